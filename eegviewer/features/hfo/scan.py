"""Finding the HFOs of a recording: blocks are filtered on all cores and follow one recursion per band."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import listed
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, parallel_map, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.hfo import runs
from eegviewer.features.hfo.background import AdaptiveBackground
from eegviewer.features.hfo.envelope import Envelope
from eegviewer.features.hfo.plan import HfoBand, HfoPlan, choice_notes, plan_for
from eegviewer.features.hfo.reader import Reader, Stretch, low_passed, stretches
from eegviewer.features.hfo.rejection import RejectionResult, judge_runs

BLOCK_SAMPLES = 1 << 22
_CHANNELS_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class BandRuns:
    """The candidates of one band, as `runs.RUN`; those whose peak exceeds the threshold are its HFOs."""

    band: HfoBand
    candidates: np.ndarray
    rejected: dict[RejectionResult, int]
    """How many above the threshold were rejected, and why."""


@dataclass(frozen=True, eq=False)
class ChannelScan:
    """What was found on one channel, with the mains frequencies that were removed and whether it seems
    low-passed.
    """

    bands: tuple[BandRuns, ...]
    analysed: np.ndarray
    """Ranges of samples (n, 2) that are no gap and out of reach of flat or clipped stretches."""
    peaks: np.ndarray
    """The highest ratio of RMS to background, in any band, in each step from time 0."""
    hum: np.ndarray
    low_passed: bool


class _Follower:
    """Gathers what the recursion finds in one band of one channel."""

    def __init__(self, plan: HfoPlan, band: HfoBand, peaks: np.ndarray, step: float) -> None:
        self._plan = plan
        self._band = band
        self._peaks = peaks
        self._bin = step * plan.rate
        self._flagged = [np.zeros(0, runs.RUN)]
        self._weak = [np.zeros(0, runs.RUN)]
        self.analysed: list[tuple[int, int]] = []

    def add(self, rms: np.ndarray, first: int, stretch: Stretch) -> None:
        """Take the next block of RMS values, which starts at sample `first` of the recording."""
        if first == stretch[0]:
            self._background = AdaptiveBackground(self._plan, self._band)
            self._at = first
        rms, background = self._background.follow(rms, final=first + len(rms) == stretch[1])
        if not len(rms):
            return
        ratio = np.divide(rms, background, out=background)
        at = self._at
        self._at += len(ratio)
        weak = np.flatnonzero(ratio > runs.WEAK * self._plan.threshold)
        self._weak.append(runs.runs_of(weak, ratio, rms, at))
        if not self._plan.reject:
            self._flagged.append(runs.runs_of(weak[ratio[weak] > self._plan.threshold], ratio, rms, at))
        self._record_peaks(ratio, at)

    def _record_peaks(self, ratio: np.ndarray, at: int) -> None:
        """Raise the track's peaks by these ratios, which start at sample `at`, and note which were analysed."""
        bins = np.arange(int(at / self._bin), int(self._at / self._bin) + 2)
        edges = np.maximum(np.ceil(bins * self._bin - 1e-6).astype(np.int64) - at, 0)
        filled = np.flatnonzero((edges[:-1] < edges[1:]) & (edges[:-1] < len(ratio)))
        where = bins[filled]
        peaks = np.maximum.reduceat(ratio, edges[filled])
        known = [[0, len(ratio)]]
        if np.isnan(peaks).any():
            peaks = np.fmax.reduceat(ratio, edges[filled])
            known = intervals.true_runs(~np.isnan(ratio)).tolist()
        self._peaks[where] = np.fmax(self._peaks[where], peaks)
        self.analysed += [(first + at, last + at) for first, last in known]

    def candidates(self, *, weak_too: bool) -> np.ndarray:
        """The band's runs over the threshold and, if `weak_too`, those a little under it."""
        flagged, weak = (runs.join_touching(np.concatenate(parts)) for parts in (self._flagged, self._weak))
        if self._plan.reject:
            # An oscillation outlasts its peak, and a shallow dip does not split it.
            weak = weak[weak["last"] - weak["first"] >= runs.FEWEST_CYCLES * self._plan.cycle(self._band)]
            flagged = weak[weak["peak"] > self._plan.threshold]
        if not weak_too:
            return flagged
        return np.sort(np.concatenate([flagged, weak[weak["peak"] <= self._plan.threshold]]), order="first")


def _without_rejected(
    band: HfoBand, candidates: np.ndarray, verdicts: np.ndarray, threshold: float
) -> BandRuns:
    """The candidates that were judged to be HFOs, with a count of the others over the threshold."""
    counts = np.bincount(verdicts[candidates["peak"] > threshold], minlength=len(RejectionResult))
    rejected: dict[RejectionResult, int] = {
        verdict: int(counts[verdict]) for verdict in RejectionResult if verdict != RejectionResult.HFO
    }
    return BandRuns(band, candidates[verdicts == RejectionResult.HFO], rejected)


