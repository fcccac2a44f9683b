"""Where no sample can bound the misses, the whole recording is offered as long rows."""

import json
from dataclasses import replace

import numpy as np
import pytest

from eegviewer.core.screens import row_length_for, screen_starts
from eegviewer.gui.commands.study import open_path
from eegviewer.gui.dialogs.sample import SampleDialog
from eegviewer.gui.views.validation import ValidationView
from eegviewer.jobs.cohort.animals import animals_of
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.storage import new_study
from eegviewer.jobs.study.study_file import save_study
from tests.edf_files import write_edf
from tests.gui.driving import click_button, menu, press, settle, shown

RATE = 50


@pytest.fixture
def study(tmp_path):
    """Two animals of 7 h, each with one convulsion of 30 s that the detector has found."""
    samples = np.random.default_rng(0).normal(0, 20, (1, RATE * 7 * 3600))
    samples[0, RATE * 9000 :][: RATE * 30] += 300 * np.sin(2 * np.pi * 8 * np.arange(RATE * 30) / RATE)
    members = [
        Member(write_edf(tmp_path / f"{name}.edf", gain * samples, RATE), "kainate", name)
        for name, gain in (("a", 1), ("b", 1.1))
    ]
    (tmp_path / "marks.tsv").write_text("onset\tduration\ttrial_type\n9000\t30\tseizure\n")
    study = replace(
        new_study(tmp_path, animals_of(members)),
        outcome=Outcome("band-power", ("seizure",)),
        detect=DetectRequest("band-power", {"threshold": 100, "label": "seizure"}),
    )
    save_study(study)
    assert run_on_all(study).done == 2
    return study


def turn(window):
    press(window, "Shift+Return")
    settle(window)
    return window.session.path.name, window.session.viewport.in_sight


def test_screens_leave_out_gaps_and_rows_suit_the_events():
    assert screen_starts([[0, 200], [650, 801]], 100).tolist() == [0, 100, 600, 700, 800]
    assert [row_length_for(seconds) for seconds in (0.1, 1, 8, 12, 40)] == [10, 20, 60, 900, 1800]


def test_the_rows_are_offered_before_a_sample_is_drawn(study, show, tmp_path):
    window = show(tmp_path / "a.edf")
    menu(window, "validate")
    click_button(shown(window, SampleDialog), "Read all as rows (2 screens)")
    settle(window)
    assert window.session.viewport.in_sight == (0, 6 * 3600) and window.session.document.layer.run


def test_the_command_and_the_view_count_the_screens(study, show, cli, tmp_path):
    for name in "ab":
        result = cli(
            "validate", tmp_path / f"{name}.edf", "--minutes", 3, "--marks", tmp_path / "marks.tsv", "--json"
        )
        assert "the whole recording in the window as rows of 30 min (key H): 2 screens." in result.err
        assert json.loads(result.out)["screens_of_rows"] == 2

    window = show(tmp_path / "b.edf")
    menu(window, "validate")
    settle(window)
    click_button(shown(window, ValidationView), "Read all as rows (2 screens)")
    settle(window)
    assert window.session.document.layer.run and window.session.viewport.in_sight == (0, 6 * 3600)

    open_path(window.app, study.path)
    settle(window)
    menu(window, "validate_study")
    settle(window)
    click_button(shown(window, ValidationView), "Read all as rows (4 screens)")
    settle(window)
    assert turn(window) == ("a.edf", (6 * 3600, 7 * 3600))
    assert turn(window) == ("b.edf", (0, 6 * 3600))
