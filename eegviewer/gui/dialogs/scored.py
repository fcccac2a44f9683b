"""Saying which spans a rater scored."""

import re

from numpy.typing import ArrayLike
from PySide6.QtWidgets import QPlainTextEdit

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import button, row
from eegviewer.review import layer_edits
from eegviewer.review.state import frozen_spans


class ScoredSpansDialog(FormDialog):
    """Edits the spans that the active layer's rater scored, one on each line."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._layer = session.document.layer
        about = f"Comparisons with {self._layer.name} keep to these spans, one a line. None means everywhere."
        super().__init__(session, "Scored spans", about=about)
        self.lines = QPlainTextEdit(placeholderText="700 - 1700", tabChangesFocus=True)
        self.form.addRow(self.lines)
        self.form.addRow(
            row(button("Use what was viewed", lambda: self._show(session.document.viewed)), None)
        )
        self._show(self._layer.scored)

    def _show(self, spans: ArrayLike) -> None:
        clock = self._session.viewport.clock
        self.lines.setPlainText(
            "\n".join(
                f"{clock.format(start, 3)} - {clock.format(stop, 3)}"
                for start, stop in intervals.as_spans(spans)
            )
        )

    def _span(self, line: str) -> tuple[float, float]:
        viewport = self._session.viewport
        ends = re.split(r"\s*(?:[-–;]|to)\s*", line.strip())
        if len(ends) != 2:
            ends = line.split()
        if len(ends) != 2:
            raise EegViewerError(f"Write {line.strip()!r} as a start and an end, such as 700 - 1700.")
        start, stop = map(viewport.clock.parse, ends)
        if not 0 <= start < min(stop, viewport.duration):
            raise EegViewerError(f"{line.strip()!r} must start within the recording, and before it ends.")
        return start, min(stop, viewport.duration)

    def apply(self) -> None:
        """Store the typed spans with the layer, as one edit."""
        spans = intervals.union(
            [self._span(line) for line in self.lines.toPlainText().splitlines() if line.strip()]
        )
        edit = layer_edits.change_layer(
            self._session.review, self._layer.id, "Set the scored spans", scored=frozen_spans(spans)
        )
        self._session.document.do(edit)
