"""Simulated EEG and EMG of a mouse whose stages are known. Each seed is another animal, with other contrasts."""

import numpy as np

from eegviewer.core.events import Event, EventTable

RATE = 128
_BANDS = ((0.5, 4), (4, 6), (6, 9.5), (9.5, 16), (16, 30), (30, 60))
# Amplitudes in those bands, and of the EMG.
_STATES = {
    "active": (22, 16, 34, 14, 15, 16, 45),
    "quiet": (30, 21, 22, 17, 15, 13, 13),
    "NREM": (75, 42, 42, 40, 20, 9, 6),
    "REM": (19, 17, 60, 21, 18, 14, 4.8),
}
_MEAN_SECONDS = {"active": 110, "quiet": 30, "NREM": 110, "REM": 70}
_NEXT = {
    "active": {"quiet": 1},
    "quiet": {"active": 0.3, "NREM": 0.7},
    "NREM": {"quiet": 0.55, "active": 0.15, "REM": 0.3},
    "REM": {"quiet": 0.7, "active": 0.3},
}


def sleeping_mouse(seed, seconds=3600, without=()):
    """Samples (EEG, EMG) and the hypnogram. States blend over a few seconds, and amplitudes wander."""
    rng = np.random.default_rng(seed)
    bouts, state, time = [], "quiet", 0.0
    while time < seconds:
        length = min(6 + rng.gamma(1.5, _MEAN_SECONDS[state] / 1.5), seconds - time)
        bouts.append((time, length, state))
        choices = {name: chance for name, chance in _NEXT[state].items() if name not in without}
        state = str(rng.choice(list(choices), p=np.array(list(choices.values())) / sum(choices.values())))
        time += length
    sizes = np.log(np.array(list(_STATES.values())))
    sizes = sizes[2] + (sizes - sizes[2]) * rng.uniform(0.7, 1.3, 7) + rng.normal(0, 0.15, 7)
    starts = [bout[0] for bout in bouts]
    rows = [list(_STATES).index(bouts[at - 1][2]) for at in np.searchsorted(starts, np.arange(seconds) + 0.5)]
    times, frequencies = np.arange(seconds * RATE) / RATE, np.fft.rfftfreq(seconds * RATE, 1 / RATE)

    def part(column, low, high, wander):
        spectrum = np.fft.rfft(rng.normal(size=len(times))) * ((frequencies >= low) & (frequencies < high))
        wave = np.fft.irfft(spectrum, len(times))
        level = np.convolve(np.pad(sizes[rows, column], 1, "edge"), np.ones(3) / 3, "valid")
        level += wander * np.convolve(rng.normal(size=seconds), np.ones(6) / 6**0.5, "same")
        return wave / wave.std() * np.exp(np.interp(times, np.arange(seconds) + 0.5, level))

    eeg = sum(part(column, *band, 0.1 if column > 3 else 0.18) for column, band in enumerate(_BANDS))
    emg = part(6, 10, 64, np.array([0.5, 0.4, 0.06, 0.05])[rows])
    for twitch in rng.integers(0, len(times) - 40, seconds // 25):
        emg[twitch : twitch + 40] += rng.normal(0, 25, 40)
    labels = {"active": "W", "quiet": "W"}
    return np.array([eeg, emg]), EventTable.of(Event(a, b, labels.get(name, name)) for a, b, name in bouts)
