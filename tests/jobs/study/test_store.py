"""Two computers, a sync tool and a failing disk, all at one study's file."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.cohort.animals import Animal, DosingSession
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study import store, versions
from eegviewer.jobs.study.design import Outcome, OutcomeSetup
from eegviewer.jobs.study.merging import changes_between, merge_studies, settled, taken_back
from eegviewer.jobs.study.storage import read_study
from eegviewer.jobs.study.store import StudyStore
from eegviewer.jobs.study.study_file import read_study_file

FROZEN = Path(__file__).parents[2] / "frozen"


class Computer:
    """One with a data folder of its own, which has the study open."""

    def __init__(self, home, path, monkeypatch):
        self.home, self.path, self.monkeypatch = home, path, monkeypatch
        self.study = self.store.read().study
        self.save(self.study)

    @property
    def store(self):
        self.monkeypatch.setenv("EEGVIEWER_HOME", str(self.home))
        return StudyStore(self.path)

    def save(self, study):
        synced = self.store.save(self.study, study)
        self.study = synced.study
        return synced

    def look(self):
        return self.save(self.study)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "trial").mkdir()
    return Path(shutil.copyfile(FROZEN / "study-1.study", tmp_path / "trial/trial.study"))


@pytest.fixture
def computers(path, tmp_path, monkeypatch):
    return [Computer(tmp_path / name, path, monkeypatch) for name in ("ana", "ben")]


def with_first(study, **fields):
    return replace(study, animals=(replace(study.animals[0], **fields), *study.animals[1:]))


def with_bin(study, seconds):
    return replace(study, plan=replace(study.plan, bin=seconds))


def group_and_bin(study):
    return study.animals[0].group, study.plan.bin


def test_changes_to_different_fields_are_both_kept(computers, path):
    ana, ben = computers
    ana.save(with_first(ana.study, group="drug"))
    synced = ben.save(with_bin(with_first(ben.study, name="Remy"), 600.0))
    assert synced.messages == ("Changed elsewhere, and taken in: the group of Remy: vehicle → drug.",)
    ana.look()
    for study in (ana.study, ben.study, read_study_file(path)):
        assert (study.animals[0].name, *group_and_bin(study), study.conflicts) == ("Remy", "drug", 600, ())


@pytest.mark.parametrize("leaves_copy", [False, True])
def test_changes_that_a_sync_tool_overwrote_come_back(computers, path, leaves_copy):
    ana, ben = computers
    original = path.read_bytes()
    ana.save(with_first(ana.study, group="drug"))
    if leaves_copy:
        shutil.copy(path, path.with_name("trial (Ana's conflicted copy).study"))
    path.write_bytes(original)  # Ben's computer has not received it.
    ben.save(with_bin(ben.study, 600.0))
    assert group_and_bin(ben.study) == ("drug" if leaves_copy else "vehicle", 600)
    ana.look()
    assert group_and_bin(read_study_file(path)) == ("drug", 600)

    # What was merged once is not merged again, so a later correction holds.
    ben.look()
    ben.save(with_first(ben.study, group="sham"))
    ana.look()
    assert group_and_bin(read_study(path.parent)[0]) == ("sham", 600) and not ana.study.conflicts


@pytest.mark.parametrize("use_other", [False, True])
def test_a_true_conflict_stays_on_both_computers_until_one_settles_it(computers, use_other):
    ana, ben = computers
    ana.save(with_first(ana.study, group="drug"))
    ben.save(with_first(ben.study, group="sham"))
    ben.save(with_bin(ben.study, 60.0))
    ana.look()
    (conflict,) = ana.study.conflicts
    assert "the group of rat1 at once: to sham, which is used, and to drug" in ana.study.remarks()[0]
    ana.save(settled(ana.study, conflict, use_other=use_other))
    ben.look()
    assert (ben.study.animals[0].group, ben.study.conflicts) == ("drug" if use_other else "sham", ())


def test_what_is_one_value_is_not_mixed_and_what_was_edited_is_not_removed(path):
    base = read_study_file(path)
    ours = replace(base, detect=DetectRequest("seizure"), animals=base.animals[1:])
    theirs = replace(with_first(base, group="drug"), detect=DetectRequest("swd", {"threshold": 0.5}))
    merged = merge_studies(base, ours, theirs)
    assert merged.detect == DetectRequest("seizure")
    assert {animal.name: animal.group for animal in merged.animals} == {"rat1": "drug", "rat5": "drug"}
    assert [conflict.title for conflict in merged.conflicts] == ["the detector", "the animal rat1"]
    assert len(settled(merged, merged.conflicts[1], use_other=True).animals) == 1


def test_an_edit_reaches_its_outcome_though_the_other_side_turned_to_another(path):
    base = replace(read_study_file(path), other_outcomes=(OutcomeSetup(Outcome("swd", ("spike",))),))
    ours = replace(base, outcome=replace(base.outcome, least_duration=2.0))
    merged = merge_studies(base, ours, base.with_outcomes(base.outcomes, 1))
    assert [(setup.outcome.labels, setup.outcome.least_duration) for setup in merged.outcomes] == [
        (("swd",), 2),
        (("spike",), 0),
    ]
    assert (merged.outcome.labels, merged.conflicts) == (("spike",), ())


def test_the_second_format_opens_whole(tmp_path):
    path = Path(shutil.copyfile(FROZEN / "study-2.study", tmp_path / "trial.study"))
    study, warnings = read_study(path)
    rat1, rat6 = study.animals
    assert (warnings, study.time_zone, study.recording_kind) == ([], "Europe/Berlin", "rat")
    assert (rat1.sessions, rat1.facts) == ((DosingSession("drug", "2024-03-04 17:01", 5.0),), {"sex": "f"})
    assert rat1.taken_out == [tmp_path / "rack/rack_17.edf"]
    assert rat6.signals == {tmp_path / "rat6.edf": "60.0:0123456789abcdef"}
    assert [(period.name, period.start, period.stop) for period in study.design.periods] == [
        ("baseline", -3600, 0)
    ]
    assert [setup.outcome.least_grade for setup in study.outcomes] == [None, 3]
    assert study.remarks()[0] == "rat5 (drug) is excluded, because its cap came off."
    assert settled(study, study.conflicts[0], use_other=True).animals[0].group == "vehicle"
    assert len(versions.StudyVersion.read(path).lineage) == 2


def test_one_file_given_to_two_animals_is_a_conflict(path):
    base = read_study_file(path)
    ours, theirs = (
        base.with_animals([*base.animals, Animal(name, "", (Member(path.parent / "new.edf"),))])
        for name in ("rat6", "rat7")
    )
    merged = merge_studies(base, ours, theirs)
    assert merged.animals[-1].name == "rat6"
    assert settled(merged, merged.conflicts[0], use_other=True).animals[-1].name == "rat7"


def test_undo_leaves_what_others_changed_since(path):
    before = read_study_file(path)
    after = with_first(before, group="drug", sessions=(DosingSession("drug", "2024-03-04 17:01", 5.0),))
    undone = taken_back(with_bin(after, 60.0), before, after)
    assert changes_between(before, undone) == ["the bin: 1800 → 60"]


def test_an_older_or_damaged_file_loses_nothing_and_an_edit_by_hand_is_taken(computers, path):
    ana, _ = computers
    original = path.read_bytes()
    ana.save(with_bin(ana.study, 600.0))
    for content, said in ((original, "lacked the latest"), (original[:99], "damaged"), (b"", "copy")):
        path.write_bytes(content)
        assert ana.store.read().study.plan.bin == 600 and path.read_bytes() == content
        assert said in ana.look().messages[0]
        assert read_study_file(path).plan.bin == 600
    assert len(list(path.parent.glob("*.damaged-*"))) == 2

    for old, new in ((600, 1800), (1800, 30)):
        path.write_text(path.read_text().replace(f'"bin": {old}', f'"bin": {new}'))
        assert (ana.look().study.plan.bin, ana.study.conflicts) == (new, ())


def test_a_change_waits_on_this_computer_while_the_folder_is_away(computers, path):
    ana, _ = computers
    away = path.parent.rename(path.parent.with_name("away"))
    assert "safe on this computer" in ana.save(with_bin(ana.study, 600.0)).not_saved
    away.rename(path.parent)
    assert not ana.look().not_saved and read_study_file(path).plan.bin == 600


def test_a_change_that_no_disk_takes_is_an_error(computers, monkeypatch):
    def full(path, text):
        raise EegViewerError("No space left.")

    for module in (store, versions):
        monkeypatch.setattr(module, "write_json_text", full)
    with pytest.raises(EegViewerError, match="NOT saved"):
        computers[0].save(with_bin(computers[0].study, 600.0))


def test_earlier_versions_say_what_changed_and_follow_a_moved_folder(computers, path, monkeypatch):
    ana, _ = computers
    monkeypatch.setattr(versions, "LAST_FEW", 2)
    for seconds in (10.0, 20.0, 30.0, 40.0, 50.0):
        ana.save(with_bin(ana.study, seconds))
    ana.path = path.parent.rename(path.parent.with_name("moved")) / path.name
    earlier = ana.store.earlier_versions(ana.study.seed)
    assert [version.study.plan.bin for version in earlier] == [50, 40, 30, 1800]
    assert earlier[0].changes == ("the bin: 40 → 50",)
    assert earlier[-1].study.animals[1].files[0].path == ana.path.parent / "rat5.edf"


def test_an_unknown_key_is_warned_of(path):
    assert read_study(path)[1] == []
    content = json.loads(path.read_text())
    content["plan"]["bins"] = 60
    content["animals"][1]["grup"] = "sham"
    path.write_text(json.dumps(content))
    study, warnings = read_study(path)
    assert (study.plan.bin, study.outcome) == (1800, Outcome("swd", ("swd",)))
    assert [warning.split("'")[1] for warning in warnings] == ["plan.bins", "animals[1].grup"]
