"""Sorting discharges by waveform into clusters that can be named and merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.probe import Columns, counts_over_time, shapes
from eegviewer.analysis.probe.tracking import LONGEST_TEMPLATE, UNTIL
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.signals import read_blanked, standardised
from eegviewer.features.probe.stimuli import STIMULUS_PARAMETERS, Stimuli

MOST_VALUES = 20_000_000
"""Samples in all the waveforms together."""
MOST_CLUSTERS = 12
_WAVEFORM_RATE = 1000.0
"""Hz, as published."""
_USUAL_LENGTH = 0.256
"""Seconds of a template whose events have no duration."""
_FEWEST_EARLY = 5
_MOST_EARLY = 200
_FEWEST_SAMPLES = 2 * shapes.FEATURES + 2


class SortingMethod(Method):
    """The parameters of waveform sorting."""

    name = "sort"
    title = "Waveform sorting"
    summary = "Ten features of each waveform, then k-means."
    source = SOURCE
    parameters = (
        Parameter(
            "method",
            "pca",
            "How waveforms become features; ar-ridge is ours, a steadier form of ar.",
            choices=tuple(shapes.METHODS),
        ),
        Parameter("clusters", 3, "The number of clusters, k.", unit="", low=1, high=MOST_CLUSTERS),
        Parameter(
            "length",
            256.0,
            "Length of the waveform about the middle of each event.",
            unit="ms",
            low=20,
            high=2000,
        ),
        UNTIL,
        *STIMULUS_PARAMETERS,
    )


SORTING = SortingMethod()


@dataclass(frozen=True, eq=False)
class Sorting:
    """Events in clusters, with their waveforms (µV) and features. Each array has a row for each event."""

    events: EventTable
    times: np.ndarray
    waits: np.ndarray
    """Seconds since the event before; NaN for the first, and after a gap."""
    latencies: np.ndarray
    offsets: np.ndarray
    """Seconds from the middle of the event, for each sample of a waveform."""
    waveforms: np.ndarray
    features: np.ndarray
    clusters: np.ndarray
    names: tuple[str, ...]
    duration: float
    notes: tuple[str, ...] = ()

    def members(self) -> dict[str, np.ndarray]:
        """The rows of each cluster's events, by its name."""
        return {name: np.flatnonzero(self.clusters == index) for index, name in enumerate(self.names)}

    def named(self, names: Sequence[str]) -> "Sorting":
        """The sorting with these names for its clusters. Those given the same name are merged."""
        if len(names) != len(self.names) or not all(name.strip() for name in names):
            raise EegViewerError(f"Each of the {len(self.names)} clusters needs one name.")
        merged = Categories.of(name.strip() for name in names)
        return replace(self, clusters=merged.codes[self.clusters], names=merged.values)

    def labelled(self) -> EventTable:
        """The events, each labelled with its cluster's name."""
        return replace(self.events, label=Categories(self.clusters.astype(np.int32), self.names))

    def means(self) -> dict[str, np.ndarray]:
        """The mean waveform of each cluster, in µV, by its name."""
        return {name: self.waveforms[rows].mean(axis=0) for name, rows in self.members().items()}

    def return_map(self) -> Columns:
        """For each discharge but the outer two, the interval before it and the one after."""
        names = [self.names[cluster] for cluster in self.clusters[1:-1]]
        return {
            "time": self.times[1:-1],
            "cluster": names,
            "interval": self.waits[1:-1],
            "next_interval": self.waits[2:],
        }

    def tables(self) -> dict[str, Columns]:
        """Each event's features, the mean waveforms, the counts over time and the first-return map."""
        features = {f"feature{index + 1}": values for index, values in enumerate(self.features.T)}
        names = self.labelled().label.tolist()
        times = {name: self.times[rows] for name, rows in self.members().items()}
        return {
            "features": {"time": self.times, "cluster": names, "latency": self.latencies, **features},
            "means": {"offset": self.offsets} | {f"mean {name}": mean for name, mean in self.means().items()},
            "counts": counts_over_time(times, self.duration),
            "return-map": self.return_map(),
        }


def on_channel(events: EventTable, name: str) -> EventTable:
    """The events, not rejected, that are on this channel or on all."""
    unrejected = events.without_rejected()
    return unrejected.take(unrejected.lies_on([name])).sorted()


