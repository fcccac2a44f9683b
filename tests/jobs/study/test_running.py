import shutil
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, Status
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.animals import checked_animals
from eegviewer.jobs.detect import DetectRequest, detect, incremental
from eegviewer.jobs.study.demo import make_demo_study
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.findings import read_findings
from eegviewer.jobs.study.joining import join_animals
from eegviewer.jobs.study.proposing import propose, survey, with_new_files
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.scored import layer_named
from eegviewer.jobs.study.storage import new_study, read_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.review import OWN_LAYER, Review
from eegviewer.simulation.study import write_study
from eegviewer.simulation.writing import write_simulated
from tests.edf_files import noise_with_bursts
from tests.studies import START, add_marks, write_file

FROZEN = Path(__file__).parents[2] / "frozen"
BURSTS = DetectRequest("band-power", {"threshold": 40.0, "label": "swd"})


def write_bursts(path, offset, gain=1.0, seconds=400):
    samples = gain * noise_with_bursts(seconds=seconds, bursts=((170, 175), (300, 303)), seed=abs(offset))
    write_simulated(path, samples, 200, ["EEG"], (), start=START + timedelta(seconds=offset))


def made(folder, **fields):
    study = new_study(folder, checked_animals(propose(folder, survey(folder, {}).files)))
    return join_animals(replace(study, **fields))[0]


def grown(study):
    animals = with_new_files(study.folder, study.animals, survey(study.folder, {}).files)
    return join_animals(replace(study, animals=checked_animals(animals)))[0]


def totals(study, *names):
    table = read_findings(study).tables.long("total")
    return [table[name][0] for name in names or ("recorded", "count", "undecided")]


@pytest.fixture
def study(tmp_path):
    for number in (1, 2):
        write_bursts(tmp_path / f"rat1_{number}.edf", 400 * number)
    study = made(tmp_path, detect=BURSTS, outcome=Outcome("band-power", ("swd",)))
    with review_of(study) as review:
        review.do(layer_edits.set_baseline(review, [(0, 150)]))
    assert run_on_all(study).done == 1
    return study


def review_of(study):
    return Review(open_recording(study.animals[0].timeline))


def reject_first(study):
    with review_of(study) as review:
        layer = layer_named(review, "band-power")
        review.do(event_edits.decide(review, layer.id, review.events(layer.id).id[:1], Status.REJECTED))


def test_a_second_run_keeps_corrections_and_another_detector_changes_nothing(study):
    reject_first(study)
    assert totals(study) == [800, 3, 3]
    assert run_on_all(study).unchanged == 1
    assert run_on_all(
        replace(study, detect=replace(BURSTS, settings={**BURSTS.settings, "threshold": 50.0}))
    ).done
    assert run_on_all(replace(study, detect=DetectRequest("swd"))).done
    assert totals(study) == [800, 3, 3]
    with review_of(study) as review:
        assert [layer.name for layer in review.layers if layer.run] == ["band-power", "swd"]


def test_new_files_count_only_once_they_are_scored_and_only_they_are_scored(study, monkeypatch):
    reject_first(study)
    write_bursts(study.folder / "rat1_3.edf", 1200)
    study = grown(study)
    assert totals(study) == [800, 3, 3]
    scored = []
    monkeypatch.setattr(
        incremental,
        "detect_in_one_pass",
        lambda own, *rest: scored.append(own.segments) or detect(own, *rest),
    )
    run_on_all(study)
    assert totals(study) == [1200, 5, 5]
    assert [spans.tolist() for spans in scored] == [[[0, 270], [650, 1200]]]
    with review_of(study) as review:
        output = review.output(layer_named(review, "band-power").run.output)
    whole = detect(open_recording(study.animals[0].timeline), replace(BURSTS, baseline=((0, 150),)))
    np.testing.assert_array_equal(output.events.spans, whole.events.spans)
    np.testing.assert_allclose(output.scores.tracks[0].values, whole.scores.tracks[0].values, rtol=1e-5)

    write_bursts(study.folder / "rat1_0.edf", 0)
    study = grown(study)
    assert totals(study, "recorded", "count", "latency") == [1200, 5, pytest.approx(700, abs=1)]
    run_on_all(study)
    assert totals(study) == [1600, 7, 7]


