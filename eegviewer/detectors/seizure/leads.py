"""What the names of channels say about their electrodes: on the scalp or in depth, and which are neighbours."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from eegviewer.core.montages import electrode

_ROWS = {
    "fp": 3.2, "af": 2.6, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1, "p": -2, "po": -2.6, "o": -3.2,
}  # fmt: skip
"""The rows of the 10-10 system, in its steps from the line between the ears."""
_SCALP = re.compile(rf"({'|'.join(_ROWS)})(z|10|[1-9])")
_REFERENCES = {"avg", "a1", "a2", "a1+a2"}
_OUTER_STEP = 1.45
"""Steps to the side of Fp1 and O1, which lie on the ring that passes F7 and P7."""
_NEAR = 2.95
"""Steps of the 10-10 system within which electrodes are neighbours: those of the 10-20 system, diagonally too."""
_CONTACT = re.compile(r"([^\d]+?)[ _]?\d+")
_NO_SHAFT = {"e", "eeg", "ch", "chan", "channel", "signal", "sig", "lead", "in", "input", "ai", "adc", "exg"}
"""Words before a number that merely count channels."""
_MOST_CONTACTS = 20
"""More channels than this under one letter are a bank of a scalp cap, such as A1 to A32."""
_IN_THE_HEAD = re.compile(r"seeg|ieeg|ecog|lfp|depth|hipp", re.IGNORECASE)


def _place(name: str) -> tuple[float, float] | None:
    """A scalp electrode's steps to the right of Cz and in front of it; None for any other name."""
    match = _SCALP.fullmatch(name)
    if not match:
        return None
    number = 0 if match[2] == "z" else int(match[2])
    side = -1 if number % 2 else 1
    step = _OUTER_STEP if match[1] in ("fp", "o") else 1
    return side * step * ((number + 1) // 2), _ROWS[match[1]]


def _position(channel: str) -> np.ndarray | None:
    """Where a channel lies on the scalp, which for a pair is midway; None if it is not known."""
    places = [_place(name) for name in electrode(channel).split("-") if name not in _REFERENCES]
    known = [place for place in places if place is not None]
    return np.mean(known, axis=0) if known and places[0] is not None else None


def on_scalp(names: Sequence[str]) -> bool:
    """Whether most of these channels have names of the 10-20 system or its extensions."""
    return 2 * sum(_position(name) is not None for name in names) > len(names)


def in_depth(names: Sequence[str]) -> bool:
    """Whether most of these channels are named as contacts inside the skull, such as HL1, A'2-A'3 or LFP."""
    if on_scalp(names):
        return False
    contacts = [_CONTACT.fullmatch(electrode(name).split("-")[0]) for name in names]
    shafts = Counter(contact[1] for contact in contacts if contact and contact[1] not in _NO_SHAFT)
    on_shafts = sum(count for shaft, count in shafts.items() if len(shaft) > 1 or count <= _MOST_CONTACTS)
    said_to_be = sum(bool(_IN_THE_HEAD.search(name)) for name in names)
    return 2 * max(on_shafts, said_to_be) > len(names)


def scalp_neighbours(names: Sequence[str]) -> list[list[int]]:
    """For each channel, the indices of those next to it on the scalp; none if its place is not known."""
    positions = [_position(name) for name in names]
    points = np.array([(np.nan, np.nan) if position is None else position for position in positions])
    is_near = np.linalg.norm(points[:, None] - points, axis=2) < _NEAR
    np.fill_diagonal(is_near, False)
    return [np.flatnonzero(row).tolist() for row in is_near]
