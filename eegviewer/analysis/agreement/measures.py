"""How well two scorings agree: by event, by time and by bin. A figure that is undefined is None."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.agreement.grades import GradeAgreement
from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE, match
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, EventTable

MAX_BINS = 5_000_000


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator > 0 else None


@dataclass(frozen=True, eq=False)
class EventAgreement:
    """The masks have a value for each row of the tables given; unscored rows are False in all of them."""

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
        return _ratio(self.tp, self.tp + self.fp)

    @property
    def recall(self) -> float | None:
        return _ratio(self.tp, self.tp + self.fn)

    @property
    def f1(self) -> float | None:
        return _ratio(2 * self.tp, 2 * self.tp + self.fp + self.fn)

    @property
    def false_alarms_per_hour(self) -> float | None:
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
        return _ratio(self.both, self.both + self.reference_only)

    @property
    def specificity(self) -> float | None:
        return _ratio(self.neither, self.neither + self.test_only)

    @property
    def kappa(self) -> float | None:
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
        if len(first) < 2 or min(np.ptp(first), np.ptp(second)) < 1e-6:
            return 0.0
        return float(np.sum((first - first.mean()) * (second - second.mean())))

    @property
    def slope(self) -> float | None:
        return _ratio(self._product(self.reference, self.test), self._product(self.reference, self.reference))

    @property
    def intercept(self) -> float | None:
        slope = self.slope
        return None if slope is None else float(self.test.mean() - slope * self.reference.mean())

    @property
    def r2(self) -> float | None:
        x, y = self.reference, self.test
        r2 = _ratio(self._product(x, y) ** 2, self._product(x, x) * self._product(y, y))
        return r2 and min(r2, 1.0)

    @property
    def bias(self) -> float | None:
        """Bland and Altman's mean of test minus reference."""
        return _ratio(np.sum(self.test - self.reference), len(self.test))

    @property
    def limits(self) -> tuple[float, float] | None:
        """Their limits of agreement: the bias ± 1.96 sample SD."""
        if len(self.test) < 2:
            return None
        differences = self.test - self.reference
        bias = float(differences.mean())
        reach = 1.96 * float(differences.std(ddof=1))
        return bias - reach, bias + reach

    def summary(self) -> dict[str, Any]:
        figures = _figures(self, "r2 slope intercept bias limits width")
        return figures | {"count": len(self.starts)}


@dataclass(frozen=True, eq=False)
class Agreement:
    events: EventAgreement
    time: TimeAgreement
    bins: BinAgreement
    grades: GradeAgreement | None = None

    def summary(self) -> dict[str, dict[str, Any]]:
        """The figures as plain data, ready for JSON."""
        by_event = "tp fp fn precision recall f1 false_alarms_per_hour onset_error onset_bias rule"
        return {
            "events": _figures(self.events, by_event),
            "time": _figures(self.time, "sensitivity specificity kappa"),
            "bins": self.bins.summary(),
        } | ({"grades": self.grades.summary()} if self.grades else {})


def _figures(source: object, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}


