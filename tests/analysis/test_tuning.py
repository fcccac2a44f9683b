import numpy as np
import pytest
from scipy import signal

from eegviewer.analysis.agreement.measures import compare
from eegviewer.analysis.agreement.tuning import trial_thresholds, tune
from eegviewer.analysis.contrast import contrast_scores, contrast_spectra
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.scores import Scores, Track


def tuned(scores, real, scored=None):
    found = EventTable.from_arrays(np.arange(len(scores)) * 10, 2, score=scores)
    marks = found.take(np.asarray(real))

    def judge(threshold):
        return compare(marks, found.take(found.score > threshold), 10 * len(scores), scored=scored)

    return tune(judge, trial_thresholds(Scores((), found), marks.spans, (-100, 100)), 0.5)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_is_close_to_that_of_trying_every_threshold(seed):
    rng = np.random.default_rng(seed)
    real = rng.random(600) < 0.1
    scores = rng.normal(2.5 * real)
    hits = np.cumsum(real[np.argsort(-scores)])
    tuning = tuned(scores, real)
    assert tuning.curves["f1"][tuning.best] >= (2 * hits / (np.arange(1, 601) + real.sum())).max() - 0.02
    flagged = scores > tuning.thresholds[:, None]
    np.testing.assert_allclose(tuning.curves["sensitivity"], flagged[:, real].mean(axis=1))
    np.testing.assert_allclose(
        tuning.curves["specificity"], 1 - 2 * flagged[:, ~real].sum(1) / (6000 - 2 * real.sum())
    )


def test_a_clear_gap_is_split_away_from_its_edges_and_only_scored_spans_count():
    tuning = tuned([1, 2, 10, 11, 1.5, 50], [False, False, True, True, False, False], scored=[0, 50])
    assert tuning.curves["f1"][tuning.best] == 1
    assert 3 < tuning.thresholds[tuning.best] < 9
    assert 0.5 in tuning.thresholds


def test_no_marks_are_refused():
    with pytest.raises(EegViewerError, match="nothing to tune"):
        tuned([1, 2], [False, False])


def test_spectra_equal_welch_on_each_side_and_skip_what_is_not_scored():
    samples = np.random.default_rng(0).normal(0, 1, 300 * 256)
    samples[100 * 256 : 140 * 256] += 5 * np.sin(2 * np.pi * 8 * np.arange(40 * 256) / 256)
    samples[200 * 256 :] *= 100
    recording = ArrayRecording(samples, 256, gaps=[[0, 100]])
    found = contrast_spectra(recording, 0, EventTable.from_arrays([100], [40]), [100, 200])
    assert found.counts == (40, 60)
    for curve, (start, stop) in ((found.inside, (100, 140)), (found.outside, (140, 200))):
        expected = signal.welch(samples[start * 256 : stop * 256], 256, np.hamming(256), noverlap=0)[1]
        np.testing.assert_allclose(curve, expected)
    assert np.isnan(contrast_spectra(recording, 0, EventTable.of(), [100, 200]).inside).all()


def test_histograms_separate_the_sides_even_for_point_events():
    values = np.where(np.isin(np.arange(100), [20, 50]), 1000.0, 10.0)
    found = contrast_scores(
        Track("", np.arange(100.0), values, 1), EventTable.from_arrays([20.2, 50], 0), [0, 79], log=True
    )
    assert found.counts == (2, 78)
    assert (found.inside[-1], found.outside[0]) == (1, 1)
    assert found.x[[0, -1]] == pytest.approx([1, 3], abs=0.03)
