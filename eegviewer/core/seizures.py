"""Which events are seizures: one rule for every analysis."""

import re
from collections.abc import Sequence

from eegviewer.core.events import EventTable

USUAL_LABELS = "seizure, swd, sz or sz_*"
_USUAL = re.compile(r"seizure|swd|sz([_-].*)?")


def is_usual_label(label: str) -> bool:
    """Whether this is one of the `USUAL_LABELS`, in any case."""
    return bool(_USUAL.fullmatch(label.strip().casefold()))


def seizures_among(events: EventTable, labels: Sequence[str] = ()) -> EventTable:
    """The events, not rejected, with one of these labels in any case; by default, with a usual one."""
    wanted = {label.strip().casefold() for label in labels}

    def is_seizure(label: str) -> bool:
        return label.strip().casefold() in wanted if wanted else is_usual_label(label)

    return events.take(events.label.map(is_seizure)).without_rejected()
