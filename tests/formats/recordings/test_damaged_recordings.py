"""Seeded properties: sound files come back whole; damaged ones open or give a clear error."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from eegviewer import EegViewerError, open_recording
from tests.array_files import write_brainvision, write_mat73
from tests.edf_files import RawSignal, ramp, raw_edf, time_stamps

SAMPLES = np.arange(80.0).reshape(2, 40) % 7
FRAGMENTS = [
    b"",
    b"0",
    b"-1",
    b"99999999",
    b"1e308",
    b"1e-308",
    b"nan",
    b"inf",
    b" ",
    b"\n",
    b'"',
    b",",
    b"\xff" * 4,
]
CHANGES = st.lists(
    st.tuples(st.integers(0, 4000), st.sampled_from(FRAGMENTS) | st.binary(min_size=1, max_size=8)),
    min_size=1,
    max_size=4,
)
EDF_FIELDS = [168, 176, 184, 236, 244, 252, *range(544, 640, 8), 880, 888, 896]
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)


def sound_file(folder, kind):
    path = folder / f"rat.{kind.partition('-')[0]}"
    variables = {"EEG": {"data": SAMPLES, "srate": 10.0, "unit": "uV"}}
    if kind in ("edf", "bdf"):
        stamps = [stamp + b"+1\x152\x14sz\x14\0" for stamp in time_stamps([0, 1, 5, 6])]
        path.write_bytes(raw_edf([ramp(), ramp(4, 3)], [stamps], bdf=kind == "bdf"))
    elif kind == "vhdr":
        write_brainvision(folder, SAMPLES)
    elif kind == "npy":
        np.save(path, SAMPLES)
    elif kind == "csv":
        np.savetxt(path, np.c_[np.arange(40) / 100, SAMPLES.T], "%g", ",", header="time,A (mV),B")
    elif kind == "mat-7.3":
        write_mat73(path, variables)
    else:
        scipy.io.savemat(path, variables, do_compression=kind == "mat-7")
    return path


def opens_or_explains(path, content, **details):
    path.write_bytes(content)
    try:
        recording = open_recording(path, **details)
        assert 0 <= recording.duration < np.inf
        for index, channel in enumerate(recording.channels):
            assert 0 < channel.rate < np.inf
            samples = recording.read(index, 0, 100 / channel.rate)
            assert len(samples) <= 101 and not np.isinf(samples).any()
        assert all(np.isfinite(event.end) for event in recording.annotations)
    except EegViewerError as error:
        assert path.stem in str(error)


@pytest.mark.parametrize("kind", ["edf", "bdf", "vhdr", "npy", "csv", "mat-5", "mat-7", "mat-7.3"])
def test_damage_anywhere(tmp_path, kind):
    path = sound_file(tmp_path, kind)
    sound = path.read_bytes()

    @seeded
    @given(CHANGES, st.none() | st.integers(0, len(sound)))
    def check(changes, cut):
        content = bytearray(sound)
        for place, fragment in changes:
            place %= len(sound)
            content[place : place + max(len(fragment), 1)] = fragment
        opens_or_explains(path, content[:cut], rate=100, unit="uV")

    check()


@seeded
@given(
    st.dictionaries(
        st.sampled_from(EDF_FIELDS), st.sampled_from(FRAGMENTS) | st.floats().map(b"%.2g".__mod__)
    )
)
def test_nonsense_in_the_numbers_of_an_edf_header(tmp_path, fields):
    path = sound_file(tmp_path, "edf")
    content = bytearray(path.read_bytes())
    for place, value in fields.items():
        width = 4 if place == 252 else 8
        content[place : place + width] = value[:width].ljust(width)
    opens_or_explains(path, content)


@seeded
@given(st.data(), st.booleans(), st.lists(st.integers(0, 3), min_size=1, max_size=12), st.integers(1, 9))
def test_any_span_of_any_edf_with_any_gaps(tmp_path, data, bdf, pauses, rate):
    digital = data.draw(arrays(np.int16, (len(pauses), rate)))
    times = np.arange(len(pauses)) + np.cumsum(pauses) - pauses[0]
    path = Path(tempfile.mkdtemp(dir=tmp_path)) / "a.edf"
    path.write_bytes(raw_edf([ramp(len(pauses)), RawSignal(digital)], [time_stamps(times)], bdf=bdf))
    expected = np.full((times[-1] + 1, rate), np.nan)
    expected[times] = digital / 10
    first, last = sorted(data.draw(st.tuples(*[st.integers(0, expected.size)] * 2)))
    assert_allclose(
        open_recording(path).read(1, first / rate, last / rate), expected.ravel()[first:last], atol=1e-9
    )


@settings(seeded, max_examples=60)
@given(
    st.integers(1, 4).flatmap(lambda width: arrays(float, (20, width), elements=st.floats(-1e9, 1e9))),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_numbers_survive_any_dialect_of_text(tmp_path, rows, marks, encoding, line_end):
    lines = [[f"É{index}" for index in range(rows.shape[1])], *[map(repr, row) for row in rows.tolist()]]
    content = line_end.join(marks[0].join(cell.replace(".", marks[1]) for cell in line) for line in lines)
    (tmp_path / "a.txt").write_bytes(content.encode(encoding))
    recording = open_recording(tmp_path / "a.txt", rate=1, unit="uV")
    assert_array_equal([recording.read(index) for index in range(len(recording.channels))], rows.T)
