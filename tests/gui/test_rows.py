"""Reading, marking and scoring in stacked rows."""

from datetime import datetime

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QImage

from eegviewer.core import intervals
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.screens import ROW_LENGTHS
from eegviewer.gui.model.modes.video import VideoPlayer
from eegviewer.gui.panes.video import VideoPane
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind
from tests.edf_files import write_edf
from tests.gui.driving import choose, click, drag, hint, menu, move, press, settle, shown, wheel
from tests.videos import write_video

RATE = 100


def signal(seconds, bursts, channels=1):
    samples = np.random.default_rng(0).normal(0, 20, (channels, RATE * seconds))
    for onset, length in bursts:
        samples[0, RATE * onset :][: RATE * length] += 250 * np.sin(
            2 * np.pi * 8 * np.arange(RATE * length) / RATE
        )
    return samples


@pytest.fixture
def rat(show, tmp_path):
    """Half an hour of two channels as rows of 60 s, with discharges at 130, 415 and 1000 s."""
    window = show(write_edf(tmp_path / "rat.edf", signal(1800, [(130, 8), (415, 10), (1000, 6)], 2), RATE))
    keys(window, "H")
    return window


def keys(window, *names):
    for name in names:
        press(window, name)
        settle(window)


def pane_of(window):
    return window.workspace.rows_screen.pane


def point(window, seconds):
    return pane_of(window).grid.point_of(seconds)


def sweep(window, start, stop, **options):
    drag(pane_of(window), point(window, start), point(window, stop), **options)


def spans(window):
    return window.session.document.events.spans


def inked_height(window, seconds):
    """The pixels of strong ink within two columns of a time, in its row."""
    pane = pane_of(window)
    image = pane.grab().toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    pixels = np.array(image.constBits()).reshape(image.height(), -1)
    place = point(window, seconds)
    box = pane.grid.row_box(pane.grid.row_at(place.y()))
    columns = pixels[int(box.top()) : int(box.bottom()), int(place.x()) - 1 : int(place.x()) + 2]
    return int((columns < 110).any(axis=1).sum())


def propose(window, *onsets):
    events = EventTable.of([Event(onset, 8, "swd", status=Status.PROPOSED) for onset in onsets])
    window.session.document.do(layer_edits.add_layer(window.session.review, "run", Kind.IMPORTED, events))


def test_one_key_shows_twelve_rows_in_which_a_discharge_lies_at_its_time(rat):
    assert rat.session.viewport.in_sight == (0, 720)
    assert pane_of(rat).isVisible() and not rat.workspace.trace.isVisible()
    assert inked_height(rat, 134) > 1.8 * max(inked_height(rat, time) for time in (74, 128, 140, 194))
    keys(rat, "H")
    assert rat.workspace.trace.isVisible() and not pane_of(rat).isVisible()
    assert rat.focusWidget() is rat.workspace.trace
    keys(rat, "PgDown")
    assert rat.session.viewport.in_sight == (10, 20)


def test_screens_turn_and_count_as_viewed_only_once_drawn(rat):
    press(rat, "End")
    settle(rat)
    assert rat.session.document.viewed.tolist() == [[0, 720], [1440, 1800]]
    assert rat.workspace.rows_screen.place.text() == "Screen 3 of 3"
    keys(rat, "PgDown")
    assert hint(rat) == "This is the last screen."
    keys(rat, "V")
    assert rat.session.viewport.in_sight == (720, 1440)
    keys(rat, "V")
    assert hint(rat) == "You have viewed the whole recording."
    keys(rat, "Left")
    assert rat.session.viewport.in_sight == (660, 1380)
    wheel(pane_of(rat), point(rat, 700), 2)
    keys(rat, "PgUp")
    assert rat.session.viewport.in_sight == (0, 720)


def test_marks_are_made_across_rows_and_dragged(rat):
    sweep(rat, 415, 425)
    keys(rat, "E")
    assert spans(rat) == pytest.approx(np.array([[415, 425]]), abs=0.1)
    sweep(rat, 425, 428)
    assert spans(rat) == pytest.approx(np.array([[415, 428]]), abs=0.2)
    sweep(rat, 417, 402)
    assert spans(rat) == pytest.approx(np.array([[400, 413]]), abs=0.3)
    sweep(rat, 405, 409, midway=lambda: press(rat, "Esc"))
    keys(rat, "Ctrl+Z")
    assert spans(rat) == pytest.approx(np.array([[415, 428]]), abs=0.2)

    move(pane_of(rat), point(rat, 412))
    keys(rat, "[")
    move(pane_of(rat), point(rat, 422))
    keys(rat, "S")
    assert spans(rat) == pytest.approx(np.array([[412, 422], [422, 428]]), abs=0.2)
    assert rat.workspace.shows_rows


def test_a_hand_that_strays_into_the_next_row_adds_no_minute(rat):
    strayed = point(rat, 138) + QPointF(0, 0.65 * pane_of(rat).grid.row_height)
    drag(pane_of(rat), point(rat, 130), strayed)
    keys(rat, "E")
    assert spans(rat) == pytest.approx(np.array([[130, 138]]), abs=0.1)


def test_proposals_are_decided_without_the_rows_moving(rat):
    propose(rat, 130, 300, 415, 1000)
    click(pane_of(rat), point(rat, 304))
    keys(rat, "X")
    assert rat.session.viewport.in_sight == (0, 720) and rat.session.document.current.onset == 415
    keys(rat, "Return")
    assert rat.session.viewport.in_sight == (720, 1440)
    keys(rat, "PgUp", "X")  # The selected event has gone out of sight.
    statuses = [Status.PROPOSED, Status.REJECTED, Status.ACCEPTED, Status.PROPOSED]
    assert rat.session.document.events.status.tolist() == statuses
    click(pane_of(rat), point(rat, 304))
    keys(rat, "N")
    assert rat.session.document.current.onset == 415


