"""Keeping the open review safe: retries, backups, offers of marks found elsewhere, and warnings."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QFileSystemWatcher, QObject, QTimer

from eegviewer.core.progress import Progress
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.messages import Answers
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.jobs import merge
from eegviewer.review import exchange
from eegviewer.review.changes import Edit
from eegviewer.review.exchange import Offer
from eegviewer.review.single_files import FileMarks
from eegviewer.review.state import Version
from eegviewer.review.storage.placement.unplaced import UNPLACED_OPENING

_BACKUP_MINUTES = 2
_CHECK_SECONDS = 5
_FILES_OFFERED = "offered_single_files"
"""The review's note of how many of a time line's files had marks when the user was last asked about them."""


class Autosave(QObject):
    """Watches over the review's file while a recording is open, and merges marks from other copies."""

    def __init__(self, scope: Scope, document: Document) -> None:
        super().__init__(scope)
        self._scope = scope
        self._document = document
        self._recording = document.review.identity.recording
        self.review = document.review
        self.path = scope.path
        self.messages = scope.messages
        self._quiet_tasks = Tasks(self)
        """For the checks, which come too often to show in the status bar."""
        self._checking: BackgroundJob | None = None
        self._storage_warnings: list[str] = []
        self._merge_edit: Edit | None = None
        self._merge_messages: list[str] = []
        self._offered: set[str] = set()
        self._was_blind = bool(document.blind)
        self._edits_backed_up = len(self.review.history)

        document.saved.connect(self._report_storage)
        document.events_changed.connect(self._withdraw_merge_messages)
        document.layers_changed.connect(self._follow_blindness)
        for seconds, act in ((_CHECK_SECONDS, self.check), (_BACKUP_MINUTES * 60, self._back_up)):
            timer = QTimer(self, interval=seconds * 1000)
            timer.timeout.connect(act)
            timer.start()
            scope.closing.connect(timer.stop)
        scope.closing.connect(self._quiet_tasks.cancel_all)

        QFileSystemWatcher([str(self.path)], self).fileChanged.connect(self._report_changed_file)
        self._stamp = self._file_stamp()
        self.messages.warn(self.review.store.refusal)
        self._report_storage()
        self._look_for_marks(scope.tasks)

    def _tell(self, *texts: str) -> None:
        """Show these messages even if, as warnings, the same words were dismissed at an earlier visit."""
        for text in filter(None, texts):
            answers: Answers = {}
            if text.startswith(UNPLACED_OPENING):
                answers["Show them"] = partial(self._scope.ask, "unplaced")
            self.messages.offer(text, answers)

    def _withdraw_merge_messages(self) -> None:
        """They promise that Undo takes the merge back, which holds only until the next edit."""
        if self._merge_messages and self.review.next_undo is not self._merge_edit:
            self.messages.withdraw(*self._merge_messages)
            self._merge_messages = []

    def _report_storage(self) -> None:
        store = self.review.store
        warnings = [text for text in (store.away, store.unsaved) if text]
        if warnings != self._storage_warnings:
            self.messages.withdraw(*self._storage_warnings)
            if not warnings:
                self.messages.hint("Everything is saved beside the recording again.")
            self._storage_warnings = warnings
            self._tell(*warnings)
        while store.messages:
            self._tell(store.messages.pop(0))

    def save(self) -> None:
        """Save now. This may take in what someone else has written."""
        before = self.review.state
        self.review.save()
        self._document.announce(before)

    def check(self) -> None:
        """Save if the review's folder is back, or its file has been replaced.

        The disk is asked in the background, since a dead network share hangs.
        """
        store = self.review.store

        def ask(progress: Progress) -> bool:
            store.deliver_outputs(progress)
            return store.needs_saving()

        def answer(needed: bool) -> None:
            if needed:
                self.save()
            self._document.saved.emit()

        if not store.refusal and self._checking not in self._quiet_tasks.jobs:
            self._checking = self._quiet_tasks.run("Checking the review", ask, answer)

    def _back_up(self) -> None:
        if not self.review.store.away:
            self.save()
        if len(self.review.history) != self._edits_backed_up:
            self._edits_backed_up = len(self.review.history)
            self._start_backup()
        self._look_for_marks(self._quiet_tasks)

    def _start_backup(self) -> None:
        state = self.review.state
        history = list(self.review.history)
        self._quiet_tasks.run("Backing up", lambda _: self.review.store.back_up(state, history))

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

    def _questions(self, offers: Sequence[Offer], marked_files: int) -> dict[str, Answers]:
        """Return each question about marks found elsewhere, with its answers."""
        questions: dict[str, Answers] = {}
        for offer in offers:
            accept = "Restore them" if offer.own else "Take them in"
            questions[offer.text] = {
                accept: partial(self._take, offer),
                "Leave them": partial(exchange.answer, self.review, offer),
            }
        if marked_files > self.review.value(_FILES_OFFERED, 0):
            verb = "has" if marked_files == 1 else "have"
            text = f"{marked_files:,} of this time line's files {verb} marks of their own."
            leave = partial(self.review.note, _FILES_OFFERED, marked_files)
            questions[text] = {"Take them in": self.take_in_files, "Leave them": leave}
        return questions

    def _offer(self, marks_elsewhere: tuple[Sequence[Offer], int]) -> None:
        """Ask the next question. They come one at a time, so that it is plain what the buttons answer."""
        questions = self._questions(*marks_elsewhere)
        unasked = [text for text in questions if text not in self._offered]
        awaiting_answer = not self._offered.isdisjoint(self.messages.standing)
        if not unasked or awaiting_answer or self._document.blind:
            return
        text = unasked[0]
        self._offered.add(text)
        self.messages.offer(text, {name: partial(self._answer, act) for name, act in questions[text].items()})

    def _answer(self, act: Callable[[], object]) -> None:
        act()
        if not self._scope.tasks.jobs:
            self._look_for_marks(self._scope.tasks)

    def _take(self, offer: Offer) -> None:
        def take(_: object) -> None:
            self.apply(merge.plan_merge(self.review, [(offer.version, offer.source)], stands_in=offer.own))
            exchange.answer(self.review, offer)
            self._look_for_marks(self._scope.tasks)

        self._scope.tasks.run(
            "Reading the review", partial(exchange.fetch_outputs, self.review, offer.version), take
        )

    def take_in_files(self) -> None:
        """Merge the reviews of a time line's single files into its own, reading them in the background."""

        def take(result: tuple[list[FileMarks], list[str]]) -> None:
            file_marks, warnings = result
            self.review.note(_FILES_OFFERED, len(file_marks))
            self.apply(merge.plan_taking_in(self.review, file_marks, warnings))

        self._document.require_sight()
        self._scope.tasks.run(
            "Reading the files' reviews", partial(merge.read_single_files, self._recording), take
        )

    def take_reviews(self, others: Sequence[tuple[Version, str]]) -> None:
        """Merge other reviews, each given with the name of its source.

        A review that was prepared for a rater has nothing to merge, so the offer is to start on it.
        """
        if len(others) == 1 and (rater := exchange.waiting_rater(others[0][0])):
            version, source = others[0]
            text = f"That review has no marks yet. It was prepared for {rater} to score blind."
            start = partial(self._take, Offer(version, text, source, own=True))
            self.messages.offer(text, {f"Start as {rater}": start})
        else:
            self.apply(merge.plan_merge(self.review, others))

    def apply(self, merged: merge.MergePlan) -> None:
        """Carry out a planned merge, after starting a backup, and report what it did."""
        self._document.require_sight()
        if merged.edit:
            self._start_backup()
            self._document.do(merged.edit)
            self._merge_edit = merged.edit
            self._merge_messages = [f"{merged.summary} Undo takes it back."]
            self._tell(*self._merge_messages)
            if blind := self._document.blind:
                self.review.author = blind.name
        else:
            self.messages.hint(merged.summary)
        self._tell(*merged.warnings)

    def _file_stamp(self) -> tuple[int, int] | None:
        """Return the recording's size in bytes and its time of change in ns; None if it is gone."""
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
