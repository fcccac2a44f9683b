"""Plots of the signal and of a detector's score: the published three, and inside against outside events."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.contrast import Contrast, contrast_scores, contrast_spectra
from eegviewer.core.events import EventTable
from eegviewer.core.montages import BUILT_IN, RECORDED, REFERENCE_PREFIX
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Track
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.features.spectral.spectrogram import SpectrogramSettings, spectrogram
from eegviewer.reports.plots import BLUE, VERMILION, Bars, Guide, Image, Line, Mark, Plot, time_unit
from eegviewer.review.review import Review
from eegviewer.review.state import Layer, StoredRun
from eegviewer.review.storage.codec import RunOutput

_COLUMNS = 860


@dataclass(frozen=True, eq=False)
class ScoredRun:
    """A run with its scores read back."""

    run: StoredRun
    detector: Detector
    settings: Settings
    """With the layer's current threshold."""
    output: RunOutput

    @classmethod
    def of(cls, review: Review, layer: Layer) -> "ScoredRun | None":
        """The run of a layer, with its scores read from the review; None if it has none."""
        if layer.run is None:
            return None
        detector = get_detector(layer.run.detector)
        return cls(layer.run, detector, detector.settings() | layer.settings, review.output(layer.run.output))

    def track(self, channel: str) -> Track | None:
        """That channel's score, or else the first, which may stand for all channels."""
        tracks = self.output.scores.tracks
        return next((track for track in tracks if track.channel == channel), tracks[0] if tracks else None)


def portable_montage(run: StoredRun) -> str:
    """The montage by which a run's channels can be made again anywhere.

    A user's own montage may be gone or elsewhere, but its channels are named for what they subtract.
    """
    return run.montage if run.montage in BUILT_IN or run.montage.startswith(REFERENCE_PREFIX) else RECORDED


def busiest_channel(signals: Recording, events: EventTable) -> int:
    """The index of the channel that the most events name."""
    uses = np.bincount(events.channels.codes, minlength=len(events.channels.values))
    totals: Counter[str] = Counter()
    for names, count in zip(events.channels.values, uses.tolist(), strict=True):
        totals.update(dict.fromkeys(names, count))
    return int(np.argmax([totals[channel.name] for channel in signals.channels]))


def _band(run: ScoredRun | None) -> tuple[float, ...]:
    if run is None:
        return ()
    return run.detector.band(run.settings) or ()


def _top_frequency(rate: float, run: ScoredRun | None) -> float:
    return min(rate / 2, max([40.0, *(1.2 * edge for edge in _band(run))]))


def _band_guides(run: ScoredRun | None, axis: str) -> list[Mark]:
    names = zip(("detector's band", ""), _band(run), strict=False)
    return [
        Guide(name, x=edge) if axis == "x" else Guide(name, y=edge, colour=VERMILION) for name, edge in names
    ]


def spectrogram_plot(signals: Recording, channel: int, run: ScoredRun | None, progress: Progress) -> Plot:
    """One channel's spectrogram over the whole recording, in dB, with the detector's band."""
    chosen = signals.channels[channel]
    settings = SpectrogramSettings(min(1.0, signals.duration / 8), high=_top_frequency(chosen.rate, run))
    spectra = spectrogram(
        recording=signals,
        channel=channel,
        start=0,
        stop=signals.duration,
        columns=_COLUMNS,
        settings=settings,
        progress=progress,
    )
    levels = spectra.decibels[np.isfinite(spectra.decibels)]
    low, high = np.quantile(levels, [0.05, 0.998]).tolist() if len(levels) else (0.0, 1.0)
    unit, axis = time_unit(signals.duration)
    image = Image(
        spectra.decibels, (spectra.times[0] / unit, spectra.times[1] / unit), spectra.frequencies, (low, high)
    )
    return Plot(
        title=f"Spectrogram of {chosen.name}",
        x_label=axis,
        y_label="Frequency, Hz",
        marks=[image, *_band_guides(run, "y")],
        caption=f"From {low:.0f} (dark) to {high:.0f} dB (yellow) relative to 1 {chosen.unit}²/Hz. Gaps are white.",
        x_range=(0, signals.duration / unit),
        y_range=(0, settings.high),
        wide=True,
    )


def score_plot(run: ScoredRun, track: Track, duration: float) -> Plot:
    """One channel's score over the whole recording, with the threshold."""
    unit, axis = time_unit(duration)
    threshold = run.settings["threshold"]
    times = track.times
    values = track.values
    breaks = np.flatnonzero(np.diff(times) > 1.5 * track.step) + 1
    line = Line(
        np.insert(times, breaks, times[breaks]) / unit, np.insert(values, breaks, np.nan), colour=BLUE
    )
    guide = Guide(f"threshold {threshold:g}", y=track.level(threshold), colour=VERMILION)
    return Plot(
        title=f"Score of {track.channel}",
        x_label=axis,
        y_label=run.detector.score_name,
        marks=[line, guide],
        x_range=(0, duration / unit),
        log_y=run.detector.log_score,
        wide=True,
    )


def _curves(contrast: Contrast) -> list[tuple[np.ndarray, str, str]]:
    inside, outside = contrast.counts
    return [
        (contrast.outside, f"outside ({outside:,} windows)", BLUE),
        (contrast.inside, f"inside ({inside:,})", VERMILION),
    ]


def contrast_plots(
    signals: Recording,
    channel: int,
    events: EventTable,
    scored: np.ndarray,
    run: ScoredRun | None,
    progress: Progress = silent,
) -> list[Plot]:
    """The mean spectra and, for a run with a score over time, its histograms."""
    chosen = signals.channels[channel]
    on_channel = events.channels.map(lambda names: not names or chosen.name in names)
    events = events.take(on_channel) if on_channel.any() else events
    contrast = contrast_spectra(signals, channel, events, scored, progress)
    shown = (contrast.x > 0) & (contrast.x <= _top_frequency(chosen.rate, run))
    marks: list[Mark] = [
        Line(contrast.x[shown], y[shown], name, colour) for y, name, colour in _curves(contrast)
    ]
    marks += _band_guides(run, "x")
    plots = [Plot(f"Mean spectra of {chosen.name}", "Frequency, Hz", f"{chosen.unit}²/Hz", marks, log_y=True)]
    if run and (track := run.track(chosen.name)):
        level = track.level(run.settings["threshold"])
        log = run.detector.log_score and level > 0
        contrast = contrast_scores(track, events, scored, log=log)
        width = float(contrast.x[1] - contrast.x[0])
        marks = [Bars(contrast.x, 100 * y, name, colour, width) for y, name, colour in _curves(contrast)]
        marks.append(Guide("threshold", x=float(np.log10(level)) if log else level))
        axis = f"log₁₀ of {run.detector.score_name}" if log else run.detector.score_name
        plots.append(Plot(f"Scores of {track.channel}", axis, "% of windows", marks))
    return plots
