"""What real files of each vendor do, and their libraries get wrong."""

import os
import struct
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from eegviewer import open_recording
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.formats.annotations.mne_annotations import MneView
from tests.formats.reading import triples
from tests.formats.recordings import more_vendor_files as more
from tests.formats.recordings import vendor_files as files
from tests.formats.recordings.vendor_files import HALF, MARK, START, STORED

for library in ("mne", "neo", "wfdb", "pynwb"):
    pytest.importorskip(library)


def patch(path, offset, form, *values):
    content = bytearray(path.read_bytes())
    struct.pack_into(form, content, offset, *values)
    path.write_bytes(content)


def replace_in_header(paths, old, new, size):
    for path in paths:
        content = path.read_bytes()
        path.write_bytes(
            content[:size].replace(old, new).ljust(size, content[size - 1 : size])[:size] + content[size:]
        )


def warns(recording, words):
    return any(words in warning for warning in recording.warnings)


@pytest.mark.parametrize(
    ("text", "encoding"), [("crise généralisée", "cp1252"), ("発作あり", "cp932"), ("réveil", "utf-8")]
)
@pytest.mark.parametrize("endings", [str.upper, str.lower])
def test_nihon_kohden_names_and_marks_in_any_case_and_encoding(tmp_path, text, encoding, endings):
    path = more.nihon_kohden(tmp_path, endings=endings, text=text.encode(encoding))
    recording = open_recording(path.with_suffix(endings(".21e")))
    assert [channel.name for channel in recording.channels] == ["C3", "CZ"]
    assert triples(read_events(path).events) == [(14, 0, text)]


def test_a_nihon_kohden_log_that_counts_the_pause_too(tmp_path):
    assert open_recording(more.nihon_kohden(tmp_path, logged_at=14)).annotations[0].onset == 14


def test_the_extended_block_of_an_eeg_1200a_and_missing_companions(tmp_path):
    path = more.nihon_kohden(tmp_path, extended=True)
    path.with_suffix(".LOG").unlink()
    recording = open_recording(path)
    assert_allclose(recording.read(1), STORED[1] * more.NIHON_STEP, atol=0.01)
    assert warns(recording, "EEG-1200A") and warns(recording, "a.LOG is missing")


def test_ant_channels_that_mne_calls_misc_are_microvolts_in_a_raw_too(tmp_path):
    pytest.importorskip("antio")
    import mne

    recording = open_recording(mne.io.read_raw_ant(more.ant(tmp_path), verbose="error").pick(["BIP1"]))
    assert recording.channels[0].is_voltage
    assert_allclose(recording.read(0), STORED[1] / 2, atol=0.01)


def test_an_ant_file_that_would_crash_its_library_is_refused(tmp_path, cli):
    pytest.importorskip("antio")
    cli("info", more.ant(tmp_path, described=False)).refused("ANT file", "export")


def test_marks_for_mne_are_on_its_closed_up_time(tmp_path):
    assert_allclose(MneView.of(open_recording(more.eeglab(tmp_path))).closed(np.array([MARK])), 3.572)


