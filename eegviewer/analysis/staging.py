"""Rodent sleep stages without training: a hidden Markov model whose states are fitted to the animal.

NREM is the one stage that can be recognised in any animal, so it is found first. Waking and REM start at their
usual distances from it and are then fitted too. Only differences of logarithms are used, so gain does not matter.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.events import Categories, EventTable, Status
from eegviewer.core.progress import Progress, silent
from eegviewer.core.stages import RODENT_STAGES, SEIZURE_NOTE, UNSCORED, seconds_in_stages
from eegviewer.features.sleep_bands import SleepBands

DOUBTFUL = 0.9
"""An epoch is doubtful if its stage is less probable than this."""

_WAKE, _NREM, _REM = range(3)
_NO_STAGE = -1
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
_LEAST_MOVING_SECONDS = 600.0
"""With less time of high tone than this, there is too little waking to hold stillness against."""
_SEIZURE_RISE = 0.7
"""Decades by which 20-45 Hz power exceeds its lower quartile. In sleep it falls."""
_SPIKE_SECONDS = 3
"""The most seconds whose power one spike raises."""
_GUESSED = 0.5
"""The probability given to a seizure's W, and to stages that rest on the slope alone. It makes them doubtful."""
_AROUSED_TONE = 0.2
"""Decades above the usual tone of NREM from which an epoch is less and less likely to be NREM."""
_POSTURE_SECONDS = 120.0
_REM_THETA = 0.15
"""Decades by which REM's ratio of theta to slow waves must exceed that of NREM."""
_LEAST_TONE_RANGE = 0.5
"""Decades. An EMG that varies less may have its lead off."""


@dataclass(frozen=True, eq=False)
class Staging:
    """A proposed hypnogram, with warnings about it."""

    hypnogram: EventTable
    """Bouts, with the doubtful epochs apart. The score is the lowest probability of the stage in each."""
    notes: tuple[str, ...]
    basis: str = ""
    """The channels and the epoch, in words."""
    stages: tuple[str, ...] = RODENT_STAGES
    """Those that an epoch could have been given."""

    @property
    def totals(self) -> str:
        """The minutes in each stage, as text."""
        seconds = seconds_in_stages(self.hypnogram)
        return ", ".join(f"{stage} {seconds.get(stage, 0) / 60:,.1f} min" for stage in self.stages)


def doubtful_bouts(hypnogram: EventTable) -> EventTable:
    """The proposed bouts that are in doubt and that nobody has judged, the least certain first."""
    bouts = hypnogram.take((hypnogram.score < DOUBTFUL) & hypnogram.status.equals(Status.PROPOSED))
    return bouts.take(np.lexsort((bouts.onset, bouts.score)))


def stage_rodent(bands: SleepBands, duration: float, epoch: float, progress: Progress = silent) -> Staging:
    """The stages of a recording of `duration` seconds, in epochs of `epoch` seconds."""
    count = max(1, int(np.ceil(duration / epoch - 1e-6)))
    stages = np.full(count, _NO_STAGE)
    certainty = np.full(count, np.nan)
    seized = np.zeros(count, dtype=bool)
    by_slope = np.zeros(count, dtype=bool)
    sleepless = np.zeros(count, dtype=bool)

    epoch_of_second = np.minimum((bands.times / epoch).astype(int), count - 1)
    levels = np.column_stack([bands.eeg[:, :_TONE], bands.tone])
    usable = np.isfinite(levels).all(axis=1)
    day_edges = np.linspace(0, count, max(1, round(duration / _FIT_SECONDS)) + 1).astype(int)
    for first, last in pairwise(day_edges.tolist()):
        progress(first / count)
        rows = np.flatnonzero(usable & (epoch_of_second >= first) & (epoch_of_second < last))
        if not len(rows):
            continue
        seizing = _seizing(bands.eeg[rows])
        epochs, places = np.unique(epoch_of_second[rows], return_inverse=True)
        seized[epochs] = np.bincount(places, _lasting(seizing)) >= np.bincount(places) / 2
        epoch_levels = _epoch_means(levels[rows], places, seizing)
        seeds, by_slope[epochs] = _sure_nrem(epoch_levels, seized[epochs], epoch)
        sleepless[epochs] = not seeds.any()
        probabilities = _stage_probabilities(epoch_levels, seeds, seized[epochs], epoch)
        stages[epochs] = probabilities.argmax(axis=1)
        certainty[epochs] = probabilities.max(axis=1)
    stages[seized] = _WAKE
    certainty[by_slope] = np.minimum(certainty[by_slope], _GUESSED)
    certainty[seized] = _GUESSED

    notes = _notes(stages, epoch, seized=seized, by_slope=by_slope, sleepless=sleepless)
    if (stages == _NREM).any():
        tone_range = np.ptp(np.quantile(bands.tone[usable], [0.01, 0.99]))
        if tone_range < _LEAST_TONE_RANGE:
            notes += ("The EMG hardly changes. If its lead is off, waking cannot be told from sleep.",)
    return Staging(_bouts(stages, certainty, seized, epoch=epoch, duration=duration), notes)


