"""The EEG that a study's power is measured on, and its mean spectra for the figures."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegviewer.analysis.burden import NO_CELL, Cells, ratio
from eegviewer.analysis.study.power_outcome import AnimalPower, PowerSettings, epoch_cells
from eegviewer.core.montages import Derivation, DerivedRecording
from eegviewer.core.progress import parallel_map
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.features.quality.usable import eeg_channels
from eegviewer.features.spectral.band_powers import needed_frequency
from eegviewer.features.spectral.epochs import (
    EPOCH,
    EpochChunk,
    chunk_spectra,
    epoch_chunks,
    highest_frequency,
)
from eegviewer.features.spectral.mains import remove_mains
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.observed import counted_channels
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.review.review import Review

_MOST_KEPT = 512
"""The sets of mean spectra that stay in memory, for figures that are drawn again."""


@dataclass(frozen=True)
class AnimalRecording:
    """One recording of an animal, which begins `onset` seconds after the animal's first sample."""

    member: Member
    onset: float
    details: Mapping[str, Any]
    """The keywords that open it."""

    def open_eeg(self) -> tuple[Recording, SignalFacts]:
        """The animal's good EEG channels that are in µV, and what its review says of the signal."""
        recording = open_recording(self.member.path, **self.details)
        review = Review(recording, writable=False)
        facts = SignalFacts.from_plain(review.value(FACT, None))
        animal_channels = counted_channels(
            recording, channels=self.member.channels, bad=review.bad_channels, facts=facts
        )
        # An animal's channels in a shared file are named too, and its EMG is among them.
        eeg, _ = eeg_channels(DerivedRecording(recording, animal_channels.derivations), facts.kinds)
        sound = [
            Derivation(channel.name, index)
            for index, channel in enumerate(eeg.channels)
            if channel.is_voltage and channel.name not in review.bad_channels
        ]
        return DerivedRecording(eeg, sound), facts


def animal_recordings(study: Study, result: AnimalResult, batches: Batches) -> tuple[AnimalRecording, ...]:
    """An animal's recordings in order of time; none if it could not be read."""
    members = {recording.member.path: recording.member for recording in result.recordings}
    return tuple(
        AnimalRecording(members[path], onset, details_of(study, members[path], batches.of(members[path])))
        for onset, path in (result.course.recordings if result.course else ())
    )


@dataclass(frozen=True, eq=False)
class MeanSpectra:
    """A study's `SpectrumReader`. Each mapping is by the animal's place in the study."""

    settings: PowerSettings
    animals: Mapping[int, AnimalPower]
    recordings: Mapping[int, tuple[AnimalRecording, ...]]
    _known: dict[tuple[int, bytes], np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __call__(self, place: int, cells: Cells) -> np.ndarray:
        """The animal's mean density in each cell, as `PowerRows.mean_spectra` describes it."""
        layout = np.concatenate([cells.edges, cells.codes, [cells.count]])
        key = (place, hashlib.sha256(layout.tobytes()).digest())
        spectra = self._known.get(key)
        if spectra is None:
            if len(self._known) >= _MOST_KEPT:
                self._known.clear()
            spectra = self._known[key] = self._read(place, cells)
        return spectra

    def _chunks(self, place: int, cells: Cells) -> list[tuple[Recording, EpochChunk, np.ndarray]]:
        """The chunks of the animal's main channel that reach into the cells, with each epoch's cell if it counts."""
        animal = self.animals[place]
        counted_starts = animal.epochs[animal.main_channel].starts
        wanted_starts = counted_starts[epoch_cells(counted_starts, cells) != NO_CELL]
        recordings = self.recordings[place]
        ends = [*(recording.onset for recording in recordings[1:]), math.inf]

        chunks: list[tuple[Recording, EpochChunk, np.ndarray]] = []
        for recording, end in zip(recordings, ends, strict=True):
            if not ((wanted_starts >= recording.onset) & (wanted_starts < end)).any():
                continue
            eeg, _ = recording.open_eeg()
            for index, channel in enumerate(eeg.channels):
                if spelling(channel.name) != spelling(animal.main_channel):
                    continue
                signal = DerivedRecording(eeg, [Derivation(channel.name, index)])
                for chunk in epoch_chunks(signal):
                    starts = chunk.starts + recording.onset
                    nearest = np.searchsorted(wanted_starts, starts).clip(max=len(wanted_starts) - 1)
                    counts = wanted_starts[nearest] == starts
                    if counts.any():
                        chunks.append((signal, chunk, np.where(counts, epoch_cells(starts, cells), NO_CELL)))
        return chunks

    def _read(self, place: int, cells: Cells) -> np.ndarray:
        bin_count = math.floor(max(band.high for band in self.settings.bands) * EPOCH) + 1
        sums = np.zeros((cells.count, bin_count))
        numbers = np.zeros((cells.count, bin_count))

        def sum_by_cell(item: tuple[Recording, EpochChunk, np.ndarray]) -> list[tuple[int, int, np.ndarray]]:
            signal, chunk, codes = item
            density = chunk_spectra(signal, chunk, [0], needed_frequency(self.settings.bands))[0]["density"]
            remove_mains(density, chunk.bin_width, self.settings.mains)
            density = density[
                :, : min(bin_count, math.floor(highest_frequency(signal, 0, chunk) * EPOCH) + 1)
            ]
            return [
                (code, int((codes == code).sum()), density[codes == code].sum(axis=0, dtype=float))
                for code in np.unique(codes[codes != NO_CELL]).tolist()
            ]

        for by_cell in parallel_map(sum_by_cell, self._chunks(place, cells)):
            for code, number, summed in by_cell:
                sums[code, : len(summed)] += summed
                numbers[code, : len(summed)] += number
        return ratio(sums, numbers).astype(np.float32)
