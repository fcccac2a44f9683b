"""Saving, earlier versions, and passing reviews between raters."""

from functools import partial
from pathlib import Path

from eegviewer.core.errors import describe
from eegviewer.gui.dialogs.rater import GiveDialog
from eegviewer.gui.dialogs.versions import VersionsDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.jobs import merge
from eegviewer.review.exchange import earlier_versions
from eegviewer.review.storage.backups import is_there

_REVIEWS = "Review (*.review)"


def save_now(session: Session) -> None:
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
    suggested = files.beside(session.path, f" copy{session.path.suffix}.review")
    if path := files.ask_save(None, "Save a copy of the review", suggested, _REVIEWS):
        session.outputs.write(path, partial(session.review.save_copy, path))


def merge_reviews(session: Session, *paths: Path) -> None:
    session.document.require_sight()
    session.review.require_writable()
    chosen = paths or files.ask_open_many(None, "Merge other raters' reviews", _REVIEWS)

    def refuse(error: Exception) -> None:
        theirs = chosen[0].with_suffix("")
        other = len(chosen) == 1 and is_there(theirs) and theirs.resolve() != session.path.resolve()
        session.messages.offer(
            describe(error), {"Open that recording": partial(session.open, theirs)} if other else {}
        )

    if chosen:
        session.tasks.run(
            "Reading the review",
            partial(merge.read_reviews, session.review, chosen),
            session.autosave.take_reviews,
            failed=refuse,
        )


def take_in_files(session: Session) -> None:
    session.autosave.take_in_files()


def give(session: Session) -> None:
    GiveDialog(session).open()


def versions(session: Session) -> None:
    session.document.require_sight()
    session.tasks.run(
        "Looking for earlier versions",
        lambda _: earlier_versions(session.review),
        lambda found: VersionsDialog(session, found).open(),
    )
