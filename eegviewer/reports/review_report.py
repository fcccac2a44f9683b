"""The sections of the report of one recording's review."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from eegviewer.analysis.burden import (
    HOUR,
    MINUTE,
    NO_BURDEN,
    Burden,
    CountedTime,
    burden,
    burden_by_bin,
    counted_events,
)
from eegviewer.analysis.channel_rates import channels_marked_apart, events_on
from eegviewer.analysis.sleep_bouts import SleepBouts
from eegviewer.analysis.study.sleep_outcome import NIGHT_MEASURE_TITLES, night_measures
from eegviewer.core import intervals, stages
from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable, Status
from eegviewer.core.recording import Recording
from eegviewer.reports.page import Block, Code, Note, PageTable, Section, cell_text
from eegviewer.reports.plots import GREY, Bars, Lane, Plot, time_unit
from eegviewer.reports.reproducing import input_file
from eegviewer.reports.signal_plots import ScoredRun
from eegviewer.review.review import Review
from eegviewer.review.state import Layer, Spans, StoredRun

_MAX_LABELS = 30
_MAX_ROWS = 48
_HOURS_A_DAY = 24
_DURATION_BINS = 20
_NO_STAGE = "No stage"
_ANY_CHANNEL = "Any"

LostByChannel = Callable[[Sequence[str]], Mapping[str, np.ndarray]]
"""Given channels' names: the spans, in seconds, in which each is unusable."""


def _spans_text(spans: Spans | list[tuple[float, float]]) -> str:
    return listed([f"{start:.10g}-{stop:.10g} s" for start, stop in spans], 12) or "none"


def recording_section(recording: Recording, review: Review, layer: Layer, notes: Sequence[str]) -> Section:
    """The section that describes the recording and the layer, with all the warnings."""
    rates = ", ".join(f"{rate:g}" for rate in sorted({channel.rate for channel in recording.channels}))
    scored = review.scored_in(layer)
    rows = [
        ("Start", f"{recording.start:%Y-%m-%d %H:%M:%S}" if recording.start else "unknown"),
        ("Duration", f"{cell_text(recording.duration)} s"),
        ("Channels", f"{len(recording.channels)} at {rates} Hz"),
        ("Gaps", _spans_text(recording.gaps)),
        ("Layer", layer.name),
        ("Scored spans", _spans_text(scored) if scored else "the whole recording"),
        ("Edited by", ", ".join(dict.fromkeys(entry.author for entry in review.history)) or None),
    ]
    warnings = [*recording.warnings, *review.store.messages, *notes]
    return Section("Recording", [PageTable((), rows), *map(Note, warnings)])


def _seconds_by_stage(hypnogram: EventTable, spans: np.ndarray) -> dict[str, float]:
    seconds = stages.seconds_in_stages(hypnogram, spans)
    seconds[_NO_STAGE] = round(intervals.total(spans) - sum(seconds.values()), 3)
    return seconds


def _stage_rows(
    events: EventTable, hypnogram: EventTable, searched: dict[str, float], usable: dict[str, float]
) -> list[list[object]]:
    """For each stage: its name and minutes, and the events' count and rates. The dicts hold seconds by stage."""
    event_stages = stages.stages_of_events(hypnogram, events)
    counts = {stage: int(event_stages.equals(stage).sum()) for stage in stages.stages_in(hypnogram)}
    counts[_NO_STAGE] = len(events) - sum(counts.values())

    rows: list[list[object]] = []
    for stage, seconds in searched.items():
        count = counts[stage]
        if not usable[stage] and not count:
            continue
        figures: list[float | None] = [count or None, None, None]
        if seconds:
            figures = [count, count * HOUR / seconds, count * MINUTE / seconds]
        # The minutes beside a rate are those that it is over.
        rows.append([stage, (seconds or usable[stage]) / MINUTE, *figures])
    return rows


