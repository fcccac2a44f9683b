"""`eegviewer info`"""

import argparse
import json
from pathlib import Path

from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path)
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    recording = open_from_arguments(arguments.recording, arguments)
    with progress_bar("Reading annotations") as progress:
        annotations = recording.load_annotations(progress)
    start = recording.start.isoformat() if recording.start else None
    warn(recording.warnings)
    if arguments.json:
        summary = {
            "duration": recording.duration,
            "start": start,
            "channels": [{"name": c.name, "rate": c.rate, "unit": c.unit} for c in recording.channels],
            "gaps": recording.gaps,
            "warnings": recording.warnings,
            "annotations": len(annotations),
        }
        print(json.dumps(summary, indent=2))
        return
    print(f"Duration     {recording.duration:.10g} s")
    print(f"Start        {start or 'unknown'}")
    print(f"Gaps         {', '.join(f'{a:.10g}-{b:.10g} s' for a, b in recording.gaps) or 'none'}")
    print(f"Annotations  {len(annotations)}")
    print(f"Channels     {len(recording.channels)}")
    for channel in recording.channels:
        print(
            f"  {channel.name:<20} {channel.rate:>10.6g} Hz  {channel.unit if channel.calibrated else 'uncalibrated'}"
        )
