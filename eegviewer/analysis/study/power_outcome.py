"""Power in bands as rows of the long table: each band is an outcome, and each channel has its own rows."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.burden import NO_CELL, Cells, ratio
from eegviewer.analysis.study.long_table import MeasuredCells
from eegviewer.analysis.study.sessions import PeriodCells, PlacedSession
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.features.spectral.band_powers import EpochPowers, check_resolution
from eegviewer.features.spectral.bands import BROADBAND, DEFAULT_BANDS, FrequencyBand, check_bands
from eegviewer.features.spectral.epochs import EPOCH
from eegviewer.features.spectral.mains import AUTOMATIC, KEEP, MAINS_CHOICES

POWER_MEASURE_TITLES = {
    "power": "Power (µV²)",
    "relative": "Relative power",
    "peak_frequency": "Peak frequency (Hz)",
    "total_power": "Total power (µV²)",
    "line_length": "Line length (µV/s)",
}
USUAL_OUTLIER_FACTOR = 20.0


@dataclass(frozen=True)
class PowerSettings:
    """How a study measures power. The field names are stored."""

    bands: tuple[FrequencyBand, ...] = DEFAULT_BANDS
    channels: tuple[str, ...] = ()
    """What stands for an animal: its own entry ANIMAL=CHANNEL, or else the first of these channels that it has."""
    margin: float = 0.0
    """The seconds before and after each event that are left out with it."""
    mains: str = AUTOMATIC
    """One of the `MAINS_CHOICES`."""
    outliers: float = 0.0
    """An epoch with more than this many times its channel's median total power is left out; 0 for none."""

    def __post_init__(self) -> None:
        check_bands(self.bands)
        check_resolution(self.bands, EPOCH)
        if not 0 <= self.margin < math.inf:
            raise EegViewerError(f"The margin around events must be 0 s or more, not {self.margin:g}.")
        if self.mains not in MAINS_CHOICES:
            raise unknown("choice for the mains", self.mains, MAINS_CHOICES)
        if self.outliers and not 1 < self.outliers < math.inf:
            raise EegViewerError(
                f"An outlier must have more than 1 times the median power, not {self.outliers:g}."
            )

    @property
    def outcomes(self) -> list[str]:
        """The names of the outcomes that it adds to the long table."""
        return [*(band.name for band in self.bands), BROADBAND]

    def statement(self, events: list[str]) -> str:
        """The sentences that say how power is measured, given the names of the outcomes of events."""
        bands = ", ".join(f"{band.name} {band.low:g}-{band.high:g}" for band in self.bands)
        left_out = ["unusable signal"]
        if events:
            left_out.append(
                " or ".join(events) + (f" with {self.margin:g} s on each side" if self.margin else "")
            )
        sentences = [
            f"Power: the mean over {EPOCH:g} s Hann epochs in {bands} Hz; relative power is a share of "
            f"{min(band.low for band in self.bands):g}-{max(band.high for band in self.bands):g} Hz.",
            f"Epochs that touch {' or '.join(left_out)} are left out.",
        ]
        if self.outliers:
            sentences.append(f"So are those with over {self.outliers:g} times their channel's median power.")
        if self.mains == AUTOMATIC:
            sentences.append("Where the mains shows, it is replaced by the density beside it.")
        elif self.mains != KEEP:
            sentences.append(f"The mains at {self.mains} Hz is replaced by the density beside it.")
        return " ".join(sentences)


@dataclass(frozen=True, eq=False)
class AnimalPower:
    """One animal's epochs that count, by the channel's name. Times are seconds from its first sample."""

    epochs: Mapping[str, EpochPowers]
    main_channel: str
    """The channel that stands for it."""


def epoch_cells(starts: np.ndarray, cells: Cells) -> np.ndarray:
    """The cell of each epoch, which is that of its middle, or `NO_CELL`."""
    return cells.at(starts + EPOCH / 2)


def _means(values: np.ndarray, codes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the known values in each of `count` cells, and their number."""
    known = np.isfinite(values)
    numbers = np.bincount(codes[known], minlength=count)
    return ratio(np.bincount(codes[known], values[known], minlength=count), numbers), numbers


def _medians(values: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    """The median of the known values, which must not be negative, in each of `count` cells."""
    known = np.isfinite(values)
    numbers = np.bincount(codes[known], minlength=count)
    medians = np.full(count, np.nan)
    if not known.any():
        return medians
    # One sort serves all cells, as each cell's values are lifted above the last one's.
    lift = math.ceil(values[known].max()) + 1.0
    ordered = np.sort(codes[known] * lift + values[known])
    filled = np.flatnonzero(numbers)
    firsts = (np.cumsum(numbers) - numbers)[filled]
    middles = ordered[firsts + (numbers[filled] - 1) // 2] + ordered[firsts + numbers[filled] // 2]
    medians[filled] = (middles / 2 - filled * lift).round(6)
    return medians


SpectrumReader = Callable[[int, Cells], np.ndarray]
"""Given an animal's place and cells of its time: its mean density in each, as `PowerRows.mean_spectra` says."""


@dataclass(frozen=True, eq=False)
class PowerRows:
    """The `RowSource` of power."""

    settings: PowerSettings
    animals: Mapping[int, AnimalPower]
    """By the animal's place in the study."""
    mean_spectra: SpectrumReader
    """The mean density in µV²/Hz of an animal's main channel, over the epochs that count, with a row for each cell.

    The bins lie 1 / `EPOCH` Hz apart, from 0 to the highest band's edge. NaN is no value. This reads the cache or
    the files, so it is slow the first time.
    """
    methods: str = ""
    """The sentences that a paper's methods need."""

    def _by_outcome(self, epochs: EpochPowers, cut: PeriodCells) -> Iterator[MeasuredCells]:
        first, last = np.searchsorted(epochs.starts, [cut.span[0] - EPOCH, cut.span[1]])
        codes = epoch_cells(epochs.starts[first:last], cut.cells)
        epochs = epochs.take(first + np.flatnonzero(codes != NO_CELL))
        codes = codes[codes != NO_CELL]
        count = cut.cells.count

        total = epochs.power[:, -1]
        for column, band in enumerate(self.settings.bands):
            power, numbers = _means(epochs.power[:, column], codes, count)
            total_there, _ = _means(np.where(np.isnan(epochs.power[:, column]), np.nan, total), codes, count)
            values = {
                "power": power,
                "relative": ratio(power, total_there),
                "peak_frequency": _medians(epochs.peak[:, column], codes, count),
            }
            if not numbers.any():  # A band beyond the sampling rate lacks its values, but no time.
                numbers = np.bincount(codes, minlength=count)
            yield MeasuredCells(outcome=band.name, recorded=numbers * EPOCH, values=values)

        line_length, numbers = _means(epochs.line_length, codes, count)
        values = {
            "total_power": _means(total, codes, count)[0],
            "line_length": line_length,
            "peak_frequency": _medians(epochs.peak[:, -1], codes, count),
        }
        yield MeasuredCells(outcome=BROADBAND, recorded=numbers * EPOCH, values=values)

    def measure(self, session: PlacedSession, cut: PeriodCells) -> Iterator[MeasuredCells]:
        """Each band on each channel in these cells. Power is in µV², and relative power is a share of 1."""
        animal = self.animals.get(session.place)
        if animal is None:
            return
        for channel, epochs in animal.epochs.items():
            for measured in self._by_outcome(epochs, cut):
                yield replace(measured, channel=channel, stands_for_animal=channel == animal.main_channel)
