"""The user's preferences, in one versioned JSON file."""

import json
from contextlib import suppress
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing, user_folder

FORMAT_VERSION = 1


def _load() -> dict[str, Any]:
    with suppress(OSError):
        path = user_folder("") / "settings.json"
        with suppress(ValueError):
            stored = json.loads(path.read_bytes())
            if isinstance(stored, dict):
                return stored
        # Set aside, not overwritten: it may hold montages and labels that can be copied out by hand.
        path.replace(path.with_suffix(".damaged.json"))
    return {}


def preference(key: str, default: Any) -> Any:
    """The stored value, or `default` if there is none of its type."""
    value = _load().get(key)
    return value if isinstance(value, type(default)) else default


def set_preferences(**values: Any) -> None:
    """Store values. The file is read again first, so other windows' and later versions' keys survive."""
    stored = {"format_version": FORMAT_VERSION} | _load() | values
    with replacing(user_folder("") / "settings.json") as scratch:
        scratch.write_text(json.dumps(stored, indent=1), encoding="utf-8")


def remember(**values: Any) -> None:
    """Store conveniences, such as the last folder, whose loss is not worth an interruption."""
    with suppress(EegViewerError, OSError):
        set_preferences(**values)