def test_a_baseline_for_each_day_follows_a_change_of_gain(tmp_path):
    for day, gain in enumerate((1.0, 0.1)):
        write_bursts(tmp_path / f"rat1_{day}.edf", 86400 * day, gain, seconds=1000)
    study = made(tmp_path, detect=BURSTS, outcome=Outcome("band-power", ("swd",)))
    with review_of(study) as review:
        review.do(layer_edits.set_baseline(review, [(0, 150)]))
    for daily, counts in ((False, [2, 0]), (True, [2, 2])):
        run_on_all(replace(study, daily_baselines=daily))
        assert read_findings(study).tables.long("day")["count"].tolist() == counts


def test_a_stray_mark_is_no_reference(study):
    with review_of(study) as review:
        review.do(event_edits.add(review, OWN_LAYER, Event(10, 1, "injection")))
    for reference in ("", "My marks"):
        assert read_findings(replace(study, reference=reference)).animal_results[0].agreement is None
    add_marks(study.animals[0].timeline, Event(170, 5, "swd"), Event(20, 5, "artefact"), scored=((0, 400),))
    found = read_findings(replace(study, reference="Seizures")).animal_results[0].agreement.events
    assert (found.recall, found.precision) == (1, 0.5)


def test_marks_on_single_files_follow_their_animal_and_the_folder_moves_whole(tmp_path):
    for number in (0, 1):
        rack = write_file(tmp_path / f"old/rack_{number}.edf", 60 * number, names=("Rat1", "Rat2"))
        add_marks(rack, Event(10, 5, "swd", ("Rat1",)), *[Event(10, 3, "swd", ("Rat2",))] * number)
    save_study(made(tmp_path / "old", outcome=Outcome("Seizures", ("swd",)), detect=BURSTS))
    study = read_study((tmp_path / "old").rename(tmp_path / "new"))[0]
    assert read_findings(study).tables.long("total")["seconds"].tolist() == [10, 3]
    assert study.detect == BURSTS
    first = replace(study.animals[0], files=study.animals[0].files[:1], name="Remy")
    study = join_animals(replace(study, animals=(first, study.animals[1])))[0]
    assert totals(study, "recorded", "seconds") == [60, 5]
    whole = replace(first, files=(replace(first.files[0], channels=(), shared=False),))
    study, notes = join_animals(replace(study, animals=(whole,)))
    assert (
        len(open_recording(study.animals[0].timeline).channels) == 2
        and "stay with Rat1.timeline" in notes[-1]
    )


def test_the_first_format_opens_and_a_newer_or_damaged_one_is_refused(tmp_path):
    path = Path(shutil.copy(FROZEN / "study-1.study", tmp_path))
    study = read_study(path)[0]
    assert (study.outcome, study.plan.lights) == (Outcome("swd", ("swd",)), "07:00-19:00")
    rack, alone = study.animals
    assert (rack.channels, rack.timeline) == (("rat1",), tmp_path / "animals/rat1.timeline")
    assert (alone.moments, study.detect.settings["threshold"]) == ({"injection": "2024-03-04 17:05"}, 0.3)
    text = path.read_text(encoding="utf-8")
    for damaged, cause in ((text.replace('"version": 1', '"version": 3'), "newer"), (text[:200], "damaged")):
        path.write_text(damaged, encoding="utf-8")
        with pytest.raises(EegViewerError, match=cause):
            read_study(path)


def test_a_moment_after_the_clocks_changed_is_read_from_the_wall_clock(tmp_path):
    for name, start in (("a", datetime(2024, 3, 31, 1, 59)), ("b", datetime(2024, 3, 31, 3))):
        add_marks(
            write_file(tmp_path / f"rat1_{name}.edf", int((start - START).total_seconds())),
            Event(9, 1, "swd"),
        )
    study = made(
        tmp_path,
        outcome=Outcome("Seizures", ("swd",)),
        time_zone="Europe/Berlin",
        plan=AnalysisPlan(moment="dose"),
    )
    study = replace(study, animals=(replace(study.animals[0], moments={"dose": "2024-03-31 03:00:05"}),))
    assert totals(study, "start", "recorded", "latency") == [-65, 120, 4]


def test_the_demo_is_ready_to_run_and_its_files_hold_the_truth(tmp_path):
    study = read_study(make_demo_study(tmp_path / "demo", file_seconds=60))[0]
    table = read_findings(replace(study, outcome=Outcome("In the file", ("swd",)))).tables.long("total")
    rats = write_study(tmp_path / "again", file_seconds=60)
    assert table["count"].tolist() == [len(rat.discharges) for rat in rats]
    assert table["start"].tolist() == [-rat.injection for rat in rats]
    assert (table["recorded"].tolist(), table["group"].tolist()) == (
        [*[300] * 5, 240],
        ["vehicle", "drug"] * 3,
    )
