"""A detector against manual marks, animal by animal, as a batch's report and a study both show it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from eegviewer.analysis.agreement.measures import Agreement
from eegviewer.analysis.study.tables import NO_GROUP
from eegviewer.core.errors import listed
from eegviewer.jobs.cohort.results import AnimalResult, pooled_agreement
from eegviewer.reports.comparison import bland_altman_plot, scatter_plot
from eegviewer.reports.page import Block, Note, PageTable, Section
from eegviewer.reports.plots import Plot

_FIGURES = (
    "Hours",
    "Marks",
    "F1",
    "Precision",
    "Recall",
    "False alarms/h",
    "R²",
    "Slope",
    "Intercept",
    "Kappa",
)
_MOST_NAMES = 6
_MOST_NOTES = 50


def notes_by_animal(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Each distinct note once, after the names of the animals that it is about, given (name, note) pairs."""
    names_by_note: dict[str, list[str]] = {}
    for name, note in notes:
        names_by_note.setdefault(note, []).append(name)
    return [f"{listed(names, _MOST_NAMES)}: {note}" for note, names in names_by_note.items()]


def note_blocks(notes: Sequence[str]) -> list[Block]:
    """Warnings for a page: the first fifty, and the number of the rest."""
    blocks: list[Block] = [Note(note) for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        blocks.append(f"... and {len(notes) - _MOST_NOTES:,} more.")
    return blocks


def _figures(agreement: Agreement) -> list[object]:
    events = agreement.events
    bins = agreement.bins
    by_event = [events.f1, events.precision, events.recall, events.false_alarms_per_hour]
    by_minute = [bins.r2, bins.slope, bins.intercept]
    return [events.hours, events.tp + events.fn, *by_event, *by_minute, agreement.time.kappa]


def _references(results: Iterable[AnimalResult]) -> str:
    names = (recording.reference for result in results for recording in result.recordings)
    return ", ".join(name for name in dict.fromkeys(names) if name)


def agreement_table(results: Sequence[AnimalResult]) -> PageTable:
    """One row for each animal that has manual marks, and one for them all pooled.

    Where the recordings name their own reference, as in a batch, a column says which it was.
    """
    compared = [result for result in results if result.agreement]
    name_counts = Counter(result.animal.name for result in compared)
    row_members = []
    for result in compared:
        name = result.animal.name
        if name_counts[name] > 1:  # Each group may number its animals from 1.
            name += f" ({result.animal.group or NO_GROUP})"
        row_members.append((name, [result]))
    row_members.append(("Pooled", compared))

    with_references = bool(_references(compared))
    rows = []
    caption = ""
    for name, members in row_members:
        if agreement := pooled_agreement(members):
            labels = [name, _references(members)] if with_references else [name]
            rows.append([*labels, *_figures(agreement)])
            caption = (
                f"F1 to false alarms: by event, {agreement.events.rule}. "
                "R², slope and intercept: seconds per minute, automatic on manual. Kappa: by time."
            )
    label_headings = ["Animal", "Reference"] if with_references else ["Animal"]
    return PageTable([*label_headings, *_FIGURES], rows, caption)


def agreement_plots(results: Sequence[AnimalResult]) -> list[Plot]:
    """The scatter and Bland-Altman plots of all animals' seconds per minute; none without manual marks."""
    agreement = pooled_agreement(results)
    if agreement is None:
        return []
    return [scatter_plot(agreement.bins, "Manual", "Automatic"), bland_altman_plot(agreement.bins)]


def agreement_notes(results: Sequence[AnimalResult]) -> list[str]:
    """The warnings about the agreement, each with the animals that it concerns."""
    notes = []
    for result in results:
        caveats = dict.fromkeys(caveat for recording in result.recordings for caveat in recording.caveats)
        notes += [(result.animal.name, caveat) for caveat in caveats]
    return notes_by_animal(notes)


def agreement_section(results: Sequence[AnimalResult], reference: str = "") -> Section | None:
    """A report's section of the table, warnings and plots; None if there is nothing to say.

    `reference` names the layer of manual marks, if it is the same for all.
    """
    table = agreement_table(results)
    if reference:
        table = replace(table, caption=f"Manual marks: {reference}. {table.caption}")
    blocks: list[Block] = [table] if table.rows else []
    blocks += note_blocks(agreement_notes(results))
    blocks += agreement_plots(results)
    return Section("Manual against automatic", blocks) if blocks else None