def _stage_table(
    events: EventTable,
    hypnogram: EventTable,
    *,
    time: CountedTime,
    usable: np.ndarray,
    run: StoredRun | None,
    lost_on: LostByChannel,
) -> PageTable:
    """The count and rate of each label in each sleep stage, and on each channel where those are marked apart."""
    rows = []
    for label in events.label.present()[:_MAX_LABELS] or [""]:
        labelled = events.take(events.label.equals(label))
        channels = channels_marked_apart(labelled, run.channels if run else (), run.settings if run else None)
        by_channel = {name: events_on(labelled, name) for name in channels} or {_ANY_CHANNEL: labelled}
        lost_spans = lost_on(channels)
        for channel, on_channel in by_channel.items():
            lost = lost_spans.get(channel, ())
            own_time = CountedTime(scored=time.scored, observed=intervals.difference(time.observed, lost))
            stage_rows = _stage_rows(
                counted_events(on_channel, own_time),
                hypnogram,
                searched=_seconds_by_stage(hypnogram, own_time.observed),
                usable=_seconds_by_stage(hypnogram, intervals.difference(usable, lost)),
            )
            rows += [[label or "no label", channel, *row] for row in stage_rows]

    header = ["Label", "Channel", "Stage", "Time in it, min", "Events", "Per hour", "Per minute"]
    if all(row[1] == _ANY_CHANNEL for row in rows):
        header.remove("Channel")
        rows = [[row[0], *row[2:]] for row in rows]
    caption = (
        "A seizure counts in the stage just before it, and any other event in the stage that it began in. A rate "
        "is over the time shown, which is usable, scored and searched. A stage that was not searched has none."
    )
    return PageTable(header, rows, caption)


def _counts_row(name: str, events: EventTable, time: CountedTime) -> list[object]:
    counted = counted_events(events, time)
    statuses = (Status.ACCEPTED, Status.PROPOSED, Status.REJECTED)
    counts = [int(counted.status.equals(status).sum()) for status in statuses]
    total = burden(events.without_rejected(), time)
    durations = counted.without_rejected().duration
    quantiles = np.quantile(durations, [0, 0.5, 1]).tolist() if len(durations) else [None, None, None]
    return [name, *counts, total.per_hour, total.seconds, total.percent, *quantiles]


def _counts_table(events: EventTable, labels: Sequence[str], time: CountedTime, *, staged: bool) -> PageTable:
    """A row for each label, and one for all of them together."""
    rows = [
        _counts_row(label or "no label", events.take(events.label.equals(label)), time)
        for label in labels[:_MAX_LABELS]
    ]
    if len(labels) != 1:
        rows.append(_counts_row("All", events, time))

    header = ["Label", "Accepted", "Undecided", "Rejected", "Per hour", "Total, s", "% of time"]
    header += ["Shortest, s", "Median, s", "Longest, s"]
    in_stages = " in the stages searched" if staged else ""
    caption = (
        f"Rates and times are of accepted and undecided events, over {cell_text(time.seconds)} s of "
        f"usable, scored signal{in_stages}. An event counts where it begins. Time marked twice counts once."
    )
    return PageTable(header, rows, caption)


def _durations_plot(events: EventTable) -> Plot:
    longest = events.duration.max(initial=0) or 1
    counts, edges = np.histogram(events.duration, bins=_DURATION_BINS, range=(0, longest))
    bars = Bars((edges[:-1] + edges[1:]) / 2, counts, width=0.9 * edges[1])
    return Plot("Durations", "Duration, s", "Events", [bars])


def _hours_plot(hours: dict[int, Burden], hour_count: int) -> Plot:
    middles = np.array(list(hours), float) + 0.5
    bars = Bars(middles, np.array([hour.percent for hour in hours.values()], float), width=0.9)
    return Plot("Burden by hour", "Hours from the start", "% of time", [bars], x_range=(0, hour_count))


def _hours_table(hours: dict[int, Burden], hour_count: int) -> PageTable:
    """A row for each hour that was scored or, if those are too many, for one or more days at a time."""
    hours_a_row = 1
    if len(hours) > _MAX_ROWS:
        hours_a_row = _HOURS_A_DAY * math.ceil(hour_count / _HOURS_A_DAY / _MAX_ROWS)

    totals: dict[int, Burden] = {}
    for number, hour in hours.items():
        first = number - number % hours_a_row
        totals[first] = totals.get(first, NO_BURDEN) + hour

    rows = []
    for first, total in totals.items():
        name = first + 1 if hours_a_row == 1 else f"{first + 1}-{min(first + hours_a_row, hour_count)}"
        rows.append((name, total.observed / MINUTE, total.count, total.seconds, total.percent))
    return PageTable(("Hour", "Scored, min", "Events", "Total, s", "% of time"), rows)


