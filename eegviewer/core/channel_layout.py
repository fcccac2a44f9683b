"""Where a person's channels lie, as far as their names tell: side of the head, chain and shaft."""

import re
from collections.abc import Sequence
from itertools import pairwise

from eegviewer.core.montages import electrode

LEFT = "left"
RIGHT = "right"

_SCALP = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|a|sp)(10|[1-9]|z)")
_EARS = ("a1", "a2")
_CONTACT = re.compile(r"(.*[^\d ]) ?(\d+)")
_ROWS_FRONT_TO_BACK = ("fp", "af", "f", "ft", "fc", "sp", "t", "c", "tp", "cp", "p", "po", "o", "a")
_FIRST_TEMPORAL_NUMBER = 7


def _electrodes(channel: str) -> list[str]:
    """A channel's electrodes, the active one first, without the (2) that tells twins apart."""
    return electrode(re.sub(r" \(\d+\)$", "", channel)).split("-")


def _side_of_electrode(name: str) -> str:
    match = _SCALP.fullmatch(name)
    if not match or match[2] == "z":
        return ""
    return LEFT if int(match[2]) % 2 else RIGHT


def scalp_side(channel: str) -> str:
    """`LEFT` or `RIGHT` for a channel of the 10-20 or 10-10 system; "" on the midline, across it, or if unknown.

    An ear as the reference does not count, so C3-A2 is on the left.
    """
    active, *references = _electrodes(channel)
    if not _SCALP.fullmatch(active):
        return ""
    counted = [active, *(name for name in references if name not in _EARS)]
    sides = {_side_of_electrode(name) for name in counted} - {""}
    return sides.pop() if len(sides) == 1 else ""


def scalp_electrode_count(channels: Sequence[str]) -> int:
    """How many different electrodes of the 10-20 or 10-10 system these channels use."""
    return len({name for channel in channels for name in _electrodes(channel) if _SCALP.fullmatch(name)})


def _contact(channel: str) -> tuple[str, int]:
    """The shaft and number of a channel's first contact: hl and 2 for HL2-HL3. Without a number, "" and 0."""
    match = _CONTACT.fullmatch(_electrodes(channel)[0])
    return (match[1], int(match[2])) if match else ("", 0)


def order_by_shaft(channels: Sequence[str]) -> list[str]:
    """The channels shaft by shaft, as the shafts first appear, and each shaft's contacts by number."""
    shafts = list(dict.fromkeys(_contact(channel)[0] for channel in channels))
    return sorted(channels, key=lambda channel: (shafts.index(_contact(channel)[0]), _contact(channel)[1]))


def order_by_chain(channels: Sequence[str]) -> list[str]:
    """Referential channels front to back: left and right temporal, left and right parasagittal, midline, others."""

    def place(channel: str) -> tuple[int, int]:
        match = _SCALP.fullmatch(_electrodes(channel)[0])
        if not match:
            return 5, 0
        row = _ROWS_FRONT_TO_BACK.index(match[1])
        if match[2] == "z":
            return 4, row
        is_temporal = int(match[2]) >= _FIRST_TEMPORAL_NUMBER or match[1] in ("t", "a", "sp")
        is_right = _side_of_electrode(match[0]) == RIGHT
        return (0 if is_temporal else 2) + is_right, row

    return sorted(channels, key=place)


def shaft_starts(channels: Sequence[str]) -> set[int]:
    """The places in this list at which another shaft begins."""
    shafts = [_contact(channel)[0] for channel in channels]
    return {place for place, (above, below) in enumerate(pairwise(shafts), 1) if above != below}


def chain_starts(channels: Sequence[str]) -> set[int]:
    """The places in this list of scalp channels at which another bipolar chain, or else another side, begins.

    There are none if the groups would be of less than two channels on average.
    """
    electrodes = [_electrodes(channel) for channel in channels]
    by_chain = {
        place for place, (above, below) in enumerate(pairwise(electrodes), 1) if above[1:] != below[:1]
    }
    sides = [scalp_side(channel) for channel in channels]
    by_side = {place for place, (above, below) in enumerate(pairwise(sides), 1) if above != below}
    for starts in (by_chain, by_side):
        if 2 * (len(starts) + 1) <= len(channels):
            return starts
    return set()


def _mirrored_on_scalp(name: str) -> str:
    """The electrode that lies opposite; a reference or one on the midline is its own."""
    match = _SCALP.fullmatch(name)
    if not match or match[2] == "z":
        return name
    number = int(match[2])
    return f"{match[1]}{number + 1 if number % 2 else number - 1}"


def homologous_pairs(channels: Sequence[str]) -> list[tuple[str, str]]:
    """Each left scalp channel with its counterpart on the right, such as F7-T7 with F8-T8, where both are there."""
    by_electrodes = {tuple(_electrodes(channel)): channel for channel in reversed(channels)}
    pairs = []
    for channel in channels:
        electrodes = tuple(_electrodes(channel))
        if scalp_side(channel) != LEFT or by_electrodes[electrodes] != channel:
            continue
        mirrored = tuple(map(_mirrored_on_scalp, electrodes))
        to_same_reference = (mirrored[0], *electrodes[1:])
        opposite = by_electrodes.get(mirrored) or by_electrodes.get(to_same_reference)
        if opposite and scalp_side(opposite) == RIGHT:
            pairs.append((channel, opposite))
    return pairs
