"""Checking a request and running it: the one path that the window and the command line share."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, one_blas_thread, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.core.unusable import usable_time
from eegviewer.detectors.contract import Detector, Request
from eegviewer.features.contract import fast_enough
from eegviewer.features.quality.usable import describe_unusable, eeg_channels, emg_channels, screen

SHORT_BASELINE = 30.0
"""Seconds. Below this a baseline's mean and spread vary enough to move the threshold noticeably."""
_SEARCH_SHARE = 0.125
"""The part of the progress bar that the search for unusable signal takes."""
_END_SLACK = 0.5
"""Seconds by which a baseline may pass the recording's end, so that a rounded duration can be typed."""
_ROUNDING = 1e-6
"""Seconds by which a sum of spans may fall short through rounding."""
_SAME_TIME = 1e-9
"""Seconds within which a window's centre lies on a baseline's edge."""


def check_baseline(recording: Recording, baseline: np.ndarray) -> None:
    """Raise unless each (start, stop) of the baseline, in seconds, runs forward and has recorded signal."""
    for start, stop in baseline:
        if not (math.isfinite(start) and math.isfinite(stop) and start < stop):
            raise EegViewerError(f"The baseline {start:g}-{stop:g} s must start before it stops.")
        if start < 0 or start >= recording.duration or stop > recording.duration + _END_SLACK:
            raise EegViewerError(
                f"The baseline {start:g}-{stop:g} s is outside the recording (0-{recording.duration:g} s)."
            )
        if not len(intervals.intersection([start, stop], recording.segments)):
            raise EegViewerError(f"The baseline {start:g}-{stop:g} s lies in a gap of the recording.")


def short_baseline_warning(recording: Recording, baseline: np.ndarray) -> list[str]:
    """Return a warning if there is a baseline and less than `SHORT_BASELINE` seconds of it were recorded."""
    seconds = intervals.total(intervals.intersection(baseline, recording.segments))
    if not 0 < seconds < SHORT_BASELINE - _ROUNDING:
        return []
    return [
        f"The baseline is short ({seconds:.3g} s); mark {SHORT_BASELINE:g} s or more for a steady threshold."
    ]


def run_detector(detector: Detector, request: Request, progress: Progress = silent) -> Scores:
    """Return a detector's scores, after the checks and the search for unusable signal that every run needs.

    This is the costly step. The scores also hold the usable time and the warnings.
    """
    check_baseline(request.recording, request.baseline)
    if detector.needs_baseline and not len(request.baseline):
        raise EegViewerError(
            f"{detector.name} needs a seizure-free baseline (--baseline START STOP, or --baseline-auto)."
        )

    recording, left_out = eeg_channels(request.recording, request.facts.kinds)
    recording, slow = fast_enough(recording, detector, detector.needed_rate(request.settings))
    screened = screen(recording, request.facts, part(progress, 0, 1 / _SEARCH_SHARE))
    usable = usable_time(recording, screened.unusable, [channel.name for channel in recording.channels])
    skips = detector.skips_unusable(request.settings)
    request = replace(
        request,
        recording=screened.masked if skips else recording,
        baseline=intervals.union(request.baseline),
        source=request.source or request.recording,
        unusable=screened.unusable,
        emg=emg_channels(request.source or recording, request.facts.kinds),
    )

    notes = [*left_out, *slow, *_unusable_notes(detector, request, skips)]
    if detector.needs_baseline:
        used_baseline = intervals.intersection(request.baseline, usable) if skips else request.baseline
        notes += short_baseline_warning(recording, used_baseline)

    with one_blas_thread():
        scores = detector.score(request, lambda done: progress(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * done))
    progress(1.0)  # A detector may have had no use for its last steps.
    if scores.usable is not None:
        usable = intervals.intersection(usable, scores.usable)

    unusable = screened.unusable
    if len(vetoed := scores.unusable):
        unusable = EventTable.concatenate([unusable, vetoed]).sorted()
        scored_names = [track.channel for track in scores.tracks]
        usable = intervals.intersection(usable, usable_time(recording, unusable, scored_names))
        notes.append(veto_note(vetoed))
    return replace(scores, notes=(*notes, *scores.notes)).with_signal(usable, unusable)


def veto_note(vetoed: EventTable) -> str:
    """Return a warning that says for how long muscle kept a detector from judging each channel."""
    return (
        f"Vetoed as chewing or scratching, seen in both the EEG and the EMG: {describe_unusable(vetoed)}. "
        "Time in which no channel could be judged is left out of the rates."
    )


def _unusable_notes(detector: Detector, request: Request, skipped: bool) -> list[str]:
    """Return a warning that says where the signal is unusable and what the detector did there, if anywhere."""
    if not len(request.unusable):
        return []
    where = describe_unusable(request.unusable)
    if skipped:
        return [f"Unusable signal was left out: {where}."]
    warning = f"{detector.name} scores unusable signal like any other"
    if detector.needs_baseline and len(intervals.intersection(request.unusable.spans, request.baseline)):
        warning += ", in the baseline too"
    return [f"{warning}: {where}."]


def check_band(recording: Recording, low: float, high: float) -> None:
    """Raise unless the band, in Hz, runs upward and lies below every channel's Nyquist frequency."""
    if low >= high:
        raise EegViewerError(f"The band's low edge ({low:g} Hz) must be below its high edge ({high:g} Hz).")
    for channel in recording.channels:
        if high > channel.rate / 2:
            raise EegViewerError(
                f"The band {low:g}-{high:g} Hz is above the Nyquist frequency of channel {channel.name!r} "
                f"({channel.rate / 2:g} Hz, half its sampling rate)."
            )


def baseline_rows(request: Request, times: np.ndarray, window: float) -> np.ndarray:
    """Return the indices of the windows whose centres, `times`, lie in the baseline, ends included.

    `window` is their length in seconds. Raises if there are fewer than two.
    """
    firsts = np.searchsorted(times, request.baseline[:, 0] - _SAME_TIME, side="left")
    stops = np.searchsorted(times, request.baseline[:, 1] + _SAME_TIME, side="right")
    rows = np.unique(
        np.concatenate([np.arange(first, stop) for first, stop in zip(firsts, stops, strict=True)])
    )
    if len(rows) < 2:
        raise EegViewerError(f"The baseline is too short: it must hold two windows of {window:g} s at least.")
    return rows


def flat_channels_note(recording: Recording, scored: Collection[str]) -> tuple[str, ...]:
    """Return a warning that names the channels which a flat baseline kept from being scored.

    Raises if no channel was scored.
    """
    if not scored:
        raise EegViewerError(
            "The baseline is flat or unusable, so it gives no threshold; mark another stretch."
        )
    flat = [channel.name for channel in recording.channels if channel.name not in scored]
    return (f"Left out, because the baseline is flat or unusable there: {', '.join(flat)}.",) if flat else ()
