import gc
import time

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication, QFileDialog

from eegviewer.gui import open_window
from eegviewer.gui.model.tasks import BackgroundJob
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import settle


@pytest.fixture(autouse=True)
def late_jobs(pytestconfig, monkeypatch):
    if delay := pytestconfig.getoption("job_delay"):
        execute = BackgroundJob.execute

        def late(job):
            time.sleep(delay)
            execute(job)

        monkeypatch.setattr(BackgroundJob, "execute", late)


@pytest.fixture
def show(qtbot):
    """`show(path)` gives a settled window of 1366 x 768, which is closed after the test."""
    windows = []

    def opened(path=None):
        window = open_window(path)
        windows.append(window)
        window.resize(1366, 768)
        window.activateWindow()
        settle(window)
        return window

    yield opened
    for window in windows:
        if window.session:
            window.session.review.store.unsaved = ""
        window.close()
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    windows.clear()
    # Here, because a worker thread of a later test must not be the one to free Qt objects.
    gc.collect()


@pytest.fixture
def bursts(tmp_path):
    """Two channels, 120 s at 200 Hz, with 8 Hz bursts at 70-75 s and 100-103 s."""
    return write_edf(tmp_path / "bursts.edf", noise_with_bursts(channels=2), 200)


@pytest.fixture
def window(show, bursts):
    return show(bursts)


@pytest.fixture
def answer(monkeypatch):
    """`answer(path)` makes every file dialog return `path`; `answer(a, b)` suits a dialog for several."""

    def set_answer(*paths):
        names = [str(path) for path in paths]
        for function in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, function, lambda *_, **__: (names[0], ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_, **__: (names, ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_, **__: names[0])
        return paths[0]

    return set_answer
