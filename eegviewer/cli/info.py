"""`eegviewer info`"""

import argparse
import json
from pathlib import Path
from typing import Any

from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.kinds import kind_of
from eegviewer.jobs.export import STATUSES
from eegviewer.jobs.scorings import read_review
from eegviewer.review.exchange import unoffered
from eegviewer.review.review import Review
from eegviewer.review.storage.store import has_review


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path)
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_opening_options(parser)


def _layers(review: Review) -> list[dict[str, Any]]:
    """While a rater is scoring blind, the counts of the others are withheld."""
    blind = any(layer.blind for layer in review.layers)
    return [
        {"name": layer.name, "kind": str(layer.kind), "scored": layer.scored}
        | {
            str(status): int(review.events(layer.id).status.equals(status).sum())
            for status in STATUSES
            if layer.blind or not blind
        }
        for layer in review.layers
    ]


def run(arguments: argparse.Namespace) -> None:
    recording = open_from_arguments(arguments.recording, arguments)
    with progress_bar("Reading annotations") as progress:
        annotations = recording.load_annotations(progress)
    start = recording.start.isoformat() if recording.start else None
    review = (
        read_review(recording)
        if recording.channels and has_review(recording.path or arguments.recording)
        else None
    )
    layers = _layers(review) if review else []
    notes = review.store.messages if review else []
    if recording.channels and not review:
        notes = unoffered(Review(recording, writable=False))
    warn([*recording.warnings, *notes])
    if arguments.json:
        summary = {
            "duration": recording.duration,
            "start": start,
            "channels": [{"name": c.name, "rate": c.rate, "unit": c.unit} for c in recording.channels],
            "gaps": recording.gaps,
            "warnings": recording.warnings,
            "annotations": len(annotations),
        } | ({"layers": layers} if review else {})
        print(json.dumps(summary, indent=2))
        return
    print(f"Duration     {recording.duration:.10g} s")
    print(f"Start        {start or 'unknown'}")
    print(f"Gaps         {', '.join(f'{a:.10g}-{b:.10g} s' for a, b in recording.gaps) or 'none'}")
    print(f"Annotations  {len(annotations)}")
    print(f"Channels     {len(recording.channels)}")
    for channel in recording.channels:
        unit = channel.unit if channel.calibrated else "uncalibrated"
        print(f"  {channel.name:<20} {channel.rate:>10.6g} Hz  {unit:<12} {kind_of(channel)}")
    if layers:
        print(f"Layers       {len(layers)}")
    for layer in layers:
        counts = ", ".join(f"{layer[status]:,} {status}" for status in STATUSES if layer.get(status))
        print(f"  {layer['name']:<20} {layer['kind']:<10} {counts}".rstrip())
