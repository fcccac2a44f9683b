"""Groups of animals aligned on seizure onset."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from eegviewer.analysis.probe import Columns
from eegviewer.analysis.statistics import RankTests, kruskal_dunn, mann_whitney
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories
from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS
from eegviewer.features.probe.lead_times import SEIZURE_LABEL
from eegviewer.features.probe.measures import MEASURE_PARAMETERS

UNIQUE = 0.95
"""A group whose uniqueness is above this is marked as standing apart."""
MOST_TIMES = 20_000
MOST_GROUPS = 12
_SEIZURE_HEADINGS = (
    *("measure", "first", "second", "n_first", "n_second"),
    *("median_first", "median_second", "u", "p"),
)


class GroupsMethod(Method):
    """The parameters of a group study."""

    name = "groups"
    title = "Group study"
    summary = "Aligns animals on seizure onset and compares their groups at each time."
    source = SOURCE
    parameters = (
        Parameter(
            "start", -800.0, "Start of the comparison, from seizure onset.", unit="s", low=-1e6, high=1e6
        ),
        Parameter("stop", 40.0, "End of the comparison, from seizure onset.", unit="s", low=-1e6, high=1e6),
        Parameter(
            "step",
            0.0,
            "Epochs are averaged in bins this long; 0 is the longest period.",
            unit="s",
            low=0,
            high=1e5,
            ours=True,
        ),
        SEIZURE_LABEL,
        *EPOCH_PARAMETERS,
        *MEASURE_PARAMETERS,
    )


GROUPS = GroupsMethod()


@dataclass(frozen=True)
class ProbedAnimal:
    """An animal and its seizure. Times are seconds, and NaN where there was no seizure or no recording."""

    name: str
    group: str
    treatment: str
    onset: float
    duration: float
    recorded: float = math.nan
    """The length of its recording."""
    pulses: str = ""
    """What was found on its stimulus channel."""


@dataclass(frozen=True, eq=False)
class AnimalMeasures:
    """One animal's measures by name, at the middle of each epoch. `times` and `period` are seconds."""

    times: np.ndarray
    period: float
    values: Mapping[str, np.ndarray]


def alignments(animals: Sequence[ProbedAnimal], stop: float) -> np.ndarray:
    """Each animal's time zero, in seconds of its recording: its seizure's onset.

    Without a seizure it is the median onset of the others, so that the same time since the start of the
    experiment is compared; or `stop` before the end of its recording, if that is sooner or none had a seizure.
    """
    onsets = np.array([animal.onset for animal in animals])
    ends = np.array([animal.recorded for animal in animals])
    median_onset = np.nanmedian(onsets) if np.isfinite(onsets).any() else np.nan
    return np.where(np.isfinite(onsets), onsets, np.fmin(median_onset, ends - max(stop, 0)))


def compare_seizures(animals: Sequence[ProbedAnimal]) -> Columns:
    """A table of Mann-Whitney tests on onset and on duration, for each pair of treatments that had seizures."""
    rows = []
    for measure in ("onset", "duration"):
        by_treatment: dict[str, list[float]] = {}
        for animal in animals:
            seconds = getattr(animal, measure)
            if math.isfinite(seconds):
                by_treatment.setdefault(animal.treatment, []).append(seconds)

        for first_name, second_name in combinations(by_treatment, 2):
            first = np.array(by_treatment[first_name])
            second = np.array(by_treatment[second_name])
            medians = (float(np.median(first)), float(np.median(second)))
            u, p = mann_whitney(first, second)
            rows.append((measure, first_name, second_name, len(first), len(second), *medians, u, p))
    return {heading: [row[index] for row in rows] for index, heading in enumerate(_SEIZURE_HEADINGS)}


