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
    name: str
    colour: str
    key: str = ""
    scale: str = ""
    """Its grades, as `parse_scale` reads them."""


RACINE = "Racine"
_RACINE = "0 no motor sign, 1 face, 2 head nodding, 3 forelimb clonus, 4 rearing, 5 rearing and falling"


def parse_scale(text: str) -> dict[int, str]:
    """Each grade and its meaning, from `Racine`, from `1-4`, or from `0 none, 1 mild, 2 severe`."""
    text = _RACINE if text.strip().casefold() == RACINE.casefold() else text.strip()
    if (ends := re.fullmatch(r"([0-9]) ?(?:[-–]|to) ?([0-9])", text)) and ends[1] < ends[2]:
        return dict.fromkeys(range(int(ends[1]), int(ends[2]) + 1), "")
    steps = [
        re.fullmatch(r"([0-9])(?:[ :=.]+(.*))?", part.strip()) for part in re.split(r"[,;](?= *\d)", text)
    ]
    scale = {int(step[1]): step[2] or "" for step in steps if step}
    if text and (len(scale) < max(len(steps), 2)):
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
    changed = Signal()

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
        names = [item.name for item in items]
        keys = [item.key for item in items if item.key]
        if not names or not all(names) or len(set(names)) < len(names):
            raise EegViewerError("Give at least one label, each with a name of its own.")
        if len(set(keys)) < len(keys) or not all(len(key) == 1 and key in "0123456789" for key in keys):
            raise EegViewerError("A key must be one digit, used by one label only.")
        for item in items:
            parse_scale(item.scale)
        set_preferences(labels=[asdict(item) for item in items])
        self.items = tuple(items)
        self.choose(self.current if self.current in names else names[0])

    def choose(self, name: str) -> None:
        self.current = name
        self.changed.emit()

    def for_key(self, key: str) -> str:
        for item in self.items:
            if item.key == key:
                return item.name
        raise EegViewerError(f"No label has the key {key}. Give it one in Events > Labels.")

    def scale(self, name: str) -> dict[int, str]:
        return next((parse_scale(item.scale) for item in self.items if item.name == name), {})

    def give_scale(self, name: str, scale: str) -> None:
        items = {item.name: item for item in self.items}
        items[name] = replace(items.get(name, Label(name, self.colour(name))), scale=scale)
        self.replace(list(items.values()))

    def colour(self, name: str) -> str:
        for item in self.items:
            if item.name == name:
                return item.colour
        return colours.ACCENTS[zlib.crc32(name.encode(errors="replace")) % len(colours.ACCENTS)]
