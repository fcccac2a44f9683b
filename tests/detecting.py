"""Running a detector the way that the window and the command line do."""

from fractions import Fraction

from scipy import signal

from eegviewer.core import intervals
from eegviewer.core.progress import silent
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector


def detect(name, recording, baseline, preset=None, progress=silent, **overrides):
    """The scores and the events."""
    detector = get_detector(name)
    settings = detector.settings(preset, overrides)
    scores = run_detector(detector, Request(recording, settings, intervals.as_spans(baseline)), progress)
    return scores, detector.events(scores, settings)


def altered(recording, rate=None, gain=1.0):
    """A copy in memory, at another rate or gain."""
    own = recording.channels[0].rate
    samples = recording.read_samples(range(len(recording.channels)), 0, recording.sample_count(0))
    ratio = Fraction((rate or own) / own).limit_denominator(1000)
    samples = signal.resample_poly(samples, ratio.numerator, ratio.denominator, axis=1, padtype="mean")
    return ArrayRecording(gain * samples, rate or own)
