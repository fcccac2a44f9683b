"""What the Compare tab has chosen and found. Its charts, tuning and the report follow it."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.session import Session
from eegviewer.reports.comparison import Comparison, Criteria
from eegviewer.reports.scorings import Scoring, Side, layer_scoring

_NOTHING_YET = (
    "Comparing takes two sets of events. Mark some by hand and run a detector, "
    "or choose a file or a hand tally above."
)


@dataclass(frozen=True)
class Chosen:
    """A layer or a file, and one of its labels or all."""

    source: Side | Scoring | None = None
    label: str | None = None
    name: str = ""


class Comparing(QObject):
    changed = Signal()
    """`comparison` has changed, perhaps to None; `status` then says why."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._document, self._runs = session.document, session.runs
        self.reference, self.test, self.criteria, self.status = Chosen(), Chosen(), Criteria(), ""
        self.comparison: Comparison | None = None

    def require_sides(self) -> None:
        self._document.require_sight()
        if self.reference.source is None or self.test.source is None:
            raise EegViewerError(_NOTHING_YET)
        if self.reference == self.test:
            raise EegViewerError("The reference and the test are the same; choose another for one of them.")

    def loader(self, chosen: Chosen) -> Callable[[], Scoring]:
        """The events as they are now, to be read in another thread."""
        review, active = copy(self._document.review), self._runs.active

        def load() -> Scoring:
            scoring = chosen.source
            if isinstance(scoring, Side):
                run = review.layer(scoring.layer).run
                output = active.output if active and run and active.key == run.output else None
                scoring = layer_scoring(review, scoring, output)
            assert scoring is not None
            return scoring.only([] if chosen.label is None else [chosen.label])

        return load
