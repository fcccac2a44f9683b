"""The command line that repeats a run."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any


def as_typed(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def option(name: str, value: object) -> list[str]:
    """Joined by = where the value could be taken for an option. Numbers keep every digit."""
    text = as_typed(value)
    flag = f"--{name.replace('_', '-')}"
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def detect_command(recording: Path, options: Sequence[str], details: Mapping[str, Any]) -> str:
    """To be run in the recording's folder."""
    name = os.curdir + os.sep + recording.name if recording.name.startswith("-") else recording.name
    opening = [word for key, value in details.items() for word in option(key, value)]
    return typed(["eegviewer", "detect", name, *options, *opening, "-o", "reproduced.tsv"])


def input_file(kind: str) -> str:
    return f"{kind}.csv"


def typed(words: Sequence[str]) -> str:
    """As they are typed into this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
