"""Every reader gives the same date and time the same meaning."""

from datetime import datetime
from pathlib import Path

import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import silent
from eegviewer.formats.annotations.event_columns import VOCABULARY
from eegviewer.formats.annotations.event_context import ImportOptions, RecordingFacts
from eegviewer.formats.annotations.general.reader import events_in_table
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.recordings.timeline.clocks import FileSummary, set_starts
from eegviewer.formats.tables.reading import table_from_text
from eegviewer.formats.video.starts import starts_in_name
from eegviewer.gui.model.clock import ELAPSED, Clock

STAGES = ["W", "W", "NREM", "NREM", "REM", "W"]
EVENING = datetime(2024, 3, 4, 20)


def events_in(text, start=EVENING, duration=7200):
    recording = RecordingFacts(name="rat.edf", start=start, duration=duration)
    return events_in_table(
        table_from_text("t.csv", text, VOCABULARY), ImportOptions(), recording, silent
    ).events


def starts_from(*names):
    sources = [FileSummary(Path(name), {}, (), 60.0, (), None, (), 0, "", "", False) for name in names]
    set_starts(sources, {}, None, alone=True)
    return [source.start for source in sources], sources[0].notes


@pytest.mark.parametrize("headed", [True, False])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "spelling",
    [
        "4 Mar 2024 20:{}:00",
        "Mar 4 2024 8:{}:00 PM",
        "Mon 4 March 2024 20:{}",
        "04-Mar-24 20:{}:00",
        "04 03 2024 20:{}:00",
        "2024-03-04 20:{}:00",
        "08:{}:00 PM",
    ],
)
def test_blanks_within_a_time_do_not_separate_columns(spelling, delimiter, headed):
    rows = [spelling.format(f"{minute:02}") + delimiter + stage for minute, stage in enumerate(STAGES)]
    if headed:
        rows.insert(0, f"time{delimiter}stage")
    events = events_in("\n".join(rows))
    assert events.onset.tolist() == [0, 60, 120, 180, 240, 300]
    assert events.label.tolist() == STAGES


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_spelled_date_in_its_own_column(delimiter):
    rows = [("date", "time", "stage")] + [
        ("4 Mar 2024", f"20:0{n}:00", name) for n, name in enumerate(STAGES)
    ]
    assert events_in("\n".join(map(delimiter.join, rows))).onset.tolist() == [0, 60, 120, 180, 240, 300]


def test_an_unknown_month_is_named():
    with pytest.raises(EegViewerError, match="unknown month"):
        events_in("\n".join(f"4 sty 2024 20:0{n}:00,{stage}" for n, stage in enumerate(STAGES)))


def test_an_offset_that_changes_with_summer_time():
    text = "onset,duration\n2024-03-31T01:59:00+01:00,5\n2024-03-31T03:01:00+02:00,5"
    assert events_in(text, start=datetime(2024, 3, 31, 1)).onset.tolist() == [3540, 3660]


def test_recordings_and_videos_read_a_name_alike():
    name = "rat_2024-03-04_02-30-00 PM"
    expected = [datetime(2024, 3, 4, 14, 30)]
    assert starts_from(f"{name}.edf")[0] == expected
    assert list(starts_in_name(Path(f"{name}.mp4")).values()) == expected


def test_the_order_in_names_is_settled_by_all_of_them_or_not_at_all():
    starts, _ = starts_from("12-03-2024_08-00-00.edf", "13-03-2024_08-00-00.edf")
    assert starts == [datetime(2024, 3, 12, 8), datetime(2024, 3, 13, 8)]
    starts, notes = starts_from("12-03-2024_08-00-00.edf")
    assert starts == [None]
    assert "2024-03-12 or 2024-12-03" in notes[0]


@pytest.mark.parametrize("day", ["25/03/85", "25 Mar 1985", "25 março 1985"])
def test_the_start_of_a_text_recording(tmp_path, day):
    path = tmp_path / "rat.csv"
    path.write_text(
        "time,EEG (uV)\n" + "".join(f"{day} 08:00:00.{n:02},{n % 7}\n" for n in range(100)), "utf-8"
    )
    recording = open_recording(path)
    assert recording.start == datetime(1985, 3, 25, 8)
    assert recording.channels[0].rate == 100


def test_a_typed_time_with_pm_is_a_time_of_day():
    assert Clock(ELAPSED, EVENING).parse("8:30 pm") == 1800
    with pytest.raises(EegViewerError, match="no clock time"):
        Clock(ELAPSED).parse("8:30 pm")
