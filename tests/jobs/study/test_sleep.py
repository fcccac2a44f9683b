"""Sleep as an outcome of a study, against hypnograms worked by hand and against YASA."""

import csv
import re
from datetime import timedelta

import numpy as np
import pytest

import eegviewer
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.review.state import Kind
from eegviewer.simulation.writing import write_simulated
from tests.studies import START

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RATE = 100
NAP = [("W", 100), ("NREM", 200), ("REM", 60), ("W", 40), ("NREM", 100), ("?", 20), ("NREM", 80)]


def write(folder, name, bouts, *, offset=0, flat=(0, 0), channels=("EEG",), first=0):
    """A recording of noise with a hypnogram beside it, which begins at `first`. Returns their cells of a table."""
    edges = first + np.cumsum([0, *(length for _, length in bouts)])
    samples = np.random.default_rng(offset).normal(0, 30, (len(channels), edges[-1] * RATE))
    samples[:, flat[0] * RATE : flat[1] * RATE] = 0
    write_simulated(
        folder / f"{name}.edf", samples, RATE, channels, (), start=START + timedelta(seconds=offset)
    )
    lines = [f"{onset}\t{length}\t{stage}" for onset, (stage, length) in zip(edges, bouts, strict=False)]
    (folder / f"{name}_stages.tsv").write_text("\n".join(["onset\tduration\ttrial_type", *lines]))
    return f"{name}.edf,{name}_stages.tsv"


def study_of(folder, *rows, header="recording,hypnogram,animal"):
    (folder / "animals.csv").write_text("\n".join([header, *rows]))
    return eegviewer.open_study(folder / "animals.csv")


def values(rows, outcome, measure, column="value", **labels):
    wanted = {"outcome": outcome, "measure": measure, **labels}.items()
    return [row[column] for row in rows if wanted <= row.items()]


def measures(rows, outcome):
    return {row["measure"]: row["value"] for row in rows if row["outcome"] == outcome}


def test_the_measures_of_a_stage(tmp_path):
    rows = study_of(tmp_path, f"{write(tmp_path, 'a', NAP)},a").results(sleep=True)
    assert {row["outcome"] for row in rows} == {"W", "NREM", "REM"}
    assert {row["recorded"] for row in rows} == {580}
    assert measures(rows, "NREM") == pytest.approx(
        {
            "percent": 100 * 380 / 580,
            "minutes": 380 / 60,
            "percent_of_sleep": 100 * 380 / 440,
            "bouts": 3,
            "bouts_per_hour": 3 * 3600 / 580,
            "mean_bout": 380 / 3,
            "longest_bout": 200,
            "cut_bouts": 2,
            "mean_whole_bout": 200,
            "latency": 100,
            "unstaged_latency": 0,
            "to_W": 0,
            "to_REM": 1,
        }
    )
    assert measures(rows, "REM")["latency"] == 300
    assert measures(rows, "W")["to_NREM"] == 2


def test_a_bout_runs_on_across_files_but_is_cut_by_a_gap(tmp_path):
    study = study_of(
        tmp_path,
        f"{write(tmp_path, 'a', [('W', 40), *[('NREM', 4)] * 15])},a",
        f"{write(tmp_path, 'b', [('NREM', 30), ('W', 30), ('NREM', 40)], offset=100)},a",
        f"{write(tmp_path, 'c', [('NREM', 20), ('REM', 50), ('W', 30)], offset=500)},a",
    )
    rows = study.results(sleep=True, period="later=20s..550s")
    assert [(row["stage"], row["duration"], row["cut"]) for row in rows.bouts] == [
        ("W", 20, "period"),
        ("NREM", 90, ""),
        ("W", 30, ""),
        ("NREM", 40, "gap"),
        ("NREM", 20, "gap"),
        ("REM", 30, "period"),
    ]
    assert values(rows, "REM", "latency") == [500]
    assert values(rows, "REM", "unstaged_latency") == [300]


def test_bins_add_up_and_stages_do_not_split_sleep_again(tmp_path):
    study = study_of(tmp_path, f"{write(tmp_path, 'a', NAP)},a")
    periods = ["baseline=0..200s", "treated=200s..600s"]
    rows = study.results(sleep=True, bin=200, by="stage", period=periods)
    assert values(rows, "NREM", "percent") == [50, 50, 100]
    assert values(rows, "NREM", "percent", "of_baseline") == [100, 100, 200]
    assert values(rows, "NREM", "percent", "stage") == [""] * 3
    assert values(rows, "NREM", "bouts") == [1, 1, 2]
    assert values(rows, "NREM", "latency") == [100, 0, 0]
    assert values(rows, "REM", "latency") == pytest.approx([np.nan, 100, np.nan], nan_ok=True)


