"""How well two scorings agree: by event, by time and by bin. A figure that is undefined is None."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.agreement.grades import GradeAgreement
from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE, Matching, match
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, EventTable

MAX_BINS = 5_000_000


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator > 0 else None


@dataclass(frozen=True, eq=False)
class EventAgreement:
    """The hits (`tp`), false alarms (`fp`) and misses (`fn`) in so many `hours`.

    The masks have a value for each row of the tables given; unscored rows are False in all of them.
    """

    rule: str
    """The matching rule in words, to be shown beside the figures."""
    tp: int
    fp: int
    fn: int
    hours: float
    onset_errors: np.ndarray
    """Test minus reference onset of each hit, in seconds."""
    reference_hit: np.ndarray
    reference_missed: np.ndarray
    test_hit: np.ndarray
    test_false: np.ndarray

    @property
    def precision(self) -> float | None:
        """The share of hits among hits and false alarms, from 0 to 1."""
        return _ratio(self.tp, self.tp + self.fp)

    @property
    def recall(self) -> float | None:
        """The share of the reference's events that were hit, from 0 to 1."""
        return _ratio(self.tp, self.tp + self.fn)

    @property
    def f1(self) -> float | None:
        """The harmonic mean of precision and recall."""
        return _ratio(2 * self.tp, 2 * self.tp + self.fp + self.fn)

    @property
    def false_alarms_per_hour(self) -> float | None:
        """The test's events that hit nothing, for each hour that counts."""
        return _ratio(self.fp, self.hours)

    @property
    def onset_error(self) -> float | None:
        """Mean absolute error in seconds."""
        return _ratio(np.abs(self.onset_errors).sum(), len(self.onset_errors))

    @property
    def onset_bias(self) -> float | None:
        """Mean error in seconds; positive when the test is late."""
        return _ratio(self.onset_errors.sum(), len(self.onset_errors))


@dataclass(frozen=True)
class TimeAgreement:
    """Seconds that both scorings mark, one of them, or neither."""

    both: float
    reference_only: float
    test_only: float
    neither: float

    @property
    def sensitivity(self) -> float | None:
        """The share of the reference's marked time that the test marks too."""
        return _ratio(self.both, self.both + self.reference_only)

    @property
    def specificity(self) -> float | None:
        """The share of the reference's unmarked time that the test leaves unmarked too."""
        return _ratio(self.neither, self.neither + self.test_only)

    @property
    def kappa(self) -> float | None:
        """Cohen's kappa of the two-by-two table of seconds."""
        a = self.both
        b = self.reference_only
        c = self.test_only
        d = self.neither
        return _ratio(2 * (a * d - b * c), (a + b) * (b + d) + (a + c) * (c + d))


@dataclass(frozen=True, eq=False)
class BinAgreement:
    """Marked seconds in each scored bin, and the line of test (y) on reference (x)."""

    width: float
    starts: np.ndarray
    reference: np.ndarray
    test: np.ndarray

    def _product(self, first: np.ndarray, second: np.ndarray) -> float:
        """The sum of the products of the two series' deviations from their means; 0 if either is constant."""
        if len(first) < 2 or min(np.ptp(first), np.ptp(second)) < 1e-6:
            return 0.0
        return float(np.sum((first - first.mean()) * (second - second.mean())))

    @property
    def slope(self) -> float | None:
        """The slope of the least-squares line; None if the reference is the same in every bin."""
        return _ratio(self._product(self.reference, self.test), self._product(self.reference, self.reference))

    @property
    def intercept(self) -> float | None:
        """The test's seconds, on that line, in a bin where the reference has none."""
        slope = self.slope
        return None if slope is None else float(self.test.mean() - slope * self.reference.mean())

    @property
    def r2(self) -> float | None:
        """The squared Pearson correlation; None if either side is the same in every bin."""
        x = self.reference
        y = self.test
        r2 = _ratio(self._product(x, y) ** 2, self._product(x, x) * self._product(y, y))
        return None if r2 is None else min(r2, 1.0)

    @property
    def bias(self) -> float | None:
        """Bland and Altman's bias: the mean of test minus reference, in seconds for each bin."""
        return _ratio(np.sum(self.test - self.reference), len(self.test))

    @property
    def limits(self) -> tuple[float, float] | None:
        """Bland and Altman's limits of agreement, in seconds: the bias ± 1.96 sample SD."""
        if len(self.test) < 2:
            return None
        differences = self.test - self.reference
        bias = float(differences.mean())
        reach = 1.96 * float(differences.std(ddof=1))
        return bias - reach, bias + reach

    def summary(self) -> dict[str, Any]:
        """The figures and the number of bins as plain data, ready for JSON."""
        figures = _figures(self, "r2 slope intercept bias limits width")
        return figures | {"count": len(self.starts)}


