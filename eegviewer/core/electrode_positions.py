"""Where the electrodes of the 10-20 and 10-10 systems lie on a spherical head.

A position is a unit vector: x to the right, y to the nose, z to the vertex. Fpz, T7, Oz and T8 lie on the equator.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core.montages import electrode

_STEP = np.radians(22.5)
"""A tenth of the way from the nasion to the inion."""
_AZIMUTH_STEP = np.radians(18)
"""A twentieth of the way around the head."""
_ROWS = (("af", "af"), ("f", "f"), ("fc", "ft"), ("c", "t"), ("cp", "tp"), ("p", "p"), ("po", "po"))
"""The letters of each row from front to back: of its numbers up to 6, and of those from 7."""
_OTHER_NAMES = {"t1": "ft9", "t2": "ft10"}


def _on_sphere(from_vertex: ArrayLike, to_the_right: ArrayLike) -> np.ndarray:
    """Return the point at these angles in radians; the second is counted from the nose."""
    across = np.sin(from_vertex)
    return np.array([across * np.sin(to_the_right), across * np.cos(to_the_right), np.cos(from_vertex)])


def _along_row(middle: np.ndarray, right_end: np.ndarray, share: float) -> np.ndarray:
    """Return the point `share` of the way from a row's middle to its end, on the circle through both ends."""
    normal = np.cross(right_end - middle, [1.0, 0.0, 0.0])
    normal /= np.linalg.norm(normal)
    centre = normal * (normal @ middle)
    start = middle - centre
    stop = right_end - centre
    angle = np.arccos(start @ stop / (start @ start))
    return centre + (np.sin((1 - share) * angle) * start + np.sin(share * angle) * stop) / np.sin(angle)


@cache
def _positions() -> dict[str, np.ndarray]:
    equator = np.pi / 2
    positions = {
        "fpz": _on_sphere(equator, 0),
        "oz": _on_sphere(equator, np.pi),
        "iz": _on_sphere(equator + _STEP, np.pi),
    }
    on_the_right = {
        ("fp", 2): _on_sphere(equator, _AZIMUTH_STEP),
        ("o", 2): _on_sphere(equator, np.pi - _AZIMUTH_STEP),
        ("o", 10): _on_sphere(equator + _STEP, np.pi - _AZIMUTH_STEP),
    }
    for row, (inner, outer) in enumerate(_ROWS):
        azimuth = (row + 2) * _AZIMUTH_STEP
        middle = _on_sphere((3 - row) * _STEP, 0)
        right_end = _on_sphere(equator, azimuth)
        positions[f"{inner}z"] = middle
        for number in (2, 4, 6):
            on_the_right[inner, number] = _along_row(middle, right_end, number / 8)
        on_the_right[outer, 8] = right_end
        on_the_right[outer, 10] = _on_sphere(equator + _STEP, azimuth)

    for (letters, number), position in on_the_right.items():
        positions[f"{letters}{number}"] = position
        positions[f"{letters}{number - 1}"] = position * [-1, 1, 1]
    return positions


def position_of(name: str) -> np.ndarray | None:
    """Return the position of one electrode, named as in 'T3' or 'EEG FC5-REF'; None if it is of neither system."""
    plain = electrode(name)
    return _positions().get(_OTHER_NAMES.get(plain, plain))


def angles_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the angle in radians from each position of `first` (rows) to each of `second` (columns)."""
    return np.arccos(np.clip(first @ second.T, -1, 1))


def seen_from_above(positions: np.ndarray) -> np.ndarray:
    """Return (x, y) of each position on a flat map with the nose up, on which the equator has radius 1."""
    radius = np.arccos(np.clip(positions[:, 2], -1, 1)) / (np.pi / 2)
    azimuth = np.arctan2(positions[:, 0], positions[:, 1])
    return np.column_stack([radius * np.sin(azimuth), radius * np.cos(azimuth)])


def on_the_head(points: np.ndarray) -> np.ndarray:
    """Return the position of each (x, y) of the flat map. It is the inverse of `seen_from_above`."""
    x, y = points.T
    return _on_sphere(np.hypot(x, y) * np.pi / 2, np.arctan2(x, y)).T
