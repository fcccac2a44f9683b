"""The options that choose channels and parameters."""

import argparse
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.kinds import KINDS, parse_kind
from eegviewer.core.montages import BUILT_IN, RECORDED, DerivedRecording, check_montage
from eegviewer.core.parameters import Method, Settings
from eegviewer.core.recording import Recording
from eegviewer.core.settings import preference
from eegviewer.core.unusable import SignalFacts, Verdict
from eegviewer.formats.recordings.details import number
from eegviewer.jobs.inputs import Selection


def add_channel_options(parser: argparse.ArgumentParser) -> None:
    """Add `--channel`, `--montage`, `--bad` and `--kind`, which `chosen_selection` reads."""
    add = parser.add_argument
    add(
        "--channel",
        action="append",
        default=[],
        metavar="NAME",
        help="a channel, or A-B; default: all EEG",
    )
    add(
        "--montage",
        default=RECORDED,
        metavar="NAME",
        help=f"{', '.join(BUILT_IN)}, reference:CHANNEL or your own",
    )
    add(
        "--bad", action="append", default=[], metavar="NAME", help="a channel to leave out, of an average too"
    )
    add(
        "--kind",
        action="append",
        default=[],
        metavar="NAME=KIND",
        help=f"what a channel is: {', '.join(KINDS)}",
    )


class _InOrder(argparse.Action):
    """Keeps two options in one list, because the later one wins."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        setattr(namespace, self.dest, [*getattr(namespace, self.dest), (option_string, *values)])


def add_verdict_options(parser: argparse.ArgumentParser) -> None:
    """Add `--unusable` and `--usable`, which `chosen_selection` reads."""
    for name, text in (("unusable", "leave out"), ("usable", "keep, whatever the search finds,")):
        parser.add_argument(
            f"--{name}",
            nargs="+",
            action=_InOrder,
            dest="verdicts",
            default=[],
            metavar=("START STOP", "CHANNEL"),
            help=f"{text} these seconds; default: on all channels",
        )


def _chosen_facts(arguments: argparse.Namespace) -> SignalFacts:
    """Return what `--kind`, `--unusable` and `--usable` say about the signal."""
    kinds = {}
    for assignment in arguments.kind:
        name, _, kind = assignment.rpartition("=")
        if not name:
            raise EegViewerError(f"--kind takes NAME=KIND, not {assignment!r}.")
        kinds[name] = parse_kind(kind)

    verdicts = []
    for flag, *words in getattr(arguments, "verdicts", ()):
        try:
            start, stop = map(number, words[:2])
        except (ValueError, argparse.ArgumentTypeError):
            raise EegViewerError(f"{flag} takes START STOP [CHANNEL...], not {' '.join(words)!r}.") from None
        verdicts.append(Verdict(start, stop, channels=tuple(words[2:]), usable=flag == "--usable"))
    return SignalFacts(kinds, tuple(verdicts))


def chosen_selection(arguments: argparse.Namespace) -> Selection:
    """Return the signals that the options ask for. A montage of the user's own is read from the settings."""
    custom = {} if arguments.montage in BUILT_IN else preference("montages", {})
    check_montage(arguments.montage, custom)
    pairs = tuple(custom.get(arguments.montage, ()))
    return Selection(
        channels=tuple(arguments.channel),
        montage=arguments.montage,
        bad=tuple(arguments.bad),
        pairs=pairs,
        facts=_chosen_facts(arguments),
    )


def chosen_channels(recording: Recording, arguments: argparse.Namespace) -> DerivedRecording:
    """Return the signals of a recording that the options ask for."""
    return chosen_selection(arguments).of(recording)


def add_setting_options(parser: argparse.ArgumentParser) -> None:
    """Add `--preset` and `--set`, which `chosen_settings` reads."""
    parser.add_argument("--preset", metavar="NAME", help="a named set of parameters")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="set one parameter")


def chosen_settings(method: Method, arguments: argparse.Namespace) -> Settings:
    """Return the value of each of a method's parameters: its default, then the preset's, then `--set`."""
    for assignment in arguments.set:
        if "=" not in assignment:
            raise EegViewerError(f"--set takes KEY=VALUE, not {assignment!r}.")
    return method.settings(arguments.preset, dict(assignment.split("=", 1) for assignment in arguments.set))
