import numpy as np
import pytest
from scipy import stats

from eegviewer.analysis.probe.embedding import EMBEDDING, estimate_embedding
from eegviewer.analysis.probe.evoked import evoked_response
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.features.probe.dynamics import Lyapunov, cao_dimension, first_information_minimum
from eegviewer.features.probe.epochs import cut_epochs
from eegviewer.features.probe.kernels import mutual_information
from eegviewer.features.probe.measures import NAMES, measure_epochs
from eegviewer.features.probe.stimuli import find_stimuli
from eegviewer.features.probe_feature import FEATURE
from eegviewer.simulation.stimulated import Protocol, simulate_animal
from tests.probe import known


def epochs_of(recording, given=known.NONE, **overrides):
    settings = FEATURE.settings(None, overrides)
    return cut_epochs(recording, 0, find_stimuli(recording, settings, given), settings)


@pytest.fixture(scope="module")
def animal():
    return simulate_animal(Protocol(15, discharges_from=0, locks_at=6))


def test_all_seven_agree_with_plain_numpy(animal):
    (series,) = known.probe(animal.recording(), stimulus="STIM").series
    pulses = animal.pulses[: len(series.times)]
    assert (series.channel, tuple(series.values)) == ("EEG", NAMES)
    np.testing.assert_allclose(series.times, pulses + 0.5, atol=0.001)
    ours = np.column_stack(list(series.values.values()))
    np.testing.assert_allclose(ours, known.plain_measures(animal.samples[0], pulses), rtol=2e-3)


def test_batches_gain_and_offset_change_nothing(animal):
    settings = FEATURE.settings()
    whole = measure_epochs(epochs_of(animal.recording()), NAMES, settings)
    scaled = epochs_of(ArrayRecording(animal.samples * 1e-3 + 50, 1000))
    for name, values in measure_epochs(scaled, NAMES, settings, batch=1).items():
        np.testing.assert_allclose(values * (1e6 if name == "variance" else 1), whole[name], rtol=1e-3)


def test_the_lyapunov_exponent_keeps_its_unit_at_another_rate(animal):
    from scipy.signal import resample_poly

    rates = [ArrayRecording(resample_poly(animal.samples[0], up, 1), 1000 * up) for up in (1, 2)]
    slow, fast = (known.probe(recording).series[0].values["lyapunov"] for recording in rates)
    assert fast.mean() == pytest.approx(slow.mean(), rel=0.15)


def test_gaps_and_flat_stretches_are_undefined_and_short_recordings_refused(animal):
    samples = np.concatenate([np.full(4000, 0.1), animal.samples[0]])
    (series,) = known.probe(ArrayRecording(samples, 1000, gaps=[(9, 13)])).series
    assert series.times.tolist() == [1, 3, 5, 7, 15, 17]
    assert np.isfinite(series.values["correlation"]).tolist() == [False, False, False, True, False, True]
    for name in ("skewness", "kurtosis", "gain", "boxcount", "lyapunov"):
        assert np.isfinite(series.values[name]).tolist() == [False] * 2 + [True] * 4, name
    with pytest.raises(EegViewerError, match="No whole epoch"):
        known.probe(ArrayRecording(samples[:1500], 1000))


def test_epochs_shrink_to_a_short_period(animal):
    result = known.probe(animal.recording(), period=0.5, measures="gain")
    assert result.series[0].window == 0.5
    assert "at 0.5 s; if it is not, set first_pulse" in result.notes[0]
    assert "from -0.25 to 0.25 s" in result.notes[1]


def test_lyapunov_of_known_systems():
    for_maps = Lyapunov(2, 1, 10, 1, 5)
    assert for_maps.exponent(known.logistic(2000)) == pytest.approx(known.LOGISTIC_BITS, rel=0.1)
    assert for_maps.exponent(known.henon(2000)) == pytest.approx(known.HENON_BITS, rel=0.1)
    for hertz in (7.3, 10):
        assert (
            abs(Lyapunov(7, 8, 40, 20, 120).exponent(np.sin(2 * np.pi * hertz * np.arange(2000) / 1000)))
            < 2e-4
        )


def test_cao_finds_two_dimensions_for_henon_and_more_for_noise():
    assert cao_dimension(known.henon(2000), 1) == 2
    assert cao_dimension(np.random.default_rng(0).normal(size=2000), 1) >= 5


def test_mutual_information():
    from sklearn.metrics import mutual_info_score

    rng = np.random.default_rng(0)
    bins = np.cumsum(rng.integers(0, 2, 500)) % 6
    expected = [mutual_info_score(bins[:-lag], bins[lag:]) / np.log(2) for lag in (1, 2, 3)]
    np.testing.assert_allclose(mutual_information(bins, 6, 3), expected)
    sine = np.sin(2 * np.pi * np.arange(8000) / 40.3) + rng.normal(0, 0.5, 8000)
    assert first_information_minimum(sine, 50) == 10


def test_the_embedding_offers_the_modes():
    noisy = np.sin(2 * np.pi * np.arange(6000) / 24.1) + np.random.default_rng(0).normal(0, 0.5, 6000)
    found = estimate_embedding(epochs_of(ArrayRecording(noisy, 500)), EMBEDDING.settings())
    assert found.delay == 12
    assert found.dimension == stats.mode(found.dimensions).mode
    assert found.tables()["delays"]["epochs"].sum() == 6


def test_the_mean_response_and_the_images():
    trials = np.random.default_rng(0).normal(size=(20, 400)) + np.linspace(0, 5, 400)
    given = EventTable.from_arrays(np.delete(0.5 + 2 * np.arange(20), 15), 0)
    evoked = evoked_response(epochs_of(ArrayRecording(trials.ravel(), 200), given))
    trials -= trials[:, :98].mean(axis=1, keepdims=True)
    trials[:, 98:103] = trials[15] = np.nan
    np.testing.assert_allclose(evoked.image, trials, atol=1e-5)
    np.testing.assert_allclose(evoked.averaged_image()[5], trials[2:9].mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(evoked.mean, np.delete(trials, 15, axis=0).mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(evoked.error[103:], stats.sem(np.delete(trials, 15, axis=0)[:, 103:]))


def test_a_missing_sample_does_not_blank_the_mean_response():
    samples = np.tile(np.arange(400.0), 10)
    samples[[450, 1100]] = np.nan
    given = EventTable.from_arrays(0.5 + 2 * np.arange(10), 0)
    evoked = evoked_response(epochs_of(ArrayRecording(samples, 200), given))
    np.testing.assert_allclose(evoked.mean[103:], np.arange(103, 400) - 48.5)
    assert evoked.tables()["response"]["epochs"][[0, 100, 300]].tolist() == [9, 0, 8]


def test_correlation_and_gain_tell_a_real_response_from_none(data):
    clear, absent = (
        known.probe(*known.real_trials(data / "evoked" / name), measures="correlation,gain").series[0].values
        for name in ("Fig6_a_significant_example.mat", "Fig6_b_insignificant_example.mat")
    )
    for name in ("correlation", "gain"):
        assert (
            stats.mannwhitneyu(clear[name], absent[name], alternative="greater", nan_policy="omit").pvalue
            < 0.02
        )
