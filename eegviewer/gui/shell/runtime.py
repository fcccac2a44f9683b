"""Two interpreter settings that a Qt program with worker threads needs while its windows are open."""

import gc
import sys

from PySide6.QtCore import QObject, QTimer


class InterpreterSettings(QObject):
    """Collects garbage on the GUI thread only, and hands the GIL back to that thread promptly.

    Left to itself the collector may run in a worker and destroy a Qt object there, which crashes.
    """

    _users = 0
    _before = (True, 0.005)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        if not InterpreterSettings._users:
            InterpreterSettings._before = (gc.isenabled(), sys.getswitchinterval())
            gc.disable()
            sys.setswitchinterval(0.0005)
        InterpreterSettings._users += 1
        self._timer = QTimer(self, interval=1000)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    def _collect(self) -> None:
        if gc.get_count()[0] > 5000:
            gc.collect(1 if gc.get_count()[2] < 100 else 2)

    def release(self) -> None:
        if self._timer.isActive():
            self._timer.stop()
            InterpreterSettings._users -= 1
            if not InterpreterSettings._users:
                sys.setswitchinterval(InterpreterSettings._before[1])
                if InterpreterSettings._before[0]:
                    gc.enable()
