"""How a feature differs before, during, after and far from seizures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from eegviewer.analysis.statistics import MeanTest, holm, paired_test, welch_test
from eegviewer.core import intervals
from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.features.contract import FeatureResult
from eegviewer.features.segments import SOURCE

_TOUCH = 1e-6
"""Seconds. A segment that shares less with a seizure only borders on it."""
_WEEK = 604_800
_MOST_COURSE_BINS = 60


class Group(IntEnum):
    """Where a segment lies in relation to the seizures."""

    DISTANT = 0
    PRE_ICTAL = 1
    ICTAL = 2
    POST_ICTAL = 3

    @property
    def title(self) -> str:
        """Its name in tables, such as "pre-ictal"."""
        return self.name.lower().replace("_", "-")


class PeriIctal(Method):
    """The parameters that sort segments into groups."""

    name = "peri-ictal"
    title = "Peri-ictal analysis"
    summary = "Compares a feature before, during, after and far from the marked seizures."
    source = SOURCE
    parameters = (
        Parameter(
            "before",
            600.0,
            "How long before a seizure is pre-ictal.",
            unit="s",
            low=0,
            high=_WEEK,
            ours=True,
        ),
        Parameter(
            "after",
            600.0,
            "How long after a seizure is post-ictal.",
            unit="s",
            low=0,
            high=_WEEK,
            ours=True,
        ),
        Parameter("average_channels", False, "Count one value a segment, not one a channel.", ours=True),
    )


PERI_ICTAL = PeriIctal()


def assign_groups(
    segments: np.ndarray, seizures: np.ndarray, before: float, after: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's `Group`, and the seconds from the nearest seizure of its group to its centre.

    The seconds are negative before an onset, 0 if ictal, and NaN with no seizure. A segment both
    pre- and post-ictal goes with the nearer seizure, and is post-ictal on a tie.
    """
    onsets, ends = intervals.union(seizures).T
    # A mark of no length belongs to the segment that holds it.
    next_seizure = np.searchsorted(np.maximum(ends, onsets + 2 * _TOUCH), segments[:, 0] + _TOUCH)
    next_onset = np.append(onsets, np.inf)[next_seizure]
    last_end = np.append(-np.inf, ends)[next_seizure]

    centres = segments.mean(axis=1)
    until_next = next_onset - centres
    since_last = centres - last_end
    ictal = next_onset < segments[:, 1] - _TOUCH
    post = (since_last <= after) & ((since_last <= until_next) | (until_next > before))
    pre = (until_next <= before) & ~post

    groups = np.select([ictal, post, pre], [Group.ICTAL, Group.POST_ICTAL, Group.PRE_ICTAL], Group.DISTANT)
    next_is_nearer = pre | (until_next < since_last)
    lags = np.select([ictal, post, next_is_nearer], [0.0, since_last, -until_next], since_last)
    return groups, np.where(np.isfinite(lags), lags, np.nan)


@dataclass(frozen=True, eq=False)
class GroupedSegments:
    """One recording's values, a row for each segment and channel."""

    name: str
    seizures: int
    """How many there are, with overlapping marks as one."""
    window: float
    """The length of a segment, in seconds."""
    channels: tuple[str, ...]
    channel: np.ndarray
    """Indices into `channels`."""
    times: np.ndarray
    """The centres of the segments, in seconds."""
    groups: np.ndarray
    lags: np.ndarray
    """The seconds from the seizure, as `assign_groups` gives them."""
    values: Mapping[str, np.ndarray]

    def defined(self, column: str, group: Group) -> np.ndarray:
        """The rows of a group that have a value."""
        if column not in self.values:
            return np.zeros(0, np.intp)
        return np.flatnonzero((self.groups == group) & np.isfinite(self.values[column]))

    def of(self, column: str, group: Group) -> np.ndarray:
        """The defined values of a column in one group."""
        return self.values.get(column, np.zeros(0))[self.defined(column, group)]


