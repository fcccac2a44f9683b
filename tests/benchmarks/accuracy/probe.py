"""The stimulation probe against known answers: `python -m tests.benchmarks.accuracy.probe`."""

from dataclasses import replace

import numpy as np
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from eegviewer.analysis.statistics import mann_whitney
from eegviewer.features.probe.dynamics import Lyapunov, cao_dimension
from eegviewer.features.probe.stimuli import RECOVERY, recover_stimuli
from eegviewer.simulation.stimulated import Protocol, simulate_animal
from tests.probe import known
from tests.real_data import DATA

SEEDS = range(100, 120)
CONTROL_SEEDS = range(100, 150)
BASELINE = (0, 200)


def span(values, digits=2):
    return f"{np.median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def published():
    for name, table in (("onset", known.ONSETS), ("duration", known.DURATIONS)):
        yield (
            f"Mann-Whitney p on the published {name}s",
            f"{mann_whitney(*map(np.array, table.values()))[1]:.3f}",
        )
    starts, for_maps = np.linspace(0.11, 0.41, 20), Lyapunov(2, 1, 10, 1, 5)
    for name, series, true in (
        ("logistic", known.logistic, known.LOGISTIC_BITS),
        ("Hénon", known.henon, known.HENON_BITS),
    ):
        yield (
            f"Lyapunov over the known value, {name} map",
            span([for_maps.exponent(series(2000, x)) / true for x in starts], 3),
        )
    sines = [np.sin(2 * np.pi * hertz * np.arange(2000) / 1000) for hertz in np.linspace(3, 40, 20)]
    yield (
        "Lyapunov of sines, largest size in bit/ms",
        f"{max(abs(Lyapunov(7, 8, 40, 20, 120).exponent(s)) for s in sines):.5f}",
    )
    for count in (1000, 2000, 10_000):
        yield (
            f"Cao gives 2 for {count:,} Hénon points",
            f"{sum(cao_dimension(known.henon(count, x), 1) == 2 for x in starts)} of 20",
        )


def real():
    if not DATA.is_dir():
        return
    clear, absent = (
        known.probe(*known.real_trials(DATA / "evoked" / f"Fig6_{name}_example.mat")).series[0].values
        for name in ("a_significant", "b_insignificant")
    )
    for name in ("correlation", "gain"):
        one, other = (values[name][np.isfinite(values[name])] for values in (clear, absent))
        test = stats.mannwhitneyu(one, other)
        area = test.statistic / len(one) / len(other)
        yield (
            f"Real trials, {name}: clear; absent; AUC; p",
            f"{span(one)}; {span(other)}; {area:.2f}; {test.pvalue:.2g}",
        )


def pulses():
    for recovery in ("regular", "published"):
        errors, extra = [], 0
        for seed in SEEDS:
            protocol = Protocol(
                300, missing=0.1, spurious=0.1, polarity=(-1) ** seed, period=(2, 1.3, 0.5, 5)[seed % 4]
            )
            animal = simulate_animal(replace(protocol, discharges_from=None), seed)
            found = recover_stimuli(
                animal.recording(), RECOVERY.settings(None, {"stimulus": "STIM", "recovery": recovery})
            )
            errors += known.nearest(animal.pulses, found.times)[1].tolist()
            extra += np.sum(known.nearest(found.times, animal.pulses)[1] > 0.001)
        within = np.sum(np.array(errors) <= 0.001)
        yield (
            f"Pulses within 1 ms, {recovery} recovery; false ones",
            f"{within:,} of {len(errors):,}; {extra}",
        )


def warnings_of(protocol, seed):
    return known.detect("synchrony", simulate_animal(protocol, seed).recording(), BASELINE, stimulus="STIM")[
        0
    ].onset


def synchrony():
    locking = Protocol(420, rate=250, locks_at=300)
    for name, protocol in {
        "all pulses answered": replace(locking, locked_share=1),
        "90 % answered": locking,
        "90 % answered, a third of the size": replace(locking, discharge_size=150),
        "70 % answered": replace(locking, locked_share=0.7),
    }.items():
        delays = np.array([np.append(warnings_of(protocol, seed), np.inf)[0] - 300 for seed in SEEDS])
        timely = np.sum((delays > 0) & (delays <= 30))
        yield (
            f"Warned within 30 s of locking, {name}; median delay",
            f"{timely} of 20; {np.median(delays):.0f} s",
        )
    control = Protocol(1800, rate=250)
    for name, protocol in {
        "stimulation only": replace(control, discharges_from=None),
        "stimulation only, with a large response": replace(control, discharges_from=None, evoked=150),
        "0.4 unlocked discharges a second": control,
        "2 unlocked discharges a second, then a seizure": replace(
            control, discharge_rate=2, seizure=(1700, 40)
        ),
    }.items():
        warned = sum(len(warnings_of(protocol, seed)) > 0 for seed in CONTROL_SEEDS)
        yield f"Controls of 30 min with a warning, {name}", f"{warned} of {len(CONTROL_SEEDS)}"
    runs = (known.detect("synchrony", known.rhythmic_trains(seed), BASELINE)[0] for seed in CONTROL_SEEDS)
    warned = sum(len(events) > 0 for events in runs)
    yield "Controls of 20 min with a warning, unlocked trains at 4 Hz", f"{warned} of {len(CONTROL_SEEDS)}"


def discharges():
    found, indices = [], {"pca": [], "wavelet": [], "ar": [], "ar-ridge": []}
    for seed in SEEDS[:10]:
        animal = simulate_animal(Protocol(800), seed)
        events = known.detect("discharge", animal.recording(), stimulus="STIM")[0]
        rows, apart = known.nearest(events.onset + events.duration / 2, animal.discharges)
        found.append((len(set(rows[apart < 0.05])) / len(animal.discharges), np.mean(apart < 0.05)))
        for method, values in indices.items():
            clusters = known.sort(animal.recording(), events, stimulus="STIM", method=method).clusters
            values.append(adjusted_rand_score(animal.kinds[rows], clusters))
    yield "Discharges: recall; precision", "; ".join(map(span, zip(*found, strict=True)))
    for method, values in indices.items():
        yield f"Three waveforms, adjusted Rand index, {method}", span(values)


def tracking():
    results = []
    for seed in SEEDS[:10]:
        recording, times = known.changing_waveform(1800, seed)
        followed = known.track(recording, {"one": (times[0] - 0.125, times[0] + 0.125)}).templates[0]
        apart = known.nearest(times[1:], followed.onsets + 0.125)[1]
        final = known.waveform(1, np.arange(-125, 125) / 1000)
        results.append(
            (np.mean(apart < 0.01), *(np.corrcoef(followed.shapes[i], final)[0, 1] for i in (0, -1)))
        )
    yield (
        "Changing waveform: share found; first and last template against the final shape",
        "; ".join(map(span, zip(*results, strict=True))),
    )


def main():
    print("| Check | Median (range), or count |\n|---|---|")
    for section in (published, real, pulses, synchrony, discharges, tracking):
        for name, value in section():
            print(f"| {name} | {value} |", flush=True)


if __name__ == "__main__":
    main()
