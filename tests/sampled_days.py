"""Days with known events and a detector of known faults, as events and scores alone, and repeated draws from them."""

from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.agreement.matching import match
from eegviewer.analysis.sampling.design import Stratification
from eegviewer.analysis.sampling.estimates import estimate, observe
from eegviewer.analysis.sampling.quick_counts import joined_strata, observe_quick
from eegviewer.analysis.sampling.quick_design import QuickStratification
from eegviewer.analysis.sampling.quick_units import quick_units
from eegviewer.analysis.sampling.stopping import further_effort
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.scores import Scores

DAY = 86400.0
FIGURES = ("count", "seconds", "precision", "recall")


@dataclass(frozen=True, eq=False)
class Known:
    frame: np.ndarray
    scores: Scores
    proposals: EventTable
    marks: EventTable

    def truth(self):
        hits, count = match(self.marks, self.proposals, np.inf).tp, len(self.marks)
        figures = count, intervals.total(self.marks.spans), hits / max(len(self.proposals), 1), hits / count
        return dict(zip(FIGURES, figures, strict=True))


def day(count, length, recall, false, *, blind=0.3, cluster=1, duration=DAY, seed=0):
    """About `count` events, in runs of `cluster`. `blind` is the share of misses that leave no trace in the score.

    A run is found or missed as a whole. `false` is the number of false alarms; the threshold is 1.
    """
    rng = np.random.default_rng(seed)
    runs = count // cluster
    lengths = length * rng.lognormal(0, 0.4, (runs, cluster))
    pace = lengths * rng.uniform(1.5, 3, lengths.shape)
    slack = np.sort(rng.uniform(5, duration - pace.sum() - 5, runs))
    onsets = (np.cumsum(pace) - pace.ravel()) + np.repeat(slack, cluster)
    lengths, fate = lengths.ravel(), np.repeat(rng.random(runs), cluster)
    traced = fate < recall + (1 - recall) * (1 - blind)
    levels = np.where(fate < recall, 1 + rng.exponential(1, len(fate)), rng.uniform(0.7, 1, len(fate)))
    edges = (
        np.column_stack([onsets, onsets + lengths]) + rng.normal(0, 0.08, (len(fate), 2)) * lengths[:, None]
    )
    noise = np.concatenate([1 + rng.exponential(0.4, false), rng.beta(2, 4, int(duration / 20))])
    starts = rng.uniform(0, duration - length, len(noise))
    candidates = EventTable.from_arrays(
        np.concatenate([edges[traced, 0], starts]),
        np.concatenate([np.diff(edges[traced])[:, 0], np.full(len(noise), length / 2)]),
        score=np.concatenate([levels[traced], noise]),
    ).sorted()
    proposals = candidates.take(candidates.score > 1)
    return Known(
        np.array([[0, duration]]), Scores((), candidates), proposals, EventTable.from_arrays(onsets, lengths)
    )


def draws(known, seconds, count):
    """The estimates of many samples, and their mean number of stretches."""
    design = Stratification(known.frame, known.scores, known.proposals, seconds)
    samples = [design.draw(seed, [seconds]) for seed in range(count)]
    estimates = [estimate(observe(sample, known.marks)) for sample in samples]
    return estimates, np.mean([len(sample.spans) for sample in samples])


def coverage(estimates, name, truth):
    return np.mean([own[name].low - 1e-6 <= truth <= own[name].high + 1e-6 for own in estimates])


def quick_estimate(sample, marks):
    return estimate(joined_strata(observe_quick(sample, marks)))


def quick_draws(known, effort, count):
    """The estimates of many quick samples, and their mean numbers of tiles and rows."""
    design = QuickStratification([quick_units(known.frame, known.scores, known.proposals)], effort)
    samples = [design.draw(seed, [effort])[0] for seed in range(count)]
    sizes = np.mean([(len(sample.tiles), len(sample.rows)) for sample in samples], axis=0)
    return [quick_estimate(sample, known.marks) for sample in samples], sizes


def draws_until(known, first_effort, precision, count):
    """The estimates of many quick samples that were each enlarged until `precision`, and their median effort."""
    design = QuickStratification([quick_units(known.frame, known.scores, known.proposals)], first_effort)
    estimates, spent = [], []
    for seed in range(count):
        efforts = [first_effort]
        while True:
            latest = quick_estimate(design.draw(seed, efforts)[0], known.marks)
            if not (more := further_effort(latest, efforts[-1], precision)):
                break
            efforts.append(efforts[-1] + more)
        estimates.append(latest)
        spent.append(efforts[-1])
    return estimates, np.median(spent)
