"""A person's sleep stages, by the classifier that comes with YASA (Vallat and Walker 2021, eLife 10:e70092)."""

import logging
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from eegviewer.analysis.staging import Staging
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.kinds import EEG
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.stages import HUMAN_STAGES, UNSCORED

HUMAN_EPOCH = 30.0
"""Seconds. The classifier knows no other."""
LOWEST_RATE = 80.0
"""Hz. The classifier's bands reach 30 Hz, and YASA asks for this much."""

_RATE = 100
"""Hz, at which YASA works."""
_YASA_STAGES = ("WAKE", "N1", "N2", "N3", "REM")
"""Its names for `HUMAN_STAGES`."""
_MOST_EPOCHS = 1680
"""14 h. The classifier expects one night, so a longer recording is staged in equal parts."""
_EPOCHS_PER_READ = 20
_RELIABLE_SECONDS = 300.0
"""YASA's own lower limit."""
_LEAST_COVER = 0.9
"""The share of the EEG's epochs in which an EOG or EMG must be usable to be used."""
_PLAUSIBLE_SD = (2.0, 300.0)
"""µV of a scalp EEG's usual epoch."""


def import_yasa() -> Any:
    """Return the module yasa. If it cannot be loaded, the error says what to install."""
    try:
        import lightgbm  # noqa: F401
        import yasa
    except ImportError as error:
        how = f'Install it with: "{sys.executable}" -m pip install yasa lightgbm'
        if getattr(sys, "frozen", False):
            how = 'This bundle lacks it; use eegviewer from: pip install "eegviewer[sleep]"'
        raise EegViewerError(
            f"Staging a person's sleep needs YASA, part of eegviewer[sleep]. {how}"
        ) from error
    except OSError as error:
        raise EegViewerError(
            "YASA's classifier needs the system's OpenMP library. On Debian or Ubuntu run: "
            "sudo apt install libgomp1 (on macOS: brew install libomp)."
        ) from error
    logging.getLogger("yasa").setLevel(logging.ERROR)
    return yasa


def yasa_source() -> str:
    """Return the source of the stages in words, such as "YASA 0.8.1"."""
    return f"YASA {import_yasa().__version__}"


def stage_human(signals: Mapping[str, Recording], progress: Progress = silent) -> Staging:
    """Return an event for each whole epoch, with YASA's probability of its stage as the score.

    `signals` has one channel under the kind EEG, and may have one each under EOG and EMG. They read NaN where
    they are unusable. An epoch whose EEG is half unusable or more is left unscored.
    """
    count = int(signals[EEG].duration / HUMAN_EPOCH + 1e-6)
    if not count:
        raise EegViewerError(f"Staging a person's sleep needs at least one epoch of {HUMAN_EPOCH:g} s.")
    probabilities = np.full((count, len(HUMAN_STAGES)), np.nan)
    notes: list[str] = []
    edges = np.linspace(0, count, int(np.ceil(count / _MOST_EPOCHS)) + 1).astype(int).tolist()
    for done, (first, last) in enumerate(pairwise(edges)):
        night = part(progress, done, len(edges) - 1)
        epochs = {
            kind: _read_epochs(signal, first, last, part(night, place, len(signals) + 1))
            for place, (kind, signal) in enumerate(signals.items())
        }
        usable = _usable(epochs[EEG])
        if usable.any():
            probabilities[first:last][usable] = _classify(_inputs(epochs, usable, notes))

    unscored = np.isnan(probabilities[:, 0])
    if unscored.any():
        notes.append(
            f"{format_duration(unscored.sum() * HUMAN_EPOCH)} have no usable EEG, and are left unscored."
        )
    if (~unscored).sum() * HUMAN_EPOCH < _RELIABLE_SECONDS:
        notes.append(
            f"With less than {format_duration(_RELIABLE_SECONDS)} of signal, the stages are unreliable."
        )
    if len(edges) > 2:
        notes.append(
            f"YASA was trained on single nights, so this was staged in {len(edges) - 1} equal parts."
        )

    codes = np.where(unscored, len(HUMAN_STAGES), probabilities.argmax(axis=1)).astype(np.int32)
    hypnogram = EventTable.from_arrays(
        np.arange(count) * HUMAN_EPOCH,
        HUMAN_EPOCH,
        label=Categories(codes, (*HUMAN_STAGES, UNSCORED)),
        score=probabilities.max(axis=1).round(3),
    )
    hypnogram = replace(hypnogram, note=Categories.constant(yasa_source(), count))
    return Staging(hypnogram, tuple(dict.fromkeys(notes)), stages=HUMAN_STAGES)