def binned_means(bins: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The mean of the finite values in each of `count` bins; NaN where there are none."""
    finite = np.isfinite(values)
    sizes = np.bincount(bins[finite], minlength=count)
    return np.bincount(bins[finite], values[finite], count) / np.where(sizes, sizes, np.nan)


def group_segments(
    name: str, result: FeatureResult, seizures: np.ndarray, settings: Settings
) -> GroupedSegments:
    """A feature's result as rows, each in its group. `seizures` are spans in seconds."""
    channels = tuple(series.channel for series in result.series)
    window = result.series[0].window
    times = np.concatenate([series.times for series in result.series])
    channel = np.repeat(np.arange(len(channels)), [len(series.times) for series in result.series])
    values = {}
    for column in result.columns:
        values[column] = np.concatenate([series.values[column] for series in result.series])

    if settings["average_channels"]:
        times, segment = np.unique(times, return_inverse=True)
        values = {
            column: binned_means(segment, column_values, len(times))
            for column, column_values in values.items()
        }
        channels = ("mean",)
        channel = np.zeros(len(times), np.intp)

    spans = times[:, None] + [-window / 2, window / 2]
    groups, lags = assign_groups(spans, seizures, settings["before"], settings["after"])
    return GroupedSegments(
        name=name,
        seizures=len(intervals.union(seizures)),
        window=window,
        channels=channels,
        channel=channel,
        times=times,
        groups=groups,
        lags=lags,
        values=values,
    )


class Summary(NamedTuple):
    """The mean and SD of one column in one group, over `n` values from so many segments and recordings."""

    column: str
    group: Group
    mean: float
    sd: float
    n: int
    segments: int
    recordings: int


class PeriodComparison(NamedTuple):
    """A test of one column between two groups. The difference is the second minus the first."""

    column: str
    first: Group
    second: Group
    counts: tuple[int, int]
    test: MeanTest
    p_holm: float
    """Corrected over every pair and column of its table."""


def column_names(recordings: Sequence[GroupedSegments]) -> list[str]:
    """The feature's columns that any of the recordings has, in order."""
    return list(dict.fromkeys(column for recording in recordings for column in recording.values))


def pooled(recordings: Sequence[GroupedSegments], column: str, group: Group) -> np.ndarray:
    """The defined values of a column in one group, over all the recordings."""
    return np.concatenate([recording.of(column, group) for recording in recordings])


def summarise(recordings: Sequence[GroupedSegments]) -> list[Summary]:
    """A `Summary` for each column and group, over all the recordings."""
    rows = []
    for column in column_names(recordings):
        for group in Group:
            values = pooled(recordings, column, group)
            counts = [
                len(np.unique(recording.times[recording.defined(column, group)])) for recording in recordings
            ]
            mean = float(values.mean()) if len(values) else np.nan
            sd = float(values.std(ddof=1)) if len(values) > 1 else np.nan
            rows.append(
                Summary(
                    column=column,
                    group=group,
                    mean=mean,
                    sd=sd,
                    n=len(values),
                    segments=sum(counts),
                    recordings=sum(map(bool, counts)),
                )
            )
    return rows


def recording_means(recordings: Sequence[GroupedSegments], column: str, group: Group) -> np.ndarray:
    """The mean of a column in one group for each recording; NaN for one that lacks the group."""
    samples = [recording.of(column, group) for recording in recordings]
    return np.array([values.mean() if len(values) else np.nan for values in samples])


def _pairwise(
    recordings: Sequence[GroupedSegments],
    sample: Callable[[Sequence[GroupedSegments], str, Group], np.ndarray],
    test: Callable[[np.ndarray, np.ndarray], tuple[tuple[int, int], MeanTest]],
) -> list[PeriodComparison]:
    rows = []
    for column in column_names(recordings):
        samples = {group: sample(recordings, column, group) for group in Group}
        for first, second in combinations(Group, 2):
            counts, result = test(samples[first], samples[second])
            rows.append(
                PeriodComparison(
                    column=column, first=first, second=second, counts=counts, test=result, p_holm=np.nan
                )
            )
    corrected = holm([row.test.p for row in rows])
    return [row._replace(p_holm=p) for row, p in zip(rows, corrected, strict=True)]


def compare_segments(recordings: Sequence[GroupedSegments]) -> list[PeriodComparison]:
    """The paper's Welch tests of each pair of groups, which take every value as independent."""

    def test(first: np.ndarray, second: np.ndarray) -> tuple[tuple[int, int], MeanTest]:
        return (len(first), len(second)), welch_test(first, second)

    return _pairwise(recordings, pooled, test)


def compare_recordings(recordings: Sequence[GroupedSegments]) -> list[PeriodComparison]:
    """Paired t-tests of the group means, over the recordings that have both groups."""

    def test(first: np.ndarray, second: np.ndarray) -> tuple[tuple[int, int], MeanTest]:
        differences = (second - first)[np.isfinite(second - first)]
        return (len(differences), len(differences)), paired_test(differences)

    return _pairwise(recordings, recording_means, test)


def time_course(
    recordings: Sequence[GroupedSegments], column: str, group: Group
) -> tuple[np.ndarray, np.ndarray]:
    """The seconds from the seizure and the mean value, in at most 60 bins of a segment or more."""
    lags = np.concatenate([recording.lags[recording.defined(column, group)] for recording in recordings])
    if not len(lags):
        return lags, lags
    width = max(*(recording.window for recording in recordings), np.ptp(lags) / (_MOST_COURSE_BINS - 1))
    filled, bins = np.unique(np.floor((lags - lags.min()) / width + 1e-6), return_inverse=True)
    values = pooled(recordings, column, group)
    return binned_means(bins, lags, len(filled)), binned_means(bins, values, len(filled))


def caveats(recordings: Sequence[GroupedSegments], settings: Settings) -> list[str]:
    """Notes on which groups are empty, and which tests cannot be made."""
    causes = {
        Group.DISTANT: "every segment is near a seizure; shorten the times before and after, or add recordings",
        Group.PRE_ICTAL: f"no whole segment is in the {settings['before']:g} s before a seizure",
        Group.ICTAL: "no whole segment touches a seizure",
        Group.POST_ICTAL: f"no whole segment is in the {settings['after']:g} s after a seizure",
    }
    summaries = summarise(recordings)
    notes = []
    for group, cause in causes.items():
        sparse_columns = [row.column for row in summaries if row.group == group and row.n < 2]
        if not any((recording.groups == group).any() for recording in recordings):
            notes.append(f"The {group.title} group is empty, so it is not tested: {cause}.")
        elif sparse_columns:
            notes.append(
                f"The {group.title} group has under two values of {', '.join(sparse_columns)}, too few to test."
            )
    for column in column_names(recordings):
        constant = [row.group.title for row in summaries if row.column == column and row.sd == 0]
        if len(constant) > 1:
            notes.append(
                f"{column} does not vary in these groups, so they have no test: {', '.join(constant)}."
            )
    if len(recordings) < 2:
        notes.append("The test by recording needs two recordings or more.")
    return notes
