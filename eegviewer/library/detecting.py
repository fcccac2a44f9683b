"""Running a detector from a script."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.kinds import parse_kind
from eegviewer.core.montages import RECORDED
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import SignalFacts, Verdict
from eegviewer.detectors.registry import get_detector
from eegviewer.jobs import detect as job
from eegviewer.jobs.event_measures import MeasuredChannels
from eegviewer.jobs.export import Exported
from eegviewer.jobs.inputs import EventSource, NamedEvents, Selection
from eegviewer.library.events import Events, PathLike, content_of, warn
from eegviewer.review.state import Spans, frozen_spans


class Run:
    """What a detector found, and how."""

    def __init__(self, detection: job.Detection) -> None:
        self._detection = detection

    @cached_property
    def events(self) -> Events:
        """The events that it proposes at its threshold."""
        hypnogram = self._detection.output.inputs.get("hypnogram", EventTable.of())
        channels = MeasuredChannels((self._detection.run.montage,))
        content = Exported(self._detection.events, hypnogram=hypnogram, measured_on=channels)
        return Events(content, self._detection.recording)

    @property
    def settings(self) -> dict[str, Any]:
        """The value of every parameter."""
        return dict(self._detection.run.settings)

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the channels that were scored."""
        return self._detection.run.channels

    @property
    def baseline(self) -> Spans:
        """The (start, stop) seconds that were given or chosen."""
        return self._detection.run.baseline

    @property
    def warnings(self) -> tuple[str, ...]:
        """What `eegviewer detect` would print as warnings."""
        return self._detection.notes

    def __repr__(self) -> str:
        return f"<Run of {self._detection.run.detector}: {len(self._detection.events):,} events>"


def names_of(names: str | Iterable[str]) -> tuple[str, ...]:
    """Return one name, or several, as a tuple."""
    return (names,) if isinstance(names, str) else tuple(names)


def spans_of(spans: Any, what: str) -> Spans:
    """Return a script's (start, stop) seconds as tuples, or raise an error that calls them `what`."""
    try:
        return frozen_spans(intervals.as_spans(list(spans)))
    except (TypeError, ValueError):
        raise EegViewerError(f"Give {what} as (start, stop) pairs in seconds, not {spans!r}.") from None


def require_recording(recording: object) -> None:
    """Raise TypeError unless this is a recording."""
    if not isinstance(recording, Recording):
        raise TypeError(f"Give a recording, as open_recording returns it, not a {type(recording).__name__}.")


def _source(events: PathLike | Iterable[Event]) -> EventSource:
    if isinstance(events, str | os.PathLike):
        return Path(events)
    return NamedEvents("a script's events", content_of(events).events)


def detect(
    recording: Recording,
    detector: str,
    *,
    baseline: Sequence[tuple[float, float]] | Literal["auto"] | None = None,
    baseline_daily: bool = False,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    channels: str | Sequence[str] | None = None,
    montage: str = RECORDED,
    bad: str | Sequence[str] = (),
    kinds: Mapping[str, str] | None = None,
    unusable: Sequence[tuple[float, float]] = (),
    examples: PathLike | Iterable[Event] | None = None,
    hypnogram: PathLike | Iterable[Event] | None = None,
    stimuli: PathLike | Iterable[Event] | None = None,
    learned: PathLike | None = None,
) -> Run:
    """Return the run of a detector, with the options of `eegviewer detect`. Nothing is stored.

    `baseline` is (start, stop) seconds without events, or "auto". With `baseline_daily`, each calendar day
    has the part of it that lies in that day, or else a suggested one. `settings` override the `preset`'s.
    `channels` are names or "A-B"; by default all the EEG. `kinds` corrects what channels are, by name, and
    `unusable` leaves out (start, stop) seconds. Events are given as such or as a file.
    """
    require_recording(recording)
    baseline_auto = isinstance(baseline, str) and baseline == "auto"
    baseline_spans: Spans = ()
    if baseline is not None and not baseline_auto:
        baseline_spans = spans_of(baseline, 'the baseline as "auto" or')

    facts = SignalFacts(
        kinds={name: parse_kind(kind) for name, kind in (kinds or {}).items()},
        verdicts=tuple(Verdict(*span) for span in spans_of(unusable, "the unusable stretches")),
    )
    selection = Selection(
        channels=() if channels is None else names_of(channels),
        montage=montage,
        bad=names_of(bad),
        facts=facts,
    )
    inputs = {"examples": examples, "hypnogram": hypnogram, "stimuli": stimuli}
    request = job.DetectRequest(
        detector=detector,
        settings=get_detector(detector).settings(preset, settings),
        selection=selection,
        baseline=baseline_spans,
        baseline_auto=baseline_auto,
        baseline_daily=baseline_daily,
        inputs={kind: _source(events) for kind, events in inputs.items() if events is not None},
        learned=Path(learned) if learned else None,
    )

    detection = job.detect(recording, request)
    warn(detection.notes)
    return Run(detection)