def _epoch_means(levels: np.ndarray, epochs: np.ndarray, seizing: np.ndarray) -> np.ndarray:
    """The mean levels of each epoch, given each second's. One with a moment of seizure is judged by the rest."""
    weights = np.where(seizing, 1e-6, 1.0)
    total_weights = np.bincount(epochs, weights)
    return np.column_stack([np.bincount(epochs, column * weights) / total_weights for column in levels.T])


def _seizing(eeg: np.ndarray) -> np.ndarray:
    """Whether each second looks like a seizure: it passes the full rise, or adjoins one that does and keeps
    over half of it.
    """
    rise = (eeg[:, -1] - np.quantile(eeg[:, -1], 0.25)) / _SEIZURE_RISE
    runs = intervals.true_runs(rise > 0.6)
    # Waking and REM raise fast power too, but they lower sigma.
    broad = eeg[:, _SIGMA] > np.median(eeg[:, _SIGMA]) + _SEIZURE_RISE / 2
    runs = runs[intervals.reduce_runs(np.maximum, rise * broad, runs) > 1]
    return intervals.contains(runs - [0, 1], np.arange(len(rise)))


def _lasting(seizing: np.ndarray) -> np.ndarray:
    """Whether each second lies in a run that is too long to be one interictal spike, which wakes nobody."""
    runs = intervals.true_runs(seizing)
    runs = runs[np.diff(runs)[:, 0] > _SPIKE_SECONDS]
    return intervals.contains(runs - [0, 1], np.arange(len(seizing)))


def _smoothed(values: np.ndarray, epoch: float) -> np.ndarray:
    from scipy.ndimage import median_filter

    return median_filter(values, round(_SEED_SECONDS / 2 / epoch) | 1, mode="nearest")


