from itertools import product

import edfio
import numpy as np
import pandas as pd
import pytest

from eegviewer.core import intervals
from eegviewer.core.progress import Cancelled
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.registry import get_detector
from eegviewer.features.contract import FeatureRequest, run_feature
from eegviewer.features.hfo.scan import scan
from eegviewer.features.registry import get_feature
from tests import hfo_signals as signals
from tests.edf_files import write_edf
from tests.hfo_signals import add_shapes, background, burst, detect, hit, spread_times, strays

HFO = get_detector("hfo")
PUBLISHED, RIPPLE, FAST = (80, 128), (80, 250), (250, 500)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def bursts(rng, rate, band, seconds=40, per_second=1.0, ratio=5, **shape):
    centres = spread_times(rng, seconds, per_second)
    wave = burst(rng, (band[0] * 1.1, band[1] * 0.93), ratio, band=band, **shape)
    return add_shapes(background(rng, seconds, rate, band), rate, centres, wave), centres


@pytest.mark.parametrize(
    ("rate", "preset", "band", "taps"), [(256, "published", PUBLISHED, 401), (1000, "ripple", RIPPLE, 201)]
)
def test_every_sample_is_flagged_as_by_the_paper_s_steps(rng, rate, preset, band, taps):
    samples, _ = bursts(rng, rate, band, 25, 2, 3)
    flags = signals.published_flags(samples, rate, *band, taps)
    events, _ = detect(samples, rate, preset, reject="false")
    assert len(events) > 20
    assert np.array_equal(np.rint(events.spans * rate), intervals.true_runs(flags))
    feature = get_feature("hfo-rate")
    settings = feature.settings(preset, {"window": 5, "reject": "false"})
    rates = run_feature(feature, FeatureRequest(ArrayRecording(samples, rate), settings)).series[0].values
    assert rates["hfo_rate"][1:4] == pytest.approx(flags.reshape(5, -1).mean(axis=1)[1:4])


@pytest.mark.parametrize("per_second", [0.5, 4])
@pytest.mark.parametrize(
    ("rate", "band"), [(250, (80, 125)), (256, PUBLISHED), (512, RIPPLE), (2000, RIPPLE), (2048, FAST)]
)
def test_bursts_are_found_by_default(rng, rate, band, per_second):
    samples, centres = bursts(rng, rate, band, per_second=per_second)
    events, _ = detect(samples, rate)
    assert hit(events, centres).mean() >= 0.95
    assert strays(events, centres) <= 2


@pytest.mark.parametrize("frequency", [100, 120, 150])
def test_regular_bursts_at_a_mains_harmonic_are_not_hum(rng, frequency):
    times, centres = np.arange(60_000) / 2000, np.arange(1, 29, 0.25)
    slow = 140 * np.sin(2 * np.pi * 35 * times) + 140 * np.sin(2 * np.pi * 6 * times)
    wave = (
        7
        * np.sin(2 * np.pi * frequency * times)
        * intervals.contains(centres[:, None] + [-0.025, 0.025], times)
    )
    events, _ = detect(background(rng, 30, 2000, RIPPLE, 0) + slow + wave, 2000)
    assert hit(events, centres).mean() >= 0.95
    assert len(events) <= 1.05 * len(centres)


@pytest.mark.parametrize("reject", ["true", "false"])
def test_block_size_changes_nothing(rng, reject):
    samples = np.array([bursts(rng, 2000, band, 30, 2, 3)[0] for band in (RIPPLE, FAST)])
    samples[0] += 2 * np.sin(2 * np.pi * 150.02 * np.arange(60_000) / 2000)
    samples[1, 9000:12_345] = 0
    recording, settings = (
        ArrayRecording(samples, 2000, gaps=[(17.3, 18.1)]),
        HFO.settings(None, {"reject": reject}),
    )
    whole, pieces = (scan(recording, settings, step=0.05, block_samples=size) for size in (1 << 30, 1))
    assert sum(len(band.candidates) for own in whole for band in own.bands) > 50
    for one, other in zip(whole, pieces, strict=True):
        assert np.array_equal(one.peaks, other.peaks, equal_nan=True)
        assert np.array_equal(one.analysed, other.analysed)
        assert all(
            np.array_equal(a.candidates, b.candidates) for a, b in zip(one.bands, other.bands, strict=True)
        )


@pytest.mark.parametrize(("rate", "band"), [(256, PUBLISHED), (1000, RIPPLE)])
@pytest.mark.parametrize(
    ("trouble", "start"), [*product(["flat", "clipped", "missing", "gap"], [0, 20]), ("all but flat", 20)]
)
def test_it_recovers(rng, rate, band, start, trouble):
    samples, centres = bursts(rng, rate, band, 80)
    rows = slice(start * rate, 50 * rate)
    stand_ins = {"flat": 0, "clipped": 3000, "missing": np.nan, "gap": 0}
    samples[rows] = stand_ins.get(trouble, rng.normal(0, 0.01, len(samples[rows])))
    events, _ = detect(samples, rate, gaps=[(start, 50)] if trouble == "gap" else ())
    assert hit(events, centres[centres > 51.5]).mean() >= 0.95
    assert strays(events, centres) <= 2
    assert events.duration.max() < 0.5
    assert trouble == "all but flat" or not len(events.rows_touching(start, 50))


@pytest.mark.parametrize(("rate", "band", "line"), [(256, PUBLISHED, 60), (2000, RIPPLE, 777)])
def test_the_ends_of_a_stretch_do_not_ring(rng, rate, band, line):
    samples = background(rng, 12, rate, band) + 100 * np.sin(
        2 * np.pi * line * np.arange(12 * rate) / rate + 1
    )
    events, scores = detect(samples, rate, gaps=[(4.01, 5.02), (8.03, 9.04)], reject="false")
    assert len(events) == 0
    assert scores.arrays["analysed_seconds"][0] > 9.7


