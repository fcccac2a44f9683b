"""The sides of a comparison, taken from a review's layers or from files."""

import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from eegviewer.analysis.agreement.comparison import Scoring
from eegviewer.analysis.agreement.event_kinds import kind_of, kinds_in, labels_like
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable, Status
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.annotations.exchange import read_events, recording_events, split_stages
from eegviewer.formats.annotations.tallies import read_tally
from eegviewer.review import later_files
from eegviewer.review.decisions import is_decided
from eegviewer.review.exchange import unoffered
from eegviewer.review.hypnogram_choice import hypnogram_in_use
from eegviewer.review.review import FILE_HYPNOGRAM, FILE_LAYER, Review
from eegviewer.review.samples import is_sample
from eegviewer.review.state import Kind, Layer
from eegviewer.review.storage.codec import RunOutput
from eegviewer.review.storage.store import SUFFIX

OPTIMISTIC = "Figures from the spans used for tuning are optimistic: check them on marks made elsewhere."
FILE_LAYER_NAME = "In the file"
Found = TypeVar("Found")
_TUNED = "tuned_thresholds"
_TRUSTED_FIRST = (Kind.CONSENSUS, Kind.RATER, Kind.IMPORTED, Kind.RUN)


class Side(NamedTuple):
    """A layer. A run's has two sides: what the detector proposes, and what the expert made of that."""

    layer: int
    detected: bool = False


def recording_of(path: Path) -> Path:
    """The path of the recording, where a review file stands for the one beside it."""
    return path.with_suffix("") if path.suffix.lower() == SUFFIX else path


def read_review(recording: Recording, progress: Progress = silent) -> Review:
    """The review as the window would show it, with the file's own annotations. Nothing is created or locked."""
    review = Review(recording, writable=False)
    provide_annotations(review, recording, progress)
    review.store.messages += unoffered(review)
    return review


def provide_annotations(review: Review, recording: Recording, progress: Progress = silent) -> None:
    """Show the recording's own annotations and sleep stages as layers of the review, without storing them."""
    layers = (
        Layer(FILE_HYPNOGRAM, "Hypnogram", Kind.HYPNOGRAM),
        Layer(FILE_LAYER, FILE_LAYER_NAME, Kind.IMPORTED),
    )
    for layer, events in zip(layers, split_stages(recording_events(recording, progress)), strict=True):
        if len(events):
            review.provide(layer, events)


def newest_of_kind(review: Review, kind: Kind) -> EventTable:
    """The events of the newest layer of a kind, such as the stimuli; empty if there is none."""
    layers = [layer.id for layer in review.layers if layer.kind == kind]
    return review.events(max(layers)).without_rejected() if layers else EventTable.of()


def hypnogram_of(review: Review, output: RunOutput | None = None) -> EventTable:
    """The review's hypnogram in use, or else the one that a run was given."""
    layer = hypnogram_in_use(review.state)
    hypnogram = review.events(layer.id).without_rejected() if layer else EventTable.of()
    return hypnogram if len(hypnogram) or output is None else output.inputs.get("hypnogram", hypnogram)


def _named(name: str, known: Mapping[str, Found]) -> Found:
    for normal in (str, lambda text: unicodedata.normalize("NFC", text).casefold()):
        for known_name, value in known.items():
            if normal(known_name) == normal(name.strip()):
                return value
    raise unknown("layer", name, known)


def find_layer(review: Review, name: str) -> Layer:
    """The layer of this name. Case is ignored if no name matches exactly."""
    return _named(name, {layer.name: layer for layer in review.layers})


def require_sight(review: Review) -> None:
    """Refuse to go on while a rater is scoring blind on this computer."""
    if layer := review.blind:
        raise EegViewerError(f"{layer.name} is scoring blind; finish that in the window first.")


def side_name(review: Review, side: Side) -> str:
    """The name to show for a side: the layer's, with "(detected)" or "(reviewed)" for a run."""
    layer = review.layer(side.layer)
    if layer.run is None:
        return layer.name
    return f"{layer.name} ({'detected' if side.detected else 'reviewed'})"


def sides(review: Review) -> list[Side]:
    """Every side that can be compared, in the order of the layers. A blind rater's elsewhere is not yet one."""
    comparable = []
    for layer in review.layers:
        if layer.kind in _TRUSTED_FIRST and layer not in review.blind_elsewhere:
            if layer.run:
                comparable.append(Side(layer.id, detected=True))
            comparable.append(Side(layer.id))
    return comparable


def find_side(review: Review, name: str, *, detected: bool) -> Side:
    """The side of this name, or of the layer of this name. A run's bare name means the side that `detected`
    says.
    """
    named = {side_name(review, side): side for side in sides(review)}
    named |= {layer.name: Side(layer.id, detected) for layer in review.layers if layer.run}
    return _named(name, named)


def is_marked(review: Review, layer: Layer) -> bool:
    """Whether somebody has scored anything in it. Scored spans without events say that there are none."""
    return bool(layer.scored) or bool(is_decided(review.state.events[layer.id]).any())


