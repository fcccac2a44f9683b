"""The processes that speed_window starts: `python -m tests.benchmarks.window_trials TRIAL FILE` prints JSON.

Imports are inside the trials, because the time to the first page includes them.
"""

import json
import sys
import time
from itertools import pairwise

TURNS = 60


def resident():
    import psutil

    return psutil.Process().memory_info().rss / 1e6


def timed(act, count, pause=0.0):
    """Median and longest time of `act`, in ms."""
    import numpy as np

    times = []
    for number in range(count):
        time.sleep(pause)
        started = time.perf_counter()
        act(number)
        times.append(1000 * (time.perf_counter() - started))
    return float(np.median(times)), max(times)


def peer(path):
    import mne
    from PySide6.QtCore import Qt
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QApplication

    application = QApplication([])
    mne.viz.set_browser_backend("qt", verbose="error")
    raw = mne.io.read_raw_edf(path, verbose="error")
    browser = raw.plot(
        duration=10,
        n_channels=len(raw.ch_names),
        precompute=False,
        use_opengl=False,
        splash=False,
        verbose="error",
    )
    browser.resize(1600, 900)
    QTest.qWaitForWindowExposed(browser)
    application.processEvents()
    first_page = time.time()

    def turn(_):
        before = browser.mne.t_start
        QTest.keyClick(browser, Qt.Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
        application.processEvents()
        assert browser.mne.t_start > before + 9

    return {"first_page": first_page, "turn": timed(turn, TURNS // 3)[0], "resident": resident()}


class Ours:
    def __init__(self, path):
        from PySide6.QtWidgets import QApplication

        from eegviewer.gui import open_window

        self.application = QApplication([])
        self.window = open_window(path)
        self.window.resize(1600, 900)
        self.session, self.workspace = self.window.session, self.window.workspace
        self.session.display.set_most_rows(len(self.session.recording.channels))
        self.painted()
        self.first_page = time.time()

    def painted(self):
        """Returns once the trace has drawn this page and no pane waits for data."""
        viewport, review = self.session.viewport, self.session.review
        while True:
            self.application.processEvents()
            drawn = any(start <= viewport.start and viewport.stop <= stop for start, stop in review.viewed)
            if drawn and not any(pane.loader.busy for pane in self.workspace.panes):
                return
            time.sleep(0.0002)

    def press(self, key):
        from tests.gui.driving import press

        press(self.window, key)
        self.painted()

    def turns(self):
        """The key is held down: there is no pause in which to read ahead."""
        return timed(lambda _: self.press("PgDown"), TURNS)[0]

    def start_detector(self, channels=()):
        from eegviewer.detectors.registry import get_detector
        from eegviewer.review import layer_edits

        self.session.document.do(layer_edits.set_baseline(self.session.review, [0, 300]))
        detector = get_detector("band-power")
        self.session.runs.start(detector, detector.settings(), channels)

    def detect(self, channels=()):
        from tests.gui.driving import settle

        self.start_detector(channels)
        settle(self.window, 600)
        self.window.banner.toast.hide()


def paging(path):
    from eegviewer.core.filters import Filters
    from tests.gui.driving import settle

    ours = Ours(path)
    settle(ours.window, 600)
    ours.turns()
    unscored = resident()
    ours.detect(["EEG1"])
    figures = {
        "unscored": unscored,
        "first_page": ours.first_page,
        "turn": ours.turns(),
        "resident": resident(),
    }
    figures["reading"] = timed(lambda _: ours.press("PgDown"), TURNS // 2, pause=0.1)[0]
    ours.session.display.set_filters(Filters(1, 70, 50))
    return figures | {"filtered": ours.turns()}


def reading_events(path):
    """Going from event to event, and turning pages while the close-up shows one."""
    from eegviewer.core.events import EventTable
    from eegviewer.review import layer_edits
    from eegviewer.review.state import Kind
    from tests.gui.driving import settle

    ours = Ours(path)
    events = EventTable.from_arrays([60 + 150 * number for number in range(TURNS)], 40, label="seizure")
    ours.session.document.do(layer_edits.add_layer(ours.session.review, "seizures", Kind.IMPORTED, events))
    settle(ours.window, 600)
    unselected = ours.turns()
    landing = timed(lambda _: ours.press("N"), 10, pause=0.1)[0]
    return {"unselected": unselected, "landing": landing, "turn": ours.turns()}


def many_events(path):
    import numpy as np
    from PySide6.QtCore import QEventLoop, QPointF

    from tests.gui.driving import LEFT, QTest, move, settle

    ours = Ours(path)
    ours.detect()
    runs, document, score = ours.session.runs, ours.session.document, ours.workspace.score
    thresholds = np.linspace(-0.5, 3, 71)
    counts = np.array([len(runs.active.propose(threshold)) for threshold in thresholds])
    many = thresholds[counts >= 100_000].max()
    turns = {1e6: [], many: []}
    for threshold in list(turns) * 3:
        runs.set_threshold(threshold)
        settle(ours.window)
        turns[threshold].append(ours.turns())
    figures = {"none": np.median(turns[1e6]), "many": np.median(turns[many]), "count": len(document.events)}
    ours.press("N")
    figures["edit"] = timed(lambda number: ours.press("34"[number % 2]), 30)[0]
    figures["decision"] = timed(lambda _: ours.press("X"), 30)[0]
    y = score.threshold_y

    def drag(number):
        before = document.events
        move(score, QPointF(500, y - 0.05 * (number + 1)), LEFT)
        while document.events is before:
            ours.application.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        ours.painted()

    QTest.mousePress(score, LEFT, pos=QPointF(500, y).toPoint())
    figures["drag"] = timed(drag, 20)[0]
    QTest.mouseRelease(score, LEFT, pos=QPointF(500, y).toPoint())
    settle(ours.window)

    def apply(number):
        before = document.layer
        runs.set_threshold(many - 0.001 * (number + 1))
        while document.layer is before:
            ours.application.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        ours.painted()

    figures["threshold"] = timed(apply, 10)[0]
    ours.workspace.show_compare()
    settle(ours.window)
    ours.press("N")
    return figures | {"comparing": timed(lambda _: ours.press("X"), 30)[0]}


def during_a_run(path):
    from tests.gui.driving import press

    ours = Ours(path)
    ours.start_detector()
    longest = 0.0
    while ours.session.tasks.jobs:
        longest = max(longest, timed(lambda _: press(ours.window, "PgDown"), 1, pause=0.005)[1])
    assert ours.session.runs.active
    ours.start_detector()
    while not ours.window.status.cancel.isVisible():
        ours.application.processEvents()
    started = time.perf_counter()
    ours.window.status.cancel.click()
    while ours.session.tasks.jobs:
        ours.application.processEvents()
    # A cancelled run may leave the first part that it had shown, with that part as its scored spans.
    assert sum(bool(layer.run) and not layer.scored for layer in ours.session.review.layers) == 1
    return {"stall": longest, "cancel": 1000 * (time.perf_counter() - started)}


def rows(path):
    """A screen of rows at each length, with a pause in which it is read, and with the key held down."""
    from eegviewer.core.filters import Filters
    from eegviewer.core.screens import ROW_LENGTHS

    ours = Ours(path)
    ours.session.display.set_filters(Filters(1, 100))
    figures = {"page": ours.turns()}
    screen = ours.workspace.rows_screen
    drawing = []
    ours.window.trigger("rows")

    def act(action):
        ours.window.trigger(action)
        while True:
            ours.application.processEvents()
            if screen.rows.is_drawn:
                return
            time.sleep(0.0002)

    def turn(_):
        before = screen.rows.start
        started = time.thread_time()
        act("page_forward")
        drawing.append(1000 * (time.thread_time() - started))
        assert screen.rows.start > before

    # The longest come first, while nothing has been read yet.
    for length in reversed(ROW_LENGTHS):
        screen.rows.set_length(length)
        figures[f"first {length:g}"] = timed(lambda _: act("home"), 1)[0]
        figures[f"held {length:g}"] = timed(turn, 8)[0]
        figures[f"paced {length:g}"] = timed(turn, 8, pause=0.5)[0]
        figures[f"drawing {length:g}"] = sorted(drawing[-8:])[4]
    return figures


def first_views(path):
    """The longest that opening the probe's workspace keeps the window from answering."""
    from PySide6.QtCore import QTimer

    from tests.gui.driving import settle

    ours, ticks, timer = Ours(path), [time.perf_counter()], QTimer(interval=1)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()
    ours.window.trigger("probe")
    settle(ours.window)
    return {"probe": 1000 * max(after - before for before, after in pairwise(ticks))}


if __name__ == "__main__":
    import os

    print(json.dumps(globals()[sys.argv[1]](sys.argv[2])), flush=True)
    os._exit(0)
