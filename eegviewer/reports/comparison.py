"""Two scorings compared, and the figures and plots that show it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.agreement import Agreement, BinAgreement, compare, compare_tallies, scored_spans
from eegviewer.analysis.matching import DEFAULT_IOU, DEFAULT_TOLERANCE
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.reports.page import Block, Note, Section, Table, cell_text
from eegviewer.reports.plots import (
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    Guide,
    Lane,
    Line,
    Mark,
    Plot,
    Points,
    time_unit,
)
from eegviewer.reports.scorings import Scoring

MINUTE = 60.0
Figures = list[tuple[str, list[tuple[str, object]]]]
"""Groups of named values, each under a heading that names its rule."""


class NothingInCommon(EegViewerError):
    """The two scorings cover different times."""


@dataclass(frozen=True)
class Criteria:
    rule: str = "iou"
    min_iou: float = DEFAULT_IOU
    tolerance: float = DEFAULT_TOLERANCE
    bin_width: float = MINUTE


@dataclass(frozen=True, eq=False)
class Comparison:
    reference: Scoring
    test: Scoring
    duration: float
    scored: np.ndarray
    bins: BinAgreement
    agreement: Agreement | None
    """None if either side is a tally."""

    @property
    def notes(self) -> list[str]:
        notes = list(dict.fromkeys([*self.reference.notes, *self.test.notes]))
        test = self.test.events
        if self.agreement and len(test.channels.present()) > 1:
            false, hits = (
                test.take(self.agreement.events.test_false),
                test.take(self.agreement.events.test_hit),
            )
            if copies := int(intervals.contains(hits.spans, false.onset + false.duration / 2).sum()):
                notes.append(
                    f"{copies:,} false alarms lie within a hit, as when an event is proposed on each channel. "
                    "Join the detector's channels, or match by any overlap."
                )
        return notes

    @property
    def extent(self) -> str:
        if self.agreement is None:
            return f"Over {len(self.bins.starts):,} tallied minutes; a tally has no figures by event or time."
        seconds = intervals.total(self.scored)
        if seconds > self.duration - 1e-6:
            return f"Over the whole recording, {cell_text(self.duration)} s."
        return f"Over the scored spans: {cell_text(seconds)} of {cell_text(self.duration)} s."

    def verdicts(self) -> tuple[EventTable, EventTable, EventTable] | None:
        """Hits, misses and false alarms."""
        if self.agreement is None:
            return None
        found, reference, test = self.agreement.events, self.reference.events, self.test.events
        return (
            reference.take(found.reference_hit),
            reference.take(found.reference_missed),
            test.take(found.test_false),
        )

    def summary(self) -> dict[str, Any]:
        if self.agreement is None:
            return {"events": None, "time": None, "bins": self.bins.summary()}
        return self.agreement.summary()


def _per_minute(scoring: Scoring, duration: float) -> np.ndarray:
    seconds = intervals.seconds_per_bin(scoring.events.spans, duration)
    return seconds if scoring.tally is None else scoring.tally[: len(seconds)]


def compare_scorings(
    reference: Scoring, test: Scoring, duration: float, criteria: Criteria, within: ArrayLike | None = None
) -> Comparison:
    """Keeps to the time that both have scored and that lies `within`, such as a recording without its gaps."""
    scored = scored_spans(duration, within)
    for own in (reference.scored, test.scored):
        scored = scored if own is None else intervals.intersection(scored, own)
    if not len(scored):
        raise NothingInCommon(f"{reference.name} and {test.name} have no scored time in common.")
    limits = None if intervals.total(scored) > duration - 1e-6 else scored
    if reference.tally is None and test.tally is None:
        agreement = compare(reference.events, test.events, duration, scored=limits, **vars(criteria))
        return Comparison(reference, test, duration, scored, agreement.bins, agreement)
    if criteria.bin_width != MINUTE:
        raise EegViewerError("A tally counts by the minute, so its bins must be 60 s.")
    bins = compare_tallies(_per_minute(reference, duration), _per_minute(test, duration), scored=limits)
    if not len(bins.starts):
        raise NothingInCommon("No whole minute of the tally lies in the scored time: nothing to compare.")
    return Comparison(reference, test, duration, scored, bins, None)


def _per_bin(bins: BinAgreement) -> str:
    return "per minute" if bins.width == MINUTE else f"per {bins.width:g} s"


def figures(bins: BinAgreement, agreement: Agreement | None) -> Figures:
    limits = bins.limits and " to ".join(f"{limit:.3g}" for limit in bins.limits)
    by_bin: list[tuple[str, object]] = [
        ("R²", bins.r2),
        ("Slope", bins.slope),
        ("Intercept, s", bins.intercept),
    ]
    by_bin += [("Mean difference, s", bins.bias), ("Limits of agreement, s", limits)]
    groups = [(f"By seconds {_per_bin(bins)}: test on reference", by_bin)]
    if agreement is None:
        return groups
    events, time = agreement.events, agreement.time
    by_event: list[tuple[str, object]] = [
        ("F1", events.f1),
        ("Precision", events.precision),
        ("Recall", events.recall),
        ("Hits", events.tp),
        ("Misses", events.fn),
        ("False alarms", events.fp),
        ("False alarms per hour", events.false_alarms_per_hour),
        ("Mean onset error, s", events.onset_error),
        ("Mean onset delay, s", events.onset_bias),
    ]
    return [
        (f"By event: {events.rule}", by_event),
        (
            "By time: each instant marked or not",
            [("Sensitivity", time.sensitivity), ("Specificity", time.specificity), ("Kappa", time.kappa)],
        ),
        *groups,
    ]


def figure_rows(bins: BinAgreement, agreement: Agreement | None) -> list[tuple[str, object, str]]:
    """Name, value and rule."""
    return [(name, value, rule) for rule, rows in figures(bins, agreement) for name, value in rows]


def overlay_plot(comparison: Comparison) -> Plot:
    bins = comparison.bins
    unit, axis = time_unit(comparison.duration)
    # Bins that were not scored break the line.
    breaks = np.flatnonzero(np.diff(bins.starts) > 1.5 * bins.width) + 1
    x = (bins.starts + bins.width / 2) / unit
    marks: list[Mark] = []
    for name, y, colour in (
        (comparison.reference.name, bins.reference, BLUE),
        (comparison.test.name, bins.test, VERMILION),
    ):
        broken = np.insert(x, breaks, x[breaks]), np.insert(y, breaks, np.nan)
        marks.append(Line(*broken, name, colour, dashed=colour == VERMILION))
        marks += [Points(x, y, colour=colour)] if len(x) <= 120 else []
    return Plot(
        f"Seconds {_per_bin(bins)}",
        axis,
        "Seconds",
        marks,
        x_range=(0, comparison.duration / unit),
        wide=True,
    )


def scatter_plot(bins: BinAgreement, reference: str, test: str) -> Plot:
    ends = np.array([0, max(bins.reference.max(initial=1), bins.test.max(initial=1))])
    marks: list[Mark] = [
        Line(ends, ends, "equal", GREY, dashed=True),
        Points(bins.reference, bins.test, colour=BLUE),
    ]
    if bins.slope is not None and bins.intercept is not None:
        fit = f"y = {bins.slope:.3f} x {bins.intercept:+.2f}, R² = {cell_text(bins.r2)}"
        marks.append(Line(ends, bins.intercept + bins.slope * ends, fit, VERMILION))
    return Plot("Test against reference", f"{reference}, s {_per_bin(bins)}", f"{test}, s", marks)


def bland_altman_plot(bins: BinAgreement) -> Plot:
    differences = bins.test - bins.reference
    marks: list[Mark] = [Points((bins.reference + bins.test) / 2, differences, colour=BLUE)]
    if bins.limits:
        low, high = bins.limits
        marks.append(Guide(f"mean {cell_text(bins.bias)}", y=bins.bias, colour=VERMILION))
        marks += [Guide(f"± 1.96 SD: {low:.3g} to {high:.3g}", y=low), Guide(y=high)]
    return Plot("Bland-Altman", f"Mean of both, s {_per_bin(bins)}", "Test − reference, s", marks)


def comparison_plots(comparison: Comparison) -> list[Plot]:
    bins, names = comparison.bins, (comparison.reference.name, comparison.test.name)
    return [overlay_plot(comparison), scatter_plot(bins, *names), bland_altman_plot(bins)]


def comparison_section(comparison: Comparison) -> Section:
    blocks: list[Block] = [
        f"Reference: {comparison.reference.name}. Test: {comparison.test.name}. {comparison.extent}",
        *map(Note, comparison.notes),
        Table(("Figure", "Value", "Rule"), figure_rows(comparison.bins, comparison.agreement)),
    ]
    if verdicts := comparison.verdicts():
        unit, axis = time_unit(comparison.duration)
        kinds = zip(("Hits", "Misses", "False alarms"), verdicts, (GREEN, BLUE, VERMILION), strict=True)
        lanes = [Lane(name, events.spans / unit, colour) for name, events, colour in kinds]
        lanes.append(Lane("Scored", comparison.scored / unit, GREY))
        blocks.append(Plot("Verdicts", axis, "", lanes, x_range=(0, comparison.duration / unit), wide=True))
    return Section("Agreement", [*blocks, *comparison_plots(comparison)])
