"""The forward-backward algorithm of a hidden Markov model."""

import numpy as np

from eegviewer.features.compiled import njit


@njit(cache=True, nogil=True)
def _sweep(likelihood: np.ndarray, transitions: np.ndarray, beliefs: np.ndarray) -> None:
    """Add to the zeros after the first row of `beliefs` the belief in each state on reaching each step."""
    steps, states = likelihood.shape
    for step in range(steps - 1):
        total = 0.0
        for state in range(states):
            total += beliefs[step, state] * likelihood[step, state]
        for state in range(states):
            share = beliefs[step, state] * likelihood[step, state] / total
            for following in range(states):
                beliefs[step + 1, following] += share * transitions[state, following]


def _beliefs(likelihood: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """The belief in each state on reaching each step. All states are alike at the first."""
    beliefs = np.zeros(likelihood.shape)
    beliefs[0] = 1
    # With one layout of the arrays, the loop is compiled only once.
    _sweep(np.ascontiguousarray(likelihood), np.ascontiguousarray(transitions), beliefs)
    return beliefs


def forward_backward(likelihood: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """The probability of each state at each step, given the steps before and after it too.

    `likelihood` has a row for each step and a column for each state. `transitions[a, b]` is the chance that
    state `b` follows state `a`.
    """
    forward = _beliefs(likelihood, transitions)
    backward = _beliefs(likelihood[::-1], transitions.T)[::-1]
    joint = forward * likelihood * backward
    return joint / joint.sum(axis=1, keepdims=True)
