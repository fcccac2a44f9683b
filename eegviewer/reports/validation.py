"""The figures of a validation, and a paragraph for a paper's methods."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE
from eegviewer.analysis.burden import HOUR, MINUTE
from eegviewer.analysis.sampling.estimates import METHOD, UNBOUNDED, Estimate, Interval
from eegviewer.analysis.sampling.validation import SampledRun, Validation, pooled
from eegviewer.core.errors import listed
from eegviewer.reports.page import Block, Note, PageTable, Section, cell_text
from eegviewer.reports.reproducing import as_typed

TOO_FEW = "Too few stretches have been scored for an estimate."


def interval_text(interval: Interval, scale: float = 1.0) -> str:
    """An estimate with its limits as text, such as "12 (9 to 17)", each multiplied by `scale`."""
    value, low, high = (cell_text(float(f"{scale * figure:.3g}")) for figure in interval)
    if math.isinf(interval.high):
        return f"at least {low}"
    if math.isnan(interval.value) or (interval.low, interval.high) == (0, 1):
        return "unknown"
    return f"{value} ({low} to {high})"


def estimate_table(estimate: Estimate) -> PageTable:
    """The detector's totals beside those that the sample gives."""
    rows = [
        ("Events", estimate.proposed, interval_text(estimate["count"])),
        ("Seconds of events", estimate.proposed_seconds, interval_text(estimate["seconds"])),
        ("Precision", None, interval_text(estimate["precision"])),
        ("Recall", None, interval_text(estimate["recall"])),
    ]
    return PageTable(("Figure", "Detector", "By the sample (95 % interval)"), rows, f"By {METHOD}.")


def to_dict(validations: Sequence[Validation]) -> dict[str, Any]:
    """The pooled figures as plain JSON, in which one that is undefined or unbounded is null."""
    estimate = pooled(validations)
    counts = {
        "stretches": sum(len(validation.done) for validation in validations),
        "scored": sum(int(validation.done.sum()) for validation in validations),
        "outdated": any(validation.outdated for validation in validations),
    }
    if estimate is None:
        return counts
    figures = {}
    for name, interval in estimate.items():
        figures[name] = [number if math.isfinite(number) else None for number in interval]
    return counts | figures | {"detected": {"count": estimate.proposed, "seconds": estimate.proposed_seconds}}


def caveats(validations: Sequence[Validation]) -> list[str]:
    """The warnings that belong beside the pooled figures, each once."""
    estimate = pooled(validations)
    notes = []
    for validation in validations:
        if validation.outdated:
            notes.append(validation.outdated)
        notes += validation.notes
    if estimate is None:
        notes.append(TOO_FEW)
    elif not estimate.bounded:
        notes.append(UNBOUNDED)
    return list(dict.fromkeys(notes))


def detector_sentence(title: str, name: str, source: str, version: str, settings: Mapping[str, Any]) -> str:
    """A sentence for a paper's methods that names the detector, its source and its settings."""
    values = ", ".join(
        f"{key} {value:g}" if isinstance(value, float) else f"{key} {as_typed(value)}"
        for key, value in settings.items()
        if value != ""
    )
    after = f", after {source.rstrip('.')}" if source else ""
    return f"Events were detected with eegviewer {version}, detector {name} ({title}{after}), with {values}."


def _sentence_of(run: SampledRun) -> str:
    return detector_sentence(run.title, run.detector, run.source, run.version, run.settings)


def methods_paragraph(validations: Sequence[Validation]) -> str:
    """A paragraph for a paper's methods. Everything in it comes from the stored samples."""
    sentences = [*dict.fromkeys(_sentence_of(validation.drawn.subject) for validation in validations)]
    estimate = pooled(validations)
    if estimate is None:
        return " ".join(sentences)

    spans = np.concatenate([validation.drawn.sample.spans[validation.done] for validation in validations])
    minutes = sum(validation.scored_seconds for validation in validations) / MINUTE
    hours = sum(validation.seconds for validation in validations) / HOUR
    seeds = listed([str(seed) for seed in dict.fromkeys(validation.drawn.seed for validation in validations)])
    strata = "recording and by the detector's score" if len(validations) > 1 else "the detector's score"
    scoring = "A rater scored them."
    if all(validation.drawn.blind for validation in validations):
        scoring = "A rater scored them in shuffled order, blind to the detector's output."

    sentences += [
        f"The detector was validated on a random sample of {len(spans):,} stretches of about "
        f"{np.median(np.diff(spans)):.2g} s ({minutes:.3g} min of {hours:.3g} h of usable signal; seed {seeds}), "
        f"stratified by {strata}.",
        scoring,
        f"Totals were corrected by {METHOD} (Särndal, Swensson and Wretman, 1992), with events matched one to one at "
        f"an intersection over union of {DEFAULT_IOU:g} or more, or points within {DEFAULT_TOLERANCE:g} s.",
        f"The detector found {estimate.proposed:,} events lasting {estimate.proposed_seconds:,.0f} s. "
        "With 95 % intervals, "
        f"the corrected count was {interval_text(estimate['count'])}, the corrected duration in seconds "
        f"{interval_text(estimate['seconds'])}, precision {interval_text(estimate['precision'])} and recall "
        f"{interval_text(estimate['recall'])}.",
    ]
    if not estimate.bounded:
        sentences.append("The events were too rare for the sample to bound the number missed.")
    return " ".join(sentences)


def progress_text(validations: Sequence[Validation]) -> str:
    """A sentence that says how many of the stretches have been scored."""
    done = sum(int(validation.done.sum()) for validation in validations)
    total = sum(len(validation.done) for validation in validations)
    return f"{done:,} of {total:,} stretches are scored."


def groups_table(groups: Mapping[str, Sequence[Validation]]) -> PageTable:
    """A row for each group: its hours, and the detector's rates beside the corrected ones."""
    rows: list[list[object]] = []
    for name, validations in groups.items():
        hours = sum(validation.seconds for validation in validations) / HOUR
        row: list[object] = [None] * 6
        if estimate := pooled(validations):
            row = [estimate.proposed / hours, interval_text(estimate["count"], 1 / hours)]
            row += [estimate.proposed_seconds / hours, interval_text(estimate["seconds"], 1 / hours)]
            row += [interval_text(estimate["precision"]), interval_text(estimate["recall"])]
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
    """The section of a page on the validation, with a table by group if `groups` are given."""
    blocks: list[Block] = [progress_text(validations), *map(Note, [*notes, *caveats(validations)])]
    if groups:
        blocks.append(groups_table(groups))
    if estimate := pooled(validations):
        blocks += [estimate_table(estimate), "For a paper's methods:", methods_paragraph(validations)]
    return Section("Validation on a random sample", blocks)