def events_section(
    events: EventTable,
    time: CountedTime,
    duration: float,
    hypnogram: EventTable,
    usable: np.ndarray,
    run: StoredRun | None = None,
    lost_on: LostByChannel = lambda _: {},
) -> Section:
    """The section of counts and rates: by label, by sleep stage and by hour.

    `events` are all the layer's, the rejected ones too. `duration` is the recording's, in seconds. `usable` is
    the scored time with usable signal, which includes the stages that the layer's `run` did not search.
    """
    counted = counted_events(events, time)
    standing = counted.without_rejected()
    labels = counted.label.present()

    blocks: list[Block] = [_counts_table(events, labels, time, staged=len(hypnogram) > 0)]
    if len(hypnogram):
        blocks.append(_stage_table(standing, hypnogram, time=time, usable=usable, run=run, lost_on=lost_on))
    if len(labels) > _MAX_LABELS:
        blocks.append(Note(f"Only the first {_MAX_LABELS} of {len(labels):,} labels have a row."))
    if left_out := len(events) - len(counted):
        where = "outside the scored spans, the usable time or the stages searched"
        blocks.append(Note(f"Left out: {left_out:,} events {where}."))

    hours = burden_by_bin(events.without_rejected(), time, HOUR, within=time.scored)
    hour_count = max(1, math.ceil(duration / HOUR - 1e-9))
    blocks += [_durations_plot(standing), _hours_plot(hours, hour_count), _hours_table(hours, hour_count)]
    return Section("Events", blocks)


def sleep_section(bouts: SleepBouts, in_bed: np.ndarray) -> Section:
    """The time in each stage and, for a person, the night's usual figures. `in_bed` is what the hypnogram covers."""
    staged = bouts.lengths.sum()
    asleep = staged - bouts.lengths[bouts.in_stages("W")].sum()
    rows = []
    for stage in stages.STAGES:
        if len(lengths := bouts.lengths[bouts.in_stages(stage)]):
            seconds = float(lengths.sum())
            of_sleep = None if stage == "W" else 100 * seconds / asleep
            rows.append(
                [stage, seconds / MINUTE, 100 * seconds / staged, of_sleep, len(lengths), lengths.mean()]
            )
    header = ("Stage", "Minutes", "% of staged time", "% of sleep", "Bouts", "Mean bout, s")
    caption = "Gaps, unscored epochs and long stretches without usable EEG do not count."
    blocks: list[Block] = [PageTable(header, rows, caption)]
    if bouts.in_stages(*stages.PARTS_OF_NREM).any():
        measures = night_measures(bouts, in_bed)
        night = [
            (title, None if math.isnan(measures[name]) else measures[name])
            for name, title in NIGHT_MEASURE_TITLES.items()
        ]
        blocks.append(PageTable((), night, "Time in bed is the time that the hypnogram covers."))
    return Section("Sleep", blocks)


def barcode(events: EventTable, detected: EventTable, run: ScoredRun | None, duration: float) -> Plot:
    """A plot of when the events lie; for a run, with lanes for the detected, the accepted and the baseline."""
    unit, axis = time_unit(duration)
    lanes = [Lane("Events", events.without_rejected().spans / unit)]
    if run:
        lanes = [Lane("Detected", detected.spans / unit)]
        lanes.append(Lane("Accepted", events.accepted().spans / unit))
        if run.run.baseline:
            lanes.append(Lane("Baseline", np.array(run.run.baseline) / unit, GREY))
    return Plot("Barcode", axis, "", lanes, x_range=(0, duration / unit), wide=True)


def _as_csv(events: EventTable) -> str:
    """The events as a table with commas, because tabs seldom survive being copied from a page."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["onset", "duration", "trial_type", "channel"])
    for event in events:
        writer.writerow([event.onset, event.duration, event.label, "|".join(event.channels) or "n/a"])
    return text.getvalue()


def run_section(scored: ScoredRun, command: str, caveats: list[str]) -> Section:
    """The section that gives a run's parameters, and the command that repeats it."""
    run = scored.run
    detector = scored.detector
    daily = scored.output.conditions is not None and scored.output.conditions.baseline_daily
    facts = [
        ("Detector", f"{detector.title} ({run.detector})"),
        ("Source", detector.source or "a method of this program"),
        ("Run", f"{run.time}, eegviewer {run.version}"),
        ("Montage", run.montage),
        ("Channels", ", ".join(run.channels)),
        ("Baseline of each day" if daily else "Baseline", _spans_text(run.baseline)),
        *((kind.capitalize(), origin) for kind, origin in run.inputs.items()),
    ]
    parameters = [
        (parameter.name, str(scored.settings[parameter.name]), parameter.unit, parameter.help)
        for parameter in detector.parameters
    ]
    blocks: list[Block] = [
        PageTable((), facts),
        PageTable(("Parameter", "Value", "Unit", "Meaning"), parameters),
        *map(Note, scored.output.scores.notes),
        "In the recording's folder, this gives the detector's events at the layer's threshold, uncorrected:",
        Code(command),
        *map(Note, caveats),
    ]
    for kind, events in scored.output.inputs.items():
        blocks += [f"First save this there as {input_file(kind)}:", Code(_as_csv(events))]
    return Section("Parameters", blocks)
