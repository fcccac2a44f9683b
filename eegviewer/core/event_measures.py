"""The names and units of an event's measures, and which of them outlast a change to the event."""

from dataclasses import replace

from eegviewer.core.events import Event

AMPLITUDE = "amplitude"
FREQUENCY = "frequency"
SPIKES = "spikes"
SIGNAL_MEASURES = (AMPLITUDE, FREQUENCY, SPIKES)
"""The measures that are taken from the signal for any event."""
PEAK_RMS = "peak_rms"
PEAK_TIME = "peak_time"
MEASURE_UNITS = {
    AMPLITUDE: "µV",
    FREQUENCY: "Hz",
    PEAK_RMS: "µV",
    PEAK_TIME: "s",
    "band_low": "Hz",
    "band_high": "Hz",
}
_OF_THE_SAMPLES = frozenset((*SIGNAL_MEASURES, PEAK_RMS, "prominence", "purity", "share", "crest", "arousal"))
"""The measures that describe the samples under an event. A grade, or a lab's own column, does not."""


def measure_title(name: str) -> str:
    """Return a measure's heading with its unit, such as `Amplitude (µV)`."""
    title = name.replace("_", " ").capitalize()
    return f"{title} ({MEASURE_UNITS[name]})" if name in MEASURE_UNITS else title


def is_measured(event: Event) -> bool:
    """Return whether an event brings its measures with it, from a detector or a file."""
    measures = event.measures
    return PEAK_RMS in measures or (AMPLITUDE in measures and (FREQUENCY in measures or not event.duration))


def without_stale_measures(event: Event) -> Event:
    """Return an event that has been moved, resized or put on other channels, less the measures of its old samples.

    The time of its peak stays if that still lies within it.
    """
    measures = {name: value for name, value in event.measures.items() if name not in _OF_THE_SAMPLES}
    if not event.onset <= measures.get(PEAK_TIME, event.onset) <= event.end:
        del measures[PEAK_TIME]
    return replace(event, measures=measures)


def measures_of_parts(head: Event, tail: Event) -> dict[str, float]:
    """Return the amplitude, frequency and spikes of an event that a file's end has cut in two.

    They are the larger amplitude, the frequency of the longer part, and the spikes of both.
    """
    longer = max(head, tail, key=lambda event: event.duration)
    measures = {}
    if amplitudes := [event.measures[AMPLITUDE] for event in (head, tail) if AMPLITUDE in event.measures]:
        measures[AMPLITUDE] = max(amplitudes)
    if counts := [event.measures[SPIKES] for event in (head, tail) if SPIKES in event.measures]:
        measures[SPIKES] = sum(counts)
    if FREQUENCY in longer.measures:
        measures[FREQUENCY] = longer.measures[FREQUENCY]
    return measures
