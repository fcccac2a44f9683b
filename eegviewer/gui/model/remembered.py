"""What the window remembers between visits: recent files, and the view and the warnings read of each."""

from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

from eegviewer.core.filters import Filters
from eegviewer.core.settings import preference, remember
from eegviewer.features.spectral.spectrogram import SpectrogramSettings
from eegviewer.formats.recordings.details import Details
from eegviewer.gui.model.session import Session

_RECORDINGS = 200
_DETAILS, _DETAILS_KEPT = "recording_details", 2000
_PLAIN = ("negative_up", "grid", "colour_map", "colour_range", "focus_name")


def recent_files(count: int = 10) -> list[Path]:
    return [Path(name) for name in reversed(preference("recordings", {}))][:count]


def recalled(path: Path) -> dict[str, Any]:
    return preference("recordings", {}).get(str(path.resolve()), {})


def note_recording(path: Path, **facts: Any) -> None:
    recordings = preference("recordings", {})
    name = str(path.resolve())
    recordings[name] = recordings.pop(name, {}) | facts
    remember(recordings=dict(list(recordings.items())[-_RECORDINGS:]))


def dismissed(path: Path) -> list[str]:
    return recalled(path).get("dismissed", [])


def note_dismissed(session: Session, texts: list[str]) -> None:
    """What a file's header says is the same at each opening, so it need be read only once."""
    if read := [text for text in texts if text in session.recording.warnings]:
        session.messages.muted = dismissed(session.path) + read
        note_recording(session.path, dismissed=session.messages.muted)


def save_view(session: Session) -> None:
    display, viewport = session.display, session.viewport
    viewport.narrow()
    view = {name: getattr(display, name) for name in _PLAIN} | {
        "start": viewport.start,
        "span": viewport.span,
        "paper_speed": viewport.paper_speed,
        "montage": display.montage,
        # Only what is unusual, because the settings are read whole and hold many recordings.
        "order": display.ordered_names if display.order != sorted(display.order) else [],
        "factors": {name: factor for name, factor in display.factors.items() if factor != 1},
        "hidden": sorted(display.hidden),
        "rows": display.most_rows,
        "gain": display.gain,
        "filters": astuple(display.filters),
        "spectrogram": astuple(display.spectrogram),
    }
    note_recording(session.path, view=view)


def restore_view(session: Session) -> None:
    display = session.display
    viewport = session.viewport
    view = recalled(session.path).get("view", {})
    # A view that no longer suits the recording is simply not restored.
    with suppress(KeyError, TypeError, ValueError):
        viewport.show(view["start"], view["span"])
        if view["paper_speed"]:
            viewport.set_paper_speed(view["paper_speed"])
        display.set_gain(view["gain"])
        display.set_filters(Filters(*view["filters"]))
        display.update(
            spectrogram=SpectrogramSettings(*view["spectrogram"]),
            **{n: view[n] for n in (*_PLAIN, "factors")},
        )
        display.set_most_rows(view["rows"])
        display.set_montage(view["montage"])
        display.arrange(view["order"], view["hidden"])


def remembered_details(path: Path) -> dict[str, Any]:
    """The keywords for `open_recording` that were last given for this file."""
    with suppress(TypeError, ValueError, AttributeError):
        return Details(**preference(_DETAILS, {}).get(str(path.resolve()), {})).given()
    return {}


def remember_details(path: Path, details: dict[str, Any]) -> None:
    earlier = [item for item in preference(_DETAILS, {}).items() if item[0] != str(path.resolve())]
    remember(**{_DETAILS: dict([*earlier[-_DETAILS_KEPT:], (str(path.resolve()), details)])})


def latest_alike(path: Path) -> Path | None:
    """The file of this kind in this folder that was described last: a lab's files are mostly alike."""
    kind = (path.resolve().parent, path.suffix)
    return next(
        (p for p in map(Path, reversed(preference(_DETAILS, {}))) if (p.parent, p.suffix) == kind), None
    )
