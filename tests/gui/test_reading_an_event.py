"""Reading an event: landing on it, the close-up, the gain, the keys for its edges, its measures, the ruler."""

import shutil

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QImage

from eegviewer.core.events import Event, EventTable
from eegviewer.core.filters import Filters
from eegviewer.gui.dialogs.trace_figure import TraceFigureDialog
from eegviewer.gui.docks.event_table import EventTableView
from eegviewer.gui.widgets import drawing
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.review import OWN_LAYER
from eegviewer.review.state import Kind
from tests.edf_files import write_edf
from tests.gui.driving import at, click, drag, menu, move, press, settle, shown, tick, type_into

RATE = 200
TIMES = np.arange(300 * RATE) / RATE
SCALP = ["Fp1", "Fp2", "F7", "F8", "T3", "T4", "T5", "T6", "O1", "O2", "C3", "C4", "Cz"]


def seizing(names, large=1):
    """Noise of 20 µV, and on one channel 4 mV from peak to peak at 100-140 s: 5 Hz at first, 3 Hz from 120 s."""
    samples = np.random.default_rng(0).normal(0, 20, (len(names), len(TIMES)))
    hertz = np.where(TIMES < 120, 5, 3)
    samples[large] += 2000 * np.sin(2 * np.pi * hertz * TIMES) * ((TIMES >= 100) & (TIMES < 140))
    return samples


def add(window, *events):
    session = window.session
    for event in events:
        session.document.do(event_edits.add(session.review, OWN_LAYER, event))
    window.workspace.trace.setFocus()


@pytest.fixture
def mouse(show, tmp_path):
    names = ["EEG1", "EEG2", "EEG3"]
    window = show(write_edf(tmp_path / "mouse_1.edf", seizing(names), RATE, names))
    add(window, Event(100, 40, "seizure"))
    return window


def grey(pane):
    """The brightness of the plot's pixels, as (rows, columns)."""
    image = pane.grab(pane.plot.toRect()).toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.bytesPerLine())
    return pixels[:, : image.width()].copy()


@pytest.fixture
def written(monkeypatch):
    """`written(pane)` gives the lines of text that the pane paints."""
    texts = []
    draw = drawing.text

    def spy(painter, box, words, *style):
        texts.append(words)
        draw(painter, box, words, *style)

    def paint(pane):
        texts.clear()
        pane.grab()
        return list(texts)

    monkeypatch.setattr(drawing, "text", spy)
    return paint


def go(window, *keys):
    press(window, *keys)
    settle(window)


def test_the_page_keeps_its_speed_and_the_close_up_has_the_whole(mouse):
    viewport, close_up = mouse.session.viewport, mouse.workspace.close_up
    go(mouse, "N")
    assert (viewport.start, viewport.span) == (97.5, 10)
    assert (close_up.times, close_up.rows[0].channel) == ((70, 170), 1)
    go(mouse, "J")
    assert (viewport.start, viewport.span) == (132.5, 10)
    click(close_up, at(close_up, 120))
    assert viewport.start == pytest.approx(115, abs=0.2)
    go(mouse, "Shift+J")
    assert viewport.start == 97.5


def test_an_edge_is_dragged_in_the_close_up_and_the_measures_follow(mouse, written):
    session, close_up = mouse.session, mouse.workspace.close_up
    go(mouse, "N")
    assert any("40 s" in text and "160 spikes" in text for text in written(close_up))
    drag(close_up, at(close_up, 140), at(close_up, 120), midway=lambda: press(mouse, "Esc"))
    assert session.document.events[0].end == 140
    go(mouse, "Home", "N")
    drag(close_up, at(close_up, 100), at(close_up, 120))
    settle(mouse)
    event = session.document.current
    assert (event.onset, event.end) == (pytest.approx(120, abs=0.2), pytest.approx(140))
    assert session.viewport.start < event.onset < session.viewport.stop
    assert session.measures.of(event) == pytest.approx(
        {"amplitude": 4050, "frequency": 3, "spikes": 60}, rel=0.03
    )
    go(mouse, "Ctrl+Z")
    assert session.document.events[0].onset == 100


