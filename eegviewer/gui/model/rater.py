"""The named rater at this computer, who stays the same from one animal of a study to the next."""

from pathlib import Path

from eegviewer.core.events import EventTable
from eegviewer.core.settings import preference, remember
from eegviewer.gui.model.session import Session
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit, LayerChange, ValueChange
from eegviewer.review.raters import remember_rater, started_by, started_by_key
from eegviewer.review.review import Review
from eegviewer.review.state import Kind, Layer

_BY_STUDY = "rater_by_study"
"""The preference that holds, by a study's path, the `name` of its rater here and whether they are `blind`."""


def _layer_of(review: Review, name: str) -> Layer | None:
    for layer in review.layers:
        rater = started_by(review.state, layer) or layer.name
        if layer.kind == Kind.RATER and rater.casefold() == name.casefold():
            return layer
    return None


def _take_up(session: Session, name: str, *, blind: bool) -> None:
    """Make the rater's layer the active one, adding it if they have none, and credit further edits to them."""
    review = session.review
    review.require_writable()
    review.author = name
    review.raters_here.add(name.casefold())
    remember_rater(name)
    layer = _layer_of(review, name)
    if layer is None:
        edit = layer_edits.add_layer(review, name, Kind.RATER, EventTable.of(), blind=blind)
    elif blind and not layer.blind:
        edit = layer_edits.change_layer(review, layer.id, "Score blind", blind=True)
    else:
        session.document.activate(layer.id, announce=True)
        return
    key = started_by_key(next(change.layer for change in edit.changes if isinstance(change, LayerChange)))
    session.document.do(Edit(edit.text, (*edit.changes, ValueChange(key, review.value(key, None), name))))


def start_rater(session: Session, name: str, *, blind: bool) -> None:
    """Go on under this rater's name and in their layer, here and in the other recordings of an open study."""
    _take_up(session, name, blind=blind)
    if session.study_path:
        choice = {"name": name, "blind": bool(session.document.blind)}
        remember(**{_BY_STUDY: preference(_BY_STUDY, {}) | {str(session.study_path): choice}})


def rater_of_study(study: Path | None) -> str:
    """Return the name of the rater who works through this study on this computer; empty if there is none."""
    return preference(_BY_STUDY, {}).get(str(study), {}).get("name", "")


def resume_rater(session: Session) -> None:
    """Go on as the study's rater, if it has one here, in a recording of it that has just opened."""
    name = rater_of_study(session.study_path)
    if not name or session.review.store.refusal or session.document.blind:
        return
    is_new = _layer_of(session.review, name) is None
    # A recording that they have finished is not hidden from them again.
    _take_up(session, name, blind=is_new and preference(_BY_STUDY, {})[str(session.study_path)]["blind"])
    session.messages.hint(f"You are marking as {name}, until Layers > Raters > Stop marking as this rater.")


def stop_rater(study: Path | None) -> None:
    """Let the study's recordings open in the outcome's layer again."""
    others = {path: rater for path, rater in preference(_BY_STUDY, {}).items() if path != str(study)}
    remember(**{_BY_STUDY: others})
