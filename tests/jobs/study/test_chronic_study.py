"""A chronic study as it is half-way through: a little signal each day, partly graded, and partly run."""

from dataclasses import replace

import numpy as np
import pytest

from eegviewer.analysis.study.animal_values import course_values, period_values
from eegviewer.core.events import GRADE, Event
from eegviewer.jobs.cohort.animals import checked_animals
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.catalogue import FIGURES, resolved
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.findings import read_findings
from eegviewer.jobs.study.joining import join_animals
from eegviewer.jobs.study.methods import methods_paragraph
from eegviewer.jobs.study.name_sessions import notes_on_repeats
from eegviewer.jobs.study.overview import design_figure, overview_of
from eegviewer.jobs.study.proposing import propose, survey
from eegviewer.jobs.study.results import read_outcomes, read_results
from eegviewer.jobs.study.results_request import ResultsRequest, study_as_asked
from eegviewer.jobs.study.running import run_on_all, stored_run_notes
from eegviewer.jobs.study.storage import new_study
from eegviewer.reports.study_options import FigureOptions
from tests.studies import add_marks, write_file

DAY = 86_400
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def study(tmp_path):
    """A minute on each of two days. Only m1 is graded and has spikes scored, and m3's second day is cut short."""
    lines = ["recording,animal,group,dosing"]
    for animal, group in (("m1", "Vehicle"), ("m2", "Drug"), ("m3", "Drug")):
        for day in (0, 1):
            seconds = 20 if (animal, day) == ("m3", 1) else 60
            path = write_file(tmp_path / f"{animal}_{day}.edf", day * DAY, seconds)
            add_marks(path, Event(5, 2, "seizure", measures={GRADE: 3} if animal == "m1" else {}))
            if animal == "m1":
                add_marks(path, Event(9, 1, "spike"), layer="Spikes")
            lines.append(f"{path.name},{animal},{group},2024-03-05 12:00")
    (tmp_path / "animals.csv").write_text("\n".join(lines))
    request = ResultsRequest(
        tmp_path / "animals.csv",
        moment="dosing",
        periods=("baseline=-1d..0", "treated=0..1d"),
        events=("Seizures:seizure", "Spikes:spike"),
    )
    return study_as_asked(request)[0]


def test_the_methods_say_which_outcome_leaves_an_animal_out(study):
    methods = methods_paragraph(read_results(study))
    (of_spikes,) = [sentence for sentence in methods.split(". ") if "m2" in sentence]
    assert "the tests of spike left out m2" in of_spikes
    assert "the tests of seizure left out m3 (Drug; 0.00556 of 0.0167 h in treated)." in methods
    assert "As no session had that much of baseline and treated, the median" in methods
    assert "Of the 6 counted events, 2 were graded." in methods


def test_ungraded_seizures_are_no_burden_of_zero(study):
    results = read_results(study)
    baseline = period_values(results.table, "seizure", "grades_per_day").values[0]
    np.testing.assert_allclose(baseline, [3 * DAY / 60, np.nan, np.nan])
    assert any("Without a grade: 4 of the 6 events of seizure" in note for note in results.notes)


def test_a_little_signal_each_day_has_a_time_course(study):
    table = read_results(study).table
    _, rates = course_values(table, "seizure", "per_hour", width=DAY)
    np.testing.assert_allclose(rates.values, [[60, 60, 60], [60, 60, np.nan]])
    _, counts = course_values(table, "seizure", "count", width=DAY)
    assert counts.animal_count == 0


@pytest.mark.parametrize(("place", "outcome", "spans", "crosses"), [(0, "seizure", 6, 1), (1, "spike", 2, 4)])
def test_the_design_draws_and_flags_one_outcome(study, place, outcome, spans, crosses):
    study = study.with_outcomes(study.outcomes, place)
    overview = overview_of(study, read_outcomes(study))
    options = resolved(overview.results, FigureOptions(outcome=outcome))
    for plot in (design_figure(study, overview), FIGURES["design"].draw(overview.results, options)):
        marks = {mark.name: mark for mark in plot.marks}
        assert len(marks["Usable and scored"].spans) == spans
        assert len(marks["Too little signal"].x) == crosses


def test_a_cohort_is_a_fact_and_no_group(tmp_path):
    for folder in ("Cohort1/Drug/M01", "cohort B/Vehicle/M02"):
        for day in (0, 1):
            write_file(tmp_path / folder / f"{folder[-3:]}_2024030{4 + day}.edf", day * DAY)
    files = survey(tmp_path, {}).files
    animals = propose(tmp_path, files)
    assert [(animal.name, animal.group, animal.facts) for animal in animals] == [
        ("M01", "Drug", {"cohort": "Cohort1"}),
        ("M02", "Vehicle", {"cohort": "cohort B"}),
    ]
    assert "M01 has 2024-03-04, 2024-03-05." in notes_on_repeats(animals, files)[0]


def test_a_runs_warnings_are_read_back_from_the_reviews(tmp_path):
    write_file(tmp_path / "m1.edf", seconds=40)
    study = new_study(tmp_path, checked_animals(propose(tmp_path, survey(tmp_path, {}).files)))
    study = replace(study, detect=DetectRequest("band-power"), outcome=Outcome("band-power", ("swd",)))
    study, _ = join_animals(study)
    notes = run_on_all(study).notes
    assert run_on_all(study).unchanged == 1
    assert notes and stored_run_notes(read_findings(study).animal_results) == notes
