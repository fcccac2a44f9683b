"""Power as an outcome of a study, against scipy and known sines."""

import csv
import json
import os
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import periodogram

import eegviewer
from eegviewer.analysis.study.animal_spectra import frequencies, period_spectra
from eegviewer.analysis.study.power_outcome import PowerSettings
from eegviewer.analysis.study.sessions import Split
from eegviewer.core.events import Event, EventTable
from eegviewer.features.spectral import epochs
from eegviewer.features.spectral.bands import DEFAULT_BANDS, FrequencyBand, parse_bands
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.study.catalogue import catalogue_figure, figure_table, offered_figures
from eegviewer.jobs.study.paper import write_figure
from eegviewer.jobs.study.results import read_results
from eegviewer.jobs.study.results_request import ResultsRequest, study_as_asked
from eegviewer.jobs.study.storage import read_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.reports.study_options import FigureOptions
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.review.state import Kind
from eegviewer.simulation.writing import write_simulated
from tests.studies import START, add_marks, read_rows
from tests.timelines import joined

RATE = 250


def noise(seconds, channels=1, seed=0, rate=RATE):
    return np.random.default_rng(seed).normal(0, 20, (channels, seconds * rate))


def sine(frequency, amplitude, seconds, rate=RATE):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(seconds * rate) / rate)


def write(path, samples, names=("EEG",), offset=0, rate=RATE):
    write_simulated(path, samples, rate, names, (), start=START + timedelta(seconds=offset))
    return path


def table_of(folder, *rows, header="recording,animal"):
    (folder / "animals.csv").write_text("\n".join([header, *rows]))
    return folder / "animals.csv"


