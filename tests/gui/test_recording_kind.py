"""What is recorded is asked once, kept, and sets the window's habits."""

import shutil

import numpy as np
import pytest
from PySide6.QtWidgets import QMenu

from eegviewer.core.recording import ArrayRecording
from eegviewer.core.recording_kinds import propose_kind
from eegviewer.gui.dialogs.detector import DetectorSettingsDialog
from eegviewer.gui.dialogs.study.run import RunDialog
from eegviewer.gui.shell.toolbar import Toolbar
from eegviewer.jobs.study.storage import read_study
from tests.gui.driving import choose, click, click_button, settle, shown, type_into
from tests.gui.test_study import folder, made  # noqa: F401


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ("Fp1 Fp2 F7 F3 F4 F8 T3 C3 C4 T4 P3 P4 O1 O2 EMG", "scalp"),
        ("C3-P3 C4-P4", "scalp"),
        ("C3-A2 O1-A2 EOG chin", "sleep"),
        ("A1 A2 A3 A4 C1 C2 C3 C4 C5", "intracranial"),
        ("C0 C1 C2 C3 C4 C5 C6", "rat"),
        ("EEG1 EEG2 EMG", "rat"),
    ],
)
def test_the_channels_suggest_the_kind(names, kind):
    recording = ArrayRecording(np.zeros((len(names.split()), 10)), 100, names.split())
    assert propose_kind(recording).kind.name == kind


def test_the_answer_sets_presets_polarity_axis_and_order(window):
    session, dock = window.session, window.workspace.detect
    assert shown(window, Toolbar).kind.currentText() == "Kind?"
    assert not session.display.negative_up
    click_button(window.workspace.side.question, "Sleep")
    settle(window)
    assert not window.workspace.side.question.isVisible()
    assert (session.display.negative_up, session.viewport.span) == (True, 30)
    assert session.viewport.clock.mode != "seconds"
    assert (dock.detectors.itemText(0), dock.presets.value) == ("Sleep spindles", "human")
    (analyse,) = [menu for menu in window.findChildren(QMenu) if menu.title() == "&Analyse"]
    analyse.aboutToShow.emit()
    assert analyse.actions()[0].text() == "Sleep stages"

    choose(shown(window, Toolbar).kind, "Mouse")
    settle(window)
    assert (session.display.negative_up, session.viewport.clock.mode) == (False, "seconds")
    assert (dock.detectors.value, dock.presets.value) == ("seizure", "rodent")


def test_the_answer_is_kept_in_the_review_and_serves_the_folder(show, bursts, user_home):
    window = show(bursts)
    click_button(window.workspace.side.question, "Mouse")
    window.close()
    for name, expected in (("next.edf", ("mouse", True)), ("rat 3.edf", ("rat", False))):
        kind = show(shutil.copy(bursts, bursts.with_name(name))).session.kind
        assert (kind.value.name, kind.is_answered) == expected

    (user_home / "settings.json").unlink()
    again = show(bursts)
    assert again.session.kind.value.name == "mouse" and not again.workspace.side.question.isVisible()


def test_a_study_is_asked_once_for_all_its_animals(show, answer, folder):  # noqa: F811
    view = made(window := show(), answer, folder)
    assert view.kind.currentText() == "Rat?"
    choose(view.kind, "Mouse")
    click_button(view, "Run on all…")
    dialog = shown(window, RunDialog)
    assert (dialog.detector.value, dialog.settings.preset.value) == ("seizure", "rodent")
    dialog.reject()
    click_button(view, "Review")
    settle(window)
    assert window.session.kind.is_answered and window.session.kind.value.name == "mouse"

    choose(shown(window, Toolbar).kind, "Rat")
    settle(window)
    assert read_study(folder)[0].recording_kind == "rat"


def test_rare_settings_are_folded_until_one_is_at_fault(window):
    click(window.workspace.detect.settings_button)
    form = shown(window, DetectorSettingsDialog).fields
    assert form.fields["threshold"].isVisible() and not form.fields["merge_gap"].isVisible()
    type_into(form.fields["merge_gap"], "soon")
    click(form.window().ok)
    assert form.fields["merge_gap"].isVisible()
