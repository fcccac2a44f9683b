import json
import runpy
from dataclasses import replace

import numpy as np
import pytest

from eegviewer.analysis.agreement.matching import match
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.spike_som.detector import NODE
from eegviewer.detectors.spike_som.entropy import approximate_entropy
from eegviewer.detectors.spike_som.epochs import CONTEXT, FEATURES, WINDOW, measure_epochs
from eegviewer.detectors.spike_som.spike_map import SIDE, SPIKE, SpikeMap
from eegviewer.detectors.spike_som.training import default_map
from eegviewer.simulation.transients import simulate_epochs
from tests.real_data import ROOT
from tests.spike_data import score

TRAINING = simulate_epochs(seed=1)
MARKS = TRAINING.annotations
SPIKES = [event for event in MARKS if event.label == "spike"]


def trained(examples=MARKS, recording=TRAINING, **settings):
    return SpikeMap.from_arrays(score("spike-som", recording, examples=examples, **settings)[0].arrays)


def entropy_by_definition(row, order):
    def phi(length):
        templates = np.lib.stride_tricks.sliding_window_view(row, length)
        return np.log(
            (np.abs(templates[:, None] - templates).max(axis=2) <= 0.2 * row.std()).mean(axis=1)
        ).mean()

    return phi(order) - phi(order + 1)


@pytest.mark.parametrize(("order", "size"), [(1, 100), (2, 100), (3, 100), (5, 64), (2, 150)])
def test_entropy_follows_its_definition(order, size):
    rows = np.random.default_rng(0).normal(size=(130, size)).cumsum(axis=1)
    rows[1], rows[2] = rows[1].round(), 1e6 * rows[2]
    ours = approximate_entropy(rows, order, 0.2 * rows.std(axis=1))
    for row in (0, 1, 2, 129):
        assert ours[row] == pytest.approx(entropy_by_definition(rows[row], order), abs=1e-9)


def test_features_of_a_triangle():
    window = np.interp(np.arange(WINDOW) - CONTEXT, [20, 22, 26, 60, 70, 80], [0, -100, 0, 0, 30, 0])
    epoch = window[CONTEXT:-CONTEXT]
    features = dict(zip(FEATURES, measure_epochs(window[None]).features[0], strict=True))
    del features["approximate entropy"]
    assert features == pytest.approx(
        {
            "maximum": 30,
            "minimum": -100,
            "range": 130,
            "time between extremes": 480,
            "wave duration": 60,
            "apex angle": 2 * np.degrees(np.arctan(20 / 100)),
            "mean": 0,
            "SD": epoch.std(),
            "variance": epoch.var(),
            "crest factor": 100 / epoch.std(),
        },
        rel=1e-5,
        abs=1e-5,
    )


def test_the_default_map_can_be_made_again():
    made, shipped = runpy.run_path(str(ROOT / "packaging" / "make_spike_map.py"))["make_map"](), default_map()
    np.testing.assert_allclose(made.windows, shipped.windows, atol=0.11)
    np.testing.assert_allclose(made.weights, shipped.weights, atol=0.05)
    assert made.node_classes.tolist() == shipped.node_classes.tolist()
    assert shipped.simulated.all()
    assert shipped.counts.sum(axis=0).tolist() == [18] * 5


def test_the_map_is_ordered_and_seeded():
    first = trained()
    grid = first.weights.reshape(SIDE, SIDE, -1)
    neighbours = np.linalg.norm(np.diff(grid, axis=0), axis=2).mean()
    assert neighbours < 0.5 * np.linalg.norm(first.weights[:, None] - first.weights, axis=2).mean()
    np.testing.assert_array_equal(trained().weights, first.weights)
    assert not np.allclose(trained(seed=1).weights, first.weights)
    np.testing.assert_allclose(np.linalg.norm(trained(normalisation="unit").weights, axis=1), 1)


@pytest.mark.parametrize("examples", [MARKS, SPIKES, [replace(event, label="mine") for event in SPIKES]])
def test_a_saved_map_finds_the_spikes_of_another_recording(examples, tmp_path):
    trained(examples).save(path := tmp_path / "map.json")
    other = simulate_epochs(per_class=40, seed=2)
    spikes = EventTable.of(event for event in other.annotations if event.label == "spike")
    found = match(spikes, score("spike-som", other, map=path)[1], other.duration)
    assert found.tp >= 26
    assert found.fp <= found.tp


def test_an_epoch_is_flagged_exactly_when_it_lands_on_a_spike_node():
    scores, _ = score("spike-som", TRAINING)
    (track,) = scores.tracks
    assert track.times[:3].tolist() == [0.5, 1.0, 1.5]
    assert track.flags(0).any()
    np.testing.assert_array_equal(track.flags(0), default_map().node_classes[track.extras[NODE]] == SPIKE)


def test_spike_labels_are_pooled_and_denials_are_not():
    names = {"spike": "Sharp wave", "background": "non-spike"}
    examples = [replace(event, label=names.get(event.label, event.label)) for event in MARKS]
    assert trained(examples).classes == ["spike", "alpha", "blink", "noise", "non-spike"]


@pytest.mark.parametrize(
    ("examples", "words"),
    [
        (SPIKES[:2], "Too few examples"),
        (MARKS[:10], "at least 3 labelled spike"),
        (SPIKES[:1] * 18, "identical"),
        ([event for event in MARKS if event.label != "spike"], "None of the examples is labelled spike"),
        ([replace(event, onset=1e4 + event.onset) for event in SPIKES], "outside the recording"),
    ],
)
def test_unusable_examples_are_refused(examples, words):
    with pytest.raises(EegViewerError, match=words):
        trained(examples)


@pytest.mark.parametrize(("gain", "words"), [(1, "identical"), (0, "flat")])
def test_copies_of_one_wave_and_flat_examples_are_refused(gain, words):
    recording = ArrayRecording(gain * np.tile(TRAINING.read(0, 0, 3), 20), 100)
    with pytest.raises(EegViewerError, match=words):
        trained([Event(1.5 + 3 * index, 0.05, "spike") for index in range(4, 16)], recording)


def test_opens_the_frozen_map():
    frozen = SpikeMap.load(ROOT / "tests" / "frozen" / "spike_map_v1.json")
    assert frozen.classes == ["spike", "alpha", "background", "blink", "noise"]
    np.testing.assert_array_equal(frozen.place(frozen.measure(frozen.windows))[0], frozen.nodes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "newer"),
        ({"format": "eegviewer learned model"}, "not a spike map"),
        ({"nodes": [49] * 90}, "damaged"),
        ({"labels": ["alpha"] * 90}, "damaged"),
        ({"entropy_order": 500}, "damaged"),
        ({"weights": [[1.0]]}, "damaged"),
    ],
)
def test_a_bad_map_is_refused(change, words, tmp_path):
    default_map().save(path := tmp_path / "map.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(EegViewerError, match=words):
        SpikeMap.load(path)
