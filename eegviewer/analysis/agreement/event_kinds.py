"""Telling from their labels that two sets of events are not about the same thing."""

import re
from collections.abc import Collection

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


def labels_answering(events: EventTable, sought: Collection[str]) -> list[str]:
    """The events' labels that stand for what the labels `sought` do: the same ones, or others of their kind.

    Remarks such as "Eyes closed" are thus left out. So is a note such as "seizure button", which has no duration
    where other seizures have one.
    """
    kinds = {kind_of(label) for label in sought} - {""}
    lasting = set(events.take(events.duration > 0).label.present())
    alike = [label for label in events.label.present() if label in sought or kind_of(label) in kinds]
    if not any(kind_of(label) == "seizures" for label in lasting.intersection(alike)):
        return alike
    return [label for label in alike if label in sought or label in lasting or kind_of(label) != "seizures"]


def labels_like(events: EventTable, kinds: set[str]) -> list[str]:
    """The events' labels that are not plainly of a kind other than `kinds`; all of them if `kinds` is empty."""
    return [label for label in events.label.present() if not kinds or kind_of(label) in {"", *kinds}]
