"""Offering the files of events that lie beside a recording."""

from functools import partial
from pathlib import Path

from eegviewer.core.errors import listed
from eegviewer.core.progress import Progress
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import pick
from eegviewer.review.review import FILE_HYPNOGRAM, OWN_LAYER

_MOST_OFFERED = 5


def _import(session: Session, paths: list[Path]) -> None:
    """Import the file that the user picks, and offer the others again."""
    names = {path.name.replace("&", "&&"): path for path in paths[:_MOST_OFFERED]}
    chosen = pick(None, "Which file?", list(names)) if len(names) > 1 else next(iter(names))
    if chosen:
        session.ask("import", names.pop(chosen))
    if names:
        _offer(session, list(names.values()))


def _offer(session: Session, paths: list[Path]) -> None:
    text = f"Events or sleep stages lie beside this recording, in {listed([path.name for path in paths], 3)}."
    if paths and not session.document.blind and text not in session.messages.muted:
        session.messages.offer(text, {"Import…": partial(_import, session, paths)})


def offer_events_beside(session: Session) -> None:
    """Look for files of events beside the recording, and offer to import them.

    Files that are layers already are left out. Once there are marks, so is what may be their export.
    """
    review = session.review
    recording = session.recording
    marked = any(
        layer.id > FILE_HYPNOGRAM or (layer.id == OWN_LAYER and len(review.events(layer.id)))
        for layer in review.layers
    )

    def find(progress: Progress) -> list[Path]:
        from eegviewer.formats.annotations.beside import events_beside

        return events_beside(recording, progress, our_exports=not marked)

    def offer(paths: list[Path]) -> None:
        layer_names = {layer.name.removesuffix(" stages").partition(" (")[0] for layer in review.layers}
        _offer(session, [path for path in paths if path.stem.partition(" (")[0] not in layer_names])

    session.tasks.run("Looking for files of events", find, offer)
