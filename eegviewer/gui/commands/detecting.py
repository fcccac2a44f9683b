"""The baseline, unusable stretches, and running the detector."""

from functools import partial
from pathlib import Path

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.detectors.running import check_baseline
from eegviewer.features import baseline
from eegviewer.gui.dialogs.detector import ChannelChoiceDialog, DetectorSettingsDialog, SuggestionDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.workspace import Workspace
from eegviewer.review.state import Kind


def add_baseline(session: Session) -> None:
    """Add the selected stretch to the baseline."""
    document = session.document
    span = document.span
    if span is None:
        raise EegViewerError("Drag across a seizure-free stretch first, on the trace or the barcode.")
    added = intervals.as_spans([span.start, span.stop])
    check_baseline(session.recording, added)
    document.set_baseline(np.vstack([document.baseline, added]))
    document.select_span(None)


def suggest_baseline(session: Session, workspace: Workspace) -> None:
    """Look in the background for quiet stretches without accepted events, and offer them as baseline."""
    document = session.document
    document.require_sight()
    signals = session.display.selection(workspace.detect.channels)
    facts = document.facts
    marks = EventTable.concatenate(
        document.events_of(layer.id) for layer in document.event_layers if layer.kind != Kind.STIMULI
    )
    avoid = marks.accepted().spans

    def show(spans: np.ndarray) -> None:
        if not document.blind:
            SuggestionDialog(session, spans, workspace.mapToGlobal(workspace.rect().topRight())).show()

    session.tasks.run(
        "Looking for quiet stretches",
        lambda progress: baseline.suggest_baseline(signals, avoid, progress, facts),
        show,
    )


def run(workspace: Workspace) -> None:
    """Run the detector as the Detect dock has it set up."""
    workspace.detect.run()


def settings(session: Session, workspace: Workspace) -> None:
    """Open the settings of the detector chosen in the Detect dock."""
    dock = workspace.detect
    DetectorSettingsDialog(
        session, dock.detector, dock.settings, partial(dock.set_settings, dock.detectors.value)
    ).open()


def channels(session: Session, workspace: Workspace) -> None:
    """Open the dialog for choosing the channels that the detector runs on."""
    ChannelChoiceDialog(session, workspace.detect.channels, workspace.detect.set_channels).open()


def extend(session: Session) -> None:
    """Run the active layer's detector on the files that were added since its run."""
    session.runs.extend()


def judge_signal(session: Session, usable: bool) -> None:
    """Mark the selected stretch or event as usable or unusable signal."""
    session.unusable.judge(session.document.require_span(), usable)
    session.document.select_span(None)
    if any(layer.run for layer in session.document.layers):
        session.messages.hint("Run the detector again for its proposals to follow this.")


def find_unusable(session: Session) -> None:
    """Search the whole recording for unusable signal, and say what was found."""
    from eegviewer.features.quality.usable import describe_unusable

    session.unusable.search(
        lambda table: session.messages.hint(f"Unusable: {describe_unusable(table) or 'nothing'}.")
    )


def export_unusable(session: Session) -> None:
    """Ask for a file, search the whole recording for unusable signal, and write the stretches there."""
    from eegviewer.formats.annotations.exchange import write_events

    def write(path: Path, table: EventTable) -> None:
        session.outputs.write(path, lambda _: write_events(path, table, recording=session.recording))

    suggested = files.beside(session.path, "_unusable.tsv")
    if path := files.ask_save(None, "Export the unusable stretches", suggested):
        session.unusable.search(partial(write, path))
