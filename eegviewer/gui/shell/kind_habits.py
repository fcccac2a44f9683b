"""Setting the view as readers of this kind of recording have it."""

from datetime import time

from PySide6.QtCore import QObject

from eegviewer.core.channel_layout import scalp_electrode_count
from eegviewer.core.recording import ANONYMISED, Recording
from eegviewer.core.recording_kinds import SCALP, SLEEP, RecordingKind
from eegviewer.core.settings import preference
from eegviewer.gui.commands import viewing
from eegviewer.gui.model.clock import CLOCK, ELAPSED, SECONDS
from eegviewer.gui.model.session import Session

_LONGEST_IN_SECONDS = 2 * 3600
_FEWEST_SCALP_ELECTRODES = 6
"""With so many names of the 10-20 system, a recording is taken for a person's without asking."""


def time_axis_for(kind: RecordingKind, recording: Recording) -> str:
    """Return the mode of the time axis: a short rodent recording is read in seconds, and the rest by the clock.

    Elapsed time stands in for a clock time that is unknown or was anonymised. A person's file often loses only
    its date, so a time of day other than midnight is believed.
    """
    if kind.is_rodent and recording.duration <= _LONGEST_IN_SECONDS and not recording.parts:
        return SECONDS
    is_anonymised = any(text.startswith(ANONYMISED) for text in recording.warnings)
    if recording.start and not kind.is_rodent and recording.start.time() != time():
        return CLOCK
    return CLOCK if recording.start and not is_anonymised else ELAPSED


class KindHabits(QObject):
    """Sets the filters, gain, page, polarity and time axis once it is known what is recorded.

    A mere proposal sets none of them, unless the channels are plainly those of a person's scalp.
    """

    def __init__(self, session: Session, *, has_view: bool) -> None:
        """`has_view` says that the view was restored or carried on, and so stays unless the user answers anew."""
        super().__init__(session)
        self._session = session
        self._has_view = has_view
        session.kind.answered.connect(self._follow_answer)
        session.kind.inherited.connect(self._follow_earlier_answer)
        if session.kind.is_answered or self._is_plainly_scalp():
            self._follow_earlier_answer()

    def _is_plainly_scalp(self) -> bool:
        names = [channel.name for channel in self._session.recording.channels]
        is_proposed = self._session.kind.value in (SCALP, SLEEP)
        return is_proposed and scalp_electrode_count(names) >= _FEWEST_SCALP_ELECTRODES

    def _follow_answer(self) -> None:
        self._apply_preset(refit=True)
        self._set_time_axis()

    def _follow_earlier_answer(self) -> None:
        if not self._has_view:
            self._apply_preset(refit=False)
        if not preference("time_mode", ""):
            self._set_time_axis()

    def _apply_preset(self, *, refit: bool) -> None:
        kind = self._session.kind.value
        viewing.preset(self._session, kind.view, refit=refit)
        # The standard gain assumes tall rows. A child's EEG on a laptop would be a tangle at it.
        if kind in (SCALP, SLEEP):
            viewing.shrink_to_rows(self._session)

    def _set_time_axis(self) -> None:
        session = self._session
        session.viewport.show_time_as(time_axis_for(session.kind.value, session.recording))
