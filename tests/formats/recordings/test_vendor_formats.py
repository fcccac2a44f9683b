import sys
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from eegviewer import EegViewerError, open_recording
from eegviewer.core.progress import Cancelled
from eegviewer.formats.recordings import sample_cache
from eegviewer.formats.recordings.identifying import VENDORS
from eegviewer.jobs.join import JoinRequest, join
from tests.formats.recordings import vendor_files as files
from tests.formats.recordings.vendor_files import HALF, MARK, RESUMES, START, STORED

EXPECTED = np.insert(STORED / 2, [HALF] * 10_000, np.nan, axis=1)
CASES = {
    "spike2": (files.spike2, "neo"),
    "axon": (files.axon, "neo"),
    "axon timed in samples": (partial(files.axon, unit=0), "neo"),
    "micromed": (files.micromed, "neo"),
    "intan": (files.intan, "neo"),
    "intan by signal": (partial(files.intan, layout="signals"), "neo"),
    "intan by channel": (partial(files.intan, layout="channels"), "neo"),
    "tdt": (files.tdt, "neo"),
    "plexon": (files.plexon, "neo"),
    "neuralynx": (files.neuralynx, "neo"),
    "neuralynx since 1970": (partial(files.neuralynx, zero=1_616_016_600_000_000), "neo"),
    "continuous": (files.continuous, "neo"),
    "open ephys": (files.open_ephys, "numpy"),
    "wfdb": (files.wfdb, "wfdb"),
    "wfdb with a micro sign": (partial(files.wfdb, unit="µV"), "wfdb"),
    "xdf": (files.xdf, "pyxdf"),
    "nwb": (files.nwb, "pynwb"),
    "labchart matlab": (files.labchart_mat, "scipy"),
    "labchart matlab 4": (partial(files.labchart_mat, version="4"), "scipy"),
    "labchart text": (files.labchart_text, "numpy"),
    "labchart by the clock": (partial(files.labchart_text, form="TimeOfDay", encoding="utf-16"), "numpy"),
    "labchart with commas": (
        partial(files.labchart_text, change=lambda text: text.replace(".", ",").replace("\t", ";")),
        "numpy",
    ),
    "atf": (files.atf, "numpy"),
}


def written(name, folder):
    write, library = CASES[name]
    pytest.importorskip(library)
    return write(folder)


@pytest.mark.parametrize("name", CASES)
def test_samples_pause_start_and_mark_alone_and_in_a_time_line(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sample_cache, "IN_MEMORY_BYTES", 0)
    path, kind = written(name, tmp_path), name.split()[0]
    expected = EXPECTED * (0.39 if kind == "intan" else 1)
    marks = [] if kind in ("intan", "wfdb", "atf") else [(MARK, "Drug 2" if kind == "tdt" else "injection")]
    for source in (path, join(JoinRequest((path,), tmp_path / "a.timeline")).path):
        recording = open_recording(source)
        assert [(c.rate, c.unit) for c in recording.channels] == [(1000, "µV")] * 2
        assert recording.channels[1].name == {"tdt": "EEG1 2", "continuous": "CH2"}.get(kind, "C4")
        assert_allclose(recording.gaps, [(HALF / 1000, RESUMES)])
        assert_allclose(recording.read_samples([0, 1], 0, expected.shape[1]), expected, atol=1e-3)
        assert_allclose(recording.read_samples([1], 1023, 13_585), expected[1:, 1023:13_585], atol=1e-3)
        assert [(round(event.onset, 4), event.label) for event in recording.annotations] == marks
        assert kind == "atf" or abs(recording.start - START) < timedelta(milliseconds=1)
        assert all("UTC" in note and kind in ("tdt", "nwb") for note in recording.warnings)


@pytest.mark.parametrize("name", ["spike2", "axon", "intan", "tdt", "plexon", "neuralynx", "wfdb", "nwb"])
def test_a_file_cut_short_under_a_reader_is_an_error_and_afterwards_no_crash(name, tmp_path):
    recording = open_recording(path := written(name, tmp_path))
    file = (recording.path, *recording.companions)[-1]
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    with pytest.raises(EegViewerError, match="changed on disk"):
        recording.read_samples([0, 1], 0, 20_000)
    with suppress(EegViewerError):
        shorter = open_recording(path).read(0)
        assert_allclose(shorter, EXPECTED[0, : len(shorter)] * (0.39 if name == "intan" else 1), atol=1e-3)