def _sure_nrem(levels: np.ndarray, seized: np.ndarray, epoch: float) -> tuple[np.ndarray, bool]:
    """Whether each epoch is surely NREM: it lies in a long stretch of slow EEG with a low, steady tone.

    The second value is true if none is slower than the rest, so that the spectrum's slope had to decide.
    """
    slowness = _smoothed((levels[:, _SLOW] + levels[:, _SIGMA]) / 2 - levels[:, _GAMMA], epoch)
    theta_ratio = _smoothed(levels[:, _THETA] - levels[:, _SLOW], epoch)
    tone = _smoothed(levels[:, _TONE], epoch)
    steady = _smoothed(np.abs(np.diff(levels[:, _TONE], prepend=levels[0, _TONE])), epoch) < 0.12
    resting = steady & ~seized & (theta_ratio < 0.15)
    if not resting.any():
        return resting, False
    resting &= tone < np.quantile(tone[resting], 0.25) + 0.3
    slower = slowness > np.quantile(slowness[~seized], 0.03) + 0.4
    # An animal that sleeps throughout offers no contrast; then the spectrum's own slope has to do.
    steep = (slowness > 0.7) & (resting.mean() > 0.6)
    # Where the EEG of waking is nearly as slow, long stillness tells sleep, if the animal also moves.
    moving = ~seized & (tone > np.median(tone[resting]) + _LEAST_TONE_RANGE)
    still = np.zeros_like(resting)
    if moving.sum() * epoch >= _LEAST_MOVING_SECONDS:
        still = slowness > max(np.median(slowness[moving]) + 0.1, 0.7)
    for chosen, seconds, by_slope in (
        (resting & slower, _SEED_SECONDS, False),
        (resting & still, 2 * _SEED_SECONDS, False),
        (resting & steep, _SEED_SECONDS, True),
    ):
        runs = intervals.true_runs(chosen)
        runs = runs[np.diff(runs)[:, 0] * epoch >= seconds]
        if len(runs):
            return intervals.contains(runs - [0, 1], np.arange(len(levels))), by_slope
    return np.zeros(len(levels), dtype=bool), False


def _unlikeness_to_nrem(levels: np.ndarray, nrem: np.ndarray, epoch: float) -> np.ndarray:
    """A penalty on each epoch's log-likelihood of NREM, for too much tone.

    Without it the heavy tails, and the cost of changing stage, absorb most brief wakings. The usual tone
    follows the minutes about each epoch, since a change of posture can raise it for a whole bout.
    """
    from scipy.ndimage import percentile_filter

    tone = levels[:, _TONE]
    nearby = percentile_filter(tone, 25, max(round(_POSTURE_SECONDS / epoch), 5) | 1, mode="reflect")
    tense = np.maximum(tone - np.maximum(nearby, nrem[_TONE]) - _AROUSED_TONE, 0) / 0.1
    return np.minimum(tense**2, 16) / 2


def _unlikeness_to_rem(levels: np.ndarray, nrem: np.ndarray) -> np.ndarray:
    """A penalty on each epoch's log-likelihood of REM, for too much tone or too little theta.

    Theta without tone defines REM. A free fit would lend the state to waking where there is no REM.
    """
    tense = np.maximum(levels[:, _TONE] - nrem[_TONE] - 0.15, 0) / 0.1
    theta_rise = (levels[:, _THETA] - levels[:, _SLOW]) - (nrem[_THETA] - nrem[_SLOW])
    no_theta = np.maximum(_REM_THETA - theta_rise, 0) / 0.15
    return np.minimum(tense**2 + no_theta**2, 16) / 2


