"""Work that ends just as its window goes."""

import subprocess
import sys

CLOSING = """
import gc, time, shiboken6
from PySide6.QtCore import QCoreApplication, QObject
from eegviewer.gui.loader import Loader
from eegviewer.gui.tasks import Tasks

application = QCoreApplication([])
gc.disable()
for _ in range(1000):
    window = QObject()
    loader, tasks = Loader(window), Tasks(window)
    tasks.run("", lambda _: time.sleep(1e-4))
    loader.get("page", lambda _: time.sleep(1e-4), wait=1)
    loader.stop()
    time.sleep(0)
    shiboken6.delete(window)
    application.processEvents()
"""


def test_a_worker_may_finish_while_its_window_is_destroyed():
    """In a process of its own, because the failure is a segmentation fault."""
    assert subprocess.run([sys.executable, "-c", CLOSING], check=False).returncode == 0
