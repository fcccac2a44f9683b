"""Keeping an edited layer of the file's own annotations up to date with the file."""

import re
from collections import Counter

import numpy as np

from eegviewer.core.events import EventTable, Status
from eegviewer.review.state import Version

_ONSET_DECIMALS = 4
"""Onsets that agree to a tenth of a millisecond are the same."""


def gained(version: Version, layer: int, annotations: EventTable, *, file_unchanged: bool) -> EventTable:
    """Return the file's annotations that the layer has never had.

    Those that were deleted or moved are still in the layer, unseen, and so do not come back.
    """
    stored = version.state.events[layer]
    file_onsets = annotations.onset.round(_ONSET_DECIMALS).tolist()
    stored_onsets = stored.onset.round(_ONSET_DECIMALS).tolist()
    lacking = Counter(file_onsets) - Counter(stored_onsets)
    if not lacking:
        return EventTable.of()
    removed_onsets = _removed_without_trace(version, layer)
    if removed_onsets is None and file_unchanged:
        return EventTable.of()

    unmatched = Counter(zip(stored_onsets, stored.label.tolist(), strict=True))
    rows = []
    for row, (onset, label) in enumerate(zip(file_onsets, annotations.label.tolist(), strict=True)):
        if unmatched[onset, label] > 0:
            unmatched[onset, label] -= 1
        elif lacking[onset] > 0 and f"{annotations.onset[row]:.3f}" not in (removed_onsets or ()):
            lacking[onset] -= 1
            rows.append(row)
    return annotations.take(np.array(rows, dtype=np.intp))


def _removed_without_trace(version: Version, layer: int) -> set[str] | None:
    """Return the onsets, as the history words them, of annotations that were removed from the layer.

    Format 1 kept nothing else of them. None means that several went in one edit, which names no onset.
    """
    ending = f" in {version.state.layers[layer].name}"
    edits = [entry.text for entry in version.history if entry.text.endswith(ending) and not entry.source]
    removals = [text for text in edits if text.startswith(("Delete", "Change", "Merge"))]
    keeps_deleted = version.state.events[layer].status.equals(Status.DELETED).any()
    if not keeps_deleted and any(re.match(r"\w+ [\d,]+ events", text) for text in removals):
        return None
    matches = [re.search(r" at (-?[\d.]+)-", text) for text in removals]
    return {match[1] for match in matches if match}
