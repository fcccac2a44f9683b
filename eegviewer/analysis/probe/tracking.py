"""Following waveforms through a recording as they slowly change."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from eegviewer.analysis.probe import Columns, counts_over_time
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.signals import read_blanked, standardised
from eegviewer.features.probe.stimuli import STIMULUS_PARAMETERS, Stimuli

LONGEST_TEMPLATE = 2.0
MOST_TEMPLATES = 12
UNTIL = Parameter(
    "until", 0.0, "Where to stop, such as at the seizure; 0 is the end.", unit="s", low=0, high=1e8
)
_FEWEST_SAMPLES = 8
_NO_MATCH = 2.0
"""The greatest distance there is, which also stands for flat or missing signal."""
_KEPT_TEMPLATES = 5000
"""In a longer recording only every so many are kept to be shown and compared."""


class TrackingMethod(Method):
    """The parameters of template tracking."""

    name = "track"
    title = "Template tracking"
    summary = (
        "Finds a waveform in each following window, and makes the mean of its matches the next template."
    )
    source = SOURCE
    parameters = (
        Parameter("window", 20.0, "The template is renewed this often.", unit="s", low=2, high=600),
        Parameter(
            "tolerance", 0.07, "A match lies within this distance, 1 - Pearson.", unit="", low=0.001, high=1
        ),
        Parameter(
            "fewest",
            3,
            "The best so many of a window are kept even beyond the tolerance.",
            unit="",
            low=0,
            high=100,
        ),
        UNTIL,
        *STIMULUS_PARAMETERS,
    )


TRACKING = TrackingMethod()


@dataclass(frozen=True, eq=False)
class TrackedTemplate:
    """One template. `shapes[i]` is what it had become by `ends[i]`; the first is the waveform that was picked."""

    name: str
    length: float
    ends: np.ndarray
    shapes: np.ndarray
    onsets: np.ndarray
    distances: np.ndarray
    latencies: np.ndarray
    """Of the middle of each match."""


@dataclass(frozen=True, eq=False)
class TemplatePair:
    """The correlation between two templates at each time, in seconds, as both change."""

    names: tuple[str, str]
    times: np.ndarray
    correlations: np.ndarray


@dataclass(frozen=True, eq=False)
class Tracking:
    """The templates that were followed on one channel, their matches, and how alike each pair became."""

    channel: str
    duration: float
    tolerance: float
    templates: tuple[TrackedTemplate, ...]
    pairs: tuple[TemplatePair, ...]
    notes: tuple[str, ...]

    def events(self) -> EventTable:
        """Every match, scored by its correlation. `forced` is 1 for one kept only as among the best of its window."""
        return EventTable.concatenate(
            EventTable.from_arrays(
                template.onsets,
                template.length,
                label=template.name,
                channels=(self.channel,),
                score=1 - template.distances,
                measures={"latency": template.latencies, "forced": template.distances > self.tolerance},
            )
            for template in self.templates
        ).sorted()

    def tables(self) -> dict[str, Columns]:
        """The matches, their counts over time, the pairs' correlations, and each template over time."""
        close = {
            template.name: template.onsets[template.distances <= self.tolerance]
            for template in self.templates
        }
        events = self.events()
        matches = {"onset": events.onset, "template": events.label.tolist(), "correlation": events.score}
        tables = {
            "matches": matches | dict(events.measures),
            "counts": counts_over_time(close, self.duration),
        }
        tables["correlations"] = {
            "first": [pair.names[0] for pair in self.pairs for _ in pair.times],
            "second": [pair.names[1] for pair in self.pairs for _ in pair.times],
            "time": np.concatenate([[], *(pair.times for pair in self.pairs)]),
            "correlation": np.concatenate([[], *(pair.correlations for pair in self.pairs)]),
        }
        for number, template in enumerate(self.templates, 1):
            offsets = (
                f"{offset:.5f}"
                for offset in np.linspace(0, template.length, template.shapes.shape[1], endpoint=False)
            )
            tables[f"template-{number}"] = {
                "time": template.ends,
                **dict(zip(offsets, template.shapes.T.round(3), strict=True)),
            }
        return tables