def by_scipy(path, low, high, channel=0):
    """The power in each 4 s epoch."""
    recording = open_recording(path)
    rate = round(recording.channels[channel].rate)
    samples = recording.read(channel)
    rows = samples[: len(samples) // (4 * rate) * 4 * rate].reshape(-1, 4 * rate)
    frequencies, density = periodogram(rows, rate, "hann")
    return density[:, (frequencies >= low) & (frequencies < high)].sum(axis=1) / 4


class Rows(list):
    err = ""

    def values(self, outcome, measure, column="value", **labels):
        wanted = {"outcome": outcome, "measure": measure, **labels}.items()
        return [float(row[column] or "nan") for row in self if wanted <= row.items()]


@pytest.fixture
def power(cli, tmp_path):
    def run(*options):
        outcome = cli("results", tmp_path / "animals.csv", "--power", *options, "-o", tmp_path / "out.csv")
        assert outcome.status == 0, outcome.err
        with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = Rows(csv.DictReader(file))
        rows.err = outcome.err
        return rows

    return run


def test_each_band_on_each_eeg_channel_is_scipys(tmp_path, power):
    samples = noise(122, 3) + sine(6.5, 50, 122) + 300
    path = write(tmp_path / "a.edf", samples, ("EEG1", "EEG2", "EMG"))
    table_of(tmp_path, "a.edf,a")
    rows = power("--band", "theta=6-9", "--band", "sigma=10,5-15")

    assert {row["channel"] for row in rows} == {"EEG1", "EEG2"}
    bands = {band.name: (band.low, band.high) for band in DEFAULT_BANDS} | {
        "theta": (6, 9),
        "sigma": (10.5, 15),
    }
    for name, limits in bands.items():
        expected = np.array([by_scipy(path, *limits, channel).mean() for channel in (0, 1)])
        totals = [by_scipy(path, 1, 80, channel).mean() for channel in (0, 1)]
        assert rows.values(name, "power") == pytest.approx(expected, rel=1e-5)
        assert rows.values(name, "relative") == pytest.approx(expected / totals, rel=1e-5)
        assert rows.values(name, "power", "recorded") == [120, 120]
    assert rows.values("broadband", "peak_frequency") == rows.values("theta", "peak_frequency") == [6.5, 6.5]
    steps = np.abs(np.diff(open_recording(path).read(0)))
    assert rows.values("broadband", "line_length")[0] == pytest.approx(steps.mean() * RATE, rel=0.005)
    assert "EEG1 stands for a" in rows.err


def test_unusable_signal_events_and_outliers_stay_out(tmp_path, power):
    samples = noise(200)
    samples[0, 41 * RATE : 50 * RATE] = 0
    samples[0, 100 * RATE : 108 * RATE] += sine(3, 500, 8)
    samples[0, 161 * RATE : 163 * RATE] += sine(2, 900, 2)
    path = write(tmp_path / "a.edf", samples)
    add_marks(path, Event(100, 8, "seizure"), Event(20, 0, "seizure"))
    table_of(tmp_path, "a.edf,a")
    delta = by_scipy(path, 1, 4)

    flat, events = [10, 11, 12], [5, 25, 26]
    for options, left_out in (
        ((), flat),
        (("--events", "Seizures:seizure"), flat + events),
        (("--events", "Seizures:seizure", "--margin", 1), [*flat, *events, 4, 24, 27]),
        (("--outliers",), [*flat, 25, 26, 40]),
    ):
        rows = power(*options)
        assert rows.values("delta", "power") == pytest.approx([np.delete(delta, left_out).mean()], rel=1e-5)
        assert rows.values("delta", "power", "recorded") == [200 - 4 * len(left_out)]
    assert "Power rests on 176 s of 200 s; left out: 12 s for unusable signal, 12 s for outliers." in rows.err


@pytest.mark.parametrize("mains", [50, 60])
def test_the_mains_stays_out_and_the_eeg_under_it_stays_in(tmp_path, power, mains):
    clean = write(tmp_path / "clean.edf", noise(200))
    hummed = write(tmp_path / "hum.edf", noise(200) + sine(mains + 0.03, 60, 200))
    table_of(tmp_path, "clean.edf,clean", "hum.edf,hum")
    rows = power()
    without, with_hum = rows.values("gamma", "power")
    assert without == pytest.approx(by_scipy(clean, 30, 80).mean(), rel=1e-5)
    assert with_hum == pytest.approx(without, rel=0.02)
    assert f"The mains at {mains} Hz was taken out of the power of hum." in rows.err
    kept = power("--mains", "keep").values("gamma", "power", animal="hum")
    assert kept == pytest.approx([by_scipy(hummed, 30, 80).mean()], rel=1e-5)


def test_a_band_beyond_the_sampling_rate_has_no_value(tmp_path, power):
    write(tmp_path / "a.edf", noise(60, rate=128), rate=128)
    table_of(tmp_path, "a.edf,a")
    rows = power()
    assert np.isnan(rows.values("gamma", "power") + rows.values("gamma", "relative")).all()
    assert sum(rows.values(band.name, "relative")[0] for band in DEFAULT_BANDS[:4]) == pytest.approx(1)
    assert "No value for gamma=30-80 Hz in a: a sampling rate of 128 Hz" in rows.err


def test_a_time_line_gives_what_its_files_do(tmp_path, power):
    files = [
        write(tmp_path / f"{n}.edf", noise(62, seed=n), offset=start) for n, start in enumerate((0, 62, 201))
    ]
    expected = np.concatenate([by_scipy(path, 4, 8) for path in files]).mean()
    table_of(tmp_path, "0.edf,a", "1.edf,a", "2.edf,a")
    assert power().values("theta", "power") == pytest.approx([expected], rel=1e-5)
    joined(tmp_path / "a.timeline", *files)
    table_of(tmp_path, "a.timeline,a")
    assert power().values("theta", "power") == pytest.approx([expected], rel=1e-5)


def test_a_slower_file_of_a_time_line_adds_nothing_to_a_band_beyond_its_rate(tmp_path, power):
    fast = write(tmp_path / "0.edf", noise(120))
    joined(
        tmp_path / "a.timeline", fast, write(tmp_path / "1.edf", noise(40, rate=125), offset=120, rate=125)
    )
    table_of(tmp_path, "a.timeline,a")
    rows = power()
    assert rows.values("gamma", "power") == pytest.approx([by_scipy(fast, 30, 80).mean()], rel=1e-5)
    assert rows.values("gamma", "power", "recorded") + rows.values("delta", "power", "recorded") == [120, 160]


def dosed_study(folder):
    """Six animals. The drug doubles the amplitude of theta on EEG2 from 120 s on."""
    lines = []
    for number in range(6):
        group = "drug" if number % 2 else "vehicle"
        rhythm = sine(7, 100 + 10 * number, 240)
        samples = noise(240, 2, number) + rhythm
        if group == "drug":
            samples[1, 120 * RATE :] += rhythm[120 * RATE :]
        write(folder / f"{number}.edf", samples, ("EEG1", "EEG2"))
        lines.append(f"{number}.edf,m{number},{group},{START + timedelta(seconds=120)}")
    return table_of(folder, *lines, header="recording,animal,group,dosing")


@pytest.mark.filterwarnings("ignore")
def test_effects_are_those_of_the_channel_that_stands_for_the_animal(tmp_path):
    study = eegviewer.open_study(dosed_study(tmp_path))
    periods = {"baseline": "-2min..0", "treated": "0..2min"}
    for channel, expected in (("eeg1", 1), ("EEG2", 4)):
        results = study.results(
            from_="dosing", period=periods, band={"theta": (6, 9)}, power_channel=channel, bin=60
        )
        wanted = {"outcome": "theta", "measure": "power", "period": "treated"}.items()
        assert [row["ratio"] for row in results.effects if wanted <= row.items()] == pytest.approx(
            [expected], rel=0.03
        )
    bins = [
        row for row in results if wanted <= row.items() and (row["animal"], row["channel"]) == ("m1", "EEG2")
    ]
    assert [(row["start"], row["recorded"]) for row in bins] == [(0, 60), (60, 60)]
    assert [row["of_baseline"] for row in bins] == pytest.approx([400, 400], rel=0.03)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--band", "theta"), "NAME=LOW-HIGH"),
        (("--band", "theta=9-6"), "lower frequency"),
        (("--band", "x=6.05-6.2"), "too narrow"),
        (("--band", "x=1-2", "--band", "X=2-3"), "twice"),
        (("--band", "sigma=none"), "Unknown band"),
        (("--power-channel", "EEG9"), "EEG9"),
        (("--power-channel", "b=EEG"), "Unknown animal"),
        (("--margin=-1",), "margin"),
        (("--outliers", "0.5"), "outlier"),
    ],
)
def test_bad_settings_are_refused(tmp_path, cli, options, words):
    write(tmp_path / "a.edf", noise(20))
    cli("results", table_of(tmp_path, "a.edf,a"), *options, "-o", tmp_path / "out.csv").refused(words)


