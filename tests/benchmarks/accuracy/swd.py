"""`swd` beside `band-power`, with default settings: `python -m tests.benchmarks.accuracy.swd`."""

import numpy as np

from eegviewer import open_recording
from eegviewer.analysis.agreement.measures import BinAgreement, compare
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.montages import select_channels
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.registry import get_detector
from eegviewer.features.baseline import suggest_baseline
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.simulation import demo
from eegviewer.simulation.rat import simulate_rat
from tests import hard_rats
from tests.benchmarks.accuracy.seizure import false_alarms
from tests.detecting import altered, detect
from tests.real_data import DATA

RAT_BASELINES = ((30, 110), (260, 440), (500, 700))
RAT_SCORED_FROM = 700
SEEDS = range(100, 104)
"""Not the seeds that the defaults were chosen on."""


def heading(title):
    print(f"\n{title}\n")
    print("| Case | Marked | swd: proposed | F1 | R² | Slope | band-power: proposed | F1 | R² | Slope |")
    print("|---" * 10 + "|")


def row(name, cases, baseline, start=0, preset=None):
    """Pooled over `cases`, which are pairs of a recording and its true events."""
    cells = [name, sum(len(truth) for _, truth in cases)]
    band = get_detector("swd").band(get_detector("swd").settings(preset))
    # Another species needs another band, or band-power would have no chance.
    own_band = {"low": band[0], "high": band[1]} if preset else {}
    for detector, options in (("swd", {"preset": preset}), ("band-power", own_band)):
        results = [
            compare(
                truth,
                detect(detector, r, baseline, join_channels=True, **options)[1],
                r.duration,
                scored=[start, r.duration],
            )
            for r, truth in cases
        ]
        tp, fp, fn = np.sum([(r.events.tp, r.events.fp, r.events.fn) for r in results], axis=0)
        bins = BinAgreement(60, *np.hstack([(r.bins.starts, r.bins.reference, r.bins.test) for r in results]))
        cells += [tp + fp, f"{2 * tp / (2 * tp + fp + fn):.2f}", f"{bins.r2:.3f}", f"{bins.slope:.2f}"]
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def edge_errors(truth, events):
    """The median error of onsets and of ends, each mark against the event whose middle is nearest."""
    nearest = np.abs(events.spans.mean(axis=1) - truth.spans.mean(axis=1)[:, None]).argmin(axis=1)
    return np.median(np.abs(events.spans[nearest] - truth.spans), axis=0)


def real_rat():
    rat = open_recording(DATA / "rat-absence" / "gaers.edf")
    truth = read_events(DATA / "rat-absence" / "gaers_events.tsv").events
    heading(f"Real rat, from {RAT_SCORED_FROM} s.")
    for baseline in RAT_BASELINES:
        row("Baseline {}-{} s".format(*baseline), [(rat, truth)], baseline, RAT_SCORED_FROM)
    row("Baseline 455-485 s, a third of it seizure", [(rat, truth)], (455, 485), RAT_SCORED_FROM)
    row("Suggested baseline", [(rat, truth)], suggest_baseline(rat, np.zeros((0, 2))), RAT_SCORED_FROM)
    for rate in (100, 200, 512, 2000):
        row(f"At {rate} Hz", [(altered(rat, rate), truth)], RAT_BASELINES[-1], RAT_SCORED_FROM)
    for gain in (0.001, -1000):
        row(f"Times {gain}", [(altered(rat, gain=gain), truth)], RAT_BASELINES[-1], RAT_SCORED_FROM)
    errors = edge_errors(truth, detect("swd", rat, RAT_BASELINES[-1])[1])
    print("\nMedian error of onset and end: {:.2f} and {:.2f} s".format(*errors))


def _spans(name):
    return read_events(DATA / "rodent-absence" / f"{name}.tsv").events


def wag_rij(baseline, channels=()):
    """F1 by time."""
    rat = select_channels(open_recording(DATA / "rodent-absence" / "wagrij.edf"), channels)
    marked, found = _spans("wagrij_events").spans, detect("swd", rat, baseline)[1].spans
    return (
        2
        * intervals.total(intervals.intersection(marked, found))
        / (intervals.total(marked) + intervals.total(found))
    )


def short_discharges():
    """Of the mouse: discharges found, and marked; clips without one that were flagged, and all such clips."""
    mouse, clips = open_recording(DATA / "rodent-absence" / "mouse.edf"), _spans("mouse_clips")
    found = detect("swd", mouse, suggest_baseline(mouse, np.zeros((0, 2))), "mouse")[1].spans
    counts = []
    for spans in (_spans("mouse_events").spans, clips.spans[clips.label.equals("not_swd")]):
        counts += [
            sum(intervals.total(intervals.intersection(span, found)) > 0 for span in spans),
            len(spans),
        ]
    return counts


def other_rodents():
    print("\nWAG/Rij, F1 by time")
    for baseline in ((0, 24), (38, 62), (50, 74)):
        alone = ", ".join(f"{name} {wag_rij(baseline, [name]):.2f}" for name in ("FrL", "FrR", "OcR"))
        print(f"  baseline {baseline}: {wag_rij(baseline):.2f}; each channel alone: {alone}")
    print(
        "Mouse: {} of {} short discharges found; {} of {} clips without one flagged".format(
            *short_discharges()
        )
    )


def simulations():
    heading("Simulated.")
    for index, waveform in enumerate(hard_rats.WAVEFORMS):
        cases = [hard_rats.hard_rat(waveform, seed + 10 * index) for seed in SEEDS]
        row(f"Hard: {waveform}", cases, hard_rats.BASELINE)
    for jitter in (0.05, 0.1):
        pairs = zip(hard_rats.WAVEFORMS, SEEDS, strict=True)
        cases = [hard_rats.hard_rat(waveform, seed, jitter=jitter) for waveform, seed in pairs]
        row(f"Hard: cycles vary by {100 * jitter:g} %", cases, hard_rats.BASELINE)
    cases = [hard_rats.hard_gaers(seed) for seed in SEEDS]
    row("Hard: GAERS-like", cases, hard_rats.BASELINE)
    for rate in (100, 2000):
        row(f"The same at {rate} Hz", [(altered(r, rate), truth) for r, truth in cases], hard_rats.BASELINE)
    row(
        "The same on 8 channels",
        [hard_rats.hard_gaers(seed, channels=8) for seed in SEEDS],
        hard_rats.BASELINE,
    )
    for preset, ranges in hard_rats.OTHER_SPECIES.items():
        cases = [
            hard_rats.hard_rat(w, seed, **ranges) for w, seed in zip(hard_rats.WAVEFORMS, SEEDS, strict=True)
        ]
        row(f"Hard: preset {preset}", cases, hard_rats.BASELINE, preset=preset)
    rat = simulate_rat(demo.SCENARIO, demo.SEED)
    case = ArrayRecording(rat.samples, demo.SCENARIO.rate), EventTable.of(rat.discharges)
    row("The demo", [case], (0, demo.SCENARIO.quiet_start))


if __name__ == "__main__":
    if DATA.is_dir():
        real_rat()
        other_rodents()
        false_alarms("swd", {"rodent-normal": ["rat", "mouse"], "human-awake": ["human"]})
    else:
        print(f"No real recordings at {DATA}; set EEGVIEWER_TEST_DATA.")
    simulations()
