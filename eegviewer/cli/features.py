"""`eegviewer features`"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from eegviewer.cli.choosing import add_channel_options, add_setting_options, chosen_channels, chosen_settings
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.features.contract import FeatureRequest, FeatureResult, run_feature
from eegviewer.features.registry import feature_names, get_feature
from eegviewer.formats.annotations import read_events
from eegviewer.formats.recordings import require_signals
from eegviewer.formats.tables import write_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path)
    add("--feature", required=True, metavar="NAME", help=", ".join(feature_names()))
    add_setting_options(parser)
    add_channel_options(parser)
    add("--stimuli", type=Path, metavar="EVENTS", help="stimulus times, for features that cut epochs at them")
    add("-o", "--output", type=Path, required=True, metavar="TABLE", help="a row per window and channel")
    add_opening_options(parser)


def _rows(result: FeatureResult) -> Iterator[tuple[object, ...]]:
    for series in result.series:
        columns = (series.values[name].tolist() for name in result.columns)
        for time, *values in zip(series.times.tolist(), *columns, strict=True):
            yield time, series.channel, *values


def run(arguments: argparse.Namespace) -> None:
    feature = get_feature(arguments.feature)
    settings = chosen_settings(feature, arguments)
    check_outputs([arguments.output], [arguments.recording, arguments.stimuli])
    recording = open_from_arguments(arguments.recording, arguments)
    require_signals(recording)
    notes, stimuli = list(recording.warnings), EventTable.of()
    if arguments.stimuli:
        imported = read_events(arguments.stimuli, recording=recording)
        notes += imported.warnings
        stimuli = imported.events.without_rejected()
        if not len(stimuli):
            raise EegViewerError(f"{arguments.stimuli} holds no events to use as stimuli.")
    request = FeatureRequest(chosen_channels(recording, arguments), settings, recording, stimuli)
    with progress_bar(feature.name) as progress:
        result = run_feature(feature, request, progress)
    write_table(arguments.output, ["time", "channel", *result.columns], _rows(result))
    warn([*notes, *result.notes])
    count = sum(len(series.times) for series in result.series)
    print(f"{count} rows written to {arguments.output}", file=sys.stderr)
