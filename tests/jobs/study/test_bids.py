"""A BIDS data set as a study."""

import csv

import numpy as np
import pytest

from eegviewer import EegViewerError, open_recording
from eegviewer.jobs.cohort.bids import bids_events
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.jobs.study.storage import read_study
from tests.edf_files import write_edf


@pytest.fixture
def data_set(tmp_path):
    folder = tmp_path / "trial"
    samples = np.random.default_rng(0).normal(0, 30, (1, 12_000))
    for subject, count in (("01", 1), ("02", 3), ("03", 2)):
        stem = folder / f"sub-{subject}/ses-a/eeg/sub-{subject}_ses-a_task-rest"
        stem.parent.mkdir(parents=True)
        write_edf(f"{stem}_eeg.edf", samples * count, 100)
        rows = "".join(f"{10 + 20 * row}\t5\tseizure\n" for row in range(count))
        stem.with_name(f"{stem.name}_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    (folder / "derivatives/sub-01/eeg").mkdir(parents=True)
    write_edf(folder / "derivatives/sub-01/eeg/sub-01_eeg.edf", samples, 100)
    (folder / "dataset_description.json").write_text("{}")
    (folder / "participants.tsv").write_text(
        "participant_id\tsex\tgroup\nsub-01\tF\tsaline\nsub-02\tn/a\tkainate\nsub-09\tM\tsaline\n"
    )
    return folder


@pytest.mark.parametrize("opened", ["", "participants.tsv"])
def test_subjects_are_animals_with_the_groups_and_facts_of_participants(data_set, opened):
    study, warnings = read_study(data_set / opened)
    assert [(animal.name, animal.group, len(animal.files), animal.facts) for animal in study.animals] == [
        ("sub-01", "saline", 1, {"sex": "F"}),
        ("sub-02", "kainate", 1, {}),
        ("sub-03", "", 1, {}),
    ]
    assert "without a group: sub-03" in warnings[0] and "without a recording: sub-09" in warnings[1]


def test_another_column_stands_in_for_the_group_aloud_and_a_repeated_subject_is_refused(data_set):
    (data_set / "participants.tsv").write_text("participant_id\tGenotype\n01\tKO\n02\tWT\n03\tWT\n")
    study, warnings = read_study(data_set)
    assert study.animals[0].group == "KO" and "'Genotype' is taken as the group" in warnings[0]
    (data_set / "participants.tsv").write_text("participant_id\tgroup\nsub-01\ta\nsub-01\tb\n")
    with pytest.raises(EegViewerError, match="listed twice"):
        read_study(data_set)


def test_the_events_files_are_counted(data_set, tmp_path, cli):
    outcome = cli("results", data_set, "--events", "In the file:seizure", "-o", tmp_path / "results.csv")
    assert (tmp_path / "results.csv").exists(), outcome.err
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        counts = {
            row["animal"]: float(row["value"]) for row in csv.DictReader(file) if row["measure"] == "count"
        }
    assert counts == {"sub-01": 1, "sub-02": 3, "sub-03": 2}


def test_a_time_line_has_the_events_of_its_files(data_set, tmp_path):
    timeline = join(JoinRequest(tuple(data_set.glob("sub-02/*/eeg/*.edf")), tmp_path / "a.timeline")).path
    assert bids_events(open_recording(timeline), []).onset.tolist() == [10, 30, 50]
