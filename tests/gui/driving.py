"""Using the window as a person does, with real mouse and key events."""

import time

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QKeySequence, QMouseEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication

from eegviewer.gui.model.loader import Loader
from eegviewer.gui.model.tasks import Tasks
from eegviewer.gui.widgets.detector_box import DetectorBox

LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def settle(window, timeout=60):
    """Wait until no task runs and every pane has drawn."""
    deadline, calm = time.monotonic() + timeout, 0
    while calm < 3:
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        running = any(tasks.jobs for tasks in window.findChildren(Tasks))
        calm = 0 if running or any(loader.busy for loader in window.findChildren(Loader)) else calm + 1
        assert time.monotonic() < deadline, "the window did not settle"
        time.sleep(0.002)


def _after_loading(window):
    """An action's first use may wait for an import."""
    QApplication.processEvents()
    while (app := getattr(window, "app", None)) and any(job.title == "Loading" for job in app.tasks.jobs):
        time.sleep(0.002)
        QApplication.processEvents()


def press(window, *keys):
    """Keys such as "N" or "Ctrl+Z", sent to whatever has the focus."""
    for key in keys:
        combination = QKeySequence(key)[0]
        QTest.keyClick(window.focusWidget() or window, combination.key(), combination.keyboardModifiers())
        _after_loading(window)


def type_into(field, text):
    click(field)
    field.setFocus()
    QTest.keyClick(field, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    QTest.keyClick(field, Qt.Key.Key_Delete)
    QTest.keyClicks(field, text)


def click(widget, point=None, modifiers=NO_KEYS):
    place = widget.rect().center() if point is None else QPointF(point).toPoint()
    QTest.mouseClick(widget, LEFT, modifiers, place)
    QApplication.processEvents()


def click_button(parent, text):
    (found,) = [b for b in parent.findChildren(QAbstractButton) if b.text() == text and b.isVisible()]
    assert found.isEnabled(), f"{text} is disabled"
    click(found, QPointF(8, found.height() / 2))


def choose(box, text):
    """Pick an entry of a combo box from its pop-up list."""
    index = box.findText(text, Qt.MatchFlag.MatchStartsWith)
    if isinstance(box, DetectorBox) and text in (names := [name for _, name in box._options]):
        index = names.index(text)  # It shows titles, and most tests give names.
    assert index >= 0, [box.itemText(i) for i in range(box.count())]
    box.showPopup()
    box.view().setCurrentIndex(box.model().index(index, 0))
    QTest.keyClick(box.view(), Qt.Key.Key_Return)
    QApplication.processEvents()


def menu(window, action):
    """Choose the menu entry with this id in gui/shell/actions.py."""
    (item,) = window.menus.named(action)
    assert item.isEnabled()
    item.trigger()
    _after_loading(window)


def shown(window, kind):
    """The one open dialog or view of a class."""
    (found,) = [widget for widget in window.findChildren(kind) if widget.isVisible()]
    return found


def move(widget, point, buttons=Qt.MouseButton.NoButton, modifiers=NO_KEYS):
    event = QMouseEvent(
        QEvent.Type.MouseMove, point, widget.mapToGlobal(point), Qt.MouseButton.NoButton, buttons, modifiers
    )
    QApplication.sendEvent(widget, event)
    QApplication.processEvents()


def drag(widget, start, stop, modifiers=NO_KEYS, midway=None):
    """`midway` is called with the button still down."""
    QTest.mousePress(widget, LEFT, modifiers, start.toPoint())
    for share in (0.5, 1.0):
        move(widget, QPointF((start + (stop - start) * share).toPoint()), LEFT, modifiers)
    if midway:
        midway()
    QTest.mouseRelease(widget, LEFT, modifiers, stop.toPoint())
    QApplication.processEvents()


def at(pane, seconds, y=None):
    """The point of a pane at a time."""
    return QPointF(pane.x_at(seconds), pane.plot.center().y() if y is None else y)


def chart_point(chart, x, y):
    """For `click(chart.viewport(), chart_point(chart, x, y))`."""
    return QPointF(chart.mapFromScene(chart.plotItem.vb.mapViewToScene(QPointF(x, y))))


def plot_point(picture, place, x, y):
    """For `click(picture, plot_point(picture, place, x, y))`, on linear axes."""
    area = picture.areas[place]
    across, up = np.interp(x, area.x_range, area.across), np.interp(y, area.y_range, area.up)
    return QPointF(across * picture.width(), (1 - up) * picture.height())


def mark(window, start, stop, key="E"):
    """Drag over a stretch of the trace, which must fit on a page, and press a key."""
    trace = window.workspace.trace
    window.session.viewport.centre((start + stop) / 2)
    drag(trace, at(trace, start), at(trace, stop), Qt.KeyboardModifier.ShiftModifier)
    press(window, key)


def unfold_detect(window):
    """The detector's form, which folds after a run and gives way to an analysis."""
    dock = window.workspace.detect
    if not window.workspace.shows("side"):
        click(window.pages.rail.buttons["side"])
    if not dock.fold.is_open:
        click(dock.fold.heading)
    return dock


def type_baseline(window, start, stop):
    unfold_detect(window)
    panel = window.workspace.detect.baseline
    type_into(panel.start, str(start))
    type_into(panel.stop, str(stop))
    click(panel.add)
    settle(window)


def run_detector(window, name, preset=None):
    dock = unfold_detect(window)
    choose(dock.detectors, name) if dock.detectors.value != name else None
    if preset:
        choose(dock.presets, preset)
    assert dock.run_button.isEnabled(), dock.lacking.text()
    click(dock.run_button)
    settle(window)
    assert window.session.runs.active, window.messages.text()


def hint(window):
    return window.banner.toast.text()


def tick(names, text):
    """Click the box of an entry in a CheckList."""
    (item,) = names.findItems(text, Qt.MatchFlag.MatchExactly)
    box = names.visualItemRect(item)
    click(names.viewport(), QPointF(box.left() + 8, box.center().y()))


def wheel(widget, point, notches, modifiers=NO_KEYS):
    still = (Qt.MouseButton.NoButton, modifiers, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(
        widget, QWheelEvent(point, widget.mapToGlobal(point), QPoint(), QPoint(0, 120 * notches), *still)
    )
    QApplication.processEvents()
