"""Running a detector on a recording: the one job behind the window, the commands and Python."""

from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.jobs.detect.incremental import detect_by_day
from eegviewer.jobs.detect.one_pass import Detection, detect_in_one_pass
from eegviewer.jobs.detect.request import INPUTS, DetectRequest

__all__ = ["INPUTS", "DetectRequest", "Detection", "detect"]


def detect(recording: Recording, request: DetectRequest, progress: Progress = silent) -> Detection:
    """Return the finished run of a request on the whole recording. Nothing is printed or stored."""
    if request.runs_by_day():
        return detect_by_day(recording, request, progress)
    return detect_in_one_pass(recording, request, progress)
