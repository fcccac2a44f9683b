"""DFA and `hfo` on known answers and real data: `python -m tests.benchmarks.accuracy.hfo [FIGURE.png]`."""

import csv
import sys
from collections import Counter

import numpy as np

from eegviewer import open_recording
from eegviewer.core.montages import select_channels
from eegviewer.core.recording import ArrayRecording
from eegviewer.features import dfa
from eegviewer.features.contract import FeatureRequest, run_feature
from eegviewer.features.registry import get_feature
from tests import hfo_signals as signals
from tests.hfo_signals import add_shapes, background, burst, detect, hit, spread_times, strays
from tests.real_data import DATA

DFA, REPEATS = get_feature("dfa"), 5
RATIOS, RATES = (1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 7, 10), (0.5, 1, 1.7, 2.5, 3, 4, 4.5, 5, 6, 7, 8)
PUBLISHED, RIPPLE, FAST = (80, 128), (80, 250), (250, 500)


def table(header, rows):
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    print("".join(f"| {' | '.join(map(str, row))} |\n" for row in rows))


def mean_alphas(recording, **overrides):
    result = run_feature(DFA, FeatureRequest(recording, DFA.settings(None, overrides)))
    return [f"{np.mean([own.values[name] for own in result.series]):.3f}" for name in result.columns]


def dfa_rows(rng):
    known = {"White noise": (0.5, rng.normal(size=(200, 5000)))}
    known["Its integral"] = (1.5, known["White noise"][1].cumsum(axis=1))
    for hurst in (0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9):
        known[f"Fractional noise, H = {hurst}"] = (
            hurst,
            [signals.fractional_noise(rng, hurst, 5000) for _ in range(200)],
        )
    for name, (expected, rows) in known.items():
        recording = ArrayRecording(rows, 256)
        yield name, expected, *mean_alphas(recording), mean_alphas(recording, debias=True)[0]
    for piece, expected in (("background", 0.62), ("seizure", 0.52)) if DATA.is_dir() else ():
        recording = open_recording(DATA / "full-montage" / f"chb01_03_{piece}.edf")
        yield f"CHB-MIT, {piece}", f"α2 = {expected}", *mean_alphas(recording), "–"


def antropy_difference(rng):
    import antropy

    boxes = np.unique(np.floor(4 * 1.2 ** np.arange(27)).astype(np.int64))
    scales = dfa.Scales(np.append(boxes, 1250), len(boxes) - 1)
    rows = np.array([signals.fractional_noise(rng, hurst, 5000) for hurst in np.linspace(0.1, 0.9, 50)])
    ours = dfa.exponents(dfa.fluctuations(rows, scales), scales)[:, 0]
    return np.abs(ours - [antropy.detrended_fluctuation(row) for row in rows]).max()


def paper_curve(rng, cases):
    """The percentage found, by case and repeat."""

    def found(per_second, ratio):
        samples, centres = signals.paper_signal(rng, 120, per_second, ratio)
        return 100 * hit(detect(samples, 256, "published")[0], centres).mean()

    return np.array([[found(*case) for _ in range(REPEATS)] for case in cases])


