import tempfile

import openpyxl
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Cancelled
from eegviewer.formats.annotations.exchange import read_events, write_events


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_sheet_of_events_is_found_and_the_others_are_named(tmp_path):
    sheets = {title: [("start", "end"), (n, n + 1)] for n, title in enumerate(["old", "rat1", "rat2"])}
    about = [("Name", "Date", "Notes"), ("rat", 1, 2)]
    found = read_events(workbook(tmp_path / "a.xlsx", ["old"], about=about, **sheets))
    assert found.events.onset.tolist() == [1]
    assert "Only the sheet 'rat1' of a.xlsx was read, not 'about', 'rat2', 'old'" in found.warnings[0]


def test_an_error_names_the_sheet(tmp_path):
    path = workbook(tmp_path / "a.xlsx", marks=[("start", "end"), (5, 1)], more=[("x",)])
    with pytest.raises(EegViewerError, match=r"a.xlsx \(sheet 'marks'\), row 2"):
        read_events(path)


def cancel(fraction):
    raise Cancelled


def test_cancel_comes_before_the_first_row_is_reached(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", marks=[("onset",), (1,)])
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: pytest.fail("not cancelled"))
    with pytest.raises(Cancelled):
        read_events(path, progress=cancel)


@pytest.mark.parametrize("at", [0.5, 1.0])
def test_an_export_cancelled_among_the_rows_or_in_packing_leaves_nothing(tmp_path, monkeypatch, at):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    events = EventTable.from_arrays(range(1000), 1)
    with pytest.raises(Cancelled):
        write_events(tmp_path / "a.xlsx", events, progress=lambda done: done >= at and cancel(done))
    assert not list(tmp_path.iterdir())
