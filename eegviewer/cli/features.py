"""`eegviewer features`"""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.choosing import add_channel_options, add_setting_options, chosen_channels, chosen_settings
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import Recording
from eegviewer.features.contract import FeatureRequest, run_feature
from eegviewer.features.registry import feature_names, get_feature
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.formats.tables.writing import write_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path)
    add("--feature", required=True, metavar="NAME", help=", ".join(feature_names()))
    add_setting_options(parser)
    add_channel_options(parser)
    add("--stimuli", type=Path, metavar="EVENTS", help="stimulus times, for features that cut epochs at them")
    add("-o", "--output", type=Path, required=True, metavar="TABLE", help="a row per window and channel")
    add_opening_options(parser)


def read_stimuli(path: Path, recording: Recording, notes: list[str]) -> EventTable:
    """The file's warnings are added to `notes`."""
    imported = read_events(path, recording=recording)
    notes += imported.warnings
    stimuli = imported.events.without_rejected()
    if not len(stimuli):
        raise EegViewerError(f"{path} holds no events to use as stimuli.")
    return stimuli


def run(arguments: argparse.Namespace) -> None:
    feature = get_feature(arguments.feature)
    settings = chosen_settings(feature, arguments)
    check_outputs([arguments.output], [arguments.recording, arguments.stimuli])
    recording = open_from_arguments(arguments.recording, arguments)
    require_signals(recording)
    notes = list(recording.warnings)
    stimuli = read_stimuli(arguments.stimuli, recording, notes) if arguments.stimuli else EventTable.of()
    request = FeatureRequest(chosen_channels(recording, arguments), settings, recording, stimuli)
    with progress_bar(feature.name) as progress:
        result = run_feature(feature, request, progress)
    write_table(arguments.output, result.header, result.rows())
    warn([*notes, *result.notes])
    count = sum(len(series.times) for series in result.series)
    print(f"{count} rows written to {arguments.output}", file=sys.stderr)
