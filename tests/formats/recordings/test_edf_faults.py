"""What real EDF and BDF files get wrong, one fault at a time."""

import os
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegviewer import EegViewerError, Event, open_recording
from eegviewer.core.progress import Cancelled
from eegviewer.formats.recordings import limits
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.edf import reader as edf
from eegviewer.formats.recordings.opening import require_signals
from tests.edf_files import RawSignal, ramp, raw_edf, time_stamps

RAMP = np.arange(40) / 10
START = datetime(2020, 1, 2, 3, 4, 5)


@pytest.fixture
def opened(tmp_path):
    def save_and_open(content, name="test.edf"):
        (tmp_path / name).write_bytes(content)
        return open_recording(tmp_path / name)

    return save_and_open


def marks(recording):
    return [(event.onset, event.duration, event.label) for event in recording.annotations]


def with_tal(tal, times=range(4), **fields):
    stamps = time_stamps(times)
    stamps[-1] += tal
    return raw_edf([ramp(len(stamps))], [stamps], **fields)


def warned(recording, words):
    return any(words in warning for warning in recording.warnings)


def test_a_sound_file_has_no_warnings(opened):
    recording = opened(with_tal(b"+1.5\x152\x14spike\x14\0"))
    assert_allclose(recording.read(0), RAMP, atol=1e-9)
    assert (recording.duration, recording.start, recording.gaps) == (4, START, [])
    assert (marks(recording), recording.warnings) == ([(1.5, 2, "spike")], [])


def test_unknown_record_count_comes_from_the_file_size(opened):
    recording = opened(raw_edf([ramp()], records=-1))
    assert recording.duration == 4 and warned(recording, "holds 4")


@pytest.mark.parametrize("bdf", [False, True])
def test_a_short_file_keeps_its_whole_records(opened, bdf):
    recording = opened(raw_edf([ramp()], bdf=bdf)[:-7])
    assert_allclose(recording.read(0), RAMP[:30], atol=1e-9)
    assert warned(recording, "3 of 4 records")


def test_a_long_file_shows_extra_records_and_ignores_a_partial_one(opened):
    recording = opened(raw_edf([ramp()], records=2) + b"abc")
    assert_allclose(recording.read(0), RAMP, atol=1e-9)
    assert warned(recording, "holds 4 records but declares 2")


@pytest.mark.parametrize("flag", ["EDF+D", "EDF+C"])
def test_records_are_placed_at_their_own_times(opened, flag):
    recording = opened(with_tal(b"+20.75\x14late\x14\0", [0, 1, 10, 20.5], reserved=flag))
    assert (recording.gaps, recording.duration) == ([(2, 10), (11, 20.5)], 21.5)
    expected = np.full(215, np.nan)
    expected[np.r_[0:20, 100:110, 205:215]] = RAMP
    assert_allclose(recording.read(0), expected, atol=1e-9)
    assert_allclose(recording.read(0, 1.5, 10.3), expected[15:103], atol=1e-9)
    assert marks(recording) == [(20.75, 0, "late")]


def test_a_file_marked_discontinuous_need_not_have_gaps(opened):
    recording = opened(with_tal(b"", reserved="EDF+D"))
    assert (recording.gaps, recording.warnings) == ([], [])


@pytest.mark.parametrize("times", [[0, 1, 0, 1], [0, 0, 0, 0], [0, 10, 11, 5]])
def test_record_times_that_run_backwards_lose_no_samples(opened, times):
    recording = opened(with_tal(b"", times, reserved="EDF+D"))
    samples = recording.read(0)
    assert_allclose(samples[~np.isnan(samples)], RAMP, atol=1e-9)
    assert warned(recording, "backwards")


def test_one_stray_record_time_is_no_gap(opened):
    assert_allclose(opened(with_tal(b"", [0, 50, 2, 3])).read(0), RAMP, atol=1e-9)


def test_a_gap_survives_records_without_a_time(opened):
    stamps = time_stamps([0, 1, *range(100, 104)]) + [b""] * 40
    recording = opened(raw_edf([ramp(46)], [stamps], reserved="EDF+D"))
    assert (recording.gaps, recording.duration) == ([(2, 100)], 144)


