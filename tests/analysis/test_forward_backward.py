from itertools import product

import numpy as np
import pytest

from eegviewer.analysis.forward_backward import forward_backward


@pytest.mark.parametrize("steps", [1, 2, 6])
def test_probabilities_are_the_sums_over_every_path(steps):
    random = np.random.default_rng(steps)
    likelihood = random.random((steps, 3))
    transitions = random.dirichlet(np.ones(3), size=3)
    expected = np.zeros((steps, 3))
    for path in map(np.array, product(range(3), repeat=steps)):
        chance = likelihood[np.arange(steps), path].prod() * transitions[path[:-1], path[1:]].prod()
        expected[np.arange(steps), path] += chance
    expected /= expected.sum(axis=1, keepdims=True)
    assert forward_backward(likelihood, transitions) == pytest.approx(expected, rel=1e-12)