def test_the_table_has_measures_with_units_and_sorts_by_them(mouse):
    add(mouse, Event(10, 5, "seizure"), Event(200, 5, "seizure"))
    table = mouse.findChild(EventTableView, "event_table")
    column = table.source.columns.index("amplitude")
    assert table.source.headerData(column, Qt.Orientation.Horizontal) == "Amplitude (µV)"
    for _ in range(2):
        table.horizontalHeader().sectionClicked.emit(column)
    settle(mouse)
    assert mouse.session.reviewing.rows[0] == 1


def test_a_rodents_gain_fits_the_event_until_it_is_fixed(mouse):
    display, trace = mouse.session.display, mouse.workspace.trace
    background = display.gain
    go(mouse, "N")
    _, y = trace.drawn_points(1)
    assert 0.5 < np.ptp(y) / trace.row_height <= 1.02
    fitted = display.gain
    go(mouse, "PgDown", "J")
    assert display.gain == fitted
    go(mouse, "Home")
    assert display.gain == background
    go(mouse, "+")
    fixed = display.gain
    go(mouse, "N")
    assert display.gain == fixed < background
    go(mouse, "F")
    assert display.gain == fitted


def test_the_gain_follows_an_event_that_is_extended(mouse):
    display, trace = mouse.session.display, mouse.workspace.trace
    add(mouse, Event(60, 5, "seizure"))
    go(mouse, "N")
    background = display.gain
    go(mouse, *["PgDown"] * 6)
    move(trace, at(trace, 120))
    go(mouse, "]")
    assert display.gain > 5 * background


def test_another_layer_does_not_inherit_an_events_gain(mouse):
    session = mouse.session
    background = session.display.gain
    go(mouse, "N")
    session.document.do(layer_edits.add_layer(session.review, "second rater", Kind.IMPORTED, EventTable.of()))
    go(mouse, "PgDown")
    assert session.display.gain == background


def test_a_persons_gain_never_changes_by_itself(show, tmp_path):
    window = show(write_edf(tmp_path / "person.edf", seizing(SCALP), RATE, SCALP))
    display = window.session.display
    gain = display.gain
    add(window, Event(100, 40, "seizure"))
    go(window, "N", "A")
    window.resize(1920, 1080)
    display.set_most_rows(3)
    settle(window)
    assert display.gain == gain


def test_a_trace_keeps_to_its_row_and_dense_ink_is_lighter(mouse):
    trace, viewport = mouse.workspace.trace, mouse.session.viewport
    mouse.session.display.set_gain(20)
    viewport.show(10, 2)
    settle(mouse)
    sparse = grey(trace).min()
    viewport.show(100, 40)
    settle(mouse)
    above, seizure, _ = np.array_split(grey(trace), 3)
    assert (above[-12:-2, 5:-5] > 200).all()
    assert seizure[5:-5, 5:-5].min() > sparse + 25
    menu(mouse, "overlap")
    assert (np.array_split(grey(trace), 3)[0][-12:-2, 5:-5] < 200).any()


def test_the_view_carries_on_to_the_next_animal(mouse, tmp_path):
    other = shutil.copy(mouse.session.path, tmp_path / "mouse_2.edf")
    mouse.session.display.set_filters(Filters(1, 40))
    mouse.session.display.set_gain(70)
    mouse.session.viewport.show(50, 25)
    mouse.app.open(other)
    settle(mouse)
    session = mouse.session
    assert session.path.name == "mouse_2.edf"
    assert (session.display.gain, session.display.filters, session.viewport.span) == (70, Filters(1, 40), 25)


def test_a_fitted_gain_is_still_fitted_on_reopening(mouse, show):
    path = mouse.session.path
    go(mouse, "N")
    mouse.close()
    assert show(path).session.display.fits_events


