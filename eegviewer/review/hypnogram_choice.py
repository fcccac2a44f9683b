"""Which of a review's hypnograms counts. Runs, exports, reports, studies and the window all ask here."""

from eegviewer.core.stages import seconds_in_stages
from eegviewer.review.changes import Edit, ValueChange
from eegviewer.review.state import CHOSEN_HYPNOGRAM, Kind, Layer, State

_LEAST_SHARE = 0.5
"""Unless it is chosen, a hypnogram counts only if it stages this share of the time that the fullest does."""


def hypnogram_layers(state: State) -> list[Layer]:
    """Return the hypnograms, the oldest first."""
    return [layer for layer in state.layers.values() if layer.kind == Kind.HYPNOGRAM]


def staged_seconds(state: State, layer: Layer) -> float:
    """Return the seconds to which a hypnogram gives a stage."""
    return sum(seconds_in_stages(state.events[layer.id].without_deleted()).values())


def hypnogram_in_use(state: State) -> Layer | None:
    """Return the hypnogram that counts; None if there is none.

    It is the one that was chosen. Without a choice, as in a review of an earlier release, it is the newest
    that is no mere fragment beside another.
    """
    layers = hypnogram_layers(state)
    if len(layers) < 2:
        return layers[0] if layers else None
    for layer in layers:
        if layer.id == state.values.get(CHOSEN_HYPNOGRAM):
            return layer

    seconds = {layer.id: staged_seconds(state, layer) for layer in layers}
    least = _LEAST_SHARE * max(seconds.values())
    return next(layer for layer in reversed(layers) if seconds[layer.id] >= least)


def choose_hypnogram(state: State, layer: Layer) -> Edit:
    """Return the edit that makes this hypnogram the one that counts."""
    change = ValueChange(CHOSEN_HYPNOGRAM, state.values.get(CHOSEN_HYPNOGRAM), layer.id)
    return Edit(f"Use the hypnogram {layer.name}", (change,))


def keep_hypnogram(state: State) -> tuple[ValueChange, ...]:
    """Return the changes that keep the hypnogram in use from being displaced by one that is being added.

    One without any stage is not kept.
    """
    layer = hypnogram_in_use(state)
    if layer is None or not staged_seconds(state, layer):
        return ()
    return (ValueChange(CHOSEN_HYPNOGRAM, state.values.get(CHOSEN_HYPNOGRAM), layer.id),)
