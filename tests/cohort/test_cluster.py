import socket
import subprocess
import sys
import time

import pytest

from eegviewer.cohort import cluster
from tests.edf_files import noise_with_bursts, write_edf
from tests.real_data import ROOT

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

OPTIONS = ["--detector", "band-power", "--baseline", "0", "60"]
LOOPBACK = "127.0.0.1"


def test_a_cluster_gives_the_local_results_though_a_busy_worker_is_killed(cli, tmp_path):
    (tmp_path / "in").mkdir()
    for seed in range(12):
        write_edf(tmp_path / "in" / f"{seed}.edf", noise_with_bursts(seed=seed), 200)
    (tmp_path / "in/bad.edf").write_text("no EEG")
    assert cli("batch", tmp_path / "in", *OPTIONS, "-o", tmp_path / "local", "--jobs", 1).status == 1
    addresses = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), f"{LOOPBACK}:0")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, host=LOOPBACK, **addresses) as own,
        distributed.Client(own, set_as_default=False) as client,
    ):
        workers = {nanny.worker_address: psutil.Process(nanny.pid) for nanny in own.workers.values()}
        sockets = [s for process in (psutil.Process(), *workers.values()) for s in process.net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {LOOPBACK}
        words = [
            "batch",
            tmp_path / "in",
            *OPTIONS,
            "-o",
            tmp_path / "far",
            "--scheduler",
            own.scheduler_address,
        ]
        with subprocess.Popen(
            [sys.executable, "-m", "eegviewer", *words], cwd=ROOT, stderr=subprocess.PIPE, text=True
        ) as batch:
            # Frozen first, so that it is certain to die holding a task.
            address, victim = next(iter(workers.items()))
            victim.suspend()
            try:
                while batch.poll() is None and not client.processing().get(address):
                    time.sleep(0.02)
                held = client.processing().get(address)
            finally:
                victim.kill()
            said = batch.communicate(timeout=120)[1]
    assert held and batch.returncode == 1
    assert "12 done, 0 reused, 1 failed" in said and "bad.edf" in said and "Traceback" not in said

    def contents(folder):
        return {path.name: path.read_bytes() for path in (tmp_path / folder).glob("*.?sv")}

    assert contents("far") == contents("local")
    assert len(contents("far")) == 13


def test_no_scheduler_is_one_line(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{closed.getsockname()[1]}"
        cli("batch", "rat.edf", *OPTIONS, "-o", tmp_path / "out", "--scheduler", address).refused(address)
    assert not (tmp_path / "out").exists()


def test_a_worker_of_another_version_does_nothing():
    assert "install the same version" in cluster._on_worker(pytest.fail, "0.0.1")