def test_keys_set_the_edges_and_make_an_event_across_pages(mouse):
    trace, document = mouse.workspace.trace, mouse.session.document
    go(mouse, "N")
    move(trace, at(trace, 102))
    go(mouse, "[", "J")
    move(trace, at(trace, 138))
    go(mouse, "]")
    assert document.events.spans == pytest.approx(np.array([[102, 138]]), abs=0.02)
    move(trace, at(trace, 141))
    go(mouse, "[", "Esc", "]")
    assert len(document.events) == 1
    go(mouse, "I", "PgDown", "PgDown", "O")
    assert document.events.spans == pytest.approx(np.array([[102, 138], [141, 161]]), abs=0.02)
    go(mouse, "Home", "]")
    assert document.events.end[1] == pytest.approx(161, abs=0.02)


def test_nothing_dark_is_drawn_over_a_selected_spike(show, tmp_path):
    samples = np.random.default_rng(0).normal(0, 1, len(TIMES)) + 60 * np.exp(-(((TIMES - 50) / 0.01) ** 2))
    window = show(write_edf(tmp_path / "mouse.edf", samples, RATE))
    trace = window.workspace.trace
    window.session.display.set_gain(3)
    window.session.viewport.centre(50)
    settle(window)
    middle = round(trace.x_at(50) - trace.plot.left())
    before = grey(trace)[:, middle - 7 : middle + 8]
    add(window, Event(49.975, 0.05, "spike"))
    go(window, "N")
    after = grey(trace)[:, middle - 7 : middle + 8]
    assert (after[-40:] > 200).all()
    assert after[:, 2].mean() < before[:, 2].mean() - 10
    assert (after < 170).any(axis=1).argmax() == pytest.approx((before < 170).any(axis=1).argmax(), abs=3)


def test_other_layers_notes_are_written_out(mouse, written):
    session = mouse.session
    notes = EventTable.of([Event(2, 0, "cage cleaned"), Event(6, 1, "drug", note="<b>30 mg/kg</b>")])
    session.document.do(layer_edits.add_layer(session.review, "technician", Kind.IMPORTED, notes))
    session.document.activate(OWN_LAYER)
    assert {"cage cleaned", "drug: <b>30 mg/kg</b>"} <= set(written(mouse.workspace.trace))


def test_each_gain_has_its_scale_bar(mouse, written):
    display = mouse.session.display
    display.set_gain(20)
    display.scale_channel("EEG3", 0.1)
    settle(mouse)
    small, large = sorted(
        float(text.split()[0]) for text in written(mouse.workspace.trace) if text.endswith("µV")
    )
    assert large == 10 * small


def test_the_ruler_snaps_to_peaks_and_counts_cycles(mouse):
    trace = mouse.workspace.trace
    go(mouse, "N", "R")
    y = trace.y_of_row(1) - trace.row_height / 4
    ends = (QPointF(trace.x_at(101.05) + 4, y), QPointF(trace.x_at(103.05) - 4, y))
    drag(trace, *ends)
    reading = trace.mouse.ruler.reading
    assert reading.cycles == 10
    assert (reading.seconds, reading.frequency, reading.amplitude) == pytest.approx((2, 5, 4050), rel=0.02)
    drag(trace, *ends, Qt.KeyboardModifier.ShiftModifier)
    assert (trace.mouse.ruler.reading.cycles, trace.mouse.ruler.reading.amplitude) == (0, 0)


def test_a_trace_is_exported_for_a_paper(mouse, answer, tmp_path):
    path = answer(tmp_path / "figure.svg")
    go(mouse, "N", "Ctrl+T")
    dialog = shown(mouse, TraceFigureDialog)
    assert (dialog.request().start, dialog.request().stop) == (92, 148)
    assert not dialog.preview.pixmap().isNull()
    tick(dialog.channels, "EEG1")
    click(dialog.inset, QPointF(8, dialog.inset.height() / 2))
    type_into(dialog.inset_stop, "500")
    click(dialog.ok)
    assert "The inset must" in dialog.problem.text()
    type_into(dialog.inset_stop, "121")
    click(dialog.ok)
    settle(mouse)
    svg = path.read_text(encoding="utf-8")
    assert (svg.count(">EEG2<"), svg.count(">EEG1<"), svg.count("My marks")) == (2, 0, 0)
