"""Choosing what goes into a report, and writing it."""

from copy import copy

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox

from eegviewer.core.progress import Progress
from eegviewer.features.registry import feature_names, get_feature
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.comparing import Comparing
from eegviewer.gui.model.remembered import remembered_details
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import Choice, configure
from eegviewer.reports.review_report import Contents, likely_layer, write_report
from eegviewer.reports.scorings import Side, sides


class ReportDialog(FormDialog):
    def __init__(self, session: Session, comparing: Comparing) -> None:
        review, likely = session.review, likely_layer(session.review)
        about = "One HTML file with counts, durations, burden by hour, plots, agreement and parameters."
        super().__init__(session, "Write a report", "Save…", about)
        self._session, self._comparing = session, comparing
        layers = dict.fromkeys(side.layer for side in sides(review))
        self.layer = Choice(
            [(review.layer(key).name, key) for key in layers], lambda _: self._offer_agreement()
        )
        self.layer.choose(session.document.layer.id if len(session.document.events) else likely)
        self.agreement = QCheckBox()
        self.feature = Choice(
            [("None", None), *((get_feature(name).title, name) for name in feature_names())]
        )
        self.feature.setToolTip("Compared before, during and after the layer's events")
        self.browse = configure(QCheckBox("Open it in the browser"), checked=True)
        self.form.addRow("Layer", self.layer)
        self.form.addRow("Agreement", self.agreement)
        self.form.addRow("Feature around the events", self.feature)
        self.form.addRow("", self.browse)
        self._offer_agreement()

    def _offer_agreement(self) -> None:
        reference, layer = self._comparing.reference, self._session.review.layer(self.layer.value)
        possible = reference.source not in (None, Side(layer.id, detected=bool(layer.run)))
        name = reference.name.replace("&", "&&")
        self.agreement.setText(
            f"Reference: {name}" if possible else "Needs another reference in the Compare tab"
        )
        self.agreement.setEnabled(possible)
        self.agreement.setChecked(possible)

    def apply(self) -> None:
        session, comparing = self._session, self._comparing
        path = self.ask_save(files.beside(session.path, "_report.html"), files.PAGES)
        review, layer, feature = copy(session.review), self.layer.value, self.feature.value
        load = comparing.loader(comparing.reference) if self.agreement.isChecked() else None
        criteria, browse, details = (
            comparing.criteria,
            self.browse.isChecked(),
            remembered_details(session.path),
        )

        tested = isinstance(side := comparing.test.source, Side) and side.layer == layer
        labels = (comparing.test.label,) if tested and comparing.test.label is not None else ()

        def work(progress: Progress) -> None:
            features = (feature,) if feature else ()
            contents = Contents(layer, load() if load else None, criteria, None, features, details, labels)
            write_report(path, session.recording, review, contents, progress)

        def done(_: None) -> None:
            session.messages.hint(f"The report is in {path}.")
            if browse:
                QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))

        session.outputs.write(path, work, done)