def test_curry_as_text_with_a_group_in_millivolts(tmp_path):
    pytest.importorskip("curryreader")
    np.savetxt(tmp_path / "a.dat", STORED.T / [2, 2000], delimiter="\t")
    fields = {
        "DataFormat": "ASCII",
        "DataByteOrder": "ASCII",
        "DataSampOrder": "SAMP",
        "NumSamples": 2 * HALF,
    }
    fields |= {
        "NumTrials": 1,
        "NumChannels": 2,
        "SampleTimeUsec": 1000,
        "SampleFreqHz": 1000,
        "AmplifierInfo": "x",
    }
    fields |= dict.fromkeys(("StartYear", "StartMonth", "StartDay", "StartHour", "StartMin", "StartSec"), 1)
    header = "".join(f"{key} = {value}\n" for key, value in fields.items()) + "StartMillisec = 0\n"
    for group, unit in (("", "uV"), ("_OTHERS", "mV")):
        header += f"DEVICE_PARAMETERS{group} START\nDataUnit = {unit}\nNumChanThisGroup = 1\n"
        header += f"DEVICE_PARAMETERS{group} END\n"
    (tmp_path / "a.dap").write_text(header)
    lists = (("LABELS", "C3"), ("SENSORS", "-60 0 60"), ("LABELS_OTHERS", "EMG"))
    (tmp_path / "a.rs3").write_text(
        "".join(
            f"\n{key} START\n{key} END\n{key} START_LIST\n{rows}\n{key} END_LIST\n" for key, rows in lists
        )
    )
    events = (
        ("NUMBER_LIST", "1000 0 7 -1 1000 3000 0 0 0 0 0\n4000 0 7 -1 4000 4000 0 0 0 0 0"),
        ("REMARK_LIST", "seizure\nspike"),
    )
    (tmp_path / "a.cef").write_text(
        "".join(f"\n{key} START_LIST\n{rows}\n{key} END_LIST\n" for key, rows in events)
    )
    assert triples(open_recording(tmp_path / "a.dat").annotations) == [(1, 2, "seizure"), (4, 0, "spike")]
    assert_allclose(
        open_recording(tmp_path / "a.dat").read_samples([0, 1], 0, 2 * HALF), STORED / 2, atol=1e-3
    )


def test_an_eeglab_boundary_of_unknown_length_is_kept_and_warned_of(tmp_path):
    recording = open_recording(more.eeglab(tmp_path, removed=np.nan))
    assert not recording.gaps and warns(recording, "unknown length")
    assert [mark.label for mark in recording.annotations] == ["boundary", "injection"]


def test_an_egi_event_keeps_its_duration_and_reading_prints_nothing(tmp_path, capsys):
    pytest.importorskip("mffpy")
    recording = open_recording(more.egi(tmp_path))
    assert triples(recording.annotations) == [(MARK, 2, "injection")]
    recording.read(0)
    assert not capsys.readouterr().out


def test_blackrocks_milliseconds(tmp_path):
    patch(path := more.blackrock(tmp_path), 308, "<H", 750)
    assert open_recording(path).start == START + timedelta(milliseconds=750)


def test_micromed_years_from_2028(tmp_path):
    patch(path := files.micromed(tmp_path), 130, "B", 131)
    assert open_recording(path).start == START.replace(year=2031)


def test_plexon_is_scaled_by_the_bits_of_its_continuous_samples(tmp_path):
    patch(path := files.plexon(tmp_path), 203, "B", 16)
    assert_allclose(open_recording(path).read(0, 0, 1), STORED[0, :1000] / 2 / 16)


@pytest.mark.parametrize(("layout", "gone"), [("channels", "amp-A-000.dat"), ("signals", "time.dat")])
def test_intan_without_one_of_its_files(tmp_path, layout, gone):
    folder = files.intan(tmp_path, layout)
    (folder / gone).unlink()
    recording = open_recording(folder)
    assert_allclose(recording.read(len(recording.channels) - 1, 0, 1), STORED[1, :1000] * 0.195)
    assert warns(recording, "missing")


@pytest.mark.parametrize(("delay", "zone", "closes"), [(11, 1, True), (50, -6, True), (0, 5.5, False)])
def test_neuralynx_starts_when_record_was_pressed(tmp_path, delay, zone, closes):
    start = START + timedelta(minutes=delay)
    path = files.neuralynx(tmp_path, zero=round(1e6 * (more.UNIX_START + 60 * delay - 3600 * zone)))
    if closes:
        closed = f"-TimeClosed {start + timedelta(seconds=30):%Y/%m/%d %H:%M:%S}\n-Sampling".encode()
        replace_in_header(tmp_path.glob("*.ncs"), b"-Sampling", closed, 16384)
    recording = open_recording(path)
    assert abs(recording.start - start) < timedelta(milliseconds=1) and not recording.warnings


