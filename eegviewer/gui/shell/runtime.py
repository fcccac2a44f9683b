"""Two interpreter settings that a Qt program with worker threads needs while its windows are open."""

import gc
import sys

from PySide6.QtCore import QObject, QTimer

_SWITCH_SECONDS = 0.0005
"""How long a worker may hold the GIL while the GUI thread waits. Python's own value is ten times this."""
_OBJECTS_PER_COLLECTION = 5000
_COLLECTIONS_PER_FULL_ONE = 100


class InterpreterSettings(QObject):
    """Collects garbage on the GUI thread only, and hands the GIL back to that thread promptly.

    Left to itself the collector may run in a worker and destroy a Qt object there, which crashes.
    """

    _open_windows = 0
    _gc_was_enabled = True
    _former_switch_seconds = 0.005

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        if not InterpreterSettings._open_windows:
            InterpreterSettings._gc_was_enabled = gc.isenabled()
            InterpreterSettings._former_switch_seconds = sys.getswitchinterval()
            gc.disable()
            sys.setswitchinterval(_SWITCH_SECONDS)
        InterpreterSettings._open_windows += 1
        self._timer = QTimer(self, interval=1000)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    def _collect(self) -> None:
        new_objects, _, partial_collections = gc.get_count()
        if new_objects > _OBJECTS_PER_COLLECTION:
            gc.collect(generation=1 if partial_collections < _COLLECTIONS_PER_FULL_ONE else 2)

    def release(self) -> None:
        """Stop collecting for this window. The last window to do so puts the interpreter's settings back."""
        if not self._timer.isActive():
            return
        self._timer.stop()
        InterpreterSettings._open_windows -= 1
        if not InterpreterSettings._open_windows:
            sys.setswitchinterval(InterpreterSettings._former_switch_seconds)
            if InterpreterSettings._gc_was_enabled:
                gc.enable()
