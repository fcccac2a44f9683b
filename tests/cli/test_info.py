import json
import subprocess
import sys

import numpy as np
import pytest

from tests.edf_files import ramp, raw_edf, time_stamps
from tests.real_data import ROOT


@pytest.fixture
def broken(tmp_path):
    """Two channels, a gap, an annotation and a wrong record count."""
    stamps = time_stamps([0, 1, 10, 11])
    stamps[0] += b"+1\x14sz\x14\0"
    signals = [ramp(unit="mV"), ramp(4, 1, label="SpO2", unit="%")]
    (tmp_path / "a.edf").write_bytes(raw_edf(signals, [stamps], records=-1))
    return tmp_path / "a.edf"


@pytest.fixture
def column(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.sin(np.arange(100)))
    return tmp_path / "a.txt"


def test_json_follows_the_contract(cli, broken):
    outcome = cli("info", broken, "--json")
    summary = json.loads(outcome.out)
    assert summary.pop("warnings") == [outcome.err.strip().removeprefix("warning: ")]
    assert summary == {
        "duration": 12,
        "start": "2020-01-02T03:04:05",
        "channels": [{"name": "EEG", "rate": 10, "unit": "µV"}, {"name": "SpO2", "rate": 1, "unit": "%"}],
        "gaps": [[2, 10]],
        "annotations": 1,
    }


def test_the_plain_summary(cli, broken):
    words = " ".join(cli("info", broken).out.split())
    assert "Duration 12 s Start 2020-01-02T03:04:05 Gaps 2-10 s Annotations 1" in words
    assert "SpO2 1 Hz %" in words


def test_a_missing_or_empty_file_or_a_folder(cli, tmp_path):
    cli("info", tmp_path / "a.edf").refused("does not exist")
    cli("info", tmp_path).refused("folder")
    (tmp_path / "a.edf").touch()
    cli("info", tmp_path / "a.edf").refused("empty")


def test_the_missing_flag_is_named(cli, column):
    cli("info", column).refused("--rate", "--unit")
    cli("info", column, "--rate", 50).refused("--unit")
    summary = json.loads(cli("info", column, "--json", "--rate", "12,5", "--unit", "MILLIVOLTS").out)
    assert (summary["duration"], summary["start"]) == (8, None)


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--rate", "0", "rate"),
        ("--rate", "nan", "rate"),
        ("--rate", "1,000", "--rate"),
        ("--unit", "furlong", "Unknown unit"),
        ("--gain", "5/0", "--gain"),
        ("--gain", "0", "gain"),
        ("--dtype", "object", "int16"),
        ("--channel-count", "4097", "4,096"),
        ("--layout", "mine", "ufmg-probe"),
    ],
)
def test_a_bad_detail(cli, column, flag, value, cause):
    cli("info", column, "--rate", 1, "--unit", "V", flag, value).refused(cause)


def test_details_do_not_override_a_header(cli, broken):
    summary = json.loads(cli("info", broken, "--json", "--rate", 99).out)
    assert summary["channels"][0]["rate"] == 10
    assert "ignored: rate" in summary["warnings"][-1]


def test_an_edf_file_loads_no_heavy_library(broken):
    script = (
        f"import sys; from eegviewer.cli import main; main(['info', {str(broken)!r}]); print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True)
    loaded = set(done.stdout.decode(errors="replace").split())
    assert "eegviewer.formats.recordings.edf" in loaded
    assert not loaded & {
        "PySide6",
        "scipy",
        "h5py",
        "mne",
        "numba",
        "pyedflib",
        "eegviewer.formats.recordings.matlab",
    }