def test_a_neuralynx_start_that_two_zones_fit_is_warned_of(tmp_path):
    path = files.neuralynx(tmp_path, zero=round(1e6 * (more.UNIX_START + 20 * 60 + 6 * 3600)))
    assert warns(open_recording(path), "taken as 22:50:00, but may be 23:50:00")


def test_a_neuralynx_record_that_is_not_full_is_a_gap_though_the_stamps_keep_pace(tmp_path):
    files.neuralynx(tmp_path, valid=100)
    (tmp_path / "C4.ncs").unlink()
    os.truncate(tmp_path / "C3.ncs", 16384 + 5 * 1044)
    assert_allclose(open_recording(tmp_path).gaps, [(0.612, 1.024)])


def test_a_channel_file_that_ends_early_or_is_empty_is_named(tmp_path):
    path = files.neuralynx(tmp_path)
    os.truncate(path, 16384 + 9 * 1044)
    assert warns(open_recording(path), "end before the others: C4")
    os.truncate(path, 16384)
    assert warns(open_recording(path), "without samples are left out: C4")


def test_events_of_a_channel_file_and_of_the_current_folder(tmp_path, monkeypatch, cli):
    path = files.neuralynx(tmp_path)
    monkeypatch.chdir(tmp_path)
    for source in (path, "."):
        cli("events", source, "-o", tmp_path / "marks.csv")
        assert triples(read_events(tmp_path / "marks.csv").events) == [(MARK, 0, "injection")]
        (tmp_path / "marks.csv").unlink()


@pytest.mark.parametrize(
    ("clock", "folder", "start"),
    [
        ("93512", "a", "09:35:12"),
        ("11512", "m_2021-03-17_11-05-11", "11:05:12"),
        ("11512", "m_2021-03-17_01-15-12", "01:15:12"),
        ("11512", "a", None),
    ],
)
def test_open_ephys_times_without_leading_zeros(tmp_path, clock, folder, start):
    (session := tmp_path / folder).mkdir()
    replace_in_header(files.continuous(session).glob("*.continuous"), b"223000", clock.encode(), 1024)
    recording = open_recording(session)
    assert (recording.start and f"{recording.start:%H:%M:%S}") == start
    assert warns(recording, "start") == (start is None)


def test_open_ephys_ttls_in_a_file_named_after_their_stream(tmp_path):
    for file in list(files.continuous(tmp_path).glob("*.continuous")):
        file.rename(file.with_name(file.name.replace("100_", "100_Rhythm_Data_")))
    edges = b"".join(
        struct.pack("<qh4BH", 700 + ms, 0, 3, 100, rises, 2, 0) for ms, rises in ((1000, 1), (1100, 0))
    )
    (tmp_path / "100_Rhythm_Data.events").write_bytes(bytes(1024) + edges)
    assert triples(open_recording(tmp_path).annotations)[0] == (1, 0, "TTL 3")


def test_wfdb_segments_in_another_unit_than_the_layout(tmp_path):
    path = files.wfdb(tmp_path)
    second = tmp_path / "two.hea"
    second.write_text(second.read_text().replace("2/uV", "2000/mV"))
    samples = open_recording(path).read(1)
    assert_allclose(samples[~np.isnan(samples)], STORED[1] / 2)


def test_wfdb_annotations_count_a_leading_gap(tmp_path):
    import wfdb

    path = files.wfdb(tmp_path)
    path.write_text(path.read_text().replace(f"one {HALF}\n~ 10000", f"~ 10000\none {HALF}"))
    wfdb.wrann("a", "atr", np.array([11_000]), ["N"], fs=1000, write_dir=str(tmp_path))
    assert triples(read_events(tmp_path / "a.atr", recording=open_recording(path)).events) == [(1, 0, "N")]


