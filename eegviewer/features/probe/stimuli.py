"""Where the stimuli of an analysis come from: events, a stimulus channel, or a fixed period."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, EventTable, Status
from eegviewer.core.montages import Derivation, DerivedRecording, select_channels
from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.pulses import RECOVERIES, recover_pulses
from eegviewer.features.probe.train import SHORTEST_PERIOD

SEEN = "stimulus"
FILLED = "stimulus (filled in)"
"""The labels of a pulse that was recorded, and of one that was put in where none was."""
PUBLISHED_PERIOD = 2.0
"""Seconds."""

PULSE_PARAMETERS = (
    Parameter("stimulus", "", "The channel that holds the pulses.", names_channel=True),
    Parameter(
        "period",
        0.0,
        "Time between stimuli. 0 estimates it from the pulses, or without pulses means 2 s.",
        unit="s",
        low=0,
        high=3600,
    ),
    Parameter(
        "recovery",
        "regular",
        "regular keeps the pulses in step with their neighbours; published, the first in each half period; "
        "all takes an irregular train as it comes.",
        choices=RECOVERIES,
        ours=True,
    ),
)
STIMULUS_PARAMETERS = (
    *PULSE_PARAMETERS,
    Parameter(
        "first_pulse",
        0.5,
        "Time of the first stimulus, when cutting at a fixed period.",
        unit="s",
        low=0,
        high=1e7,
        ours=True,
    ),
    Parameter(
        "blank", 10.0, "The artefact left out on either side of each stimulus.", unit="ms", low=0, high=200
    ),
)


class RecoveryMethod(Method):
    """The name and parameters of stimulus recovery, from which its form and command follow."""

    name = "stimuli"
    title = "Stimulus recovery"
    summary = "Finds the pulses of a stimulus channel, drops spurious ones and fills in missing ones."
    source = SOURCE
    parameters = PULSE_PARAMETERS


RECOVERY = RecoveryMethod()


@dataclass(frozen=True, eq=False)
class Stimuli:
    """The stimuli of one analysis: their times and period in seconds, and whether each was filled in."""

    times: np.ndarray
    filled: np.ndarray
    period: float
    delivered: bool = True
    """False for times that only cut the recording at a fixed period."""
    channel: str = ""
    notes: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        """Their number and period in words, for the user."""
        return (
            f"{len(self.times):,} stimuli every {self.period:.4g} s, {self.filled.sum():,} of them filled in"
        )

    def events(self) -> EventTable:
        """An accepted point event for each stimulus, labelled SEEN or FILLED."""
        label = Categories(self.filled.astype(np.int32), (SEEN, FILLED))
        return EventTable.from_arrays(self.times.round(6), 0.0, label=label, status=Status.ACCEPTED)

    def blanks(self, settings: Settings) -> np.ndarray:
        """The spans (n, 2) of the artefacts, in seconds; none if nothing was delivered or `blank` is 0."""
        reach = settings["blank"] / 1000
        times = self.times if self.delivered and reach else self.times[:0]
        return intervals.union(np.column_stack([times - reach, times + reach]), reach)

    def latencies(self, times: np.ndarray) -> np.ndarray:
        """Seconds from the stimulus to each of `times`; NaN where there was no stimulation.

        A time up to a quarter period before a stimulus belongs to it, and has a negative latency.
        """
        rows = np.searchsorted(self.times, times + self.period / 4, side="right") - 1
        latency = times - self.times[rows]
        return np.where((rows >= 0) & (latency < 1.25 * self.period), latency, np.nan)


def holding(progress: Progress) -> Progress:
    """A `Progress` for a brief step before the main work: it can be cancelled, but leaves the bar at the
    start.
    """
    return lambda _: progress(0.0)


def find_stimuli(
    source: Recording, settings: Settings, given: EventTable, progress: Progress = silent
) -> Stimuli:
    """The `given` events if there are any, else the pulses of the `stimulus` channel, else a fixed period."""
    period = settings["period"]
    if 0 < period < SHORTEST_PERIOD:
        raise EegViewerError(f"The period must be {SHORTEST_PERIOD:g} s or more, not {period:g}.")
    channel = select_channels(source, [settings["stimulus"]]) if settings["stimulus"] else None
    name = channel.channels[0].name if channel else ""
    if len(given):
        return _from_events(source, given, period, name)
    if channel:
        train, notes = recover_pulses(channel, period, settings["recovery"], progress)
        recorded = intervals.contains(source.segments, train.times)
        return Stimuli(
            times=train.times[recorded],
            filled=train.filled[recorded],
            period=train.period,
            delivered=True,
            channel=name,
            notes=tuple(notes),
        )
    times = np.arange(settings["first_pulse"], source.duration, period or PUBLISHED_PERIOD)
    if not len(times):
        raise EegViewerError(f"The first pulse is after the end of the recording ({source.duration:g} s).")
    note = f"No stimuli were given, so time is cut every {PUBLISHED_PERIOD:g} s."
    if period:
        note = f"The first stimulus is taken to be at {times[0]:g} s; if it is not, set first_pulse."
    return Stimuli(
        times=times,
        filled=np.zeros(len(times), dtype=bool),
        period=period or PUBLISHED_PERIOD,
        delivered=bool(period),
        channel="",
        notes=(note,),
    )


def recover_stimuli(source: Recording, settings: Settings, progress: Progress = silent) -> Stimuli:
    """The pulses of the channel that the `stimulus` setting names. Raises `EegViewerError` if it names none."""
    if not settings["stimulus"]:
        names = ", ".join(channel.name for channel in source.channels[:24])
        raise EegViewerError(f"Name the channel that holds the pulses (--set stimulus=CHANNEL): {names}.")
    return find_stimuli(source, settings, EventTable.of(), progress)


def _from_events(source: Recording, events: EventTable, period: float, channel: str) -> Stimuli:
    """The distinct onsets of the events that lie in the recording, as stimuli. Period 0 is their median
    interval.
    """
    inside = events.take(intervals.contains(source.segments, events.onset))
    if not len(inside):
        raise EegViewerError(f"None of the {len(events)} stimuli lies within the recording.")
    times, rows = np.unique(inside.onset, return_index=True)
    if not period:
        period = float(np.median(np.diff(times))) if len(times) > 1 else PUBLISHED_PERIOD
    if period < SHORTEST_PERIOD - 1e-9:
        raise EegViewerError(
            f"The stimuli are {period:.3g} s apart; they must be {SHORTEST_PERIOD:g} s or more."
        )
    outside = len(events) - len(inside)
    notes = (f"Stimuli left out, being outside the recording: {outside}.",) if outside else ()
    return Stimuli(
        times=times,
        filled=inside.label.equals(FILLED)[rows],
        period=period,
        delivered=True,
        channel=channel,
        notes=notes,
    )


def without_stimulus(recording: Recording, stimuli: Stimuli) -> Recording:
    """The channels to measure: the stimulus channel is one only if it was chosen alone."""
    others = [
        Derivation(channel.name, index)
        for index, channel in enumerate(recording.channels)
        if channel.name != stimuli.channel
    ]
    return DerivedRecording(recording, others) if 0 < len(others) < len(recording.channels) else recording
