"""Learning a model from a corrected layer, and re-scoring a run's events with one."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable, Status
from eegviewer.core.progress import Progress, silent
from eegviewer.detectors.learning import regression
from eegviewer.detectors.learning.decisions import read_decisions, touching
from eegviewer.detectors.learning.describing import LEARNED, SCORE, RunToDescribe, describe, suitable_window
from eegviewer.detectors.learning.event_shapes import shape_names
from eegviewer.detectors.learning.model import UNUSUAL, Model, Scaling, scaling_about, scaling_of, term

FEWEST_DECISIONS = 2
"""Of real events, and of false ones."""
ENOUGH_DECISIONS = 10
"""With fewer decisions than this of the rarer kind, the model keeps closer to the detector's score."""
UNLIKENESS = -0.5
"""The prior weight, shared by the measures, of lying far from the real events. It needs no rejections."""
SEEN_WITHIN = 5.0
"""Seconds about a decided event in which the expert is taken to have seen what the detector left out."""
_MANY_DECISIONS = 2000
_PASSED_OVER_WEIGHT = 0.5
"""How much an event that the expert saw and did not add counts, where a decision counts 1."""
PRIORS = ((0.1, 0.02, 10.0), (0.5, 0.02, 2.0), (0.4, 0.4, 1.0), (0.9, 0.9, 1.0))
"""The SD of the weights of the detector's measures, that of the signal's shape, and the odds of the pair.

The decisions then weigh these priors. The likeliest is that little but score and duration matters.
"""


@dataclass(frozen=True, eq=False)
class Rescoring:
    """A model, and the chances that it gives to a run's events."""

    model: Model
    proposals: EventTable
    """The undecided events, each with the measure LEARNED."""
    found: EventTable
    """Events that the layer lacks and that reach the model's cut-off, with the same measure."""
    notes: tuple[str, ...] = ()
    held_out: tuple[np.ndarray, np.ndarray] | None = None
    """The probabilities of the real and of the false decisions, each from a model that did not see it."""


def _left_out(run: RunToDescribe, reach: float, layer: EventTable) -> EventTable:
    """What the layer lacks of the events at a threshold lower by `reach`."""
    lowest = next(parameter.low for parameter in run.detector.parameters if parameter.name == "threshold")
    looser = run.events_at(max(run.settings["threshold"] - reach, lowest))
    return looser.take(~touching(looser, layer))


def _reach(run: RunToDescribe, added: EventTable) -> float:
    """How much lower a threshold would have proposed three quarters of the added events that it missed."""
    shortfalls = run.settings["threshold"] - added.score
    missed = shortfalls[shortfalls >= 0]
    return 1.001 * float(np.quantile(missed, 0.75, method="higher")) if len(missed) else 0.0


def _named_settings(run: RunToDescribe) -> list[str]:
    files = {parameter.name for parameter in run.detector.parameters if parameter.names_file}
    return [f"{key}={value}" for key, value in run.settings.items() if key not in files]


def below_cutoff(events: EventTable, cutoff: float) -> np.ndarray:
    """Whether each event's learned chance is too low for it to be kept."""
    return events.measure(LEARNED) < cutoff


def _rescored(model: Model, proposals: EventTable, below: EventTable, chances: np.ndarray) -> Rescoring:
    def marked(events: EventTable, values: np.ndarray) -> EventTable:
        return replace(events, measures={**events.measures, LEARNED: values})

    below = marked(below, chances[len(proposals) :])
    likely = below.take(~below_cutoff(below, model.cutoff))
    return Rescoring(model, marked(proposals, chances[: len(proposals)]), likely)


