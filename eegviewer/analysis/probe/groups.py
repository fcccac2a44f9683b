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
MOST_TIMES = 20_000
MOST_GROUPS = 12


class GroupsMethod(Method):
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
    """Times are seconds; NaN where there was no seizure, or no recording."""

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
    """One animal's measures, at the middle of each epoch."""

    times: np.ndarray
    period: float
    values: Mapping[str, np.ndarray]


def alignments(animals: Sequence[ProbedAnimal], stop: float) -> np.ndarray:
    """Each animal's time zero: its seizure's onset.

    Without a seizure it is the median onset of the others, so that the same time since the start of the
    experiment is compared; or `stop` before the end of its recording, if that is sooner or none had a seizure.
    """
    onsets, ends = np.array([(animal.onset, animal.recorded) for animal in animals]).T
    usual = np.nanmedian(onsets) if np.isfinite(onsets).any() else np.nan
    return np.where(np.isfinite(onsets), onsets, np.fmin(usual, ends - max(stop, 0)))


def compare_seizures(animals: Sequence[ProbedAnimal]) -> Columns:
    """Mann-Whitney on onset and on duration, for each pair of treatments that had seizures."""
    rows = []
    for measure in ("onset", "duration"):
        values: dict[str, list[float]] = {}
        for animal in animals:
            if math.isfinite(value := getattr(animal, measure)):
                values.setdefault(animal.treatment, []).append(value)
        for (one, first), (other, second) in combinations(values.items(), 2):
            medians = (float(np.median(first)), float(np.median(second)))
            test = mann_whitney(np.array(first), np.array(second))
            rows.append((measure, one, other, len(first), len(second), *medians, *test))
    headings = (
        "measure",
        "first",
        "second",
        "n_first",
        "n_second",
        "median_first",
        "median_second",
        "u",
        "p",
    )
    return {heading: [row[index] for row in rows] for index, heading in enumerate(headings)}


def _mean_of_present(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return sums / np.where(counts > 0, counts, np.nan)


@dataclass(frozen=True, eq=False)
class GroupStudy:
    animals: tuple[ProbedAnimal, ...]
    zeros: np.ndarray
    times: np.ndarray
    step: float
    values: Mapping[str, np.ndarray]
    """By measure, of shape (animals, times). Empty if the table named no recordings."""
    notes: tuple[str, ...] = ()

    @cached_property
    def groups(self) -> Categories:
        return Categories.of(animal.group for animal in self.animals)

    @cached_property
    def tests(self) -> dict[str, RankTests]:
        return {measure: kruskal_dunn(values, self.groups.codes) for measure, values in self.values.items()}

    def means(self, measure: str) -> np.ndarray:
        """Shape (groups, times), over the animals that have a value."""
        member = (self.groups.codes == np.arange(len(self.groups.values))[:, None]).astype(float)
        values = self.values[measure]
        return _mean_of_present(member @ np.nan_to_num(values), member @ np.isfinite(values))

    def _over_time(self) -> dict[str, Columns]:
        names = self.groups.values
        measures = list(self.values)
        tests = list(self.tests.values())
        index = {"measure": np.repeat(measures, len(self.times)), "time": np.tile(self.times, len(measures))}
        over_time = index | {
            "h": np.hstack([t.statistic for t in tests]),
            "p": np.hstack([t.p for t in tests]),
        }
        means = np.hstack([self.means(m) for m in measures])
        uniqueness = np.hstack([t.uniqueness for t in tests])
        for name, mean, unique in zip(names, means, uniqueness, strict=True):
            over_time |= {f"mean {name}": mean, f"uniqueness {name}": unique}
            over_time[f"unique {name}"] = (unique > UNIQUE).astype(int)
        for one, other in combinations(range(len(names)), 2):
            over_time[f"p {names[one]} / {names[other]}"] = np.hstack([t.pairwise[one, other] for t in tests])
        each = np.hstack(list(self.values.values()))
        by_animal = {f"value {animal.name}": row for animal, row in zip(self.animals, each, strict=True)}
        return {"over-time": over_time, "aligned": index | by_animal}

    def tables(self) -> dict[str, Columns]:
        animals: dict[str, object] = {"animal": [animal.name for animal in self.animals]}
        for field in ("group", "treatment", "onset", "duration", "pulses"):
            animals[field] = [getattr(animal, field) for animal in self.animals]
        tables = {"seizures": compare_seizures(self.animals), "animals": animals | {"aligned_at": self.zeros}}
        return self._over_time() | tables if self.values else tables


def align(
    animals: Sequence[ProbedAnimal],
    measured: Sequence[AnimalMeasures | None],
    settings: Settings,
    notes: Sequence[str] = (),
) -> GroupStudy:
    """The measures in bins of time from each animal's zero, leaving out bins at either end that none reaches."""
    zeros = alignments(animals, settings["stop"])
    present = [one for one in measured if one]
    if not present:
        return GroupStudy(
            animals=tuple(animals), zeros=zeros, times=np.zeros(0), step=0.0, values={}, notes=tuple(notes)
        )
    step = settings["step"] or round(max(one.period for one in present), 3)
    count = math.ceil((settings["stop"] - settings["start"]) / step - 1e-9)
    if count > MOST_TIMES:
        raise EegViewerError(f"From start to stop there are {count:,} steps; the limit is {MOST_TIMES:,}.")
    values = {measure: np.full((len(animals), count), np.nan) for measure in present[0].values}
    reached = np.zeros(count, dtype=bool)
    for row, (one, zero) in enumerate(zip(measured, zeros, strict=True)):
        if one is None:
            continue
        bins = np.floor((one.times - zero - settings["start"]) / step + 1e-6).astype(int)
        inside = (bins >= 0) & (bins < count)
        reached[bins[inside]] = True
        for measure, series in one.values.items():
            kept = inside & np.isfinite(series)
            sums = np.bincount(bins[kept], series[kept], count)
            counts = np.bincount(bins[kept], minlength=count)
            values[measure][row] = _mean_of_present(sums, counts)
    if not reached.any():
        raise EegViewerError(
            f"No recording has an epoch from {settings['start']:g} to {settings['stop']:g} s."
        )
    shown = slice(reached.argmax(), count - reached[::-1].argmax())
    times = (settings["start"] + (np.arange(count) + 0.5) * step).round(6)
    return GroupStudy(
        animals=tuple(animals),
        zeros=zeros,
        times=times[shown],
        step=step,
        values={m: v[:, shown] for m, v in values.items()},
        notes=tuple(notes),
    )
