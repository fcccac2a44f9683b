"""A seeded random walk over the window's modes, with real keys and clicks.

An exception in any slot or painting fails the test. `WALK_SEEDS=0-50` in the environment tries more seeds.
"""

import os
import random
from collections import Counter
from dataclasses import replace

import pytest
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog

from eegviewer.core.events import GRADE
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.gui.dialogs.rater import RaterDialog
from eegviewer.gui.dialogs.sample import SampleDialog
from eegviewer.gui.dialogs.sleep import ScoreDialog
from eegviewer.gui.model.modes.quick_sampling import QuickScoring
from eegviewer.gui.model.modes.sampling import SampleScoring
from eegviewer.gui.model.modes.staging import StageScoring
from eegviewer.gui.panes.quick_sample import QuickSampleBar, QuickSamplePage
from eegviewer.gui.panes.sampling import SamplingBar
from eegviewer.gui.views.validation import ValidationView
from eegviewer.gui.widgets import basics
from eegviewer.jobs.detect import detect
from eegviewer.review.finished_runs import apply_run
from eegviewer.review.review import Review
from eegviewer.review.state import Kind
from tests.gui.driving import at, click, drag, menu, press, settle
from tests.gui.test_quick_sampling import REQUEST, write_rat
from tests.videos import write_video

FIRST_SEED, LAST_SEED = map(int, os.environ.get("WALK_SEEDS", "0-1").split("-"))
STEPS = 120
KEYS = "N N P Return Return Return X U E K K L R Esc Del S M [ ] J Right Left PgDown Shift+V . , Space B"


def write_animal(path, every):

    write_rat(path, every=every, missed=5, seconds=900)
    recording = open_recording(path)
    detection = detect(recording, replace(REQUEST, baseline_auto=True))
    with Review(recording) as review:
        run = replace(detection.run, output=review.keep_output(detection.output))
        review.do(apply_run(review, run, detection.events))
    return path


def marks(review):
    """Every event of every layer that has some, as plain values."""
    return {
        layer.id: [(event.onset, event.duration, event.label, event.status) for event in events]
        for layer in review.layers
        if len(events := review.events(layer.id))
    }


