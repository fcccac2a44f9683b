"""The seven measures of an epoch."""

from collections.abc import Sequence

import numpy as np

from eegviewer.core.errors import unknown
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, silent
from eegviewer.features.contract import Column
from eegviewer.features.probe.dynamics import LYAPUNOV_PARAMETERS, Lyapunov
from eegviewer.features.probe.epochs import GAIN_REACH, Epochs
from eegviewer.features.probe.signals import bridge, samples_in, smooth, standardised

COLUMNS = (
    Column("variance", "Variance", "µV²"),
    Column("skewness", "Skewness"),
    Column("kurtosis", "Excess kurtosis"),
    Column("correlation", "Correlation"),
    Column("gain", "Gain", "log2"),
    Column("boxcount", "Box count"),
    Column("lyapunov", "Lyapunov", "bit/ms"),
)
NAMES = tuple(column.name for column in COLUMNS)
MEASURE_PARAMETERS = (
    Parameter("measures", "all", f"The measures to compute: all, or some of {', '.join(NAMES)}.", ours=True),
    *LYAPUNOV_PARAMETERS,
)


def chosen_measures(settings: Settings) -> tuple[str, ...]:
    """The names that the `measures` setting asks for, in the order of COLUMNS; all of them if it is empty."""
    asked = settings["measures"].lower().replace(",", " ").split()
    for name in asked:
        if name not in (*NAMES, "all"):
            raise unknown("measure", name, NAMES)
    if not asked or "all" in asked:
        return NAMES
    return tuple(name for name in NAMES if name in asked)


def gain(rows: np.ndarray, epochs: Epochs) -> np.ndarray:
    """For each epoch, log2 of the variance 50 to 250 ms after the stimulus over that as long before it."""
    pulse = epochs.before
    far = min(round(GAIN_REACH * epochs.rate), epochs.before, epochs.after)
    near = min(max(round(far / 5), epochs.blank.stop - pulse), far - 1)
    late = rows[:, pulse + near : pulse + far]
    early = rows[:, pulse - far : pulse - near]
    varies = (np.ptp(late, axis=1) > 0) & (np.ptp(early, axis=1) > 0)
    return np.log2(
        np.divide(late.var(axis=1), early.var(axis=1), out=np.full(len(rows), np.nan), where=varies)
    )


def boxcount(rows: np.ndarray, rate: float) -> np.ndarray:
    """How the count of boxes in which the smoothed signal rises falls from boxes of 1 ms to boxes of 2."""
    steps = np.diff(smooth(rows, samples_in(3, rate))[:, :: samples_in(1, rate)])
    # On a level stretch rounding alone would decide whether the signal rises.
    rises = steps > 1e-9 * np.ptp(rows, axis=1, keepdims=True)
    fine = rises.sum(axis=1)
    coarse = np.logical_or.reduceat(rises, np.arange(0, rises.shape[1], 2), axis=1).sum(axis=1)
    return np.log2(np.divide(fine, coarse, out=np.full(len(rows), np.nan), where=coarse > 0))


def measure_epochs(
    epochs: Epochs,
    names: Sequence[str],
    settings: Settings,
    progress: Progress = silent,
    *,
    batch: int = 1 << 15,
) -> dict[str, np.ndarray]:
    """Each named measure of each epoch; NaN where the epoch is flat or, for correlation, follows a break."""
    lyapunov = Lyapunov.at_rate(settings, epochs.rate) if "lyapunov" in names else None
    follows = np.diff(epochs.stimuli, prepend=-np.inf) < 2.5 * epochs.period

    def work(first: int, last: int) -> dict[str, np.ndarray]:
        with_previous = np.concatenate(
            [epochs.read(max(first - 1, 0), max(first, 1)), epochs.read(first, last)]
        )
        rows = with_previous[1:]
        unblanked = np.delete(with_previous, epochs.blank, axis=1)
        unit = standardised(unblanked)
        squares = unit[1:] ** 2
        count = unblanked.shape[1]
        values = {
            "variance": unblanked[1:].var(axis=1, ddof=1),
            "skewness": (squares * unit[1:]).sum(axis=1) * count**0.5,
            "kurtosis": (squares**2).sum(axis=1) * count - 3,
            "correlation": np.where(follows[first:last], (unit[1:] * unit[:-1]).sum(axis=1), np.nan),
            "gain": gain(rows, epochs),
        }
        if lyapunov:
            values["lyapunov"] = np.array([lyapunov.exponent(row) for row in rows]) * epochs.rate / 1000
        if "boxcount" in names:
            bridge(rows, epochs.blank.start, epochs.blank.stop)
            values["boxcount"] = boxcount(rows, epochs.rate)
        return values

    parts = list(epochs.map(work, progress, batch if lyapunov else 8 * batch))
    return {name: np.concatenate([part[name] for part in parts]) for name in names}
