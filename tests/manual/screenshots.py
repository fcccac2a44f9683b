"""Follows the manual's guides on simulated recordings and takes their pictures.

xvfb-run -a -s "-screen 0 1920x1080x24" python -m tests.manual.screenshots [rat] [study] [person] [sleep]
"""

import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from eegviewer.gui import open_window
from eegviewer.gui.dialogs.detector import SuggestionDialog
from eegviewer.gui.dialogs.sleep import ProposeDialog
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.views.gallery import Gallery
from eegviewer.gui.views.study.view import StudyView
from eegviewer.jobs.study.paper import write_figure
from eegviewer.simulation.writing import write_simulated
from tests import sleeping_mice
from tests.gui.driving import choose, click, click_button, menu, press, run_detector, settle, shown
from tests.gui.test_study import run_on_all, show_tab

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def take(window, name, height=None):
    """Save the window, or only its top `height` pixels, as one of the manual's pictures."""
    settle(window)
    window.messages.cleared.emit()  # Ends the passing hint.
    QTest.qWait(600)  # Figures and overviews are drawn after a pause.
    settle(window)
    picture = window.grab().toImage().copy(0, 0, window.width(), height or window.height())
    assert picture.save(str(IMAGES / f"{name}.png"), quality=0)


def review_the_rat(window, scratch):
    click_button(window, "Try the simulated rat")
    settle(window)
    click_button(window, "Rat")
    click_button(window, "Suggest…")
    settle(window)
    click(shown(window, SuggestionDialog).ok)
    take(window, "baseline")
    run_detector(window, "swd")
    window.session.viewport.show(600, 20)
    press(window, "N", "Return", "Return", "Return")
    take(window, "review")
    press(window, "H")
    take(window, "rows")
    press(window, "H", "G")
    gallery = shown(window, Gallery)
    while not gallery.thumbnails.drawn:
        QApplication.processEvents()
    take(window, "gallery")
    press(gallery, "Return")
    gallery.close()
    tabs = window.workspace.tabs.tabBar()
    click(tabs, tabs.tabRect(2).center())
    press(window, "W")
    take(window, "compare")


def analyse_the_study(window, scratch):
    menu(window, "demo_study")
    settle(window, timeout=300)
    view = shown(window, StudyView)
    run_on_all(window, view)
    take(window, "study-animals", height=360)
    show_tab(window, view, "Design")
    take(window, "study-design")
    show_tab(window, view, "Results")
    choose(view.results.choices.figure, "Each animal")
    take(window, "study-results")
    studying = OpenStudy.of(window.app)
    options = replace(studying.study.figures, size_mm=(110, 66))
    write_figure(scratch / "course.png", studying.results, "course", options)
    for_print = QImage(str(scratch / "course.png"))
    for_screen = for_print.scaledToWidth(window.width(), Qt.TransformationMode.SmoothTransformation)
    assert for_screen.save(str(IMAGES / "study.png"), quality=0)


def read_the_person(window, scratch):
    menu(window, "demo_person")
    settle(window)
    click_button(window, "Scalp")
    press(window, "Ctrl+3", "A")
    window.session.viewport.centre(415)
    take(window, "person")
    press(window, "A")
    run_detector(window, "spike")
    press(window, "Home", "Shift+G")
    settle(window)
    window.session.viewport.centre(window.session.document.events[0].onset)
    take(window, "spike-groups")


def stage_a_mouse(window, scratch):
    path = scratch / "simulated-mouse.edf"
    samples, _ = sleeping_mice.sleeping_mouse(0, 3600)
    write_simulated(path, samples, sleeping_mice.RATE, ("EEG", "EMG"), ())
    window.app.open(path)
    settle(window)
    click_button(window, "Mouse")
    menu(window, "propose_stages")
    click(shown(window, ProposeDialog).ok)
    window.activateWindow()
    settle(window)
    press(window, "N", "W")
    take(window, "sleep")


GUIDES = {
    "rat": review_the_rat,
    "study": analyse_the_study,
    "person": read_the_person,
    "sleep": stage_a_mouse,
}


if __name__ == "__main__":
    application = QApplication([])
    for guide in sys.argv[1:] or GUIDES:
        # Each guide begins as a new user does, with an empty data folder.
        with tempfile.TemporaryDirectory() as home:
            os.environ["EEGVIEWER_HOME"] = home
            main = open_window()
            main.resize(1440, 860)
            GUIDES[guide](main, Path(home))
            main.close()
