"""An animal keeps its work, whatever happens to its files, its row or a joining."""

import shutil
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import count

import pytest

from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Cancelled
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.animals import Animal, checked_animals
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.jobs.study.design import Outcome, OutcomeSetup
from eegviewer.jobs.study.findings import read_findings
from eegviewer.jobs.study.joining import finish_joining, join_animals, needs_joining
from eegviewer.jobs.study.merging import restored
from eegviewer.jobs.study.proposing import propose, survey
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.scored import layer_named
from eegviewer.jobs.study.storage import new_study, read_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.jobs.study.writing import report_sections
from eegviewer.review import event_edits
from eegviewer.review.storage.database import ReviewFile
from tests.jobs.study.test_running import BURSTS, grown, made, review_of, totals, write_bursts
from tests.studies import START, add_marks, write_file

MARKED = Outcome("Seizures", ("swd",))


def table(study, *names):
    columns = read_findings(study).tables.long("total")
    return [list(row) for row in zip(*(columns[name].tolist() for name in names), strict=True)]


def reopened(study):
    save_study(study)
    return read_study(study.path)[0]


@pytest.fixture
def study(tmp_path):
    """rat1 has two files and a mark at 70 s; rat2 has one file and a mark at 20 s."""
    for name, offset in (("rat1_1", 0), ("rat1_2", 60), ("rat2", 600)):
        write_file(tmp_path / f"{name}.edf", offset)
    study = made(tmp_path, outcome=MARKED)
    add_marks(study.animals[0].timeline, Event(70, 2, "swd"))
    add_marks(tmp_path / "rat2.edf", Event(20, 2, "swd"))
    return reopened(study)


WORK = [[120, 1, 70], [60, 1, 20]]


def work(study):
    return table(study, "recorded", "count", "latency")


@pytest.mark.parametrize("way", [lambda study: finish_joining(study)[0], grown])
def test_renamed_files_are_found_by_their_signal(study, way):
    (study.folder / "raw").mkdir()
    for old, new in (("rat1_1", "b"), ("rat1_2", "a"), ("rat2", "c")):
        (study.folder / f"{old}.edf").rename(study.folder / f"raw/{new}.edf")
    assert needs_joining(study)
    found = reopened(way(study))
    assert [[file.path.stem for file in animal.files] for animal in found.animals] == [["b", "a"], ["c"]]
    assert work(found) == WORK and not needs_joining(found)
    assert work(join_animals(restored(found, study))[0]) == WORK


def test_an_animal_taken_in_again_under_other_names_has_its_marks(study):
    study = reopened(join_animals(replace(study, animals=study.animals[1:]))[0])
    for number in (1, 2):
        (study.folder / f"rat1_{number}.edf").rename(study.folder / f"mouse7_{number}.edf")
    assert work(grown(study)) == WORK[::-1]


def test_another_animal_under_the_old_names_gets_none_of_its_marks(study):
    study = replace(study, animals=study.animals[1:])
    for number in (1, 2):
        write_file(study.folder / f"rat1_{number}.edf", 9000 + 60 * number)
    again = grown(study)
    assert again.animals[1].timeline.name == "rat1-2.timeline"
    assert not read_findings(again).animal_results[1].sources


def test_an_excluded_animal_is_named_in_the_results_and_can_come_back(study, cli, tmp_path):
    rat1 = study.animals[0].id
    excluded = reopened(grown(study).with_exclusion(rat1, "because its electrode came off."))
    assert work(excluded) == WORK[1:]
    result = cli("burden", study.path, "-o", tmp_path / "out.csv", "--report", tmp_path / "out.html")
    for text in (result.out + result.err, (tmp_path / "out.html").read_text(encoding="utf-8")):
        assert "rat1 is excluded, because its electrode came off." in text
    assert sorted(work(excluded.with_exclusion(rat1, ""))) == sorted(WORK)
    with pytest.raises(EegViewerError, match="at least one"):
        excluded.with_exclusion(excluded.animals[0].id, "it died")


def test_a_file_added_with_join_stays_until_it_is_taken_out(study):
    extra = write_file(study.folder / "elsewhere/extra.edf", 120)
    join(JoinRequest((extra,), study.animals[0].timeline))
    for seen in (read_study(study.path)[0], join_animals(study)[0]):
        assert seen.animals[0].files[-1].path == extra
    assert open_recording(study.animals[0].timeline).duration == 180

    # It is taken out, and the program ends before the joining.
    without = reopened(restored(seen, study))
    assert len(without.animals[0].files) == 2
    assert open_recording(finish_joining(without)[0].animals[0].timeline).duration == 120


def test_new_files_of_an_animal_marked_by_hand_count_once_they_are_worked_on(study):
    for name, offset in (("rat1_0", -60), ("rat1_3", 120), ("rat1_4", 180), ("rat2_b", 660)):
        write_file(study.folder / f"{name}.edf", offset)
    study = grown(study)
    assert table(study, "recorded", "count") == [[120, 1], [60, 1]]
    assert "Not scored in Seizures, and not counted: rat1_0.edf" in " ".join(read_findings(study).notes)
    with review_of(study) as review:
        layer = layer_named(review, "Seizures")
        assert review.scored_in(layer) == ((60, 180),)
        review.mark_viewed(0, 10, layer)
        review.mark_viewed(240, 300, layer)
        review.do(event_edits.add(review, layer.id, Event(200, 2, "swd")))
    assert table(study, "recorded", "count") == [[240, 2], [60, 1]]


