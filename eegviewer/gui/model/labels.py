"""The user's event labels, with their colours and digit keys."""

import zlib
from dataclasses import asdict, dataclass

from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError
from eegviewer.core.settings import preference, set_preferences
from eegviewer.gui.model import colours


@dataclass(frozen=True)
class Label:
    name: str
    colour: str
    key: str = ""


DEFAULTS = (
    Label("seizure", colours.VERMILION, "1"),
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
            stored = [Label(item["name"], item["colour"], item["key"]) for item in preference("labels", [])]
        except (KeyError, TypeError):
            stored = []
        self.items = tuple(stored) or DEFAULTS
        self.current = self.items[0].name

    def replace(self, items: list[Label]) -> None:
        names, keys = [item.name for item in items], [item.key for item in items if item.key]
        if not names or not all(names) or len(set(names)) < len(names):
            raise EegViewerError("Give at least one label, each with a name of its own.")
        if len(set(keys)) < len(keys) or not all(len(key) == 1 and key in "0123456789" for key in keys):
            raise EegViewerError("A key must be one digit, used by one label only.")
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

    def colour(self, name: str) -> str:
        for item in self.items:
            if item.name == name:
                return item.colour
        return colours.ACCENTS[zlib.crc32(name.encode(errors="replace")) % len(colours.ACCENTS)]