def test_stages_over_a_long_dead_stretch_do_not_count(tmp_path):
    study = study_of(tmp_path, f"{write(tmp_path, 'a', [('W', 600), ('NREM', 600)], flat=(800, 1200))},a")
    with pytest.warns(UserWarning, match="no usable EEG"):
        rows = study.results(sleep=True)
    assert values(rows, "NREM", "percent") == pytest.approx([25], abs=0.5)
    assert values(rows, "REM", "percent") == [0]


def test_effects_and_an_animal_without_stages(tmp_path, cli):
    rows = [
        f"{write(tmp_path, f'a{asleep}', [('W', 100 - asleep), ('NREM', asleep)])},a{asleep},{group}"
        for group, asleep in [("vehicle", 20), ("vehicle", 30), ("drug", 40), ("drug", 60)]
    ]
    write(tmp_path, "bare", NAP)
    study_of(tmp_path, *rows, "bare.edf,,bare,drug", header="recording,hypnogram,animal,group")
    outcome = cli("results", tmp_path / "animals.csv", "--sleep", "--effects", tmp_path / "effects.csv")
    assert "bare: It has no sleep stages" in outcome.err
    with (tmp_path / "effects.csv").open(encoding="utf-8-sig") as file:
        assert float(*values(csv.DictReader(file), "NREM", "percent", "ratio")) == pytest.approx(2)

    study_of(tmp_path, "bare.edf,,bare")
    outcome = cli("results", tmp_path / "animals.csv", "--sleep", "-o", tmp_path / "out.csv")
    assert outcome.status != 0
    assert "No animal has a hypnogram" in outcome.err