def _averaged_fit(
    design: np.ndarray, real: np.ndarray, counts: np.ndarray, names: list[str], shapes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The weights, the intercept first, and the held-out probabilities."""
    trust = min(1.0, min(counts[real].sum(), counts[~real].sum()) / ENOUGH_DECISIONS)
    # Before any rejection is weighed, the model ranks by the score and by likeness to the real events.
    unusual = [name for name in names if name.startswith(UNUSUAL)]
    means = {SCORE: 1.5} | {name: UNLIKENESS / len(unusual) for name in unusual}
    mean = np.array([0.0, *(means.get(name, 0.0) for name in names)])
    fits = []
    evidence = []
    # Thousands of decisions, as from a bulk edit, outweigh any prior: the widest alone saves time.
    for measure, shape, odds in PRIORS if len(design) < _MANY_DECISIONS else PRIORS[-1:]:
        spreads = {"duration": 0.6} | dict.fromkeys(shapes, shape) | dict.fromkeys(unusual, measure / 2)
        spread = np.array(
            [3.0, *(0.5 if name == SCORE else trust * spreads.get(name, measure) for name in names)]
        )
        fits.append(regression.fit(design, real, counts, mean, spread))
        evidence.append(fits[-1].evidence + np.log(odds))
    belief = np.exp(evidence - np.max(evidence))
    held_out = np.average([fit.held_out for fit in fits], axis=0, weights=belief)
    return np.average([fit.weights for fit in fits], axis=0, weights=belief), regression.sigmoid(held_out)


def _scalings(
    columns: Mapping[str, np.ndarray],
    *,
    linear: set[str],
    measures: Container[str],
    real_count: int,
    taught: int,
) -> dict[str, Scaling]:
    """The scaling of each term of the model, by its name.

    There is a term for each column that varies over the first `taught` events. Each of the detector's `measures`
    has a second, for lying far from the first `real_count`. Columns in `linear` are never taken as logarithms.
    """
    varying = {}
    for name, values in columns.items():
        scaling = scaling_of(name, values, may_be_logarithmic=name not in linear)
        if scaling and np.ptp(term(columns, name, *scaling)[:taught]) > 1e-4:
            varying[name] = scaling
    if not varying:
        raise EegViewerError(
            "The accepted and the rejected events are identical, so there is nothing to learn."
        )
    unusual = {
        UNUSUAL + name: scaling_about(columns[name][:real_count], *scaling)
        for name, scaling in varying.items()
        if name in measures
    }
    return varying | unusual


def undecided(layer: EventTable) -> EventTable:
    """The proposals that the expert has neither judged nor written a note on."""
    return layer.take(layer.status.equals(Status.PROPOSED) & ~layer.note.map(bool))


def learn(
    run: RunToDescribe, layer: EventTable, cutoff: float = 0.5, progress: Progress = silent
) -> Rescoring:
    """A model of the expert's decisions, and its chances for the undecided events.

    `layer` holds the run's events as corrected, the deleted ones included.
    """
    accepted, false, added = read_decisions(run, layer)
    real = EventTable.concatenate([accepted, added])
    if min(len(real), len(false)) < FEWEST_DECISIONS:
        raise EegViewerError(
            f"Too few decisions to learn from: accept or add at least {FEWEST_DECISIONS} events and reject at least "
            f"{FEWEST_DECISIONS}. So far {len(real)} accepted or added, {len(false)} rejected."
        )

    reach = _reach(run, added)
    proposals = undecided(layer)
    below = _left_out(run, reach, layer)
    # Added events are all real and all score low. Without these, a low score would seem a good sign.
    seen = touching(below, EventTable.concatenate([real, false]), SEEN_WITHIN)
    seen &= below.score <= run.settings["threshold"]
    passed_over = below.take(seen)
    below = below.take(~seen)
    # In this order: the first `decided` are decisions, and the first `taught` are all that is learned from.
    events = EventTable.concatenate([real, false, passed_over, proposals, below])
    decided = len(real) + len(false)
    taught = len(real) + len(false) + len(passed_over)

    window = suitable_window(run.recording, events)
    columns = describe(run, events, window, progress)
    linear = set(shape_names(window))
    if not run.detector.log_score:
        linear.add(SCORE)
    varying = _scalings(columns, linear=linear, measures=events.measures, real_count=len(real), taught=taught)
    terms = [term(columns, name, *scaling)[:taught] for name, scaling in varying.items()]
    design = np.column_stack([np.ones(taught), *terms])
    is_real = np.arange(taught) < len(real)
    counts = np.where(np.arange(taught) < decided, 1.0, _PASSED_OVER_WEIGHT)
    weights, held_out = _averaged_fit(design, is_real, counts, list(varying), shape_names(window))

    logarithmic, centres, scales = map(np.array, zip(*varying.values(), strict=True))
    model = Model(
        detector=run.detector.name,
        settings=np.array(_named_settings(run)),
        real_count=len(real),
        false_count=len(false),
        window=window,
        reach=reach,
        cutoff=cutoff,
        intercept=float(weights[0]),
        names=np.array(list(varying)),
        logarithmic=logarithmic,
        centres=centres,
        scales=scales,
        weights=weights[1:],
    )
    rescored = _rescored(model, proposals, below, model.probabilities(columns, len(events))[taught:])
    return replace(rescored, held_out=(held_out[: len(real)], held_out[len(real) : decided]))


def apply(model: Model, run: RunToDescribe, layer: EventTable, progress: Progress = silent) -> Rescoring:
    """A saved model's chances for a run's undecided events, with a warning if the settings differ."""
    model.require_detector(run.detector.name)
    learned_with = dict(setting.partition("=")[::2] for setting in model.settings.tolist())
    now = dict(setting.partition("=")[::2] for setting in _named_settings(run))
    below = _left_out(run, model.reach, layer)
    proposals = undecided(layer)
    events = EventTable.concatenate([proposals, below])
    chances = model.probabilities(describe(run, events, model.window, progress), len(events))
    others = [
        f"{key}={value}" for key, value in learned_with.items() if key != "label" and now.get(key) != value
    ]
    notes: tuple[str, ...] = ()
    if others:
        notes = (f"The model was learned with other settings ({', '.join(others)}), so may fit less well.",)
    elif now.keys() - learned_with.keys():
        notes = (f"The model was learned on an earlier version of {model.detector}, so may fit less well.",)
    return replace(_rescored(model, proposals, below, chances), notes=notes)


def kept_events(rescored: Rescoring) -> EventTable:
    """The events that reach the cut-off."""
    likely = rescored.proposals.take(~below_cutoff(rescored.proposals, rescored.model.cutoff))
    return EventTable.concatenate([likely, rescored.found]).sorted()
