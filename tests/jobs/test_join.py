import shutil
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from eegviewer import EegViewerError, open_recording
from eegviewer.jobs.join import JoinRequest, join

NOON = datetime(2024, 6, 3, 12)


def wave(times):
    return 100 * np.sin(2 * np.pi * 1.37 * times) + 50 * np.sin(2 * np.pi * 0.113 * times)


@pytest.fixture
def piece(tmp_path):
    """A file cut from one long wave, `onset` seconds after noon unless its header is given a `start`."""

    def write(name, onset, seconds=20, *, start=None, rate=100, names=("EEG",), unit="uV", marks=None):
        start = start or NOON + timedelta(seconds=onset)
        values = wave(onset + np.arange(round(seconds * rate)) / rate) / (1000 if unit == "mV" else 1)
        edfio.Edf(
            [
                edfio.EdfSignal(values * (row + 1), rate, label=label, physical_dimension=unit)
                for row, label in enumerate(names)
            ],
            recording=edfio.Recording(startdate=start.date() if start.year > 1985 else None),
            starttime=start.time(),
            data_record_duration=1 if seconds == int(seconds) else 0.1,
            annotations=[edfio.EdfAnnotation(*m) for m in marks or ()]
            if marks or start.microsecond
            else None,
        ).write(tmp_path / name)
        return tmp_path / name

    return write


def joined(*files, **options):
    return open_recording(join(JoinRequest(files, files[0].parent / "rat.timeline", **options)).path)


def assert_wave(recording, origin=0.0, atol=0.02):
    samples = recording.read(0)
    times = np.arange(len(samples)) / recording.channels[0].rate
    expected = wave(origin + times)
    for begin, end in recording.gaps:
        expected[(times >= begin - 1e-9) & (times < end - 1e-9)] = np.nan
    np.testing.assert_allclose(samples, expected, atol=atol)


def test_files_in_any_order_and_unit_are_one_signal_with_pauses_as_gaps(piece, cli, tmp_path):
    files = [piece("a.edf", 70), piece("b.edf", 0), piece("c.edf", 20, unit="mV")]
    assert cli("join", *files, "-o", tmp_path / "rat.timeline").status == 0
    recording = open_recording(tmp_path / "rat.timeline")
    assert (recording.start, recording.duration, recording.gaps) == (NOON, 90, [(40, 70)])
    assert [(part.path.name, part.onset) for part in recording.parts] == [
        ("b.edf", 0),
        ("c.edf", 20),
        ("a.edf", 70),
    ]
    assert not recording.warnings
    assert_wave(recording)


@pytest.mark.parametrize("first", [0, 3])
def test_starts_rounded_to_seconds_leave_no_gap_whichever_file_is_joined_first(piece, first):
    files = [
        piece(f"{n}.edf", n * 10.4, 10.4, start=NOON + timedelta(seconds=int(n * 10.4))) for n in range(6)
    ]
    joined(files[first])
    recording = joined(*files)
    assert (recording.gaps, recording.warnings, recording.duration) == ([], [], pytest.approx(62.4))
    assert_wave(recording)


@pytest.mark.parametrize(("onset", "gaps"), [(20.01, []), (20.5, [(20, 20.5)]), (21, [(20, 21)])])
def test_a_pause_that_the_headers_can_state_is_a_gap(piece, onset, gaps):
    assert joined(piece("a.edf", 0), piece("b.edf", onset)).gaps == gaps


def test_a_drifting_clock_never_moves_a_file_more_than_a_second(piece):
    recording = joined(*[piece(f"{n}.edf", n * 11, 10.4) for n in range(8)])
    assert max(abs(part.onset - n * 11) for n, part in enumerate(recording.parts)) < 1


@pytest.mark.parametrize("overlap", [1, 15, 20])
def test_repeated_samples_and_annotations_are_shown_once(piece, overlap):
    first = piece("a.edf", 0, marks=[(19.5, 0, "x")])
    recording = joined(first, piece("b.edf", 20 - overlap, marks=[(overlap - 0.5, 0, "x")]))
    assert recording.duration == 40 - overlap
    assert f"b.edf overlaps a.edf by {overlap} s" in recording.warnings[0]
    assert [event.onset for event in recording.annotations] == [19.5]
    assert_wave(recording)


