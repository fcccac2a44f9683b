"""The user's preferences, in one versioned JSON file.

Every release on a computer shares the file, so one of a later version is read too, and unknown keys are kept.
A damaged preference never stops the program: it is left out with a warning, and the file is copied first.
"""

import json
import logging
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import user_folder
from eegviewer.core.stored_json import InvalidField, JsonObject, parse_object, typed, write_json_text

FORMAT_VERSION = 1


class _StoredLabel(TypedDict):
    name: str
    colour: str
    key: str
    scale: NotRequired[str]


class _StoredView(TypedDict, total=False):
    start: float
    span: float
    paper_speed: float | None
    montage: str
    order: list[str]
    factors: dict[str, float]
    hidden: list[str]
    rows: int
    gain: float
    filters: list[float | None]
    kind_filters: dict[str, list[float]]
    spectrogram: list[float]
    negative_up: bool
    grid: bool
    colour_map: str
    colour_range: tuple[float, float] | None
    focus_name: str | None


class _StoredRater(TypedDict):
    name: str
    blind: bool


class _StoredVisit(TypedDict, total=False):
    view: _StoredView
    dismissed: list[str]


_ENTRY_TYPES: dict[str, Any] = {
    "labels": _StoredLabel,
    "montages": list[str],
    "detector_by_kind": str,
    "kind_by_folder": str,
    "layout": list[int | str],
    "raters": str,
    "rater_by_study": _StoredRater,
    "recordings": _StoredVisit,
    "recording_details": dict[str, str | float | None],
}
"""For each preference that is a list or a dictionary, the type of its entries."""
_warnings: dict[Path, list[str]] = {}
"""The damage that this process has met, by settings file."""


def _settings_path() -> Path:
    return user_folder("") / "settings.json"


def _damaged_copy(path: Path) -> Path:
    """Where a damaged file is kept: it may hold montages and labels that can be copied out by hand."""
    return path.with_suffix(".damaged.json")


def _load() -> JsonObject:
    with suppress(OSError):
        path = _settings_path()
        try:
            return parse_object(path.read_bytes())
        except InvalidField:
            _warn_once(path, "The settings could not be read, so the usual ones are in use.")
            path.replace(_damaged_copy(path))
    return {}


def _warn_once(path: Path, problem: str) -> None:
    text = f"{problem} A copy of {path.name} is kept as {_damaged_copy(path)}."
    met = _warnings.setdefault(path, [])
    if text not in met:
        met.append(text)
        with suppress(OSError):
            shutil.copyfile(path, _damaged_copy(path))
        logging.getLogger(__name__).warning("%s", text)


def damage_warnings() -> list[str]:
    """Return a sentence or two on each damaged preference that has been met so far, for a window to show."""
    return list(_warnings.get(_settings_path(), ())) if _warnings else []


def _is_valid(value: object, schema: Any, name: str) -> bool:
    try:
        typed(value, schema, name=name)
    except InvalidField as error:
        _warn_once(_settings_path(), f"A damaged preference is left out: {error}.")
        return False
    return True


def preference(key: str, default: Any) -> Any:
    """The stored value, or `default` if there is none of its type. Damaged entries of a collection are left out."""
    value = _load().get(key)
    if value is None:
        return default
    if type(value) is not type(default) and not _is_valid(value, type(default), key):
        return default

    entry_type = _ENTRY_TYPES.get(key, Any)
    if isinstance(value, list):
        return [entry for row, entry in enumerate(value) if _is_valid(entry, entry_type, f"{key}[{row}]")]
    if isinstance(value, dict):
        return {name: entry for name, entry in value.items() if _is_valid(entry, entry_type, f"{key}.{name}")}
    return value


def set_preferences(**values: Any) -> None:
    """Store values. The file is read again first, so other windows' and later versions' keys survive."""
    stored = {"format_version": FORMAT_VERSION} | _load() | values
    write_json_text(_settings_path(), json.dumps(stored, indent=1))


def remember(**values: Any) -> None:
    """Store conveniences, such as the last folder, whose loss is not worth an interruption."""
    with suppress(EegViewerError, OSError):
        set_preferences(**values)
