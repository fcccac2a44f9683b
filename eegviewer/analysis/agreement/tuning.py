"""Agreement with an expert's marks as a function of a detector's threshold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.agreement.measures import Agreement
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.core.scores import Scores

FIGURES = ("sensitivity", "specificity", "kappa", "precision", "recall", "f1")
"""The first three are by time and the others by event."""
_STEPS = 24
_MAX_SCORES = 200_000


@dataclass(frozen=True, eq=False)
class Tuning:
    """The agreement at each of the thresholds that were tried, in rising order, under the matching `rule`."""

    thresholds: np.ndarray
    curves: dict[str, np.ndarray]
    """Each of `FIGURES` at each threshold; NaN where it is undefined."""
    rule: str

    @property
    def best(self) -> int:
        """The row of the highest F1.

        Few marks give a plateau, whose edges are one event away from failing. So the choice is made in
        its middle half, by kappa.
        """
        f1 = np.nan_to_num(self.curves["f1"])
        first, last = max(intervals.true_runs(f1 >= f1.max() - 1e-12), key=lambda run: run[1] - run[0])
        trim = (last - first + 1) // 4
        return int(first + trim + np.nan_to_num(self.curves["kappa"][first + trim : last - trim]).argmax())

    def row(self, threshold: float) -> int:
        """The row of the tried threshold that is nearest to this one."""
        return int(np.abs(self.thresholds - threshold).argmin())


def trial_thresholds(scores: Scores, marked: ArrayLike, limits: tuple[float, float]) -> np.ndarray:
    """Thresholds that step through the upper tail of all scores and through the scores of the marks."""
    stride = 1 + sum(len(track.times) for track in scores.tracks) // _MAX_SCORES
    candidates = scores.candidates
    times = np.concatenate(
        [candidates.onset + candidates.duration / 2, *(t.times[::stride] for t in scores.tracks)]
    )
    values = np.concatenate(
        [candidates.score, *((t.values[::stride] - t.offset) / t.scale for t in scores.tracks)]
    )
    usable = np.isfinite(values)
    trials = [np.zeros(0)]
    if usable.any():
        trials.append(np.quantile(values[usable], 1 - np.geomspace(0.5, 0.5 / usable.sum(), _STEPS)))
    for chosen in (intervals.contains(marked, times), np.arange(len(values)) < len(candidates)):
        if (chosen & usable).any():
            trials.append(np.quantile(values[chosen & usable], np.linspace(0, 1, _STEPS // 2)))
    return np.clip(np.concatenate(trials), *limits)


def tune(
    judge: Callable[[float], Agreement], trials: ArrayLike, current: float, progress: Progress = silent
) -> Tuning:
    """The agreement at the current threshold, at the trials, and then at more between the best one's
    neighbours.

    `judge` gives the agreement at one threshold.
    """
    rows: dict[float, list[float | None]] = {}
    rule = ""

    def add(thresholds: list[float], start: float, stop: float) -> Tuning:
        nonlocal rule
        for done, threshold in enumerate(thresholds):
            progress(start + (stop - start) * done / len(thresholds))
            if threshold not in rows:
                agreement = judge(threshold)
                if not agreement.events.tp + agreement.events.fn:
                    raise EegViewerError("No mark lies in the scored spans, so there is nothing to tune to.")
                rule = agreement.events.rule
                rows[threshold] = [getattr(agreement.time, name) for name in FIGURES[:3]]
                rows[threshold] += [getattr(agreement.events, name) for name in FIGURES[3:]]
        table = np.array([rows[threshold] for threshold in sorted(rows)], dtype=float)
        return Tuning(np.array(sorted(rows)), dict(zip(FIGURES, table.T, strict=True)), rule)

    coarse = add([current, *_rounded(trials)], 0, 0.8)
    around = coarse.thresholds[max(coarse.best - 2, 0) : coarse.best + 3]
    return add(_rounded(np.linspace(around[0], around[-1], _STEPS // 2)), 0.8, 1)


def _rounded(thresholds: ArrayLike) -> list[float]:
    """To the digits that the window keeps, so that the threshold applied is the one that was judged."""
    return sorted({float(f"{value:.4g}") for value in np.ravel(thresholds)})
