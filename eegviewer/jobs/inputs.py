"""What jobs are given besides a recording: a choice of channels, and events."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import RECORDED, DerivedRecording, select_channels
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import NO_FACTS, SignalFacts
from eegviewer.formats.annotations.exchange import read_events


def _spelled_as_in(recording: Recording, names: Iterable[str]) -> tuple[str, ...]:
    """Return the recording's own spelling of each channel's name. Raises for one that it lacks."""
    return tuple(select_channels(recording, [name]).channels[0].name for name in names)


@dataclass(frozen=True)
class Selection:
    """Which signals to work on."""

    channels: tuple[str, ...] = ()
    """Names or `A-B`; empty for all the montage's good voltage channels."""
    montage: str = RECORDED
    bad: tuple[str, ...] = ()
    pairs: tuple[str, ...] = ()
    """The channels of `montage`, if it is one of the user's own."""
    facts: SignalFacts = NO_FACTS
    """The user's channel kinds, and stretches marked unusable or usable."""

    @property
    def custom(self) -> dict[str, tuple[str, ...]]:
        """The user's own montage by its name, as `select_channels` takes it; empty for a built-in one."""
        return {self.montage: self.pairs} if self.pairs else {}

    def bad_in(self, recording: Recording) -> tuple[str, ...]:
        """Return the bad channels as the recording spells them."""
        return _spelled_as_in(recording, self.bad)

    def facts_in(self, recording: Recording) -> SignalFacts:
        """Return the kinds and stretches, with their channels as the recording spells them."""
        names = _spelled_as_in(recording, self.facts.kinds)
        kinds = dict(zip(names, self.facts.kinds.values(), strict=True))
        verdicts = tuple(
            replace(verdict, channels=_spelled_as_in(recording, verdict.channels))
            for verdict in self.facts.verdicts
        )
        return SignalFacts(kinds, verdicts)

    def of(self, recording: Recording) -> DerivedRecording:
        """Return the selected signals of a recording. No samples are read."""
        bad = self.bad_in(recording)
        kinds = self.facts_in(recording).kinds
        return select_channels(
            recording, self.channels, self.montage, bad=bad, custom=self.custom, kinds=kinds
        )


@dataclass(frozen=True)
class NamedEvents:
    """Events at hand, such as a layer's, where a file of events could stand."""

    name: str
    events: EventTable


EventSource = Path | NamedEvents


def given_events(source: EventSource | None, recording: Recording | None, notes: list[str]) -> EventTable:
    """Return a source's events without the rejected ones. A file's warnings are added to `notes`."""
    if source is None:
        return EventTable.of()
    if isinstance(source, NamedEvents):
        return source.events.without_rejected()
    imported = read_events(source, recording=recording)
    notes += imported.warnings
    return imported.events.without_rejected()


def given_stimuli(source: EventSource | None, recording: Recording, notes: list[str]) -> EventTable:
    """Return the events of a source of stimuli, as `given_events` does. Raises if it holds none."""
    stimuli = given_events(source, recording, notes)
    if source and not len(stimuli):
        raise EegViewerError(f"{source.name} holds no events to use as stimuli.")
    return stimuli


def files_among(sources: Iterable[object]) -> list[Path]:
    """Return those of these sources that are files."""
    return [source for source in sources if isinstance(source, Path)]
