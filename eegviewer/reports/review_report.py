"""The report of one recording's review."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.analysis.burden import burden, burden_by_hour
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.events import EventTable, Status
from eegviewer.core.montages import select_channels
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.reports import signal_plots
from eegviewer.reports.comparison import Criteria, NothingInCommon, compare_scorings, comparison_section
from eegviewer.reports.page import Block, Code, Note, Section, Table, cell_text, write_page
from eegviewer.reports.plots import GREY, Bars, Lane, Plot, time_unit
from eegviewer.reports.reproducing import detect_command, input_file, typed
from eegviewer.reports.scorings import (
    Scoring,
    Side,
    layer_scoring,
    likely_reference,
    likely_test,
    require_sight,
)
from eegviewer.reports.signal_plots import ScoredRun
from eegviewer.review.review import Review
from eegviewer.review.state import Kind, Layer, Spans

_MAX_LABELS = 30


@dataclass(frozen=True)
class Contents:
    layer: int
    reference: Scoring | None = None
    criteria: Criteria = field(default_factory=Criteria)
    channel: str | None = None
    """Of the spectrogram; by default the one with the most events."""
    features: tuple[str, ...] = ()
    """To be compared before, during and after the events."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """What it took to open a file that does not describe itself."""
    labels: tuple[str, ...] = ()
    """Those of the layer that are compared with the reference; all if none is given."""


def likely_layer(review: Review) -> int:
    """The newest run, or else the most trusted marks."""
    has_run = any(layer.run for layer in review.layers)
    if side := (None if has_run else likely_reference(review)) or likely_test(review):
        return side.layer
    raise EegViewerError("There is nothing to report: mark events or run a detector in the window first.")


def _spans_text(spans: Spans | list[tuple[float, float]]) -> str:
    return listed([f"{start:.10g}-{stop:.10g} s" for start, stop in spans], 12) or "none"


def _recording_section(recording: Recording, review: Review, layer: Layer) -> Section:
    rates = ", ".join(f"{rate:g}" for rate in sorted({channel.rate for channel in recording.channels}))
    rows = [
        ("Start", f"{recording.start:%Y-%m-%d %H:%M:%S}" if recording.start else "unknown"),
        ("Duration", f"{cell_text(recording.duration)} s"),
        ("Channels", f"{len(recording.channels)} at {rates} Hz"),
        ("Gaps", _spans_text(recording.gaps)),
        ("Layer", layer.name),
        ("Scored spans", _spans_text(layer.scored) if layer.scored else "the whole recording"),
        ("Edited by", ", ".join(dict.fromkeys(entry.author for entry in review.history)) or None),
    ]
    return Section("Recording", [Table((), rows), *map(Note, [*recording.warnings, *review.store.messages])])


def _counts_row(name: str, events: EventTable, observed: np.ndarray, duration: float) -> list[object]:
    kept = events.without_rejected()
    total = burden(kept, observed, duration)
    counts = [int(events.status.equals(s).sum()) for s in (Status.ACCEPTED, Status.PROPOSED, Status.REJECTED)]
    lengths = np.quantile(kept.duration, [0, 0.5, 1]).tolist() if len(kept) else [None] * 3
    return [name, *counts, total.per_hour, total.seconds, total.percent, *lengths]


def _events_section(everything: EventTable, observed: np.ndarray, duration: float) -> Section:
    events = everything.take(intervals.contains(observed, everything.onset + everything.duration / 2))
    labels = events.label.present()
    groups = [
        (label or "no label", events.take(events.label.equals(label))) for label in labels[:_MAX_LABELS]
    ]
    groups += [("All", events)] * (len(labels) != 1)
    header = ["Label", "Accepted", "Undecided", "Rejected", "Per hour", "Total, s", "% of time"]
    header += ["Shortest, s", "Median, s", "Longest, s"]
    caption = "Rates and times are of accepted and undecided events. Time marked twice counts once."
    blocks: list[Block] = [
        Table(header, [_counts_row(*group, observed, duration) for group in groups], caption)
    ]
    if len(labels) > _MAX_LABELS:
        blocks.append(Note(f"Only the first {_MAX_LABELS} of {len(labels):,} labels have a row."))
    if outside := len(everything) - len(events):
        blocks.append(Note(f"Left out: {outside:,} events outside the scored spans or the recorded time."))
    kept = events.without_rejected()
    hours = burden_by_hour(kept, observed, duration)
    counts, edges = np.histogram(kept.duration, 20, (0, kept.duration.max(initial=0) or 1))
    lengths = Bars((edges[:-1] + edges[1:]) / 2, counts, width=0.9 * edges[1])
    shares = Bars(np.arange(len(hours)) + 0.5, np.array([hour.percent for hour in hours], float), width=0.9)
    rows = [
        (n, hour.observed / 60, hour.count, hour.seconds, hour.percent) for n, hour in enumerate(hours, 1)
    ]
    blocks += [
        Plot("Durations", "Duration, s", "Events", [lengths]),
        Plot("Burden by hour", "Hours from the start", "% of time", [shares], x_range=(0, len(hours))),
        Table(("Hour", "Scored, min", "Events", "Total, s", "% of time"), rows),
    ]
    return Section("Events", blocks)


def _barcode(review: Review, layer: Layer, run: ScoredRun | None) -> Plot:
    unit, axis = time_unit(review.duration)
    events = review.events(layer.id)
    lanes = [Lane("Events", events.without_rejected().spans / unit)]
    if run:
        detected = layer_scoring(review, Side(layer.id, detected=True), run.output).events
        lanes = [Lane("Detected", detected.spans / unit)]
        lanes.append(Lane("Accepted", events.accepted().spans / unit))
        lanes += [Lane("Baseline", np.array(run.run.baseline) / unit, GREY)] if run.run.baseline else []
    return Plot("Barcode", axis, "", lanes, x_range=(0, review.duration / unit), wide=True)


def _as_csv(events: EventTable) -> str:
    """With commas, because tabs seldom survive being copied from a page."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["onset", "duration", "trial_type", "channel"])
    writer.writerows((e.onset, e.duration, e.label, "|".join(e.channels) or "n/a") for e in events)
    return text.getvalue()


