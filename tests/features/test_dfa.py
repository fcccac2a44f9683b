import numpy as np
import pandas as pd
import pytest

from eegviewer import features
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.features import dfa
from eegviewer.features.contract import FeatureRequest, run_feature
from eegviewer.features.registry import feature_names, get_feature
from tests.hfo_signals import fractional_noise, plain_fluctuation, write_seizure_edf
from tests.real_data import ROOT

DFA = get_feature("dfa")


def alphas(samples, rate=256, **overrides):
    result = run_feature(DFA, FeatureRequest(ArrayRecording(samples, rate), DFA.settings(None, overrides)))
    return np.concatenate([np.column_stack(list(series.values.values())) for series in result.series])


def test_white_noise_and_its_integral():
    noise = np.random.default_rng(0).normal(size=(60, 5000))
    assert alphas(noise).mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.05)
    assert alphas(noise, debias=True).mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.02)
    assert alphas(noise.cumsum(axis=1)).mean(axis=0) == pytest.approx([1.5, 1.5], abs=0.05)


@pytest.mark.parametrize("hurst", [0.2, 0.4, 0.7, 0.9])
def test_the_hurst_exponent_of_fractional_noise(hurst):
    rng = np.random.default_rng(1)
    noise = [fractional_noise(rng, hurst, 5000) for _ in range(50)]
    assert alphas(noise)[:, 1].mean() == pytest.approx(hurst, abs=0.05)
    assert alphas(noise, debias=True)[:, 0].mean() == pytest.approx(hurst, abs=0.05)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-1e-6, 0), (1, 1e6)])
def test_agreement_with_a_plain_version_at_any_gain_and_offset(gain, offset):
    samples = np.random.default_rng(2).normal(size=5000).cumsum()
    boxes = dfa.choose_scales(DFA.settings(), 256).boxes
    assert (boxes[0], boxes[-1]) == (4, 1250)
    logs = np.log([plain_fluctuation(samples, box) for box in boxes])
    expected = [np.polyfit(np.log(boxes[part]), logs[part], 1)[0] for part in (boxes <= 64, boxes >= 64)]
    assert alphas(samples * gain + offset)[0] == pytest.approx(expected, abs=1e-7)


def test_segments_avoid_gaps_and_flat_ones_have_no_value():
    samples = np.random.default_rng(3).normal(size=25_000)
    samples[:5000] = 7.3
    result = run_feature(DFA, FeatureRequest(ArrayRecording(samples, 256, gaps=[(45, 50)]), DFA.settings()))
    assert result.series[0].times == pytest.approx(np.array([0.5, 1.5, 3.5, 4.5]) * 5000 / 256)
    assert np.isnan(result.series[0].values["alpha2"]).tolist() == [True, False, False, False]
    assert "flat" in result.notes[0]


@pytest.mark.parametrize("rate", [92.6, 256, 2000])
def test_the_log_log_plot_is_that_of_the_tabulated_values(rate):
    samples = np.random.default_rng(4).normal(size=round(60 * rate))
    recording = ArrayRecording(samples, rate)
    plot = dfa.log_log_plot(recording, 0, 25.0, DFA.settings())
    assert [fit.alpha for fit in plot.fits] == pytest.approx(alphas(samples, rate)[1])
    assert plot.fits[0].boxes[-1] == plot.fits[1].boxes[0] == pytest.approx(0.25, abs=0.01)
    with pytest.raises(EegViewerError, match="No whole segment"):
        dfa.log_log_plot(recording, 0, 59.9, DFA.settings())


@pytest.mark.parametrize(("piece", "expected"), [("background", 0.62), ("seizure", 0.52)])
def test_alpha2_of_real_eeg(cli, data, tmp_path, piece, expected):
    cli("features", data / f"full-montage/chb01_03_{piece}.edf", "--feature", "dfa", "-o", tmp_path / "a.tsv")
    assert pd.read_csv(tmp_path / "a.tsv", sep="\t").alpha2.mean() == pytest.approx(expected, abs=0.02)


def test_both_features_are_written_on_the_same_segments(cli, tmp_path):
    path, tables = write_seizure_edf(tmp_path / "a.edf"), []
    for name in ("dfa", "hfo-rate"):
        assert cli("features", path, "--feature", name, "-o", tmp_path / "a.tsv").status == 0
        tables.append(pd.read_csv(tmp_path / "a.tsv", sep="\t"))
    assert [list(table) for table in tables] == [
        ["time", "channel", "alpha1", "alpha2"],
        ["time", "channel", "hfo_rate"],
    ]
    assert tables[0][["time", "channel"]].equals(tables[1][["time", "channel"]])
    assert len(tables[0]) == 30


def test_bad_input_is_refused(cli, tmp_path):
    path, out = write_seizure_edf(tmp_path / "a.edf"), ("-o", tmp_path / "a.tsv")
    cli("features", path, "--feature", "dfb", *out).refused("dfb", "hfo-rate")
    cli("features", path, "--feature", "dfa", "--set", "crossover=10", *out).refused("crossover")
    cli("features", path, "--feature", "hfo-rate", "--set", "window=400", *out).refused("400 s")
    cli("features", path, "--feature", "dfa", "-o", path).refused("replace an input")
    (tmp_path / "a.eeg").touch()
    cli("features", path, "--feature", "dfa", "-o", tmp_path / "a.eeg").refused("replace an input")
    request = FeatureRequest(
        ArrayRecording(np.ones(9), 256), DFA.settings(), stimuli=EventTable.of([Event(0)])
    )
    with pytest.raises(EegViewerError, match="does not use stimuli"):
        run_feature(DFA, request)


@pytest.mark.parametrize("name", feature_names())
def test_every_feature_declares_itself(name):
    feature = get_feature(name)
    assert feature.name == name
    assert feature.title and feature.summary and feature.columns
    for preset in feature.presets:
        assert feature.settings(preset).keys() == feature.settings().keys()


def test_the_manual_s_feature_works_as_one_new_file(cli, tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    (tmp_path / "rms_feature.py").write_text(manual.split("```python")[1].split("```")[0], encoding="utf-8")
    monkeypatch.setattr(features, "__path__", [*features.__path__, str(tmp_path)])
    path = write_seizure_edf(tmp_path / "a.edf")
    assert cli("features", path, "--feature", "rms", "-o", tmp_path / "a.tsv").status == 0
    assert pd.read_csv(tmp_path / "a.tsv", sep="\t").rms.median() == pytest.approx(10, rel=0.02)
    assert "RMS  " in cli("peri-ictal", path, "--feature", "rms").out
