import tempfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
import python_calamine

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Cancelled
from eegviewer.formats.annotations.exchange import ImportOptions, read_events, write_events
from tests.formats.reading import night, workbook


def test_the_sheet_of_events_is_found_and_the_others_are_named(tmp_path):
    sheets = {title: [("start", "end"), (n, n + 1)] for n, title in enumerate(["old", "rat1", "rat2"])}
    about = [("Name", "Date", "Notes"), ("rat", 1, 2)]
    found = read_events(workbook(tmp_path / "a.xlsx", ["old"], about=about, **sheets))
    assert found.events.onset.tolist() == [1]
    assert "Only the sheet 'rat1' of a.xlsx was read, not 'about', 'rat2', 'old'" in found.warnings[0]


def test_any_sheet_is_read_by_name_or_number_and_the_recordings_own_by_default(tmp_path):
    path = workbook(tmp_path / "a.xlsx", **{f"Rat {n}": [("start", "end"), (n, 9)] for n in (5, 6, 7)})
    for sheet in ("rat 6", "2"):
        found = read_events(path, reading=ImportOptions(sheet=sheet))
        assert (found.events.onset.tolist(), found.warnings) == ([6], ())
    recording = night()
    recording.path = tmp_path / "rat_7.edf"
    recording.path.touch()
    assert read_events(path, recording=recording).events.onset.tolist() == [7]
    with pytest.raises(EegViewerError, match="Rat 5, Rat 6, Rat 7"):
        read_events(path, reading=ImportOptions(sheet="Rat 8"))


@pytest.mark.parametrize("name", ["a.xls", "a.ods", "misnamed.xlsx"])
def test_old_and_open_workbooks(tmp_path, name):
    rows = [
        ("Start", "Duration", "Event"),
        (datetime(2020, 1, 2, 23, 51, 5), 2.5, "é"),
        (datetime(2020, 1, 3), 7, 3),
    ]
    if name == "a.ods":
        pytest.importorskip("odf")
        pd.DataFrame(rows[1:], columns=rows[0]).to_excel(tmp_path / name, index=False)
    else:
        xlwt = pytest.importorskip("xlwt")
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss")
        sheet = book.add_sheet("marks")
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row + 1, column + 2, cell, *[dated] * isinstance(cell, datetime))
        book.save(tmp_path / name)
    assert list(read_events(tmp_path / name, recording=night()).events) == [
        Event(65, 2.5, "é"),
        Event(600, 7, "3"),
    ]


def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "onset"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(EegViewerError, match="stray cell"):
        read_events(tmp_path / "a.xlsx")


def test_an_error_names_the_sheet(tmp_path):
    path = workbook(tmp_path / "a.xlsx", marks=[("start", "end"), (5, 1)], more=[("x",)])
    with pytest.raises(EegViewerError, match=r"a.xlsx \(sheet 'marks'\), row 2"):
        read_events(path)


def cancel(fraction):
    raise Cancelled


def test_cancel_comes_before_the_first_row_is_reached(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", marks=[("onset",), (1,)])
    monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)
    with pytest.raises(Cancelled):
        read_events(path, progress=cancel)


@pytest.mark.parametrize("at", [0.5, 1.0])
def test_an_export_cancelled_among_the_rows_or_in_packing_leaves_nothing(tmp_path, monkeypatch, at):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    events = EventTable.from_arrays(range(1000), 1)
    with pytest.raises(Cancelled):
        write_events(tmp_path / "a.xlsx", events, progress=lambda done: done >= at and cancel(done))
    assert not list(tmp_path.iterdir())
