"""The gain, page and filters, which carry on from one animal to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from eegviewer.core.filters import Filters
from eegviewer.gui.model.session import Session


@dataclass(frozen=True, kw_only=True)
class CarriedView:
    """How the recording that was open last was shown."""

    folder: Path
    is_clinical: bool
    gain: float | None
    """In µV/mm; None if it follows a rodent's events, as it then does for the next animal."""
    factors: Mapping[str, float]
    page: float
    """In seconds."""
    paper_speed: float | None
    filters: Filters
    kind_filters: Mapping[str, Filters]
    negative_up: bool

    @classmethod
    def of(cls, session: Session) -> "CarriedView":
        """Return the view that this session has now."""
        display = session.display
        return cls(
            folder=session.path.parent,
            is_clinical=display.is_clinical,
            gain=None if display.fits_events else display.gain,
            factors=dict(display.factors),
            page=session.viewport.span,
            paper_speed=session.viewport.paper_speed,
            filters=display.filters,
            kind_filters=display.kind_filters,
            negative_up=display.negative_up,
        )

    def suits(self, session: Session) -> bool:
        """Return whether this recording looks like the next of the same series, though no study says so."""
        return (self.folder, self.is_clinical) == (session.path.parent, session.display.is_clinical)

    def apply(self, session: Session) -> None:
        """Give this session the same gain, page, filters and polarity."""
        display = session.display
        viewport = session.viewport
        display.set_filters(self.filters, self.kind_filters)
        display.update(negative_up=self.negative_up)
        if self.gain:
            display.set_gain(self.gain)
            display.update(factors={**display.factors, **self.factors})
        elif display.gain_is_fixed and not display.is_clinical:
            display.update(gain_is_fixed=False)
            display.scroll_rows(0)
        if self.paper_speed:
            viewport.set_paper_speed(self.paper_speed)
        else:
            viewport.show(viewport.start, self.page)
