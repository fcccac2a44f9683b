"""The user's event labels, with their colours and digit keys."""

import re
import zlib
from dataclasses import asdict, dataclass, replace

from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError
from eegviewer.core.settings import preference, set_preferences
from eegviewer.gui.model import colours


@dataclass(frozen=True)
class Label:
    """A kind of event: its name, its colour as #RRGGBB, and its digit key if it has one."""

    name: str
    colour: str
    key: str = ""
    scale: str = ""
    """Its grades, as `parse_scale` reads them."""


RACINE = "Racine"
_RACINE_GRADES = (
    "0 no motor sign, 1 face, 2 head nodding, 3 forelimb clonus, 4 rearing, 5 rearing and falling"
)


def parse_scale(text: str) -> dict[int, str]:
    """Return each grade with its meaning, from `Racine`, from `1-4`, or from `0 none, 1 mild, 2 severe`."""
    text = text.strip()
    if text.casefold() == RACINE.casefold():
        text = _RACINE_GRADES

    ends = re.fullmatch(r"([0-9]) ?(?:[-–]|to) ?([0-9])", text)
    if ends and ends[1] < ends[2]:
        return dict.fromkeys(range(int(ends[1]), int(ends[2]) + 1), "")

    parts = re.split(r"[,;](?= *\d)", text)
    scale = {}
    for part in parts:
        if step := re.fullmatch(r"([0-9])(?:[ :=.]+(.*))?", part.strip()):
            scale[int(step[1])] = step[2] or ""
    # Every part must give a grade of its own, and a scale has at least two.
    if text and len(scale) < max(len(parts), 2):
        raise EegViewerError(
            f"{text!r} is no scale. Write Racine, or 0-5, or 0 none, 1 mild, 2 severe; each grade is one digit."
        )
    return scale


DEFAULTS = (
    Label("seizure", colours.VERMILION, "1", RACINE),
    Label("swd", colours.ORANGE, "2"),
    Label("artefact", colours.GREY, "3"),
    Label("spike", colours.PURPLE, "4"),
    Label("spindle", colours.BLUE, "5"),
    Label("k-complex", colours.SKY, "6"),
    Label("hfo", colours.YELLOW, "7"),
)


class Labels(QObject):
    """The user's labels (`items`), and the name of the one that a new event gets (`current`)."""

    changed = Signal()
    chosen = Signal(str)
    """This label has been asked for, which is more than following the active layer."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        try:
            stored = [
                Label(item["name"], item["colour"], item["key"], item.get("scale", ""))
                for item in preference("labels", [])
            ]
        except (KeyError, TypeError):
            stored = []
        self.items = tuple(stored) or DEFAULTS
        self.current = self.items[0].name

    def replace(self, items: list[Label]) -> None:
        """Store these labels in place of all others. Raises an error for a bad name, key or scale."""
        names = [item.name for item in items]
        keys = [item.key for item in items if item.key]
        if not names or not all(names) or len(set(names)) < len(names):
            raise EegViewerError("Give at least one label, each with a name of its own.")
        if len(set(keys)) < len(keys) or not all(len(key) == 1 and key in "0123456789" for key in keys):
            raise EegViewerError("A key must be one digit, used by one label only.")
        for item in items:
            parse_scale(item.scale)
        set_preferences(labels=[asdict(item) for item in items])
        removed = {item.name for item in self.items} - set(names)
        self.items = tuple(items)
        if self.current in removed:
            self.choose(names[0])
        self.changed.emit()

    def choose(self, name: str) -> None:
        """Make this the label that new events of the active layer get."""
        self.chosen.emit(name)
        self.set_current(name)

    def set_current(self, name: str) -> None:
        """Make this the label that new events get, without its being remembered as a choice."""
        if name != self.current:
            self.current = name
            self.changed.emit()

    def for_key(self, key: str) -> str:
        """Return the name of the label with this digit key, or raise an error."""
        for item in self.items:
            if item.key == key:
                return item.name
        raise EegViewerError(f"No label has the key {key}. Give it one in Events > Labels.")

    def scale(self, name: str) -> dict[int, str]:
        """Return a label's grades with their meanings; empty if it has no scale."""
        return next((parse_scale(item.scale) for item in self.items if item.name == name), {})

    def give_scale(self, name: str, scale: str) -> None:
        """Give a label a scale, written as for `parse_scale`. An unknown label is added."""
        items = {item.name: item for item in self.items}
        items[name] = replace(items.get(name, Label(name, self.colour(name))), scale=scale)
        self.replace(list(items.values()))

    def colour(self, name: str) -> str:
        """Return a label's colour as #RRGGBB. An unknown label gets one that follows from its name."""
        for item in self.items:
            if item.name == name:
                return item.colour
        return colours.ACCENTS[zlib.crc32(name.encode(errors="replace")) % len(colours.ACCENTS)]
