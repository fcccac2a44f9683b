"""Drawing, enlarging and reading a recording's sample without the window."""

from dataclasses import dataclass, replace

from eegviewer.analysis.sampling.validation import DrawnQuickSample, Validation
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.jobs.inputs import EventSource, given_events
from eegviewer.jobs.sampling import drawing
from eegviewer.jobs.sampling.estimating import next_round, sample_for, validation_of
from eegviewer.jobs.sampling.quick_drawing import QuickRequest
from eegviewer.jobs.scorings import find_layer, require_sight
from eegviewer.review.finished_runs import apply_run
from eegviewer.review.review import Review
from eegviewer.review.samples import is_sample
from eegviewer.review.state import Layer


@dataclass(frozen=True)
class ValidateRequest:
    """The steps to take on a recording's sample. With none, the review is only read."""

    layer: str = ""
    """A run or a sample; by default the newest run."""
    detect: DetectRequest | None = None
    """Run this first, and keep it in the review."""
    draw: drawing.SampleRequest | QuickRequest | None = None
    more: float | None = None
    """Seconds by which to enlarge the sample."""
    marks: EventSource | None = None
    """A rater's events in all the stretches that are left."""
    precision: float | None = None
    """Add a round to a finished quick sample unless the count is known within this share of itself."""


def _subject(review: Review, name: str) -> Layer:
    """The layer of that name, or else the newest run."""
    if name:
        return find_layer(review, name)
    if runs := [layer for layer in review.layers if layer.run]:
        return max(runs, key=lambda layer: layer.id)
    raise EegViewerError(
        "Its review holds no run to validate; run a detector in the window, or give --detector."
    )


def validate(recording: Recording, request: ValidateRequest, progress: Progress = silent) -> Validation:
    """What the sample shows, after the request's steps have been taken and stored in the review."""
    changing = bool(request.draw or request.more is not None or request.marks or request.precision)
    notes = list[str]()
    if request.detect and not request.draw:
        raise EegViewerError(
            "--detector needs --effort or --minutes, the size of the sample to draw for its run."
        )
    marks = given_events(request.marks, recording, notes)

    with Review(recording, writable=changing) as review:
        if changing:
            review.require_writable()
        require_sight(review)
        if request.detect and request.draw:
            detection = detect(recording, request.detect, progress)
            drawing.draw(
                recording, detection.run, detection.output, request.draw
            )  # A refusal leaves nothing behind.
            run = replace(detection.run, output=review.keep_output(detection.output))
            review.do(apply_run(review, run, detection.events))
            notes += detection.notes

        layer = _subject(review, "" if request.detect else request.layer)
        if request.draw:
            drawn = drawing.draw_for_layer(recording, review, layer, request.draw)
            review.do(drawing.add_sample(review, drawn))

        sample = layer if is_sample(review, layer) else sample_for(review, layer)
        if sample is None:
            raise EegViewerError(f"No sample has been drawn for {layer.name}; give --effort or --minutes.")
        if request.marks:
            review.do(drawing.take_marks(review, sample.id, marks))
        if request.more is not None:
            enlarged = drawing.enlarge_stored(recording, review, sample.id, request.more)
            review.do(drawing.update_sample(review, sample.id, enlarged))
        result = validation_of(review, review.layer(sample.id))
        if request.precision and not isinstance(result.drawn, DrawnQuickSample):
            raise EegViewerError("--precision belongs to a quick sample, which --effort draws.")
        if changing and (effort := next_round([result], request.precision)):
            enlarged = drawing.enlarge_stored(recording, review, sample.id, effort)
            review.do(drawing.update_sample(review, sample.id, enlarged))
            result = validation_of(review, review.layer(sample.id))
            notes.append(f"The precision has not been reached, so about {effort:,.0f} s of work were added.")

    if review.store.unsaved:
        raise EegViewerError(review.store.unsaved)
    return replace(result, notes=(*review.store.messages, *notes, *result.notes))
