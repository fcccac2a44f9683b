import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from eegviewer.jobs.batch import cluster
from tests.edf_files import noise_with_bursts, write_edf
from tests.real_data import ROOT

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

OPTIONS = ["--detector", "band-power", "--baseline", "0", "60"]
LOOPBACK = "127.0.0.1"


BATCH = """
from eegviewer.cli import main
from eegviewer.jobs.batch import cluster

cluster.CONNECT_SECONDS = 600
raise SystemExit(main())
"""
WORKER = ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0", "--no-dashboard", "--no-nanny"]


@pytest.fixture
def start(monkeypatch):
    """Starts Python with these arguments, and ends it after the test."""
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "600s")
    with ExitStack() as running:

        def started(*words, **options):
            process = running.enter_context(subprocess.Popen([sys.executable, *words], cwd=ROOT, **options))
            running.callback(process.kill)
            return process

        yield started


def wait_until(holds, process):
    """However long it takes, unless the process that should bring it about has ended."""
    while not holds():
        assert process.poll() is None
        time.sleep(0.05)


def test_a_cluster_gives_the_local_results_though_a_busy_worker_is_killed(cli, tmp_path, start):
    (tmp_path / "in").mkdir()
    for seed in range(12):
        write_edf(tmp_path / "in" / f"{seed}.edf", noise_with_bursts(seed=seed), 200)
    (tmp_path / "in/bad.edf").write_text("no EEG")
    assert cli("batch", tmp_path / "in", *OPTIONS, "-o", tmp_path / "local", "--jobs", 1).status == 1
    with distributed.LocalCluster(n_workers=0, host=LOOPBACK, dashboard_address=f"{LOOPBACK}:0") as own:
        workers, address = own.scheduler.workers, own.scheduler_address
        worker = ["-m", "distributed.cli.dask_worker", address, *WORKER, "--nthreads", "1"]
        worker += ["--local-directory", tmp_path]
        victim = start(*worker)
        wait_until(lambda: own.scheduler.running, victim)
        sockets = [*psutil.Process().net_connections(), *psutil.Process(victim.pid).net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {LOOPBACK}
        # Frozen first, and the only worker, so that it is certain to die holding a task.
        psutil.Process(victim.pid).suspend()
        (frozen,) = workers.values()
        words = ["batch", tmp_path / "in", *OPTIONS, "-o", tmp_path / "far", "--scheduler", address]
        batch = start("-c", BATCH, *words, stderr=subprocess.PIPE, text=True)
        wait_until(lambda: frozen.processing, batch)
        victim.kill()
        successor = start(*worker)
        wait_until(lambda: batch.poll() is not None, successor)
        said = batch.stderr.read()
        successor.kill()
    assert batch.returncode == 1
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
