import numpy as np
import pandas as pd
import pytest

from eegviewer import open_recording
from eegviewer.simulation import experiment
from eegviewer.simulation.stimulated import Protocol, simulate_animal
from tests.probe import known
from tests.probe.files import write_animal, write_study

STIM = ("--set", "stimulus=STIM")


@pytest.fixture
def rat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_animal(tmp_path / "rat.edf")


def table(path):
    return pd.read_csv(path, sep="\t")


def test_recovered_stimuli_serve_in_place_of_the_channel(cli, rat):
    assert cli("stimuli", "rat.edf", *STIM, "-o", "pulses.tsv").status == 0
    pulses = table("pulses.tsv")
    np.testing.assert_allclose(pulses.onset, rat.pulses, atol=0.003)
    assert 3 < (pulses.trial_type == "stimulus (filled in)").sum() < 20
    for command in (
        ["evoked"],
        ["features", "--feature", "probe"],
        ["detect", "--detector", "synchrony", "--baseline", 0, 60],
    ):
        assert cli(*command, "rat.edf", *STIM, "-o", "a.tsv").status == 0
        assert (
            cli(*command, "rat.edf", "--stimuli", "pulses.tsv", "--channel", "EEG", "-o", "b.tsv").status == 0
        )
        pd.testing.assert_frame_equal(table("a.tsv"), table("b.tsv"))
    assert 15 < table("a.tsv").lead_time[0] < 45


def test_the_papers_headerless_files(cli, tmp_path):
    animal = simulate_animal(Protocol(30, evoked=200))
    steps = animal.samples[[0, 1, 0]].T / (5000 / 65535)
    np.rint(steps).astype("<i2").tofile(tmp_path / "rat.raw")
    name = open_recording(tmp_path / "rat.raw", layout="ufmg-probe").channels[1].name
    cli(
        "evoked",
        tmp_path / "rat.raw",
        "--layout",
        "ufmg-probe",
        "--set",
        f"stimulus={name}",
        "-o",
        tmp_path / "e.tsv",
    )
    response = table(tmp_path / "e.tsv").set_index("latency")["mean"]
    assert response.idxmax() == pytest.approx(0.09, abs=0.015) and response.max() == pytest.approx(
        200, abs=40
    )


def test_embedding_prints_the_modes(cli, rat):
    outcome = cli("embedding", "rat.edf", *STIM, "-o", "e.tsv", "--tables", "more")
    assert f"--set delay={table('e.tsv').delay.mode()[0]:g} " in outcome.out
    assert table("more/dimensions.tsv").epochs.sum() == table("e.tsv").dimension.count()


def test_sorting_then_tracking_the_clusters(cli, rat):
    names = ("--name", "locked", "--name", "=free", "--name", "=free", "--set", "until=185")
    assert (
        cli("sort", "rat.edf", *STIM, "--baseline", 0, 60, *names, "-o", "sorted.tsv", "--tables", "t").status
        == 0
    )
    assert len(table("t/excursions.tsv")) > 50
    features = table("t/features.tsv").query("150 < time < 185 and cluster == 'locked'")
    assert features.latency.median() == pytest.approx(0.12, abs=0.01)
    outcome = cli("track", "rat.edf", *STIM, "--clusters", "sorted.tsv", "-o", "tracked.tsv", "--tables", "t")
    assert len(outcome.out.splitlines()) == 2
    assert table("t/counts.tsv")["count locked"].iloc[8] >= 7
    assert len(table("tracked.tsv")) == len(table("t/matches.tsv"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["stimuli"], "--set stimulus=CHANNEL"),
        (["stimuli", "--set", "stimulus=TTL"], "Unknown channel 'TTL'"),
        (["stimuli", "--set", "stimulus=EEG", "--set", "period=0.77"], "irregular"),
        (["evoked", "--set", "period=0.001"], "period must be"),
        (["evoked", "--channel", "EEG", "--channel", "STIM"], "one channel"),
        (["evoked", "--tables", "rat.edf"], "would replace an input"),
        (["features", "--feature", "probe", "--set", "measures=entropy"], "Unknown measure"),
        (["track"], "--template START STOP"),
        (["track", "--template", 199.7, 199.95], "too near the end"),
        (["track", "--template", 199.9, 200.15], "within the recording"),
        (["track", "--template", "nan", 1], "within the recording"),
        (["track", "--template", 10, 40], "must last"),
        (["sort", "--baseline", 0, 60, "--name", "a"], "needs one name"),
    ],
)
def test_bad_input(cli, rat, tmp_path, words, cause):
    cli(words[0], "rat.edf", *words[1:], "-o", "out.tsv").refused(cause)
    assert not (tmp_path / "out.tsv").exists()


def test_a_further_table_never_replaces_an_input(cli, rat, tmp_path):
    cli("stimuli", "rat.edf", *STIM, "-o", "image.tsv")
    before = (tmp_path / "image.tsv").read_bytes()
    cli("evoked", "rat.edf", "--stimuli", "image.tsv", "-o", "e.tsv", "--tables", ".").refused(
        "would replace"
    )
    assert (tmp_path / "image.tsv").read_bytes() == before


def test_a_study_finds_when_the_responders_stand_apart(cli, tmp_path):
    study = write_study(tmp_path)
    outcome = cli(
        "groups", study, "--set", "measures=gain", "-o", tmp_path / "g.tsv", "--tables", tmp_path / "t"
    )
    assert "No pulses were found" in outcome.err and "U = 0, p = 0.0079" in outcome.out
    unique = table(tmp_path / "g.tsv").set_index("time")["unique responder"]
    assert unique.loc[-17:-3].mean() > 0.8 > 0.3 > unique.loc[-50:-23].mean()
    assert table(tmp_path / "t" / "animals.tsv").onset.tolist() == list(range(50, 80, 3))
    assert not list(tmp_path.glob("*.review"))
    cli("groups", study, "-o", tmp_path / "rat3.edf").refused("would replace")
    cli("groups", study, "--set", "before=0.05", "--set", "blank=99", "-o", tmp_path / "x.tsv").refused(
        "rat0: Epochs"
    )


def test_the_published_table_needs_no_recordings(cli, tmp_path):
    rows = [
        f"{g}\t{a}\t{b}"
        for g in known.ONSETS
        for a, b in zip(known.ONSETS[g], known.DURATIONS[g], strict=True)
    ]
    (tmp_path / "paper.tsv").write_text("\n".join(["group\tonset\tduration", *rows]))
    assert cli("groups", tmp_path / "paper.tsv", "-o", tmp_path / "p.tsv").status == 0
    assert table(tmp_path / "p.tsv").p.round(2).tolist() == [0.91, 0.97]


def test_the_simulated_experiment_says_so_and_keeps_what_is_there(tmp_path, monkeypatch):
    monkeypatch.setattr(experiment, "GROUPS", dict.fromkeys(experiment.GROUPS, 1))
    study, responder = experiment.write_experiment(tmp_path)
    rows = table(study)
    assert rows.group.tolist() == ["responder", "non-responder", "drug only", "stimulation only"]
    recordings = [open_recording(tmp_path / name) for name in rows.recording]
    assert [len(recording.annotations) for recording in recordings] == [1, 1, 1, 0]
    warned = [
        len(known.detect("synchrony", recordings[i], experiment.BASELINE, stimulus="STIM")[0])
        for i in (0, 1, 3)
    ]
    assert warned == [1, 0, 0]
    assert b"simulated" in responder.read_bytes()[:256]
    study.write_text("edited")
    experiment.write_experiment(tmp_path)
    assert study.read_text() == "edited"
