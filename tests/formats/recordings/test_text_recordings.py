"""Columns of text, as people and programs really save them."""

import tracemalloc
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegviewer import EegViewerError, open_recording
from eegviewer.core.progress import Cancelled
from eegviewer.formats.recordings import sample_cache
from eegviewer.formats.recordings.opening import NeedsDetails
from eegviewer.formats.recordings.text import layout as text_layout
from eegviewer.formats.recordings.text import parsing
from eegviewer.formats.recordings.text import reader as text_recording

SAMPLES = np.random.default_rng(0).normal(0, 30, (2, 600)).round(3)
KNOWN = {"rate": 200, "unit": "uV"}


def table(*columns, heading=None, delimiter=",", decimal="."):
    rows = [
        delimiter.join(str(cell).replace(".", decimal) for cell in row) for row in zip(*columns, strict=True)
    ]
    return "\n".join([heading, *rows] if heading else rows) + "\n"


CLEAN = table(*SAMPLES, heading="Córtex,Fp2")
EUROPEAN = table(*SAMPLES, heading="Córtex;Fp2", delimiter=";", decimal=",")


@pytest.fixture
def opened(tmp_path):
    def save_and_open(content, **details):
        path = tmp_path / "signal.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_recording(path, **details)

    return save_and_open


def everything(recording):
    return np.array([recording.read(index) for index in range(len(recording.channels))])


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "blanks and decimal commas": EUROPEAN.replace(";", "  "),
    "blanks": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": '"' + EUROPEAN.strip().replace(";", '"|"').replace("\n", '"\n"').replace("|", ",") + '"',
    "titles": f"Rat 7, day 2\nsep=,\n\n{CLEAN}",
    "commented heading": f"# exported\n# {CLEAN}",
    "settings above": f"Subject,rat\nRate,200\n{CLEAN}",
    "an empty row of units": CLEAN.replace("\n", "\n-,-\n", 1),
    "blank rows": CLEAN.replace("\n", "\n\n") + ",\n,\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "row numbers": table(range(600), *SAMPLES, heading=",Córtex,Fp2"),
    "a column of words": table(*SAMPLES, ["awake"] * 600, heading="Córtex,Fp2,state"),
}


@pytest.mark.parametrize("saved", SAVED)
def test_every_way_of_saving_gives_the_same_recording(opened, saved, monkeypatch):
    monkeypatch.setattr(parsing, "BLOCK_CHARACTERS", 1000)
    recording = opened(SAVED[saved], **KNOWN)
    assert [(c.name, c.rate, c.unit) for c in recording.channels] == [
        ("Córtex", 200, "µV"),
        ("Fp2", 200, "µV"),
    ]
    assert_array_equal(everything(recording), SAMPLES)


@pytest.mark.parametrize(
    ("saved", "words"), [("titles", "2 title"), ("blank rows", "599 blank"), ("a column of words", "state")]
)
def test_nothing_is_left_out_silently(opened, saved, words):
    assert words in " ".join(opened(SAVED[saved], **KNOWN).warnings)


@pytest.mark.parametrize("heading", [None, "[C3-A1]", "Rat 7, day 2, left"])
@pytest.mark.parametrize("digits", [1, 2, 3])
def test_one_column_of_decimal_commas_is_one_channel(opened, heading, digits):
    values = SAMPLES[0].round(digits)
    assert_array_equal(everything(opened(table(values, heading=heading, decimal=","), **KNOWN)), [values])


def test_pairs_of_whole_numbers_are_two_channels_or_a_question(opened):
    signed, counts = SAMPLES.round().astype(int), (SAMPLES + 500).round().astype(int)
    assert_array_equal(everything(opened(table(*signed), **KNOWN)), signed)
    assert_array_equal(everything(opened(table(*counts, heading="A,B"), **KNOWN)), counts)
    with pytest.raises(NeedsDetails, match="--channel-count"):
        opened(table(*counts), **KNOWN)
    assert_array_equal(everything(opened(table(*counts), channel_count=2, **KNOWN)), counts)


