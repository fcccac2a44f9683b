"""`eegviewer stage`: propose sleep stages."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.cli.choosing import add_channel_options, add_setting_options, chosen_selection, chosen_settings
from eegviewer.cli.opening import add_opening_options, open_from_arguments, opening_details
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.annotations.exchange import export_format, write_events
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.stage import STAGER, StageRequest, stage

_STUDY_SUFFIXES = (".study", ".csv", ".tsv", ".txt", ".xlsx")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `stage`."""
    add = parser.add_argument
    add(
        "recording",
        type=Path,
        help="or, without -o, a study or a table of animals, to stage all into their reviews",
    )
    add_setting_options(parser)
    add_channel_options(parser)
    add(
        "--emg",
        action="append",
        default=[],
        metavar="NAME",
        help="a muscle channel; default: found by its name",
    )
    add(
        "--eog",
        default="",
        metavar="NAME",
        help="with --preset human, an eye channel; default: found by its name",
    )
    add("-o", "--output", type=Path, metavar="EVENTS", help="the stages, as a file of events")
    add_opening_options(parser)


def _stage_study(arguments: argparse.Namespace) -> int:
    """Stage every animal into its review, and say how that went. Return 1 if any failed, and otherwise 0."""
    from eegviewer.jobs.study.staging import stage_all
    from eegviewer.jobs.study.storage import read_study

    path = arguments.recording
    if not path.is_dir() and path.suffix.lower() not in _STUDY_SUFFIXES:
        raise EegViewerError("Give a file for the stages, such as -o stages.tsv.")
    selection = chosen_selection(arguments)
    if selection != Selection(selection.channels) or arguments.eog:
        raise EegViewerError(
            "For a study, choose only --channel and --emg. The rest is as each animal's review says."
        )
    study, notes = read_study(path)
    sleep = study.sleep or SleepSettings()
    if arguments.preset or arguments.set:
        settings = chosen_settings(STAGER, arguments)
        sleep = replace(sleep, epoch=settings["epoch"], species=settings["species"])
    sleep = replace(sleep, eeg=selection.channels or sleep.eeg, emg=tuple(arguments.emg) or sleep.emg)
    study = replace(study, sleep=sleep, details=opening_details(arguments) or study.details)

    with progress_bar("Staging") as progress:
        outcome = stage_all(study, progress)
    unstored = [
        f"{staged.member.path.name}: Not stored, as its review is open or read-only."
        for staged in outcome.left_to_window
    ]
    outcome = replace(outcome, done=outcome.done - len(unstored), failed=outcome.failed + len(unstored))
    warn([*(note for note in notes if ": columns not used: " not in note), *outcome.notes, *unstored])
    print(outcome.summary, file=sys.stderr)
    return 1 if outcome.failed else 0


def run(arguments: argparse.Namespace) -> int:
    """Write the proposed hypnogram, and print the minutes in each stage. Return the exit status."""
    if arguments.output is None:
        return _stage_study(arguments)
    if arguments.recording.suffix.lower() == ".study":
        raise EegViewerError("A study's stages go into its animals' reviews; leave out -o.")
    request = StageRequest(
        chosen_settings(STAGER, arguments),
        chosen_selection(arguments),
        tuple(arguments.emg),
        eog=arguments.eog,
    )
    check_outputs([arguments.output], [arguments.recording])
    export_format(arguments.output)
    recording = open_from_arguments(arguments.recording, arguments)
    with progress_bar("Staging") as progress:
        staging = stage(recording, request, progress)
    unwritten = write_events(arguments.output, staging.hypnogram, recording=recording)
    warn([*recording.warnings, *staging.notes, *unwritten])
    print(f"{staging.basis} {staging.totals}. Written to {arguments.output}", file=sys.stderr)
    return 0
