import numpy as np
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import ArrayRecording
from eegviewer.features.probe.pulses import NoPulses, recover_pulses

RATE = 1000
SHAPES = {
    "one sample": [1.0],
    "biphasic": [1.0, 1.0, -1.0, -1.0],
    "wide": [1.0] * 100,
    "decaying": np.exp(-np.arange(200) / 30),
    "burst": ([1.0] + [0.0] * 19) * 5,
}


def channel(times, seconds, shape=(1.0,), size=500, noise=5, gaps=()):
    samples = 300 + np.random.default_rng(0).normal(0, noise, round(seconds * RATE))
    for at in np.rint(np.asarray(times) * RATE).astype(int):
        samples[at : at + len(shape)] += size * np.asarray(shape)
    return ArrayRecording(samples, RATE, ["STIM"], gaps=gaps)


@pytest.mark.parametrize("period", [0.1, 0.7, 2.0, 2.0004, 11.0])
@pytest.mark.parametrize("size", [500, -500])
def test_a_train_with_missing_and_spurious_pulses(period, size):
    rng, true = np.random.default_rng(1), 0.31 + period * np.arange(100)
    lost = np.isin(np.arange(100), [*rng.choice(np.arange(1, 99), 7, replace=False), 40, 41, 42])
    spurious = rng.choice(true[:-1], 10) + rng.uniform(0.15, 0.85, 10) * period
    train, notes = recover_pulses(channel([*true[~lost], *spurious], true[-1] + 1, size=size))
    np.testing.assert_allclose(train.times, true, atol=0.001)
    assert train.filled.tolist() == lost.tolist()
    assert train.period == pytest.approx(period, abs=2e-4)
    assert f"filled in: {lost.sum()} of 100" in notes[0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("size", "noise"), [(500, 5), (-5, 0)])
def test_the_leading_edge_of_any_shape(shape, size, noise):
    true = np.arange(1, 60, 2.0)
    train, _ = recover_pulses(channel(true, 61, SHAPES[shape], size, noise))
    np.testing.assert_allclose(train.times, true)


def test_pulses_of_alternating_polarity_all_count():
    true = np.arange(1, 60, 2.0)
    samples = channel(true[::2], 61).read(0) - channel(true[1::2], 61, noise=0).read(0)
    np.testing.assert_allclose(recover_pulses(ArrayRecording(samples, RATE))[0].times, true)


def test_jitter_is_followed_and_a_pause_is_not_filled():
    true = np.delete(
        np.arange(1, 300, 2.0) + np.random.default_rng(0).uniform(-0.02, 0.02, 150), np.s_[50:100]
    )
    train, notes = recover_pulses(channel(true, 301))
    np.testing.assert_allclose(train.times, true, atol=0.001)
    assert "Pauses" in notes[0]


def test_the_published_rule_keeps_the_first_pulse_of_each_half_period():
    times = [1, 3, 3.4, 5, 6.5, 7, 9, 13, 15, 17, 19]
    train, _ = recover_pulses(channel(times, 20, noise=0), 2.0, "published")
    assert train.times.tolist() == [1, 3, 5, 6.5, 9, 11, 13, 15, 17, 19]
    assert train.times[train.filled].tolist() == [11]


@pytest.mark.parametrize("block", [1000, 1001, 777])
def test_blocks_and_gaps_change_nothing(block):
    recording = channel(np.arange(1, 40, 2.0), 41, gaps=[(10.2, 10.7)])
    assert recover_pulses(recording, block_samples=block)[0].times.tolist() == list(range(1, 40, 2))


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(9000),
        np.random.default_rng(0).normal(size=1_000_000),
        np.sin(np.arange(9000) / 10),
        np.ones(1),
    ],
    ids=["flat", "noise", "sine", "one sample"],
)
def test_a_channel_without_pulses(samples):
    with pytest.raises(NoPulses, match="No pulses"):
        recover_pulses(ArrayRecording(samples, RATE))


@pytest.mark.parametrize("waits", [(0.5, 3.5), (1.5, 2.5)])
@pytest.mark.parametrize("count", [20, 200])
def test_an_irregular_train_is_refused_unless_asked_for(waits, count):
    times = np.cumsum(np.random.default_rng(2).uniform(*waits, count)).round(3)
    recording = channel(times, times[-1] + 1, noise=0)
    with pytest.raises(EegViewerError, match=r"irregular.*recovery to all"):
        recover_pulses(recording)
    np.testing.assert_allclose(recover_pulses(recording, recovery="all")[0].times, times)
