"""Choosing what goes into a report, and writing it."""

from copy import copy
from functools import partial

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox

from eegviewer.features.registry import feature_names, get_feature
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.comparing import ComparisonState
from eegviewer.gui.model.remembered import remembered_details
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, configure
from eegviewer.jobs import compare
from eegviewer.jobs.report import ReportRequest, likely_choice, likely_layer, report
from eegviewer.jobs.scorings import Side, side_name, sides


class ReportDialog(FormDialog):
    """Asks which layer a report is about, and whether it includes agreement and a feature."""

    def __init__(self, session: Session, comparing: ComparisonState) -> None:
        review = session.review
        likely = likely_layer(session.review)
        about = "One HTML file with counts, durations, burden by hour, plots, agreement and parameters."
        super().__init__(session, "Write a report", "Save…", about)
        self._session = session
        self._comparing = comparing
        layers = dict.fromkeys(side.layer for side in sides(review))
        self.layer = ChoiceBox(
            [(review.layer(key).name, key) for key in layers], lambda _: self._offer_agreement()
        )
        self.layer.choose(session.document.layer.id if len(session.document.events) else likely)
        self.agreement = QCheckBox()
        self.feature = ChoiceBox(
            [("None", None), *((get_feature(name).title, name) for name in feature_names())]
        )
        self.feature.setToolTip("Compared before, during and after the layer's events")
        self.browse = configure(QCheckBox("Open it in the browser"), checked=True)
        self.form.addRow("Layer", self.layer)
        self.form.addRow("Agreement", self.agreement)
        self.form.addRow("Feature around the events", self.feature)
        self.form.addRow("", self.browse)
        self._offer_agreement()

    def _is_tested(self) -> bool:
        return isinstance(side := self._comparing.test.source, Side) and side.layer == self.layer.value

    def _reference(self) -> compare.ScoringChoice | None:
        """Return the Compare tab's reference if that is about this layer, otherwise the likeliest one, or
        None.
        """
        review = self._session.review
        chosen = self._comparing.reference
        layer = review.layer(self.layer.value)
        if chosen.source in (None, Side(layer.id, detected=bool(layer.run))):
            return None
        about_this_layer = self._is_tested() or not isinstance(chosen.source, Side)
        return chosen.choice if about_this_layer else likely_choice(review, layer.id)

    def _offer_agreement(self) -> None:
        text = "Needs another reference in the Compare tab"
        reference = self._reference()
        if reference:
            side = reference.source
            name = (
                side_name(self._session.review, side)
                if isinstance(side, Side)
                else self._comparing.reference.name
            )
            text = ", ".join([f"Reference: {name}", *reference.labels]).replace("&", "&&")
        self.agreement.setText(text)
        self.agreement.setEnabled(bool(reference))
        self.agreement.setChecked(bool(reference))

    def apply(self) -> None:
        """Ask for a file, and write the report in the background."""
        session, comparing = self._session, self._comparing
        path = self.ask_save(files.beside(session.path, "_report.html"), files.PAGES)
        layer = self.layer.value
        test = comparing.test
        browse = self.browse.isChecked()
        request = ReportRequest(
            output=path,
            layer=layer,
            reference=self._reference() if self.agreement.isChecked() else None,
            criteria=comparing.criteria,
            labels=test.choice.labels if self._is_tested() else (),
            features=(self.feature.value,) if self.feature.value else (),
            details=remembered_details(session.path),
        )
        work = partial(report, session.recording, copy(session.review), request)

        def done(_: None) -> None:
            session.messages.hint(f"The report is in {path}.")
            if browse:
                QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))

        session.outputs.write(path, work, done)
