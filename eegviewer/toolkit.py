"""The names that outside detectors may rely on. See docs/example-detector."""

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import flagged_runs, run_events
from eegviewer.features.windows import map_windows

__all__ = [
    "Detector",
    "EegViewerError",
    "EventTable",
    "Parameter",
    "Progress",
    "Request",
    "Scores",
    "Settings",
    "Track",
    "flagged_runs",
    "map_windows",
    "run_events",
]
