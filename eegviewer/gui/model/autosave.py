"""Keeping the open review safe: retries, backups, offers of marks found elsewhere, and warnings."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QFileSystemWatcher, QObject, QTimer

from eegviewer.core.progress import Progress
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.jobs import merge
from eegviewer.review import exchange
from eegviewer.review.changes import Edit
from eegviewer.review.exchange import Offer
from eegviewer.review.single_files import FileMarks
from eegviewer.review.state import Version

_BACKUP_MINUTES = 2
_CHECK_SECONDS = 5
_FILES_OFFERED = "offered_single_files"


class Autosave(QObject):
    def __init__(self, scope: Scope, document: Document) -> None:
        super().__init__(scope)
        self._scope = scope
        self._document = document
        self._recording = document.review.identity.recording
        self.review = document.review
        self.path = scope.path
        self.messages = scope.messages
        self._unseen = Tasks(self)
        """For the checks, which come too often to show in the status bar."""
        self._checking: BackgroundJob | None = None
        self._standing: list[str] = []
        self._merged: Edit | None = None
        self._outcome: list[str] = []
        self._offered: set[str] = set()
        self._was_blind = bool(document.blind)
        self._backed_up = len(self.review.history)
        document.saved.connect(self._report_storage)
        document.events_changed.connect(self._withdraw_outcome)
        document.layers_changed.connect(self._follow_blindness)
        for seconds, act in ((_CHECK_SECONDS, self.check), (_BACKUP_MINUTES * 60, self._back_up)):
            timer = QTimer(self, interval=seconds * 1000)
            timer.timeout.connect(act)
            timer.start()
            scope.closing.connect(timer.stop)
        scope.closing.connect(self._unseen.cancel_all)
        QFileSystemWatcher([str(self.path)], self).fileChanged.connect(self._report_changed_file)
        self._stamp = self._file_stamp()
        self.messages.warn(self.review.store.refusal)
        self._report_storage()
        self._look_for_marks(scope.tasks)

    def _tell(self, *texts: str) -> None:
        """Unlike a warning, it shows even if the same words were dismissed at an earlier visit."""
        for text in filter(None, texts):
            self.messages.offer(text, {})

    def _withdraw_outcome(self) -> None:
        if self._outcome and self.review.next_undo is not self._merged:
            self.messages.withdraw(*self._outcome)
            self._outcome = []

    def _report_storage(self) -> None:
        store = self.review.store
        standing = [text for text in (store.away, store.unsaved) if text]
        if standing != self._standing:
            self.messages.withdraw(*self._standing)
            if not standing:
                self.messages.hint("Everything is saved beside the recording again.")
            self._standing = standing
            self._tell(*standing)
        while store.messages:
            self._tell(store.messages.pop(0))

    def save(self) -> None:
        """Now, which may take in what someone else has written."""
        before = self.review.state
        self.review.save()
        self._document.announce(before)

    def check(self) -> None:
        """Whether home is back, or has been replaced. Asked in the background, since a dead share hangs."""
        store = self.review.store

        def ask(progress: Progress) -> bool:
            store.deliver_outputs(progress)
            return store.needs_saving()

        def answer(needed: bool) -> None:
            if needed:
                self.save()
            self._document.saved.emit()

        if not store.refusal and self._checking not in self._unseen.jobs:
            self._checking = self._unseen.run("Checking the review", ask, answer)

    def _back_up(self) -> None:
        if not self.review.store.away:
            self.save()
        state = self.review.state
        history = list(self.review.history)
        if len(history) != self._backed_up:
            self._backed_up = len(history)
            self._unseen.run("Backing up", lambda _: self.review.store.back_up(state, history))
        self._look_for_marks(self._unseen)

    def _follow_blindness(self) -> None:
        was_blind = self._was_blind
        self._was_blind = bool(self._document.blind)
        if self._was_blind and not was_blind:
            self.messages.withdraw(*self._offered)
            self._offered.clear()
        elif was_blind and not self._was_blind:
            self._look_for_marks(self._scope.tasks)

    def _look_for_marks(self, tasks: Tasks) -> None:
        def look(progress: Progress) -> tuple[list[Offer], int]:
            return exchange.offers(self.review), len(merge.files_with_reviews(self._recording))

        if not (self.review.store.refusal or self._document.blind):
            tasks.run("Looking for other copies of the review", look, self._offer)

    def _offer(self, found: tuple[Sequence[Offer], int]) -> None:
        offers, files = found
        questions: dict[str, dict[str, Callable[[], object]]] = {
            offer.text: {
                "Restore them" if offer.own else "Take them in": partial(self._take, offer),
                "Leave them": partial(exchange.answer, self.review, offer),
            }
            for offer in offers
        }
        if files > self.review.value(_FILES_OFFERED, 0):
            text = (
                f"{files:,} of this time line's files {'has' if files == 1 else 'have'} marks of their own."
            )
            leave = partial(self.review.note, _FILES_OFFERED, files)
            questions[text] = {"Take them in": self.take_in_files, "Leave them": leave}
        # One at a time, so that it is plain what the buttons answer.
        fresh = [text for text in questions if text not in self._offered]
        if fresh and self._offered.isdisjoint(self.messages.shown) and not self._document.blind:
            self._offered.add(fresh[0])
            answers = questions[fresh[0]]
            self.messages.offer(fresh[0], {name: partial(self._answer, act) for name, act in answers.items()})

    def _answer(self, act: Callable[[], object]) -> None:
        act()
        if not self._scope.tasks.jobs:
            self._look_for_marks(self._scope.tasks)

    def _take(self, offer: Offer) -> None:
        def take(_: object) -> None:
            self.apply(merge.plan_merge(self.review, [(offer.version, offer.source)], own=offer.own))
            exchange.answer(self.review, offer)
            self._look_for_marks(self._scope.tasks)

        self._scope.tasks.run(
            "Reading the review", partial(exchange.fetch_outputs, self.review, offer.version), take
        )

    def take_in_files(self) -> None:
        def take(found: tuple[list[FileMarks], list[str]]) -> None:
            self.review.note(_FILES_OFFERED, len(found[0]))
            self.apply(merge.plan_taking_in(self.review, *found))

        self._document.require_sight()
        self._scope.tasks.run(
            "Reading the files' reviews", partial(merge.read_single_files, self._recording), take
        )

    def take_reviews(self, others: Sequence[tuple[Version, str]]) -> None:
        """A review that was prepared for a rater has nothing to merge, but they can start on it."""
        if len(others) == 1 and (rater := exchange.waiting_rater(others[0][0])):
            text = f"That review has no marks yet. It was prepared for {rater} to score blind."
            start = partial(self._take, Offer(others[0][0], text, others[0][1], own=True))
            self.messages.offer(text, {f"Start as {rater}": start})
        else:
            self.apply(merge.plan_merge(self.review, others))

    def apply(self, merged: merge.MergePlan) -> None:
        self._document.require_sight()
        if merged.edit:
            state = self.review.state
            history = list(self.review.history)
            self._unseen.run("Backing up", lambda _: self.review.store.back_up(state, history))
            self._document.do(merged.edit)
            self._merged = merged.edit
            self._outcome = [f"{merged.summary} Undo takes it back."]
            self._tell(*self._outcome)
            if blind := self._document.blind:
                self.review.author = blind.name
        else:
            self.messages.hint(merged.summary)
        self._tell(*merged.warnings)

    def _file_stamp(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns

    def _report_changed_file(self) -> None:
        stamp = self._file_stamp()
        if stamp is None:
            self.messages.warn(
                f"{self.path.name} has been moved or deleted. Your marks are kept and can be exported."
            )
        elif stamp != self._stamp:
            self.messages.warn(
                f"{self.path.name} has changed on disk. Your marks are kept; open it again to see the change."
            )
