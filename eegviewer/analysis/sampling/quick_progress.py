"""How far the expert has come with a quick sample, how long that took, and how the checks came out."""

from collections.abc import Iterable
from dataclasses import dataclass

from eegviewer.analysis.sampling.quick_design import Pace

_LEAST_TIMED = 10
"""Fewer tiles, or rows, than this say too little about the expert's pace."""
_PACE_LIMITS = (0.1, 60.0)


@dataclass(frozen=True)
class QuickProgress:
    """Tiles and rows are scored in the order of the sample, so a count says which of them are done."""

    tiles_done: int = 0
    rows_done: int = 0
    tiles_timed: int = 0
    rows_timed: int = 0
    """How many were scored in the window. Only those have a time, and only such rows hold checks."""
    tile_time: float = 0.0
    row_time: float = 0.0
    """The seconds that the timed ones took."""
    checks_shown: tuple[int, ...] = ()
    checks_noticed: tuple[int, ...] = ()
    """Places among the sample's checks."""

    @property
    def time_taken(self) -> float:
        """The seconds that the expert has spent in the window."""
        return self.tile_time + self.row_time

    def time_planned(self, pace: Pace) -> float:
        """Return the seconds that the timed tiles and rows would have taken at this pace."""
        return self.tiles_timed * pace.tile + self.rows_timed * pace.row


def measured_pace(progresses: Iterable[QuickProgress], otherwise: Pace) -> Pace:
    """Return the seconds that a tile and a row really took. Where too few were timed, `otherwise` stands."""
    progresses = list(progresses)

    def mean_time(seconds: float, count: int, assumed: float) -> float:
        if count < _LEAST_TIMED:
            return assumed
        shortest, longest = _PACE_LIMITS
        return round(min(max(seconds / count, shortest), longest), 2)

    tile_time = sum(progress.tile_time for progress in progresses)
    row_time = sum(progress.row_time for progress in progresses)
    return Pace(
        tile=mean_time(tile_time, sum(progress.tiles_timed for progress in progresses), otherwise.tile),
        row=mean_time(row_time, sum(progress.rows_timed for progress in progresses), otherwise.row),
    )
