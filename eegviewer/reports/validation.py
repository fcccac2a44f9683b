"""The figures of a validation, and a paragraph for a paper's methods."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE
from eegviewer.analysis.sampling.estimates import METHOD, UNBOUNDED, Estimate, Interval
from eegviewer.analysis.sampling.validation import SampledRun, Validation, pooled
from eegviewer.core.errors import listed
from eegviewer.reports.page import Block, Note, PageTable, Section, cell_text
from eegviewer.reports.reproducing import as_typed

TOO_FEW = "Too few stretches have been scored for an estimate."


def interval_text(interval: Interval, scale: float = 1.0) -> str:
    value, low, high = (cell_text(float(f"{scale * figure:.3g}")) for figure in interval)
    if math.isinf(interval.high):
        return f"at least {low}"
    if math.isnan(interval.value) or (interval.low, interval.high) == (0, 1):
        return "unknown"
    return f"{value} ({low} to {high})"


def estimate_table(found: Estimate) -> PageTable:
    rows = [
        ("Events", found.proposed, interval_text(found["count"])),
        ("Seconds of events", found.proposed_seconds, interval_text(found["seconds"])),
        ("Precision", None, interval_text(found["precision"])),
        ("Recall", None, interval_text(found["recall"])),
    ]
    return PageTable(("Figure", "Detector", "By the sample (95 % interval)"), rows, f"By {METHOD}.")


def to_dict(validations: Sequence[Validation]) -> dict[str, Any]:
    """For JSON, where a figure that is undefined or unbounded is null."""
    found = pooled(validations)
    counts = {
        "stretches": sum(len(own.done) for own in validations),
        "scored": sum(int(own.done.sum()) for own in validations),
        "outdated": any(own.outdated for own in validations),
    }
    if found is None:
        return counts
    figures = {name: [x if math.isfinite(x) else None for x in own] for name, own in found.items()}
    return counts | figures | {"detected": {"count": found.proposed, "seconds": found.proposed_seconds}}


def caveats(validations: Sequence[Validation]) -> list[str]:
    found = pooled(validations)
    notes = [note for own in validations for note in (own.outdated, *own.notes) if note]
    return [*dict.fromkeys(notes), *([TOO_FEW] if found is None else [UNBOUNDED] * (not found.bounded))]


def detector_sentence(title: str, name: str, source: str, version: str, settings: Mapping[str, Any]) -> str:
    values = ", ".join(
        f"{key} {value:g}" if isinstance(value, float) else f"{key} {as_typed(value)}"
        for key, value in settings.items()
        if value != ""
    )
    after = f", after {source.rstrip('.')}" if source else ""
    return f"Events were detected with eegviewer {version}, detector {name} ({title}{after}), with {values}."


def _sentence_of(own: SampledRun) -> str:
    return detector_sentence(own.title, own.detector, own.source, own.version, own.settings)


def methods_paragraph(validations: Sequence[Validation]) -> str:
    """Everything in it comes from the stored samples."""
    sentences = [*dict.fromkeys(_sentence_of(own.drawn.subject) for own in validations)]
    if (found := pooled(validations)) is None:
        return " ".join(sentences)
    spans = np.concatenate([own.drawn.sample.spans[own.done] for own in validations])
    minutes = sum(own.scored_seconds for own in validations) / 60
    hours = sum(own.seconds for own in validations) / 3600
    seeds = listed([str(seed) for seed in dict.fromkeys(own.drawn.seed for own in validations)])
    sentences += [
        f"The detector was validated on a random sample of {len(spans):,} stretches of about "
        f"{np.median(np.diff(spans)):.2g} s ({minutes:.3g} min of {hours:.3g} h of usable signal; seed {seeds}), "
        f"stratified by {'recording and by ' * (len(validations) > 1)}the detector's score.",
        "A rater scored them in shuffled order, blind to the detector's output."
        if all(own.drawn.blind for own in validations)
        else "A rater scored them.",
        f"Totals were corrected by {METHOD} (Särndal, Swensson and Wretman, 1992), with events matched one to one at "
        f"an intersection over union of {DEFAULT_IOU:g} or more, or points within {DEFAULT_TOLERANCE:g} s.",
        f"The detector found {found.proposed:,} events lasting {found.proposed_seconds:,.0f} s. With 95 % intervals, "
        f"the corrected count was {interval_text(found['count'])}, the corrected duration in seconds "
        f"{interval_text(found['seconds'])}, precision {interval_text(found['precision'])} and recall "
        f"{interval_text(found['recall'])}.",
        *["The events were too rare for the sample to bound the number missed."] * (not found.bounded),
    ]
    return " ".join(sentences)


def progress_text(validations: Sequence[Validation]) -> str:
    done, total = (sum(count(own.done) for own in validations) for count in (np.count_nonzero, len))
    return f"{done:,} of {total:,} stretches are scored."


def groups_table(groups: Mapping[str, Sequence[Validation]]) -> PageTable:
    rows: list[list[object]] = []
    for name, validations in groups.items():
        hours = sum(own.seconds for own in validations) / 3600
        row: list[object] = [None] * 6
        if found := pooled(validations):
            row = [found.proposed / hours, interval_text(found["count"], 1 / hours)]
            row += [found.proposed_seconds / hours, interval_text(found["seconds"], 1 / hours)]
            row += [interval_text(found["precision"]), interval_text(found["recall"])]
        rows.append([name or "No group", hours, *row])
    header = [
        "Group",
        "Hours",
        "Detector, events/h",
        "Corrected",
        "Detector, s/h",
        "Corrected",
        "Precision",
        "Recall",
    ]
    caption = (
        "Each group's time is pooled. The 95 % intervals hold the error of sampling these recordings, and not the "
        "variation between animals. If recall differs between groups, the detector's figures do not compare."
    )
    return PageTable(header, rows, caption)


def validation_section(
    validations: Sequence[Validation],
    groups: Mapping[str, Sequence[Validation]] | None = None,
    notes: Sequence[str] = (),
) -> Section:
    blocks: list[Block] = [progress_text(validations), *map(Note, [*notes, *caveats(validations)])]
    if groups:
        blocks.append(groups_table(groups))
    if found := pooled(validations):
        blocks += [estimate_table(found), "For a paper's methods:", methods_paragraph(validations)]
    return Section("Validation on a random sample", blocks)