def distances(samples: np.ndarray, template: np.ndarray) -> np.ndarray:
    """1 - Pearson between the template and the samples from each position on; 2 where flat or in a gap."""
    from scipy import fft

    size = len(template)
    missing = np.isnan(samples)
    if missing.all():
        return np.full(len(samples) - size + 1, _NO_MATCH)
    centred = np.where(missing, 0.0, samples - samples[~missing].mean())

    def sums(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0.0], np.cumsum(values)])
        return running[size:] - running[:-size]

    squares = centred**2
    energy = sums(squares) - sums(centred) ** 2 / size
    # Below this share of the running sum, what is left of the energy is rounding.
    usable = energy > 1e-11 * squares.sum() + 1e-18
    if missing.any():
        usable &= sums(missing) == 0
    length = fft.next_fast_len(len(samples), real=True)
    spectrum = fft.rfft(centred, length) * fft.rfft(standardised(template), length).conj()
    products = fft.irfft(spectrum, length)[: len(energy)]
    return np.where(usable, 1 - products / np.sqrt(np.where(usable, energy, 1.0)), _NO_MATCH).clip(
        0, _NO_MATCH
    )


def likeness(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation at the best shift, since two templates may hold one waveform at different places."""
    short, long = sorted((first, second), key=len)
    trim = len(short) // 8
    parts = (short[: len(short) - 2 * trim], short[trim : len(short) - trim], short[2 * trim :])
    return max((1 - float(distances(long, piece).min()) for piece in parts if np.ptp(piece)), default=0.0)


def _picked(
    recording: Recording, name: str, span: tuple[float, float], blanks: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The template's samples, and the edges in samples of the windows that follow it."""
    start, stop = span
    channel = recording.channels[0]
    window = settings["window"]
    end = min(settings["until"] or np.inf, recording.duration)
    where = f"The template {name!r} ({start:g}-{stop:g} s)"
    if not 0 <= start < stop <= recording.duration + 1e-6:
        raise EegViewerError(f"{where} must run forwards within the recording (0-{recording.duration:g} s).")
    first = round(start * channel.rate)
    last = round(stop * channel.rate)
    if last - first < _FEWEST_SAMPLES or stop - start > min(LONGEST_TEMPLATE, window / 4) + 1e-6:
        raise EegViewerError(
            f"{where} must last from {_FEWEST_SAMPLES / channel.rate:.3g} to "
            f"{min(LONGEST_TEMPLATE, window / 4):g} s; about 0.25 s is usual."
        )
    if end - stop < window / 2:
        raise EegViewerError(
            f"{where} is too near the end ({end:g} s): tracking runs forwards and needs {window / 2:g} s after it. "
            "Pick an earlier waveform."
        )
    template = read_blanked(recording, 0, first, last, blanks)
    if not np.ptp(template) > 0:
        raise EegViewerError(f"{where} is flat or touches a gap.")
    # A remainder under half a window joins the last one, or its best three would be noise.
    edges = np.append(stop + window * np.arange(max(1, int((end - stop) / window + 0.5))), end)
    return template, np.rint(edges * channel.rate).astype(int)


def _follow(
    recording: Recording,
    name: str,
    template: np.ndarray,
    edges: np.ndarray,
    stimuli: Stimuli,
    settings: Settings,
    progress: Progress,
) -> TrackedTemplate:
    """One template's matches in each window, the mean of which is the template for the next."""
    from scipy.ndimage import minimum_filter1d

    rate = recording.channels[0].rate
    size = len(template)
    blanks = stimuli.blanks(settings)
    stride = len(edges) // _KEPT_TEMPLATES + 1
    ends = [edges[0]]
    shapes = [template]
    onsets = []
    match_distances = []
    latest = edges[0] - size
    for index, (first, last) in enumerate(pairwise(edges.tolist())):
        progress(index / len(edges))
        # The margins let a minimum near an edge be judged against its neighbours on the other side.
        samples = read_blanked(recording, 0, first - size, last + 2 * size, blanks)
        distance = distances(samples, template)
        lowest = distance == minimum_filter1d(distance, size // 2 * 2 + 1)
        minima = np.flatnonzero(lowest & (distance < _NO_MATCH))
        starts = minima + first - size
        minima = minima[
            (starts >= max(first, latest + size // 2)) & (starts < min(last, edges[-1] - size + 1))
        ]

        best = minima[np.argsort(distance[minima], kind="stable")]
        # The best few of a scrap that a gap or a flat stretch leaves would be noise, and replace the template.
        fewest = settings["fewest"] if np.mean(distance < _NO_MATCH) >= 0.5 else 0
        matches = np.sort(best[: max(fewest, np.sum(distance[best] <= settings["tolerance"]))])
        if len(matches):
            template = samples[matches[:, None] + np.arange(size)].mean(axis=0)
            latest = matches[-1] + first - size

        onsets.append((matches + first - size) / rate)
        match_distances.append(distance[matches])
        if (len(edges) - 2 - index) % stride == 0:
            ends.append(last)
            shapes.append(template)

    times = np.concatenate(onsets)
    latencies = stimuli.latencies(times + size / rate / 2).round(6)
    return TrackedTemplate(
        name=name,
        length=size / rate,
        ends=np.array(ends) / rate,
        shapes=np.array(shapes),
        onsets=times,
        distances=np.concatenate(match_distances),
        latencies=latencies,
    )


def _compare(first: TrackedTemplate, second: TrackedTemplate, progress: Progress) -> TemplatePair:
    early, late = sorted((first, second), key=lambda followed: followed.ends[0])
    values = []
    for index, row in enumerate(np.searchsorted(early.ends, late.ends, side="right") - 1):
        progress(index / len(late.ends))
        values.append(likeness(early.shapes[row], late.shapes[index]))
    return TemplatePair((first.name, second.name), late.ends, np.array(values))


def _warnings(templates: list[TrackedTemplate], pairs: list[TemplatePair], settings: Settings) -> list[str]:
    """A sentence for each pair of templates that converge, and for each that drifted or was lost."""
    notes = []
    tolerance = settings["tolerance"]
    for pair in pairs:
        close = 1 - pair.correlations <= tolerance
        if close.any():
            notes.append(
                f"The templates {pair.names[0]!r} and {pair.names[1]!r} converge: they come within {tolerance:g} "
                f"of each other at {pair.times[close.argmax()]:.0f} s, and may follow the same waveform from there."
            )
    for template in templates:
        close = template.distances <= tolerance
        if not close.any() or close.mean() < 0.5:
            notes.append(
                f"The template {template.name!r} had {close.sum()} of its {len(close)} matches within {tolerance:g}; "
                "the others were only the best of their window, so it may have drifted to another waveform."
            )
            continue
        last_match = template.onsets[close][-1]
        if template.ends[-1] - last_match > 3 * settings["window"]:
            notes.append(
                f"The template {template.name!r} is lost: it has no match within {tolerance:g} "
                f"after {last_match:.0f} s."
            )
    return notes


def track_templates(
    recording: Recording,
    spans: Mapping[str, tuple[float, float]],
    stimuli: Stimuli,
    settings: Settings,
    progress: Progress = silent,
) -> Tracking:
    """The matches of each named span, in seconds, through the rest of the recording's first channel."""
    if not 0 < len(spans) <= MOST_TEMPLATES:
        raise EegViewerError(f"Tracking takes from 1 to {MOST_TEMPLATES} templates, not {len(spans)}.")
    blanks = stimuli.blanks(settings)
    picked = {name: _picked(recording, name, span, blanks, settings) for name, span in spans.items()}
    templates = [
        _follow(
            recording=recording,
            name=name,
            template=template,
            edges=edges,
            stimuli=stimuli,
            settings=settings,
            progress=part(progress, index, len(spans) + 1),
        )
        for index, (name, (template, edges)) in enumerate(picked.items())
    ]
    couples = list(combinations(templates, 2))
    comparing = part(progress, len(spans), len(spans) + 1)
    pairs = [_compare(*couple, part(comparing, index, len(couples))) for index, couple in enumerate(couples)]
    notes = (*_warnings(templates, pairs, settings), *stimuli.notes)
    name = recording.channels[0].name
    return Tracking(
        channel=name,
        duration=recording.duration,
        tolerance=settings["tolerance"],
        templates=tuple(templates),
        pairs=tuple(pairs),
        notes=notes,
    )