def scored_spans(duration: float, scored: ArrayLike | None) -> np.ndarray:
    """The spans that count, checked and cut to the recording. None stands for all of it."""
    if not (math.isfinite(duration) and duration > 0):
        raise EegViewerError(f"The duration must be a positive number of seconds, not {duration:g}.")
    given = intervals.as_spans([0, duration] if scored is None else scored)
    for start, stop in given[~(given[:, 0] < given[:, 1])]:
        raise EegViewerError(f"The scored span {start:g}-{stop:g} s must start before it stops.")
    spans = intervals.intersection(given, [0, duration])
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
    """Compare all rows given, whatever their label, channel or status.

    With `scored` spans, an event counts if its centre lies in one, and time counts only within them.
    """
    spans = scored_spans(duration, scored)
    tables = reference, test
    counted = [
        np.ones(len(t), bool) if scored is None else intervals.contains(spans, t.onset + t.duration / 2)
        for t in tables
    ]
    kept = reference.take(counted[0]), test.take(counted[1])
    found = match(*kept, duration, rule, min_iou=min_iou, tolerance=tolerance)
    grades = None
    if GRADE in reference.measures and GRADE in test.measures:
        # The other rules let one event hit several, so they pair grades by the largest overlap.
        pairs = match(*kept, duration, min_iou=1e-9).pairs if found.pairs is None else found.pairs
        grades = GradeAgreement.of(*kept, np.asarray(pairs))
    masks = []
    for rows, hit in zip(counted, (found.reference_hit, found.test_hit), strict=True):
        mask = rows.copy()
        mask[rows] = hit
        masks += [mask, rows & ~mask]
    seconds = intervals.total(spans)
    truth, marked = (intervals.intersection(table.spans, spans) for table in tables)
    both = intervals.total(intervals.intersection(truth, marked))
    missed = intervals.total(truth) - both
    extra = intervals.total(marked) - both
    return Agreement(
        EventAgreement(
            found.description, found.tp, found.fp, found.fn, seconds / 3600, found.onset_errors, *masks
        ),
        TimeAgreement(*(abs(round(s, 6)) for s in (both, missed, extra, seconds - both - missed - extra))),
        _compare_bins(truth, marked, spans, duration, bin_width),
        grades,
    )


def _compare_bins(
    truth: np.ndarray, marked: np.ndarray, scored: np.ndarray, duration: float, width: float
) -> BinAgreement:
    if not (math.isfinite(width) and width > 0):
        raise EegViewerError(f"The bin width must be a positive number of seconds, not {width:g}.")
    if duration / width > MAX_BINS:
        raise EegViewerError(f"A duration of {duration:g} s gives over {MAX_BINS:,} bins of {width:g} s.")
    x, y, cover = (intervals.seconds_per_bin(spans, duration, width) for spans in (truth, marked, scored))
    kept = np.flatnonzero(cover > 1e-9)
    return BinAgreement(width, kept * width, x[kept], y[kept])


def compare_tallies(
    reference: ArrayLike, test: ArrayLike, *, scored: ArrayLike | None = None, bin_width: float = 60.0
) -> BinAgreement:
    """Compare seconds per bin, counted from time 0, over the bins that both have and that are not NaN.

    A tally cannot be cut within a bin, so with `scored` spans only bins that lie wholly in them count.
    """
    x = np.asarray(reference, dtype=float)
    y = np.asarray(test, dtype=float)
    count = min(len(x), len(y))
    kept = np.isfinite(x[:count] + y[:count])
    if scored is not None:
        kept &= np.diff(intervals.covered_before(scored, np.arange(count + 1) * bin_width)) > bin_width - 1e-6
    rows = np.flatnonzero(kept)
    return BinAgreement(bin_width, rows * bin_width, x[rows], y[rows])


def pool(agreements: Sequence[Agreement]) -> Agreement:
    """Several recordings as one: counts and seconds are added, and bins and masks follow each other."""
    if len({(a.events.rule.split(";")[0], a.bins.width) for a in agreements}) != 1:
        raise EegViewerError("Pooling needs one or more comparisons, all with the same rule and bin width.")

    def added(part: str, names: str) -> list[Any]:
        return [sum(getattr(getattr(a, part), name) for a in agreements) for name in names.split()]

    def joined(part: str, names: str) -> list[Any]:
        return [np.concatenate([getattr(getattr(a, part), n) for a in agreements]) for n in names.split()]

    graded = [(a.grades.reference, a.grades.test) for a in agreements if a.grades]
    return Agreement(
        EventAgreement(
            max((a.events.rule for a in agreements), key=len),
            *added("events", "tp fp fn hours"),
            *joined("events", "onset_errors reference_hit reference_missed test_hit test_false"),
        ),
        TimeAgreement(*added("time", "both reference_only test_only neither")),
        BinAgreement(agreements[0].bins.width, *joined("bins", "starts reference test")),
        GradeAgreement(*map(np.concatenate, zip(*graded, strict=True))) if graded else None,
    )
