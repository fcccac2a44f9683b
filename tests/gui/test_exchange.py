from dataclasses import replace

import edfio
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QCheckBox, QComboBox

from eegviewer.core.events import GRADE, Event, EventTable, Status
from eegviewer.formats.annotations.exchange import read_events, write_events
from eegviewer.gui.dialogs.export import ExportDialog
from eegviewer.gui.dialogs.importing import ImportDialog
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from tests.formats.reading import workbook
from tests.gui.driving import choose, click, click_button, hint, menu, press, settle, shown

EVENTS = [Event(10, 2, "<b>x</b>", ("EEG1",), note="sure"), Event(50, 1, "=1+1", status=Status.REJECTED)]


@pytest.fixture
def bring(window, answer, tmp_path):
    def run(text=None, name="marks.csv"):
        path = answer(tmp_path / name)
        if text is not None:
            path.write_text(text, "utf-8")
        menu(window, "import")
        settle(window)

    return run


def confirm(window):
    settle(window)
    click(shown(window, ImportDialog).ok)
    settle(window)


@pytest.fixture
def dialog(window):
    session = window.session
    session.document.do(layer_edits.add_layer(session.review, "Ana", Kind.RATER, EventTable.of(EVENTS)))
    press(window, "Ctrl+E")
    return shown(window, ExportDialog)


def test_a_plain_file_becomes_a_layer_and_misfits_are_reported(window, bring):
    bring("Início;Fim;Tipo\n10,5;12;<b>x</b>\n;;vazio\n500;501;tarde\n")
    confirm(window)
    document = window.session.document
    assert (document.layer.name, document.events[0]) == ("marks", Event(10.5, 1.5, "<b>x</b>"))
    assert (
        "row 3 with no onset" in window.messages.text() and "outside the recording" in window.messages.text()
    )
    assert hint(window) == "Imported 2 events from marks.csv."


def test_stages_get_their_own_layer_and_one_undo_takes_all_back(window, bring):
    bring("onset,duration,label\n0,60,Sleep stage W\n60,60,Sleep stage 2\n70,3,arousal\n")
    confirm(window)
    document = window.session.document
    assert document.events_of_kind(Kind.HYPNOGRAM).label.tolist() == ["W", "N2"]
    assert document.events.label.tolist() == ["arousal"]
    press(window, "Ctrl+Z")
    assert [layer.name for layer in document.layers] == ["My marks"]


def test_events_are_shown_over_the_trace_and_nothing_is_added_until_confirmed(window, bring):
    bring("start,end,Racine\n10,12,3\n60,64,5\n")
    dialog = shown(window, ImportDialog)
    assert dialog.strip.stretch.start < 10 < 12 < dialog.strip.stretch.stop
    assert dialog.preview.text(1, 4) == "5"
    QTest.keyClick(dialog.preview, Qt.Key.Key_Down)
    settle(window)
    stretch = dialog.strip.stretch
    assert stretch.start < 60 < 64 < stretch.stop and next(iter(stretch.curves.values())).values.std() > 0
    assert not dialog.grab().isNull()
    QTest.keyClick(dialog, Qt.Key.Key_Escape)
    assert len(window.session.document.layers) == 1


def test_unknown_columns_are_asked_about_with_a_preview(window, bring):
    bring("what,a,b\nswd,2000,2400\n")
    dialog = shown(window, ImportDialog)
    assert not dialog.ok.isEnabled() and "names an onset" in dialog.problem.text()
    for role, column in (("onset", "a"), ("duration", "b"), ("end", "b"), ("label", "what")):
        choose(dialog.roles[role], column)
        settle(window)
    assert "outside the recording" in dialog.warnings.toPlainText()
    choose(dialog.times, "samples")
    settle(window)
    assert [dialog.preview.text(0, column) for column in range(4)] == ["10", "2", "swd", "all"]
    confirm(window)
    assert list(window.session.document.events) == [Event(10, 2, "swd")]


