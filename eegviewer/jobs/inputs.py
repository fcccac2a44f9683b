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
        return {self.montage: self.pairs} if self.pairs else {}

    def bad_in(self, recording: Recording) -> tuple[str, ...]:
        """The bad channels as the recording spells them."""
        return tuple(select_channels(recording, [name]).channels[0].name for name in self.bad)

    def facts_in(self, recording: Recording) -> SignalFacts:
        """With the channels as the recording spells them."""

        def spelled(name: str) -> str:
            return select_channels(recording, [name]).channels[0].name

        return SignalFacts(
            {spelled(name): kind for name, kind in self.facts.kinds.items()},
            tuple(replace(v, channels=tuple(map(spelled, v.channels))) for v in self.facts.verdicts),
        )

    def of(self, recording: Recording) -> DerivedRecording:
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
    """Without the rejected ones. A file's warnings are added to `notes`."""
    if not isinstance(source, Path):
        return source.events.without_rejected() if source else EventTable.of()
    imported = read_events(source, recording=recording)
    notes += imported.warnings
    return imported.events.without_rejected()


def given_stimuli(source: EventSource | None, recording: Recording, notes: list[str]) -> EventTable:
    stimuli = given_events(source, recording, notes)
    if source and not len(stimuli):
        raise EegViewerError(f"{source.name} holds no events to use as stimuli.")
    return stimuli


def files_among(sources: Iterable[object]) -> list[Path]:
    return [source for source in sources if isinstance(source, Path)]
