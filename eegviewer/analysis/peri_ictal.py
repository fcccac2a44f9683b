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


class Group(IntEnum):
    DISTANT = 0
    PRE_ICTAL = 1
    ICTAL = 2
    POST_ICTAL = 3

    @property
    def title(self) -> str:
        return self.name.lower().replace("_", "-")


class PeriIctal(Method):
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
            high=604_800,
            ours=True,
        ),
        Parameter(
            "after",
            600.0,
            "How long after a seizure is post-ictal.",
            unit="s",
            low=0,
            high=604_800,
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
    following = np.searchsorted(np.maximum(ends, onsets + 2 * _TOUCH), segments[:, 0] + _TOUCH)
    next_onset = np.append(onsets, np.inf)[following]
    centres = segments.mean(axis=1)
    until = next_onset - centres
    since = centres - np.append(-np.inf, ends)[following]
    ictal = next_onset < segments[:, 1] - _TOUCH
    post = (since <= after) & ((since <= until) | (until > before))
    pre = (until <= before) & ~post
    groups = np.select([ictal, post, pre], [Group.ICTAL, Group.POST_ICTAL, Group.PRE_ICTAL], Group.DISTANT)
    lags = np.select([ictal, post, pre | (until < since)], [0.0, since, -until], since)
    return groups, np.where(np.isfinite(lags), lags, np.nan)


@dataclass(frozen=True, eq=False)
class GroupedSegments:
    """One recording's values, a row for each segment and channel."""

    name: str
    seizures: int
    window: float
    channels: tuple[str, ...]
    channel: np.ndarray
    """Indices into `channels`."""
    times: np.ndarray
    groups: np.ndarray
    lags: np.ndarray
    values: Mapping[str, np.ndarray]

    def defined(self, column: str, group: Group) -> np.ndarray:
        """The rows of a group that have a value."""
        if column not in self.values:
            return np.zeros(0, np.intp)
        return np.flatnonzero((self.groups == group) & np.isfinite(self.values[column]))

    def of(self, column: str, group: Group) -> np.ndarray:
        return self.values.get(column, np.zeros(0))[self.defined(column, group)]


def binned_means(bins: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The mean of the finite values in each of `count` bins; NaN where there are none."""
    finite = np.isfinite(values)
    sizes = np.bincount(bins[finite], minlength=count)
    return np.bincount(bins[finite], values[finite], count) / np.where(sizes, sizes, np.nan)


def group_segments(
    name: str, result: FeatureResult, seizures: np.ndarray, settings: Settings
) -> GroupedSegments:
    channels = tuple(series.channel for series in result.series)
    window = result.series[0].window
    times = np.concatenate([series.times for series in result.series])
    channel = np.repeat(np.arange(len(channels)), [len(series.times) for series in result.series])
    values = {c: np.concatenate([series.values[c] for series in result.series]) for c in result.columns}
    if settings["average_channels"]:
        times, segment = np.unique(times, return_inverse=True)
        values = {column: binned_means(segment, own, len(times)) for column, own in values.items()}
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
    column: str
    group: Group
    mean: float
    sd: float
    n: int
    segments: int
    recordings: int


class PeriodComparison(NamedTuple):
    column: str
    first: Group
    second: Group
    counts: tuple[int, int]
    test: MeanTest
    p_holm: float
    """Corrected over every pair and column of its table."""


def column_names(recordings: Sequence[GroupedSegments]) -> list[str]:
    return list(dict.fromkeys(column for recording in recordings for column in recording.values))


def pooled(recordings: Sequence[GroupedSegments], column: str, group: Group) -> np.ndarray:
    return np.concatenate([recording.of(column, group) for recording in recordings])


def summarise(recordings: Sequence[GroupedSegments]) -> list[Summary]:
    rows = []
    for column in column_names(recordings):
        for group in Group:
            values = pooled(recordings, column, group)
            counts = [len(np.unique(own.times[own.defined(column, group)])) for own in recordings]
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
    """NaN for a recording that lacks the group."""
    return np.array([values.mean() if len(values := own.of(column, group)) else np.nan for own in recordings])


def _pairwise(
    recordings: Sequence[GroupedSegments],
    sample: Callable[[Sequence[GroupedSegments], str, Group], np.ndarray],
    test: Callable[[np.ndarray, np.ndarray], tuple[tuple[int, int], MeanTest]],
) -> list[PeriodComparison]:
    rows = []
    for column in column_names(recordings):
        samples = {group: sample(recordings, column, group) for group in Group}
        rows += [
            PeriodComparison(column, a, b, *test(samples[a], samples[b]), np.nan)
            for a, b in combinations(Group, 2)
        ]
    return [row._replace(p_holm=p) for row, p in zip(rows, holm([row.test.p for row in rows]), strict=True)]


def compare_segments(recordings: Sequence[GroupedSegments]) -> list[PeriodComparison]:
    """The paper's Welch tests, which take every value as independent."""
    return _pairwise(recordings, pooled, lambda a, b: ((len(a), len(b)), welch_test(a, b)))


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
    lags = np.concatenate([own.lags[own.defined(column, group)] for own in recordings])
    if not len(lags):
        return lags, lags
    width = max(*(own.window for own in recordings), np.ptp(lags) / 59)
    filled, bins = np.unique(np.floor((lags - lags.min()) / width + 1e-6), return_inverse=True)
    return binned_means(bins, lags, len(filled)), binned_means(
        bins, pooled(recordings, column, group), len(filled)
    )


def caveats(recordings: Sequence[GroupedSegments], settings: Settings) -> list[str]:
    """Which groups are empty, and which tests cannot be made."""
    causes = {
        Group.DISTANT: "every segment is near a seizure; shorten the times before and after, or add recordings",
        Group.PRE_ICTAL: f"no whole segment is in the {settings['before']:g} s before a seizure",
        Group.ICTAL: "no whole segment touches a seizure",
        Group.POST_ICTAL: f"no whole segment is in the {settings['after']:g} s after a seizure",
    }
    notes, summaries = [], summarise(recordings)
    for group, cause in causes.items():
        if not any((own.groups == group).any() for own in recordings):
            notes.append(f"The {group.title} group is empty, so it is not tested: {cause}.")
        elif few := [row.column for row in summaries if row.group == group and row.n < 2]:
            notes.append(
                f"The {group.title} group has under two values of {', '.join(few)}, too few to test."
            )
    for column in column_names(recordings):
        if len(same := [row.group.title for row in summaries if row.column == column and row.sd == 0]) > 1:
            notes.append(f"{column} does not vary in these groups, so they have no test: {', '.join(same)}.")
    if len(recordings) < 2:
        notes.append("The test by recording needs two recordings or more.")
    return notes