def rich_nwb(folder):
    import pynwb

    file = pynwb.NWBFile("session", "id", START.replace(tzinfo=timezone(timedelta(hours=-3))))
    file.add_acquisition(
        pynwb.TimeSeries(name="EEG", data=STORED[0] / 2, unit="uV", rate=100.0, starting_time=2.0)
    )
    module = file.create_processing_module("ecephys", "processed")
    module.add(pynwb.TimeSeries(name="EMG", data=STORED[1] / 2, unit="uV", rate=100.0))
    module.add(pynwb.TimeSeries(name="speed", data=STORED[1] / 2, unit="m/s", rate=100.0))
    module.add(pynwb.misc.IntervalSeries(name="seizure", data=[1, -1, 1], timestamps=[10.0, 22.0, 40.0]))
    states = pynwb.epoch.TimeIntervals(name="scores", description="sleep")
    for column in ("scorer", "sleep_state"):
        states.add_column(column, column)
    states.add_row(start_time=0.0, stop_time=20.0, scorer="Ana", sleep_state="Wake")
    file.add_time_intervals(states)
    with pynwb.NWBHDF5IO(folder / "a.nwb", "w") as io:
        io.write(file)
    return folder / "a.nwb"


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_nwb_processed_signals_and_all_marks_while_h5py_has_it_open(tmp_path, mode):
    import h5py

    with h5py.File(path := rich_nwb(tmp_path), mode):
        recording = open_recording(path)
        assert_allclose(recording.read(1, 0, 1), STORED[1, :100] / 2)
        assert triples(recording.annotations) == [(0, 20, "Wake"), (10, 12, "seizure"), (40, 0, "seizure")]
    assert [channel.name for channel in recording.channels] == ["EEG", "EMG"]
    assert (recording.start, recording.start_is_utc, recording.former_times) == (START, False, ((0, 2),))
    assert recording.annotations[0].note == "scorer: Ana" and warns(recording, "speed")


def test_pinnacle_gives_the_samples_of_its_library_and_an_annotations_channel(tmp_path):
    pytest.importorskip("pvfs_tools")
    from pvfs_tools.Core.pvfs_data_file import PvfsDataFile

    recording = open_recording(path := more.pinnacle(tmp_path))
    (mark,) = recording.annotations
    assert (mark.duration, mark.channels, mark.note) == (2, ("C4",), "Drug")
    with PvfsDataFile(str(path)) as file:
        channel = file.open_channel("C4")
        times, values = channel.get_data(channel.get_start_time(), channel.get_end_time())
    rows = [round(1000 * (time.to_seconds() - more.UNIX_START)) for time in times]
    assert len(rows) > 6000
    assert_allclose(recording.read(1)[rows], values)

    second_block = path.read_bytes().find((STORED[1, 1024:1034] / 2).astype("<f4").tobytes())
    os.truncate(path, second_block + 100)
    shorter = open_recording(path)
    samples = shorter.read(1)
    assert warns(shorter, "Cut short")
    assert_allclose(samples[~np.isnan(samples)], STORED[1, :1024] / 2)


def test_matlab_vectors_of_one_length_are_channels(tmp_path):
    savemat(tmp_path / "a.mat", {"EEG": STORED[0], "EMG": STORED[1], "scores": np.ones(20), "fs": 256.0})
    recording = open_recording(tmp_path / "a.mat", unit="uV")
    assert [channel.name for channel in recording.channels] == ["EEG", "EMG"] and warns(recording, "scores")
    assert_allclose(recording.read_samples([0, 1], 0, 2 * HALF), STORED)


@pytest.mark.parametrize("title", ["Memo,baseline", "Memo,baseline,,"])
def test_sleepsign_heads_each_column_with_its_unit(tmp_path, title):
    rows = (f"{START + timedelta(seconds=n / 125):%d/%m/%Y  %H:%M:%S.%f},{n}.5,0.25," for n in range(500))
    (tmp_path / "a.txt").write_text("\n".join([title, "Time,uV,V,", *rows]))
    recording = open_recording(tmp_path / "a.txt")
    assert (recording.start, recording.channels[0].rate) == (datetime(2021, 3, 17, 22, 30), 125)
    assert_allclose(recording.read_samples([0, 1], 3, 4), [[3.5], [250_000]])
