"""Compiling the detectors ahead of their first run, by running each on a little simulated signal.

numba keeps what it compiles on disk, where every later process finds it. The work is done in a process of its
own, because compiling holds the interpreter's lock and would make a window stutter.
"""

import multiprocessing
import os
import sys
from contextlib import suppress
from importlib import metadata
from multiprocessing.process import BaseProcess
from pathlib import Path

import numpy as np

import eegviewer
from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import user_folder
from eegviewer.core.recording import ArrayRecording, Recording

_RODENT = ("EEG1", "EEG2", "EMG")
_SCALP = ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T3", "C3", "Cz", "C4", "T4", "P3", "P4", "O1", "O2")
_REHEARSALS = (
    ("swd", "rat", _RODENT, 256.0),
    ("seizure", "rodent", _RODENT, 256.0),
    ("spike", "scalp", _SCALP, 256.0),
    ("spike", "rodent", _RODENT, 256.0),
    ("swd", "human", _SCALP, 256.0),
    ("seizure", "human", _SCALP, 256.0),
    ("hfo", None, _RODENT, 2000.0),
)
"""The most used first, each with its preset, its channels and their rate in Hz."""
_SECONDS = 90
_BASELINE = (0.0, 60.0)
_BURST = (70.0, 80.0)
_NICENESS = 15


def _signal(names: tuple[str, ...], rate: float) -> Recording:
    """Return noise with a train of 7 Hz spikes, so that the code which handles a find is reached too."""
    times = np.arange(round(_SECONDS * rate)) / rate
    samples = np.random.default_rng(0).normal(0, 20, (len(names), len(times)))
    in_burst = (times >= _BURST[0]) & (times < _BURST[1])
    samples[:2] -= 600 * in_burst * np.cos(np.pi * 7 * times) ** 16
    return ArrayRecording(samples, rate, names)


def _installation() -> str:
    """Return a text that changes whenever what was compiled may no longer be used."""
    package = Path(eegviewer.__file__).parent
    sources = [*(package / "detectors").rglob("*.py"), *(package / "features").rglob("*.py")]
    last_change = max((source.stat().st_mtime for source in sources), default=0)
    try:
        numba_version = metadata.version("numba")
    except metadata.PackageNotFoundError:  # A bundle, whose own version then stands for it.
        numba_version = ""
    cache = os.environ.get("NUMBA_CACHE_DIR", "")
    return f"{eegviewer.__version__} {package} {last_change} {sys.version} {numba_version} {cache}"


def _record_path() -> Path:
    return user_folder("") / "compiled.txt"


def is_compiled() -> bool:
    """Return whether `compile_detectors` has run to its end on this installation."""
    try:
        return _record_path().read_text(encoding="utf-8") == _installation()
    except (OSError, UnicodeError):
        return False


def compile_detectors() -> None:
    """Run each compiled detector once, and record that this has been done."""
    from eegviewer.detectors.registry import get_detector
    from eegviewer.jobs.detect import DetectRequest, detect

    for name, preset, channels, rate in _REHEARSALS:
        detector = get_detector(name)
        baseline = (_BASELINE,) if detector.needs_baseline else ()
        request = DetectRequest(name, detector.settings(preset), baseline=baseline)
        detect(_signal(channels, rate), request)
    _record_path().write_text(_installation(), encoding="utf-8")


def _compile_at_low_priority() -> None:
    # Nothing is lost if this fails: the first run then compiles, and reports any error itself.
    with suppress(EegViewerError, OSError, KeyboardInterrupt):
        if hasattr(os, "nice"):
            os.nice(_NICENESS)
        compile_detectors()


def compile_in_background() -> BaseProcess | None:
    """Start compiling, unless that has been done, and return the process. It ends with the program."""
    with suppress(EegViewerError, OSError):
        if not is_compiled():
            process = multiprocessing.get_context("spawn").Process(
                target=_compile_at_low_priority, daemon=True
            )
            process.start()
            return process
    return None
