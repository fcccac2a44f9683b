import numpy as np

from eegviewer.core.recording import ArrayRecording
from eegviewer.features.windows import map_windows


def test_channels_that_share_a_call_get_their_own_values():
    samples = np.random.default_rng(0).normal(size=(300, 1000))
    found = map_windows(ArrayRecording(samples, 100), 1, 1, lambda windows, _: windows.sum(axis=1))
    np.testing.assert_allclose([own.values for own in found], samples.reshape(300, 10, 100).sum(axis=2))
