from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from eegviewer.analysis.probe.groups import GROUPS, AnimalMeasures, ProbedAnimal, align, alignments
from eegviewer.analysis.statistics import kruskal_dunn, mann_whitney
from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.cohort.members import read_cohort_table
from eegviewer.jobs.group_study import read_study
from tests.probe import known


def test_the_published_table():
    for table, p in ((known.ONSETS, 0.91), (known.DURATIONS, 0.97)):
        stimulated, control = map(np.array, table.values())
        assert round(mann_whitney(np.append(stimulated, np.nan), control)[1], 2) == p


def test_kruskal_wallis_and_dunn_with_ties_and_missing_values():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1, 2, 3], [6, 9, 6, 6])
    values = (rng.integers(0, 6, (27, 40)) + groups[:, None]).astype(float)
    values[rng.random(values.shape) < 0.15] = np.nan
    tests = kruskal_dunn(values, groups)
    for index, column in enumerate(values.T):
        expected = stats.kruskal(*(column[groups == g] for g in range(4)), nan_policy="omit")
        assert (tests.statistic[index], tests.p[index]) == pytest.approx(tuple(expected))
        present = np.isfinite(column)
        ranks, own, count = stats.rankdata(column[present]), groups[present], present.sum()
        variance = count * (count + 1) / 12 * stats.tiecorrect(ranks)
        for one, other in combinations(range(4), 2):
            a, b = ranks[own == one], ranks[own == other]
            z = (a.mean() - b.mean()) / np.sqrt(variance * (1 / len(a) + 1 / len(b)))
            assert tests.pairwise[one, other, index] == pytest.approx(2 * stats.norm.sf(abs(z)))
    np.testing.assert_allclose(tests.uniqueness[0], 1 - tests.pairwise[0, 1:].max(axis=0))


def test_columns_that_cannot_be_tested():
    nan = np.nan
    values = np.array(
        [[1, 1, nan, 1], [1, 2, nan, 2], [1, nan, nan, 3], [1, nan, nan, 4], [1, nan, nan, nan]]
    )
    tests = kruskal_dunn(values, np.array([0, 0, 1, 1, 2]))
    assert np.isnan(tests.p[:3]).all() and np.isnan(tests.uniqueness[:, :3]).all()
    assert tests.p[3] == pytest.approx(stats.kruskal([1, 2], [3, 4]).pvalue)
    np.testing.assert_allclose(tests.uniqueness[:, 3], [1 - tests.p[3], 1 - tests.p[3], nan])
    values[4, 0], values[0, 0] = 5, 0
    assert np.isnan(kruskal_dunn(values, np.array([0, 0, 1, 1, 2])).uniqueness[:, 3]).all()


def animals(*rows):
    return [
        ProbedAnimal(str(i), "ab"[i % 2], "", onset, 5, recorded) for i, (onset, recorded) in enumerate(rows)
    ]


def test_animals_without_a_seizure_take_the_median_onset_or_their_end():
    seizing, calm = [(100, 200), (300, 400), (800, 900)], [(np.nan, 1000), (np.nan, 250)]
    assert alignments(animals(*seizing, *calm), 40).tolist() == [100, 300, 800, 300, 210]
    assert alignments(animals(*calm), 40).tolist() == [960, 210]


def test_measures_line_up_on_each_onset():
    times = np.arange(1, 200, 2.0)
    measured = [AnimalMeasures(times, 2.0, {"gain": times - onset}) for onset in (50, 180)]
    study = align(animals((50, 200), (180, 200)), measured, GROUPS.settings())
    assert (study.times[0], study.times[-1]) == (-179, 39)
    np.testing.assert_array_equal(study.values["gain"][0], np.where(study.times > -50, study.times, np.nan))
    np.testing.assert_array_equal(study.means("gain")[1], np.where(study.times < 20, study.times, np.nan))


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "é.edf").touch()
    text = "File;Group;Onset (s)\r\ndata\\é.edf;Control;12,5\r\n;control. ;\r\n"
    (tmp_path / "study.csv").write_bytes(text.encode("utf-16"))
    first, second = read_study(tmp_path / "study.csv")[0]
    assert (first.animal, first.recording, first.onset) == ("é", tmp_path / "data" / "é.edf", 12.5)
    assert (second.group, second.recording) == ("Control", None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("recording,kind\na.edf,x\nb.edf,y", "no column 'group'"),
        ("recording,group\na.edf,x\nb.edf,y", "row 3: the recording .*b.edf does not exist"),
        ("recording,group\na.edf,x\na.edf,y", "listed twice"),
        ("group,onset\nx,1\n,2", "row 3: the group is missing"),
        ("group,onset (min)\nx,1\ny,2", "in seconds"),
        ("group,onset\nx,1\ny,soon", "'soon'"),
        ("group,onset\n" + "x,1\n" * 501, "from 2 to 500"),
    ],
    ids=range(7),
)
def test_a_bad_table_names_its_fault(tmp_path, text, cause):
    (tmp_path / "a.edf").touch()
    (tmp_path / "study.csv").write_text(text)
    with pytest.raises(EegViewerError, match=cause):
        read_study(tmp_path / "study.csv")


@pytest.mark.parametrize(
    "headings",
    ["Arquivo;Grupo;Paciente;Canal", "File name;Group;Patient;Channels", "filename;group;subject;canais"],
)
def test_groups_reads_a_table_as_batch_does(tmp_path, headings):
    for name in ("cr\u00f4nico.edf", "b.edf"):
        (tmp_path / name).touch()
    table = tmp_path / "study.csv"
    table.write_text(f"{headings}\ncro\u0302nico.edf;WT;r1;C3\nb.edf;wt;r2;C4\n", encoding="utf-8")
    expected = [(tmp_path / "cr\u00f4nico.edf", "WT", "r1", "C3"), (tmp_path / "b.edf", "WT", "r2", "C4")]
    if (tmp_path / "cro\u0302nico.edf").exists():  # macOS takes either spelling.
        expected[0] = (tmp_path / "cro\u0302nico.edf", *expected[0][1:])
    assert [(row.recording, row.group, row.animal, row.channel) for row in read_study(table)[0]] == expected
    assert [(m.path, m.group, m.animal, *m.channels) for m in read_cohort_table(table)[0]] == expected
