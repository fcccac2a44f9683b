"""Choosing whether and how a study measures power."""

from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit

from eegviewer.analysis.study.power_outcome import USUAL_OUTLIER_FACTOR, PowerSettings
from eegviewer.core.errors import EegViewerError
from eegviewer.features.spectral.bands import parse_bands
from eegviewer.features.spectral.mains import AUTOMATIC, KEEP
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import ChoiceBox, row
from eegviewer.jobs.study.results import check_band_names

_ABOUT = (
    "Each band becomes an outcome, with its absolute and relative power and its peak frequency. "
    "Unusable signal and the events of the study's other outcomes are left out."
)
_MAINS = (
    ("Take it out where it shows", AUTOMATIC),
    ("Always take out 50 Hz", "50"),
    ("Always take out 60 Hz", "60"),
    ("Keep it", KEEP),
)
_MOST_MARGIN = 86400.0


class PowerDialog(FormDialog):
    """Edits the study's `PowerSettings`, or takes power out of its results."""

    def __init__(self, app: App, studying: OpenStudy) -> None:
        super().__init__(app, "Power", about=_ABOUT)
        self._studying = studying
        settings = studying.study.power or PowerSettings()

        self.measured = QCheckBox("Measure power")
        self.measured.setChecked(True)
        self.bands = QPlainTextEdit("\n".join(map(str, settings.bands)), tabChangesFocus=True)
        self.bands.setToolTip("One on each line, such as theta=6-9")
        self.bands.setMaximumHeight(8 * self.bands.fontMetrics().lineSpacing())
        self.channels = QLineEdit(", ".join(settings.channels), placeholderText="Its first sound EEG channel")
        self.channels.setToolTip("Such as EEG2 for all animals, or: EEG2, rat3=EEG1")
        self.margin = number_box(settings.margin, 0, max(_MOST_MARGIN, settings.margin), "s", decimals=1)
        self.mains = ChoiceBox(_MAINS)
        self.mains.choose(settings.mains)
        self.drops_outliers = QCheckBox("Leave out epochs above")
        self.drops_outliers.setChecked(bool(settings.outliers))
        self.outliers = number_box(
            settings.outliers or USUAL_OUTLIER_FACTOR, 1.1, 1e6, "× the median", decimals=1
        )

        self.form.addRow(self.measured)
        self.form.addRow("Bands (Hz)", self.bands)
        self.form.addRow("Channel for each animal", self.channels)
        self.form.addRow("Margin around events", self.margin)
        self.form.addRow("Mains", self.mains)
        self.form.addRow("Outliers", row(self.drops_outliers, self.outliers))
        self.measured.toggled.connect(self._enable)
        self.drops_outliers.toggled.connect(self._enable)
        self._enable()

    def _enable(self) -> None:
        is_measured = self.measured.isChecked()
        for field in (self.bands, self.channels, self.margin, self.mains, self.drops_outliers):
            field.setEnabled(is_measured)
        self.outliers.setEnabled(is_measured and self.drops_outliers.isChecked())

    def apply(self) -> None:
        """Make the form's settings the study's."""
        if not self.measured.isChecked():
            self._studying.change(power=None)
            return
        if not self.bands.toPlainText().strip():
            raise EegViewerError("Give at least one band, such as theta=6-9.")
        settings = PowerSettings(
            bands=parse_bands(self.bands.toPlainText()),
            channels=tuple(filter(None, map(str.strip, self.channels.text().split(",")))),
            margin=self.margin.value(),
            mains=self.mains.value,
            outliers=self.outliers.value() if self.drops_outliers.isChecked() else 0.0,
        )
        check_band_names(self._studying.study, settings)
        self._studying.change(power=settings)
