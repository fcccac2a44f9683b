"""`eegviewer features`: measure a feature over a recording."""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.choosing import add_channel_options, add_setting_options, chosen_selection, chosen_settings
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.features.registry import feature_names, get_feature
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.features import MeasureRequest, measure
from eegviewer.jobs.outputs import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `features`."""
    add = parser.add_argument
    add("recording", type=Path)
    add("--feature", required=True, metavar="NAME", help=", ".join(feature_names()))
    add_setting_options(parser)
    add_channel_options(parser)
    add("--stimuli", type=Path, metavar="EVENTS", help="stimulus times, for features that cut epochs at them")
    add("-o", "--output", type=Path, required=True, metavar="TABLE", help="a row per window and channel")
    add_opening_options(parser)


def chosen_measure(arguments: argparse.Namespace, stimuli: Path | None) -> MeasureRequest:
    """The request that the options for the feature, its settings and the channels describe."""
    settings = chosen_settings(get_feature(arguments.feature), arguments)
    return MeasureRequest(arguments.feature, settings, chosen_selection(arguments), stimuli)


def run(arguments: argparse.Namespace) -> None:
    """Write a row for each segment and channel, and print the warnings."""
    request = chosen_measure(arguments, arguments.stimuli)
    check_outputs([arguments.output], [arguments.recording, arguments.stimuli])
    recording = open_from_arguments(arguments.recording, arguments)
    with progress_bar(request.feature) as progress:
        result = measure(recording, request, progress).result
    write_table(arguments.output, result.header, result.rows())
    warn([*recording.warnings, *result.notes])
    count = sum(len(series.times) for series in result.series)
    print(f"{count} rows written to {arguments.output}", file=sys.stderr)
