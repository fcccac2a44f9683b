"""The DREAMS recordings, read without our own readers, and running a detector on arrays."""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy.io import loadmat
from scipy.signal import resample_poly

from eegviewer.analysis.agreement.matching import match
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from tests.real_data import DATA

EXCERPTS = (1, 2, 5)
"""Those that both experts scored."""
NIGHTS = (*EXCERPTS, 7)
SECONDS = 1800
NONE = EventTable.of()


def table(spans, label="spindle"):
    rows = intervals.as_spans(spans)
    return EventTable.from_arrays(rows[:, 0], rows[:, 1] - rows[:, 0], label=label)


@cache
def excerpt(number):
    samples = np.loadtxt(DATA / "sleep-spindles" / f"excerpt{number}.txt", skiprows=1)
    return ArrayRecording(samples, len(samples) / SECONDS, ["C3-A1"])


def scoring(name, number):
    rows = np.loadtxt(DATA / "sleep-spindles" / f"{name}_excerpt{number}.txt", skiprows=1)
    return table(rows.cumsum(axis=1))


def both_experts(number):
    return table(
        intervals.union(
            [*scoring("Visual_scoring1", number).spans, *scoring("Visual_scoring2", number).spans]
        )
    )


def marks_of(number, strict=False):
    """What either expert marked, or the stricter alone, and the seconds that those marks cover."""
    if strict or number not in EXCERPTS:
        return scoring("Visual_scoring1", number), 1000
    return both_experts(number), SECONDS


def k_complex_epochs():
    """Each epoch of 30 s with its marks."""
    for path in sorted((DATA / "k-complexes").glob("*.mat")):
        content = loadmat(path)
        marked = intervals.true_runs(~np.isnan(content["x_ex3"].ravel())) / 200
        yield ArrayRecording(content["x_in"].ravel(), 200), table(marked, "k-complex")


def resampled(recording, rate):
    ratio = Fraction(rate / recording.channels[0].rate).limit_denominator(1000)
    return ArrayRecording(resample_poly(recording.read(0), ratio.numerator, ratio.denominator), rate)


def run(detector, recording, examples=NONE, hypnogram=NONE, **overrides):
    """The scores and the events of a detector, or of the detector of that name."""
    detector = get_detector(detector) if isinstance(detector, str) else detector
    settings = detector.settings(None, overrides)
    scores = run_detector(detector, Request(recording, settings, examples=examples, hypnogram=hypnogram))
    return scores, detector.events(scores, settings)


def counts(reference, events):
    """Hits, false events and misses, one to one at IoU >= 0.2."""
    found = match(reference, events, SECONDS)
    return np.array([found.tp, found.fp, found.fn])


def counts_after(given, reference, events):
    """As `counts`, from the end of the first `given` reference events on."""
    start = reference.end[given - 1]
    return counts(reference.take(slice(given, None)), events.take(events.onset + events.duration / 2 > start))


def f1(tally):
    return 2 * tally[0] / (2 * tally[0] + tally[1] + tally[2])