def likely_reference(
    review: Review, besides: Side | None = None, sought: set[str] | None = None
) -> Side | None:
    """The marks that a detector is best judged by: a consensus, a rater's, imported ones, or corrections."""
    kinds = sought or (kinds_in(review.state.events[besides.layer]) if besides else set())

    def fits(layer: Layer) -> bool:
        """Marks of spindles say nothing of K-complexes."""
        events = review.events(layer.id)
        if not kinds or kinds & kinds_in(events):
            return True
        return kind_of(layer.name) in {"", *kinds} and bool(labels_like(events, kinds) or not len(events))

    marked = [
        layer
        for layer in review.layers
        if layer.kind in _TRUSTED_FIRST
        and is_marked(review, layer)
        and layer not in review.blind_elsewhere
        and Side(layer.id) != besides
        and fits(layer)
    ]

    def rank(layer: Layer) -> tuple[bool, bool, int, int]:
        # A file's annotations without durations are mostly remarks, such as `Recording starts`.
        remarks = layer.id == FILE_LAYER and not review.events(layer.id).duration.any()
        newest_first = layer.kind != Kind.RATER
        return (
            remarks,
            is_sample(review, layer),
            _TRUSTED_FIRST.index(layer.kind),
            -layer.id if newest_first else layer.id,
        )

    return Side(min(marked, key=rank).id) if marked else None


def likely_test(review: Review, active: int | None = None) -> Side | None:
    """The side most likely to be judged: the active run, or else the newest, or else a second set of marks."""
    runs = [layer.id for layer in review.layers if layer.run]
    if runs:
        return Side(active if active is not None and active in runs else max(runs), detected=True)
    reference = likely_reference(review)
    return next(
        (side for side in sides(review)[::-1] if side != reference and len(review.events(side.layer))), None
    )


def detected_events(review: Review, layer: Layer, output: RunOutput | None = None) -> EventTable:
    """What a run proposes at its layer's threshold, with none of the expert's corrections."""
    stored = review.state.events[layer.id]
    if layer.run is None or not is_decided(stored).any():
        return stored
    output = output or review.output(layer.run.output)
    if layer.threshold == layer.run.settings["threshold"]:
        return output.events
    detector = get_detector(layer.run.detector)
    return detector.events(output.scores, detector.settings() | layer.settings)


def run_labels(review: Review, layer: Layer) -> list[str]:
    """The labels that a layer's detector gives; at least one. No scores are read."""
    assert layer.run is not None
    stored = review.state.events[layer.id]
    if undecided := stored.take(~is_decided(stored)).label.present():
        return undecided
    if named := layer.run.settings.get("label"):
        return [str(named)]
    present = stored.label.present()
    alike = [name for name in present if kind_of(name) == kind_of(layer.run.detector) != ""]
    return alike or present or [layer.run.detector]


def note_tuning(review: Review, layer: int, threshold: float) -> None:
    """Remember that a threshold came from tuning, so that later figures can carry the caveat."""
    review.note(_TUNED, review.value(_TUNED, {}) | {str(layer): threshold})


def sample_caveat(review: Review, layer: Layer) -> tuple[str, ...]:
    """A warning if the layer is a random sample, over which plain figures mislead."""
    text = (
        f"{layer.name} is a sample that favours doubtful stretches, so plain figures over it do not hold for the "
        "recording; its validation weighs them. A threshold tuned on it needs a fresh sample."
    )
    return (text,) if is_sample(review, layer) else ()


def layer_scoring(review: Review, side: Side, output: RunOutput | None = None) -> Scoring:
    """A side's events and scored time, with its caveats. `output` saves reading a run's scores again."""
    layer = review.layer(side.layer)
    name = side_name(review, side)
    spans = later_files.scored_spans(review.identity.recording, review.state, layer)
    scored = spans if len(spans) else None
    if side.detected:
        tuned = review.value(_TUNED, {}).get(str(layer.id)) == layer.threshold
        caveat = f"The threshold of {layer.name} was tuned on this recording. {OPTIMISTIC}"
        return Scoring(name, detected_events(review, layer, output), scored, notes=(caveat,) if tuned else ())
    events = review.events(layer.id).without_rejected()
    if layer.run is None:
        return Scoring(name, events, scored, notes=sample_caveat(review, layer))
    # A proposal that nobody has judged would agree with the detector for no reason.
    waiting = events.status.equals(Status.PROPOSED)
    notes: tuple[str, ...] = (f"{name} has an event that the detector missed only where you added one.",)
    if waiting.any():
        open_questions = events.take(waiting).spans + np.array([-1e-3, 1e-3])
        decided = review.events(layer.id).take(~review.events(layer.id).status.equals(Status.PROPOSED))
        judged = intervals.union(
            np.vstack([intervals.complement(open_questions, 0, review.duration), decided.spans])
        )
        scored = judged if scored is None else intervals.intersection(scored, judged)
        notes += (f"The time of its {int(waiting.sum()):,} undecided proposals is left out.",)
    return Scoring(name, events.take(~waiting), scored, notes=notes)


def file_scoring(
    path: Path, recording: Recording | None = None, progress: Progress = silent, *, tally: bool = False
) -> Scoring:
    """The events of a file but for the rejected ones or, with `tally`, its seconds in each minute."""
    if tally:
        counted = read_tally(path)
        return Scoring(path.name, tally=counted.seconds, notes=counted.warnings)
    imported = read_events(path, recording=recording, progress=progress)
    scored = intervals.as_spans(imported.scored) if imported.scored else None
    return Scoring(path.name, imported.events.without_rejected(), scored, notes=imported.warnings)
