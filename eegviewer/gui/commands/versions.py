"""Saving, earlier versions, and passing reviews between raters."""

from functools import partial
from pathlib import Path

from eegviewer.core.errors import describe
from eegviewer.gui.dialogs.rater import GiveDialog
from eegviewer.gui.dialogs.versions import VersionsDialog
from eegviewer.gui.model.messages import Answers
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.jobs import merge
from eegviewer.review.exchange import earlier_versions
from eegviewer.review.storage.backups import is_there

_REVIEWS = "Review (*.review)"


def save_now(session: Session) -> None:
    """Save at once, and say where the marks are or why they could not be saved."""
    session.autosave.save()
    session.autosave.check()
    store = session.review.store
    if store.away or store.unsaved:
        session.messages.offer(store.unsaved or store.away, {})
    elif not store.refusal:
        session.messages.hint(
            "Every edit is saved as you make it" + (f", in {store.path}." if store.path else ".")
        )


def save_copy(session: Session) -> None:
    """Ask for a file, and write a copy of the review there."""
    suggested = files.beside(session.path, f" copy{session.path.suffix}.review")
    if path := files.ask_save(None, "Save a copy of the review", suggested, _REVIEWS):
        session.outputs.write(path, partial(session.review.save_copy, path))


def merge_reviews(session: Session, *paths: Path) -> None:
    """Merge these review files into the open one. Without any, the user is asked for them."""
    session.document.require_sight()
    session.review.require_writable()
    chosen = paths or files.ask_open_many(None, "Merge other raters' reviews", _REVIEWS)

    def refuse(error: Exception) -> None:
        # A review of another recording is refused, but that recording may lie beside it.
        recording = chosen[0].with_suffix("")
        answers: Answers = {}
        if len(chosen) == 1 and is_there(recording) and recording.resolve() != session.path.resolve():
            answers["Open that recording"] = partial(session.open, recording)
        session.messages.offer(describe(error), answers)

    if chosen:
        session.tasks.run(
            "Reading the review",
            partial(merge.read_reviews, session.review, chosen),
            session.autosave.take_reviews,
            failed=refuse,
        )


def take_in_files(session: Session) -> None:
    """Merge the reviews of a time line's single files into its own."""
    session.autosave.take_in_files()


def give(session: Session) -> None:
    """Open the dialog that prepares a review for another rater."""
    GiveDialog(session).open()


def versions(session: Session) -> None:
    """Look for earlier versions of the review, and list them in a dialog."""
    session.document.require_sight()
    session.tasks.run(
        "Looking for earlier versions",
        lambda _: earlier_versions(session.review),
        lambda earlier: VersionsDialog(session, earlier).open(),
    )
