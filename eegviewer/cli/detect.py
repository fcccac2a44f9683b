"""`eegviewer detect`, and the options that `batch` shares."""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.choosing import (
    add_channel_options,
    add_setting_options,
    add_verdict_options,
    chosen_selection,
    chosen_settings,
)
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.recording_kinds import propose_kind
from eegviewer.detectors.registry import detector_names, get_detector
from eegviewer.formats.annotations.exchange import export_format, write_events
from eegviewer.formats.annotations.score_tables import write_trace
from eegviewer.formats.recordings.details import number
from eegviewer.jobs.detect import INPUTS, DetectRequest, detect
from eegviewer.jobs.detect.unstaged import unstaged_note
from eegviewer.jobs.event_measures import MeasuredChannels, measured
from eegviewer.jobs.minutes import export_minutes
from eegviewer.jobs.observed import counted_time
from eegviewer.jobs.outputs import check_outputs
from eegviewer.review.state import frozen_spans


def add_detector_options(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the options that `chosen_request` reads: all of detect's but the recording and the outputs."""
    add = parser.add_argument
    add("--detector", required=required, metavar="NAME", help=", ".join(detector_names()))
    add_setting_options(parser)
    add_channel_options(parser)
    add_verdict_options(parser)
    baseline = parser.add_mutually_exclusive_group().add_argument
    baseline(
        "--baseline",
        nargs=2,
        type=number,
        action="append",
        default=[],
        metavar=("START", "STOP"),
        help="a seizure-free interval, in seconds",
    )
    baseline("--baseline-auto", action="store_true", help="take quiet, steady intervals as the baseline")
    add(
        "--baseline-daily",
        action="store_true",
        help="score each calendar day against the --baseline that lies in it, or else a suggested one",
    )
    add("--examples", type=Path, metavar="EVENTS", help="marked examples, for detectors that learn")
    add("--hypnogram", type=Path, metavar="FILE", help="sleep stages, for detectors that can keep to some")
    add("--stimuli", type=Path, metavar="EVENTS", help="stimulus times, for detectors that use them")
    add(
        "--learned",
        type=Path,
        metavar="MODEL",
        help="keep the events that a model saved in the window expects",
    )
    add_opening_options(parser)


def chosen_request(arguments: argparse.Namespace) -> DetectRequest:
    """Return the run that the options ask for."""
    return DetectRequest(
        detector=arguments.detector,
        settings=chosen_settings(get_detector(arguments.detector), arguments),
        selection=chosen_selection(arguments),
        baseline=frozen_spans(arguments.baseline),
        baseline_auto=arguments.baseline_auto,
        baseline_daily=arguments.baseline_daily,
        inputs={kind: getattr(arguments, kind) for kind in INPUTS if getattr(arguments, kind)},
        learned=arguments.learned,
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `eegviewer detect`."""
    add = parser.add_argument
    add("recording", type=Path)
    add_detector_options(parser)
    add("-o", "--output", type=Path, required=True, metavar="EVENTS", help="the file of events")
    add("--trace", type=Path, metavar="TABLE", help="also write score, threshold and 0/1 for each window")
    add("--minutes", type=Path, metavar="TABLE", help="also write the seconds of events in each minute")


def run(arguments: argparse.Namespace) -> None:
    """Run the detector, write its events and any tables asked for, and print the warnings."""
    request = chosen_request(arguments)
    outputs = [arguments.output, arguments.trace, arguments.minutes]
    check_outputs(outputs, [arguments.recording, *request.files()])
    export_format(arguments.output)  # Refuses an unknown extension before the long work.
    recording = open_from_arguments(arguments.recording, arguments)

    with progress_bar(arguments.detector) as progress:
        detection = detect(recording, request, progress)

    events = detection.events
    if "measures" in export_format(arguments.output).holds:
        with progress_bar("Measuring the events") as progress:
            events = measured(recording, events, MeasuredChannels((detection.run.montage,)), progress)
    writing_notes = write_events(
        arguments.output,
        events,
        recording=recording,
        hypnogram=detection.output.inputs.get("hypnogram"),
    )
    if arguments.trace:
        with progress_bar("Writing the trace") as progress:
            write_trace(
                arguments.trace, detection.scores.tracks, detection.run.settings["threshold"], progress
            )
    if arguments.minutes:
        time = counted_time(recording, run=detection.run, output=detection.output)
        export_minutes(arguments.minutes, recording, detection.events, time)

    warn([*recording.warnings_for(bool(request.inputs)), *detection.notes, *writing_notes])
    proposal = propose_kind(recording)
    if (note := unstaged_note(detection.run)) and (proposal.is_guess or not proposal.kind.is_rodent):
        warn(
            [f"{note} For a person, 'eegviewer stage --preset human' proposes one to give with --hypnogram."]
        )
    if request.baseline_auto or request.runs_by_day():
        spans = " ".join(f"--baseline {start:.12g} {stop:.12g}" for start, stop in detection.run.baseline)
        print(f"Baseline chosen: {spans}", file=sys.stderr)
    print(f"{len(detection.events)} events written to {arguments.output}", file=sys.stderr)