def _run_section(path: Path, scored: ScoredRun, details: Mapping[str, Any]) -> Section:
    run, detector = scored.run, scored.detector
    facts = [
        ("Detector", f"{detector.title} ({run.detector})"),
        ("Source", detector.source or "a method of this program"),
        ("Run", f"{run.time}, eegviewer {run.version}"),
        ("Montage", run.montage),
        ("Channels", ", ".join(run.channels)),
        ("Baseline", _spans_text(run.baseline)),
        *((kind.capitalize(), origin) for kind, origin in run.inputs.items()),
    ]
    parameters = [(p.name, str(scored.settings[p.name]), p.unit, p.help) for p in detector.parameters]
    blocks: list[Block] = [
        Table((), facts),
        Table(("Parameter", "Value", "Unit", "Meaning"), parameters),
        *map(Note, scored.output.scores.notes),
        "In the recording's folder, this gives the detector's events at the layer's threshold, uncorrected:",
        Code(typed(detect_command(path, run, scored.settings, details))),
    ]
    for kind, events in scored.output.inputs.items():
        blocks += [f"First save this there as {input_file(kind)}:", Code(_as_csv(events))]
    return Section("Parameters", blocks)


def _channel_index(signals: Recording, name: str | None, events: EventTable) -> int:
    if name is None:
        return signal_plots.busiest_channel(signals, events)
    wanted = select_channels(signals, [name]).derivations[0]
    if wanted.reference:
        raise unknown("channel", name, (channel.name for channel in signals.channels))
    return wanted.channel


def write_report(
    path: Path, recording: Recording, review: Review, contents: Contents, progress: Progress = silent
) -> None:
    require_sight(review)
    layer, source, duration = review.layer(contents.layer), recording.path or Path(), recording.duration
    observed = intervals.intersection(recording.segments, layer.scored or recording.segments)
    events, steps = review.events(layer.id).without_rejected(), 2 + 2 * len(contents.features)
    sections = [
        _recording_section(recording, review, layer),
        _events_section(review.events(layer.id), observed, duration),
    ]
    run = ScoredRun.of(review, layer)
    signals = signal_plots.run_channels(recording, layer.run, review.bad_channels)
    channel = _channel_index(signals, contents.channel, events)
    overview = [signal_plots.spectrogram_plot(signals, channel, run, part(progress, 0, steps))]
    if run and (track := run.track(signals.channels[channel].name)):
        overview.append(signal_plots.score_plot(run, track, duration))
    sections.append(Section("Over time", [*overview, _barcode(review, layer, run)]))
    marks, name, scored = events, layer.name, observed
    if reference := contents.reference:
        test = layer_scoring(review, Side(layer.id, detected=bool(run)), run.output if run else None)
        try:
            comparison = compare_scorings(
                reference, test.only(contents.labels), duration, contents.criteria, recording.segments
            )
        except NothingInCommon as error:
            sections.append(Section("Agreement", [Note(str(error))]))
        else:
            sections.append(comparison_section(comparison))
            if reference.tally is None:
                marks, name, scored = reference.events, reference.name, comparison.scored
    contrasts = signal_plots.contrast_plots(signals, channel, marks, scored, run, part(progress, 1, steps))
    sections.append(Section(f"Inside and outside the events of {name}", contrasts))

    for index, feature in enumerate(contents.features, 1):
        from eegviewer.reports.peri_ictal import peri_ictal_section

        stimuli = [
            review.events(own.id).without_rejected() for own in review.layers if own.kind == Kind.STIMULI
        ]
        step = part(progress, index, steps / 2)
        sections.append(
            peri_ictal_section(
                signals, events, feature, step, source=recording, stimuli=stimuli[-1] if stimuli else None
            )
        )
    if run:
        sections.append(_run_section(source, run, contents.details))
    progress(1.0)
    write_page(path, f"{source.name}: {layer.name}", sections)