def test_a_click_opens_the_moment_and_the_key_returns_to_the_same_rows(rat):
    propose(rat, 415)
    keys(rat, "Right")
    click(pane_of(rat), point(rat, 750))
    assert rat.workspace.trace.isVisible()
    assert np.mean(rat.session.viewport.in_sight) == pytest.approx(750, abs=0.1)
    keys(rat, "H")
    assert rat.session.viewport.in_sight == (60, 780)
    click(pane_of(rat), point(rat, 419))
    assert rat.workspace.shows_rows
    click(pane_of(rat), point(rat, 419))
    assert np.mean(rat.session.viewport.in_sight) == pytest.approx(419, abs=0.1)
    assert rat.session.document.current.onset == 415


def test_a_click_brings_the_video_of_that_moment(window, bursts, answer):
    answer(write_video(bursts.parent / "20200102_030505.mp4", 20, added=60))
    menu(window, "link_video")
    settle(window)
    keys(window, "Shift+V", "H")
    click(pane_of(window), point(window, 72))
    settle(window)
    assert shown(window, VideoPane)
    assert window.session.findChild(VideoPlayer).cursor == pytest.approx(72, abs=0.1)


def test_scoring_the_last_screen_first_says_what_no_longer_counts(rat):
    propose(rat, 130)
    keys(rat, "End")
    settle(rat)
    keys(rat, "Shift+Return")
    assert "now keep to its scored time" in hint(rat) and "no longer count: 1." in hint(rat)


def test_one_key_declares_a_screen_scored_and_says_what_follows(rat):
    propose(rat, 130)
    keys(rat, "Shift+Return")
    assert rat.session.document.layer.scored == ((0, 720),)
    assert "now keep to its scored time" in hint(rat) and "undecided on that screen: 1" in hint(rat)
    assert rat.workspace.rows_screen.place.text() == "Screen 2 of 3 · 12 min of 30 min scored"
    press(rat, "PgDown")
    pane_of(rat).hide()
    press(rat, "Home", "End", "Shift+Return")
    assert hint(rat) == "This screen has not been drawn yet."
    pane_of(rat).show()
    settle(rat)
    keys(rat, "Shift+Return")
    assert rat.session.document.layer.scored == ((0, 720), (1440, 1800))
    keys(rat, "Ctrl+Z", "H", "Shift+Return")
    assert rat.session.document.layer.scored == ((0, 720),) and "Press H" in hint(rat)


def test_two_channels_share_a_row_and_every_length_is_drawn(rat):
    screen = rat.workspace.rows_screen
    second = rat.session.recording.channels[1].name
    choose(screen.second, f"and {second}")
    settle(rat)
    assert rat.session.viewport.in_sight == (0, 360)
    lower = QPointF(0, pane_of(rat).grid.row_height / 4)
    drag(pane_of(rat), point(rat, 70) + lower, point(rat, 80) + lower, Qt.KeyboardModifier.ControlModifier)
    keys(rat, "E")
    assert rat.session.document.current.channels == (second,)
    keys(rat, "Esc", "N", "A", "A")  # Going to the event puts its channel in focus.
    assert rat.workspace.shows_rows and screen.rows.channels == (0, 1)
    choose(screen.length, "10 s")
    for length in ROW_LENGTHS:
        settle(rat)
        assert (screen.rows.row_seconds, screen.rows.is_drawn) == (length, True)
        press(rat, "Ctrl+-")


def test_a_convulsion_stands_out_in_hours_and_gaps_are_passed_over(show, tmp_path):
    files = [
        write_edf(tmp_path / f"{day}.edf", signal(3 * 3600, bursts), RATE)
        for day, bursts in ((1, [(5000, 40)]), (4, []))
    ]
    starts = {files[0]: datetime(2025, 3, 1, 18), files[1]: datetime(2025, 3, 4, 18)}
    join(JoinRequest(tuple(files), tmp_path / "rat.timeline", starts=starts))
    window = show(tmp_path / "rat.timeline")
    keys(window, "H", "Ctrl+0")
    assert window.workspace.rows_screen.place.text() == "Screen 1 of 2"
    assert inked_height(window, 5020) > 35 and inked_height(window, 4000) == 0

    def paper(seconds):
        above = point(window, seconds) - QPointF(0, 0.4 * pane_of(window).grid.row_height)
        return pane_of(window).grab().toImage().pixelColor(above.toPoint()).lightness()

    window.session.viewport.set_lights("07:00-19:00")
    assert paper(3700) < paper(3500) == 255
    keys(window, "PgDown")
    assert window.session.viewport.in_sight == (72 * 3600, 75 * 3600)
    recorded = window.session.recording.segments
    assert not len(intervals.difference(recorded, window.session.document.viewed))


def test_the_rows_can_be_saved_as_a_figure_and_give_way_to_the_ruler(rat, tmp_path, answer):
    path = answer(tmp_path / "rows.svg")
    menu(rat, "figure")
    settle(rat)
    assert "0-720 s as rows" in path.read_text(encoding="utf-8")
    keys(rat, "R")
    assert rat.workspace.trace.isVisible() and rat.workspace.trace.mouse.measuring


def test_the_rows_last_into_the_next_recording(rat, tmp_path):
    keys(rat, "Ctrl++", "PgDown")
    rat.session.open(write_edf(tmp_path / "next.edf", signal(900, []), RATE))
    settle(rat)
    assert rat.session.path.name == "next.edf" and rat.focusWidget() is pane_of(rat)
    assert rat.session.document.viewed.tolist() == [[0, 360]]