def _read_epochs(signal: Recording, first: int, last: int, progress: Progress) -> np.ndarray:
    """Return these epochs of the one channel at 100 Hz, a row each, in µV; NaN where it has no signal."""
    from scipy.signal import resample_poly

    rate = signal.channels[0].rate
    ratio = Fraction(_RATE / rate).limit_denominator(1000)
    per_epoch = round(HUMAN_EPOCH * _RATE)
    epochs = np.empty((last - first, per_epoch))
    for begin in range(first, last, _EPOCHS_PER_READ):
        progress((begin - first) / (last - first))
        end = min(begin + _EPOCHS_PER_READ, last)
        # A second more on each side takes the resampling filter's edges.
        start = round((begin * HUMAN_EPOCH - 1) * rate)
        samples = signal.read_samples([0], start, round((end * HUMAN_EPOCH + 1) * rate))[0]
        missing = np.isnan(samples)
        resampled = resample_poly(_bridged(samples), ratio.numerator, ratio.denominator, padtype="mean")
        wanted = np.arange(_RATE, _RATE + (end - begin) * per_epoch)
        block = np.where(missing[(wanted * rate / _RATE).astype(int)], np.nan, resampled[wanted])
        epochs[begin - first : end - first] = block.reshape(-1, per_epoch)
    return epochs


def _bridged(samples: np.ndarray) -> np.ndarray:
    """Return the samples with a straight line across each run of NaN."""
    known = np.flatnonzero(~np.isnan(samples))
    return np.interp(np.arange(len(samples)), known, samples[known]) if len(known) else np.zeros(len(samples))


def _usable(epochs: np.ndarray) -> np.ndarray:
    """Return whether each epoch has signal for over half its length, and is not flat."""
    is_flat = np.fmax.reduce(epochs, axis=1) == np.fmin.reduce(epochs, axis=1)
    return (np.isnan(epochs).mean(axis=1) < 0.5) & ~is_flat


def _inputs(epochs: Mapping[str, np.ndarray], usable: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    """Return the `usable` epochs end to end, for each kind that has signal in nearly all. Adds to `notes`."""
    inputs = {}
    for kind, rows in epochs.items():
        if _usable(rows[usable]).mean() >= _LEAST_COVER:
            inputs[kind] = _bridged(rows[usable].ravel())
        else:
            notes.append(f"The {kind} is too often unusable, so the stages were found without it.")

    usual = float(np.median(inputs[EEG].reshape(usable.sum(), -1).std(axis=1)))
    if not _PLAUSIBLE_SD[0] <= usual <= _PLAUSIBLE_SD[1]:
        notes.append(
            f"The EEG's usual SD is {usual:.3g} µV. YASA goes by amplitude, so check the file's unit."
        )
    return inputs


def _classify(inputs: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return each epoch's probability of each of `HUMAN_STAGES`, given signals in µV at 100 Hz by their kind."""
    yasa = import_yasa()
    import mne

    info = mne.create_info(list(inputs), _RATE, [kind.lower() for kind in inputs])
    raw = mne.io.RawArray(np.array(list(inputs.values())) * 1e-6, info, verbose=False)
    names = {f"{kind.lower()}_name": kind for kind in inputs}
    with warnings.catch_warnings():
        # The classifier's list of stages was saved by an earlier scikit-learn, which does it no harm.
        warnings.filterwarnings("ignore", message="Trying to unpickle estimator LabelEncoder")
        hypnogram = yasa.SleepStaging(raw, **names).predict()
    return np.asarray(hypnogram.proba[list(_YASA_STAGES)], dtype=float)