def _mean_of_present(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return sums / np.where(counts > 0, counts, np.nan)


@dataclass(frozen=True, eq=False)
class GroupStudy:
    """Every animal's measures on one axis of time, and the tests between their groups."""

    animals: tuple[ProbedAnimal, ...]
    zeros: np.ndarray
    """Each animal's time zero, in seconds of its recording."""
    times: np.ndarray
    """The middle of each bin, in seconds from time zero."""
    step: float
    """The width of a bin, in seconds."""
    values: Mapping[str, np.ndarray]
    """By measure, of shape (animals, times). Empty if the table named no recordings."""
    notes: tuple[str, ...] = ()

    @cached_property
    def groups(self) -> Categories:
        """The group of each animal."""
        return Categories.of(animal.group for animal in self.animals)

    @cached_property
    def tests(self) -> dict[str, RankTests]:
        """For each measure, the rank tests between the groups at every time."""
        return {measure: kruskal_dunn(values, self.groups.codes) for measure, values in self.values.items()}

    def means(self, measure: str) -> np.ndarray:
        """The mean of a measure over the animals that have a value, of shape (groups, times)."""
        membership = (self.groups.codes == np.arange(len(self.groups.values))[:, None]).astype(float)
        values = self.values[measure]
        return _mean_of_present(membership @ np.nan_to_num(values), membership @ np.isfinite(values))

    def _measure_and_time(self) -> dict[str, np.ndarray]:
        measures = list(self.values)
        return {"measure": np.repeat(measures, len(self.times)), "time": np.tile(self.times, len(measures))}

    def _tests_table(self) -> Columns:
        tests = list(self.tests.values())
        table = self._measure_and_time()
        table["h"] = np.hstack([test.statistic for test in tests])
        table["p"] = np.hstack([test.p for test in tests])

        names = self.groups.values
        means = np.hstack([self.means(measure) for measure in self.values])
        uniqueness = np.hstack([test.uniqueness for test in tests])
        for group, name in enumerate(names):
            table[f"mean {name}"] = means[group]
            table[f"uniqueness {name}"] = uniqueness[group]
            table[f"unique {name}"] = (uniqueness[group] > UNIQUE).astype(int)
        for first, second in combinations(range(len(names)), 2):
            table[f"p {names[first]} / {names[second]}"] = np.hstack(
                [test.pairwise[first, second] for test in tests]
            )
        return table

    def _aligned_table(self) -> Columns:
        table = self._measure_and_time()
        for animal, values in zip(self.animals, np.hstack(list(self.values.values())), strict=True):
            table[f"value {animal.name}"] = values
        return table

    def _animals_table(self) -> Columns:
        table: dict[str, object] = {"animal": [animal.name for animal in self.animals]}
        for field in ("group", "treatment", "onset", "duration", "pulses"):
            table[field] = [getattr(animal, field) for animal in self.animals]
        table["aligned_at"] = self.zeros
        return table

    def tables(self) -> dict[str, Columns]:
        """The tables by name: `over-time` and `aligned` if anything was measured, then `seizures` and `animals`."""
        tables = {}
        if self.values:
            tables["over-time"] = self._tests_table()
            tables["aligned"] = self._aligned_table()
        tables["seizures"] = compare_seizures(self.animals)
        tables["animals"] = self._animals_table()
        return tables


def _bin_means(bins: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The mean in each of `count` bins, given each value's bin; NaN for a bin without a value."""
    present = np.isfinite(values)
    sums = np.bincount(bins[present], weights=values[present], minlength=count)
    return _mean_of_present(sums, np.bincount(bins[present], minlength=count))


def align(
    animals: Sequence[ProbedAnimal],
    measured: Sequence[AnimalMeasures | None],
    settings: Settings,
    notes: Sequence[str] = (),
) -> GroupStudy:
    """The measures in bins of time from each animal's zero, leaving out bins at either end that none reaches."""
    start = settings["start"]
    stop = settings["stop"]
    zeros = alignments(animals, stop)
    recorded = [measures for measures in measured if measures]
    if not recorded:
        return GroupStudy(
            animals=tuple(animals), zeros=zeros, times=np.zeros(0), step=0.0, values={}, notes=tuple(notes)
        )

    step = settings["step"] or round(max(measures.period for measures in recorded), 3)
    count = math.ceil((stop - start) / step - 1e-9)
    if count > MOST_TIMES:
        raise EegViewerError(f"From start to stop there are {count:,} steps; the limit is {MOST_TIMES:,}.")

    values = {name: np.full((len(animals), count), np.nan) for name in recorded[0].values}
    reached = np.zeros(count, dtype=bool)
    for row, (measures, zero) in enumerate(zip(measured, zeros, strict=True)):
        if measures is None:
            continue
        # The nudge keeps an epoch on a bin's edge from rounding into the bin before.
        bins = np.floor((measures.times - zero - start) / step + 1e-6).astype(int)
        inside = (bins >= 0) & (bins < count)
        reached[bins[inside]] = True
        for name, series in measures.values.items():
            values[name][row] = _bin_means(bins[inside], series[inside], count)
    if not reached.any():
        raise EegViewerError(f"No recording has an epoch from {start:g} to {stop:g} s.")

    reached_bins = np.flatnonzero(reached)
    shown = slice(reached_bins[0], reached_bins[-1] + 1)
    times = (start + (np.arange(count) + 0.5) * step).round(6)
    return GroupStudy(
        animals=tuple(animals),
        zeros=zeros,
        times=times[shown],
        step=step,
        values={name: by_animal[:, shown] for name, by_animal in values.items()},
        notes=tuple(notes),
    )
