"""The list from which a detector is chosen."""

from collections.abc import Callable

from PySide6.QtGui import QStandardItemModel

from eegviewer.core.recording_kinds import RecordingKind
from eegviewer.detectors.registry import detector_names
from eegviewer.gui.widgets.basics import ChoiceBox

# The words stand here so that the list can be shown without importing every detector.
_GENERAL = {
    "swd": "Spike-wave discharges",
    "seizure": "Seizures",
    "spike": "Spikes and sharp waves",
    "spindle": "Sleep spindles",
    "k-complex": "K-complexes",
}
_PUBLISHED = {
    "band-power": "Band power",
    "similarity": "Patterns like my examples",
    "hfo": "High-frequency oscillations",
    "spike-som": "Spikes by self-organising map",
    "discharge": "Evoked discharges",
    "synchrony": "Synchrony warning",
}
_PUBLISHED_HEADING = "Published methods"


class DetectorBox(ChoiceBox):
    """The detectors in words, with their names as values. The papers' methods follow under a heading."""

    def __init__(self, kind: RecordingKind | None, chosen: Callable[[str], object]) -> None:
        super().__init__(chosen=chosen)
        self.put_first(kind)

    def put_first(self, kind: RecordingKind | None) -> None:
        """Start the list with the detectors that suit this kind of recording."""
        available = detector_names()
        first = kind.detectors if kind else ()
        general = [*first, *_GENERAL, *(name for name in available if name not in _PUBLISHED)]
        titles = _GENERAL | _PUBLISHED
        options: list[tuple[str, str | None]] = [
            (titles.get(name, name), name) for name in dict.fromkeys(general) if name in available
        ]
        heading_row = len(options)
        options.append((_PUBLISHED_HEADING, None))
        options += [(title, name) for name, title in _PUBLISHED.items() if name not in first]
        self.offer(options)

        model = self.model()
        assert isinstance(model, QStandardItemModel)
        heading = model.item(heading_row)
        heading.setEnabled(False)
        font = heading.font()
        font.setBold(True)
        heading.setFont(font)
