"""Rodent sleep stages without training: a hidden Markov model whose states are fitted to the animal.

NREM is the one stage that can be recognised in any animal, so it is found first. Waking and REM start at their
usual distances from it and are then fitted too. Only differences of logarithms are used, so gain does not matter.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.stages import RODENT_STAGES, UNSCORED, seconds_in_stages
from eegviewer.features.sleep_bands import SleepBands

DOUBTFUL = 0.9
"""An epoch is doubtful if its stage is less probable than this."""
SEIZURE_NOTE = "seizure or artefact"

_WAKE, _NREM, _REM = range(3)
_SLOW, _THETA, _SIGMA, _GAMMA, _TONE = range(5)
_FROM_NREM = np.array([[-0.6, -0.1, -0.35, 0.2, 0.7], [0, 0, 0, 0, 0], [-0.7, 0.2, -0.2, 0.2, -0.15]])
"""Where each stage usually lies from NREM, in decades of power."""
_USUAL_SD = np.array(
    [[0.25, 0.25, 0.2, 0.15, 0.5], [0.22, 0.2, 0.2, 0.12, 0.15], [0.2, 0.2, 0.17, 0.12, 0.15]]
)
_PRIOR_SECONDS = 80.0
"""The usual values count as much as this much of the animal's own signal."""
_DEGREES = 5.0
"""Of Student's t, whose heavy tails keep artefacts from moving a stage."""
_BOUT_SECONDS = np.array([120.0, 100.0, 70.0])
_NEXT = np.array([[0, 1, 1e-4], [0.8, 0, 0.2], [0.9, 0.1, 0]])
"""Which stage follows which. REM all but never follows waking."""
_ROUNDS = 6
_FIT_SECONDS = 86400.0
"""Electrodes drift, so each day is fitted alone."""
_SEED_SECONDS = 30.0
_SEIZURE_RISE = 0.7
"""Decades by which 20-45 Hz power exceeds its lower quartile. In sleep it falls."""


@dataclass(frozen=True, eq=False)
class Staging:
    hypnogram: EventTable
    """Bouts, with the doubtful epochs apart. The score is the lowest probability of the stage in each."""
    notes: tuple[str, ...]
    basis: str = ""
    """The channels and the epoch, in words."""

    @property
    def totals(self) -> str:
        seconds = seconds_in_stages(self.hypnogram)
        return ", ".join(f"{stage} {seconds.get(stage, 0) / 60:,.1f} min" for stage in RODENT_STAGES)


def stage_rodent(bands: SleepBands, duration: float, epoch: float, progress: Progress = silent) -> Staging:
    count = max(1, int(np.ceil(duration / epoch - 1e-6)))
    stages = np.full(count, -1)
    certainty = np.full(count, np.nan)
    seized = np.zeros(count, dtype=bool)
    index = np.minimum((bands.times / epoch).astype(int), count - 1)
    seconds = np.column_stack([bands.eeg[:, :4], bands.tone])
    usable = np.isfinite(seconds).all(axis=1)
    days = np.linspace(0, count, max(1, round(duration / _FIT_SECONDS)) + 1).astype(int)
    for first, last in pairwise(days.tolist()):
        progress(first / count)
        rows = np.flatnonzero(usable & (index >= first) & (index < last))
        if not len(rows):
            continue
        seizing = _seizing(bands.eeg[rows])
        epochs, at = np.unique(index[rows], return_inverse=True)
        seized[epochs] = np.bincount(at, seizing) >= np.bincount(at) / 2
        # An epoch with a moment of seizure is judged by the rest of it.
        weights = np.where(seizing, 1e-6, 1.0)
        means = [np.bincount(at, column * weights) / np.bincount(at, weights) for column in seconds[rows].T]
        chances = _chances(np.column_stack(means), seized[epochs], epoch)
        stages[epochs], certainty[epochs] = chances.argmax(axis=1), chances.max(axis=1)
    stages[seized], certainty[seized] = _WAKE, 0.5
    notes = _notes(stages, seized, epoch)
    if (
        usable.any()
        and (stages == _NREM).any()
        and np.ptp(np.quantile(bands.tone[usable], [0.01, 0.99])) < 0.5
    ):
        notes += ("The EMG hardly changes. If its lead is off, waking cannot be told from sleep.",)
    return Staging(_bouts(stages, certainty, seized, epoch, duration), notes)


def _seizing(eeg: np.ndarray) -> np.ndarray:
    """The seconds that pass the full rise, and their neighbours while these keep over half of it."""
    rise = (eeg[:, -1] - np.quantile(eeg[:, -1], 0.25)) / _SEIZURE_RISE
    runs = intervals.true_runs(rise > 0.6)
    # Waking and REM raise fast power too, but they lower sigma.
    broad = eeg[:, _SIGMA] > np.median(eeg[:, _SIGMA]) + _SEIZURE_RISE / 2
    runs = runs[intervals.reduce_runs(np.maximum, rise * broad, runs) > 1]
    return intervals.contains(runs - [0, 1], np.arange(len(rise)))


def _smoothed(values: np.ndarray, epoch: float) -> np.ndarray:
    from scipy.ndimage import median_filter

    return median_filter(values, round(_SEED_SECONDS / 2 / epoch) | 1, mode="nearest")