def test_an_annotation_only_file_with_records_of_no_duration(opened):
    tals = [b"+0\x14\x14\0+0\x1530\x14W\x14\0", b"+30\x14\x14\0+30\x1560\x14N1\x14\0"]
    recording = opened(raw_edf([], [tals], duration=0))
    assert (marks(recording), recording.start) == ([(0, 30, "W"), (30, 60, "N1")], START)
    with pytest.raises(EegViewerError, match="import it into its recording"):
        require_signals(recording)


def test_a_sub_second_start_moves_the_start_and_not_the_events(opened):
    recording = opened(with_tal(b"+1.8945312\x14a\x14\0", [f"{n}.3945312" for n in range(4)]))
    assert recording.start == START.replace(microsecond=394531)
    assert (marks(recording), recording.gaps) == ([(1.5, 0, "a")], [])


def test_float_noise_in_record_times_is_no_gap(opened):
    recording = opened(with_tal(b"", ["0.202312", "1.202311999999", "2.202312000001", "3.202311999999"]))
    assert (recording.gaps, recording.warnings, recording.duration) == ([], [], 4)


@pytest.mark.parametrize(
    ("samples", "seconds", "rate"), [(128, "10", 12.8), (975, "2", 487.5), (10, "0.1", 100)]
)
def test_rates_are_exact_for_any_record_duration(opened, samples, seconds, rate):
    recording = opened(raw_edf([ramp(3, samples)], duration=seconds))
    assert recording.channels[0].rate == rate
    assert_allclose(recording.read(0), np.arange(3 * samples) / 10, atol=1e-9)


def test_each_channel_keeps_its_own_rate(opened):
    recording = opened(raw_edf([ramp(), ramp(4, 1, label="SpO2")], [time_stamps(range(4))]))
    assert [channel.rate for channel in recording.channels] == [10, 1]
    assert_allclose(recording.read(1, 1, 3), [0.1, 0.2], atol=1e-9)


@pytest.mark.parametrize(
    "fields", [{"date": "00.00.00", "recording": ""}, {"time": "03.04.61"}, {"time": ""}]
)
def test_an_impossible_start_is_unknown(opened, fields):
    recording = opened(raw_edf([ramp()], **fields))
    assert recording.start is None and warned(recording, "elapsed")


@pytest.mark.parametrize("fields", [{"time": "03:04:05"}, {"time": " 3. 4. 5"}, {"date": "02/01/20"}])
def test_any_separator_in_date_and_time(opened, fields):
    assert opened(raw_edf([ramp()], recording="", **fields)).start == START


def test_the_four_digit_year_wins_and_the_short_one_is_the_fallback(opened):
    mismatch = opened(raw_edf([ramp()], date="02.01.85"))
    assert mismatch.start == START and warned(mismatch, "disagree")
    hidden = opened(raw_edf([ramp()], date="02.01.85", recording="Startdate X X X X"))
    assert hidden.start == START.replace(year=1985) and warned(hidden, "anonymised")


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_header_text_outside_ascii(opened, encoding):
    signal = ramp(label="Température".encode(encoding), unit="°C".encode(encoding))
    recording = opened(raw_edf([signal], patient="Hélène, free text".encode(encoding)))
    assert (recording.channels[0].name, recording.channels[0].unit) == ("Température", "°C")
    assert recording.header.patient == "Hélène, free text"


def test_edf_plus_with_free_text_and_no_annotation_channel(opened):
    recording = opened(raw_edf([ramp()], reserved="EDF+C", patient="rat 7", recording="cage 2"))
    assert (recording.start, recording.duration, marks(recording)) == (START, 4, [])


@pytest.mark.parametrize(("bdf", "name"), [(True, "a.edf"), (False, "a.bdf"), (False, "a.txt"), (True, "a")])
def test_the_content_decides_the_format(opened, bdf, name):
    signal = RawSignal(np.array([[-32768, -1, 0, 32767]]))
    assert_allclose(opened(raw_edf([signal], bdf=bdf), name).read(0), [-3276.8, -0.1, 0, 3276.7], atol=1e-9)


