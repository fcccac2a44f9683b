"""`eegviewer trace`"""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.choosing import add_channel_options, chosen_selection
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.core.filters import Filters
from eegviewer.formats.recordings.details import number
from eegviewer.jobs.inputs import given_events
from eegviewer.jobs.trace_figure import TraceFigureRequest, write_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the stretch, the size, the scales and the channels of the figure."""
    add = parser.add_argument
    add("recording", type=Path)
    add("--start", type=number, required=True, metavar="SECONDS")
    add("--stop", type=number, required=True, metavar="SECONDS")
    add(
        "--size",
        type=number,
        nargs=2,
        default=(180, 60),
        metavar=("WIDTH", "HEIGHT"),
        help="in mm; default: 180 60",
    )
    add("--inset", type=number, nargs=2, metavar=("START", "STOP"), help="seconds to show again, enlarged")
    add(
        "--uv-per-mm",
        type=number,
        metavar="GAIN",
        help="default: fitted, with a gain for each kind of channel",
    )
    for option in ("--high-pass", "--low-pass", "--notch"):
        add(option, type=number, default=0.0, metavar="HZ")
    add("--negative-up", action="store_true")
    add("--events", type=Path, metavar="FILE", help="mark these above the trace")
    add("-o", "--output", type=Path, required=True, metavar="FIGURE", help="a .pdf, .svg or .png")
    add_channel_options(parser)
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the figure."""
    check_outputs([arguments.output], [arguments.recording, arguments.events])
    recording = open_from_arguments(arguments.recording, arguments)
    notes = recording.warnings_for(clock_times=False)
    selection = chosen_selection(arguments)
    voltages = [channel for channel in selection.of(recording).channels if channel.is_voltage]
    gain = arguments.uv_per_mm
    filters = Filters(arguments.high_pass, arguments.low_pass, arguments.notch)
    if any(filters.usable_at(channel.rate) != filters for channel in voltages):
        notes.append("A filter at or above half a channel's sampling rate is not applied.")
    width, height = arguments.size
    request = TraceFigureRequest(
        start=arguments.start,
        stop=arguments.stop,
        selection=selection,
        width=width,
        height=height,
        inset=tuple(arguments.inset) if arguments.inset else None,
        filters=filters,
        gains={} if gain is None else {channel.name: gain for channel in voltages},
        negative_up=arguments.negative_up,
        events=given_events(arguments.events, recording, notes).without_rejected(),
    )
    with progress_bar("Drawing the trace") as progress:
        notes += write_figure(arguments.output, recording, request, progress)
    warn(notes)
    print(f"A figure of {width:g} by {height:g} mm written to {arguments.output}", file=sys.stderr)