def test_spike2_channels_that_pause_apart(tmp_path):
    pytest.importorskip("neo")
    recording = open_recording(files.spike2(tmp_path, second_pauses=False))
    assert_allclose(recording.read(0), EXPECTED[0], atol=1e-3)
    assert_allclose(recording.read(1, 0, 2 * HALF / 1000), STORED[1] / 2, atol=1e-3)


def test_sets_of_channel_files_are_told_apart_by_their_starts(tmp_path, cli):
    pytest.importorskip("neo")
    first, later = files.neuralynx(tmp_path, valid=100), files.neuralynx(tmp_path, "_0001", late=1)
    assert (open_recording(first).path.name, open_recording(later).annotations) == ("C3.ncs", ())
    cli("info", tmp_path).refused("eegviewer join")
    recording = open_recording(join(JoinRequest((tmp_path, later), tmp_path / "a.timeline")).path)
    assert [part.onset for part in recording.parts] == [0, 60]
    assert_allclose(recording.gaps[0], (0.612, 1.024))


def test_a_start_in_utc_becomes_local_time_in_a_time_line_with_a_zone(tmp_path):
    request = JoinRequest((written("tdt", tmp_path),), tmp_path / "a.timeline", time_zone="America/Sao_Paulo")
    assert open_recording(join(request).path).start == datetime(2021, 3, 17, 19, 30)


def test_xdf_is_read_at_the_rate_of_its_jittered_stamps_with_marks_on_their_samples(tmp_path):
    pytest.importorskip("pyxdf")
    recording = open_recording(files.xdf(tmp_path, pace=1.02, jitter=0.003))
    channel = recording.channels[0]
    assert channel.rate == pytest.approx(1000 / 1.02, rel=2e-4) and "states 1000 Hz" in recording.warnings[0]
    assert len(recording.gaps) == 1
    assert (recording.annotations[0].onset - recording.gaps[0][1]) * channel.rate == pytest.approx(500, abs=1)


def test_opening_an_xdf_file_can_be_cancelled(tmp_path):
    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        open_recording(written("xdf", tmp_path), progress=cancel)


def test_wfdb_signals_of_two_rates(tmp_path):
    pytest.importorskip("wfdb")
    np.column_stack([STORED[0].reshape(-1, 2), STORED[1, :HALF]]).tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(
        f"a 2 100 {HALF}\na.dat 16x2 200(4)/mV 16 0 0 0 0 A\na.dat 16 1/mV 16 0 0 0 0 B\n"
    )
    recording = open_recording(tmp_path / "a.dat")
    assert [channel.rate for channel in recording.channels] == [200, 100]
    assert_allclose(recording.read_samples([0], 3, 1002)[0], (STORED[0, 3:1002] - 4) * 5)
    assert_allclose(
        open_recording(tmp_path / "a.dat", dtype="int16", channel_count=3, rate=1, unit="uV").read(2),
        STORED[1, :HALF],
    )


@pytest.mark.parametrize("whole", [True, False])
def test_a_spike2_export_is_scaled_only_if_it_holds_integers(tmp_path, whole):
    def channel(title, interval, start):
        values = STORED[0] if whole else STORED[0] * 0.5 + 3
        return {
            "title": title,
            "interval": interval,
            "scale": 0.5,
            "offset": 3,
            "units": "mV",
            "start": start,
            "values": values,
        }

    keys = {"title": "Keyboard", "times": [12.5], "codes": np.array([[97, 0, 0, 0]], "u1")}
    savemat(
        tmp_path / "a.mat",
        {"Ch1": channel("EEG", 1 / 256, 10), "Ch2": channel("EMG", 0.001, 11), "Ch31": keys},
    )
    recording = open_recording(tmp_path / "a.mat")
    assert [(c.name, c.rate) for c in recording.channels] == [("EEG", 256), ("EMG", 1000)]
    assert_allclose(recording.read(1, 1, 2), STORED[0, :1000] * 500.0 + 3000)
    assert [(event.onset, event.label) for event in recording.annotations] == [(2.5, "Keyboard a")]
    by_hand = open_recording(tmp_path / "a.mat", variable="Ch1.values", gain=2, unit="uV")
    assert_allclose(by_hand.read(0), 2 * channel("", 0, 0)["values"])


