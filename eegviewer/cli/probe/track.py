"""`eegviewer track`"""

import argparse
from pathlib import Path

from eegviewer.analysis.probe.sorting import on_channel, propose_templates
from eegviewer.analysis.probe.tracking import TRACKING, track_templates
from eegviewer.cli.probe.probing import add_common, add_recording, open_probed
from eegviewer.cli.terminal import progress_bar
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.details import number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    parser.add_argument(
        "--template",
        action="append",
        default=[],
        nargs=2,
        type=number,
        metavar=("START", "STOP"),
        help="a waveform to follow, in seconds; may be repeated",
    )
    parser.add_argument(
        "--clusters",
        type=Path,
        metavar="EVENTS",
        help="follow an early, typical event of each label, as from sort",
    )
    output = ("EVENTS", "every match, labelled by template")
    add_common(parser, TRACKING, output, "matches, counts, correlations, and each template over time")


def run(arguments: argparse.Namespace) -> None:
    if not arguments.template and not arguments.clusters:
        raise EegViewerError("Give a waveform to follow: --template START STOP, or --clusters EVENTS.")
    probed = open_probed(TRACKING, arguments, arguments.clusters)
    spans = {f"template {index}": (a, b) for index, (a, b) in enumerate(arguments.template, 1)}
    if arguments.clusters:
        events = on_channel(probed.read_events(arguments.clusters), probed.signal.channels[0].name)
        proposed = propose_templates(probed.signal, events, probed.stimuli.blanks(probed.settings))
        spans |= {f"{name} (cluster)" if name in spans else name: span for name, span in proposed.items()}
    with progress_bar("Tracking") as progress:
        tracking = track_templates(probed.signal, spans, probed.stimuli, probed.settings, progress)
    probed.write_events(tracking.events(), tracking.tables() if arguments.tables else {}, tracking.notes)
    for one in tracking.templates:
        start, stop = spans[one.name]
        close = (one.distances <= tracking.tolerance).sum()
        print(f"{one.name} ({start:.3f}-{stop:.3f} s): {close} matches, and {len(one.onsets) - close} forced")