def test_numbered_stages_are_asked_about_and_an_assumed_epoch_can_be_changed(window, bring):
    bring("0\n0\n2\n4\n")
    dialog = shown(window, ImportDialog)
    assert "eegviewer events" not in dialog.problem.text() and not dialog.ok.isEnabled()
    choose(dialog.stages, "0 W, 1 N1, 2 N2, 3 N3, 4 REM")
    settle(window)
    assert dialog.epoch.isVisible() and dialog.epoch.text() == "30 s, assumed"
    assert "--" not in dialog.warnings.toPlainText()
    dialog.epoch.selectAll()
    QTest.keyClicks(dialog.epoch, "10")
    confirm(window)
    assert window.session.document.events_of_kind(Kind.HYPNOGRAM)[2] == Event(30, 10, "REM")


def test_any_sheet_can_be_chosen(window, bring, tmp_path):
    workbook(tmp_path / "study.xlsx", rat1=[("start", "end"), (1, 2)], rat2=[("duration", "onset"), (3, 40)])
    bring(name="study.xlsx")
    choose(shown(window, ImportDialog).sheet, "rat2")
    confirm(window)
    document = window.session.document
    assert (document.layer.name, list(document.events)) == ("study (rat2)", [Event(40, 3)])


@pytest.mark.parametrize("events", [[Event(10, 2, "sz", measures={GRADE: 4})], []])
def test_the_rater_and_scored_spans_arrive_with_the_layer(window, bring, tmp_path, events):
    write_events(tmp_path / "ana.edf", EventTable.of(events), scored=[(5, 50)], rater="Ana")
    bring(name="ana.edf")
    confirm(window)
    session = window.session
    layer = session.document.layer
    assert (layer.scored, session.review.rater_of(layer)) == (((5, 50),), "Ana")
    assert list(session.document.events) == events


def test_a_signal_can_be_opened_instead(window, bring, monkeypatch, tmp_path):
    opened = []
    monkeypatch.setattr(window.session, "open", opened.append)
    bring("1.5\n-2.5\n" * 50)
    click_button(shown(window, ImportDialog), "Open as a recording")
    assert opened == [tmp_path / "marks.csv"]


@pytest.mark.parametrize(
    ("text", "words"), [("onset,duration\n", "no events"), ("minute,seconds\n1,2\n", "tally")]
)
def test_a_file_without_events_adds_nothing(window, bring, text, words):
    bring(text)
    assert words in window.messages.text() and len(window.session.document.layers) == 1


@pytest.mark.parametrize("rejected", [False, True])
def test_rejected_events_are_exported_only_if_asked_for(window, dialog, answer, tmp_path, rejected):
    assert dialog.findChild(QComboBox, "layer").currentText() == "Ana"
    choose(dialog.findChild(QComboBox, "format"), "Excel")
    if rejected:
        click_button(dialog, dialog.findChild(QCheckBox, "rejected").text())
    answer(tmp_path / "out")
    click(dialog.ok)
    settle(window)
    written = list(read_events(tmp_path / "out.xlsx").events)
    assert [replace(event, measures={}) for event in written] == EVENTS[: 1 + rejected]
    assert all(event.measures["amplitude"] > 0 for event in written)


def test_a_copy_says_what_it_cannot_hold_and_never_replaces_the_recording(window, dialog, answer, bursts):
    choose(dialog.format, "Copy")
    assert "notes" in dialog.problem.text()
    before = answer(bursts).read_bytes()
    click(dialog.ok)
    assert "never replaced" in dialog.problem.text() and bursts.read_bytes() == before
    copy = answer(bursts.with_name("copy.edf"))
    click(dialog.ok)
    settle(window)
    assert [annotation.text for annotation in edfio.read_edf(copy).annotations] == ["<b>x</b>@@EEG1"]
    assert "notes" in window.messages.text()
