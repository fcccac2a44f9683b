"""The command line that repeats a run."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.montages import RECORDED
from eegviewer.core.parameters import Settings
from eegviewer.core.recording import Recording
from eegviewer.detectors.registry import get_detector
from eegviewer.reports.signal_plots import portable_montage, run_channels
from eegviewer.review.state import Run


def as_typed(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def option(name: str, value: object) -> list[str]:
    """Joined by = where the value could be taken for an option. Numbers keep every digit."""
    text = as_typed(value)
    flag = f"--{name.replace('_', '-')}"
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _detector_options(run: Run, settings: Settings, details: Mapping[str, Any]) -> list[str]:
    """All that is not tied to one recording. Every parameter is spelled out, as defaults may change."""
    montage = portable_montage(run)
    options = [("detector", run.detector), *details.items(), *[("montage", montage)] * (montage != RECORDED)]
    options += [("channel", name) for name in run.channels]
    options += [("set", f"{k}={as_typed(v)}") for k, v in settings.items()]
    return [word for name, value in options for word in option(name, value)]


def detect_command(recording: Path, options: Sequence[str], details: Mapping[str, Any]) -> str:
    """To be run in the recording's folder."""
    name = os.curdir + os.sep + recording.name if recording.name.startswith("-") else recording.name
    opening = [word for key, value in details.items() for word in option(key, value)]
    return typed(["eegviewer", "detect", name, *options, *opening, "-o", "reproduced.tsv"])


def cohort_options(
    recording: Recording, run: Run, settings: Settings, details: Mapping[str, Any]
) -> list[str]:
    """For a batch that does to other recordings what this run did, each with a baseline of its own."""
    if "examples" in run.inputs:
        raise EegViewerError(
            "This run learned from this recording's examples. Save its model and run with that, "
            "or list each recording's examples in a table for eegviewer batch."
        )
    if run.montage == portable_montage(run):
        # Having used every channel here, it uses every channel there, whatever they are called.
        usual = run_channels(recording, replace(run, channels=()), [])
        run = replace(run, channels=()) if run.channels == tuple(c.name for c in usual.channels) else run
    return (
        _detector_options(run, settings, details)
        + ["--baseline-auto"] * get_detector(run.detector).needs_baseline
    )


def input_file(kind: str) -> str:
    return f"{kind}.csv"


def typed(words: Sequence[str]) -> str:
    """As they are typed into this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
