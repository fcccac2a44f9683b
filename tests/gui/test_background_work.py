"""Work that ends just as its window goes."""

import threading

import pytest
import shiboken6
from PySide6.QtCore import QObject

from eegviewer.gui.model.loader import Loader
from eegviewer.gui.model.tasks import Tasks


@pytest.mark.parametrize("kind", [Loader, Tasks])
def test_what_a_worker_signals_through_outlives_the_window(qapp, kind):
    """Otherwise the two race, and now and then the process crashes."""
    window, gate = QObject(), threading.Event()
    owner = kind(window)
    start = owner.get if kind is Loader else owner.run
    job = start("page", lambda _: gate.wait(10), wait=0)
    shiboken6.delete(window)
    gate.set()
    assert job.finished.wait(10)
    assert shiboken6.isValid(owner._bell)
    qapp.processEvents()
