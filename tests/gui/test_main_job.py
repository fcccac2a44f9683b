"""The whole job through the real window: open, baseline, detect, correct, export, reopen."""

import csv
import shutil

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from eegviewer.core.events import Status
from eegviewer.gui.dialogs.export import ExportDialog
from eegviewer.review.review import FILE_LAYER
from tests.gui.driving import (
    at,
    choose,
    click,
    click_button,
    drag,
    mark,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
)
from tests.real_data import DATA


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file, delimiter="," if path.suffix == ".csv" else "\t")
        return np.array([(row["onset"], row["duration"]) for row in rows], dtype=float)


def export(window, format_title, rejected=False):
    press(window, "Ctrl+E")
    dialog = shown(window, ExportDialog)
    choose(dialog.format, format_title)
    if rejected:
        click(dialog.rejected_too, QPointF(6, 8))
    click(dialog.ok)
    settle(window)


@pytest.fixture(params=["real rat", "demo"])
def rat(request, show, tmp_path):
    """A window, and the true discharges of its recording."""
    if request.param == "demo":
        window = show()
        click_button(window, "Try the simulated rat")
        settle(window)
        assert "simulated" in window.messages.text()
        return window, window.session.review.events(FILE_LAYER).spans
    request.getfixturevalue("data")
    truth = np.cumsum(rows_of(DATA / "rat-absence/gaers_events.tsv"), axis=1)
    return show(shutil.copy(DATA / "rat-absence/gaers.edf", tmp_path)), truth


def test_the_main_job(rat, show, answer, cli, tmp_path):
    window, truth = rat
    path, document = window.session.path, window.session.document
    trace, barcode = window.workspace.trace, window.workspace.barcode
    untouched = path.read_bytes()

    drag(barcode, at(barcode, 500, 25), at(barcode, 700, 25))
    press(window, "B")
    assert window.session.review.baseline[0] == pytest.approx([500, 700], abs=4)
    click(window.workspace.detect.baseline.remove)
    type_baseline(window, 500, 700)
    run_detector(window, "band-power")
    proposed = document.events
    assert (
        cli(
            "detect", path, "--detector", "band-power", "--baseline", 500, 700, "-o", tmp_path / "cli.tsv"
        ).status
        == 0
    )
    assert (
        rows_of(tmp_path / "cli.tsv").tolist()
        == np.column_stack([proposed.onset, proposed.duration]).tolist()
    )

    def is_true(event):
        return ((truth[:, 0] < event.end) & (truth[:, 1] > event.onset)).any()

    click(barcode, at(barcode, 720, 8))
    press(window, "N")
    while is_true(document.current):
        press(window, "N")
    false = document.current
    press(window, "X")
    while not is_true(document.current) or document.current.duration < 2:
        press(window, "N")
    true = document.current
    y = trace.y_of_row(window.session.display.ordered_names.index(true.channels[0]))
    drag(trace, at(trace, true.end, y), at(trace, true.end - 0.8, y))
    mark(window, 710, 712, "1")
    press(window, "Ctrl+Z", "Ctrl+Z")
    assert true in list(document.events)
    assert len(document.events) == len(proposed)
    press(window, "Ctrl+Y", "Ctrl+Y")

    corrected = list(document.events)
    decided = sorted((e.status, e.onset, e.end) for e in corrected if e.status != Status.PROPOSED)
    assert decided == [
        (Status.ACCEPTED, pytest.approx(710, abs=0.05), pytest.approx(712, abs=0.05)),
        (Status.ACCEPTED, true.onset, pytest.approx(true.end - 0.8, abs=0.05)),
        (Status.REJECTED, false.onset, false.end),
    ]
    answer(tmp_path / "events.tsv")
    export(window, "BIDS")
    kept = [(e.onset, e.duration) for e in corrected if e.status != Status.REJECTED]
    assert rows_of(tmp_path / "events.tsv") == pytest.approx(np.array(kept), abs=1e-9)
    answer(tmp_path / "all.csv")
    export(window, "CSV", rejected=True)
    assert len(rows_of(tmp_path / "all.csv")) == len(kept) + 1

    window.close()
    again = show(path)
    assert list(again.session.document.events) == corrected
    assert again.session.review.baseline.tolist() == [[500, 700]]
    assert again.workspace.score.threshold_y is not None
    assert path.read_bytes() == untouched