@dataclass(frozen=True, eq=False)
class Agreement:
    """The agreement of two scorings by event, by time and by bin, and by grade if both have grades."""

    events: EventAgreement
    time: TimeAgreement
    bins: BinAgreement
    grades: GradeAgreement | None = None

    def summary(self) -> dict[str, dict[str, Any]]:
        """The figures as plain data, ready for JSON."""
        by_event = "tp fp fn precision recall f1 false_alarms_per_hour onset_error onset_bias rule"
        figures = {
            "events": _figures(self.events, by_event),
            "time": _figures(self.time, "sensitivity specificity kappa"),
            "bins": self.bins.summary(),
        }
        if self.grades:
            figures["grades"] = self.grades.summary()
        return figures


def _figures(source: object, names: str) -> dict[str, Any]:
    """The attributes of `source` whose names, separated by spaces, are in `names`."""
    return {name: getattr(source, name) for name in names.split()}


def scored_spans(duration: float, scored: ArrayLike | None) -> np.ndarray:
    """The spans that count, checked and cut to the recording. None stands for all of it."""
    if not (math.isfinite(duration) and duration > 0):
        raise EegViewerError(f"The duration must be a positive number of seconds, not {duration:g}.")
    asked = intervals.as_spans([0, duration] if scored is None else scored)
    backwards = asked[~(asked[:, 0] < asked[:, 1])]
    if len(backwards):
        start, stop = backwards[0]
        raise EegViewerError(f"The scored span {start:g}-{stop:g} s must start before it stops.")
    spans = intervals.intersection(asked, [0, duration])
    if not len(spans):
        raise EegViewerError(f"No scored span lies in the recording (0-{duration:g} s): nothing to compare.")
    return spans


