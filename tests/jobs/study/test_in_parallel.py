"""A study's animals in workers give the results of one process."""

from dataclasses import replace

import pytest

from eegviewer.core.events import Event, EventTable
from eegviewer.features.quality import search
from eegviewer.features.spectral import epochs
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.storage import read_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.review.review import Review
from eegviewer.review.stage_edits import propose_stages
from tests.edf_files import noise_with_bursts, write_edf
from tests.studies import read_rows

LOOPBACK = "127.0.0.1"


@pytest.fixture
def table(tmp_path):
    for seed in range(2):
        write_edf(tmp_path / f"{seed}.edf", noise_with_bursts(seed=seed), 200)
    (tmp_path / "animals.csv").write_text("recording,animal,baseline\n0.edf,a,0-60\n1.edf,b,0-60\n")
    return tmp_path / "animals.csv"


def test_workers_run_the_detector_and_leave_nothing_to_read(cli, tmp_path, table, monkeypatch):
    settings = {"label": "burst"}
    outcome = Outcome.proposed_by("band-power", settings)
    study = replace(read_study(table)[0], path=tmp_path / "a.study", outcome=outcome)
    save_study(replace(study, detect=DetectRequest("band-power", settings)))
    options = ("--events", "band-power:burst", "--power", "-o")

    with monkeypatch.context() as patch:
        patch.setattr(epochs, "_channel_spectra", pytest.fail)
        patch.setattr(search, "_cached_chunk", pytest.fail)
        done = cli("results", study.path, "--run", "--jobs", 2, *options, tmp_path / "workers.csv")
    assert done.status == 0, done.err
    assert "worker" not in done.err
    rows = read_rows(tmp_path / "workers.csv", "measure", "value")
    assert [value >= 2 for measure, value in rows if measure == "count"] == [True, True]
    assert not list(tmp_path.glob(".eegviewer-*"))

    monkeypatch.setenv("EEGVIEWER_CACHE_GB", "0")
    assert cli("results", study.path, *options, tmp_path / "alone.csv").status == 0
    assert (tmp_path / "alone.csv").read_bytes() == (tmp_path / "workers.csv").read_bytes()


@pytest.mark.parametrize(("stages", "runs_again"), [("all", 0), ("NREM", 2)])
def test_new_stages_cost_a_run_only_if_it_keeps_to_them(table, stages, runs_again):
    request = DetectRequest("spindle", {"stages": stages})
    study = replace(read_study(table)[0], outcome=Outcome("spindle", ("spindle",)), detect=request)

    def run_with_sleep_until(seconds):
        for animal in study.animals:
            with Review(open_recording(animal.files[0].path)) as review:
                review.do(propose_stages(review, EventTable.of([Event(0, seconds, "NREM")])))
        return run_on_all(study)

    assert run_with_sleep_until(90).done == 2
    assert run_with_sleep_until(120).done == runs_again


def test_no_species_is_guessed_for_a_detector(cli, tmp_path, table):
    cli("results", table, "--run", "--events", "seizure:seizure", "-o", tmp_path / "out.csv").refused(
        "--kind"
    )
    assert not list(tmp_path.glob("*.review"))


def test_a_cluster_gives_the_local_results(cli, tmp_path, table, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        local_directory=tmp_path,
    ) as cluster:
        with monkeypatch.context() as patch:
            patch.setattr(epochs, "_channel_spectra", pytest.fail)
            done = cli(
                "results",
                table,
                "--power",
                "--scheduler",
                cluster.scheduler_address,
                "-o",
                tmp_path / "far.csv",
            )
        assert done.status == 0, done.err

        monkeypatch.setenv("EEGVIEWER_HOME", str(tmp_path / "another home"))
        done = cli(
            "results", table, "--power", "--scheduler", cluster.scheduler_address, "-o", tmp_path / "near.csv"
        )
    assert "do not share" in done.err
    assert (tmp_path / "far.csv").read_bytes() == (tmp_path / "near.csv").read_bytes()