@pytest.mark.parametrize(
    ("details", "missing"), [({}, ("rate", "unit")), ({"rate": 5}, ("unit",)), ({"unit": "V"}, ("rate",))]
)
def test_rate_and_unit_are_never_guessed(opened, details, missing):
    with pytest.raises(NeedsDetails) as raised:
        opened(CLEAN, **details)
    assert raised.value.missing == missing
    assert all(f"--{name}" in str(raised.value) for name in missing)


@pytest.mark.parametrize("heading", ["A (mV),B [%]", "A_mV,B (%)", "A,B\nmV,%"])
def test_units_in_the_heading(opened, heading):
    recording = opened(table(*SAMPLES, heading=heading), rate=200)
    assert [(c.name, c.unit) for c in recording.channels] == [("A", "µV"), ("B", "%")]
    assert_allclose(everything(recording), SAMPLES * [[1000], [1]])
    assert "not in uV" in opened(table(*SAMPLES, heading=heading), **KNOWN).warnings[0]


@pytest.mark.parametrize(
    ("heading", "rate", "scale", "digits"),
    [
        ("Time (s)", 200, 1, 3),
        ("TEMPO", 256, 1, 3),
        ("time_ms", 173.61, 1000, 4),
        ("t [s]", 2, 1, 1),
        ("time", 1000, 1, 2),
        (None, 512, 1, 6),
    ],
)
def test_a_time_column_gives_the_rate(opened, heading, rate, scale, digits):
    times = (np.arange(6000) / rate * scale).round(digits)
    content = table(times, np.tile(SAMPLES[0], 10), heading=heading and f"{heading},A")
    recording = opened(content, unit="uV")
    assert ([channel.rate for channel in recording.channels], recording.gaps) == ([rate], [])
    assert_array_equal(recording.read(0, 0, 600 / rate), SAMPLES[0])


@pytest.mark.parametrize("heading", [None, "time,A", "sample,A"])
def test_times_of_unknown_unit_give_no_rate(opened, heading):
    content = table(np.arange(600) * 5, SAMPLES[0], heading=heading)
    with pytest.raises(NeedsDetails, match="--rate"):
        opened(content, unit="uV")
    assert_array_equal(everything(opened(content, **KNOWN)), SAMPLES[:1])


def test_a_jump_in_time_and_rows_without_numbers_are_gaps(opened, monkeypatch):
    monkeypatch.setattr(parsing, "BLOCK_CHARACTERS", 500)
    places, values = np.r_[0:200, 1000:1400], SAMPLES[0].copy()
    values[300:320] = np.nan
    recording = opened(table(places / 200, values, heading="time,A").replace("nan", "", 10), unit="uV")
    assert (recording.gaps, recording.duration) == ([(1, 5), (5.5, 5.6)], 7)
    expected = np.full(1400, np.nan)
    expected[places] = values
    assert_array_equal(recording.read(0), expected)
    assert_array_equal(recording.read(0, 0.9, 5.1), expected[180:1020])


def test_clock_times_past_midnight(opened):
    stamps = np.datetime64("2024-03-01T23:59:59") + np.arange(600) * np.timedelta64(4, "ms")
    recording = opened(table(stamps, SAMPLES[0], heading="when,A"), unit="uV")
    assert (recording.start, recording.channels[0].rate) == (datetime(2024, 3, 1, 23, 59, 59), 250)
    assert_array_equal(everything(recording), SAMPLES[:1])


def test_times_that_run_backwards_need_a_rate(opened):
    content = table(np.r_[0:500, 0:100] / 200, SAMPLES[0], heading="time,A")
    with pytest.raises(NeedsDetails, match=r"sample 501.*--rate"):
        opened(content, unit="uV")
    assert_array_equal(everything(opened(content, **KNOWN)), SAMPLES[:1])


@pytest.mark.parametrize("row", [2, 3, 550])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1.5,oops", "'oops' in column 2"),
        ("#DIV/0!,1.5", "column 1"),
        ("1.5", "1 columns"),
        ("1,2,3", "3 columns"),
    ],
)
def test_a_bad_row_is_named(opened, row, line, cause):
    lines = CLEAN.split("\n")
    lines[row - 1] = line
    with pytest.raises(EegViewerError, match=f"row {row}: .*{cause}"):
        opened("\n".join(lines), **KNOWN)


