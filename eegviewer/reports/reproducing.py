"""The command line that repeats a run."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any


def as_typed(value: object) -> str:
    """Return a value as the command line takes it, with `true` and `false` in lower case."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def option(name: str, value: object) -> list[str]:
    """Return the words of one option, joined by = if its value could be taken for one. Numbers keep every
    digit.
    """
    text = as_typed(value)
    flag = f"--{name.replace('_', '-')}"
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def detect_command(recording: Path, options: Sequence[str], details: Mapping[str, Any]) -> str:
    """Return the `detect` command to run in the recording's folder. `details` are the keywords that open it."""
    name = recording.name
    if name.startswith("-"):
        name = os.curdir + os.sep + name  # Or it would be taken for an option.
    words = ["eegviewer", "detect", name, *options]
    for key, value in details.items():
        words += option(key, value)
    return typed([*words, "-o", "reproduced.tsv"])


def input_file(kind: str) -> str:
    """Return the name under which a report asks for a run's examples, hypnogram or stimuli to be saved."""
    return f"{kind}.csv"


def typed(words: Sequence[str]) -> str:
    """Return the words as one line, quoted for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
