"""Reviews made as the window makes them, for tests that need no window."""

from eegviewer import open_recording
from eegviewer.core import intervals
from eegviewer.core.events import Event
from eegviewer.core.montages import select_channels
from eegviewer.detectors.contract import Request
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.review import OWN_LAYER, Review
from eegviewer.review.state import StoredRun
from eegviewer.review.storage.codec import RunOutput


def opened(path, author="rater"):
    review = Review(open_recording(path))
    review.author = author
    return review


def onsets(review):
    """By the name of each layer that has any."""
    found = {layer.name: review.events(layer.id).onset.tolist() for layer in review.layers}
    return {name: times for name, times in found.items() if times}


def add_marks(review, *spans, label="seizure"):
    for start, stop in spans:
        review.do(event_edits.add(review, OWN_LAYER, Event(start, stop - start, label)))


def add_run(
    review,
    recording,
    *,
    channels=(),
    montage="recorded",
    bad=(),
    baseline=((0.0, 60.0),),
    name="band-power",
    examples=None,
    **overrides,
):
    """Run a detector. Returns its layer's id, and a function that moves its threshold."""
    detector = get_detector(name)
    inputs = {"examples": examples} if examples else {}
    settings, signals = (
        detector.settings(None, overrides),
        select_channels(recording, channels, montage, bad=bad),
    )
    scores = run_detector(detector, Request(signals, settings, intervals.as_spans(baseline), **inputs))
    events = detector.events(scores, settings)
    key, names = (
        review.keep_output(RunOutput(scores, events, inputs)),
        tuple(c.name for c in signals.channels),
    )
    run = StoredRun(
        detector.name,
        settings,
        names,
        montage,
        bad,
        baseline,
        "0.1.0",
        "2024-01-01T10:00:00",
        key,
        dict.fromkeys(inputs, "My marks"),
    )
    review.do(layer_edits.add_run(review, run, events))
    layer = review.layers[-1].id

    def set_threshold(threshold):
        proposals = detector.events(scores, settings | {"threshold": threshold})
        review.do(layer_edits.set_threshold(review, layer, threshold, proposals))
        return proposals

    return layer, set_threshold
