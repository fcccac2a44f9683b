"""`eegviewer detect`"""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.choosing import add_channel_options, add_setting_options, chosen_channels, chosen_settings
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.detectors.contract import Request
from eegviewer.detectors.registry import detector_names, get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.formats.annotations import read_events, write_events
from eegviewer.formats.recordings import require_signals
from eegviewer.formats.score_tables import write_minutes, write_trace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path)
    add("--detector", required=True, metavar="NAME", help=", ".join(detector_names()))
    add_setting_options(parser)
    add_channel_options(parser)
    add(
        "--baseline",
        nargs=2,
        type=float,
        action="append",
        default=[],
        metavar=("START", "STOP"),
        help="a seizure-free interval, in seconds",
    )
    add("--examples", type=Path, metavar="EVENTS", help="marked examples, for detectors that learn")
    add("--hypnogram", type=Path, metavar="FILE", help="sleep stages, for detectors that can keep to some")
    add("--stimuli", type=Path, metavar="EVENTS", help="stimulus times, for detectors that use them")
    add("-o", "--output", type=Path, required=True, metavar="EVENTS", help="the file of events")
    add("--trace", type=Path, metavar="TABLE", help="also write score, threshold and 0/1 for each window")
    add("--minutes", type=Path, metavar="TABLE", help="also write the seconds of events in each minute")
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    detector = get_detector(arguments.detector)
    settings = chosen_settings(detector, arguments)
    inputs = [arguments.recording, arguments.examples, arguments.hypnogram, arguments.stimuli]
    check_outputs([arguments.output, arguments.trace, arguments.minutes], inputs)
    recording = open_from_arguments(arguments.recording, arguments)
    require_signals(recording)
    notes = list(recording.warnings)

    def events_in(path: Path | None) -> EventTable:
        if path is None:
            return EventTable.of()
        imported = read_events(path, recording=recording)
        notes.extend(imported.warnings)
        return imported.events.without_rejected()

    request = Request(
        chosen_channels(recording, arguments),
        settings,
        baseline=intervals.as_spans(arguments.baseline),
        examples=events_in(arguments.examples),
        hypnogram=events_in(arguments.hypnogram),
        source=recording,
        stimuli=events_in(arguments.stimuli),
    )
    if arguments.stimuli and not detector.takes_stimuli:
        raise EegViewerError(f"{detector.name} does not use stimuli.")
    if arguments.stimuli and not len(request.stimuli):
        raise EegViewerError(f"{arguments.stimuli} holds no events to use as stimuli.")
    with progress_bar(detector.name) as progress:
        scores = run_detector(detector, request, progress)
    events = detector.events(scores, settings)
    notes += [*scores.notes, *write_events(arguments.output, events, recording=recording)]
    if arguments.trace:
        with progress_bar("Writing the trace") as progress:
            write_trace(arguments.trace, scores.tracks, settings["threshold"], progress)
    if arguments.minutes:
        write_minutes(arguments.minutes, events, recording.duration)
    warn(notes)
    print(f"{len(events)} events written to {arguments.output}", file=sys.stderr)
