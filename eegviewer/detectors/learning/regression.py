"""Logistic regression with a Gaussian prior, for far fewer decisions than one would like."""

from dataclasses import dataclass

import numpy as np


def sigmoid(logits: np.ndarray) -> np.ndarray:
    """The probability that each logit stands for, computed so that none overflows."""
    return 0.5 + 0.5 * np.tanh(logits / 2)


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """The weights of a regression, and how well its prior and it fit the decisions."""

    weights: np.ndarray
    evidence: float
    """Log probability of the decisions under this prior, by Laplace's approximation."""
    held_out: np.ndarray
    """Each decision's logit had it been left out, by one Newton step from the full fit."""


def fit(
    design: np.ndarray, real: np.ndarray, counts: np.ndarray, mean: np.ndarray, spread: np.ndarray
) -> LogisticFit:
    """The most probable weights. `counts` weighs the rows; `mean` and `spread` are the prior's."""

    def log_posterior(weights: np.ndarray) -> float:
        logits = design @ weights
        return (
            counts @ (real * logits - np.logaddexp(0, logits)) - (((weights - mean) / spread) ** 2).sum() / 2
        )

    weights = mean.copy()
    for _ in range(50):
        chance = sigmoid(design @ weights)
        curvature = counts * chance * (1 - chance)
        hessian = design.T * curvature @ design + np.diag(spread**-2.0)
        step = np.linalg.solve(hessian, design.T @ (counts * (real - chance)) - (weights - mean) / spread**2)
        if np.abs(step).max() < 1e-6:
            break
        before = log_posterior(weights)
        while log_posterior(weights + step) < before and np.abs(step).max() > 1e-9:
            step /= 2
        weights = weights + step
    evidence = log_posterior(weights) - np.log(spread).sum() - np.linalg.slogdet(hessian)[1] / 2
    logit_variance = (design @ np.linalg.inv(hessian) * design).sum(axis=1)
    held_out = design @ weights - logit_variance * counts * (real - chance) / (1 - logit_variance * curvature)
    return LogisticFit(weights, float(evidence), held_out)
