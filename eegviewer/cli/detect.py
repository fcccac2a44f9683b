"""`eegviewer detect`, and the parts of it that other commands share."""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegviewer.cli.choosing import add_channel_options, add_setting_options, chosen_channels, chosen_settings
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.learning import teaching
from eegviewer.detectors.learning.describing import Subject
from eegviewer.detectors.learning.model import Model
from eegviewer.detectors.registry import detector_names, get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.features.baseline import suggest_baseline
from eegviewer.formats.annotations.exchange import export_format, read_events, write_events
from eegviewer.formats.annotations.score_tables import write_minutes, write_trace
from eegviewer.formats.recordings.details import number
from eegviewer.formats.recordings.opening import require_signals


@dataclass(frozen=True, eq=False)
class Detection:
    """One finished run. Nothing has been printed or written."""

    recording: Recording
    """As opened; `request.recording` holds the channels that were scored."""
    detector: Detector
    request: Request
    scores: Scores
    events: EventTable
    notes: tuple[str, ...]


def add_detector_options(parser: argparse.ArgumentParser) -> None:
    """Everything that `detect_in` reads: all of detect's options but the recording and the outputs."""
    add = parser.add_argument
    add("--detector", required=True, metavar="NAME", help=", ".join(detector_names()))
    add_setting_options(parser)
    add_channel_options(parser)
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


def chosen_detector(arguments: argparse.Namespace) -> tuple[Detector, Settings]:
    detector = get_detector(arguments.detector)
    return detector, chosen_settings(detector, arguments)


def other_inputs(arguments: argparse.Namespace) -> list[Path | None]:
    """The files besides the recording that a run reads, and that no output may replace."""
    detector, settings = chosen_detector(arguments)
    named = [settings[parameter.name] for parameter in detector.parameters if parameter.names_file]
    return [
        arguments.examples,
        arguments.hypnogram,
        arguments.stimuli,
        arguments.learned,
        *(Path(name) for name in named if name),
    ]


def detect_in(path: Path, arguments: argparse.Namespace, progress: Progress = silent) -> Detection:
    """Open a recording and run on it the detector that the options of `add_detector_options` describe."""
    detector, settings = chosen_detector(arguments)
    if model := arguments.learned and Model.load(arguments.learned):
        model.require_detector(detector.name)
    recording = open_from_arguments(path, arguments)
    require_signals(recording)
    channels = chosen_channels(recording, arguments)
    notes = list(recording.warnings)

    def events_in(file: Path | None) -> EventTable:
        if file is None:
            return EventTable.of()
        imported = read_events(file, recording=recording)
        notes.extend(imported.warnings)
        return imported.events.without_rejected()

    examples, hypnogram = events_in(arguments.examples), events_in(arguments.hypnogram)
    stimuli = events_in(arguments.stimuli)
    if arguments.stimuli and not detector.takes_stimuli:
        raise EegViewerError(f"{detector.name} does not use stimuli.")
    if arguments.stimuli and not len(stimuli):
        raise EegViewerError(f"{arguments.stimuli} holds no events to use as stimuli.")
    baseline = intervals.as_spans(arguments.baseline)
    if arguments.baseline_auto:
        baseline = suggest_baseline(channels, examples.spans, part(progress, 0, 10))
        progress = part(progress, 1 / 9, 10 / 9)
    request = Request(channels, settings, baseline, examples, hypnogram, source=recording, stimuli=stimuli)
    scores = run_detector(detector, request, progress)
    events = detector.events(scores, settings)
    if model:
        rescored = teaching.apply(model, Subject(detector, settings, scores, channels), events)
        events, notes = teaching.kept_events(rescored), [*notes, *rescored.notes]
    return Detection(recording, detector, request, scores, events, (*notes, *scores.notes))


def baseline_options(baseline: np.ndarray) -> str:
    return " ".join(f"--baseline {start:.12g} {stop:.12g}" for start, stop in baseline)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path)
    add_detector_options(parser)
    add("-o", "--output", type=Path, required=True, metavar="EVENTS", help="the file of events")
    add("--trace", type=Path, metavar="TABLE", help="also write score, threshold and 0/1 for each window")
    add("--minutes", type=Path, metavar="TABLE", help="also write the seconds of events in each minute")


def run(arguments: argparse.Namespace) -> None:
    outputs = [arguments.output, arguments.trace, arguments.minutes]
    check_outputs(outputs, [arguments.recording, *other_inputs(arguments)])
    export_format(arguments.output)  # Refuses an unknown extension before the long work.
    with progress_bar(arguments.detector) as progress:
        found = detect_in(arguments.recording, arguments, progress)
    unwritten = write_events(arguments.output, found.events, recording=found.recording)
    if arguments.trace:
        with progress_bar("Writing the trace") as progress:
            write_trace(arguments.trace, found.scores.tracks, found.request.settings["threshold"], progress)
    if arguments.minutes:
        write_minutes(arguments.minutes, found.events, found.recording.duration)
    warn([*found.notes, *unwritten])
    if arguments.baseline_auto:
        print(f"Baseline chosen: {baseline_options(found.request.baseline)}", file=sys.stderr)
    print(f"{len(found.events)} events written to {arguments.output}", file=sys.stderr)