def _sure_nrem(x: np.ndarray, seized: np.ndarray, epoch: float) -> np.ndarray:
    """Long stretches of a slow EEG and a low, steady tone."""
    slowness = _smoothed((x[:, _SLOW] + x[:, _SIGMA]) / 2 - x[:, _GAMMA], epoch)
    ratio = _smoothed(x[:, _THETA] - x[:, _SLOW], epoch)
    tone = _smoothed(x[:, _TONE], epoch)
    steady = _smoothed(np.abs(np.diff(x[:, _TONE], prepend=x[0, _TONE])), epoch) < 0.12
    resting = steady & ~seized & (ratio < 0.15)
    if not resting.any():
        return resting
    resting &= tone < np.quantile(tone[resting], 0.25) + 0.3
    slower = slowness > np.quantile(slowness[~seized], 0.03) + 0.4
    # An animal that sleeps throughout offers no contrast; then the spectrum's own slope has to do.
    for chosen in (resting & slower, resting & (slowness > 0.7) & (resting.mean() > 0.6)):
        runs = intervals.true_runs(chosen)
        runs = runs[np.diff(runs)[:, 0] * epoch >= _SEED_SECONDS]
        if len(runs):
            return intervals.contains(runs - [0, 1], np.arange(len(x)))
    return np.zeros(len(x), dtype=bool)


def _chances(x: np.ndarray, seized: np.ndarray, epoch: float) -> np.ndarray:
    """The probability of each stage in each epoch."""
    seeds = _sure_nrem(x, seized, epoch)
    if not seeds.any():
        return np.tile([1.0, 0, 0], (len(x), 1))
    nrem = np.median(x[seeds], axis=0)
    usual, prior = nrem + _FROM_NREM, _PRIOR_SECONDS / epoch
    means = usual.copy()
    spreads = np.array([np.diag(sd**2) for sd in _USUAL_SD])
    leaving = 1 - np.exp(-epoch / _BOUT_SECONDS)
    transitions = np.diag(1 - leaving) + leaving[:, None] * _NEXT
    # Theta without tone defines REM. A free fit would lend the state to waking where there is no REM.
    tense = np.maximum(x[:, _TONE] - nrem[_TONE] - 0.15, 0) / 0.1
    no_theta = np.maximum(nrem[_THETA] - nrem[_SLOW] + 0.35 - x[:, _THETA] + x[:, _SLOW], 0) / 0.15
    unlike_rem = np.minimum(tense**2 + no_theta**2, 16) / 2
    for _ in range(_ROUNDS):
        away = x[None] - means[:, None]
        distance = np.einsum("sni,sij,snj->ns", away, np.linalg.inv(spreads), away, optimize=True)
        fit = -(_DEGREES + x.shape[1]) / 2 * np.log1p(distance / _DEGREES) - np.linalg.slogdet(spreads)[1] / 2
        fit[:, _REM] -= unlike_rem
        fit[:, _WAKE] -= 2 * np.exp(-unlike_rem)
        fit[seized] = 0
        chances = _forward_backward(np.exp(fit - fit.max(axis=1, keepdims=True)), transitions)
        shares = chances * ~seized[:, None]
        weights = shares * (_DEGREES + x.shape[1]) / (_DEGREES + distance)
        means = (weights.T @ x + prior * usual) / (weights.sum(axis=0) + prior)[:, None]
        for stage, mean in enumerate(means):
            scatter = (weights[:, [stage]] * (x - mean)).T @ (x - mean) + prior * np.diag(
                _USUAL_SD[stage] ** 2
            )
            spreads[stage] = scatter / (shares[:, stage].sum() + prior)
    return chances


def _forward_backward(likelihood: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    def sweep(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """The belief on reaching each epoch. Plain floats are quicker than arrays of three."""
        (ww, wn, wr), (nw, nn, nr), (rw, rn, rr) = matrix.tolist()
        beliefs = []
        wake = 1.0
        nrem = 1.0
        rem = 1.0
        for first, second, third in rows.tolist():
            beliefs.append((wake, nrem, rem))
            total = wake * first + nrem * second + rem * third
            w = wake * first / total
            n = nrem * second / total
            r = rem * third / total
            wake = w * ww + n * nw + r * rw
            nrem = w * wn + n * nn + r * rn
            rem = w * wr + n * nr + r * rr
        return np.array(beliefs)

    joint = sweep(likelihood, transitions) * likelihood * sweep(likelihood[::-1], transitions.T)[::-1]
    return joint / joint.sum(axis=1, keepdims=True)


def _bouts(
    stages: np.ndarray, certainty: np.ndarray, seized: np.ndarray, epoch: float, duration: float
) -> EventTable:
    kinds = stages * 4 + seized * 2 + (certainty < DOUBTFUL)
    firsts = np.flatnonzero(np.diff(kinds, prepend=-99))
    edges = np.minimum(np.append(firsts, len(stages)) * epoch, duration).round(9)
    bouts = EventTable.from_arrays(
        edges[:-1],
        np.diff(edges).round(9),
        label=Categories((stages[firsts] % 4).astype(np.int32), (*RODENT_STAGES, UNSCORED)),
        score=np.minimum.reduceat(certainty, firsts).round(3),
    )
    return replace(bouts, note=Categories(seized[firsts].astype(np.int32), ("", SEIZURE_NOTE)))


def _notes(stages: np.ndarray, seized: np.ndarray, epoch: float) -> tuple[str, ...]:
    notes = []
    if (stages >= 0).any() and not (stages > _WAKE).any():
        notes.append(f"No {_SEED_SECONDS:g} s of slow waves with a low, steady tone were found, so all is W.")
    if seized.any():
        notes.append(f"{seized.sum() * epoch:,.0f} s look like a seizure or an artefact, and are scored W.")
    if (stages < 0).any():
        notes.append(f"{(stages < 0).sum() * epoch:,.0f} s have no usable EEG or EMG, and are left unscored.")
    return tuple(notes)
