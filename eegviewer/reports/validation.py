"""The figures of a validation, and a paragraph for a paper's methods."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE
from eegviewer.analysis.burden import HOUR, MINUTE
from eegviewer.analysis.sampling.estimates import METHOD, UNBOUNDED, Estimate, Interval
from eegviewer.analysis.sampling.quick_progress import measured_pace
from eegviewer.analysis.sampling.stopping import precision_of
from eegviewer.analysis.sampling.validation import DrawnSample, SampledRun, Validation, pooled, quick_parts
from eegviewer.analysis.study.corrected_effects import CorrectedEffect
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import listed
from eegviewer.reports.detector_words import detector_sentences
from eegviewer.reports.page import Block, Note, PageTable, Section, cell_text

TOO_FEW = "Too few stretches have been scored for an estimate."
_ATTENTIVE = 0.8
"""An expert who notices less than this share of the checks gets a warning."""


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


def checks_of(validations: Sequence[Validation]) -> tuple[int, int]:
    """Return how many of the true events left unmarked in the rows were noticed, and how many there were."""
    noticed = sum(validation.checks[0] for validation in validations)
    shown = sum(validation.checks[1] for validation in validations)
    return noticed, shown


def _quick_counts(validations: Sequence[Validation]) -> dict[str, Any]:
    parts = quick_parts(validations)
    noticed, shown = checks_of(validations)
    return {
        "tiles": sum(len(part.sample.tiles) for part in parts),
        "rows": sum(len(part.sample.rows) for part in parts),
        "seconds_taken": sum(part.progress.time_taken for part in parts) or None,
        "checks": {"shown": shown, "noticed": noticed},
    }


def screens_instead(validations: Sequence[Validation]) -> int:
    """Return the screens of rows that hold all of the recordings if the misses are unbounded, and otherwise 0."""
    estimate = pooled(validations)
    if estimate is None or estimate.bounded:
        return 0
    return sum(validation.whole_rows.screens for validation in validations if validation.whole_rows)


def screens_text(screens: int) -> str:
    """Return words such as `1 screen` or `28 screens`."""
    return f"{screens:,} screen{'' if screens == 1 else 's'}"


def _whole_rows_advice(validations: Sequence[Validation], screens: int) -> str:
    lengths = sorted({part.whole_rows.row_seconds for part in validations if part.whole_rows})
    rows = " or ".join(map(format_duration, lengths))
    what = "the whole recording" if len(validations) == 1 else f"all {len(validations):,} recordings"
    return f"To leave nothing unseen, read {what} in the window as rows of {rows} (key H): {screens_text(screens)}."


def _plain_interval(interval: Interval) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in interval]


def effect_to_dict(effect: CorrectedEffect) -> dict[str, Any]:
    """Return an effect as plain JSON, with each ratio as its value and two limits."""
    names = {"period": effect.period, "condition": effect.condition, "control": effect.control}
    return names | {"plain": _plain_interval(effect.plain), "corrected": _plain_interval(effect.corrected)}


def to_dict(validations: Sequence[Validation]) -> dict[str, Any]:
    """The pooled figures as plain JSON, in which one that is undefined or unbounded is null."""
    estimate = pooled(validations)
    counts: dict[str, Any] = {
        "stretches": sum(len(validation.done) for validation in validations),
        "scored": sum(int(validation.done.sum()) for validation in validations),
        "outdated": any(validation.outdated for validation in validations),
    }
    if quick_parts(validations):
        counts |= _quick_counts(validations)
    if screens := screens_instead(validations):
        counts["screens_of_rows"] = screens
    if estimate is None:
        return counts
    figures = {name: _plain_interval(interval) for name, interval in estimate.items()}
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
    if screens := screens_instead(validations):
        notes.append(_whole_rows_advice(validations, screens))

    noticed, shown = checks_of(validations)
    if noticed < _ATTENTIVE * shown:
        notes.append(
            f"Only {noticed} of {shown} true events left unmarked in the rows were noticed. Misses will have "
            "been overlooked too, so the true count and its upper limit are probably higher, and recall lower."
        )
    return list(dict.fromkeys(notes))


def _in_minutes(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def effort_text(validations: Sequence[Validation]) -> str:
    """Return sentences on the time that a quick sample really took, its checks and its precision; else nothing."""
    parts = quick_parts(validations)
    sentences = []
    if taken := sum(part.progress.time_taken for part in parts):
        pace = measured_pace((part.progress for part in parts), parts[0].pace)
        planned = sum(part.progress.time_planned(part.pace) for part in parts)
        sentences.append(
            f"Scoring took {_in_minutes(taken)}, where {_in_minutes(planned)} were planned. "
            f"The next sample reckons with {pace.tile:g} s a tile and {pace.row:g} s a row."
        )
    noticed, shown = checks_of(validations)
    if shown:
        sentences.append(
            f"Of {shown} true events left unmarked in the rows as a check, {noticed} were noticed."
        )
    estimate = pooled(validations)
    if parts and parts[0].precision and estimate and estimate.bounded:
        sentences.append(
            f"The count is known within {100 * precision_of(estimate):.2g} %, "
            f"and the aim is {100 * parts[0].precision:g} %."
        )
    return " ".join(sentences)


def _sentence_of(run: SampledRun) -> str:
    return detector_sentences(run.title, run.detector, run.source, run.version, run.settings)


def _seeds_and_hours(validations: Sequence[Validation]) -> str:
    hours = sum(validation.seconds for validation in validations) / HOUR
    seeds = listed([str(seed) for seed in dict.fromkeys(validation.drawn.seed for validation in validations)])
    return f"{hours:.3g} h of usable signal; seed {seeds}"


def _stretch_sentences(validations: Sequence[Validation]) -> list[str]:
    """Return the sentences on how samples of stretches were drawn and scored."""
    spans = np.concatenate([validation.drawn.sample.spans[validation.done] for validation in validations])
    minutes = sum(validation.scored_seconds for validation in validations) / MINUTE
    strata = "recording and by the detector's score" if len(validations) > 1 else "the detector's score"
    scoring = "A rater scored them."
    if all(
        isinstance(validation.drawn, DrawnSample) and validation.drawn.blind for validation in validations
    ):
        scoring = "A rater scored them in shuffled order, blind to the detector's output."
    return [
        f"The detector was validated on a random sample of {len(spans):,} stretches of about "
        f"{np.median(np.diff(spans)):.2g} s ({minutes:.3g} min of {_seeds_and_hours(validations)}), "
        f"stratified by {strata}.",
        scoring,
    ]


def _quick_sentences(validations: Sequence[Validation]) -> list[str]:
    """Return the sentences on how a quick sample was drawn and scored."""
    parts = quick_parts(validations)
    tiles = sum(part.progress.tiles_done for part in parts)
    rows = sum(part.progress.rows_done for part in parts)
    longest_row = max(part.sample.row_seconds for part in parts)
    pools = {stratum.pool for part in parts for stratum in part.sample.strata}
    strata = "condition and by the detector's score" if len(pools) > 1 else "the detector's score"
    sentences = [
        f"The detector was validated on a random sample (drawn from {_seeds_and_hours(validations)}), "
        f"stratified by {strata}. "
        f"A rater judged {tiles:,} of its proposals, and searched {rows:,} stretches of up to {longest_row:g} s "
        "for events that it had missed."
    ]
    if parts[0].precision:
        sentences.append(
            f"Rounds were to be added until the count was known within {100 * parts[0].precision:g} %; "
            f"{len(parts[0].budgets)} were drawn."
        )
    noticed, shown = checks_of(validations)
    if shown:
        sentences.append(
            f"As a check that the rater had been told of, {shown} true events were left unmarked in those "
            f"stretches, and {noticed} were noticed."
        )
    return sentences


def sample_sentences(validations: Sequence[Validation]) -> list[str]:
    """Return the sentences on how the samples were drawn, and what they found; none without an estimate."""
    estimate = pooled(validations) if validations else None
    if estimate is None:
        return []

    sentences = []
    of_stretches = [validation for validation in validations if isinstance(validation.drawn, DrawnSample)]
    quick = [validation for validation in validations if not isinstance(validation.drawn, DrawnSample)]
    if of_stretches:
        sentences += _stretch_sentences(of_stretches)
    if quick:
        sentences += _quick_sentences(quick)
    sentences += [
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
    return sentences


def methods_paragraph(validations: Sequence[Validation]) -> str:
    """A paragraph for a paper's methods. Everything in it comes from the stored samples."""
    detectors = dict.fromkeys(_sentence_of(validation.drawn.subject) for validation in validations)
    return " ".join([*detectors, *sample_sentences(validations)])