def draw_curves(path, by_ratio, by_rate):
    from matplotlib.figure import Figure

    figure = Figure((7.6, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    curves = [
        (left, RATIOS, by_ratio, "1 burst a second"),
        *((right, RATES, y, f"ratio {r}") for r, y in by_rate.items()),
    ]
    for (axes, x, y, name), style in zip(curves, ("o-", "o-", "s--"), strict=True):
        colour = "#0072B2" if style == "o-" else "#D55E00"
        axes.errorbar(
            x, y.mean(axis=1), y.std(axis=1, ddof=1), fmt=style, color=colour, ms=3, capsize=2, label=name
        )
    for axes, limit, label in (
        (left, 5, "In-band RMS ratio, burst to noise"),
        (right, 1.7, "Bursts a second"),
    ):
        axes.axvline(limit, color="grey", linestyle=":", label="the paper's limit")
        axes.set_xlabel(label)
        axes.legend(fontsize=8, loc="lower right" if axes is left else "lower left", framealpha=1)
    left.set_ylabel("Simulated bursts found, %")
    figure.savefig(path, dpi=100)


def burst_rows(rng):
    cases = [(256, "published", PUBLISHED), (2000, "published", PUBLISHED), (512, "ripple", RIPPLE)]
    for rate, preset, band in [*cases, (2000, "ripple", RIPPLE), (2000, "fast-ripple", FAST)]:
        cells, false = [], 0
        for per_second, taper in ((0.5, 0.5), (1.7, 0.5), (4, 0.5), (4, 0)):
            centres = spread_times(rng, 180, per_second)
            shape = burst(rng, (band[0] + 5, band[1] - 8), 5, taper=taper, band=band)
            events, _ = detect(
                add_shapes(background(rng, 180, rate, band), rate, centres, shape), rate, preset
            )
            cells.append(f"{100 * hit(events, centres).mean():.1f}")
            false += strays(events, centres)
        alone = len(detect(background(rng, 600, rate, band), rate, preset)[0]) / 10
        yield f"`{preset}`, {rate} Hz", *cells, f"{false / 12:.1f}", f"{alone:.1f}"


def artefact_rows(rng):
    centres = spread_times(rng, 102, 1)
    for rate, preset, band in (
        (512, "ripple", RIPPLE),
        (2000, "ripple", RIPPLE),
        (2000, "fast-ripple", FAST),
    ):
        shapes = {
            **signals.transients(rng, rate, band),
            "mains burst": signals.mains_burst(rng, rate, 50, 0.3),
        }
        row = {"Flagged of 100, rejection off → on": f"`{preset}`, {rate} Hz"}
        for name, shape in shapes.items():
            samples = add_shapes(background(rng, 102, rate, band), rate, centres, shape)
            counts = (
                hit(detect(samples, rate, preset, reject=on)[0], centres, 0.2).sum()
                for on in ("false", "true")
            )
            row[name] = " → ".join(map(str, counts))
        yield row


def published_detection_rows():
    stem = DATA / "hfo" / "sub-01_ses-interictalsleep_run-01"
    with stem.with_name(f"{stem.name}_events.tsv").open(encoding="utf-8-sig") as file:
        marks = [
            (*row["trial_type"].split("_"), float(row["onset"]), float(row["onset"]) + float(row["duration"]))
            for row in csv.DictReader(file, delimiter="\t")
        ]
    pairs = sorted({pair for _, pair, _, _ in marks})
    recording = select_channels(open_recording(stem.with_name(f"{stem.name}_ieeg.vhdr")), pairs)
    for reject, threshold in (("true", 2.5), ("false", 2.5), ("true", 2.0)):
        counts = {"ripple": Counter(), "fr": Counter()}
        for index, pair in enumerate(pairs):
            events, _ = detect(recording.read(index), 2000, reject=reject, threshold=threshold)
            for kind, label in (("ripple", "ripple"), ("fr", "fast-ripple")):
                theirs = np.array([mark[2:] for mark in marks if mark[:2] == (kind, pair)]).reshape(-1, 2)
                ours = events.take(events.label.equals(label))
                overlap = (ours.onset[:, None] < theirs[:, 1]) & (ours.end[:, None] > theirs[:, 0])
                counts[kind].update(
                    theirs=len(theirs),
                    found=overlap.any(0).sum(),
                    ours=len(ours),
                    shared=overlap.any(1).sum(),
                )
        cells = [
            f"{c[a]} of {c[b]}" for c in counts.values() for a, b in (("found", "theirs"), ("shared", "ours"))
        ]
        examples = signals.real_examples_found(DATA, reject=reject, threshold=threshold)
        yield reject, threshold, examples["HFO"], examples["Noise"], *cells


def main():
    rng = np.random.default_rng(2024)
    table(["Signal", "Expected", "α1", "α2", "α1 with `debias`"], dfa_rows(rng))
    print(f"Largest difference from antropy on its scales, 50 signals: {antropy_difference(rng):.1e}\n")
    by_ratio = paper_curve(rng, [(1, ratio) for ratio in RATIOS])
    by_rate = {ratio: paper_curve(rng, [(rate, ratio) for rate in RATES]) for ratio in (5, 8)}
    table(
        ["In-band RMS ratio", *map(str, RATIOS)],
        [["Found at 1 a second, %", *by_ratio.mean(axis=1).round(1)]],
    )
    table(
        ["Bursts a second", *map(str, RATES)],
        [[f"Found at ratio {r}, %", *y.mean(axis=1).round(1)] for r, y in by_rate.items()],
    )
    if len(sys.argv) > 1:
        draw_curves(sys.argv[1], by_ratio, by_rate)
    header = [
        "Found at ratio 5, %",
        "0.5/s",
        "1.7/s",
        "4/s",
        "4/s, abrupt",
        "Others a minute",
        "A minute in noise alone",
    ]
    table(header, burst_rows(rng))
    rows = list(artefact_rows(rng))
    table(list(rows[0]), [row.values() for row in rows])
    if DATA.is_dir():
        header = ["`reject`", "`threshold`", "Real HFOs kept, of 5", "Artefacts kept, of 5"]
        header += [
            "Their ripples found",
            "Our ripples in theirs",
            "Their fast ripples found",
            "Our fast ripples in theirs",
        ]
        table(header, published_detection_rows())


if __name__ == "__main__":
    main()
