"""The signal cache: shared by all that read a file, bounded, and never the cause of another number."""

import os

import numpy as np
import pytest

from eegviewer.core import signal_cache
from eegviewer.core.filters import Filters
from eegviewer.core.montages import select_channels
from eegviewer.features import envelopes
from eegviewer.features.quality import search
from eegviewer.features.quality.usable import find_unusable
from eegviewer.features.spectral.band_powers import band_powers
from eegviewer.features.spectral.bands import DEFAULT_BANDS
from eegviewer.formats.recordings.opening import open_recording
from tests.studies import write_file
from tests.timelines import joined


def calls_to(monkeypatch, module, name):
    calls = []
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


def unusable_spans(path):
    return find_unusable(open_recording(path)).spans.round(2).tolist()


def test_a_file_is_searched_once_for_all_commands_and_after_its_folder_moves(tmp_path, cli, monkeypatch):
    path = write_file(tmp_path / "here" / "a.edf", seconds=120, names=("EEG1", "EEG2"), dead=[(0, 30, 40)])
    scans = calls_to(monkeypatch, search, "_scan_block")
    detected = cli(
        "detect", path, "--detector", "band-power", "--baseline", 0, 20, "-o", tmp_path / "found.tsv"
    )
    assert detected.status == 0, detected.err
    assert scans

    scans.clear()
    path.parent.rename(tmp_path / "there")
    (tmp_path / "animals.csv").write_text("recording,animal\nthere/a.edf,a\n")
    assert cli("results", tmp_path / "animals.csv", "--power", "-o", tmp_path / "power.csv").status == 0
    assert unusable_spans(tmp_path / "there" / "a.edf") == [[30, 40]]
    assert not [first for _, _, first, last in scans if last - first > 100]


def test_a_time_line_that_grows_scans_only_its_new_end(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_CHUNK_SAMPLES", 2000)
    timeline = joined(tmp_path / "a.timeline", write_file(tmp_path / "0.edf", dead=[(0, 15, 25)]))
    assert unusable_spans(timeline) == [[15, 25]]
    scans = calls_to(monkeypatch, search, "_scan_block")
    joined(timeline, write_file(tmp_path / "1.edf", offset=60, dead=[(0, 10, 12)]))
    assert unusable_spans(timeline) == [[15, 25], [70, 72]]
    assert min(first for _, _, first, _ in scans) == 40


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of change that a program cannot put back")
@pytest.mark.parametrize("opened", ["a.edf", "a.timeline"])
def test_a_change_that_keeps_size_date_and_print_is_seen(tmp_path, opened):
    path = write_file(tmp_path / "a.edf", seconds=1000)
    joined(tmp_path / "a.timeline", path)
    assert unusable_spans(tmp_path / opened) == []
    status = path.stat()
    with path.open("r+b") as file:
        file.seek(open_recording(path).header.size + 250 * open_recording(path).header.record_bytes)
        file.write(bytes(200))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert unusable_spans(tmp_path / opened) == [[250, 251]]


def test_other_details_or_another_montage_have_entries_of_their_own(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(0, 20, (2, 4000)))

    def delta(unit, montage="recorded"):
        signals = select_channels(open_recording(tmp_path / "a.npy", rate=200, unit=unit), montage=montage)
        return band_powers(signals, DEFAULT_BANDS)[0].epochs.power[:, 0].mean()

    assert delta("mV") == pytest.approx(1e6 * delta("uV"), rel=1e-5)
    assert delta("uV", "average") < 0.8 * delta("uV")


def test_the_overview_is_read_once_for_each_set_of_filters(tmp_path, monkeypatch):
    monkeypatch.setattr(envelopes, "_FEWEST_CACHED", 0)
    path = write_file(tmp_path / "a.edf", seconds=600)
    reads = calls_to(monkeypatch, envelopes, "_extremes")

    def curve(filters):
        return envelopes.Envelopes(open_recording(path), filters).curves([0], 0, 600, 100)[0].values

    first = curve(Filters())
    assert reads
    reads.clear()
    assert np.array_equal(curve(Filters()), first)
    assert not reads
    assert np.ptp(curve(Filters(low_pass=5))) < np.ptp(first) / 2


def test_it_stays_within_its_limit_and_keeps_small_results_longest(monkeypatch, user_home):
    monkeypatch.setenv("EEGVIEWER_CACHE_GB", "0.001")
    signal_cache.store("small", {"values": np.arange(3)})
    for number in range(100):
        signal_cache.store(f"large{number}", {"values": np.zeros(5000)})
        assert sum(entry.stat().st_size for entry in (user_home / "signal").iterdir()) <= 1e6
    assert signal_cache.load("small")["values"].tolist() == [0, 1, 2]
    assert signal_cache.load("large99") is not None


def test_an_entry_under_another_name_is_not_taken(user_home):
    signal_cache.store("one", {"values": np.arange(3), "none": np.zeros((0, 2))})
    assert signal_cache.load("one")["none"].shape == (0, 2)
    (user_home / "signal" / "one").rename(user_home / "signal" / "other")
    assert signal_cache.load("other") is None


@pytest.mark.parametrize("cause", ["turned off", "cannot be written"])
def test_work_goes_on_without_a_cache(tmp_path, monkeypatch, user_home, cause):
    if cause == "turned off":
        monkeypatch.setenv("EEGVIEWER_CACHE_GB", "0")
    else:
        (user_home / "signal").write_text("a file in the folder's place")
    assert unusable_spans(write_file(tmp_path / "a.edf", dead=[(0, 15, 25)])) == [[15, 25]]
    assert not (user_home / "signal").is_dir()
