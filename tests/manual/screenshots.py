"""Follows docs/first-review.md on the demo and takes its pictures.

xvfb-run -a -s "-screen 0 1920x1080x24" python -m tests.manual.screenshots
"""

import os
import tempfile
from pathlib import Path

from PySide6.QtWidgets import QApplication

from eegviewer.gui import open_window
from eegviewer.gui.dialogs.detector import SuggestionDialog
from eegviewer.gui.views.gallery import Gallery
from tests.gui.driving import (
    click,
    click_button,
    press,
    run_detector,
    settle,
    shown,
)

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def take(window, folder, name):
    settle(window)
    window.messages.cleared.emit()  # Ends the passing hint.
    settle(window)
    picture = window.grab().toImage()
    assert picture.save(str(folder / f"{name}.png"), quality=0)


def follow_the_tutorial(window, folder):
    click_button(window, "Try the simulated rat")
    settle(window)
    click_button(window, "Rat")
    click_button(window, "Suggest…")
    settle(window)
    click(shown(window, SuggestionDialog).ok)
    take(window, folder, "baseline")
    run_detector(window, "swd")
    window.session.viewport.show(600, 20)
    press(window, "N", "Return", "Return")
    take(window, folder, "review")
    press(window, "H")
    take(window, folder, "rows")
    press(window, "H", "G")
    gallery = shown(window, Gallery)
    while not gallery.thumbnails.drawn:
        QApplication.processEvents()
    take(window, folder, "gallery")
    press(gallery, "Return")
    gallery.close()
    tabs = window.workspace.tabs.tabBar()
    click(tabs, tabs.tabRect(2).center())
    press(window, "W")
    take(window, folder, "compare")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["EEGVIEWER_HOME"] = home
        application = QApplication([])
        main = open_window()
        main.resize(1440, 860)
        follow_the_tutorial(main, IMAGES)
        main.close()
