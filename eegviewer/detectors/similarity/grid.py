"""The grid of times and frequencies on which the similarity detector compares."""

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.recording import Recording
from eegviewer.detectors.parts.event_channels import clearest_channel
from eegviewer.detectors.similarity.gabor import COLUMNS, Grid

PRESET_FREQUENCIES = {"spindle": np.linspace(10, 16, 12), "k-complex": np.linspace(0.5, 10, 19)}
PRESET_RATE = 8
"""Columns a second."""
PRESET_SIGMA = 0.2
"""The SD of the Gaussian window, in seconds."""
LONGEST_EXAMPLE = 5.0
"""Seconds."""
POINT_DURATION = 0.5
"""Seconds taken for examples marked without a duration."""
MAX_RATE = 256
MAX_FREQUENCY = 600.0
ROWS = 20
"""The number of frequencies in a grid that is derived from the examples."""
_OTHER_FREQUENCIES = np.array([1.0, 3.0, 5.0, 7.0, 8.5, 13.0, 18.0, 21.0])
_FLANKS = 4
"""Lengths of the example, on each side of it, that it is compared with."""


def typical_duration(durations: np.ndarray) -> float:
    """The median of these durations in seconds, or POINT_DURATION if that is zero."""
    return float(np.median(durations)) or POINT_DURATION


def _peak_frequency(recording: Recording, examples: EventTable, duration: float) -> float:
    """The frequency in Hz at which the examples most exceed the signal on each side of them; 0 if they
    clearly do so nowhere.
    """
    frequencies = np.arange(1, MAX_FREQUENCY * duration) / duration
    gains = []
    for event in examples.take(slice(None, None, len(examples) // 30 + 1)):
        index = clearest_channel(recording, event)
        channel = recording.channels[index]
        size = max(4, round(duration * channel.rate))
        first = channel.sample_at(event.onset + (event.duration - duration) / 2) - _FLANKS * size
        samples = recording.read_samples([index], first, first + (2 * _FLANKS + 1) * size + 1)[0]
        # Differences flatten the spectrum, so that one floor hides the bands that a filter has emptied.
        pieces = np.nan_to_num(np.diff(samples), posinf=0, neginf=0).reshape(-1, size)
        power = np.abs(np.fft.rfft(pieces * np.hanning(size))) ** 2
        usual = np.median(power, axis=0)
        gain = np.log1p(power[_FLANKS] / (usual + 0.02 * usual.max() + 1e-30))
        gains.append(np.interp(frequencies, np.fft.rfftfreq(size, 1 / channel.rate), gain, right=0))
    mean = np.mean(gains, axis=0)
    return float(frequencies[mean.argmax()]) if mean.max() > 1 + 2 / len(gains) ** 0.5 else 0.0


def _derived_grid(recording: Recording, examples: EventTable, nyquist: float) -> Grid:
    """A grid that spans the examples twice over, and reaches past the frequency at which they stand out."""
    duration = max(typical_duration(examples.duration), COLUMNS / 2 / MAX_RATE)
    # The ceiling depends on the examples alone where it can, so that resampling changes nothing.
    highest = max(22.0, 4 / duration, 1.4 * _peak_frequency(recording, examples, duration))
    highest = min(highest, 0.88 * nyquist, MAX_FREQUENCY)
    lowest = min(0.75 / duration, highest / 4)
    frequencies = np.linspace(lowest**0.75, highest**0.75, ROWS) ** (4 / 3)
    # A window is short enough for neighbouring rows to leave no frequency uncovered.
    sigmas = np.minimum(0.17 * duration, 0.35 / np.gradient(frequencies))
    return Grid(round(COLUMNS / (2 * duration)), frequencies, sigmas)


def choose_grid(recording: Recording, examples: EventTable, settings: Settings) -> Grid:
    """The preset grid that the settings name, or else one derived from the examples."""
    duration = typical_duration(examples.duration)
    if duration > LONGEST_EXAMPLE:
        raise EegViewerError(
            f"The examples last about {duration:.3g} s; similarity finds patterns of up to {LONGEST_EXAMPLE:g} s."
        )
    nyquist = min(channel.rate for channel in recording.channels) / 2
    if settings["grid"] not in PRESET_FREQUENCIES:
        grid = _derived_grid(recording, examples, nyquist)
    else:
        frequencies = PRESET_FREQUENCIES[settings["grid"]]
        if settings["rule"] == "contrast":
            # A few rows outside the pattern's band tell it from an artefact that raises every frequency.
            outside = (frequencies[0] > _OTHER_FREQUENCIES) | (frequencies[-1] < _OTHER_FREQUENCIES)
            frequencies = np.sort(
                np.concatenate([frequencies, _OTHER_FREQUENCIES[outside & (nyquist > _OTHER_FREQUENCIES)]])
            )
        grid = Grid(PRESET_RATE, frequencies, np.full(len(frequencies), PRESET_SIGMA))
    if settings["sigma"]:
        return Grid(grid.rate, grid.frequencies, np.full(len(grid.frequencies), max(settings["sigma"], 1e-3)))
    return grid