def test_a_zone_typed_afterwards_moves_the_files_with_the_injection(tmp_path):
    for name, start in (("a", datetime(2024, 3, 31, 1, 59)), ("b", datetime(2024, 3, 31, 3))):
        write_file(tmp_path / f"rat1_{name}.edf", int((start - START).total_seconds()))
    study = made(tmp_path, outcome=MARKED, plan=AnalysisPlan(moment="dose"))
    study = replace(study, animals=(replace(study.animals[0], moments={"dose": "2024-03-31 03:00:05"}),))
    add_marks(study.animals[0].timeline, Event(3660 + 15, 1, "swd"))
    for zone, start in (("Europe/Berlin", -65), ("", -3665)):
        study = reopened(join_animals(replace(study, time_zone=zone))[0])
        assert totals(study, "start", "latency") == [start, 10]


def test_files_that_are_taken_out_and_in_again_count_as_before(study):
    rat1, rat2 = study.animals
    for kept in (rat1.files[:1], rat1.files[1:]):
        fewer = join_animals(replace(study, animals=(replace(rat1, files=kept), rat2)))[0]
        assert work(fewer)[0][0] == 60
        assert work(join_animals(study)[0]) == WORK


def test_a_joining_that_is_interrupted_anywhere_can_be_repeated(tmp_path):
    for number in (0, 1):
        rack = write_file(tmp_path / f"clean/rack_{number}.edf", 60 * number, names=("Rat1", "Rat2"))
        add_marks(rack, Event(10, 5, "swd", ("Rat1",)), Event(20, 3, "swd", ("Rat2",)))
    for last_step in count():
        folder = shutil.copytree(tmp_path / "clean", tmp_path / str(last_step))
        animals = checked_animals(propose(folder, survey(folder, {}).files))
        study = reopened(replace(new_study(folder, animals), outcome=MARKED, joining_due=True))
        steps = count()

        def progress(_, steps=steps, last_step=last_step):
            if next(steps) == 2 * last_step:
                raise Cancelled

        ended = False
        with suppress(Cancelled):
            ended = bool(join_animals(study, progress))
        study = finish_joining(study)[0]
        assert table(study, "recorded", "seconds") == [[120, 10], [120, 6]]
        assert len(list(folder.glob("animals/*.timeline"))) == 2 and not study.joining_due
        if ended:
            break
    assert last_step > 4


def test_a_run_whose_scores_met_a_full_disk_is_run_again(tmp_path, monkeypatch):
    for number in (1, 2):
        write_bursts(tmp_path / f"rat1_{number}.edf", 400 * number)
    study = made(tmp_path, detect=BURSTS, outcome=Outcome("band-power", ("swd",)))

    def full(*_, **__):
        raise EegViewerError("No space left on the disk.")

    with monkeypatch.context() as patch:
        patch.setattr(ReviewFile, "write_output", full)
        assert run_on_all(study).failed == 1
    assert (run_on_all(study).done, run_on_all(study).unchanged) == (1, 1)
    assert totals(study) == [800, 4, 4]


def test_each_outcome_s_detector_is_run_once(tmp_path):
    write_bursts(tmp_path / "rat1.edf", 0)
    bursts = Outcome("band-power", ("swd",))
    others = (
        OutcomeSetup(replace(bursts, least_duration=4), BURSTS),
        OutcomeSetup(Outcome("swd", ("swd",)), replace(BURSTS, detector="swd", settings={})),
    )
    study = made(tmp_path, detect=BURSTS, outcome=bursts, other_outcomes=others)
    assert (run_on_all(study).done, run_on_all(study).unchanged) == (2, 2)


@pytest.mark.parametrize(("name", "stem"), [("nul.1", "nul_.1"), ("COM1", "COM1_"), ("null", "null")])
def test_no_time_line_gets_a_name_that_windows_reserves(tmp_path, name, stem):
    files = tuple(Member(write_file(tmp_path / f"{number}.edf", 60 * number)) for number in (0, 1))
    study = join_animals(new_study(tmp_path, [Animal(name, "", files)]))[0]
    assert study.animals[0].timeline.name == f"{stem}.timeline"


def test_a_report_has_no_row_for_each_bin_of_a_long_gap(tmp_path):
    gap = 20 * 3600
    for name, offset in (("a", 0), ("b", 300), ("c", gap)):
        write_file(tmp_path / f"rat1_{name}.edf", offset)
    study = made(tmp_path, outcome=MARKED, plan=AnalysisPlan(bin=60))
    add_marks(study.animals[0].timeline, Event(10, 2, "swd"), Event(gap + 10, 2, "swd"))
    findings = read_findings(study)
    *_, rows = next(section for section in report_sections(findings) if section.title == "Time course").blocks
    shown = [[row[rows.header.index(name)] for name in ("start", "count")] for row in rows.rows]
    empty = [[start, None] for start in (60, 120, 180, 240)]
    assert shown == [[0, 1], *empty, [300, 0], [360, None], [gap, 1]]
    assert len(findings.tables.long("bin")["start"]) == gap / 60 + 1


def test_files_whose_names_were_swapped_between_animals_are_named_and_not_joined(study):
    for number in (1, 2):
        write_file(study.folder / f"rat3_{number}.edf", 5000 + 60 * number)
    study = reopened(grown(study))
    one, other, spare = (study.folder / name for name in ("rat1_2.edf", "rat3_2.edf", "spare"))
    for old, new in ((one, spare), (other, one), (spare, other)):
        old.rename(new)
    study, notes = join_animals(study)
    assert "rat1_2.edf is not the file that was joined" in notes[0] and study.joining_due
    for old, new in ((one, spare), (other, one), (spare, other)):
        old.rename(new)
    assert work(finish_joining(study)[0])[0] == WORK[0]
