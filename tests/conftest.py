import os
from dataclasses import dataclass

import pytest

from eegviewer.cli import main
from tests.real_data import DATA

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


def pytest_addoption(parser):
    parser.addoption(
        "--job-delay",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="start the window's background jobs late, to expose tests and code that do not wait for them",
    )


@pytest.fixture(autouse=True)
def user_home(tmp_path_factory, monkeypatch):
    """Keep each test's settings, caches and rescued reviews away from the user's own."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("EEGVIEWER_HOME", str(home))
    return home


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. Read-only: copy a recording before opening it in the window."""
    if not DATA.is_dir():
        pytest.skip(f"no real recordings at {DATA}; set EEGVIEWER_TEST_DATA")
    return DATA


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Assert the contract for bad input: status 2 and one line that names the cause."""
        assert self.status == 2, self.err
        assert len(self.err.strip().splitlines()) == 1, self.err
        for word in words:
            assert word in self.err


@pytest.fixture
def cli(capsys):
    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run
