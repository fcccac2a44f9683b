"""The sections of the report of one recording's review."""

import csv
import io
import math
from collections.abc import Sequence

import numpy as np

from eegviewer.analysis.burden import NO_BURDEN, burden, burden_by_hour
from eegviewer.core import intervals, stages
from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable, Status
from eegviewer.core.recording import Recording
from eegviewer.reports.page import Block, Code, Note, PageTable, Section, cell_text
from eegviewer.reports.plots import GREY, Bars, Lane, Plot, time_unit
from eegviewer.reports.reproducing import input_file
from eegviewer.reports.signal_plots import ScoredRun
from eegviewer.review.review import Review
from eegviewer.review.state import Layer, Spans

_MAX_LABELS, _MAX_ROWS = 30, 48
_NO_STAGE = "No stage"


def _spans_text(spans: Spans | list[tuple[float, float]]) -> str:
    return listed([f"{start:.10g}-{stop:.10g} s" for start, stop in spans], 12) or "none"


def recording_section(recording: Recording, review: Review, layer: Layer, notes: Sequence[str]) -> Section:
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
    return Section(
        "Recording", [PageTable((), rows), *map(Note, [*recording.warnings, *review.store.messages, *notes])]
    )


def _stage_table(
    events: EventTable, hypnogram: EventTable, observed: np.ndarray, usable: np.ndarray
) -> PageTable:
    began = stages.stage_at(hypnogram, events.onset)
    spent, searched = (stages.seconds_in_stages(hypnogram, spans) for spans in (usable, observed))
    inside = {stage: began.equals(stage) for stage in spent} | {_NO_STAGE: ~began.equals(*spent)}
    for seconds, spans in ((spent, usable), (searched, observed)):
        seconds[_NO_STAGE] = round(intervals.total(spans) - sum(seconds.values()), 3)
    rows = []
    for label in events.label.present()[:_MAX_LABELS] or [""]:
        for stage, time in searched.items():
            count = int((inside[stage] & events.label.equals(label)).sum())
            figures = [count, count * 3600 / time, count * 60 / time] if time else [count or None, None, None]
            rows += [[label or "no label", stage, spent[stage] / 60, *figures]] * bool(spent[stage] or count)
    caption = (
        "An event counts in the stage that it began in, and a rate is over the usable, scored time in that "
        "stage. A stage that the detector did not search has none."
    )
    return PageTable(("Label", "Stage", "Time in it, min", "Events", "Per hour", "Per minute"), rows, caption)


def _counts_row(name: str, events: EventTable, observed: np.ndarray, duration: float) -> list[object]:
    kept = events.without_rejected()
    total = burden(kept, observed, duration)
    counts = [int(events.status.equals(s).sum()) for s in (Status.ACCEPTED, Status.PROPOSED, Status.REJECTED)]
    lengths = np.quantile(kept.duration, [0, 0.5, 1]).tolist() if len(kept) else [None] * 3
    return [name, *counts, total.per_hour, total.seconds, total.percent, *lengths]


def events_section(
    everything: EventTable, observed: np.ndarray, duration: float, hypnogram: EventTable, usable: np.ndarray
) -> Section:
    """`observed` is the part of the `usable`, scored time that was searched."""
    events = everything.take(intervals.contains(observed, everything.onset + everything.duration / 2))
    labels = events.label.present()
    groups = [
        (label or "no label", events.take(events.label.equals(label))) for label in labels[:_MAX_LABELS]
    ]
    groups += [("All", events)] * (len(labels) != 1)
    header = ["Label", "Accepted", "Undecided", "Rejected", "Per hour", "Total, s", "% of time"]
    header += ["Shortest, s", "Median, s", "Longest, s"]
    caption = (
        f"Rates and times are of accepted and undecided events, over {cell_text(intervals.total(observed))} s of "
        f"usable, scored signal{' in the stages searched' * bool(len(hypnogram))}. Time marked twice counts once."
    )
    blocks: list[Block] = [
        PageTable(header, [_counts_row(*group, observed, duration) for group in groups], caption)
    ]
    if len(hypnogram):
        blocks.append(_stage_table(events.without_rejected(), hypnogram, observed, usable))
    if len(labels) > _MAX_LABELS:
        blocks.append(Note(f"Only the first {_MAX_LABELS} of {len(labels):,} labels have a row."))
    if outside := len(everything) - len(events):
        blocks.append(
            Note(
                f"Left out: {outside:,} events outside the scored spans, the usable time or the stages searched."
            )
        )
    kept = events.without_rejected()
    hours = burden_by_hour(kept, observed, duration)
    counts, edges = np.histogram(kept.duration, 20, (0, kept.duration.max(initial=0) or 1))
    lengths = Bars((edges[:-1] + edges[1:]) / 2, counts, width=0.9 * edges[1])
    shares = Bars(np.arange(len(hours)) + 0.5, np.array([hour.percent for hour in hours], float), width=0.9)
    step = 1 if len(hours) <= _MAX_ROWS else 24 * math.ceil(len(hours) / 24 / _MAX_ROWS)
    totals = {first: sum(hours[first : first + step], NO_BURDEN) for first in range(0, len(hours), step)}
    rows = [
        (
            first + 1 if step == 1 else f"{first + 1}-{min(first + step, len(hours))}",
            own.observed / 60,
            own.count,
            own.seconds,
            own.percent,
        )
        for first, own in totals.items()
    ]
    blocks += [
        Plot("Durations", "Duration, s", "Events", [lengths]),
        Plot("Burden by hour", "Hours from the start", "% of time", [shares], x_range=(0, len(hours))),
        PageTable(("Hour", "Scored, min", "Events", "Total, s", "% of time"), rows),
    ]
    return Section("Events", blocks)


def barcode(events: EventTable, detected: EventTable, run: ScoredRun | None, duration: float) -> Plot:
    unit, axis = time_unit(duration)
    lanes = [Lane("Events", events.without_rejected().spans / unit)]
    if run:
        lanes = [Lane("Detected", detected.spans / unit)]
        lanes.append(Lane("Accepted", events.accepted().spans / unit))
        lanes += [Lane("Baseline", np.array(run.run.baseline) / unit, GREY)] if run.run.baseline else []
    return Plot("Barcode", axis, "", lanes, x_range=(0, duration / unit), wide=True)


def _as_csv(events: EventTable) -> str:
    """With commas, because tabs seldom survive being copied from a page."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["onset", "duration", "trial_type", "channel"])
    writer.writerows((e.onset, e.duration, e.label, "|".join(e.channels) or "n/a") for e in events)
    return text.getvalue()


def run_section(scored: ScoredRun, command: str) -> Section:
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
        PageTable((), facts),
        PageTable(("Parameter", "Value", "Unit", "Meaning"), parameters),
        *map(Note, scored.output.scores.notes),
        "In the recording's folder, this gives the detector's events at the layer's threshold, uncorrected:",
        Code(command),
    ]
    for kind, events in scored.output.inputs.items():
        blocks += [f"First save this there as {input_file(kind)}:", Code(_as_csv(events))]
    return Section("Parameters", blocks)
