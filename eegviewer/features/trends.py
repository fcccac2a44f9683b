"""Trends of a scalp EEG over the whole recording: each hemisphere's spectrogram, their asymmetry, and aEEG."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.channel_layout import homologous_pairs
from eegviewer.core.errors import EegViewerError
from eegviewer.core.kinds import EEG, kind_of
from eegviewer.core.montages import (
    RECORDED,
    Derivation,
    DerivedRecording,
    electrode,
    is_bad,
    montage_derivations,
)
from eegviewer.core.progress import Progress, parallel_map, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import NO_FACTS, SignalFacts, spans_on
from eegviewer.features.amplitude_integrated import amplitude_margins
from eegviewer.features.quality.usable import find_unusable
from eegviewer.features.spectral.epochs import EPOCH, EpochChunk, chunk_spectra, epoch_chunks

FREQUENCIES = np.arange(0.5, 20.25, 0.25)
"""Hz. Those of the spectrograms."""
ASYMMETRY_BAND = (1.0, 18.0)
"""Hz."""
_MOST_COLUMNS = 1500
_FEWEST_BIPOLAR_PAIRS = 3
_FOR_AEEG = ("c3-p3", "c3", "f3-c3", "t7-p7")
"""The left channels that are taken for the aEEG, the best first."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Trends:
    """Columns of `step` seconds from the start. Each array has the left side, then the right; NaN without signal."""

    step: float
    pairs: tuple[tuple[str, str], ...]
    """The left channels that were used, each with its counterpart."""
    density: np.ndarray
    """By side, column and frequency: the mean over channels and epochs, in µV²/Hz."""
    aeeg_pair: tuple[str, str]
    aeeg: np.ndarray
    """By side and column: the lower and the upper margin, in µV."""

    @property
    def asymmetry(self) -> np.ndarray:
        """By column and frequency: (right - left) / (right + left), in per cent."""
        left, right = self.density
        with np.errstate(invalid="ignore"):
            return 100 * (right - left) / (right + left)

    @property
    def asymmetry_index(self) -> np.ndarray:
        """By column: the mean of `asymmetry` over `ASYMMETRY_BAND`. It is positive if the right has more power."""
        low, high = ASYMMETRY_BAND
        return self.asymmetry[:, (low <= FREQUENCIES) & (high >= FREQUENCIES)].mean(axis=1)


def _paired(recording: Recording, montage: str, bad: Collection[str], facts: SignalFacts) -> list[Derivation]:
    """The good EEG channels of a montage that have a counterpart: left, right, left, right and so on."""
    try:
        offered = montage_derivations(recording, montage, kinds=facts.kinds)
    except EegViewerError:
        return []
    good = {}
    for derivation in offered:
        channel = recording.channels[derivation.channel]
        is_eeg = channel.is_voltage and kind_of(channel, facts.kinds) == EEG
        if is_eeg and not is_bad(recording, derivation, bad):
            good[derivation.name] = derivation
    return [good[name] for pair in homologous_pairs(list(good)) for name in pair]


def _hemispheres(recording: Recording, bad: Collection[str], facts: SignalFacts) -> DerivedRecording:
    """Left and right channels in turn. They are bipolar if possible, since a common reference is on both sides."""
    derivations = _paired(recording, "longitudinal", bad, facts)
    if len(derivations) < 2 * _FEWEST_BIPOLAR_PAIRS:
        derivations = max(derivations, _paired(recording, RECORDED, bad, facts), key=len)
    if not derivations:
        raise EegViewerError(
            "Trends compare the hemispheres, and need good channels of the 10-20 system on both, such as C3 and C4."
        )
    return DerivedRecording(recording, derivations)


def _mean_density(
    signals: Recording, usable: list[np.ndarray], edges: np.ndarray, progress: Progress
) -> np.ndarray:
    """`Trends.density`, from the epochs that lie within the `usable` spans of their channel's pair."""
    sums = np.zeros((2, len(edges) - 1, len(FREQUENCIES)))
    counts = np.zeros((2, len(edges) - 1, 1))

    def read(chunk: EpochChunk) -> list[np.ndarray]:
        bins = np.rint(FREQUENCIES / chunk.bin_width).astype(int)
        spectra = chunk_spectra(signals, chunk, chunk.channels, FREQUENCIES[-1])
        densities = [arrays["density"] for arrays in spectra]
        return [
            np.take(density, bins, axis=1, mode="clip") * (bins < density.shape[1]) for density in densities
        ]

    chunks = epoch_chunks(signals)
    for chunk, densities in zip(chunks, parallel_map(read, chunks, progress), strict=True):
        columns = np.searchsorted(edges, chunk.starts + EPOCH / 2) - 1
        for channel, density in zip(chunk.channels, densities, strict=True):
            pair, side = divmod(channel, 2)
            before, after = intervals.covered_before(usable[pair], [chunk.starts, chunk.starts + EPOCH])
            good = (after - before > EPOCH - 1 / chunk.rate) & np.isfinite(density[:, 0])
            np.add.at(sums[side], columns[good], density[good])
            np.add.at(counts[side], columns[good], 1)
    with np.errstate(invalid="ignore"):
        return sums / counts


def compute_trends(
    recording: Recording,
    bad: Collection[str] = (),
    facts: SignalFacts = NO_FACTS,
    progress: Progress = silent,
) -> Trends:
    """The trends of a recording as it is stored, without the `bad` channels.

    Where a channel is unusable its counterpart is left out too, so that a loose lead is not taken for asymmetry.
    """
    signals = _hemispheres(recording, bad, facts)
    names = [channel.name for channel in signals.channels]
    pairs = tuple(zip(names[::2], names[1::2], strict=True))
    unusable = find_unusable(signals, facts, part(progress, 0, 4))
    usable = [
        intervals.difference(signals.segments, np.concatenate([spans_on(unusable, name) for name in pair]))
        for pair in pairs
    ]

    step = EPOCH * math.ceil(recording.duration / EPOCH / _MOST_COLUMNS)
    edges = np.arange(math.ceil(recording.duration / step) + 1) * step
    density = _mean_density(signals, usable, edges, part(progress, 0.5, 2))

    def suitability(pair: int) -> tuple[bool, int]:
        left = electrode(pairs[pair][0])
        has_signal = intervals.total(usable[pair]) >= max(map(intervals.total, usable)) / 2
        ranks = [rank for rank, wanted in enumerate(_FOR_AEEG) if left.startswith(wanted)]
        return has_signal, -min(ranks, default=len(_FOR_AEEG))

    chosen = max(range(len(pairs)), key=suitability)
    aeeg = [
        amplitude_margins(signals, 2 * chosen + side, edges, usable[chosen], part(progress, 6 + side, 8))
        for side in (0, 1)
    ]
    return Trends(step=step, pairs=pairs, density=density, aeeg_pair=pairs[chosen], aeeg=np.array(aeeg))