def test_bands_are_read_as_people_type_them():
    expected = (FrequencyBand("slow", 0.5, 4), FrequencyBand("theta 2", 6, 9.5))
    for text in (
        "slow=0.5-4,theta 2=6-9.5",
        "slow = 0,5 – 4 Hz, theta 2=6 to 9,5",
        "slow=.5..4;\ntheta 2=6-9.5\n",
    ):
        assert PowerSettings(parse_bands(text)).bands == expected


@pytest.fixture
def transforms(monkeypatch):
    """Gains an item for each chunk of a channel whose spectra are computed."""
    calls = []
    compute = epochs._channel_spectra
    monkeypatch.setattr(epochs, "_channel_spectra", lambda *given: calls.append(1) or compute(*given))
    return calls


def test_spectra_are_computed_once_for_each_file(tmp_path, power, transforms):
    first = write(tmp_path / "0.edf", noise(62))
    table_of(tmp_path, "0.edf,a")
    assert power() == power()
    power("--band", "theta=6-9", "--bin", 20)
    assert len(transforms) == 1

    joined(tmp_path / "a.timeline", write(tmp_path / "1.edf", noise(62, seed=1), offset=-63), first)
    table_of(tmp_path, "a.timeline,a")
    power()
    assert len(transforms) == 2