class Walker:
    """A restless user. Each method is one thing that they do."""

    def __init__(self, window, paths, seed):
        self.window = window
        self.paths = paths
        self.random = random.Random(seed)
        self.done = []
        self.modes = Counter()

    def visible(self, kind):
        return next((widget for widget in self.window.findChildren(kind) if widget.isVisible()), None)

    def confirm(self, dialog):
        click(dialog.ok)
        self.window.activateWindow()

    def key(self):
        session = self.window.session
        is_trace_hidden = bool(self.visible(QuickSamplePage))
        before = session.document.events
        self.done.append(key := self.random.choice(KEYS.split()))
        press(self.window, key)
        assert not is_trace_hidden or key in ("Return", "N", "P") or session.document.events is before

    def digit(self):
        """Whatever the digit does, it is what the mode on show says."""
        session = self.window.session
        settle(self.window)
        mode = session.messages.mode.name if session.messages.mode else ""
        layer = session.document.layer.id
        before = session.review.events(layer)
        self.done.append(key := self.random.choice("0123459"))
        press(self.window, key)
        after = session.review.events(layer)
        if mode == "Scoring sleep":
            assert after is before
        elif mode == "Grading" and len(after) == len(before):
            assert after.label.tolist() == before.label.tolist()
        elif not mode:
            assert (after.measure(GRADE) >= 0).sum() == (before.measure(GRADE) >= 0).sum()

    def undo_and_redo(self):
        keys = self.random.choices(["Ctrl+Z", "Ctrl+Y"], [3, 2], k=self.random.randint(1, 6))
        self.done.append(keys)
        press(self.window, *keys)

    def drag(self):
        if page := self.visible(QuickSamplePage):
            start = QPointF(page.width() * self.random.random(), page.height() * self.random.random())
            drag(page, start, start + QPointF(self.random.choice([0, 30]), 0))
        else:
            viewport = self.window.session.viewport
            trace = self.window.workspace.trace
            start = viewport.start + viewport.span * self.random.uniform(0.1, 0.7)
            drag(trace, at(trace, start), at(trace, start + viewport.span / 6))

    def stage(self):
        press(self.window, "Shift+S")
        if dialog := self.visible(ScoreDialog):
            for box in (dialog.layer, dialog.stages):
                box.setCurrentIndex(self.random.randrange(box.count()))
            self.confirm(dialog)

    def rate_blind(self):
        menu(self.window, "finish_blind" if self.window.session.document.blind else "new_rater")
        if dialog := self.visible(RaterDialog):
            dialog.name.setText("Ana")
            dialog.blind.setChecked(True)
            self.confirm(dialog)

    def sample(self):
        menu(self.window, "validate")
        settle(self.window)
        if view := self.visible(ValidationView):
            self.click_a_button(view, ("Resume", "Enlarge…", "Fresh sample…"))
        if dialog := self.visible(SampleDialog):
            if dialog.method.isVisible():
                dialog.method.setCurrentIndex(self.random.randrange(2))
            dialog.minutes.setValue(0.5 if dialog.method.value else 1)
            self.confirm(dialog)
        settle(self.window)

    def click_a_button(self, parent, texts=None):
        buttons = [
            button
            for button in parent.findChildren(QAbstractButton)
            if button.isVisible() and (texts is None or button.text() in texts)
        ]
        if buttons:
            button = self.random.choice(buttons)
            self.done.append(button.text())
            click(button)

    def sample_button(self):
        if bar := self.visible(SamplingBar) or self.visible(QuickSampleBar):
            self.click_a_button(bar)

    def leave_mode(self):
        if self.window.messages.mode:
            click(self.window.banner.mode)

    def remove_layer(self):
        menu(self.window, "remove_layer")

    def link_video(self):
        self.window.session.ask("drop_videos", [self.paths[0].with_suffix(".mp4")])

    def change_animal(self):
        """Nothing is lost on the way, and the modes of the keys last."""
        settle(self.window)
        session = self.window.session
        left = session.path
        left_marks = marks(session.review)
        was_grading = self.window.workspace.events.grading.on
        was_staging = self.is_staging()
        self.window.app.open(self.paths[left == self.paths[0]])
        settle(self.window)
        assert self.window.session.path != left
        assert marks(Review(open_recording(left), writable=False)) == left_marks
        assert self.window.workspace.events.grading.on == was_grading
        assert self.is_staging() == (was_staging and not self.window.session.document.blind)

    def is_staging(self):
        scoring = self.window.session.findChild(StageScoring)
        return bool(scoring and scoring.setup)

    def step(self):
        weights = {
            self.key: 30,
            self.digit: 10,
            self.undo_and_redo: 12,
            self.drag: 8,
            self.stage: 4,
            self.rate_blind: 3,
            self.sample: 5,
            self.sample_button: 5,
            self.leave_mode: 3,
            self.remove_layer: 1,
            self.link_video: 1,
            self.change_animal: 3,
        }
        (act,) = self.random.choices(list(weights), list(weights.values()))
        self.done.append(act.__name__)
        act()
        self.window.session.viewport.play(False)
        if self.random.random() < 0.3:
            settle(self.window)
        QApplication.processEvents()
        while dialog := self.visible(QDialog):
            dialog.reject()
        self.window.activateWindow()

    def check(self):
        """A mode is shown exactly when one is on, and a blind rater sees one layer."""
        session = self.window.session
        document = session.document
        blind = document.blind
        samples = [
            mode.layer
            for mode in (session.findChild(SampleScoring), session.findChild(QuickScoring))
            if mode and mode.layer
        ]
        grading = self.window.workspace.events.grading.on
        ruler = self.window.workspace.trace.mouse.measuring
        is_in_a_mode = bool(blind or grading or ruler or self.is_staging())
        self.modes[self.window.banner.mode.text() if is_in_a_mode else "none"] += 1
        assert self.window.banner.mode.isVisible() == is_in_a_mode
        assert not (self.is_staging() and (grading or blind))
        assert samples in ([], [blind and blind.id])
        assert bool(self.visible(SamplingBar) or self.visible(QuickSampleBar)) == bool(samples)
        assert sum(layer.blind for layer in session.review.layers) <= 1
        assert document.layer.kind != Kind.HYPNOGRAM
        assert set(document.selected) <= set(document.events.id.tolist())
        assert "Traceback" not in session.messages.text() and "Error" not in session.messages.text()


@pytest.mark.parametrize("seed", range(FIRST_SEED, LAST_SEED + 1))
def test_no_order_of_keys_breaks_a_mode_or_loses_a_mark(show, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(basics, "pick", lambda parent, question, answers: answers[0])
    paths = [write_animal(tmp_path / "a.edf", 30), write_animal(tmp_path / "b.edf", 45)]
    write_video(tmp_path / "a.mp4", 10)
    walker = Walker(show(paths[0]), paths, seed)
    try:
        for _ in range(STEPS):
            walker.step()
            walker.check()
        walker.change_animal()
    finally:
        print("Steps in each mode:", dict(walker.modes))
        print(walker.done)
