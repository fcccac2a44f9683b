import numpy as np
import pytest
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from eegviewer.analysis.probe import shapes
from eegviewer.analysis.probe.sorting import propose_templates
from eegviewer.analysis.probe.tracking import distances
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.simulation.stimulated import Protocol, simulate_animal, waveform
from tests.probe import known


@pytest.fixture(scope="module")
def planted():
    animal = simulate_animal(Protocol(300, discharges_from=0, discharge_rate=0.8))
    return animal, EventTable.from_arrays(animal.discharges - 0.128, 0.256)


@pytest.mark.parametrize("method", ["pca", "wavelet", "ar-ridge"])
def test_three_planted_waveforms_are_sorted(planted, method):
    animal, events = planted
    sorting = known.sort(animal.recording(), events, stimulus="STIM", method=method)
    assert adjusted_rand_score(animal.kinds, sorting.clusters) >= 0.9
    assert sorting.features.shape == (len(events), 10)
    np.testing.assert_allclose(
        sorting.latencies, (animal.discharges - animal.pulses[0] + 0.5) % 2 - 0.5, atol=0.002
    )


@pytest.mark.parametrize(("method", "sorts"), [("wavelet", True), ("ar", False)])
def test_sorting_agrees_with_the_method_written_out_even_where_that_fails(method, sorts):
    animal = simulate_animal(Protocol(300, period=None, discharges_from=0, discharge_rate=0.8))
    events = EventTable.from_arrays(animal.discharges - 0.128, 0.256)
    waveforms = animal.samples[
        0, np.rint(animal.discharges * 1000).astype(int)[:, None] + np.arange(-128, 128)
    ]
    plain = KMeans(3, n_init=8, random_state=0).fit_predict(known.plain_features(waveforms, method))
    ours = known.sort(animal.recording(), events, method=method).clusters
    assert adjusted_rand_score(plain, ours) > (0.99 if sorts else 0.7)
    assert adjusted_rand_score(animal.kinds, plain) == pytest.approx(float(sorts), abs=0.1)


def test_features_against_other_implementations():
    rows = np.random.default_rng(0).normal(size=(60, 256)).cumsum(axis=1)
    expected = PCA(10, svd_solver="full").fit_transform(stats.zscore(rows, axis=1))
    np.testing.assert_allclose(np.abs(shapes.principal_components(rows)), np.abs(expected), atol=1e-8)
    centred = rows[0] - rows[0].mean()
    lags = np.column_stack([centred[10 - lag : -lag] for lag in range(1, 11)])
    np.testing.assert_allclose(
        shapes.autoregression(rows)[0], np.linalg.lstsq(lags, centred[10:])[0], atol=1e-8
    )
    bounded = np.random.default_rng(0).uniform(size=(200, 4)) ** 2
    np.testing.assert_allclose(
        200 * shapes.jarque_bera(bounded), stats.jarque_bera(bounded, axis=0).statistic
    )


def test_clusters_are_named_merged_and_become_labels(planted):
    animal, events = planted
    sorting = known.sort(animal.recording(), events)
    sizes = np.bincount(sorting.clusters)
    merged = sorting.named(["sharp", "slow", " sharp"])
    assert merged.labelled().label.tolist().count("sharp") == sizes[0] + sizes[2]
    tables = merged.tables()
    assert tables["counts"]["count slow"].sum() == sizes[1]
    np.testing.assert_allclose(
        tables["return-map"]["next_interval"], np.diff(animal.discharges)[1:], atol=1e-5
    )
    with pytest.raises(EegViewerError, match="3 clusters"):
        sorting.named(["one"])


def test_too_few_or_identical_waveforms(planted):
    animal, events = planted
    with pytest.raises(EegViewerError, match="2 discharges, too few"):
        known.sort(animal.recording(), events.take(slice(2)))
    repeated = ArrayRecording(np.tile(waveform(0, np.linspace(-0.5, 0.5, 1000)), 20), 1000)
    for method in shapes.METHODS:
        sorting = known.sort(repeated, EventTable.from_arrays(np.arange(21) + 0.4, 0.2), method=method)
        assert (sorting.names, len(sorting.events)) == (("cluster 1",), 20)


