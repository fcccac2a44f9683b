"""The power in bands, the peak frequencies and the line length of each epoch, from the epochs' spectra."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.progress import Progress, parallel_map, silent
from eegviewer.core.recording import Recording
from eegviewer.core.signal_cache import Arrays, cached_by_channel
from eegviewer.features.spectral.bands import FrequencyBand
from eegviewer.features.spectral.epochs import (
    EPOCH,
    EpochChunk,
    chunk_spectra,
    epoch_chunks,
    highest_frequency,
)
from eegviewer.features.spectral.mains import AUTOMATIC, REACH, remove_mains

_METHOD = ("band powers", 1)
_BIN_ROUNDING = 1e-6
_RATE_ROUNDING = 1.001
"""A band may pass half the sampling rate by this factor, as rates such as 199.99 Hz are meant to be round."""


@dataclass(frozen=True, eq=False)
class EpochPowers:
    """One channel's measures, with a row for each epoch. NaN is no value."""

    starts: np.ndarray
    """The second at which each epoch begins, rising."""
    power: np.ndarray
    """µV², with a column for each band, and a last one for all frequencies from the lowest band to the highest."""
    peak: np.ndarray
    """The frequency in Hz of the highest density, with the same columns."""
    line_length: np.ndarray
    """µV/s."""

    def take(self, rows: np.ndarray | slice) -> "EpochPowers":
        """These epochs alone."""
        return EpochPowers(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def concatenate(cls, pieces: Sequence["EpochPowers"]) -> "EpochPowers":
        """The epochs of one or more pieces, each after the last."""
        return cls(
            *(np.concatenate([getattr(piece, column.name) for piece in pieces]) for column in fields(cls))
        )


@dataclass(frozen=True, eq=False)
class ChannelPowers:
    """One channel's epochs, and what must be said of them."""

    channel: str
    epochs: EpochPowers
    mains: frozenset[float]
    """The lines, in Hz, that were taken out anywhere."""
    rates: frozenset[float]
    """The sampling rates, in Hz, of its files."""


def is_within_rate(band: FrequencyBand, rate: float) -> bool:
    """Whether a signal of this sampling rate, in Hz, holds all of the band."""
    return band.high <= rate / 2 * _RATE_ROUNDING


def _bins(low: float, high: float, bin_width: float) -> slice:
    """The bins whose frequency is at least `low` and below `high`."""
    return slice(math.ceil(low / bin_width - _BIN_ROUNDING), math.ceil(high / bin_width - _BIN_ROUNDING))


def check_resolution(bands: Sequence[FrequencyBand], length: float) -> None:
    """Raise if a band lies between two of the frequencies that epochs of `length` seconds give."""
    for band in bands:
        bins = _bins(band.low, band.high, 1 / length)
        if bins.start == bins.stop:
            raise EegViewerError(
                f"The band {band} is too narrow: epochs of {length:g} s give a frequency every {1 / length:g} Hz."
            )


def rate_notes(bands: Sequence[FrequencyBand], names_by_rate: dict[float, list[str]]) -> list[str]:
    """A warning for each sampling rate, in Hz, that some bands lie beyond, with the names of what has that rate."""
    notes = []
    for rate, names in sorted(names_by_rate.items()):
        if beyond := [str(band) for band in bands if not is_within_rate(band, rate)]:
            notes.append(
                f"No value for {listed(beyond)} Hz in {listed(names)}: a sampling rate of {rate:g} Hz holds "
                f"frequencies only up to {rate / 2:g} Hz. Relative power there is a share of the other bands' range."
            )
    return notes


def _in_bands(
    spectra: Arrays, bin_width: float, rate: float, bands: Sequence[FrequencyBand], mains: str
) -> Arrays:
    """The columns of `EpochPowers` from one channel's `chunk_spectra`, recorded at `rate` Hz; and the mains' lines."""
    density = spectra["density"]
    lines = remove_mains(density, bin_width, mains)
    limits = {
        column: (band.low, band.high) for column, band in enumerate(bands) if is_within_rate(band, rate)
    }
    if limits:
        limits[len(bands)] = (
            min(low for low, _ in limits.values()),
            max(high for _, high in limits.values()),
        )

    power = np.full((len(density), len(bands) + 1), np.nan, np.float32)
    peak = power.copy()
    for column, (low, high) in limits.items():
        bins = _bins(low, high, bin_width)
        in_band = density[:, bins]
        if in_band.shape[1]:
            power[:, column] = np.einsum("ij->i", in_band) * bin_width
            peak[:, column] = (bins.start + in_band.argmax(axis=1)) * bin_width
    peak[~(power > 0)] = np.nan

    in_range = [line for line in lines if any(low - 1 <= line < high + 1 for low, high in limits.values())]
    return {
        "power": power,
        "peak": peak,
        "line_length": spectra["line_length"].copy(),
        "mains": np.array(in_range),
    }


def needed_frequency(bands: Sequence[FrequencyBand]) -> float:
    """The Hz up to which spectra are needed for these bands, with the flanks of a line of the mains at their edge."""
    return max(band.high for band in bands) + REACH + 1


def _chunk_powers(
    recording: Recording, chunk: EpochChunk, bands: Sequence[FrequencyBand], mains: str
) -> list[ChannelPowers]:
    rates = {index: 2 * highest_frequency(recording, index, chunk) for index in chunk.channels}

    def compute(lacking: list[int]) -> list[Arrays]:
        all_spectra = chunk_spectra(recording, chunk, lacking, needed_frequency(bands))
        return [
            _in_bands(spectra, chunk.bin_width, rates[index], bands, mains)
            for index, spectra in zip(lacking, all_spectra, strict=True)
        ]

    method = (_METHOD, chunk.layout, [(band.low, band.high) for band in bands], mains)
    results = cached_by_channel(recording, chunk.channels, chunk.samples, method, compute)
    return [
        ChannelPowers(
            channel=recording.channels[index].name,
            epochs=EpochPowers(chunk.starts, arrays["power"], arrays["peak"], arrays["line_length"]),
            mains=frozenset(arrays["mains"].tolist()),
            rates=frozenset([rates[index]]),
        )
        for index, arrays in zip(chunk.channels, results, strict=True)
    ]


def joined_powers(pieces: Sequence[ChannelPowers]) -> ChannelPowers:
    """One or more pieces of a channel, in order of time, as one."""
    return ChannelPowers(
        channel=pieces[0].channel,
        epochs=EpochPowers.concatenate([piece.epochs for piece in pieces]),
        mains=frozenset(line for piece in pieces for line in piece.mains),
        rates=frozenset(rate for piece in pieces for rate in piece.rates),
    )


def band_powers(
    recording: Recording,
    bands: Sequence[FrequencyBand],
    progress: Progress = silent,
    *,
    mains: str = AUTOMATIC,
    length: float = EPOCH,
) -> list[ChannelPowers]:
    """The measures of every epoch, usable or not, of each channel. Empty if no stretch is as long as an epoch."""
    check_resolution(bands, length)
    chunks = epoch_chunks(recording, length)
    pieces: dict[int, list[ChannelPowers]] = {}
    results = parallel_map(lambda chunk: _chunk_powers(recording, chunk, bands, mains), chunks, progress)
    for chunk, by_channel in zip(chunks, results, strict=True):
        for index, piece in zip(chunk.channels, by_channel, strict=True):
            pieces.setdefault(index, []).append(piece)
    return [joined_powers(pieces.pop(index)) for index in sorted(pieces)]
