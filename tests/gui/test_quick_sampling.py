import json
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from eegviewer.core import intervals
from eegviewer.core.settings import preference
from eegviewer.gui.commands.study import open_path
from eegviewer.gui.dialogs.sample import SampleDialog
from eegviewer.gui.model.modes.quick_sampling import QuickScoring
from eegviewer.gui.panes.quick_sample import QuickSampleBar, QuickSamplePage
from eegviewer.gui.views.validation import ValidationView
from eegviewer.jobs.cohort.animals import animals_of
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.sampling.quick_scoring import marked_in_rows
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.storage import new_study
from eegviewer.jobs.study.study_file import save_study
from tests.edf_files import write_edf
from tests.gui.driving import click, click_button, drag, hint, menu, press, settle, shown

REQUEST = DetectRequest("band-power", {"threshold": 100, "label": "swd"})


def write_rat(path, *, every=30, missed=0, false=0, seconds=1800):
    """Return the true discharges. Every `missed`th is too slow for the detector, and every `false`th is no event."""
    samples = np.random.default_rng(every).normal(0, 20, (1, 100 * seconds))
    truth = []
    for number, onset in enumerate(range(14, seconds - 10, every)):
        hertz = 4 if missed and number % missed == 1 else 8
        samples[0, 100 * onset :][:500] += 200 * np.sin(2 * np.pi * hertz * np.arange(500) / 100)
        if not (false and number % false == 0 and hertz == 8):
            truth.append((onset, onset + 5))
    write_edf(path, samples, 100)
    return np.array(truth, float)


def study_of(folder, groups):
    members = (Member(folder / f"{name}.edf", group, name) for name, group in groups.items())
    study = replace(
        new_study(folder, animals_of(members)), outcome=Outcome("band-power", ("swd",)), detect=REQUEST
    )
    save_study(study)
    assert run_on_all(study).done == len(groups)
    return study


def start(window, minutes, precision=None):
    dialog = shown(window, SampleDialog)
    dialog.minutes.setValue(minutes)
    if precision:
        dialog.precision.setValue(precision)
    click(dialog.ok)
    settle(window)


def point(page, panel, seconds):
    return QPointF(float(page.x_at(panel, np.array(seconds))), page.box_of(panel).center().y())


def score_screen(window, truth, *, attentive=True):
    """As an expert who sees the truth."""
    scoring, page = window.session.findChild(QuickScoring), shown(window, QuickSamplePage)
    shaded = marked_in_rows(scoring.drawn.sample)
    for panel in scoring.panels:
        touching = truth[(truth[:, 0] < panel.span[1]) & (truth[:, 1] > panel.span[0])]
        if scoring.kind == "tile" and not len(touching):
            click(page, page.box_of(panel).center())
        elif scoring.kind == "row" and attentive:
            for onset, end in touching[~intervals.contains(shaded, touching.mean(axis=1))]:
                drag(page, point(page, panel, onset), point(page, panel, end))
    press(window, "Return")
    settle(window)


def is_scoring(window):
    scoring = window.session.findChild(QuickScoring)
    return scoring is not None and scoring.layer is not None


@pytest.fixture
def rat(show, tmp_path):
    truth = write_rat(tmp_path / "rat.edf", missed=5, false=6)
    study_of(tmp_path, {"rat": ""})
    window = show(tmp_path / "rat.edf")
    menu(window, "validate")
    return window, truth


def test_tiles_and_rows_give_the_true_count_through_a_change_of_mind_and_a_restart(rat, show, tmp_path):
    window, truth = rat
    start(window, 5)
    scoring, page = window.session.findChild(QuickScoring), shown(window, QuickSamplePage)
    first = scoring.panels[0]
    click(page, page.box_of(first).center())
    assert first.rejected
    press(window, "Return")
    settle(window)
    assert len(window.session.document.events) == 11
    press(window, "P")
    settle(window)
    assert scoring.panels[0].span == first.span and not len(window.session.document.events)
    score_screen(window, truth)

    window.close()
    window = show(tmp_path / "rat.edf")
    settle(window)
    assert shown(window, QuickSampleBar).heading.text().startswith("Tiles 13 to 24 of 48")
    click_button(shown(window, QuickSampleBar), "Pause")
    settle(window)
    click_button(shown(window, ValidationView), "Resume")
    settle(window)
    while is_scoring(window):
        score_screen(window, truth)

    view = shown(window, ValidationView)
    assert view.table()[1][0][1:] == (48, f"{len(truth)} ({len(truth)} to {len(truth)})")
    assert len(window.session.document.events) == len(truth)
    assert "Scoring took" in view.effort.text() and not view.notes.text()
    shown_checks, noticed = (
        int(word) for word in view.effort.text().split("Of ")[1].split() if word.isdigit()
    )
    assert shown_checks == noticed >= 2
    assert preference("seconds_a_row", 2.0) != 2.0


def test_an_inattentive_expert_is_told_and_a_proposal_is_no_miss(rat):
    window, truth = rat
    start(window, 5)
    scoring, page = window.session.findChild(QuickScoring), shown(window, QuickSamplePage)
    while scoring.kind == "tile":
        score_screen(window, truth)
    shaded = marked_in_rows(scoring.drawn.sample)
    panel, (onset, end) = next(
        (panel, span)
        for panel in scoring.panels
        for span in shaded
        if panel.span[0] < span[0] < panel.span[1] - 8
    )
    drag(page, point(page, panel, onset), point(page, panel, end))
    assert "found that one" in hint(window) and not panel.marks
    while is_scoring(window):
        score_screen(window, truth, attentive=False)
    assert "Only 0 of" in shown(window, ValidationView).notes.text()


def test_rounds_are_added_until_the_precision_is_reached(rat):
    window, truth = rat
    start(window, 0.5, precision=10)
    while is_scoring(window):
        score_screen(window, truth)
    drawn = window.session.findChild(QuickScoring).drawn
    assert len(drawn.budgets) > 1
    within = shown(window, ValidationView).effort.text().split("within ")[1].split()[0]
    assert float(within) <= 10


def test_a_drug_that_only_blinds_the_detector_has_no_corrected_effect(show, cli, tmp_path):
    groups = {"a": "drug", "b": "drug", "c": "vehicle", "d": "vehicle"}
    truths = {
        name: write_rat(tmp_path / f"{name}.edf", every=every, missed=2 * (group == "drug"), seconds=600)
        for (name, group), every in zip(groups.items(), (30, 20, 30, 20), strict=True)
    }
    study = study_of(tmp_path, groups)
    window = show(tmp_path / "a.edf")
    open_path(window.app, study.path)
    settle(window)
    menu(window, "validate_study")
    settle(window)
    start(window, 5)
    while is_scoring(window):
        assert "drug" not in window.windowTitle() and "vehicle" not in window.windowTitle()
        score_screen(window, truths[window.session.path.stem])
    assert {row[0] for row in shown(window, ValidationView).table()[1]} == {"drug", "vehicle"}

    (effect,) = json.loads(cli("validate", study.path, "--json").out)["effects"]
    assert effect["plain"][0] == pytest.approx(0.52, abs=0.02)
    assert effect["corrected"][0] == pytest.approx(1, abs=0.01)
    assert "As counted" in cli("validate", study.path).out
    window.close()
    cli("validate", tmp_path / "a.edf", "--more", 1).refused("from their study")
