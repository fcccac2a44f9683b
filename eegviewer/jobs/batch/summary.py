"""A cohort in tables and plots: by recording, by group, and agreement by animal."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from eegviewer.analysis.agreement.measures import Agreement, pool
from eegviewer.analysis.burden import NO_BURDEN, Burden
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.batch.standing import RecordingResult
from eegviewer.reports.comparison import bland_altman_plot, scatter_plot
from eegviewer.reports.page import Block, Code, Note, PageTable, Section, cell_text, write_page
from eegviewer.reports.plots import BLUE, PALETTE, VERMILION, Guide, Line, Mark, Plot, Points

_NO_GROUP = "No group"
_MAX_NOTES = 50


def _grouped(
    standings: Sequence[RecordingResult], key: Callable[[RecordingResult], str]
) -> dict[str, list[RecordingResult]]:
    groups: dict[str, list[RecordingResult]] = {}
    for standing in standings:
        groups.setdefault(key(standing), []).append(standing)
    return groups


def _figures(standing: RecordingResult) -> list[object]:
    if (own := standing.burden) is None:
        return [None] * 6
    return [
        own.observed,
        own.count,
        own.per_hour,
        own.seconds,
        own.percent,
        standing.record and standing.record.median_duration,
    ]


def write_summary(path: Path, standings: Sequence[RecordingResult]) -> None:
    """A batch's row for each recording, failed ones included."""

    def row(standing: RecordingResult) -> list[object]:
        member, record = standing.member, standing.record
        run: list[object] = [None] * 2
        if record:
            baseline = "; ".join(f"{start:.12g}-{stop:.12g}" for start, stop in record.run.baseline)
            run = ["|".join(record.run.channels), baseline or None]
        message = " ".join([standing.problem, *(record.notes if record else ())]).strip()
        who = [standing.name, str(member.path), member.group or None, member.animal or None]
        return [*who, "done" if record else "failed", *_figures(standing), *run, message or None]

    header = "name recording group animal status recorded_seconds events events_per_hour event_seconds "
    header += "percent_of_time median_duration channels baseline message"
    write_table(path, header.split(), map(row, standings))


def recordings_table(standings: Sequence[RecordingResult]) -> PageTable:
    header = ["Recording", "Group", "Usable, s", "Events", "Per hour", "Total, s", "% of time"]
    rows = [[s.name, s.member.group or None, *_figures(s)] for s in standings]
    return PageTable([*header, "Median, s"], rows)


def pooled_agreement(standings: Sequence[RecordingResult]) -> Agreement | None:
    agreements = [standing.agreement for standing in standings if standing.agreement]
    return pool(agreements) if agreements else None


def agreement_table(standings: Sequence[RecordingResult]) -> PageTable:
    """A row for each animal that has both marks and a detector's events, and one for all of them."""
    judged = [standing for standing in standings if standing.agreement]
    groups_of = Counter(animal for animal, _ in {(s.animal, s.member.group) for s in judged})

    def animal(standing: RecordingResult) -> str:
        """Each group may number its animals from 1."""
        shared = groups_of[standing.animal] > 1
        return f"{standing.animal} ({standing.member.group or _NO_GROUP})" if shared else standing.animal

    rows: list[list[object]] = []
    caption = ""
    for name, own in [*_grouped(judged, animal).items(), ("Pooled", judged)]:
        if found := pooled_agreement(own):
            events, bins = found.events, found.bins
            references = ", ".join(dict.fromkeys(standing.reference for standing in own))
            line = [bins.r2, bins.slope, bins.intercept]
            by_event = [events.f1, events.precision, events.recall, events.false_alarms_per_hour]
            rows.append(
                [name, references, events.hours, events.tp + events.fn, *line, *by_event, found.time.kappa]
            )
            caption = (
                "R², slope and intercept: seconds per minute, automatic on manual. "
                f"F1 to false alarms: by event, {events.rule}. Kappa: by time."
            )
    header = ["Animal", "Reference", "Hours", "Marks", "R²", "Slope", "Intercept", "F1", "Precision"]
    return PageTable([*header, "Recall", "False alarms/h", "Kappa"], rows, caption)


def agreement_plots(found: Agreement) -> list[Plot]:
    return [scatter_plot(found.bins, "Manual", "Automatic"), bland_altman_plot(found.bins)]