def test_duplicate_labels_get_unique_names(opened):
    recording = opened(raw_edf([ramp(label="T8-P8"), ramp(label="T8-P8", unit="mV")]))
    assert [(c.name, c.label) for c in recording.channels] == [("T8-P8", "T8-P8"), ("T8-P8 (2)", "T8-P8")]
    assert_allclose(recording.read(1), RAMP * 1000, atol=1e-6)


@pytest.mark.parametrize("fault", [{"limits": (0, 0)}, {"physical": (1, 1)}, {"physical": ("", "x")}])
def test_a_range_of_no_width_leaves_that_channel_uncalibrated(opened, fault):
    recording = opened(raw_edf([ramp(label="-", **fault), ramp()]))
    assert [(c.calibrated, c.is_voltage) for c in recording.channels] == [(False, False), (True, True)]
    assert_array_equal(recording.read(0), np.arange(40))
    assert warned(recording, "uncalibrated")


def test_an_inverted_range_is_a_negative_gain(opened):
    assert_allclose(opened(raw_edf([ramp(physical=(3276.8, -3276.7))])).read(0), -RAMP, atol=1e-9)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("uV", 1), ("UV", 1), ("µV", 1), ("μV", 1), (b"\xb5V", 1), (b"\x83\xcaV", 1), ("mV", 1e3), ("V", 1e6)],
)
def test_voltages_become_microvolts(opened, unit, factor):
    recording = opened(raw_edf([ramp(unit=unit)]))
    assert recording.channels[0].unit == "µV"
    assert_allclose(recording.read(0) / factor, RAMP, atol=1e-9)


@pytest.mark.parametrize("unit", ["mmHg", ""])
def test_other_units_stay_as_they_are(opened, unit):
    recording = opened(raw_edf([ramp(unit=unit)]))
    assert recording.channels[0].unit == unit
    assert_allclose(recording.read(0), RAMP, atol=1e-9)


def test_samples_outside_the_digital_range_are_not_clipped(opened):
    signal = RawSignal(np.array([[-32768, 0]]), physical=(-32767, 32767), limits=(-32767, 32767))
    assert_array_equal(opened(raw_edf([signal])).read(0), [-32768, 0])


def test_biosemi_status_keeps_its_bits(opened):
    status = RawSignal(
        np.array([[0x9C0005, 0x1C00FF]]), "Status", "uV", (-262144, 262143), (-8388608, 8388607)
    )
    recording = opened(raw_edf([status], bdf=True))
    bits = recording.read(0).astype(int)
    assert not recording.channels[0].is_voltage
    assert (list(bits & 0xFFFF), list(bits >> 16 & 0xFF)) == ([5, 255], [0x9C, 0x1C])


def test_each_annotation_has_its_own_encoding(opened):
    recording = opened(with_tal(b"+1\x14r\xe9veil\x14\0+2\x14" + "脳波".encode() + b"\x14\0"))
    assert marks(recording) == [(1, 0, "réveil"), (2, 0, "脳波")]


def test_a_malformed_annotation_is_reported_and_the_rest_kept(opened):
    recording = opened(with_tal(b"soon\x14bad\x14\0-1\x14two\nlines\x14second\x14\0"))
    assert marks(recording) == [(-1, 0, "two\nlines"), (-1, 0, "second")]
    assert warned(recording, "1 malformed")


def test_a_missing_nul_after_the_record_time(opened):
    recording = opened(raw_edf([ramp(1)], [[b"+0.000000\x14\x14+0.500000\x14text\x14\0"]]))
    assert marks(recording) == [(0.5, 0, "text")]


def test_all_annotation_channels_are_read_and_the_first_keeps_time(opened):
    second = [b"+3\x14b\x14\0", b"", b"+99\x14\x14\0", b"+0.5\x14a\x14\0"]
    recording = opened(raw_edf([ramp()], [time_stamps(range(4)), second]))
    assert (marks(recording), recording.gaps) == ([(0.5, 0, "a"), (3, 0, "b")], [])


def test_late_onsets_do_not_overflow(opened):
    assert marks(opened(with_tal(b"+700000.0001\x14late\x14\0"))) == [(700000.0001, 0, "late")]


