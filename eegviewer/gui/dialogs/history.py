"""Who changed what and when, and how a run was made."""

from dataclasses import astuple
from datetime import datetime

from eegviewer.core.durations import format_span
from eegviewer.core.parameters import parameter_title, setting_text
from eegviewer.formats.tables.writing import write_table
from eegviewer.gui.dialogs.sheet import SheetTable
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import button, label
from eegviewer.review.state import HistoryEntry, Layer, StoredRun

_SHOWN = 2000


def _in_order(session: Session) -> list[HistoryEntry]:
    """Return the history, oldest first.

    Merged entries are stored where they arrived, and may be from another time zone.
    """
    return sorted(session.review.history, key=lambda entry: datetime.fromisoformat(entry.time))


def _who(entry: HistoryEntry) -> str:
    return f"{entry.author} (from {entry.source})" if entry.source else entry.author


class HistoryDialog(SheetTable):
    """Lists the latest edits of the review, and exports all of them."""

    def __init__(self, session: Session) -> None:
        history = _in_order(session)
        latest_first = reversed(history[-_SHOWN:])
        rows = [(entry.time[:19].replace("T", " "), _who(entry), entry.text) for entry in latest_first]
        super().__init__(session, "History", ["When", "Who", "What"], rows)
        self._session = session
        self.footer.insertWidget(0, label(f"The latest {len(rows):,} of {len(history):,} edits.", faint=True))
        self.footer.insertWidget(2, button("Export all…", session.guarded(self._export)))

    def _export(self) -> None:
        session, history = self._session, _in_order(self._session)
        if path := files.ask_save(self, "Export the history", files.beside(session.path, "_history.tsv")):
            rows = map(astuple, history)
            session.outputs.write(path, lambda _: write_table(path, ["time", "author", "edit", "from"], rows))


class RunDetailsDialog(SheetTable):
    """Lists the detector, channels, baseline and settings that made a layer."""

    def __init__(self, session: Session, layer: Layer, run: StoredRun) -> None:
        decimals = 3 if any(time % 1 for span in run.baseline for time in span) else 0
        facts = {
            "Detector": run.detector,
            "Run at": run.time,
            "Version": f"eegviewer {run.version}",
            "Montage": run.montage,
            "Channels": ", ".join(run.channels),
            "Bad channels": ", ".join(run.bad_channels) or "none",
            "Baseline": ", ".join(format_span(start, stop, decimals) for start, stop in run.baseline)
            or "none",
            **run.inputs,
            **{parameter_title(name): setting_text(value) for name, value in run.settings.items()},
            "Threshold now": str(layer.threshold),
        }
        super().__init__(session, "How this run was made", ["", "Value"], list(facts.items()))
