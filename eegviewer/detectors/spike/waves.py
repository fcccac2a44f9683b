"""The candidate waves in a stretch of several channels, and their measures, taken as they are needed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from eegviewer.detectors.spike import first_pass, shapes
from eegviewer.detectors.spike.field import Scalp
from eegviewer.detectors.spike.shapes import FAR, MIDDLE, RATE, SLOW_RATE, Measures, windows
from eegviewer.features.spectral.stretches import SpectralStretch, analytic, filtered

WIDE = (0.3, 1.0, 42.0, 49.0)
"""The corners in Hz of the filter for the waves; SLOW is that for their slow waves, and ABOVE for muscle."""
SLOW = (0.4, 1.2, 3.5, 6.0)
ABOVE = (44.0, 49.0, 80.0, 94.0)
ABOVE_RATE = 50
LEAST_MATCH = 3.8
"""SDs that the first pass must reach."""
_APEX_REACH = np.array([3, 5, 8])
"""For each scale, the samples about the filter's peak in which the apex may lie."""


@dataclass(frozen=True, eq=False)
class Signals:
    """The filtered signals of a stretch that begins at second `start`.

    Each has a row for each channel, against the common reference if there is one.
    """

    start: int
    wide: np.ndarray
    slow: np.ndarray
    above: np.ndarray
    matched: np.ndarray
    scale: np.ndarray
    reference: np.ndarray

    @classmethod
    def of(cls, stretches: list[SpectralStretch], scalp: Scalp | None) -> Self:
        """The signals of these stretches, which cover the same time on different channels."""
        spectra = np.array([stretch.spectrum for stretch in stretches])
        seconds = stretches[0].seconds
        has_signal = np.array([stretch.has_signal(RATE) for stretch in stretches])
        above = analytic(spectra, [ABOVE], seconds, ABOVE_RATE)[:, 0]
        spectra = spectra[:, : round(WIDE[3] * seconds)]
        common = np.zeros((1, round(WIDE[3] * seconds)), np.complex64)
        live = [row for row in scalp.reference if len(stretches[row].signal_spans)] if scalp else []
        if len(live) > 3:
            common = spectra[live].mean(axis=0, keepdims=True)
            spectra = spectra - common
        wide = filtered(spectra, WIDE, seconds, RATE)
        slow = filtered(spectra, SLOW, seconds, SLOW_RATE)
        if not has_signal.all():
            wide[~has_signal] = np.nan
            slow[~has_signal[:, :: RATE // SLOW_RATE]] = np.nan
        matched, scale = first_pass.matched_filter(
            spectra, seconds, has_signal[:, :: RATE // first_pass.RATE]
        )
        return cls(
            start=stretches[0].start,
            wide=wide,
            slow=slow,
            above=above,
            matched=matched,
            scale=scale,
            reference=filtered(common, WIDE, seconds, RATE),
        )


@dataclass(frozen=True, eq=False)
class Waves:
    """Candidate waves as columns: the row of each one's channel, its apex in samples and in seconds, and its
    measures.
    """

    rows: np.ndarray
    peaks: np.ndarray
    """Of the first pass, at its rate."""
    apexes: np.ndarray
    times: np.ndarray
    baselines: np.ndarray
    samples: np.ndarray
    """A second about each apex, from the baseline and with the apex upward."""
    measures: Measures

    def take(self, chosen: np.ndarray) -> "Waves":
        """The chosen waves, with their measures."""
        columns = {name: values[chosen] for name, values in vars(self).items() if name != "measures"}
        return Waves(**columns, measures={name: values[chosen] for name, values in self.measures.items()})

    def with_measures(self, more: Measures) -> "Waves":
        """The same waves with these measures added or replaced."""
        return replace(self, measures=self.measures | more)


def find_waves(signals: Signals, own_span: tuple[float, float]) -> Waves:
    """The waves in and just about the seconds `own_span`, with the measures that are cheap."""
    rows, peaks = first_pass.peaks_above(signals.matched, LEAST_MATCH, 8, 2 * first_pass.RATE)
    around = windows(signals.wide, rows, 2 * peaks, 70)
    # Only what goes before: a slow wave after it would shift the level from which a spike rises.
    baselines = shapes.quantiles(around[:, :66:2], 0.5)[0][:, None]
    # The apex is the sample furthest from that level, near the filter's peak in column 70.
    search = np.abs(np.arange(-8, 9)) <= _APEX_REACH[signals.scale[rows, peaks], None]
    apexes = 2 * peaks - 8 + (np.abs(around[:, 62:79] - baselines) * search).argmax(axis=1)
    samples = windows(signals.wide, rows, apexes, MIDDLE) - baselines
    times = signals.start + apexes / RATE
    measures = {
        "match": np.log(signals.matched[rows, peaks]),
        "repeats": shapes.repetition(samples, rows, times),
    }
    samples *= np.sign(samples[:, MIDDLE, None])
    whole = np.isfinite(samples[:, MIDDLE - 20 : MIDDLE + 21].sum(axis=1)) & (samples[:, MIDDLE] > 0)
    waves = Waves(
        rows=rows,
        peaks=peaks,
        apexes=apexes,
        times=times,
        baselines=baselines,
        samples=samples,
        measures=measures,
    )
    waves = waves.take(whole & (times > own_span[0] - 0.6) & (times < own_span[1] + 0.9))
    return waves.with_measures(shapes.near_measures(waves.samples))


def with_surroundings(waves: Waves, signals: Signals) -> Waves:
    """The waves with the measures that compare them with the seconds around: height, slow wave, fast activity
    and crowding.
    """
    rows = waves.rows
    apexes = waves.apexes
    height = waves.samples[:, MIDDLE]
    far = windows(signals.wide, rows, apexes, FAR * RATE, 2) - waves.baselines
    slow_apexes = (apexes * SLOW_RATE + RATE // 2) // RATE
    slow_size, slow = shapes.slow_wave(windows(signals.slow, rows, slow_apexes, 3 * SLOW_RATE))
    fast = np.abs(windows(signals.above, rows, (apexes * ABOVE_RATE + RATE // 2) // RATE, ABOVE_RATE // 2))
    # Steady hum does not count, only what comes with the wave.
    steady = np.minimum(fast[:, :15].mean(axis=1), fast[:, -15:].mean(axis=1))
    matched = windows(signals.matched, rows, waves.peaks, 40)
    beside = np.hstack([matched[:, :28], matched[:, -28:]]).mean(axis=1)
    return waves.with_measures(
        shapes.height_measures(far, height)
        | shapes.flank_measures(waves.samples)
        | {
            "slow_wave": slow,
            "slow_share": np.minimum(slow_size / height, 0.7),
            "fast_share": (fast[:, 24:27].max(axis=1) - steady) / height,
            "crowded": shapes.log_ratio(beside, 1).clip(0),
        }
    )


def with_pulse(waves: Waves, signals: Signals) -> Waves:
    """The waves with `pulse`, their likeness to a heartbeat from 0 to 1, which also lowers `repeats`.

    Only a narrow wave without a slow wave can be a heartbeat.
    """
    pulse = np.clip((0.05 - waves.measures["width"]) / 0.015, 0, 1)
    pulse *= np.clip((0.45 - waves.measures["slow_share"]) / 0.2, 0, 1)
    possible = pulse > 0
    pulse[possible] *= first_pass.pulse(signals.matched, waves.rows[possible], waves.peaks[possible])
    return waves.with_measures({"pulse": pulse, "repeats": waves.measures["repeats"] * (1 - pulse)})


def with_field(waves: Waves, signals: Signals, scalp: Scalp) -> Waves:
    """The waves with the measures of their spread over the scalp: towards the eyes, and over all channels."""
    standard = scalp.standard[:, None]
    poles = scalp.pole_excess(windows(signals.wide, standard, waves.apexes, RATE // 5, 2))
    matched = np.median(windows(signals.matched, standard, waves.peaks, 4).max(axis=2), axis=0)
    return waves.with_measures(
        {
            "poles": poles,
            "blink": poles * waves.measures["wide"],
            "on_pole": scalp.on_pole[waves.rows].astype(float),
            "everywhere": np.log(np.maximum(matched / 1.5, 1)),
        }
    )
