"""Sharing the barcode's height among its lanes, of which the least important fold to a thin line."""

from collections.abc import Sequence

_LANE_HEIGHT = 17
_LEAST_NAMED_HEIGHT = 14
"""In a lower lane, text would be cut off."""
_FOLDED_HEIGHT = 5
"""These three are in pixels."""


def lane_heights(room: float, sizes: Sequence[float], kept: int) -> list[float]:
    """Return each lane's height in pixels. The lanes come in the order of their importance.

    `sizes` are in usual lanes. The first `kept` lanes never fold, even if they then need more than `room`.
    """
    for unfolded in range(len(sizes), min(kept, len(sizes)) - 1, -1):
        folded = len(sizes) - unfolded
        # Very many folded lanes share half of the room.
        folded_height = min(_FOLDED_HEIGHT, room / 2 / max(folded, 1))
        usual_height = (room - folded * folded_height) / sum(sizes[:unfolded])
        if usual_height >= _LEAST_NAMED_HEIGHT:
            break
    usual_height = min(max(usual_height, _LEAST_NAMED_HEIGHT), _LANE_HEIGHT)
    return [size * usual_height for size in sizes[:unfolded]] + [folded_height] * folded


def is_folded(height: float) -> bool:
    """Return whether a lane of this many pixels is a thin line, without room for its name."""
    return height <= _FOLDED_HEIGHT + 1
