"""Review EEG, detect events, correct them and export annotations.

The names in ``__all__``, ``eegviewer.gui.open_window`` and ``eegviewer.toolkit`` are the public interface.
Everything else in the subpackages is internal.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Imported on first use, so that `eegviewer --help` does not wait for numpy. Editors read __init__.pyi.
_HOMES = {
    "open_recording": "formats.recordings.opening",
    "read_events": "library.events",
    "detect": "library.detecting",
    "compare": "library.comparing",
    "open_review": "library.reviews",
    "open_study": "library.studies",
    "draw_sample": "library.sampling",
    "Recording": "core.recording",
    "Channel": "core.recording",
    "Event": "core.events",
    "EegViewerError": "core.errors",
}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eegviewer' has no attribute {name!r}")
    return getattr(import_module(f"eegviewer.{_HOMES[name]}"), name)