def test_an_overlap_with_other_samples_is_refused_and_a_given_start_mends_it(piece, cli, tmp_path):
    files = [piece("a.edf", 0), piece("b.edf", 20, start=NOON), "-o", tmp_path / "rat.timeline"]
    cli("join", *files).refused("b.edf overlaps a.edf by 20 s", "--start")
    assert not files[-1].exists()
    assert cli("join", *files, "--start", "b.edf=2024-06-03 12:00:20").status == 0
    assert_wave(open_recording(files[-1]))


@pytest.mark.parametrize(("day", "hours"), [((10, 27), (1, 2, 2, 3)), ((3, 31), (0, 1, 3, 4))])
def test_a_clock_change_is_named_and_the_time_zone_closes_it(piece, tmp_path, day, hours):
    files = [
        piece(f"{n}.edf", n * 3600, 3600, start=datetime(2024, *day, hour), rate=4)
        for n, hour in enumerate(hours)
    ]
    try:
        message = joined(*files).warnings[0]
    except EegViewerError as error:
        message = str(error)
    assert "2.edf" in message and "--time-zone" in message
    (tmp_path / "rat.timeline").unlink(missing_ok=True)
    recording = joined(*files, time_zone="Europe/Berlin")
    assert (recording.duration, recording.gaps) == (4 * 3600, [])
    assert_wave(recording)


def test_files_without_dates(piece, tmp_path):
    hidden = [datetime(1985, 1, 1, 23, 59, 40), datetime(1985, 1, 1)]
    files = [piece(f"{n + 9}.edf", 20 * n, start=start) for n, start in enumerate(hidden)]
    recording = joined(*files)
    assert (
        recording.duration == 40
        and "No dates in 9.edf, 10.edf" in recording.warnings[-1] + recording.warnings[1]
    )
    recording.path.unlink()
    with pytest.raises(EegViewerError, match=r"No start date in 9\.edf"):
        joined(piece("a.edf", 0), files[0])
    named = piece("rat_2024-06-03_12-00-20.edf", 20, start=hidden[1])
    assert_wave(joined(tmp_path / "a.edf", named))


def test_bare_arrays_go_end_to_end_when_asked(tmp_path):
    files = [tmp_path / "2.npy", tmp_path / "10.npy"]
    for n, file in enumerate(files):
        np.save(file, wave(n * 5 + np.arange(500) / 100))
    recording = joined(*files[::-1], details={"rate": 100, "unit": "uV"}, end_to_end=True)
    assert (recording.start, recording.duration) == (None, 10)
    assert_wave(recording)


@pytest.mark.parametrize("rate", [50, 256])
def test_another_rate_is_resampled_the_same_however_it_is_read(piece, rate):
    recording = joined(piece("a.edf", 0), piece("b.edf", 20, rate=rate), piece("c.edf", 40))
    assert recording.warnings == [f"b.edf is resampled from {rate} to 100 Hz."]
    assert_wave(recording, atol=10)
    np.testing.assert_allclose(recording.read(0, 21, 39), wave(21 + np.arange(1800) / 100), atol=0.5)
    cut = [recording.read_samples([0], at, at + 75)[0] for at in range(0, 6000, 75)]
    np.testing.assert_allclose(np.concatenate(cut), recording.read(0), atol=1e-9)


def test_channels_are_found_by_name_and_a_file_without_one_is_named(piece):
    files = [
        piece(
            "a.edf", 0, names=("Rat 1", "Rat 2"), marks=[(1, 0, "x@@Rat 1"), (2, 0, "y@@Rat 2"), (3, 0, "z")]
        ),
        piece("b.edf", 20, names=("rat2", "Rat 1")),
        piece("c.edf", 40, names=("Rat 1",)),
    ]
    recording = joined(*files, channels=("Rat 2",))
    assert (recording.gaps, [event.label for event in recording.annotations]) == ([(40, 60)], ["y", "z"])
    assert "c.edf has no 'Rat 2'" in recording.warnings[0]
    np.testing.assert_allclose(
        recording.read(0, 19.99, 20.01), wave(np.array([19.99, 20])) * [2, 1], atol=0.02
    )
    with pytest.raises(EegViewerError, match="keeps its channels"):
        joined(*files, channels=("Rat 1",))
    recording.path.unlink()
    both = joined(*files)
    assert not both.gaps and np.isnan(both.read_samples([0, 1], 4000, 4100)).sum(axis=1).tolist() == [0, 100]