def test_a_scale_of_unknown_meaning_is_named(tmp_path):
    savemat(tmp_path / "a.mat", {"x": STORED[0], "scale": 0.5, "isi": 2, "isi_units": "ms", "units": "mV"})
    recording = open_recording(tmp_path / "a.mat")
    assert recording.channels[0].rate == 500 and "scale may scale x" in recording.warnings[0]


@pytest.mark.parametrize("rate", [250, 256])
@pytest.mark.parametrize("columns", [(0, 1, 2, 3, 4), (0, 1, 4)])
@pytest.mark.parametrize(("day", "clock"), [("04/03/2021", "%H:%M:%S"), ("03.04.2021", "%I:%M:%S %p")])
def test_sirenia_signals_take_their_rate_from_the_finest_clock(tmp_path, rate, columns, day, clock):
    start = datetime(2021, 4, 3, 22, 30)
    rows = [("Date", "Time", "Time Stamp", "Time from Start", "EEG1")] + [
        (
            day,
            f"{start + timedelta(seconds=t):{clock}}",
            f"{44289.9375 + t / 86400:.6f}",
            f"{t:.6f}",
            f"{v / 2}",
        )
        for t, v in zip(0.4 + np.arange(1300) / rate, STORED[0], strict=False)
    ]
    (tmp_path / "a.tsv").write_text("\n".join("\t".join(row[c] for c in columns) for row in rows))
    recording = open_recording(tmp_path / "a.tsv", unit="uV")
    assert ([(c.name, c.rate) for c in recording.channels], recording.start) == ([("EEG1", rate)], start)
    assert bool(recording.warnings) == (2 not in columns)


@pytest.mark.parametrize(
    ("name", "words"), [("a.smrx", "In Spike2"), ("a.adicht", "In LabChart"), ("a.pvfs", "EDF")]
)
def test_a_format_that_cannot_be_read_is_named_and_offered_no_flags(tmp_path, cli, name, words):
    STORED.tofile(tmp_path / name)
    outcome = cli("info", tmp_path / name)
    outcome.refused(words)
    assert "--" not in outcome.err


@pytest.mark.parametrize("suffix", [*(ends[0] for ends in VENDORS.values()), ".cnt", ".cdt"])
def test_noise_under_a_vendors_name_is_refused(tmp_path, cli, suffix):
    STORED[0, :400].tofile(tmp_path / f"a{suffix}")
    cli("info", tmp_path / f"a{suffix}").refused(f"a{suffix}")


def test_a_missing_library_gives_the_command(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    cli("info", files.xdf(tmp_path)).refused("pip install pyxdf", "eegviewer[all]")


@pytest.mark.parametrize("cached", [False, True])
def test_real_files_against_their_libraries(data, monkeypatch, cached):
    folder, (neo, bioread, pyxdf) = (
        data / "formats/vendors",
        map(pytest.importorskip, ("neo", "bioread", "pyxdf")),
    )
    monkeypatch.setattr(sample_cache, "IN_MEMORY_BYTES", 0 if cached else 1 << 30)
    recording = open_recording(folder / "spike2_motor_units.smr")
    signals = neo.io.Spike2IO(str(recording.path), try_signal_grouping=False).read_segment().analogsignals
    for index, signal in enumerate(signals):
        assert_allclose(recording.read(index)[: len(signal)], signal.magnitude.ravel(), atol=1e-4)
    recording = open_recording(folder / "biopac_r42.acq")
    for index, channel in enumerate(bioread.read(str(recording.path)).channels):
        assert_allclose(
            recording.read(index), channel.data * (1000 if channel.units == "mV" else 1), atol=1e-9
        )
    recording = open_recording(folder / "clock_resets.xdf")
    markers, eeg = pyxdf.load_xdf(recording.path)[0]
    samples = recording.read(7)
    assert_allclose(samples[~np.isnan(samples)], eeg["time_series"][:, 7])
    onsets = [event.onset for event in recording.annotations]
    assert_allclose(onsets, markers["time_stamps"] - eeg["time_stamps"][0], atol=0.5)
    recording = open_recording(folder / "spike2_rat_int16.mat")
    assert (recording.channels[0].rate, recording.read(0)[0]) == (17_000, pytest.approx(-635 / 13.1072))
