"""The options that choose channels and parameters."""

import argparse

from eegviewer.core.errors import EegViewerError
from eegviewer.core.montages import BUILT_IN, RECORDED, DerivedRecording, check_montage
from eegviewer.core.parameters import Method, Settings
from eegviewer.core.recording import Recording
from eegviewer.core.settings import preference
from eegviewer.jobs.inputs import Selection


def add_channel_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--channel",
        action="append",
        default=[],
        metavar="NAME",
        help="a channel, or A-B; default: all voltages",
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


def chosen_selection(arguments: argparse.Namespace) -> Selection:
    custom = {} if arguments.montage in BUILT_IN else preference("montages", {})
    check_montage(arguments.montage, custom)
    pairs = tuple(custom.get(arguments.montage, ()))
    return Selection(tuple(arguments.channel), arguments.montage, tuple(arguments.bad), pairs)


def chosen_channels(recording: Recording, arguments: argparse.Namespace) -> DerivedRecording:
    return chosen_selection(arguments).of(recording)


def add_setting_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", metavar="NAME", help="a named set of parameters")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="set one parameter")


def chosen_settings(method: Method, arguments: argparse.Namespace) -> Settings:
    for assignment in arguments.set:
        if "=" not in assignment:
            raise EegViewerError(f"--set takes KEY=VALUE, not {assignment!r}.")
    return method.settings(arguments.preset, dict(assignment.split("=", 1) for assignment in arguments.set))