def _stage_probabilities(
    levels: np.ndarray, seeds: np.ndarray, seized: np.ndarray, epoch: float
) -> np.ndarray:
    """The probability of W, NREM and REM in each epoch, by a few rounds of expectation and maximisation.

    `seeds` are the epochs of sure NREM.
    """
    from eegviewer.analysis.forward_backward import forward_backward  # It brings in numba.

    if not seeds.any():
        return np.tile([1.0, 0, 0], (len(levels), 1))

    nrem = np.median(levels[seeds], axis=0)
    usual_means = nrem + _FROM_NREM
    prior_epochs = _PRIOR_SECONDS / epoch
    means = usual_means.copy()
    covariances = np.array([np.diag(sd**2) for sd in _USUAL_SD])
    leaving = 1 - np.exp(-epoch / _BOUT_SECONDS)
    transitions = np.diag(1 - leaving) + leaving[:, None] * _NEXT
    unlike_rem = _unlikeness_to_rem(levels, nrem)
    unlike_nrem = _unlikeness_to_nrem(levels, nrem, epoch)
    exponent = _DEGREES + levels.shape[1]

    for _ in range(_ROUNDS):
        # Expectation: how well each stage's t distribution fits each epoch, and so how probable it is.
        offsets = levels[None] - means[:, None]
        distances = np.einsum("sni,sij,snj->ns", offsets, np.linalg.inv(covariances), offsets, optimize=True)
        log_fit = -exponent / 2 * np.log1p(distances / _DEGREES) - np.linalg.slogdet(covariances)[1] / 2
        log_fit[:, _NREM] -= unlike_nrem
        log_fit[:, _REM] -= unlike_rem
        log_fit[:, _WAKE] -= 2 * np.exp(-unlike_rem)
        log_fit[seized] = 0
        probabilities = forward_backward(np.exp(log_fit - log_fit.max(axis=1, keepdims=True)), transitions)

        # Maximisation: each stage's mean and covariance, drawn towards the usual ones.
        shares = np.where(seized[:, None], 0.0, probabilities)
        weights = shares * exponent / (_DEGREES + distances)
        means = (weights.T @ levels + prior_epochs * usual_means) / (weights.sum(axis=0) + prior_epochs)[
            :, None
        ]
        for stage, mean in enumerate(means):
            scatter = (weights[:, [stage]] * (levels - mean)).T @ (levels - mean)
            usual_scatter = prior_epochs * np.diag(_USUAL_SD[stage] ** 2)
            covariances[stage] = (scatter + usual_scatter) / (shares[:, stage].sum() + prior_epochs)

    # A waking that rests on the tone alone may be a twitch, so the belief without the penalty tempers the rest.
    log_fit[~seized, _NREM] += unlike_nrem[~seized]
    lenient = forward_backward(np.exp(log_fit - log_fit.max(axis=1, keepdims=True)), transitions)
    return (2 * probabilities + lenient) / 3


def _bouts(
    stages: np.ndarray, certainty: np.ndarray, seized: np.ndarray, *, epoch: float, duration: float
) -> EventTable:
    """An event for each run of epochs that are alike in stage, in being doubtful and in holding a seizure."""
    traits = np.column_stack([stages, seized, certainty < DOUBTFUL])
    changes = (traits[1:] != traits[:-1]).any(axis=1)
    firsts = np.append(0, np.flatnonzero(changes) + 1)
    edges = np.minimum(np.append(firsts, len(stages)) * epoch, duration).round(9)

    labels = (*RODENT_STAGES, UNSCORED)
    label_codes = np.where(stages[firsts] == _NO_STAGE, labels.index(UNSCORED), stages[firsts])
    bouts = EventTable.from_arrays(
        edges[:-1],
        np.diff(edges).round(9),
        label=Categories(label_codes.astype(np.int32), labels),
        score=np.minimum.reduceat(certainty, firsts).round(3),
    )
    return replace(bouts, note=Categories(seized[firsts].astype(np.int32), ("", SEIZURE_NOTE)))


def _notes(
    stages: np.ndarray, epoch: float, *, seized: np.ndarray, by_slope: np.ndarray, sleepless: np.ndarray
) -> tuple[str, ...]:
    """Warnings about the epochs that were not staged in the usual way. The flags have a value for each epoch."""
    notes = []
    unscored = stages == _NO_STAGE
    no_sleep = f"No {_SEED_SECONDS:g} s of slow waves with a low, steady tone were found"
    if not unscored.all() and not (stages > _WAKE).any():
        notes.append(f"{no_sleep}, so all is W.")
    elif sleepless.any():
        notes.append(f"{no_sleep} in {sleepless.sum() * epoch / 3600:,.1f} h, which are all scored W.")
    if by_slope.any():
        notes.append(
            f"{format_duration(by_slope.sum() * epoch)} are doubtful: they show no contrast between sleep and waking, "
            "and are taken for sleep by the slope of the spectrum alone. Quiet waking looks the same after a "
            "low-pass filter, so check them."
        )
    if seized.any():
        notes.append(
            f"{format_duration(seized.sum() * epoch)} look like a seizure or an artefact, and are scored W."
        )
    if unscored.any():
        notes.append(
            f"{format_duration(unscored.sum() * epoch)} have no usable EEG or EMG, and are left unscored."
        )
    return tuple(notes)