def progress_text(validations: Sequence[Validation]) -> str:
    """A sentence that says how many of the stretches have been scored."""
    done = sum(int(validation.done.sum()) for validation in validations)
    total = sum(len(validation.done) for validation in validations)
    units = "tiles and rows" if quick_parts(validations) else "stretches"
    return f"{done:,} of {total:,} {units} are scored."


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


def _ratio_text(ratio: Interval) -> str:
    if math.isnan(ratio.value):
        return "unknown"
    if not (math.isfinite(ratio.high) and math.isfinite(ratio.low)):
        return f"{ratio.value:.3g} (no limits)"
    return f"{ratio.value:.3g} ({ratio.low:.3g} to {ratio.high:.3g})"


def corrected_effects_table(effects: Sequence[CorrectedEffect]) -> PageTable:
    """Return a row for each period and condition: its ratio to the control, plain and from corrected counts."""
    rows = [
        (
            effect.period,
            effect.condition,
            effect.control,
            _ratio_text(effect.plain),
            _ratio_text(effect.corrected),
        )
        for effect in effects
    ]
    caption = (
        "Ratios of the rate of events, with 95 % intervals. For the corrected ones, the counts of each condition "
        "and period are scaled to the sample's total, and the interval includes the sample's error."
    )
    return PageTable(("Period", "Condition", "Against", "As counted", "Corrected"), rows, caption)


def validation_section(
    validations: Sequence[Validation],
    groups: Mapping[str, Sequence[Validation]] | None = None,
    notes: Sequence[str] = (),
    effects: Sequence[CorrectedEffect] = (),
) -> Section:
    """The section of a page on the validation, with a table by group if `groups` are given."""
    blocks: list[Block] = [progress_text(validations), *map(Note, [*notes, *caveats(validations)])]
    if effort := effort_text(validations):
        blocks.append(effort)
    if groups:
        blocks.append(groups_table(groups))
    if effects:
        blocks.append(corrected_effects_table(effects))
    if estimate := pooled(validations):
        blocks += [estimate_table(estimate), "For a paper's methods:", methods_paragraph(validations)]
    return Section("Validation on a random sample", blocks)
