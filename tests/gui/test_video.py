import shutil
import time

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPointF
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from eegviewer.gui.dialogs.clip import ClipDialog
from eegviewer.gui.model.modes.video import VideoPlayer
from eegviewer.gui.panes.video import VideoPane
from tests.gui import driving
from tests.gui.driving import at, choose, click, click_button, drag, hint, mark, menu, press, shown
from tests.videos import pictures_in, shown_time, write_video


def settle(window):
    driving.settle(window)
    while any(video.pause.isActive() for video in window.findChildren(VideoPlayer)):
        driving.settle(window)
    driving.settle(window)


def on_screen(pane):
    """The second that the painted frame shows, or None if the screen is dark but for a message."""
    screen = pane.screen_widget
    if pane.video.picture is None:
        return None
    image = screen.grab(screen.area.toRect()).toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    return shown_time(np.array(image.constBits()).reshape(image.height(), image.width(), 4))


def point_at(window, seconds):
    window.session.viewport.centre(seconds)
    click(window.workspace.trace, at(window.workspace.trace, seconds))
    settle(window)


def watch(pane, seconds):
    """The cursor and the frame on show, as often as they change."""
    seen, deadline = [], time.monotonic() + 60
    while sum(max(b[0] - a[0], 0) for a, b in zip(seen, seen[1:], strict=False)) < seconds:  # noqa: RUF007
        QApplication.processEvents()
        if not seen or seen[-1][0] != pane.video.cursor:
            seen.append((pane.video.cursor, pane.video.picture))
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return seen


@pytest.fixture
def pane(window, bursts, answer):
    """Two videos, at 60-80 s and 95-105 s, whose frames show the recording's time."""
    (folder := bursts.parent / "cage 1").mkdir()
    write_video(folder / "20200102_030505.mp4", 20, added=60)
    write_video(folder / "20200102_030540.avi", 10, added=95)
    answer(folder)
    menu(window, "link_videos")
    settle(window)
    return shown(window, VideoPane)


def test_a_masked_review_shows_no_videos_name(window, pane):
    point_at(window, 65.25)
    window.session.alias = "Masked 1"
    assert pane.caption.text().startswith("Video 1: start from its name")
    click_button(pane, "Match…")
    assert [pane.file.itemText(index) for index in range(pane.file.count())] == ["Video 1", "Video 2"]
    click_button(pane, "Same moment")
    press(window, "Ctrl+Z")
    assert "of Video 1 with" in hint(window)
    window.session.alias = ""
    assert pane.caption.text().startswith("20200102_030505.mp4")


def test_the_frame_follows_clicks_events_and_steps_and_is_never_stale(window, pane):
    assert (on_screen(pane), pane.video.problem) == (None, "No video at this time")
    point_at(window, 65.25)
    assert on_screen(pane) == 65.2 and "from its name" in pane.caption.text()
    for key, expected in ((".", 65.3), (".", 65.4), (",", 65.3)):
        press(window, key)
        settle(window)
        assert on_screen(pane) == expected
    mark(window, 100.05, 103)
    press(window, "Esc", "Home")
    assert on_screen(pane) is None
    press(window, "N")
    assert on_screen(pane) in (None, 100)
    settle(window)
    assert on_screen(pane) == 100
    point_at(window, 85)
    assert (on_screen(pane), pane.video.problem) == (None, "No video at this time")


def test_playing_keeps_picture_and_trace_together_and_loops_an_event(window, pane):
    point_at(window, 62)
    choose(pane.speed, "8")
    press(window, "Space")
    seen = watch(pane, 9)
    press(window, "Space")
    lags = [cursor - 60 - picture.time for cursor, picture in seen if picture]
    assert len(lags) > 3 and -0.001 <= min(lags) <= max(lags) <= 1.7
    settle(window)
    assert on_screen(pane) == pytest.approx(pane.video.cursor - 0.05, abs=0.051)
    assert window.session.viewport.start == pytest.approx(pane.video.cursor - 5)
    mark(window, 70, 71)
    click(pane.loop, QPointF(8, pane.loop.height() / 2))
    click(pane.play)
    cursors = [cursor for cursor, _ in watch(pane, 7)]
    assert 68.9 < min(cursors) < 69.1 and max(cursors) < 72.1


def test_a_match_moves_the_video_and_can_be_undone(window, pane):
    point_at(window, 65.05)
    click_button(pane, "Match…")
    press(window, ".")
    point_at(window, 30)
    assert on_screen(pane) == 65.1
    click_button(pane, "Same moment")
    point_at(window, 32.05)
    assert on_screen(pane) == 67.1 and "matched at one moment" in pane.caption.text()
    press(window, "Ctrl+Z")
    settle(window)
    assert on_screen(pane) is None


def test_links_and_crop_move_with_the_folder_and_a_lost_video_is_a_message(
    show, window, pane, bursts, tmp_path_factory
):
    point_at(window, 65)
    area = pane.screen_widget.area
    drag(pane.screen_widget, area.topLeft() + QPointF(1, 1), QPointF(area.center().x(), area.bottom() + 3))
    window.close()
    moved = shutil.move(bursts.parent, tmp_path_factory.mktemp("elsewhere") / "study")
    (moved / "cage 1" / "20200102_030540.avi").unlink()
    window = show(moved / bursts.name)
    pane = shown(window, VideoPane)
    point_at(window, 65.05)
    assert pane.video.picture.time == 5 and pane.video.look.crop == pytest.approx((0, 0, 0.5, 1), abs=0.02)
    click_button(pane, "Uncrop")
    click_button(pane, "Float")
    settle(window)
    assert pane.isWindow() and on_screen(pane) == 65
    press(pane, ".")
    click_button(pane, "Dock")
    settle(window)
    assert not pane.isWindow() and on_screen(pane) == 65.1
    point_at(window, 100)
    assert on_screen(pane) is None and "030540.avi is missing" in pane.video.problem
    assert len(pane.video.footage.links) == 2


def test_a_clip_of_the_selected_event(window, pane, answer, tmp_path):
    mark(window, 70, 70.5)
    click_button(pane, "Clip…")
    clip = answer(tmp_path / "clip.mp4")
    click(shown(window, ClipDialog).ok)
    settle(window)
    assert "Wrote" in hint(window)
    pictures = [np.split(picture, 2)[0] for _, picture in pictures_in(clip)]
    assert [shown_time(pictures[0]), shown_time(pictures[-1])] == pytest.approx([67, 73.4], abs=0.11)


def test_the_edge_keys_use_the_frame_on_show_when_the_mouse_is_elsewhere(window, pane):
    point_at(window, 65.25)
    QApplication.sendEvent(window.workspace.trace, QEvent(QEvent.Type.Leave))
    press(window, "[")
    for _ in range(3):
        press(window, ".")
        settle(window)
    press(window, "]")
    event = window.session.document.current
    assert (event.onset, event.end) == pytest.approx((65.25, 65.5), abs=0.06)
