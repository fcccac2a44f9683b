"""The bank of examples: its maps, its members, and how well it does over α."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress
from eegviewer.core.scores import Scores
from eegviewer.detectors.similarity.bank import Bank
from eegviewer.detectors.similarity.detector import DETECTOR, alpha_at, threshold_at
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.views.bank_curves import BankCurves
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import TextTable, button, label
from eegviewer.gui.widgets.charts import Chart, Table, View
from eegviewer.review import layer_edits
from eegviewer.review.state import Layer

BANKS = "Bank of examples (*.json)"
EMPTY = (
    "There is no bank yet.\n\nMark three or more examples of a pattern on the trace and choose "
    "Find more like these (Ctrl+M), or load a saved bank."
)


class GaborMap(Chart):
    """One window of the grid. Its rows need not be evenly spaced in frequency, so each tick names its own."""

    def __init__(self) -> None:
        super().__init__()
        self.setMouseEnabled(False, False)
        self.setMinimumHeight(200)
        self.hideButtons()
        self._bar = pg.ColorBarItem(colorMap="viridis", interactive=False, width=8)
        self.plotItem.layout.addItem(self._bar, 2, 3)

    def draw(self, title: str, bank: Bank, values: np.ndarray, highest: float) -> None:
        """Show a map of the bank's grid, with colours from 0 to `highest`."""
        grid = bank.grid
        rows = len(values)
        first = -bank.centre - 0.5 / grid.rate
        self.clear()
        self.picture(values.T, (first, first + grid.window), (-0.5, rows - 0.5), (0, highest))
        self.setRange(xRange=(first, first + grid.window), yRange=(-0.5, rows - 0.5), padding=0)
        ticks = [(row, f"{grid.frequencies[row]:.3g}") for row in range(1, rows, rows // 5)]
        self.plotItem.getAxis("left").setTicks([ticks])
        self._bar.setLevels((0, highest))
        self.entitle(title, "Seconds from the middle", "Hz")

    def restyle(self) -> None:
        """Take the colours of the current theme, in the colour bar too."""
        super().restyle()
        if bar := vars(self).get("_bar"):
            bar.axis.setTextPen(self.plotItem.getAxis("left").textPen())


class BankView(View):
    """The bank of the active layer, or else the newest one: its maps, members and curves."""

    def __init__(self, session: Session, load: Callable[[Path], None]) -> None:
        super().__init__(session, "Bank of examples")
        self._session = session
        self._load = load
        self._key = ""
        self._loading: BackgroundJob | None = None
        self._scores: Scores | None = None
        self.bank: Bank | None = None
        self.empty = label(EMPTY, wrap=True)
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.summary = label(wrap=True)
        self.mean_map = GaborMap()
        self.variance_map = GaborMap()
        self.member_map = GaborMap()
        self.members = TextTable(["Onset, s", "Lasts, s", "Channel", "Likeness"])
        self.members.setFixedWidth(310)
        self.members.setToolTip(
            "Click a member to see it on the trace. Likeness: correlation with the others' mean."
        )
        self.members.setSelectionMode(TextTable.SelectionMode.SingleSelection)
        self.members.itemSelectionChanged.connect(self._go_to_member)
        self.members.cellClicked.connect(self._go_to_member)
        self.curves = BankCurves(session, self.use_alpha)
        self.save_button = button("Save bank…", self._save)

        self.content = QWidget()
        maps = QHBoxLayout()
        lower = QHBoxLayout()
        content = QVBoxLayout(self.content)
        for chart in (self.mean_map, self.variance_map, self.member_map):
            maps.addWidget(chart, 1)
        lower.addWidget(self.curves, 1)
        lower.addWidget(self.members)
        content.setContentsMargins(0, 0, 0, 0)
        content.addWidget(self.summary)
        content.addLayout(maps, 4)
        content.addLayout(lower, 5)
        self.body.addWidget(self.empty)
        self.body.addWidget(self.content)
        self.footer.insertWidget(
            0, button("Load bank…", self._ask_bank, "Search this recording with a saved bank.")
        )
        self.footer.insertWidget(1, self.save_button)
        session.document.layers_changed.connect(self._follow)
        self._show(None)
        self._follow()

    @property
    def layer(self) -> Layer | None:
        """The run whose bank is shown; None if there is none."""
        document = self._session.document
        layers = [document.layer, *reversed(document.layers)]
        return next((layer for layer in layers if layer.run and layer.run.detector == DETECTOR.name), None)

    def _settings(self) -> dict[str, Any]:
        return DETECTOR.settings() | (self.layer.settings if self.layer else {})

    def _follow(self) -> None:
        layer = self.layer
        review = self._session.review
        key = layer.run.output if layer and layer.run else ""
        if key == self._key:
            self._show_alpha()
            return
        self._key = key
        self._show(None)
        if self._loading:
            self._loading.cancel()
        if key:
            self._loading = self.tasks.run(
                "Loading the bank",
                lambda _: review.output(key).scores,
                self._show,
                failed=self.complain,
                wait=0.05,
            )

    def _show(self, scores: Scores | None) -> None:
        self._scores = scores
        bank = Bank.of(scores.arrays) if scores else None
        self.bank = bank
        self.problem.say("")
        self.empty.setText("Loading…" if self._key else EMPTY)
        self.empty.setVisible(bank is None)
        self.content.setVisible(bank is not None)
        for control in (self.save_button, self.table_button, self.figure_button):
            control.setEnabled(bank is not None)
            control.setToolTip("" if bank else "There is no bank yet.")
        self.curves.follow(scores, self._settings())
        if bank is None:
            return
        unit = "µV²" if bank.rule == "published" else "log ratio"
        self.mean_map.draw(f"Mean ({unit})", bank, bank.mean, bank.mean.max())
        self.variance_map.draw("Variance", bank, bank.variance, bank.variance.max())
        columns = (
            [f"{onset:.2f}" for onset in bank.member_onsets],
            bank.member_durations,
            bank.member_channels,
        )
        self.members.clearSelection()
        self.members.fill(list(zip(*columns, bank.likeness.round(2), strict=True)))
        self.members.resizeColumnsToContents()
        self._draw_member(bank, 0)
        self._show_alpha()

    def _show_alpha(self) -> None:
        if bank := self.bank:
            alpha = alpha_at(bank, self._settings())
            origin = "" if len(bank.members_in(self._session.recording)) else f" from {bank.origin}"
            self.summary.setText(
                f"{len(bank.members)} examples of {bank.label}{origin}; {bank.rule} rule; α = {alpha:.3g}"
            )
            self.curves.mark(alpha)

    def _draw_member(self, bank: Bank, number: int) -> None:
        title = f"Member at {bank.member_onsets[number]:.2f} s"
        self.member_map.draw(
            title, bank, bank.members[number], max(bank.mean.max(), bank.members[number].max())
        )

    def _go_to_member(self) -> None:
        if self.bank and (rows := self.members.selected_rows()):
            self._draw_member(self.bank, rows[0])
            here = self.bank.members_in(self._session.recording)
            self.problem.say(
                "" if len(here) else f"This member lies in another recording ({self.bank.origin})."
            )
            if len(here):
                event = here[rows[0]]
                self._session.reviewing.reveal(event)
                self._session.document.select_span(Span(event.onset, event.end, event.channels))

    def use_alpha(self, alpha: float) -> None:
        """Move the layer's threshold to where this α is."""
        layer = self.layer
        bank = self.bank
        scores = self._scores
        session = self._session
        if not (layer and bank and scores):
            return
        settings = self._settings()
        settings["threshold"] = round(float(threshold_at(bank, settings, alpha)), 3)

        def apply(proposals: EventTable) -> None:
            if layer.id in session.review.state.layers:
                session.document.do(
                    layer_edits.set_threshold(session.review, layer.id, settings["threshold"], proposals)
                )

        self.tasks.run("Applying α", lambda _: DETECTOR.events(scores, settings), apply, wait=0.05)

    def table(self) -> Table:
        """The curves, with a row for each sleep stage and α."""
        return self.curves.table()

    def _save(self) -> None:
        try:
            suggested = files.beside(self._session.path, "_bank.json")
            if (bank := self.bank) and (path := files.ask_save(self, "Save the bank", suggested, BANKS)):
                with_alpha = replace(bank, alpha=max(alpha_at(bank, self._settings()), 1e-6))
                self.write(path, lambda _: with_alpha.save(path))
        except EegViewerError as error:
            self.complain(error)

    def _ask_bank(self) -> None:
        if path := files.ask_open(self, "Load a bank", f"{BANKS};;{files.EVERYTHING}"):

            def check(progress: Progress) -> Path:
                Bank.load(path)
                return path

            self.tasks.run("Reading the bank", check, self._search, failed=self.complain)

    def _search(self, path: Path) -> None:
        try:
            self._load(path)
        except EegViewerError as error:
            self.complain(error)

    def closeEvent(self, event: QCloseEvent) -> None:
        self.tasks.forget(self.curves)
        super().closeEvent(event)
