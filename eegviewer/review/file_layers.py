"""Keeping an edited layer of the file's own annotations up to date with the file."""

import re
from collections import Counter

import numpy as np

from eegviewer.core.events import EventTable, Status
from eegviewer.review.state import Version


def gained(version: Version, layer: int, annotations: EventTable, *, file_unchanged: bool) -> EventTable:
    """The annotations that the layer has never had. Those that were deleted or moved are in it, unseen."""
    stored = version.state.events[layer]
    onsets = annotations.onset.round(4).tolist()
    known = stored.onset.round(4).tolist()
    lacking = Counter(onsets) - Counter(known)
    if not lacking:
        return EventTable.of()
    had = Counter(zip(known, stored.label.tolist(), strict=True))
    gone = _removed_without_trace(version, layer)
    if gone is None and file_unchanged:
        return EventTable.of()
    rows = []
    for row, (onset, label) in enumerate(zip(onsets, annotations.label.tolist(), strict=True)):
        had[onset, label] -= 1
        if had[onset, label] < 0 < lacking[onset] and f"{annotations.onset[row]:.3f}" not in (gone or ()):
            lacking[onset] -= 1
            rows.append(row)
    return annotations.take(np.array(rows, dtype=np.intp))


def _removed_without_trace(version: Version, layer: int) -> set[str] | None:
    """Format 1 kept nothing of a removed annotation but its onset in the history. None if not even that."""
    ending = f" in {version.state.layers[layer].name}"
    edits = [e.text for e in version.history if e.text.endswith(ending) and not e.source]
    removals = [text for text in edits if text.startswith(("Delete", "Change", "Merge"))]
    traced = version.state.events[layer].status.equals(Status.DELETED).any()
    if not traced and any(re.match(r"\w+ [\d,]+ events", text) for text in removals):
        return None
    return {found[1] for text in removals if (found := re.search(r" at (-?[\d.]+)-", text))}
