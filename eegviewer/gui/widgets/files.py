"""Asking for a file to open or to write."""

import re
from pathlib import Path

from PySide6.QtWidgets import QApplication, QFileDialog, QWidget

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import is_irreplaceable
from eegviewer.core.settings import preference, remember
from eegviewer.gui.widgets.basics import confirm, over

TABLES = "Tab-separated text (*.tsv);;Comma-separated text (*.csv);;Excel (*.xlsx)"
FIGURES = "PNG picture (*.png);;SVG drawing (*.svg);;PDF (*.pdf)"
PAGES = "Web page (*.html)"
EVERYTHING = "All files (*)"
OPEN_RECORDING = "recording"
"""The property in which a main window names its file, which is never written over."""


def ask_open(parent: QWidget | None, title: str, kinds: str = EVERYTHING) -> Path | None:
    """Return the file that the user chooses, or None for Cancel. Its folder is remembered."""
    name, _ = QFileDialog.getOpenFileName(over(parent), title, preference("folder", ""), kinds)
    if name:
        remember(folder=str(Path(name).parent))
    return Path(name) if name else None


def ask_open_many(parent: QWidget | None, title: str, kinds: str = EVERYTHING) -> list[Path]:
    """Return the files that the user chooses; none for Cancel."""
    return [
        Path(name)
        for name in QFileDialog.getOpenFileNames(over(parent), title, preference("folder", ""), kinds)[0]
    ]


def ask_folder(parent: QWidget | None, title: str) -> Path | None:
    """Return the folder that the user chooses, or None for Cancel."""
    name = QFileDialog.getExistingDirectory(over(parent), title, preference("folder", ""))
    return Path(name) if name else None


def ask_save(parent: QWidget | None, title: str, suggested: Path, kinds: str = TABLES) -> Path | None:
    """Return a path to write, with one of the extensions in `kinds`, or None for Cancel.

    The open recording and any review are refused.
    """
    name, kind = QFileDialog.getSaveFileName(over(parent), title, str(suggested), kinds)
    if not name:
        return None
    path = Path(name)
    offered = _extensions(kinds)
    _refuse_irreplaceable(path)
    if offered and path.suffix.lower() not in offered:
        extensions = _extensions(kind) or offered
        path = path.with_name(path.name + extensions[0])
        _refuse_irreplaceable(path)
        if path.exists() and not confirm(parent, f"{path.name} exists already.", "Replace it"):
            return None
    return path


def _extensions(kinds: str) -> list[str]:
    """Return the extensions, with their dots, that a file dialog's filter names."""
    return re.findall(r"\*(\.\w+)", kinds)


def _refuse_irreplaceable(path: Path) -> None:
    if not path.exists():
        return
    open_recordings = [
        Path(name) for window in QApplication.topLevelWidgets() if (name := window.property(OPEN_RECORDING))
    ]
    if any(
        recording.exists() and path.samefile(recording) for recording in open_recordings
    ) or is_irreplaceable(path):
        raise EegViewerError(
            f"{path.name} is a recording or a review and is never replaced; choose another name."
        )


def beside(recording: Path, ending: str) -> Path:
    """Return a path to suggest, such as rat_events.tsv for rat.edf and '_events.tsv'."""
    return recording.with_name(recording.stem + ending)