def _read_waveforms(
    recording: Recording, times: np.ndarray, blanks: np.ndarray, *, size: int, group: int, progress: Progress
) -> np.ndarray:
    """A row of `size` values centred on each time, each value the mean of `group` samples."""
    rate = recording.channels[0].rate
    waveforms = np.empty((len(times), size))
    for row, time in enumerate(times.tolist()):
        progress(row / len(times))
        first = round(time * rate) - size // 2 * group
        samples = read_blanked(recording, 0, first, first + size * group, blanks)
        waveforms[row] = samples.reshape(size, -1).mean(axis=1)
    return waveforms


def sort_discharges(
    recording: Recording,
    events: EventTable,
    stimuli: Stimuli,
    settings: Settings,
    progress: Progress = silent,
) -> Sorting:
    """The events of the recording's first channel, in clusters of like waveforms."""
    channel = recording.channels[0]
    blanks = stimuli.blanks(settings)
    cluster_count = settings["clusters"]
    events = on_channel(events.take(events.end <= (settings["until"] or np.inf)), channel.name)
    # Above the published rate samples are averaged, so that wavelet levels and AR lags keep their meaning.
    group = max(1, round(channel.rate / _WAVEFORM_RATE))
    size = round(settings["length"] / 1000 * channel.rate / group)
    if size < _FEWEST_SAMPLES:
        raise EegViewerError(f"A waveform of {size} samples is too short to sort; raise the length.")
    if len(events) * size > MOST_VALUES:
        raise EegViewerError(f"At most {MOST_VALUES // size:,} events can be sorted, not {len(events):,}.")

    times = (events.onset + events.duration / 2).round(6)
    waveforms = _read_waveforms(
        recording, times, blanks, size=size, group=group, progress=part(progress, 0, 2.5)
    )
    usable = np.ptp(waveforms, axis=1) > 0
    if usable.sum() < max(cluster_count, 3):
        raise EegViewerError(
            f"Channel {channel.name!r} has {usable.sum()} discharges, too few to sort into {cluster_count} clusters."
        )
    waveforms = waveforms[usable]
    times = times[usable]

    features = shapes.METHODS[settings["method"]](waveforms, part(progress, 2, 5))
    clusters = shapes.k_means(features, cluster_count, part(progress, 1.5, 2.5))
    names = tuple(f"cluster {index + 1}" for index in range(clusters.max() + 1))

    notes = list(stimuli.notes)
    if not usable.all():
        notes.append(f"Events left out, being flat or at a gap or an end: {(~usable).sum()}.")
    if len(names) < cluster_count:
        notes.append(f"The waveforms fall into only {len(names)} clusters.")

    offsets = (np.arange(size) - size // 2) * group / channel.rate
    latencies = stimuli.latencies(times).round(6)
    unbroken = np.diff(np.searchsorted(recording.segments[:, 0], times), prepend=-1) == 0
    return Sorting(
        events=events.take(usable),
        times=times,
        waits=np.where(unbroken, np.diff(times, prepend=np.nan).round(6), np.nan),
        latencies=latencies,
        offsets=offsets,
        waveforms=waveforms,
        features=features,
        clusters=clusters,
        names=names,
        duration=recording.duration,
        notes=tuple(notes),
    )


def propose_templates(
    recording: Recording, events: EventTable, blanks: np.ndarray
) -> dict[str, tuple[float, float]]:
    """The start and stop, in seconds, of an early and typical event of each label.

    It is the one among the label's first tenth that is most like their mean.
    """
    rate = recording.channels[0].rate
    labels = events.label.present()
    if not 0 < len(labels) <= MOST_CLUSTERS:
        raise EegViewerError(
            f"Templates are proposed from 1 to {MOST_CLUSTERS} labels, and the events on channel "
            f"{recording.channels[0].name!r} have {len(labels)}."
        )

    spans = {}
    for label in labels:
        members = events.take(events.label.equals(label))
        early = members.take(slice(min(max(_FEWEST_EARLY, len(members) // 10), _MOST_EARLY)))
        size = round(min(float(np.median(early.duration)) or _USUAL_LENGTH, LONGEST_TEMPLATE) * rate)
        firsts = np.rint((early.onset + early.duration / 2) * rate).astype(int) - size // 2
        rows = np.array(
            [read_blanked(recording, 0, first, first + max(size, 2), blanks) for first in firsts.tolist()]
        )
        scaled = np.nan_to_num(standardised(rows))
        best = int(firsts[(scaled @ scaled.sum(axis=0)).argmax()])
        spans[label or "unlabelled"] = (best / rate, (best + size) / rate)
    return spans
