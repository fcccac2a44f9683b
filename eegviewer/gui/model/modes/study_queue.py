"""Going through the recordings of the open study, one animal after another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.app import App
from eegviewer.gui.model.rater import rater_of_study
from eegviewer.gui.model.session import Session
from eegviewer.jobs.cohort.members import Member, absolute
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.scored import Batches, details_of, layer_named


@dataclass(frozen=True)
class QueuedRecording:
    place: int
    """That of its animal in the study."""
    member: Member


@dataclass(frozen=True)
class _RequestToOpen:
    member: Member
    session_then: Session | None
    """The session that it is to replace."""


class StudyQueue:
    """Knows which of the study's recordings is open, and opens the others."""

    def __init__(
        self, app: App, study: Callable[[], Study], results: Callable[[], Mapping[int, AnimalResult]]
    ) -> None:
        """`study` gives the open study as it is now, and `results` its current outcome by the animal's place."""
        self._app = app
        self._study = study
        self._results = results
        self._asked: _RequestToOpen | None = None

    def start_over(self) -> None:
        """Forget which recording was last asked for."""
        self._asked = None

    def recordings(self) -> list[QueuedRecording]:
        """The recordings in the order of reviewing."""
        animals = self._study().animals
        return [
            QueuedRecording(place, member)
            for place in self._study().order
            for member in animals[place].recordings
        ]

    def open_now(self) -> QueuedRecording | None:
        """The open recording, if it is the study's. Of animals that share it, the one asked for comes first."""
        if self._app.session is None:
            return None
        path = absolute(self._app.session.path)
        sharing = [queued for queued in self.recordings() if queued.member.path == path]
        for queued in sharing:
            if self._asked and queued.member == self._asked.member:
                return queued
        return sharing[0] if sharing else None

    @property
    def current(self) -> int | None:
        """The place of the animal whose recording is open; None if it is none of the study's."""
        open_now = self.open_now()
        return open_now.place if open_now else None

    @property
    def is_opening(self) -> bool:
        """Whether the recording last asked for has yet to take the place of the one that was open then."""
        return self._asked is not None and self._asked.session_then is self._app.session

    def open(self, place: int) -> None:
        """Open the animal's first recording that has something to decide, or else its first."""
        recordings = self._results()[place].recordings if place in self._results() else ()
        waiting = (recording.member for recording in recordings if recording.undecided)
        self._open(next(waiting, self._study().animals[place].recordings[0]))

    def _open(self, member: Member, then: Callable[[Session], object] | None = None) -> None:
        then = then or self.go_to_the_outcome
        session = self._app.session
        if session and absolute(session.path) == member.path:
            self._asked = _RequestToOpen(member, session_then=None)
            then(session)
            return
        self._asked = _RequestToOpen(member, session_then=session)
        details = details_of(self._study(), member, Batches(self._study()).of(member))
        self._app.open(member.path, dict(details) or None, then)

    def open_next(self) -> None:
        """Open the next recording in the order of reviewing.

        It counts from the one last asked for, so that a recording that will not open does not bar the way.
        """
        members = [queued.member for queued in self.recordings()]
        last = self._asked if self.is_opening else self.open_now()
        following = members
        if last and last.member in members:
            following = members[members.index(last.member) + 1 :]
        if not following:
            raise EegViewerError("This is the study's last recording.")
        self._open(following[0])

    def onward(self) -> bool:
        """Past the last event of a layer with nothing left to decide, N goes on to the next animal."""
        if self.current is not None:
            self.open_next()
        return self.current is not None

    @property
    def doubtful_count(self) -> int:
        """The number of doubtful bouts of sleep stages in all the animals, as last read."""
        return sum(
            recording.doubtful for result in self._results().values() for recording in result.recordings
        )

    def open_doubtful(self, *, after_current: bool = False) -> bool:
        """Go through the doubtful epochs of the first recording that has any, or of the next. False if none has."""
        queue = self.recordings()
        open_now = self.open_now()
        if after_current:
            queue = queue[queue.index(open_now) + 1 :] if open_now else []
        for queued in queue:
            result = self._results().get(queued.place)
            if result and any(one.doubtful for one in result.recordings if one.member == queued.member):
                if queued == open_now:
                    self._app.recording_asked.emit()
                self._open(queued.member, then=lambda _: self._app.ask("doubtful_epochs"))
                return True
        return False

    def go_to_the_outcome(self, session: Session) -> None:
        """Show the first undecided event of the outcome, unless the user is to score blind."""
        layer = layer_named(session.review, self._study().outcome.layer)
        if layer and not (layer.blind or session.document.blind or rater_of_study(self._study().path)):
            session.document.activate(layer.id)
            if len(waiting := session.reviewing.undecided_rows):
                session.reviewing.go_to(session.document.events[int(waiting[0])])