def test_a_channel_too_slow_for_the_band_is_left_out(cli, rng, tmp_path):
    channels = [
        edfio.EdfSignal(rng.normal(size=5 * rate), rate, label=name, physical_dimension="uV")
        for name, rate in (("B1", 256), ("A1", 1000))
    ]
    edfio.Edf(channels).write(tmp_path / "a.edf")
    for command in (
        ("detect", "--detector", "hfo"),
        ("features", "--feature", "hfo-rate", "--set", "window=2"),
    ):
        outcome = cli(*command, tmp_path / "a.edf", "--preset", "ripple", "-o", tmp_path / "a.tsv")
        assert "Hz: B1." in outcome.err


def test_a_background_that_rises_a_hundredfold_is_caught_up_with(rng):
    samples, centres = bursts(rng, 256, PUBLISHED, 70)
    samples[: 20 * 256] /= 100
    events, _ = detect(samples, 256)
    late = events.take(events.end > 42)
    assert hit(late, centres[centres > 43]).all()
    assert strays(late, centres) <= 2


@pytest.mark.parametrize("count", [1, 30, 300])
@pytest.mark.parametrize("rate", [256, 2000])
def test_flat_missing_and_very_short_signals_give_nothing(rng, rate, count):
    events, _ = detect([np.zeros(count), np.full(count, np.nan), rng.normal(size=count)], rate)
    assert len(events) == 0


def test_gain_polarity_and_offset_change_nothing(rng):
    samples, _ = bursts(rng, 1000, RIPPLE, 20)
    assert np.array_equal(detect(samples, 1000)[0].spans, detect(3e4 - 40 * samples, 1000)[0].spans)


@pytest.mark.parametrize(("preset", "band"), [("ripple", RIPPLE), ("fast-ripple", FAST)])
def test_transients_and_mains_bursts_are_rejected(rng, preset, band):
    centres = spread_times(rng, 22, 1)
    shapes = {**signals.transients(rng, 2000, band), "mains": signals.mains_burst(rng, 2000, 60, 0.3)}
    for name, shape in shapes.items():
        samples = add_shapes(background(rng, 22, 2000, band), 2000, centres, shape)
        assert hit(detect(samples, 2000, preset, reject="false")[0], centres, 0.2).mean() >= 0.8, name
        assert hit(detect(samples, 2000, preset)[0], centres, 0.2).mean() <= 0.15, name


def test_steady_hum_is_removed_and_hides_nothing(rng):
    samples, centres = bursts(rng, 2000, RIPPLE, 30)
    samples += 10 * np.sin(2 * np.pi * 150.03 * np.arange(len(samples)) / 2000)
    assert hit(detect(samples, 2000, reject="false")[0], centres).mean() < 0.2
    events, scores = detect(samples, 2000)
    assert hit(events, centres).mean() >= 0.95
    assert "hum (150 Hz)" in " ".join(scores.notes)


def test_a_low_passed_channel_is_named(rng):
    steep = background(rng, 10, 2000, RIPPLE, 3)
    _, scores = detect([steep, signals.in_band(steep, 2000, (0, 70))], 2000)
    assert next(note for note in scores.notes if "low-pass" in note).endswith("in: Channel 2.")


def test_it_can_be_cancelled(rng):
    def progress(fraction):
        if fraction > 0.1:
            raise Cancelled

    with pytest.raises(Cancelled):
        scan(ArrayRecording(rng.normal(size=100_000), 256), HFO.settings(), progress, block_samples=1)


@pytest.mark.parametrize(("rate", "preset"), [(256, "published"), (512, "ripple"), (2000, "both-ripples")])
def test_the_command_says_which_preset_it_chose(cli, rng, tmp_path, rate, preset):
    path = write_edf(tmp_path / "a.edf", bursts(rng, rate, PUBLISHED, 12, ratio=10)[0], rate)
    tables = []
    for options in (("--preset", preset), ()):
        outcome = cli("detect", path, "--detector", "hfo", *options, "-o", tmp_path / "a.tsv")
        tables.append(pd.read_csv(tmp_path / "a.tsv", sep="\t"))
    assert f"preset {preset}" in outcome.err
    assert len(tables[0]) >= 10
    assert tables[0].equals(tables[1])


def test_bad_input_is_refused(cli, rng, tmp_path):
    def run(rate, *options):
        path = write_edf(tmp_path / "a.edf", rng.normal(size=rate * 5), rate)
        return cli("detect", path, "--detector", "hfo", *options, "-o", tmp_path / "a.tsv")

    run(200).refused("250 Hz")
    run(512, "--preset", "fast-ripple").refused("Nyquist")
    run(512, "--set", "bands=250-80").refused("bands")
    run(512, "--set", "bands=5-20").refused("filter_length")


def test_nothing_is_found_where_a_real_recording_starts(cli, data, tmp_path):
    (path,) = (data / "hfo").glob("*.vhdr")
    cli("detect", path, "--detector", "hfo", "-o", tmp_path / "a.tsv")
    assert pd.read_csv(tmp_path / "a.tsv", sep="\t").onset.min() > 0.1


def test_real_hfos_are_kept_and_real_artefacts_rejected(data):
    found = signals.real_examples_found(data, reject="true")
    assert found["HFO"] >= 4
    assert found["Noise"] == 0
    assert signals.real_examples_found(data, reject="false") == {"HFO": 5, "Noise": 5}
