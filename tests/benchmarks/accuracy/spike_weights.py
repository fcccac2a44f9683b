"""Fits the weights of `spike`: `python -m tests.benchmarks.accuracy.spike_weights`.

Each marked or planted spike, and each half second without one, is a bag of candidate waves and has the score
of its best. A logistic regression on bags gives the weights; the constant then sets the rate of false events.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from eegviewer.core.montages import select_channels
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.spike import search, waves
from eegviewer.detectors.spike.field import find_scalp
from eegviewer.features.spectral.stretches import plan_stretches, read_stretches
from eegviewer.simulation.transients import random_spike
from tests import spike_data as data
from tests.sleep_data import excerpt
from tests.spike_data import electrode_pop, part_of, with_spikes

FOLDS = 4
NIGHTS = (1, 2, 5, 7)
MEASURES = {
    "isolated": "match height sharpness steepness slow_wave blink on_pole pulse narrow everywhere jump",
    "periodic": "steepness repeats poles wide jump",
    "lone": "match height rarity steepness slow_wave wide pulse crowded jump",
    "run": "match height repeats wide jump",
    "rodent": "match height steepness slow_share after_wave run_up jump",
}
TAUGHT_BY = {
    "isolated": {
        "healthy": 1,
        "planted": 1,
        "other shapes": 0.5,
        "bipolar": 0.5,
        "bipolar planted": 0.3,
        "pops": 0.3,
    },
    "periodic": {"healthy": 1, "discharges": 3, "bipolar": 0.5, "pops": 0.3},
    "lone": {"bonn": 2, "sleep": 0.2, "lone planted": 1, "field potentials": 1, "rodent pops": 0.3},
    "run": {"bonn": 1, "sleep": 1, "runs": 1, "rodent pops": 0.5},
    "rodent": {"rodents": 10, "kainate": 10, "rodent planted": 0.3, "field potentials": 1, "rodent pops": 5},
}
FALSE_A_MINUTE = {"isolated": ("healthy", 0.68), "periodic": ("healthy", 0.12), "lone": ("bonn", 0.4)}
FALSE_A_MINUTE |= {"run": ("sleep", 0.15), "rodent": ("rodents", 0)}


@dataclass(frozen=True, eq=False)
class Case:
    kind: str
    fold: int
    recording: ArrayRecording
    marks: np.ndarray | None = None
    """None where every event is false."""


def _quarters(recording):
    step = recording.duration / FOLDS
    return [(fold, fold * step, part_of(recording, fold * step, (fold + 1) * step)) for fold in range(FOLDS)]


@cache
def cases():
    """People are split into folds by subject. There are too few rodents for that, so they are split by time."""
    found = []
    for seed, recording in enumerate(data.healthy().values()):
        fold, first = seed % FOLDS, part_of(recording, 0, 60)
        planted, marks = with_spikes(part_of(recording, 60, 120), seed + 100)
        found += [Case("healthy", fold, recording), Case("planted", fold, planted, marks)]
        found.append(Case("other shapes", fold, *with_spikes(first, seed, random_spike)))
        if seed // FOLDS % 2:
            found.append(Case("bipolar", fold, select_channels(recording, montage="longitudinal")))
            found.append(
                Case("bipolar planted", fold, select_channels(planted, montage="longitudinal"), marks)
            )
        else:
            found.append(Case("pops", fold, with_spikes(first, seed, electrode_pop, 12)[0]))
    found += [Case("discharges", row % FOLDS, *clip[1:]) for row, clip in enumerate(data.discharges())]
    for seed, row in enumerate(data.bonn()):
        fold, recording = seed % FOLDS, ArrayRecording(row, data.BONN_RATE)
        found += [Case("bonn", fold, recording), Case("lone planted", fold, *with_spikes(recording, seed))]
        found.append(Case("lone planted", fold, *with_spikes(recording, seed + 100, random_spike)))
        found.append(Case("runs", fold, *data.with_runs(recording, seed)))
    for fold, night in enumerate(map(excerpt, NIGHTS)):
        found += [
            Case("sleep", fold, night),
            Case("lone planted", fold, *with_spikes(part_of(night, 600, 900), fold)),
        ]
    for seed, row in enumerate(data.field_potentials()[::3]):
        marks = np.array([data.FIELD_SPIKE_TIME])
        found.append(Case("field potentials", seed % FOLDS, ArrayRecording(row, data.FIELD_RATE), marks))
    for recording in data.normal_rodents().values():
        for fold, _, part in _quarters(recording):
            short = part_of(part, 0, 150)
            found += [Case("rodents", fold, part), Case("rodent planted", fold, *with_spikes(short, fold))]
            found.append(Case("rodent pops", fold, with_spikes(short, fold, electrode_pop, 12)[0]))
    kainate = data.recordings("rodent-seizures/*.edf")["kainate"]
    return found + [
        Case("kainate", fold, kainate, marks)
        for fold, marks in enumerate(np.split(data.KAINATE_SPIKES, FOLDS))
    ]


@cache
def measures_of(case):
    """Of all the candidates, with their times, in order."""
    recording, parts = case.recording, []
    rows = range(len(recording.channels))
    scalp = find_scalp([channel.name for channel in recording.channels], rows)
    for own in plan_stretches(recording):
        signals = waves.Signals.of(read_stretches(recording, rows, own, search.HIGHEST), scalp)
        found = waves.find_waves(signals, own)
        found = found.take((found.times >= own[0]) & (found.times < own[1]))
        found = waves.with_pulse(waves.with_surroundings(found, signals), signals)
        found = waves.with_field(found, signals, scalp) if scalp else found
        parts.append({**found.measures, "time": found.times})
    joined = {name: np.concatenate([part[name] for part in parts]).astype(float) for name in parts[0]}
    order = np.argsort(joined["time"])
    order = order[(np.isfinite(sum(joined.values())) & (joined["fast_share"] < search.MOST_FAST))[order]]
    return {name: values[order] for name, values in joined.items()}


def _bags(case, route):
    """Each bag's measures, a row for each wave, and whether it holds a spike."""
    measures = measures_of(case)
    fits = measures["width"] <= (search.WIDEST_PERIODIC if route == "periodic" else search.WIDEST)
    design = np.column_stack([measures[name] for name in MEASURES[route].split()])[fits]
    times, clip = measures["time"][fits], case.kind == "discharges"
    marks = () if case.marks is None else case.marks
    bags = [(design[np.abs(times - mark) < (0.15 if clip else 0.08)], True) for mark in marks]
    if case.marks is None or clip:
        free = np.ones(len(times), bool)
        if clip:
            free = (times > 5.25) & (times < 9.7) & (np.abs(times[:, None] - marks).min(axis=1) > 0.3)
        bags += [
            (rows, False) for rows in np.split(design[free], np.flatnonzero(np.diff(times[free] // 0.5)) + 1)
        ]
    return [bag for bag in bags if len(bag[0])]


def fit(route, left_out=None):
    taught = [case for case in cases() if case.kind in TAUGHT_BY[route] and case.fold != left_out]
    rows, real, kinds = zip(
        *((*bag, case.kind) for case in taught for bag in _bags(case, route)), strict=True
    )
    sizes, sign = np.array([len(each) for each in rows]), np.where(real, -1.0, 1.0)
    firsts, bag = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    counts, design = np.array([TAUGHT_BY[route][kind] for kind in kinds]), np.concatenate(rows)
    centred = design - design.mean(axis=0)

    def loss(values):
        logits = values[0] + centred @ values[1:]
        top = np.maximum.reduceat(logits, firsts)
        shares = np.exp(2 * (logits - top[bag]))
        totals = np.add.reduceat(shares, firsts)
        wrong = sign * (top + np.log(totals) / 2)
        # No bag costs more than 5, since some marks are on waves that no measure could find.
        cost, slope = np.logaddexp(0, wrong) - np.logaddexp(0, wrong - 5), expit(wrong) - expit(wrong - 5)
        pull = shares * (slope * sign * counts / totals)[bag]
        return cost @ counts + 0.15 * values[1:] @ values[1:], np.r_[
            pull.sum(), pull @ centred + 0.3 * values[1:]
        ]

    weights = (
        minimize(loss, np.r_[-3.0, np.zeros(design.shape[1])], jac=True, method="L-BFGS-B").x[1:].round(2)
    )
    kind, rate = FALSE_A_MINUTE[route]
    false = np.sort(np.maximum.reduceat(design @ weights, firsts)[np.array(kinds) == kind])[::-1]
    allowed = rate * sum(case.recording.duration for case in taught if case.kind == kind) / 60
    constant = -np.interp(allowed - 0.5, np.arange(len(false)), false)
    if not allowed:
        constant -= 0.1  # Clear of the largest normal wave.
    return {
        "constant": round(float(constant), 2),
        **dict(zip(MEASURES[route].split(), weights.tolist(), strict=True)),
    }


def fit_all(left_out=None):
    return {route: fit(route, left_out) for route in MEASURES}


if __name__ == "__main__":
    print("WEIGHTS =", fit_all())