def test_the_channels_of_an_annotation(opened):
    tals = [b"+0\x14\x14\0+1\x152\x14sz@@A\x14sz@@B\x14\0+2\x14all\x14\0+3\x14me@@home\x14\0"]
    recording = opened(raw_edf([ramp(1, label="A"), ramp(1, label="B")], [tals]))
    found = [(event.label, event.duration, event.channels) for event in recording.annotations]
    assert found == [("sz", 2, ("A", "B")), ("all", 0, ()), ("me@@home", 0, ())]


def test_opening_does_not_scan_annotations_and_the_scan_can_be_cancelled(opened, monkeypatch):
    visited, records = [], edf.EdfRecording.records
    monkeypatch.setattr(edf, "READ_BYTES", 4096)
    monkeypatch.setattr(edf.EdfRecording, "records", lambda *a: visited.append(a[2]) or records(*a))
    recording = opened(with_tal(b"+5\x14a\x14\0", range(3000)))
    assert sum(visited) < 5

    def cancel_halfway(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        recording.load_annotations(cancel_halfway)
    assert marks(recording) == [(5, 0, "a")]


def test_one_record_full_of_annotations_reports_progress_and_has_a_limit(opened, monkeypatch):
    content = raw_edf([ramp(1)], [[b"".join(b"+%d\x14spike\x14\0" % n for n in range(20_000))]])
    calls = []
    assert [event.onset for event in opened(content).load_annotations(calls.append)] == list(range(20_000))
    assert len(calls) > 8 and calls == sorted(calls)
    monkeypatch.setattr(limits, "MAX_EVENTS", 10_000)
    with pytest.raises(EegViewerError, match="10,000 events"):
        opened(content).load_annotations()


def test_numbers_padded_or_with_decimal_commas(opened):
    signal = ramp(physical=("-3276,8", b"3276,7\0\0"))
    recording = opened(raw_edf([signal], records="       4", duration="0,5", count=b"1\0\0\0"))
    assert recording.channels[0].rate == 20
    assert_allclose(recording.read(0), RAMP, atol=1e-9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" " + raw_edf([ramp()]), "shifted by 1 byte"),
        (raw_edf([ramp()], patient="Zoé".ljust(80)), "shifted by 1"),
        (raw_edf([ramp()])[:300], "ends inside its header"),
        (raw_edf([ramp()])[:515], "not one whole record"),
        (raw_edf([ramp()], count=4097), "4,096"),
        (raw_edf([ramp()], duration=0), "record duration"),
        (raw_edf([ramp()], count="many"), "number of signals"),
        (b"Dear diary", "not an EDF"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_hopeless_file_is_refused_with_its_cause(opened, content, cause):
    with pytest.raises(EegViewerError, match=cause):
        opened(content)


def test_a_file_that_shrinks_or_vanishes_is_an_error_but_one_that_grows_is_not(opened):
    content = raw_edf([ramp()])
    recording = opened(content)
    recording.path.write_bytes(content + bytes(20))
    assert_allclose(recording.read(0), RAMP, atol=1e-9)
    recording.path.write_bytes(content[:-20])
    with pytest.raises(EegViewerError, match="changed on disk"):
        recording.read(0)
    recording.path.unlink()
    with pytest.raises(EegViewerError, match="can no longer be read"):
        recording.read(0)


def test_a_hundred_recordings_and_the_same_one_twice_stay_apart(opened):
    recordings = [opened(raw_edf([RawSignal(np.array([[n * 10]]))]), f"é脳波{n}.edf") for n in range(100)]
    recordings.append(open_recording(recordings[7].path))
    with pytest.raises(EegViewerError):
        opened(b"0       broken")
    assert_allclose([recording.read(0)[0] for recording in recordings], [*range(100), 7], atol=1e-9)


def test_more_signals_and_larger_records_than_edflib_allows(opened):
    recording = opened(raw_edf([ramp(1, 8000, label=f"E{n}") for n in range(700)]))
    assert_allclose(recording.read(699, 0.5), np.arange(4000, 8000) / 10, atol=1e-9)


def test_threads_share_one_recording(opened):
    recording = opened(raw_edf([ramp(400)]))
    with ThreadPoolExecutor(4) as pool:
        pieces = list(pool.map(lambda second: recording.read(0, second, second + 1), range(400)))
    assert_allclose(np.concatenate(pieces), np.arange(4000) / 10, atol=1e-9)


def test_reads_past_the_ends_give_no_made_up_samples(opened):
    recording = opened(raw_edf([ramp()]))
    assert_allclose(recording.read(0, -5, 50), RAMP, atol=1e-9)
    assert len(recording.read(0, 9, 12)) == len(recording.read(0, 3, 2)) == 0
    assert_allclose(recording.read_samples([0], 39, 41), [[3.9, np.nan]])


def test_too_many_annotations_are_refused_before_they_are_parsed(opened, monkeypatch):
    records = [b"+%d\x14\x14\0" % n + b"+%d\x151\x14a\x14b\x14\0" % n * 50 for n in range(200)]
    content, parsed = raw_edf([ramp(200)], [records]), []
    monkeypatch.setattr(edf, "_MANY_BYTES", 2000)
    monkeypatch.setattr(limits, "MAX_EVENTS", 20_000)
    assert len(opened(content).annotations) == 20_000
    monkeypatch.setattr(limits, "MAX_EVENTS", 19_999)
    monkeypatch.setattr(edf, "parse_tals", lambda piece: parsed.append(piece) or ([], 0))
    with pytest.raises(EegViewerError, match="19,999 events"):
        opened(content).load_annotations()
    assert len(parsed) < 5


def test_another_version_of_the_same_size_is_an_error_but_a_touch_is_not(opened):
    recording = opened(raw_edf([ramp()]))
    os.utime(recording.path, (1, 1))
    assert_allclose(recording.read(0), RAMP, atol=1e-9)
    recording.path.write_bytes(raw_edf([ramp(unit="mV")]))
    with pytest.raises(EegViewerError, match="changed on disk"):
        recording.read(0)


def test_a_file_cut_short_in_the_middle_of_a_read_is_an_error(opened, monkeypatch):
    recording, read = opened(raw_edf([ramp(3000)])), CheckedFile._read_into
    monkeypatch.setattr(CheckedFile, "_read_into", lambda *a: os.truncate(recording.path, 600) or read(*a))
    with pytest.raises(EegViewerError, match="changed on disk"):
        recording.read(0)


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize(("records", "samples"), [(40, 3000), (2, 140_000)])
def test_wide_and_long_records_are_read_in_part(opened, records, samples, bdf):
    stored = np.random.default_rng(0).integers(-30000, 30000, (4, records, samples))
    recording = opened(raw_edf([RawSignal(rows) for rows in stored], bdf=bdf))
    for channels in ([2], [3, 0]):
        expected = stored.reshape(4, -1)[channels, 77:-5] / 10
        assert_allclose(recording.read_samples(channels, 77, records * samples - 5), expected, atol=1e-9)


@pytest.mark.parametrize("unit", ["", "?V", b"\xe6V", "ÂµV", "n/a", "--"])
def test_a_given_unit_goes_to_channels_whose_own_is_blank_or_garbled(opened, unit):
    recording = opened(raw_edf([ramp(unit=unit), ramp(unit="degC", label="Temp rectal")]))
    assert "--unit" in recording.warnings[0]
    recording = open_recording(recording.path, unit="mV")
    assert [(c.unit, c.kind) for c in recording.channels] == [("µV", ""), ("degC", "other")]
    assert not recording.warnings
    assert_allclose(recording.read(0), 1000 * RAMP, atol=1e-6)


def test_records_of_no_duration_with_a_checksum_hold_only_annotations(opened):
    tals = [b"+0\x14\x14\0+300\x1512\x14apnea\x14\0", b"+0\x14\x14\0+700\x14x\x14\0"]
    recording = opened(raw_edf([ramp(2, 1, label="Crc16")], [tals], duration="0.00"))
    assert (recording.channels, marks(recording)) == ((), [(300, 12, "apnea"), (700, 0, "x")])


@pytest.mark.parametrize("names", [set(), {"@x"}])
def test_a_channel_whose_name_starts_with_the_marker(names):
    assert edf.with_channels([Event(0, 0, "sz@@@x")], names) == [Event(0, 0, "sz", ("@x",))]
