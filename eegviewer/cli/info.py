"""`eegviewer info`"""

import argparse
import json
from pathlib import Path
from typing import Any

from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.kinds import kind_of
from eegviewer.core.recording import Recording
from eegviewer.jobs.export import STATUSES
from eegviewer.jobs.scorings import read_review
from eegviewer.review.exchange import unoffered
from eegviewer.review.review import Review
from eegviewer.review.storage.store import has_review


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the recording to describe."""
    parser.add_argument("recording", type=Path)
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_opening_options(parser)


def _layers(review: Review) -> list[dict[str, Any]]:
    """Each layer's name, kind, scored spans and counts. While a rater scores blind, others' counts are withheld."""
    summaries = []
    for layer in review.layers:
        summary: dict[str, Any] = {"name": layer.name, "kind": str(layer.kind), "scored": layer.scored}
        if review.blind in (None, layer):
            statuses = review.events(layer.id).status
            summary |= {str(status): int(statuses.equals(status).sum()) for status in STATUSES}
        summaries.append(summary)
    return summaries


def _print_json(recording: Recording, annotation_count: int, layers: list[dict[str, Any]] | None) -> None:
    summary = {
        "duration": recording.duration,
        "start": recording.start.isoformat() if recording.start else None,
        "channels": [
            {"name": channel.name, "rate": channel.rate, "unit": channel.unit}
            for channel in recording.channels
        ],
        "gaps": recording.gaps,
        "warnings": recording.warnings,
        "annotations": annotation_count,
    }
    if layers is not None:
        summary["layers"] = layers
    print(json.dumps(summary, indent=2))


def _print_text(recording: Recording, annotation_count: int, layers: list[dict[str, Any]]) -> None:
    gaps = ", ".join(f"{start:.10g}-{stop:.10g} s" for start, stop in recording.gaps)
    print(f"Duration     {recording.duration:.10g} s")
    print(f"Start        {recording.start.isoformat() if recording.start else 'unknown'}")
    print(f"Gaps         {gaps or 'none'}")
    print(f"Annotations  {annotation_count}")
    print(f"Channels     {len(recording.channels)}")
    for channel in recording.channels:
        unit = channel.unit if channel.calibrated else "uncalibrated"
        print(f"  {channel.name:<20} {channel.rate:>10.6g} Hz  {unit:<12} {kind_of(channel)}")
    if layers:
        print(f"Layers       {len(layers)}")
    for layer in layers:
        counts = ", ".join(f"{layer[status]:,} {status}" for status in STATUSES if layer.get(status))
        print(f"  {layer['name']:<20} {layer['kind']:<10} {counts}".rstrip())


def run(arguments: argparse.Namespace) -> None:
    """Print the recording's duration, gaps, channels and layers."""
    recording = open_from_arguments(arguments.recording, arguments)
    with progress_bar("Reading annotations") as progress:
        annotations = recording.load_annotations(progress)

    layers = None
    notes = []
    if recording.channels and has_review(recording.path or arguments.recording):
        review = read_review(recording)
        layers = _layers(review)
        notes = review.store.messages
    elif recording.channels:
        notes = unoffered(Review(recording, writable=False))
    warn([*recording.warnings, *notes])

    if arguments.json:
        _print_json(recording, len(annotations), layers)
    else:
        _print_text(recording, len(annotations), layers or [])