@pytest.mark.parametrize("heading", ["time,1,2", ",0,1", "time,T,V"])
def test_names_that_look_like_numbers_times_or_units(opened, heading):
    recording = opened(table(np.arange(600) / 200, *SAMPLES, heading=heading), unit="uV")
    assert [channel.name for channel in recording.channels] == heading.split(",")[1:]
    assert_array_equal(everything(recording), SAMPLES)


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_that_may_separate_thousands_is_not_guessed(opened, mark):
    with pytest.raises(EegViewerError, match=r"row 3.*decimal or 1043"):
        opened(f"A;B\n512;-7\n1{mark}043;20\n", **KNOWN)


def test_an_incomplete_last_row_is_reported(opened):
    recording = opened(CLEAN + "1.5", **KNOWN)
    assert_array_equal(everything(recording), SAMPLES)
    assert "(602) is incomplete" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Dear diary,\nit rained on day 3.\nThe end\n", "no columns of numbers"),
        ("A,B\n", "no columns of numbers"),
        ("onset\tduration\ttrial_type\n1\t2\tsz\n", "table of events"),
        (",".join(["1.5"] * 4097) + "\n", "4,096"),
        ("1.5," * 400_000, "4,096"),
        (b"\x89PNG\r\n\x1a\n", "picture"),
        (bytes(range(256)), "not text"),
    ],
    ids=range(7),
)
def test_what_is_no_recording_is_refused(opened, content, cause):
    with pytest.raises(EegViewerError, match=cause):
        opened(content, **KNOWN)


def test_a_file_past_the_size_limit_is_refused_unread(opened, monkeypatch):
    assert text_recording.MAX_BYTES > 86_400_000 * 5 * 25
    monkeypatch.setattr(text_recording, "MAX_BYTES", 1000)
    monkeypatch.setattr(text_recording, "read_layout", None)
    with pytest.raises(EegViewerError, match="the limit for a text recording"):
        opened(CLEAN, **KNOWN)


@pytest.fixture
def large(tmp_path, monkeypatch):
    monkeypatch.setattr(sample_cache, "IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(parsing, "BLOCK_CHARACTERS", 20_000)
    monkeypatch.setattr(text_layout, "HEAD_BYTES", 20_000)
    (tmp_path / "large.txt").write_text(table(*SAMPLES) * 200)
    return tmp_path / "large.txt"


def test_a_large_file_is_parsed_once_with_progress_in_bounded_memory(large):
    fractions = []
    tracemalloc.start()
    recording = open_recording(large, progress=fractions.append, **KNOWN)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < large.stat().st_size / 2
    assert len(fractions) > 20 and fractions == sorted(fractions) and fractions[-1] <= 1
    assert_array_equal(everything(recording), np.tile(SAMPLES, 200))
    again = open_recording(large, progress=pytest.fail, rate=100, unit="mV")
    assert_allclose(again.read(1, 0, 6), SAMPLES[1] * 1000)


def test_a_changed_file_or_a_damaged_cache_is_parsed_again(large, user_home):
    open_recording(large, **KNOWN)
    next(user_home.glob("cache/*.samples")).write_bytes(b"short")
    assert_array_equal(open_recording(large, **KNOWN).read(0, 0, 3), SAMPLES[0])
    large.write_text(table(*-SAMPLES))
    assert_array_equal(everything(open_recording(large, **KNOWN)), -SAMPLES)


def test_cancelling_leaves_nothing_in_the_cache(large, user_home):
    def cancel_halfway(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        open_recording(large, progress=cancel_halfway, **KNOWN)
    assert not list(user_home.glob("cache/*"))


def test_the_cache_keeps_to_its_allowance(large, user_home, monkeypatch):
    monkeypatch.setattr(sample_cache, "KEPT_BYTES", 1)
    for copies in range(1, 6):
        large.write_text(table(*SAMPLES) * copies)
        open_recording(large, **KNOWN)
    assert len(list(user_home.glob("cache/*.samples"))) == 2


def test_a_bad_cell_among_the_first_times_is_given_as_the_cause(tmp_path):
    (tmp_path / "a.csv").write_text("time,Fp1\n0,1.5\n,2.5\n0.02,1.5\n0.03,0.5\n")
    with pytest.raises(EegViewerError, match=r"times in column 1 of a.csv are missing.*--rate HZ and --unit"):
        open_recording(tmp_path / "a.csv")