def test_one_channel_files_of_the_same_time_lie_side_by_side(piece):
    recording = joined(*[piece(f"{name}{at}.edf", at, names=(name,)) for name in "LR" for at in (0, 20)])
    assert not recording.warnings
    np.testing.assert_allclose(
        recording.read_samples([0, 1], 0, 4000), [wave(np.arange(4000) / 100)] * 2, atol=0.02
    )


def test_a_unit_that_is_no_voltage_is_refused(piece):
    with pytest.raises(EegViewerError, match=r"c\.edf has 'EEG' in degC"):
        joined(piece("a.edf", 0), piece("b.edf", 20), piece("c.edf", 40, unit="degC"))


def test_a_missing_file_is_a_gap_and_takes_its_place_again_under_a_new_name(piece, tmp_path):
    files = [piece(f"{n}.edf", 20 * n) for n in range(3)]
    path = joined(*files).path
    files[0].rename(tmp_path / "found.edf")
    recording = open_recording(path)
    assert (recording.start, recording.duration, recording.gaps) == (NOON, 60, [(0, 20)])
    assert "0.edf" in recording.warnings[0] and recording.parts[0].missing
    assert_wave(recording)
    recording = joined(tmp_path / "found.edf")
    assert (len(recording.parts), recording.gaps, recording.warnings) == (3, [], [])


def test_a_replaced_file_is_never_shown_in_the_old_ones_place(piece):
    path = joined(piece("a.edf", 0), piece("b.edf", 20)).path
    piece("b.edf", 500)
    with pytest.raises(EegViewerError, match=r"b\.edf is not the file that was joined"):
        open_recording(path).read(0)
    piece("b.edf", 20, 5)
    assert open_recording(path).gaps == [(20, 40)]


def test_earlier_and_grown_files_are_added_without_moving_the_rest(piece):
    before = joined(piece("b.edf", 100, 10))
    grown = piece("b.edf", 100, 20)
    assert "Longer now" in open_recording(before.path).warnings[0]
    result = join(JoinRequest((piece("a.edf", 0), grown), before.path))
    after = open_recording(before.path)
    assert (result.added, result.shift, after.start, after.identity) == (1, 100, NOON, before.identity)
    assert (after.duration, [part.joined for part in after.parts]) == (120, [2, 2])
    assert_wave(after)


def test_a_folder_is_joined_and_moves_with_its_time_line(piece, cli, tmp_path, tmp_path_factory):
    for n in range(30):
        piece(f"ré {n}.edf", n, 1)
    (tmp_path / "marks.csv").write_text("onset\n1\n")
    assert cli("join", tmp_path, "-o", tmp_path / "rat.timeline").status == 0
    moved = shutil.move(tmp_path, tmp_path_factory.mktemp("elsewhere"))
    assert_wave(open_recording(Path(moved) / "rat.timeline"))


def test_the_frozen_time_line_opens(piece, tmp_path):
    piece("a.edf", 0), piece("b.edf", 15), piece("c.edf", 60, rate=50)
    recording = open_recording(
        shutil.copy(Path(__file__).parents[1] / "frozen/timeline-1.timeline", tmp_path)
    )
    assert (recording.start, recording.duration, recording.gaps) == (NOON, 80, [(35, 60)])
    assert_wave(recording, atol=10)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "newer"),
        ('"onset": 0.0', '"onset": NaN', "damaged"),
        ("a.edf", "rat.timeline", "damaged"),
        ('"files"', "", "damaged"),
    ],
)
def test_a_damaged_time_line_is_refused_and_never_overwritten(piece, cli, old, new, words):
    path = joined(file := piece("a.edf", 0)).path
    path.write_text(text := path.read_text("utf-8").replace(old, new), "utf-8")
    cli("info", path).refused("rat.timeline", words)
    cli("join", file, "-o", path).refused(words)
    assert path.read_text("utf-8") == text


def test_a_rate_that_differs_slightly_is_interpolated(tmp_path):
    plan = {"details": {"unit": "uV"}, "end_to_end": True}
    for name, onset, rate, count in (("a", 0, 100, 9000), ("b", 90, 100.00937, 8000)):
        savemat(tmp_path / f"{name}.mat", {"x": wave(onset + np.arange(count) / rate), "fs": rate})
    recording = joined(tmp_path / "a.mat", tmp_path / "b.mat", **plan)
    assert "resampled from 100.00937" in recording.warnings[0]
    np.testing.assert_allclose(recording.read(0, 91, 169), wave(91 + np.arange(7800) / 100), atol=0.01)
