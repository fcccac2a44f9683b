"""Whose layer is whose, when several raters work in one review from their own computers.

A rater who scores blind is blind on the computers where they gave their name. Elsewhere work goes on, and their
layer is hidden until they finish. A sample, and a review that was prepared for a rater, blind whoever opens them.
"""

from collections.abc import Collection

from eegviewer.core.settings import preference, remember
from eegviewer.review.state import Layer, State

_NAMES_HERE = "raters"
"""The preference that lists the raters who have given their names on this computer."""


def started_by_key(layer: int) -> str:
    """Return the key of the review's value that names the rater who started this layer for themselves."""
    return f"started_by {layer}"


def started_by(state: State, layer: Layer) -> str:
    """Return the rater who started a layer for themselves; empty for any other layer."""
    return state.values.get(started_by_key(layer.id)) or ""


def raters_here() -> set[str]:
    """Return the names, in lower case, of the raters who have worked on this computer."""
    return set(preference(_NAMES_HERE, []))


def remember_rater(name: str) -> None:
    """Note that this rater works on this computer."""
    remember(**{_NAMES_HERE: sorted(raters_here() | {name.casefold()})})


def is_blind_elsewhere(state: State, layer: Layer, here: Collection[str]) -> bool:
    """Return whether a layer is being scored blind by a rater who is not among those `here`."""
    rater = started_by(state, layer)
    return layer.blind and bool(rater) and rater.casefold() not in here


def blind_here(state: State, here: Collection[str]) -> list[Layer]:
    """Return the layers that are being scored blind on this computer, whose raters are `here`."""
    return [
        layer for layer in state.layers.values() if layer.blind and not is_blind_elsewhere(state, layer, here)
    ]
