"""The types of a review's JSON values, which are checked as its file is read."""

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NotRequired, TypedDict

from eegviewer.core.stored_json import InvalidField, typed
from eegviewer.review.state import UNPLACED, Spans, layer_of
from eegviewer.review.storage.placement.layout import StoredLayout
from eegviewer.review.storage.placement.work import SetAside, StoredSetAside

_Tally = dict[str, int]


class _StoredFingerprint(TypedDict):
    duration: float
    size: NotRequired[int]
    sha256: NotRequired[str]
    samples: NotRequired[int]
    signal: NotRequired[str]
    timeline: NotRequired[str]
    channels: NotRequired[list[str]]
    files: NotRequired[list[str]]
    prints: NotRequired[list[str]]


class _StoredTimeBase(TypedDict):
    files: dict[str, float]
    start: NotRequired[datetime | None]
    layout: NotRequired[StoredLayout]
    former_times: NotRequired[Spans]


class _StoredPlace(TypedDict):
    path: str
    away: NotRequired[bool]


class _StoredLineage(TypedDict):
    origin: str
    tally: NotRequired[_Tally]
    rater: NotRequired[str]


class _StoredVerdict(TypedDict):
    spans: Spans
    channels: list[str]
    usable: bool


class _StoredSignalFacts(TypedDict, total=False):
    kinds: dict[str, str]
    verdicts: list[_StoredVerdict]


class _StoredVideoLook(TypedDict, total=False):
    crop: tuple[float, float, float, float]
    gamma: float


_ESSENTIAL: dict[str, Any] = {
    "baseline": Spans,
    "bad_channels": list[str],
    "signal": _StoredSignalFacts,
    "viewed": Spans,
    "viewed N": Spans,
    "recording": _StoredFingerprint,
    "time_base": _StoredTimeBase,
    "place": _StoredPlace,
    "lineage": _Tally,
    "lineage N": _StoredLineage,
    "edited": dict[str, _Tally],
    "moves N": dict[str, list[Spans]],
    "output_layout N": dict[str, StoredLayout],
    "unplaced": list[StoredSetAside],
    "unplaced N": list[StoredSetAside],
    "rater N": str,
    "started_by N": str,
    "epoch N": float,
    "sources N": list[str],
    "taken_files N": dict[str, str],
    "later_files N": dict[str, Spans],
    "chosen_hypnogram": int,
    "batch_results": list[str],
    "tuned_thresholds": dict[str, float],
    # These two have versions of their own, and their fields are checked when they are used.
    "videos": dict,
    "sample N": dict,
}
"""Values that figures or merging rest on; N stands for a layer. With one of them damaged, so is the review."""

_CONVENIENT: dict[str, Any] = {
    "active_layer": int,
    "answered_offers": list[str],
    "compared_reference": tuple[str, str | None],
    "compared_test": tuple[str, str | None],
    "pooled_reference": bool,
    "pooled_test": bool,
    "learned_cutoff": float,
    "offered_single_files": int,
    "single_files_taken_in": str,
    "study_runs": dict[str, str],
    "recording_kind": str,
    "video look": _StoredVideoLook,
}
"""How the window was left. A damaged one is forgotten, which is better than to withhold the marks."""


def read_facts(rows: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """The plain values in rows of a key and its JSON text. Unknown keys are kept unchecked.

    Raises `InvalidField` if an essential value has the wrong type.
    """
    facts = {}
    for key, text in rows:
        value = json.loads(text)
        name = key if layer_of(key) is None else f"{key.rpartition(' ')[0]} N"
        try:
            if value is not None:
                typed(value, _ESSENTIAL.get(name) or _CONVENIENT.get(name, Any), name=key)
        except InvalidField:
            if name in _ESSENTIAL:
                raise
        else:
            facts[key] = value
        if name in (UNPLACED, f"{UNPLACED} N"):
            # Their events are packed, so damage shows only when they are unpacked.
            for plain in value or ():
                SetAside.from_plain(plain)
    return facts
