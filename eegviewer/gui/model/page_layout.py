"""How a person's channels are set out on the page: their order, the gaps between groups, and their inks."""

from collections.abc import Sequence
from dataclasses import dataclass

from eegviewer.core import channel_layout
from eegviewer.core.kinds import ECG, EEG

_GAP_ROWS = 0.5
"""The space between two groups, in rows."""
_HEADROOM_ROWS = 0.5
"""The space above the first row, which would otherwise lose the tops of blinks and slow waves."""
PLAIN_INK = "ink"
_THIRD_INK = "third_ink"
_INK_OF_SIDE = {channel_layout.LEFT: "left_ink", channel_layout.RIGHT: "right_ink", "": PLAIN_INK}


@dataclass(frozen=True)
class PageLayout:
    """The place and ink of each row on the screen."""

    tops: tuple[float, ...]
    """In rows from the top of the plot."""
    inks: tuple[str, ...]
    """Names of the theme's colours."""

    @property
    def height(self) -> float:
        """The height of all rows and gaps, in rows."""
        return self.tops[-1] + 1


def plain_layout(count: int) -> PageLayout:
    """Return `count` evenly spaced rows in one ink."""
    return PageLayout(tuple(range(count)), (PLAIN_INK,) * count)


def clinical_layout(
    names: Sequence[str], kinds: Sequence[str], shown: slice, *, is_implanted: bool
) -> PageLayout:
    """Return the layout of the `shown` part of a person's channels, with a gap before each chain, shaft and kind.

    On the scalp each side has its ink. Shafts take turns in two, since their names do not tell the side for sure.
    """
    eeg_places = [place for place, kind in enumerate(kinds) if kind == EEG]
    find_starts = channel_layout.shaft_starts if is_implanted else channel_layout.chain_starts
    starts = {eeg_places[start] for start in find_starts([names[place] for place in eeg_places])}
    starts |= {place for place in range(1, len(kinds)) if kinds[place] != kinds[place - 1]}

    tops = []
    inks = []
    group = 0
    for place, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        group += place in starts
        tops.append(place + _GAP_ROWS * group)
        if kind != EEG:
            inks.append(_THIRD_INK if kind == ECG else PLAIN_INK)
        elif is_implanted:
            inks.append(_THIRD_INK if group % 2 else PLAIN_INK)
        else:
            inks.append(_INK_OF_SIDE[channel_layout.scalp_side(name)])
    return PageLayout(tuple(top - tops[shown][0] + _HEADROOM_ROWS for top in tops[shown]), tuple(inks[shown]))


def reading_order(
    names: Sequence[str], kinds: Sequence[str], *, is_implanted: bool, is_re_referenced: bool
) -> list[str]:
    """Return a person's channels from top to bottom: contacts by shaft, and a re-referenced scalp by chain.

    Other channels keep the order of the file or the montage.
    """
    eeg = [name for name, kind in zip(names, kinds, strict=True) if kind == EEG]
    others = [name for name, kind in zip(names, kinds, strict=True) if kind != EEG]
    if is_implanted:
        return channel_layout.order_by_shaft(eeg) + others
    if is_re_referenced:
        return channel_layout.order_by_chain(eeg) + others
    return list(names)
