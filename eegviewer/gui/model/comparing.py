"""What the Compare tab has chosen and found. Its charts, tuning and the report follow it."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QObject, Signal

from eegviewer.analysis.agreement.comparison import Comparison, Criteria, Scoring
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.gui.model.session import Session
from eegviewer.jobs.compare import ScoringChoice
from eegviewer.jobs.scorings import Side
from eegviewer.review.review import Review
from eegviewer.review.storage.codec import RunOutput

Result = TypeVar("Result")
_NOTHING_YET = (
    "Comparing takes two sets of events. Mark some by hand and run a detector, "
    "or choose a file or a hand tally above."
)


@dataclass(frozen=True)
class ComparedSide:
    """One side of a comparison: a layer or a file, and those of its labels that count (none for all)."""

    source: Side | Scoring | None = None
    labels: tuple[str, ...] = ()
    name: str = ""
    needs_label: bool = False
    """Its labels do not tell which of them to compare, and the user has not said."""

    @property
    def choice(self) -> ScoringChoice:
        """This side as a comparison job takes it. It needs a `source`."""
        assert self.source is not None
        return ScoringChoice(self.source, self.labels)


class ComparisonState(QObject):
    """The two sides and the rule that the Compare tab has chosen, and the latest result."""

    changed = Signal()
    """`comparison` has changed, perhaps to None; `status` then says why."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._document = session.document
        self._runs = session.runs
        self.reference = ComparedSide()
        self.test = ComparedSide()
        self.criteria = Criteria()
        self.status = ""
        self.comparison: Comparison | None = None

    def require_sides(self) -> None:
        """Raise an error unless two different sides are chosen and nobody is scoring blind."""
        self._document.require_sight()
        if self.reference.source is None or self.test.source is None:
            raise EegViewerError(_NOTHING_YET)
        for side in (self.reference, self.test):
            if side.needs_label:
                raise EegViewerError(f"Choose which label of {side.name} to compare, in the box beside it.")
        if self.reference == self.test:
            raise EegViewerError("The reference and the test are the same; choose another for one of them.")

    def later(
        self, work: Callable[[Review, dict[str, RunOutput], Progress], Result]
    ) -> Callable[[Progress], Result]:
        """Return `work` as a background task, bound to a copy of the review and the scores in memory."""
        active = self._runs.active
        outputs = {active.key: active.output} if active else {}
        return partial(work, copy(self._document.review), outputs)
