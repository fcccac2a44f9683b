import json
from dataclasses import replace

import numpy as np
import pytest

from eegviewer.core.events import Event
from eegviewer.gui.commands.study import open_path
from eegviewer.gui.dialogs.sample import SampleDialog
from eegviewer.gui.model.modes.sampling import SampleScoring
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.panes.sampling import SamplingBar
from eegviewer.gui.views.study.view import StudyView
from eegviewer.gui.views.validation import ValidationView
from eegviewer.jobs.cohort.animals import animals_of
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.storage import new_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.simulation.rat import Scenario, simulate_rat
from tests.edf_files import write_edf
from tests.gui.driving import (
    choose,
    click,
    click_button,
    hint,
    mark,
    menu,
    press,
    run_detector,
    settle,
    shown,
    type_baseline,
)


def give(window, minutes):
    dialog = shown(window, SampleDialog)
    if dialog.method.isVisible():
        choose(dialog.method, "Short stretches, scored blind")
    dialog.minutes.setValue(minutes)
    click(dialog.ok)
    settle(window)


def score(window, truth, stretches=1000):
    """As a rater who sees the truth."""
    session = window.session
    sampling = session.findChild(SampleScoring)
    for _ in range(min(stretches, int((~sampling.done).sum()))):
        start, stop = sampling.spans[sampling.place]
        assert session.viewport.start <= start and stop <= session.viewport.stop
        assert [layer.id for layer in session.document.layers] == [sampling.layer] and not session.runs.active
        for event in truth:
            if (
                event.onset < stop
                and event.end > start
                and not len(session.document.events.rows_touching(event.onset, event.end))
            ):
                mark(window, event.onset, event.end, "Return")
        session.viewport.centre((start + stop) / 2)
        press(window, "Return")
    settle(window)


def test_a_sample_is_scored_blind_paused_resumed_and_enlarged(show, tmp_path):
    rat = simulate_rat(Scenario(duration=900, rate=100, length=(3, 8)))
    window = show(write_edf(tmp_path / "rat.edf", rat.samples, 100))
    menu(window, "validate")
    assert "Run a detector first" in hint(window)
    type_baseline(window, 0, 200)
    run_detector(window, "swd")
    menu(window, "validate")
    give(window, 3)
    score(window, rat.discharges, 10)
    sampling, bar = window.session.findChild(SampleScoring), shown(window, SamplingBar)
    assert "95 %" in bar.figures.text() and bar.heading.text().startswith("Stretch 11 of")
    press(window, "N")
    assert sampling.place == 10
    press(window, "Ctrl+Z")
    assert (sampling.place, sampling.done.sum()) == (9, 9)

    window.close()
    window = show(tmp_path / "rat.edf")
    sampling = window.session.findChild(SampleScoring)
    assert sampling.place == 9
    click_button(shown(window, SamplingBar), "Pause")
    settle(window)
    assert not window.session.document.blind
    click_button(shown(window, ValidationView), "Resume")
    settle(window)
    score(window, rat.discharges)
    first = sampling.spans
    click_button(shown(window, ValidationView), "Enlarge…")
    give(window, 1)
    assert np.array_equal(sampling.spans[: len(first)], first) and sampling.place == len(first)
    score(window, rat.discharges)

    view = shown(window, ValidationView)
    assert "blind to the detector" in view.methods.toPlainText()
    assert float(view.table()[1][0][2].split()[0]) == pytest.approx(len(rat.discharges), abs=1)
    assert set(window.session.document.events.label.present()) == {"swd"}
    click_button(view, "Look below the threshold")
    assert len(window.session.document.events) == 20


def test_a_study_shows_the_group_in_which_the_detector_is_blind(show, cli, tmp_path):
    """The drug halves the frequency of every other discharge, which takes it out of the detector's band."""
    onsets, times = np.arange(70, 590, 20), np.arange(400) / 100
    for group in ("drug", "saline"):
        samples = np.random.default_rng(0).normal(0, 20, (1, 60_000))
        for number, onset in enumerate(onsets):
            hertz = 4 if group == "drug" and number % 2 else 8
            samples[0, 100 * onset :][:400] += 200 * np.sin(2 * np.pi * hertz * times)
        write_edf(tmp_path / f"{group}.edf", samples, 100)
    animals = animals_of(Member(tmp_path / f"{name}.edf", name, f"{name} rat") for name in ("drug", "saline"))
    request = DetectRequest("band-power", {"threshold": 100, "label": "swd"})
    study = replace(new_study(tmp_path, animals), outcome=Outcome("band-power", ("swd",)), detect=request)
    save_study(study)
    assert run_on_all(study).done == 2
    window = show(tmp_path / "drug.edf")
    open_path(window.app, study.path)
    settle(window)
    click_button(shown(window, StudyView), "Validate on a sample…")
    settle(window)
    give(window, 7)
    for _ in animals:
        assert "drug" not in window.windowTitle() and "saline" not in window.windowTitle()
        score(window, [Event(onset, 4) for onset in onsets.tolist()])
    rows = {row[0]: row for row in shown(window, ValidationView).table()[1]}
    assert not OpenStudy.of(window.app).study.masked
    assert [rows[group][2] for group in ("drug", "saline")] == pytest.approx([78, 156])
    groups = json.loads(cli("validate", study.path, "--json").out)["groups"]
    assert all(own["count"][1] <= len(onsets) <= own["count"][2] for own in groups.values())
    assert groups["drug"]["recall"][2] < 0.9 and groups["saline"]["recall"][0] == 1
    assert (
        cli("burden", study.path, "-o", tmp_path / "out.csv", "--report", tmp_path / "page.html").status == 0
    )
    assert rows["drug"][3] in (tmp_path / "page.html").read_text(encoding="utf-8")