def test_a_damaged_cache_changes_no_number(tmp_path, power, user_home):
    write(tmp_path / "a.edf", noise(60))
    table_of(tmp_path, "a.edf,a")
    expected = power()
    for spoil in (lambda raw: raw[:-40] + bytes(40), lambda raw: raw[: len(raw) // 2], lambda raw: b""):
        entries = list((user_home / "signal").iterdir())
        assert entries
        for entry in entries:
            entry.write_bytes(spoil(entry.read_bytes()))
        assert power() == expected


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of change that a program cannot put back")
def test_a_file_that_changed_anywhere_is_read_again(tmp_path, power):
    path = write(tmp_path / "a.edf", noise(600))
    table_of(tmp_path, "a.edf,a")
    before = power().values("gamma", "power")
    status = path.stat()
    with path.open("r+b") as file:
        file.seek(20_000)
        file.write(np.array([30_000, -30_000], "<i2").tobytes())
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    after = power().values("gamma", "power")
    assert after != before
    assert after == pytest.approx([by_scipy(path, 30, 80).mean()], rel=1e-5)


@pytest.fixture
def dosed_results(tmp_path):
    """Each period is awake for its first minute, and asleep for its second."""
    path = dosed_study(tmp_path)
    for number in range(6):
        stages = EventTable.of(Event(60 * minute, 60, ("W", "NREM")[minute % 2]) for minute in range(4))
        with Review(open_recording(tmp_path / f"{number}.edf")) as review:
            review.do(layer_edits.add_layer(review, "Stages", Kind.HYPNOGRAM, stages))
    request = ResultsRequest(
        path,
        moment="dosing",
        periods=("baseline=-2min..0", "treated=0..2min"),
        power_settings={"channels": ("EEG2",)},
    )
    return read_results(study_as_asked(request)[0])


def test_a_stages_spectrum_sums_to_its_power_and_to_scipys(tmp_path, dosed_results):
    table = dosed_results.table
    expected = [by_scipy(tmp_path / f"{number}.edf", 4, 8, channel=1)[45:].mean() for number in range(6)]
    rows = table.rows(Split(by_stage=True), outcome="theta", measure="power", every_channel=False)
    assert rows["value"][(rows["stage"] == "NREM") & (rows["period"] == "treated")] == pytest.approx(
        expected, rel=1e-5
    )

    hertz = frequencies(table)
    spectra = period_spectra(table, table.design.periods[1], "NREM").values
    assert spectra[(hertz >= 4) & (hertz < 8)].sum(axis=0) / 4 == pytest.approx(expected, rel=1e-5)


def test_the_figures_show_the_change_at_its_frequency_and_time(tmp_path, dosed_results):
    options = FigureOptions()
    offered = offered_figures(dosed_results, options)
    assert {"spectrum", "spectrum-NREM", "spectrum-W-percent", "time-frequency", "course"} <= offered.keys()
    assert "spectrum-REM" not in offered

    percent = {
        tuple(row[:2]): row[3] for row in figure_table(dosed_results, "spectrum-percent", options).rows
    }
    assert [percent["drug", 7], percent["vehicle", 7]] == pytest.approx([400, 100], rel=0.03)
    assert percent["drug", 20] == pytest.approx(100, rel=0.4)

    plot = catalogue_figure(dosed_results, "time-frequency", options)
    drug = next(mark for mark in plot.marks if mark.name == "drug (n = 3)")
    at_7_hz = np.exp(drug.values[:, int(drug.values.shape[1] * np.log(7) / np.log(80))])
    before, after = np.split(at_7_hz, 2)
    assert drug.x == (-2, 2)
    assert [before.mean(), after.mean()] == pytest.approx([100, 400], rel=0.1)
    assert write_figure(tmp_path / "map.svg", dosed_results, "time-frequency", options) == []
    assert "% of baseline" in (tmp_path / "map.svg").read_text(encoding="utf-8")


def test_a_study_keeps_its_settings_of_power(tmp_path):
    settings = PowerSettings(parse_bands("slow=0.5-4"), ("m1=EEG2",), margin=2, mains="50", outliers=10)
    study = replace(read_study(dosed_study(tmp_path))[0], path=tmp_path / "trial.study", power=settings)
    save_study(study)
    assert read_study(study.path)[0].power == settings
    assert json.loads(study.path.read_text(encoding="utf-8"))["power"] == {
        "bands": [{"name": "slow", "low": 0.5, "high": 4}],
        "channels": ["m1=EEG2"],
        "margin": 2,
        "mains": "50",
        "outliers": 10,
    }


def test_effects_go_on_without_a_band_or_an_animal_that_has_no_value(tmp_path, power):
    lines = []
    for number in range(5):
        write(tmp_path / f"{number}.edf", noise(40, seed=number, rate=128), rate=128)
        lines.append(f"{number}.edf,m{number},{('vehicle', 'drug')[number % 2]}")
    table_of(tmp_path, *lines, header="recording,animal,group")
    with Review(open_recording(tmp_path / "4.edf")) as review:
        review.do(layer_edits.set_bad_channels(review, ["EEG"]))
    rows = power("--effects", tmp_path / "effects.csv")
    assert "m4 has no power" in rows.err
    assert "left out of" not in rows.err
    counts = {
        tuple(row[:2]): row[2] for row in read_rows(tmp_path / "effects.csv", "outcome", "measure", "n")
    }
    assert counts["delta", "power"] == 4
    assert not counts.get(("gamma", "power"))
