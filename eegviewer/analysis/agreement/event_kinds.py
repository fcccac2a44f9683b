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
    """The kind of event that a label names, such as "seizures"; empty for a label that could mean anything."""
    for kind, pattern in _KINDS.items():
        if re.search(pattern, label.strip().casefold()):
            return kind
    return ""


def kinds_in(events: EventTable) -> set[str]:
    """The kinds of event that the labels of these events plainly name."""
    return {kind_of(label) for label in events.label.present()} - {""}


def labels_like(events: EventTable, kinds: set[str]) -> list[str]:
    """The events' labels that are not plainly of a kind other than `kinds`; all of them if `kinds` is empty."""
    return [label for label in events.label.present() if not kinds or kind_of(label) in {"", *kinds}]
