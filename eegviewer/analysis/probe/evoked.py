"""The epoch image and the mean evoked response."""

import math
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.probe import Columns
from eegviewer.core.parameters import Method, Parameter
from eegviewer.core.progress import Progress, silent
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS, Epochs

MOST_COLUMNS = 4000
MOST_LATENCIES = 1024


class EvokedMethod(Method):
    """The parameters of the evoked response."""

    name = "evoked"
    title = "Evoked response"
    summary = "The epochs as an image, and their mean."
    source = SOURCE
    parameters = (
        *EPOCH_PARAMETERS,
        Parameter(
            "average",
            7,
            "Neighbouring epochs in each column of the averaged image.",
            unit="",
            low=1,
            high=999,
        ),
    )


EVOKED = EvokedMethod()


@dataclass(frozen=True, eq=False)
class Evoked:
    """The mean response and the image of the epochs, in µV.

    Each epoch is taken less its mean before the stimulus. Blanked latencies are NaN.
    """

    epochs: Epochs
    mean: np.ndarray
    error: np.ndarray
    """The standard error of the mean."""
    counts: np.ndarray
    """The epochs that have a sample at each latency."""
    image: np.ndarray
    """Shape (times, latencies); NaN at times without a stimulus."""
    image_times: np.ndarray
    image_step: float
    image_latencies: np.ndarray
    average: int
    notes: tuple[str, ...]

    def averaged_image(self) -> np.ndarray:
        """The image with each column replaced by the mean of `average` neighbouring ones."""
        from scipy.ndimage import uniform_filter1d

        present = np.isfinite(self.image)
        total, share = (
            uniform_filter1d(values, self.average, axis=0, mode="constant")
            for values in (np.nan_to_num(self.image), present.astype(np.float32))
        )
        return np.divide(total, share, out=np.full_like(total, np.nan), where=present)

    def tables(self) -> dict[str, Columns]:
        """The mean response by latency in seconds, and both images with a row for each time."""
        headings = [f"{latency:.5f}" for latency in self.image_latencies]

        def image(values: np.ndarray) -> Columns:
            return {
                "time": self.image_times,
                **dict(zip(headings, values.astype(float).round(3).T, strict=True)),
            }

        return {
            "response": {
                "latency": self.epochs.latencies,
                "mean": self.mean,
                "sem": self.error,
                "epochs": self.counts,
            },
            "image": image(self.image),
            "averaged-image": image(self.averaged_image()),
        }


def evoked_response(epochs: Epochs, average: int = 7, progress: Progress = silent) -> Evoked:
    """The mean of the epochs and their image, which is reduced to at most 4,000 times and 1,024 latencies."""
    times = epochs.stimuli
    size = epochs.before + epochs.after
    # The whole span over a whole number of periods, so that a clock's drift leaves no empty column.
    periods = max(round((times[-1] - times[0]) / epochs.period), 1)
    epochs_per_column = math.ceil((periods + 1) / MOST_COLUMNS)
    period = (times[-1] - times[0]) / periods or epochs.period
    column = np.rint((times - times[0]) / period).astype(int) // epochs_per_column
    latency_starts = np.arange(0, size, math.ceil(size / MOST_LATENCIES))
    widths = np.diff(latency_starts, append=size)

    def work(first: int, last: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = epochs.read(first, last)
        rows -= rows[:, : epochs.blank.start].mean(axis=1, keepdims=True)
        reduced = np.add.reduceat(rows, latency_starts, axis=1) / widths
        return np.nansum([np.isfinite(rows), rows, rows**2], axis=1), column[first:last], reduced

    moments = np.zeros((3, size))
    image = np.zeros((column[-1] + 1, len(latency_starts)), np.float32)
    for sums, columns, reduced in epochs.map(work, progress):
        moments += sums
        np.add.at(image, columns, reduced)
    members = np.bincount(column)
    image /= np.where(members, members, np.nan)[:, None]

    counts = moments[0].astype(int)
    mean, square = moments[1:] / np.where(counts, counts, np.nan)
    error = np.sqrt((square - mean**2).clip(0) / np.where(counts > 1, counts - 1, np.nan))

    notes = (
        (f"Each column of the image is the mean of {epochs_per_column} epochs.",)
        if epochs_per_column > 1
        else ()
    )
    image_times = (
        times[0] + (np.arange(len(image)) * epochs_per_column + (epochs_per_column - 1) / 2) * period
    )
    latencies = np.add.reduceat(epochs.latencies, latency_starts) / widths
    return Evoked(
        epochs=epochs,
        mean=mean,
        error=error,
        counts=counts,
        image=image,
        image_times=image_times.round(6),
        image_step=epochs_per_column * period,
        image_latencies=latencies,
        average=average,
        notes=epochs.notes + notes,
    )
