"""Staging all of a study's animals, and the figures of their sleep."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import eegviewer
from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.stages import SEIZURE_NOTE, stage_at
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.study.catalogue import catalogue_figure, figure_table, offered_figures
from eegviewer.jobs.study.results import read_results
from eegviewer.jobs.study.results_request import ResultsRequest, study_as_asked
from eegviewer.jobs.study.staging import stage_all
from eegviewer.jobs.study.storage import read_study
from eegviewer.jobs.study.study_file import content_of, study_of
from eegviewer.reports.plots import Boxes
from eegviewer.reports.study_options import FigureOptions
from eegviewer.review import layer_edits
from eegviewer.review.hypnogram_choice import hypnogram_in_use
from eegviewer.review.review import Review
from eegviewer.review.stage_edits import propose_stages, set_stage
from eegviewer.review.state import Kind
from tests.jobs.study.test_sleep import write
from tests.studies import write_file, write_sleeping_mouse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def hypnogram(path):
    review = Review(open_recording(path), writable=False)
    return review.events(hypnogram_in_use(review.state).id)


@pytest.fixture
def mice(tmp_path):
    for name in "ab":
        write_sleeping_mouse(tmp_path / f"{name}.edf", seed=ord(name))
    (tmp_path / "animals.csv").write_text("recording,animal\na.edf,a\nb.edf,b")
    return read_study(tmp_path / "animals.csv")[0]


def test_the_command_stages_all_and_goes_on_after_a_failure(tmp_path, cli, mice):
    write_file(tmp_path / "c.edf")
    table = tmp_path / "animals.csv"
    table.write_text("recording,animal\nc.edf,c\na.edf,a\nb.edf,b")
    outcome = cli("stage", table)
    assert outcome.status == 1
    assert "c: Not staged. Staging needs an EMG" in outcome.err
    assert "staged: 2; left as they were: 0; failed: 1" in outcome.err

    rows = eegviewer.open_study(table).results(sleep=True)
    awake = {
        row["animal"]: row["value"] for row in rows if (row["outcome"], row["measure"]) == ("W", "percent")
    }
    assert awake == pytest.approx({"a": 50, "b": 50, "c": np.nan}, abs=3, nan_ok=True)
    assert "staged: 0; left as they were: 2" in cli("stage", table).err


def test_staging_again_keeps_every_correction(tmp_path, mice):
    stage_all(mice)
    with Review(open_recording(tmp_path / "a.edf")) as review:
        review.do(set_stage(review, review.layers[-1].id, 404, 412, "REM"))
    outcome = stage_all(replace(mice, sleep=SleepSettings(epoch=10)))
    assert outcome.done == 2

    bouts = hypnogram(tmp_path / "a.edf")
    assert stage_at(bouts, [403, 405, 411, 413]).tolist() == ["NREM", "REM", "REM", "NREM"]
    assert bouts.accepted().spans.tolist() == [[404, 412]]
    assert bouts.onset[1:] == pytest.approx(bouts.end[:-1])


def test_the_stagers_own_note_is_no_correction(tmp_path):
    write_file(tmp_path / "a.edf")
    with Review(open_recording(tmp_path / "a.edf")) as review:
        for bout in (Event(0, 60, "W", note=SEIZURE_NOTE), Event(0, 60, "NREM")):
            review.do(propose_stages(review, EventTable.of([bout]).with_all(status=Status.PROPOSED)))
    assert hypnogram(tmp_path / "a.edf").label.tolist() == ["NREM"]


def test_a_full_hypnogram_stays_in_use_and_a_fragment_does_not(tmp_path, mice):
    for name, seconds in (("a", 600), ("b", 20)):
        with Review(open_recording(tmp_path / f"{name}.edf")) as review:
            stages = EventTable.of([Event(0, seconds, "REM")])
            review.do(layer_edits.add_layer(review, "Mine", Kind.HYPNOGRAM, stages))
    outcome = stage_all(mice)
    assert hypnogram(tmp_path / "a.edf").label.tolist() == ["REM"]
    assert hypnogram(tmp_path / "b.edf").end.max() == 600
    assert [note[:20] for note in outcome.notes] == ["a: It keeps its own ", "b: The proposed stag"]


def test_a_study_stores_how_it_is_staged(tmp_path, mice):
    study = replace(mice, sleep=SleepSettings(epoch=10, emg=("Neck",)))
    assert study_of(content_of(study), tmp_path / "trial.study").sleep == study.sleep


def test_the_figures_count_from_lights_on(tmp_path):
    # The files begin at 18:58, two minutes before the lights go on.
    rows = [
        f"{write(tmp_path, name, [('W', 120 + awake), ('NREM', 1200 - awake)])},{name},drug"
        for name, awake in (("a", 300), ("b", 600))
    ]
    (tmp_path / "animals.csv").write_text("\n".join(["recording,hypnogram,animal,group", *rows]))
    study, _ = study_as_asked(ResultsRequest(tmp_path / "animals.csv", sleep=True, lights="19:00-07:00"))
    results = read_results(study)
    options = FigureOptions(outcome="NREM")
    assert {"stage_hours", "hypnograms"} <= set(offered_figures(results, options))
    assert figure_table(results, "stage_hours", options).rows == [["drug", 0, 2, 62.5, 50, 75]]

    plot = catalogue_figure(results, "hypnograms", options)
    assert plot.y_names == ["a, day 1", "a, day 2", "b, day 1", "b, day 2"]
    asleep = next(mark for mark in plot.marks if isinstance(mark, Boxes) and mark.name == "NREM")
    assert asleep.spans * 3600 == pytest.approx(np.array([[300, 1200], [600, 1200]]))
    assert "% of staged time" in catalogue_figure(results, "animals", options).y_label


def test_people_are_staged_as_people(tmp_path, cli, data):
    pytest.importorskip("yasa")
    shutil.copy(data / "more" / "human-sleep" / "deep_sleep.edf", tmp_path)
    (tmp_path / "people.csv").write_text("recording,animal\ndeep_sleep.edf,a")
    assert cli("stage", tmp_path / "people.csv", "--preset", "human").status == 0
    rows = eegviewer.open_study(tmp_path / "people.csv").results(sleep=True)
    assert {row["outcome"] for row in rows} == {"W", "N1", "N2", "N3", "REM", "sleep"}