def test_each_cluster_proposes_an_early_member(planted):
    animal, events = planted
    labelled = known.sort(animal.recording(), events).labelled()
    spans = propose_templates(animal.recording(), labelled, np.zeros((0, 2)))
    rows, apart = known.nearest(np.mean(list(spans.values()), axis=1), animal.discharges)
    assert sorted(animal.kinds[rows]) == [0, 1, 2]
    assert apart.max() < 0.002 and animal.discharges[rows].max() < 50


def test_distance_is_one_minus_pearson():
    samples = 1e4 + np.random.default_rng(0).normal(size=400)
    samples[200], samples[300:] = np.nan, 1e4
    found = distances(samples, samples[30:80])
    np.testing.assert_allclose(
        found[:150],
        [1 - np.corrcoef(samples[i : i + 50], samples[30:80])[0, 1] for i in range(150)],
        atol=1e-9,
    )
    assert (found[151:201] == 2).all() and (found[300:] == 2).all()


def test_a_changing_waveform_is_tracked_to_the_end():
    recording, times = known.changing_waveform(600)
    first = round(times[0] * 1000) - 125
    tracking = known.track(recording, {"one": (first / 1000, first / 1000 + 0.25)}, period=3)
    (one,) = tracking.templates
    assert known.nearest(times[1:], one.onsets + 0.125)[1].max() < 0.01
    assert len(one.onsets) == len(times) - 1 and all("first_pulse" in note for note in tracking.notes)
    final = waveform(1, np.arange(-125, 125) / 1000)
    assert np.corrcoef(one.shapes[0], final)[0, 1] < 0.4 < 0.9 < np.corrcoef(one.shapes[-1], final)[0, 1]


def test_tracking_agrees_with_plain_numpy(planted):
    animal, _ = planted
    signal, first = animal.samples[0, :104_000], round(animal.discharges[0] * 1000) - 125
    ours = known.track(ArrayRecording(signal, 1000), {"one": (first / 1000, first / 1000 + 0.25)}).templates[
        0
    ]
    plain = known.plain_tracking(signal, first, first + 250)
    assert np.rint(ours.onsets[ours.onsets < 80] * 1000).tolist() == plain[plain < 80_000].tolist()


@pytest.mark.parametrize(("rival", "converge"), [(1, True), (2, False)])
def test_converging_templates_are_reported(rival, converge):
    recording, times = known.changing_waveform(400, rival=rival)
    tracking = known.track(
        recording, {"a": (times[0] - 0.125, times[0] + 0.125), "b": (times[0] + 1.4, times[0] + 1.65)}
    )
    assert any("converge" in note for note in tracking.notes) == converge
    assert tracking.pairs[0].correlations[0] < 0.9


def test_a_waveform_that_stops_is_reported_lost():
    recording, times = known.changing_waveform(400)
    signal = recording.read(0)
    signal[300_000:] = np.random.default_rng(0).normal(0, 25, 100_000)
    tracking = known.track(ArrayRecording(signal, 1000), {"a": (times[0] - 0.125, times[0] + 0.125)})
    assert "is lost" in tracking.notes[0]
    assert tracking.events().measures["forced"].sum() == 15


def test_the_scrap_of_a_window_before_a_gap_does_not_replace_the_template():
    recording, times = known.changing_waveform(400)
    start = times[0] + 0.125 + 100
    broken = ArrayRecording(recording.read(0), 1000, gaps=[(start + 0.9, start + 60)])
    events = known.track(broken, {"a": (times[0] - 0.125, times[0] + 0.125)}).events()
    assert not events.measures["forced"].any()
    assert known.nearest(times[times > start + 100], events.onset + 0.125)[1].max() < 0.01


def test_no_interval_of_the_return_map_spans_a_gap(planted):
    animal, events = planted
    returns = known.sort(ArrayRecording(animal.samples[0], 1000, gaps=[(100, 200)]), events).return_map()
    assert np.isnan(returns["interval"]).sum() == np.isnan(returns["next_interval"]).sum() == 1
    assert np.nanmax(returns["interval"]) < 20


def test_tracking_resumes_after_a_gap_and_stops_where_asked():
    recording, times = known.changing_waveform(400)
    broken = ArrayRecording(recording.read(0), 1000, gaps=[(100, 150)])
    onsets = known.track(broken, {"a": (times[0] - 0.125, times[0] + 0.125)}, until=300).events().onset
    assert not np.any((onsets > 99.75) & (onsets < 150))
    assert 295 < onsets[-1] < 300 and known.nearest(onsets[-30:] + 0.125, times)[1].max() < 0.01
