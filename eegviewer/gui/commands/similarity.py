"""Finding more events like the marked ones."""

from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.detectors.parts.examples import FEWEST
from eegviewer.detectors.similarity.bank import Bank
from eegviewer.detectors.similarity.detector import DETECTOR
from eegviewer.gui.model.runs import Examples
from eegviewer.gui.model.session import Session
from eegviewer.gui.workspace import Workspace


def _earlier_examples(session: Session) -> EventTable:
    """Return the examples behind the active layer, to which a second search adds what was accepted since."""
    loaded = session.runs.active
    if not loaded or loaded.detector is not DETECTOR:
        return EventTable.of()
    return Bank.of(loaded.scores.arrays).members_in(session.recording)


def _chosen_examples(session: Session) -> Examples:
    """Return the selected events if there are enough, or else the accepted events of one label."""
    document = session.document
    selected = document.events.take(document.selected_rows).without_rejected()
    if len(selected) >= FEWEST:
        return Examples(f"{len(selected)} selected events of {document.layer.name}", selected)
    accepted = document.events.accepted()
    earlier = _earlier_examples(session)
    # A member that is also an event of this layer counts once, and only while it stays accepted.
    earlier = earlier.take(~np.isin(earlier.onset, document.events.onset))
    events = EventTable.concatenate([earlier, accepted])
    labels = events.label.present()
    # An event stays selected after it is marked or reviewed; then it only says which label is meant.
    if len(labels) == 1:
        label = labels[0]
    elif len(selected):
        label = selected.label[0]
    else:
        label = session.labels.current
    events = events.take(events.label.equals(label))
    if len(events) < FEWEST:
        raise EegViewerError(
            f"Too few examples: {document.layer.name} has {len(events)} labelled {label!r}. Mark {FEWEST} or more "
            "(drag over one and press E), or click one that has the label you mean."
        )
    earlier_count = int(earlier.label.equals(label).sum())
    sources = []
    if earlier_count and (run := document.layer.run):
        sources.append(run.inputs.get("examples", "a saved bank"))
    if len(events) > earlier_count:
        sources.append(f"{len(events) - earlier_count} events labelled {label} in {document.layer.name}")
    return Examples(", and ".join(sources), events)


def _channels_of(session: Session, events: EventTable) -> list[str]:
    """Return the montage's channels that these events are on; none if any event is on all channels."""
    channel_sets = set(events.channels.present())
    if () in channel_sets:
        return []
    wanted = {name for names in channel_sets for name in names}
    return [channel.name for channel in session.display.signals.channels if channel.name in wanted]


def _search(session: Session, workspace: Workspace, examples: Examples | None, bank: str = "") -> None:
    """Start the similarity detector on the examples' channels, with the Detect dock's settings if it shows it."""
    dock = workspace.detect
    settings = dock.settings if dock.detectors.value == DETECTOR.name else DETECTOR.settings()
    channels = _channels_of(session, examples.events) if examples else []
    overrides = {"bank": bank, "threshold": 0.0, "label": "", "skip_examples": True, "join_channels": True}
    session.runs.start(DETECTOR, settings | overrides, channels or dock.channels, examples)


def find_more(session: Session, workspace: Workspace) -> None:
    """Search the recording for events like the selected ones, or else like the active layer's accepted ones."""
    _search(session, workspace, _chosen_examples(session))


def show_bank(session: Session, workspace: Workspace) -> None:
    """Show the bank of examples, where a saved bank can also be loaded for a search."""
    from eegviewer.gui.views.bank import BankView

    def load(path: Path) -> None:
        _search(session, workspace, None, str(path))

    session.document.require_sight()
    BankView.reveal(session, load)