def _spread(values: Sequence[float]) -> str:
    mean = cell_text(float(np.mean(values)))
    return f"{mean} ± {cell_text(float(np.std(values, ddof=1)))}" if len(values) > 1 else mean


def _by_hour(standings: Sequence[RecordingResult]) -> np.ndarray:
    hours = [NO_BURDEN] * max(len(standing.hours) for standing in standings)
    for standing in standings:
        for index, hour in enumerate(standing.hours):
            hours[index] += hour
    return np.array([hour.percent for hour in hours], dtype=float)


def _groups_section(standings: Sequence[RecordingResult]) -> Section:
    groups = _grouped(standings, lambda standing: standing.member.group or _NO_GROUP)
    rows: list[list[object]] = []
    dots: list[Mark] = [Guide(y=0)]
    courses: list[Mark] = [Guide(y=0)]
    for place, (name, members) in enumerate(groups.items()):
        animals: list[Burden] = [
            sum((hour for standing in own for hour in standing.hours), NO_BURDEN)
            for own in _grouped(members, lambda standing: standing.animal).values()
        ]
        shares = [animal.percent or 0.0 for animal in animals]
        rates = [animal.per_hour or 0.0 for animal in animals]
        rows.append([name, len(animals), len(members), _spread(rates), _spread(shares)])
        across = np.linspace(-0.2, 0.2, len(shares) + 2)[1:-1]
        dots.append(Points(place + across, shares, "animal" * (not place), BLUE))
        dots.append(Line([place - 0.3, place + 0.3], [np.mean(shares)] * 2, "mean" * (not place), VERMILION))
        course = _by_hour(members)
        colour = PALETTE[place % len(PALETTE)]
        middles = np.arange(len(course)) + 0.5
        courses += [Line(middles, course, name, colour), Points(middles, course, colour=colour)]
    header = ("Group", "Animals", "Recordings", "Events per hour", "% of time")
    return Section(
        "Groups",
        [
            PageTable(
                header, rows, "Mean ± SD over animals. A recording with no animal named counts as one."
            ),
            Plot("Burden by group", "", "% of time", dots, x_names=list(groups)),
            Plot(
                "Burden by hour",
                "Hours from each recording's start",
                "% of time",
                courses,
                x_range=(0, max(len(own.hours) for own in standings)),
            ),
        ],
    )


def _notes(lines: Sequence[str]) -> list[Block]:
    more = [f"... and {len(lines) - _MAX_NOTES:,} more."] * (len(lines) > _MAX_NOTES)
    return [*map(Note, lines[:_MAX_NOTES]), *more]


def agreement_notes(standings: Sequence[RecordingResult]) -> list[str]:
    whose: dict[str, list[str]] = {}
    for standing in standings:
        for note in standing.notes:
            whose.setdefault(note, []).append(standing.name)
    return [
        f"{names[0] if len(names) == 1 else f'{len(names)} recordings'}: {note}"
        for note, names in whose.items()
    ]


def write_cohort_report(
    path: Path, title: str, standings: Sequence[RecordingResult], command: str = ""
) -> None:
    measured = [standing for standing in standings if standing.burden]
    problems = [f"{standing.member.path}: {standing.problem}" for standing in standings if standing.problem]
    overview = f"{len(measured):,} of {len(standings):,} recordings have results."
    overview += " The figures are the detector's, without anybody's corrections."
    sections = [Section("Recordings", [overview, *_notes(problems), recordings_table(standings)])]
    if measured:
        sections.append(_groups_section(measured))
    if pooled := pooled_agreement(standings):
        blocks = [agreement_table(standings), *_notes(agreement_notes(standings)), *agreement_plots(pooled)]
        sections.append(Section("Manual against automatic", blocks))
    elif notes := agreement_notes(standings):
        sections.append(Section("Manual against automatic", _notes(notes)))
    records = [(standing.name, standing.record) for standing in standings if standing.record]
    if command and records:
        run = records[0][1].run
        rows = [("Detector", run.detector), *((name, str(value)) for name, value in run.settings.items())]
        warnings = [f"{name}: {note}" for name, record in records for note in record.notes]
        sections.append(Section("Parameters", [PageTable((), rows), Code(command), *_notes(warnings)]))
    write_page(path, title, sections)
