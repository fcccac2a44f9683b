"""The light and dark themes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from string import Template

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from eegviewer.core.files import resource
from eegviewer.gui.model.colours import *  # noqa: F403
from eegviewer.gui.model.colours import BLUE, GREY, SKY

ON_ACCENT = "#FFFFFF"
"""Text and icons on a filled button."""
_MODE = "#8E3FA8"
"""Marks an active mode, and nothing else."""


@dataclass(frozen=True)
class Theme:
    """The colours of a theme, as #RRGGBB. `paper` lies behind the trace, and `ink` draws it."""

    name: str
    window: str
    paper: str
    text: str
    faint: str
    grid: str
    ink: str
    left_ink: str
    right_ink: str
    third_ink: str
    """These draw a person's left and right side, and the ECG or every second shaft."""
    accent: str
    warning: str
    warning_text: str
    control: str
    border: str
    hover: str
    chosen: str


LIGHT = Theme(
    name="light",
    window="#F5F6F8",
    paper="#FFFFFF",
    text="#1C2026",
    faint="#626973",
    grid="#E1E4E9",
    ink="#1B2638",
    left_ink="#16449A",
    right_ink="#A8231B",
    third_ink="#0F6B4B",
    accent=BLUE,
    warning="#FFF1CC",
    warning_text="#8A4B00",
    control="#FFFFFF",
    border="#CDD2D9",
    hover="#E9ECF0",
    chosen="#DDEBF6",
)
DARK = Theme(
    name="dark",
    window="#22262C",
    paper="#17191D",
    text="#E4E7EB",
    faint="#9BA3AE",
    grid="#31363E",
    ink="#D5DDE8",
    left_ink="#8DB8FF",
    right_ink="#FF9D8F",
    third_ink="#7FD6B0",
    accent=SKY,
    warning="#4D3E14",
    warning_text="#F2C063",
    control="#2E333B",
    border="#434A54",
    hover="#39404A",
    chosen="#233A4D",
)

_current = LIGHT


def current() -> Theme:
    """Return the theme in use."""
    return _current


@contextmanager
def on_paper() -> Iterator[None]:
    """Use the light theme inside the `with` block, so that a saved figure is dark on white."""
    global _current
    before, _current = _current, LIGHT
    try:
        yield
    finally:
        _current = before


def tint(colour: str, alpha: int) -> QColor:
    """Return the colour with an opacity of `alpha`, from 0 to 255."""
    tinted = QColor(colour)
    tinted.setAlpha(alpha)
    return tinted


def _style_sheet(theme: Theme) -> str:
    """Return the look of the controls, in a theme's colours."""
    return Template(resource("window.qss").read_text(encoding="utf-8")).substitute(
        asdict(theme),
        primary=BLUE,
        on_accent=ON_ACCENT,
        mode=_MODE,
        arrow_down=resource("arrow-down.svg").as_posix(),
        arrow_up=resource("arrow-up.svg").as_posix(),
    )


def apply(name: str) -> None:
    """Switch the whole application to the theme "light" or "dark"."""
    global _current
    _current = theme = DARK if name == DARK.name else LIGHT
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    style_sheet = _style_sheet(theme)
    if application.styleSheet() == style_sheet:
        return
    # Widgets keep the palette that they had when a style sheet reached them, so that comes last.
    application.setStyleSheet("")
    if QApplication.style().objectName() != "fusion":
        QApplication.setStyle("Fusion")
    palette = QPalette(QColor(theme.window), QColor(theme.window))
    role = QPalette.ColorRole
    texts = (role.WindowText, role.Text, role.ButtonText)
    colours = dict.fromkeys((*texts, role.ToolTipText), theme.text) | {
        role.Base: theme.paper,
        role.AlternateBase: theme.window,
        role.ToolTipBase: theme.paper,
        role.PlaceholderText: theme.faint,
        role.Highlight: BLUE,
        role.HighlightedText: "#FFFFFF",
        role.Link: theme.accent,
        role.BrightText: theme.warning_text,
        role.LinkVisited: theme.warning,
    }
    for key, colour in colours.items():
        palette.setColor(key, QColor(colour))
    for key in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, key, QColor(GREY))
    QApplication.setPalette(palette)
    if theme is DARK:
        # Fusion outlines a tick box with a darker shade of the window, which would hide an empty one.
        palette.setColor(role.Window, QColor(theme.faint))
        for kind in ("QCheckBox", "QListWidget", "QTableWidget"):
            QApplication.setPalette(palette, kind)  # type: ignore[arg-type]
    application.setStyleSheet(style_sheet)
