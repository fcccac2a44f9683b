"""What the window remembers between visits: recent files, and the view and the warnings read of each."""

from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

from eegviewer.core.filters import Filters
from eegviewer.core.settings import preference, remember
from eegviewer.features.spectral.spectrogram import SpectrogramSettings
from eegviewer.formats.recordings.details import Details
from eegviewer.gui.model.carried_view import CarriedView
from eegviewer.gui.model.session import Session

_MOST_RECORDINGS = 200
_DETAILS_KEY = "recording_details"
_MOST_DETAILS = 2000
_PLAIN_ATTRIBUTES = ("negative_up", "grid", "colour_map", "colour_range", "focus_name")
"""The attributes of `Display` that are stored as they are."""


def recent_files(count: int = 10) -> list[Path]:
    """Return the recordings and studies that were opened last, the latest first."""
    return [Path(name) for name in reversed(preference("recordings", {}))][:count]


def recalled(path: Path) -> dict[str, Any]:
    """Return what `note_recording` has stored for this file; empty if nothing."""
    return preference("recordings", {}).get(str(path.resolve()), {})


def note_recording(path: Path, **facts: Any) -> None:
    """Store these facts about a file, and make it the most recent one."""
    recordings = preference("recordings", {})
    name = str(path.resolve())
    recordings[name] = recordings.pop(name, {}) | facts
    remember(recordings=dict(list(recordings.items())[-_MOST_RECORDINGS:]))


def dismissed(path: Path) -> list[str]:
    """Return the warnings about this file that the user has dismissed."""
    return recalled(path).get("dismissed", [])


def note_dismissed(session: Session, texts: list[str]) -> None:
    """Remember which of these dismissed warnings came from the file's header.

    A header says the same at each opening, so the user need read it only once.
    """
    header_warnings = [text for text in texts if text in session.recording.warnings]
    if header_warnings:
        session.messages.muted = dismissed(session.path) + header_warnings
        note_recording(session.path, dismissed=session.messages.muted)


def save_view(session: Session) -> None:
    """Store the page, montage, gain and filters, for the next time that this recording is opened."""
    display, viewport = session.display, session.viewport
    viewport.narrow()
    view = {name: getattr(display, name) for name in _PLAIN_ATTRIBUTES} | {
        "start": viewport.start,
        "span": viewport.span,
        "paper_speed": viewport.paper_speed,
        "overlap": display.overlap,
        "montage": display.montage,
        # Only what is unusual, because the settings are read whole and hold many recordings.
        "order": display.ordered_names if display.ordered_names != display.default_order else [],
        "factors": {name: factor for name, factor in display.factors.items() if factor != 1},
        "hidden": sorted(display.hidden),
        "rows": display.most_rows,
        "gain": display.gain,
        "gain_fits": display.fits_events,
        "filters": astuple(display.filters),
        "kind_filters": {kind: astuple(filters) for kind, filters in display.kind_filters.items()},
        "spectrogram": astuple(display.spectrogram),
    }
    note_recording(session.path, view=view)


def restore_view(session: Session, previous: CarriedView | None = None) -> None:
    """Apply the view that `save_view` stored for this recording, as far as it still fits.

    Without one, it takes on the view of the `previous` recording, if that is of its kind and in its folder.
    """
    display = session.display
    viewport = session.viewport
    view = recalled(session.path).get("view", {})
    if not view and previous and previous.suits(session):
        previous.apply(session)
    # A view that no longer suits the recording is simply not restored.
    with suppress(KeyError, TypeError, ValueError):
        viewport.show(view["start"], view["span"])
        if view["paper_speed"]:
            viewport.set_paper_speed(view["paper_speed"])
        if not (view.get("gain_fits") and display.fits_events):
            display.set_gain(view["gain"])
            display.update(factors=view["factors"])
        by_kind = {kind: Filters(*values) for kind, values in view.get("kind_filters", {}).items()}
        display.set_filters(Filters(*view["filters"]), by_kind)
        display.update(
            spectrogram=SpectrogramSettings(*view["spectrogram"]),
            **{name: view[name] for name in _PLAIN_ATTRIBUTES},
            overlap=bool(view.get("overlap")),
        )
        display.set_most_rows(view["rows"])
        display.set_montage(view["montage"])
        display.arrange(view["order"], view["hidden"])


def remembered_details(path: Path) -> dict[str, Any]:
    """Return the keywords for `open_recording` that were last given for this file."""
    with suppress(TypeError, ValueError, AttributeError):
        return Details(**preference(_DETAILS_KEY, {}).get(str(path.resolve()), {})).given()
    return {}


def remember_details(path: Path, details: dict[str, Any]) -> None:
    """Store the keywords for `open_recording`, such as a text file's rate, that the user gave."""
    name = str(path.resolve())
    others = [(other, stored) for other, stored in preference(_DETAILS_KEY, {}).items() if other != name]
    remember(**{_DETAILS_KEY: dict([*others[-_MOST_DETAILS:], (name, details)])})


def latest_alike(path: Path) -> Path | None:
    """Return the file of the same type and folder whose details were given last, if any.

    A lab's files are mostly alike, so its details are a good first guess.
    """
    folder = path.resolve().parent
    for name in reversed(preference(_DETAILS_KEY, {})):
        described = Path(name)
        if described.parent == folder and described.suffix == path.suffix:
            return described
    return None
