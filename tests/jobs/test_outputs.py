from pathlib import Path

import numpy as np
import pytest

import eegviewer
from tests.edf_files import noise_with_bursts, write_edf

DETECT = ("detect", "a.edf", "--detector", "band-power", "--baseline", 0, 60)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["a.edf", "b.edf"]):
        write_edf(tmp_path / name, noise_with_bursts(seed=seed), 200)
    samples = np.random.default_rng(0).normal(size=(500, 2))
    np.savetxt("b.csv", samples, delimiter=",", header="Exported by the rig\ntime,EEG")
    np.savetxt("b.txt", samples.T, encoding="utf-16")
    np.savetxt("b.tsv", samples, "%.3f\t%.3f\tWake")
    (samples * 300).astype("<i2").tofile("b.smr")


@pytest.mark.parametrize(
    "words",
    [
        ("convert", "a.edf", "-o", "b.edf"),
        ("events", "a.edf", "--format", "edf-copy", "-o", "b.edf"),
        ("events", "a.edf", "-o", "b.txt"),
        (*DETECT, "-o", "b.csv"),
        (*DETECT, "-o", "b.tsv"),
        (*DETECT, "-o", "x.tsv", "--trace", "b.csv"),
        ("compare", "a.edf", "a.edf", "--duration", 120, "-o", "b.smr"),
    ],
)
def test_a_recording_in_the_way_is_set_aside_once(cli, words):
    victim = Path(words[-1])
    kept, before = victim.with_stem("b.replaced-1"), victim.read_bytes()
    outcome = cli(*words)
    assert outcome.status == 0 and kept.name in outcome.err
    assert kept.read_bytes() == before != victim.read_bytes()
    assert "kept as" not in cli(*words).err


def test_our_own_conversion_is_replaced_unless_it_has_been_marked(cli):
    for stop in (50, 60):
        assert "kept as" not in cli("convert", "a.edf", "--stop", stop, "-o", "c.edf").err
    eegviewer.open_review(eegviewer.open_recording("c.edf")).add_layer("Ana", [eegviewer.Event(5, 1)])
    assert "with its review" in cli("convert", "b.edf", "-o", "c.edf").err
    assert not Path("c.edf.review").exists()
    assert len(eegviewer.open_review(eegviewer.open_recording("c.replaced-1.edf")).events("Ana")) == 1


def test_a_command_that_fails_moves_nothing(cli):
    before = Path("b.edf").read_bytes()
    assert cli("convert", "a.edf", "--start", 500, "-o", "b.edf").status == 2
    assert Path("b.edf").read_bytes() == before


def test_every_list_of_files_takes_wildcards(cli):
    Path("day [1]").mkdir()
    for name in ("a.edf", "b.edf"):
        Path(name).rename(Path("day [1]", name))
    cli("peri-ictal", "day [1]/?.edf", "--feature", "dfa", "--seizures", "x").refused(
        "each of the 2 recordings"
    )
    cli("peri-ictal", "*/*.bdf", "--feature", "dfa").refused("No file matches")