def _scan_group(
    recording: Recording,
    channels: Sequence[int],
    plan: HfoPlan,
    step: float | None,
    progress: Progress,
    block_samples: int,
) -> Iterator[ChannelScan]:
    """The scan of each of these channels, which have one rate and are read together."""
    reader = Reader(recording, channels, plan)
    envelope = Envelope(plan)
    limits = stretches(recording, channels[0])
    size = max(1, block_samples // len(channels) // len(plan.bands) // envelope.hop) * envelope.hop
    blocks = [(at, min(at + size, limit[1]), limit) for limit in limits for at in range(*limit, size)]
    width = step or max(recording.duration, 1.0)
    peaks = np.full((len(channels), math.ceil(recording.duration / width) + 1), np.nan, np.float32)
    followers = [[_Follower(plan, band, row, width) for band in plan.bands] for row in peaks]

    def work(block: tuple[int, int, Stretch]) -> list[list[np.ndarray]]:
        return [[rms for _, rms in bands] for bands in envelope.read(reader, channels, *block)]

    results = parallel_map(work, blocks, part(progress, 0, 2 if plan.reject else 1))
    for (first, _, stretch), result in zip(blocks, results, strict=True):
        for channel_followers, envelopes in zip(followers, result, strict=True):
            for follower, rms in zip(channel_followers, envelopes, strict=True):
                follower.add(rms, first, stretch)

    is_low_passed = low_passed(recording, channels, plan)
    for row, (channel, channel_followers) in enumerate(zip(channels, followers, strict=True)):
        band_runs = []
        for index, (band, follower) in enumerate(zip(plan.bands, channel_followers, strict=True)):
            candidates = follower.candidates(weak_too=step is not None)
            if not plan.reject:
                band_runs.append(BandRuns(band, candidates, rejected={}))
                continue
            share = part(part(progress, 1, 2), row * len(plan.bands) + index, len(channels) * len(plan.bands))
            verdicts = judge_runs(
                reader=reader,
                channel=channel,
                runs=candidates,
                stretches=limits,
                plan=plan,
                band=band,
                progress=share,
            )
            band_runs.append(_without_rejected(band, candidates, verdicts, plan.threshold))
        analysed = intervals.union(channel_followers[0].analysed)
        yield ChannelScan(
            bands=tuple(band_runs),
            analysed=analysed,
            peaks=peaks[row],
            hum=reader.hum[channel],
            low_passed=is_low_passed[row],
        )


def scan(
    recording: Recording,
    settings: Settings,
    progress: Progress = silent,
    *,
    step: float | None = None,
    block_samples: int = BLOCK_SAMPLES,
) -> list[ChannelScan]:
    """Every channel's HFOs. With a `step` in seconds, also the peaks and weak candidates that a drag needs."""
    groups = []
    for same_rate in recording.rate_groups():
        plan = plan_for(settings, recording.channels[same_rate[0]])
        # Channels share a read, as long as each still gets blocks longer than its look-ahead.
        count = min(max(BLOCK_SAMPLES // (plan.background * len(plan.bands)), 1), _CHANNELS_AT_ONCE)
        groups += [(same_rate[at : at + count], plan) for at in range(0, len(same_rate), count)]
    scans: dict[int, ChannelScan] = {}
    for channels, plan in groups:
        share = part(progress, len(scans) / len(channels), len(recording.channels) / len(channels))
        group_scans = _scan_group(
            recording=recording,
            channels=channels,
            plan=plan,
            step=step,
            progress=share,
            block_samples=block_samples,
        )
        scans.update(zip(channels, group_scans, strict=True))
    return [scans[index] for index in range(len(recording.channels))]


def scan_notes(recording: Recording, settings: Settings, scans: Sequence[ChannelScan]) -> list[str]:
    """Notes for the user of what was chosen, removed, rejected and left out."""
    notes = choice_notes(settings, recording)
    recorded = intervals.total(recording.segments)
    pairs = list(zip(recording.channels, scans, strict=True))

    humming = [channel.name for channel, channel_scan in pairs if len(channel_scan.hum)]
    if humming:
        lines = ", ".join(
            f"{line:g}" for line in np.unique(np.concatenate([channel_scan.hum for channel_scan in scans]))
        )
        notes.append(f"Removed steady hum ({lines} Hz) from: {listed(humming)}.")

    empty = [channel.name for channel, channel_scan in pairs if channel_scan.low_passed]
    if empty:
        notes.append(
            f"Almost no power in the band, as after a low-pass filter, so events may be false in: {listed(empty)}."
        )

    transients, mains = (
        sum(band.rejected.get(verdict, 0) for channel_scan in scans for band in channel_scan.bands)
        for verdict in (RejectionResult.TRANSIENT, RejectionResult.MAINS)
    )
    if transients or mains:
        notes.append(f"Rejected {transients} as transients or noise and {mains} as mains harmonics.")

    lost = {c.name: recorded - intervals.total(channel_scan.analysed) / c.rate for c, channel_scan in pairs}
    # The few milliseconds at each end of a stretch are not worth a note.
    allowed = min(0.2 * len(recording.segments), recorded / 2)
    dead = [f"{name} ({format_duration(seconds)})" for name, seconds in lost.items() if seconds > allowed]
    if dead:
        notes.append(f"Not analysed where flat, clipped or missing: {listed(dead)}.")
    return notes