def test_a_persons_night_counts_from_the_start_of_its_hypnogram(tmp_path):
    night = [("W", 120), ("N1", 60), ("N2", 300), ("W", 90), ("?", 30), ("N3", 120), ("REM", 120), ("W", 60)]
    rows = study_of(tmp_path, f"{write(tmp_path, 'a', night, first=60)},a").results(sleep=True)
    assert measures(rows, "sleep") == pytest.approx(
        {
            "bed_minutes": 15,
            "sleep_period_minutes": 12,
            "total_sleep_minutes": 10,
            "efficiency": 100 * 10 / 15,
            "waso_minutes": 1.5,
            "awakenings": 2,
            "sleep_latency": 120,
            "nrem_latency": 120,
            "rem_after_onset": 600,
        }
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_persons_night_is_yasas(tmp_path, seed):
    yasa = pytest.importorskip("yasa")
    epochs = np.array(yasa.simulate_hypnogram(tib=240, seed=seed).hypno.tolist())
    epochs[100 : 100 + 3 * seed] = "UNS"
    hypnogram = yasa.Hypnogram(epochs.tolist(), freq="30s")
    expected = hypnogram.sleep_statistics()
    names = {"WAKE": "W", "UNS": "?"}
    cells = write(tmp_path, "a", [(names.get(stage, stage), 30) for stage in epochs])
    rows = study_of(tmp_path, f"{cells},a").results(sleep=True)

    night = measures(rows, "sleep")
    ours = {
        "TIB": night["bed_minutes"],
        "SPT": night["sleep_period_minutes"],
        "TST": night["total_sleep_minutes"],
        "SE": night["efficiency"],
        "WASO": night["waso_minutes"],
        "SOL": night["sleep_latency"] / 60,
        "Lat_REM": measures(rows, "REM")["latency"] / 60,
    }
    counts, _ = hypnogram.transition_matrix()
    for stage in ("N1", "N2", "N3", "REM"):
        own = measures(rows, stage)
        ours |= {stage: own["minutes"], f"%{stage}": own["percent_of_sleep"]}
        if stage in counts.index:
            assert own["to_W"] == counts.loc[stage, "WAKE"]
    assert ours == pytest.approx({name: expected[name] for name in ours}, abs=1e-3, nan_ok=True)


@pytest.fixture
def spindles(tmp_path):
    """Ten minutes of N2, with 3 spindles a minute on C3 and 2 on C4, as the layer `spindles`."""
    cells = write(tmp_path, "a", [("W", 60), ("N2", 600)], channels=("C3", "C4"))

    marks = [
        Event(onset, 1, "spindle", channels=(channel,))
        for channel, step in (("C3", 20), ("C4", 30))
        for onset in range(65, 660, step)
    ]
    stages = EventTable.of([Event(0, 60, "W"), Event(60, 600, "N2")])
    with Review(open_recording(tmp_path / "a.edf")) as review:
        review.do(layer_edits.add_layer(review, "spindles", Kind.IMPORTED, EventTable.of(marks)))
        review.do(layer_edits.add_layer(review, "stages", Kind.HYPNOGRAM, stages))
    return study_of(tmp_path, f"{cells},a")


def test_a_density_in_a_stage_is_each_channels(tmp_path, cli, spindles):
    rows = spindles.results(events="spindles:spindle", by="stage", sleep=True)
    assert values(rows, "spindle", "per_hour", "channel", stage="N2") == ["C3", "C4"]
    assert values(rows, "spindle", "per_hour", stage="N2") == [180, 120]

    def burden(*options):
        counted = ("--layer", "spindles", "--label", "spindle")
        assert (
            cli("burden", tmp_path / "animals.csv", *counted, *options, "-o", tmp_path / "b.csv").status == 0
        )
        with (tmp_path / "b.csv").open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    by_channel = {
        row["channel"]: float(row["per_hour"]) for row in burden("--by", "stage") if row["stage"] == "N2"
    }
    assert by_channel == {"C3": 180, "C4": 120}
    assert float(burden()[0]["per_hour_N2"]) == 150

    assert cli("report", tmp_path / "a.edf", "--layer", "spindles", "-o", tmp_path / "r.html").status == 0
    text = " ".join(re.sub("<[^>]+>", " ", (tmp_path / "r.html").read_text(encoding="utf-8")).split())
    assert "spindle C3 N2 10 30 180 3 " in text
    assert "spindle C4 N2 10 20 120 2 " in text


def report_text(cli, path, *options):
    assert cli("report", path, *options, "-o", path.with_suffix(".html")).status == 0
    return " ".join(re.sub("<[^>]+>", " ", path.with_suffix(".html").read_text(encoding="utf-8")).split())


@pytest.mark.parametrize(("lost_from", "per_hour", "mean"), [(360, [180, 120], 150), (60, [180], 180)])
def test_a_density_is_over_the_channels_own_usable_time(tmp_path, cli, lost_from, per_hour, mean):
    samples = np.random.default_rng(0).normal(0, 30, (2, 660 * RATE))
    samples[1, lost_from * RATE :] = 0
    write_simulated(tmp_path / "a.edf", samples, RATE, ("C3", "C4"), (), start=START)
    marks = [Event(onset, 1, "spindle", channels=("C3",)) for onset in range(65, 660, 20)]
    marks += [Event(onset, 1, "spindle", channels=("C4",)) for onset in range(5, lost_from, 30)]
    stages = EventTable.of([Event(0, 60, "W"), Event(60, 600, "N2")])
    with Review(open_recording(tmp_path / "a.edf")) as review:
        review.do(layer_edits.add_layer(review, "spindles", Kind.IMPORTED, EventTable.of(marks)))
        review.do(layer_edits.add_layer(review, "stages", Kind.HYPNOGRAM, stages))
    (tmp_path / "animals.csv").write_text("recording,animal\na.edf,a\n")

    rows = eegviewer.open_study(tmp_path / "animals.csv").results(events="spindles:spindle", by="stage")
    rates = [rate for rate in values(rows, "spindle", "per_hour", stage="N2") if rate and np.isfinite(rate)]
    assert rates == pytest.approx(per_hour, rel=0.01)

    counted = ("--layer", "spindles", "--label", "spindle")
    assert cli("burden", tmp_path / "animals.csv", *counted, "-o", tmp_path / "b.csv").status == 0
    with (tmp_path / "b.csv").open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["per_hour_N2"]) == pytest.approx(mean, rel=0.01)

    text = report_text(cli, tmp_path / "a.edf", "--layer", "spindles")
    in_report = re.findall(r"spindle C\d N2 \S+ \S+ (\S+)", text)
    assert list(map(float, in_report)) == pytest.approx(per_hour, rel=0.01)


def test_the_report_of_one_night_has_its_sleep_measures(tmp_path, cli):
    write(tmp_path, "a", [("W", 600)])
    night = [Event(0, 60, "W"), Event(60, 240, "N2"), Event(300, 90, "W"), Event(390, 210, "REM")]
    with Review(open_recording(tmp_path / "a.edf")) as review:
        review.do(layer_edits.add_layer(review, "stages", Kind.HYPNOGRAM, EventTable.of(night)))
    text = report_text(cli, tmp_path / "a.edf", "--layer", "My marks")
    assert "REM 3.5 35 46.67 1 210 " in text
    assert "Total sleep time (min) 7.5 Waking after sleep onset (min) 1.5 Sleep efficiency (%) 75 " in text
    assert "REM latency from sleep onset (s) 330 " in text
