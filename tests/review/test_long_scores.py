import numpy as np
import pytest

from eegviewer.core.events import EventTable
from eegviewer.core.scores import Scores, Track
from eegviewer.review.storage.codec import RunOutput, pack_output, unpack_output, write_output

COUNT = 600_000


def output_of(times, step):
    values = np.zeros(COUNT, np.float32)
    values[::50] = np.arange(COUNT // 50)
    return RunOutput(
        Scores((Track("a", times, values, step), Track("b", times, -values, step))), EventTable.of()
    )


@pytest.mark.parametrize("step", [0.25, 1 / 7])
def test_a_long_run_is_stored_small_and_comes_back_at_its_times(step):
    times = 2_000_000 + step * (np.arange(COUNT) + 0.5)
    times[1000:] += 3600.123
    times[-1] += 0.001
    packed = pack_output(output := output_of(times, step))
    first, second = unpack_output(packed).scores.tracks
    assert len(packed) < times.nbytes / 10
    np.testing.assert_allclose(first.times, times, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(second.values, output.scores.tracks[1].values)
    assert second.times is first.times


@pytest.mark.parametrize(
    "steps", [np.full(COUNT, 0.25 + 5e-8), np.random.default_rng(0).uniform(0.2, 0.3, COUNT)]
)
def test_times_that_drift_or_scatter_are_kept_as_they_are(steps):
    times = steps.cumsum()
    np.testing.assert_array_equal(
        unpack_output(pack_output(output_of(times, 0.25))).scores.tracks[0].times, times
    )


def test_a_batch_keeps_every_time(tmp_path):
    times = 0.25 * np.arange(COUNT)
    write_output(output_of(times, 0.25), tmp_path / "scores.npz")
    with np.load(tmp_path / "scores.npz") as archive:
        assert any(np.array_equal(array, times) for array in archive.values())