def compare(
    reference: EventTable,
    test: EventTable,
    duration: float,
    *,
    rule: str = "iou",
    scored: ArrayLike | None = None,
    bin_width: float = 60.0,
    min_iou: float = DEFAULT_IOU,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Agreement:
    """The agreement of all the rows given, whatever their label, channel or status.

    With `scored` spans, an event counts if its centre lies in one, and time counts only within them.
    `duration`, `bin_width` and `tolerance` are in seconds.
    """
    spans = scored_spans(duration, scored)

    def counted(events: EventTable) -> np.ndarray:
        if scored is None:
            return np.ones(len(events), bool)
        return intervals.contains(spans, events.onset + events.duration / 2)

    reference_rows = counted(reference)
    test_rows = counted(test)
    counted_reference = reference.take(reference_rows)
    counted_test = test.take(test_rows)
    matching = match(counted_reference, counted_test, duration, rule, min_iou=min_iou, tolerance=tolerance)

    grades = None
    if GRADE in reference.measures and GRADE in test.measures:
        pairs = matching.pairs
        if pairs is None:
            # The other rules let one event hit several, so they pair grades by the largest overlap.
            pairs = match(counted_reference, counted_test, duration, min_iou=1e-9).pairs
        grades = GradeAgreement.of(counted_reference, counted_test, np.asarray(pairs))

    seconds = intervals.total(spans)
    truth = intervals.intersection(reference.spans, spans)
    marked = intervals.intersection(test.spans, spans)
    return Agreement(
        events=_compare_events(matching, reference_rows, test_rows, hours=seconds / 3600),
        time=_compare_time(truth, marked, seconds),
        bins=_compare_bins(truth, marked, spans, duration, bin_width),
        grades=grades,
    )


def _compare_events(
    matching: Matching, reference_rows: np.ndarray, test_rows: np.ndarray, hours: float
) -> EventAgreement:
    """The matching of the rows that these masks chose, with its hits spread back over all the rows."""
    reference_hit = reference_rows.copy()
    reference_hit[reference_rows] = matching.reference_hit
    test_hit = test_rows.copy()
    test_hit[test_rows] = matching.test_hit
    return EventAgreement(
        rule=matching.description,
        tp=matching.tp,
        fp=matching.fp,
        fn=matching.fn,
        hours=hours,
        onset_errors=matching.onset_errors,
        reference_hit=reference_hit,
        reference_missed=reference_rows & ~reference_hit,
        test_hit=test_hit,
        test_false=test_rows & ~test_hit,
    )


def _compare_time(truth: np.ndarray, marked: np.ndarray, seconds: float) -> TimeAgreement:
    """How the reference's spans `truth` and the test's spans `marked` divide so many scored seconds."""

    def rounded(value: float) -> float:
        return abs(round(value, 6))  # Rounding error may leave -0.0.

    both = intervals.total(intervals.intersection(truth, marked))
    missed = intervals.total(truth) - both
    extra = intervals.total(marked) - both
    return TimeAgreement(
        both=rounded(both),
        reference_only=rounded(missed),
        test_only=rounded(extra),
        neither=rounded(seconds - both - missed - extra),
    )


def _compare_bins(
    truth: np.ndarray, marked: np.ndarray, scored: np.ndarray, duration: float, width: float
) -> BinAgreement:
    """Each side's marked seconds in every bin of `width` seconds that has some scored time."""
    if not (math.isfinite(width) and width > 0):
        raise EegViewerError(f"The bin width must be a positive number of seconds, not {width:g}.")
    if duration / width > MAX_BINS:
        raise EegViewerError(f"A duration of {duration:g} s gives over {MAX_BINS:,} bins of {width:g} s.")
    x, y, cover = (intervals.seconds_per_bin(spans, duration, width) for spans in (truth, marked, scored))
    rows = np.flatnonzero(cover > 1e-9)
    return BinAgreement(width, rows * width, x[rows], y[rows])


def compare_tallies(
    reference: ArrayLike, test: ArrayLike, *, scored: ArrayLike | None = None, bin_width: float = 60.0
) -> BinAgreement:
    """The agreement of two tallies of seconds per bin, counted from time 0, over the bins that both have and
    that are not NaN.

    A tally cannot be cut within a bin, so with `scored` spans only bins that lie wholly in them count.
    """
    x = np.asarray(reference, dtype=float)
    y = np.asarray(test, dtype=float)
    count = min(len(x), len(y))
    counted = np.isfinite(x[:count] + y[:count])
    if scored is not None:
        counted &= (
            np.diff(intervals.covered_before(scored, np.arange(count + 1) * bin_width)) > bin_width - 1e-6
        )
    rows = np.flatnonzero(counted)
    return BinAgreement(bin_width, rows * bin_width, x[rows], y[rows])


def pool(agreements: Sequence[Agreement]) -> Agreement:
    """Several recordings as one: counts and seconds are added, and bins and masks follow each other."""
    if len({(a.events.rule.split(";")[0], a.bins.width) for a in agreements}) != 1:
        raise EegViewerError("Pooling needs one or more comparisons, all with the same rule and bin width.")

    events = [agreement.events for agreement in agreements]
    times = [agreement.time for agreement in agreements]
    bins = [agreement.bins for agreement in agreements]
    graded = [agreement.grades for agreement in agreements if agreement.grades]
    grades = None
    if graded:
        grades = GradeAgreement(
            reference=np.concatenate([part.reference for part in graded]),
            test=np.concatenate([part.test for part in graded]),
        )
    return Agreement(
        events=EventAgreement(
            # The longest wording is one that carries a warning, if any does.
            rule=max((part.rule for part in events), key=len),
            tp=sum(part.tp for part in events),
            fp=sum(part.fp for part in events),
            fn=sum(part.fn for part in events),
            hours=sum(part.hours for part in events),
            onset_errors=np.concatenate([part.onset_errors for part in events]),
            reference_hit=np.concatenate([part.reference_hit for part in events]),
            reference_missed=np.concatenate([part.reference_missed for part in events]),
            test_hit=np.concatenate([part.test_hit for part in events]),
            test_false=np.concatenate([part.test_false for part in events]),
        ),
        time=TimeAgreement(
            both=sum(part.both for part in times),
            reference_only=sum(part.reference_only for part in times),
            test_only=sum(part.test_only for part in times),
            neither=sum(part.neither for part in times),
        ),
        bins=BinAgreement(
            width=bins[0].width,
            starts=np.concatenate([part.starts for part in bins]),
            reference=np.concatenate([part.reference for part in bins]),
            test=np.concatenate([part.test for part in bins]),
        ),
        grades=grades,
    )
