import numpy as np
import pandas as pd
import pytest
from scipy import stats

from eegviewer import open_recording
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.jobs.peri_ictal import peri_ictal_section
from eegviewer.jobs.seizure_marks import find_marks
from eegviewer.reports.page import render_page
from eegviewer.review.changes import Edit, EventChange
from eegviewer.review.review import OWN_LAYER, Review
from tests.hfo_signals import write_seizure_edf

OPTIONS = ("--feature", "dfa", "--before", 60, "--after", 60)


def events_file(path, *rows):
    path.write_text("\n".join(["onset\tduration\ttrial_type", *rows]) + "\n")
    return path


def mark(path, *events):
    with Review(open_recording(path)) as review:
        added = review.numbered(EventTable.of(events))
        review.do(Edit("Mark", (EventChange(OWN_LAYER, EventTable.of(), added),)))


def test_the_exported_tests_follow_from_the_exported_segments(cli, tmp_path):
    paths = [write_seizure_edf(tmp_path / f"{seed}.edf", seed) for seed in range(3)]
    outcome = cli("peri-ictal", *paths, *OPTIONS, "-o", tmp_path / "out")
    assert outcome.status == 0, outcome.err
    assert "Mean ± SD" in outcome.out
    groups, tests, recordings, segments = (
        pd.read_csv(tmp_path / "out" / f"{name}.tsv", sep="\t")
        for name in ("groups", "tests", "recordings", "segments")
    )
    alpha = groups[groups.value == "alpha1"].set_index("group")
    assert alpha["mean"][["distant", "ictal"]].tolist() == pytest.approx([0.54, 1.5], abs=0.05)
    assert alpha.n.to_dict() == segments.groupby("group").size().to_dict()
    assert len(tests) == 2 * 2 * 6
    means = recordings.set_index(["value", "group"]).sort_index()["mean"]
    for row in tests.itertuples():
        pair = (row.second, row.first)
        if row.test == "welch":
            expected = stats.ttest_ind(
                *(segments[segments.group == g][row.value] for g in pair), equal_var=False
            )
        else:
            expected = stats.ttest_rel(*(means[row.value, g].to_numpy() for g in pair))
        assert row.p == pytest.approx(expected.pvalue, rel=1e-6)
    assert (tmp_path / "out" / "report.html").read_text(encoding="utf-8").count('role="img"') == 6


def test_an_empty_group_and_a_recording_without_seizures_are_named(cli, tmp_path):
    marked, plain = (
        write_seizure_edf(tmp_path / "a.edf"),
        write_seizure_edf(tmp_path / "b.edf", label="noise"),
    )
    assert "The distant group is empty" in cli("peri-ictal", marked, "--feature", "dfa").err
    assert "b.edf: No seizure is marked" in cli("peri-ictal", marked, plain, *OPTIONS).err
    assert cli("peri-ictal", plain, *OPTIONS, "--label", "Noise").status == 0


def test_where_seizures_are_found(tmp_path):
    path = write_seizure_edf(tmp_path / "sub-1_eeg.edf", label="noise")

    def onsets(file=None):
        return find_marks(open_recording(path), file=file).seizures.onset.tolist()

    assert onsets() == []
    events_file(tmp_path / "sub-1_events.tsv", "10\t5\tsz_foc_a", "50\t5\tspike")
    assert onsets() == [10]
    mark(path, Event(10, 5, "sz_foc_a", status=Status.REJECTED), Event(20, 5, "swd", status=Status.PROPOSED))
    assert onsets() == []
    mark(path, Event(30, 5, "Seizure"))
    assert onsets() == [30]
    assert onsets(events_file(tmp_path / "other.tsv", "40\t5\tseizure")) == [40]


def test_bad_input_is_refused(cli, tmp_path):
    one, two = (write_seizure_edf(tmp_path / name, label="noise") for name in ("a.edf", "b.edf"))
    marks = events_file(tmp_path / "groups.tsv", "100\t20\tseizure")
    cli("peri-ictal", one, *OPTIONS).refused("No seizure is marked")
    cli("peri-ictal", one, one, *OPTIONS).refused("more than once")
    cli("peri-ictal", one, two, *OPTIONS, "--seizures", marks).refused("once for each")
    cli("peri-ictal", one, *OPTIONS, "--seizures", marks, "-o", tmp_path).refused("replace an input")
    cli("peri-ictal", one, *OPTIONS, "-o", one).refused("folder")
    cli("peri-ictal", one, *OPTIONS, "--before", "-1").refused("before")
    cli("peri-ictal", one, *OPTIONS, "--seizures", marks, "--set", "window=900").refused("a.edf", "900 s")
    cli("peri-ictal", one, *OPTIONS, "--seizures", marks, "--channel", "Zz").refused("a.edf", "Zz")


@pytest.mark.parametrize("feature", ["dfa", "hfo-rate"])
def test_the_section_of_a_report(tmp_path, feature):
    recording = open_recording(write_seizure_edf(tmp_path / "a&b.edf"))
    page = render_page(
        "Report", [peri_ictal_section(recording, EventTable.of(recording.annotations), feature)]
    )
    assert all(text in page for text in ("ictal − pre-ictal", "distant group is empty", "a&amp;b.edf"))
    assert "No seizure" in render_page("Report", [peri_ictal_section(recording, EventTable.of(), feature)])


def test_real_clips_find_their_events_files(cli, data, tmp_path):
    clips = sorted((data / "human-seizures").glob("chb01_*.edf"))
    assert cli("peri-ictal", *clips, "--feature", "dfa", "-o", tmp_path).status == 0
    tests = pd.read_csv(tmp_path / "tests.tsv", sep="\t").dropna()
    assert set(tests["first"]) == {"pre-ictal"}
    assert np.array_equal(tests[tests.test == "by-recording"].n_first, [len(clips)] * 2)
