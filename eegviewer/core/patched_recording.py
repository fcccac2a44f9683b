"""A recording whose missing samples are taken from another."""

from collections.abc import Sequence

import numpy as np

from eegviewer.core.recording import Recording


class PatchedRecording(Recording):
    """The samples of `preferred`, and those of `fallback`, which has the same channels, where it reads NaN."""

    def __init__(self, preferred: Recording, fallback: Recording) -> None:
        super().__init__(
            fallback.channels, fallback.duration, path=fallback.path, start=fallback.start, gaps=fallback.gaps
        )
        self._preferred = preferred
        self._fallback = fallback

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        last = first + out.shape[1]
        out[:] = self._preferred.read_samples(channels, first, last)
        missing = np.isnan(out)
        rows = np.flatnonzero(missing.any(axis=1))
        if len(rows):
            patches = self._fallback.read_samples([channels[row] for row in rows.tolist()], first, last)
            out[rows] = np.where(missing[rows], patches, out[rows])
