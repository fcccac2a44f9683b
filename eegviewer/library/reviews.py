"""A recording's review, from a script."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Self

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import Event, EventTable
from eegviewer.core.recording import Recording
from eegviewer.jobs.export import AS_CORRECTED, LayerChoice, layer_events
from eegviewer.jobs.scorings import provide_annotations, read_review
from eegviewer.library.detecting import names_of, require_recording, spans_of
from eegviewer.library.events import Events, content_of, status_named, warn
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.review.state import Kind


class ScriptReview:
    """A recording's layers, as a script reads and adds to them.

    It takes the review's lock only while it writes, so a script never keeps the window out.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._snapshot = read_review(recording)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the review. Nothing is left to save, as every change was stored when it was made."""
        self._snapshot.close()

    @property
    def layers(self) -> list[str]:
        """The names of the layers."""
        return [layer.name for layer in self._snapshot.layers]

    def events(
        self, layer: str, *, statuses: str | Sequence[str] = AS_CORRECTED, labels: str | Sequence[str] = ()
    ) -> Events:
        """Return a layer's events as corrected: without the rejected ones, unless `statuses` names
        "rejected".
        """
        choice = LayerChoice((layer,), tuple(map(status_named, names_of(statuses))), names_of(labels))
        content = layer_events(self._snapshot, choice)
        warn(content.notes)
        return Events(content, self._recording)

    def add_layer(
        self, name: str, events: Iterable[Event], *, scored: Sequence[tuple[float, float]] | None = None
    ) -> str:
        """Store a new layer, and return its name, which is numbered if that one is taken.

        `scored` are the (start, stop) seconds in which the events were looked for, if not everywhere.
        Raises `EegViewerError` while the review is open in a window.
        """
        content = content_of(events)
        spans = content.scored if scored is None else spans_of(scored, "the scored spans")
        if backwards := [span for span in spans if not span[0] < span[1]]:
            raise EegViewerError(f"The scored span {backwards[0]} must start before it stops.")

        try:
            review, added = self._store_layer(name, content.events.sorted(), spans)
        except OSError as error:
            raise EegViewerError(f"The layer {name} is not stored. {describe(error)}") from error
        with suppress(EegViewerError, OSError):  # The layer is stored, even if the share has dropped since.
            snapshot = read_review(self._recording)
            self._snapshot.close()
            self._snapshot = snapshot

        notes = list(review.store.messages)
        late_count = int((content.events.onset > self._recording.duration).sum())
        if late_count:
            notes.append(f"{late_count:,} events begin after the end of the recording.")
        warn(notes)
        return added

    def _store_layer(
        self, name: str, events: EventTable, spans: Sequence[tuple[float, float]]
    ) -> tuple[Review, str]:
        """Return the review, closed again, and the name that the new layer got in it."""
        with Review(self._recording) as review:
            if review.store.refusal:
                raise EegViewerError(f"The review is read-only to this script. {review.store.refusal}")
            provide_annotations(review, self._recording)
            before = set(review.state.layers)
            review.do(layer_edits.add_layer(review, name, Kind.RATER, events, scored=spans))
            (added,) = (layer.name for layer in review.layers if layer.id not in before)
        if review.store.unsaved:
            raise EegViewerError(f"The layer {added} is not stored. {review.store.unsaved}")
        return review, added


def open_review(recording: Recording) -> ScriptReview:
    """Return the layers kept with a recording. While a window has them open they can be read, but not added
    to.
    """
    require_recording(recording)
    review = ScriptReview(recording)
    warn(review._snapshot.store.messages)
    return review
