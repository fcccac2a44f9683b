"""What either kind of sample needs to know of the run that it is drawn for."""

import secrets
from dataclasses import replace

from eegviewer.analysis.sampling.validation import AnySample, SampledRun
from eegviewer.core.errors import EegViewerError
from eegviewer.detectors.registry import get_detector
from eegviewer.jobs.scorings import detected_events
from eegviewer.review.review import Review
from eegviewer.review.state import Layer, StoredRun
from eegviewer.review.storage.codec import RunOutput

MOST_SECONDS = 86400.0
_FRESH_SEEDS = 1_000_000


def fresh_seed() -> int:
    """Return a random seed that is short enough to quote."""
    return secrets.randbelow(_FRESH_SEEDS)


def sampled_run(run: StoredRun, output: RunOutput) -> SampledRun:
    """Return the description of a run that a sample keeps."""
    detector = get_detector(run.detector)
    return SampledRun(
        detector=run.detector,
        title=detector.title,
        source=detector.source,
        version=run.version,
        settings=dict(run.settings),
        labels=output.events.label.present() or [str(run.settings.get("label", ""))],
        output=run.output,
    )


def as_proposed(review: Review, layer: Layer) -> tuple[StoredRun, RunOutput]:
    """Return a layer's run and output at its present threshold, without the expert's corrections."""
    if layer.run is None:
        raise EegViewerError(f"{layer.name} was not made by a detector; choose a detector's layer.")
    output = review.output(layer.run.output)
    proposals = detected_events(review, layer, output)
    return replace(layer.run, settings=layer.settings), replace(output, events=proposals)


def run_layer_of(review: Review, drawn: AnySample) -> Layer | None:
    """Return the layer of the run that a sample was drawn for; None if that has been replaced or removed."""
    return next(
        (layer for layer in review.layers if layer.run and layer.run.output == drawn.subject.output), None
    )


def unchanged_run_layer(review: Review, drawn: AnySample) -> Layer:
    """Return the layer of a sample's run, or raise an error if the run or its threshold has changed since."""
    layer = run_layer_of(review, drawn)
    if layer is None or layer.threshold != drawn.subject.settings["threshold"]:
        raise EegViewerError(
            "The run or its threshold has changed since this sample was drawn; draw a fresh one."
        )
    return layer
