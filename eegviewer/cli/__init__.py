"""The command line. Each command is a module with `add_arguments(parser)` and `run(arguments)`."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from eegviewer import __version__
from eegviewer.core.errors import EegViewerError, describe, unknown

# Listed here, not discovered, so that --help imports none of them.
COMMANDS = {
    "demo": "open the window on a simulated recording",
    "info": "describe a recording",
    "detect": "run a detector and write its events",
    "unusable": "list the stretches without usable signal",
    "compare": "measure how well two sets of events agree",
    "validate": "judge a detector by a random sample that a rater scores",
    "report": "write an HTML report of a review",
    "features": "write a feature's values over time",
    "events": "export a review's layers, or convert annotations",
    "convert": "write a recording, or a clip of it, as EDF+ or BDF+",
    "join": "join an animal's files into a time line",
    "merge": "take in other raters' layers",
    "stage": "propose a rodent's or a person's sleep stages",
    "trace": "draw chosen channels and times as a figure for a paper",
    "clip": "write a video of the animal above its moving trace",
    "batch": "run a detector over many recordings",
    "burden": "count a study's events by animal, group and time",
    "results": "measure a study by session and period, with ratios to a control",
    "peri-ictal": "compare a feature before, during and after seizures",
    "stimuli": "recover the pulses of a stimulus channel",
    "evoked": "average the responses to stimuli",
    "embedding": "estimate embedding delay and dimension",
    "sort": "sort discharges by waveform",
    "track": "follow waveforms through a recording",
    "groups": "compare groups of animals aligned on seizure onset",
}
_PROBE = {"stimuli", "evoked", "embedding", "sort", "track", "groups"}

# Exit statuses. The last two are a shell's: 128 plus the number of the signal.
_INTERNAL_ERROR = 1
_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise EegViewerError(f"{message} (see {self.prog} --help)")


def _overview() -> str:
    commands = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: eegviewer [RECORDING]        open the window\n"
        "       eegviewer COMMAND [...]      see eegviewer COMMAND --help\n"
        f"       eegviewer --version\n\ncommands:\n{commands}"
    )


def _dispatch(words: list[str]) -> int:
    first = words[0] if words else ""
    if first in ("-h", "--help", "--version"):
        print(f"eegviewer {__version__}" if first == "--version" else _overview())
        return 0
    if first in COMMANDS:
        module = f"probe.{first}" if first in _PROBE else first.replace("-", "_")
        words = words[1:]
        parser = _Parser(prog=f"eegviewer {first}", description=COMMANDS[first], allow_abbrev=False)
    elif first.isalpha() and not Path(first).exists():
        raise unknown("command or file", first, COMMANDS)
    else:
        module = "window"
        parser = _Parser(prog="eegviewer", allow_abbrev=False)
    from eegviewer.core.progress import start_blas_with_one_thread

    start_blas_with_one_thread()
    command = import_module(f"{__name__}.{module}")
    command.add_arguments(parser)
    arguments = parser.parse_args(words)
    if module in ("window", "demo"):
        return command.run(arguments) or 0
    from eegviewer.cli.terminal import expand_wildcards, warn
    from eegviewer.jobs.outputs import keeping_recordings

    with keeping_recordings(lambda message: warn([message])):
        return command.run(expand_wildcards(arguments)) or 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that the words name, and return the exit status. An error is printed as one line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except Exception as error:
        if os.environ.get("EEGVIEWER_DEBUG"):
            raise
        print(f"eegviewer: {describe(error)}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, EegViewerError | OSError) else _INTERNAL_ERROR
