"""Icons from the Remix Icon set, which the QtAwesome package installs.

Only that one font is read. Importing QtAwesome would load and check all twelve of its fonts at start-up.
"""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QAbstractButton, QWidget

from eegviewer.gui.widgets import theme

_NAME_PROPERTY = "icon_name"
_PIXEL_RATIOS = (1, 2)


@cache
def _icon_font() -> tuple[str, dict[str, str]]:
    """Return the font's family, and the hexadecimal code of each icon by name. Both are empty without the font."""
    package = find_spec("qtawesome")
    if package is None or not package.submodule_search_locations:
        return "", {}
    folder = Path(package.submodule_search_locations[0], "fonts")
    for font, names in zip(folder.glob("remixicon*.ttf"), folder.glob("remixicon*.json"), strict=False):
        for family in QFontDatabase.applicationFontFamilies(QFontDatabase.addApplicationFont(str(font))):
            return family, json.loads(names.read_bytes())
    return "", {}


@cache
def _glyph(name: str, colour: str, size: int, ratio: int) -> QPixmap:
    family, codes = _icon_font()
    picture = QPixmap(size * ratio, size * ratio)
    picture.setDevicePixelRatio(ratio)
    picture.fill(Qt.GlobalColor.transparent)
    if codes:
        font = QFont(family)
        font.setPixelSize(size)
        with QPainter(picture) as painter:
            painter.setFont(font)
            painter.setPen(QColor(colour))
            painter.drawText(QRect(0, 0, size, size), Qt.AlignmentFlag.AlignCenter, chr(int(codes[name], 16)))
    return picture


def set_icon(button: QAbstractButton, name: str, size: int = 16) -> None:
    """Give a button the icon of this name, such as "check-line", `size` pixels high, in the theme's colours."""
    colours = theme.current()
    usual = theme.ON_ACCENT if button.property("primary") else colours.faint
    icon = QIcon()
    for ratio in _PIXEL_RATIOS:
        icon.addPixmap(_glyph(name, usual, size, ratio))
        if button.isCheckable():
            icon.addPixmap(_glyph(name, colours.accent, size, ratio), state=QIcon.State.On)
    button.setProperty(_NAME_PROPERTY, name)
    button.setIconSize(QSize(size, size))
    button.setIcon(icon)


def follow_theme(window: QWidget) -> None:
    """Draw the icons of a window's buttons again, after the theme has changed."""
    for button in window.findChildren(QAbstractButton):
        if name := button.property(_NAME_PROPERTY):
            set_icon(button, name, button.iconSize().height())
