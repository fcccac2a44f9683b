"""Signs that the response has locked to the stimulus. Each value uses its own and earlier epochs only."""

from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegviewer.core.progress import Progress
from eegviewer.features.probe.epochs import Epochs
from eegviewer.features.probe.signals import standardised

FEWEST_BASELINE_EPOCHS = 8
_CLIP = 3.0
"""Baseline SDs. Beyond this an epoch is simply high: one huge discharge must not outweigh the others."""


def _since_gap(epochs: Epochs) -> np.ndarray:
    """How many epochs come before each in its unbroken stretch."""
    stretch = np.searchsorted(epochs.recording.segments[:, 0], epochs.stimuli)
    return np.arange(len(stretch)) - np.searchsorted(stretch, stretch)


def held_rise(epochs: Epochs, values: np.ndarray, in_baseline: np.ndarray, hold: int) -> np.ndarray:
    """How far the mean of the last `hold` values lies above the baseline so far.

    The unit is the baseline's SD or, if it is larger, their own. Unlocked discharges scatter the values
    without shifting them, so they raise the unit and not the score.
    """
    quiet = in_baseline & np.isfinite(values)
    count = np.cumsum(quiet)
    mean = np.cumsum(np.where(quiet, values, 0)) / count.clip(1)
    variance = (np.cumsum(np.where(quiet, values**2, 0)) - count * mean**2) / (count - 1).clip(1)
    spread = np.sqrt(np.where((count >= FEWEST_BASELINE_EPOCHS) & (variance > 1e-12), variance, np.nan))
    recent = sliding_window_view(np.concatenate([np.full(hold - 1, np.nan), values]), hold)
    scaled = ((recent - mean[:, None]) / spread[:, None]).clip(-_CLIP, _CLIP)
    scaled[np.arange(hold)[::-1] > _since_gap(epochs)[:, None]] = np.nan
    scored = ~in_baseline & np.isfinite(scaled[:, -1]) & (np.isfinite(scaled).sum(axis=1) >= 0.75 * hold)
    rise = np.full(len(values), np.nan)
    rise[scored] = np.nanmean(scaled[scored], axis=1) / np.nanstd(scaled[scored], axis=1).clip(1)
    return rise


def agreement(epochs: Epochs, in_baseline: np.ndarray, hold: int, progress: Progress) -> np.ndarray:
    """How alike the last `hold` epochs depart from the baseline's mean response: 0 by chance, at most 1.

    It is the mean over the RMS of the departures' inner products, over every pair. A chance likeness of a
    few neighbours leaves it low, and so does a response that the baseline already had.
    """

    def shapes(first: int, last: int) -> np.ndarray:
        return standardised(np.delete(epochs.read(first, last), epochs.blank, axis=1))

    size = shapes(0, 1).shape[1]
    pairs = hold * (hold - 1) / 2
    mean_response = np.zeros(size)
    baseline_count = 0
    departures = np.zeros((hold, size))
    products = np.zeros((hold, hold))
    filled_slots = np.zeros(hold, dtype=bool)
    since_gap = _since_gap(epochs)
    agreements = np.zeros(len(in_baseline))
    for row, shape in enumerate(chain.from_iterable(epochs.map(shapes, progress))):
        slot = row % hold
        # The oldest epoch leaves the ring, and after a gap all of them do.
        leaving = slot if since_gap[row] else slice(None)
        filled_slots[leaving] = False
        products[leaving] = 0
        products[:, leaving] = 0
        if np.isnan(shape[0]):
            continue
        if in_baseline[row]:
            baseline_count += 1
            mean_response += (shape - mean_response) / baseline_count
        elif baseline_count >= FEWEST_BASELINE_EPOCHS:
            departures[slot] = shape - mean_response
            # All departures share the error of the baseline's mean, which would pass for agreement.
            shared = (1 - mean_response @ mean_response) / (baseline_count - 1)
            products[slot] = filled_slots * (np.vecdot(departures, departures[slot]) - shared)
            filled_slots[slot] = True
            agreements[row] = products.sum() / np.sqrt(pairs * np.square(products).sum() + 1e-30)
    return agreements
