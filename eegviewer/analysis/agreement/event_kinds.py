"""Telling from their labels that two sets of events are not about the same thing."""

import re

from eegviewer.core.events import EventTable

_KINDS = {
    "seizures": r"seizure|swd|^sz|absence|spike.?(and.)?wave",
    "K-complexes": r"k.?complex|^kc$",
    "spindles": r"spindle",
    "spikes": r"spike|^ieds?$",
    "HFOs": r"ripple|hfo",
    "artefacts": r"art[ei]fact",
}


def kind_of(label: str) -> str:
    """Empty for a label that could mean anything."""
    return next((kind for kind, words in _KINDS.items() if re.search(words, label.strip().casefold())), "")


def kinds_in(events: EventTable) -> set[str]:
    return {kind_of(label) for label in events.label.present()} - {""}


def labels_like(events: EventTable, kinds: set[str]) -> list[str]:
    """Those that are not plainly of another kind."""
    return [label for label in events.label.present() if not kinds or kind_of(label) in {"", *kinds}]
