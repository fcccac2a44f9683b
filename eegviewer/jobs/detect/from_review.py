"""From a review to a request. The window, Run on all and `batch` all come through `request_for`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path
from typing import Protocol

from eegviewer.core.recording import Recording
from eegviewer.core.unusable import FACT, NO_FACTS, SignalFacts
from eegviewer.detectors.registry import get_detector
from eegviewer.jobs.detect.request import DetectRequest
from eegviewer.jobs.inputs import EventSource, NamedEvents
from eegviewer.jobs.scorings import hypnogram_of, newest_of_kind, provide_annotations
from eegviewer.review.review import Review
from eegviewer.review.state import Kind, Spans, frozen_spans


class BaselineSource(Enum):
    """Where a baseline can come from. The values are the words that messages use."""

    REVIEW = "the review"
    TABLE = "the table"
    OPTION = "--baseline"


REVIEW_FIRST = (BaselineSource.REVIEW, BaselineSource.TABLE, BaselineSource.OPTION)
"""The order of the window and of Run on all."""
TABLE_FIRST = (BaselineSource.TABLE, BaselineSource.OPTION, BaselineSource.REVIEW)
"""The order of `batch`."""


class RecordingRow(Protocol):
    """What a table of recordings says about one of them."""

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels to score; empty if the table does not say."""

    @property
    def baseline(self) -> Spans:
        """The baseline's (start, stop) seconds; empty if the table gives none."""

    @property
    def baseline_auto(self) -> bool:
        """Whether the table asks for a suggested baseline."""

    @property
    def inputs(self) -> Mapping[str, Path]:
        """The files of examples, hypnogram and stimuli that the table names."""


@dataclass(frozen=True)
class CompletedRequest:
    """The request for one recording, and warnings, such as which baseline won if several differ."""

    request: DetectRequest
    notes: tuple[str, ...]


def request_for(
    asked: DetectRequest,
    review: Review | None,
    row: RecordingRow | None = None,
    *,
    baseline_order: tuple[BaselineSource, ...] = REVIEW_FIRST,
) -> CompletedRequest:
    """Return what the user asked for, completed from one recording's review and its row of a table.

    - A channel is bad if the review or the request says so.
    - The channels are the row's without the bad ones, or else those asked for.
    - The review's channel kinds and unusable stretches apply, and then the request's on top of them.
    - The examples, hypnogram and stimuli are the row's, or else those asked for. Failing both, a detector
      that takes them gets the review's hypnogram in use, and its newest layer of stimuli.
    - The baseline is the first in `baseline_order` that there is; `auto` in a row counts as one. With none,
      it is a suggested one if the request allows that.
    """
    notes: list[str] = []
    bad_channels = list(asked.selection.bad)
    facts = NO_FACTS
    inputs = dict(asked.inputs)
    if row is not None:
        inputs.update(row.inputs)
    if review is not None:
        bad_channels += review.bad_channels
        facts = SignalFacts.from_plain(review.value(FACT, None))
        for kind, events in _input_layers(review, asked.detector).items():
            inputs.setdefault(kind, events)

    channels = asked.selection.channels
    if row is not None and row.channels:
        channels = _good_channels(row.channels, bad_channels, notes)
    selection = replace(
        asked.selection,
        channels=channels,
        bad=tuple(dict.fromkeys(bad_channels)),
        facts=facts | asked.selection.facts,
    )
    request = replace(asked, selection=selection, inputs=inputs)

    offers = _offered_baselines(asked, review, row)
    sources = [source for source in baseline_order if source in offers]
    if sources:
        baseline = offers[sources[0]]
        request = replace(request, baseline=baseline, baseline_auto=not baseline)
        overruled = [source.value for source in sources if offers[source] != baseline]
        if overruled and get_detector(asked.detector).needs_baseline:
            notes.append(f"The baseline comes from {sources[0].value}, not from {' or '.join(overruled)}.")
    return CompletedRequest(request, tuple(notes))


def review_to_read(recording: Recording, detector_name: str) -> Review:
    """Return the recording's review for `request_for`, without creating or locking it.

    If the detector takes sleep stages, it has those of the recording's own annotations too, as in the window.
    """
    review = Review(recording, writable=False)
    if get_detector(detector_name).takes_hypnogram:
        provide_annotations(review, recording)
    return review


def _good_channels(listed: tuple[str, ...], bad_channels: list[str], notes: list[str]) -> tuple[str, ...]:
    """Return a row's channels without the bad ones, or all of them if none is good. Adds to `notes`."""
    bad_names = {name.casefold() for name in bad_channels}
    good = tuple(name for name in listed if name.casefold() not in bad_names)
    if not good:
        notes.append("Every channel that the table lists is marked bad; they are scored all the same.")
    return good or listed


def _input_layers(review: Review, detector_name: str) -> dict[str, EventSource]:
    """Return the review's hypnogram and stimuli, as far as it has them and the detector takes them."""
    detector = get_detector(detector_name)
    inputs: dict[str, EventSource] = {}
    if detector.takes_hypnogram and len(stages := hypnogram_of(review)):
        inputs["hypnogram"] = NamedEvents("the hypnogram layer", stages)
    if detector.takes_stimuli and len(stimuli := newest_of_kind(review, Kind.STIMULI)):
        inputs["stimuli"] = NamedEvents("the stimulus layer", stimuli)
    return inputs


def _offered_baselines(
    asked: DetectRequest, review: Review | None, row: RecordingRow | None
) -> dict[BaselineSource, Spans]:
    """Return the baseline of each source that has one. No spans stand for a suggested baseline."""
    offers: dict[BaselineSource, Spans] = {}
    if asked.baseline:
        offers[BaselineSource.OPTION] = frozen_spans(asked.baseline)
    if row is not None and (row.baseline or row.baseline_auto):
        offers[BaselineSource.TABLE] = frozen_spans(row.baseline)
    if review is not None and len(review.baseline):
        offers[BaselineSource.REVIEW] = frozen_spans(review.baseline)
    return offers
