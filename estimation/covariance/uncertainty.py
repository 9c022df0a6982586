"""The uncertainty of the parameters, and the delta method that carries it to anything else."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Z_95 = 1.959963984540054


class Uncertainty(NamedTuple):
    """Covariances as sets of directions in the parameters: ``D`` stands for the matrix ``D' D``."""

    sampling: np.ndarray  # [estimator, direction, parameter]; the largest variance among estimators counts
    signs: np.ndarray  # [estimator, direction]: -1 where a two-way covariance has a negative eigenvalue
    simulation: np.ndarray  # [direction, parameter]
    flat: np.ndarray  # [direction, parameter], those that the data do not identify

    def std_error(self, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Standard errors of quantities whose derivative along directions [n, parameter] is ``change``.

        A quantity that mainly follows an unidentified direction gets NaN.
        """
        sampling = [_variance(change, *pair) for pair in zip(self.sampling, self.signs, strict=True)]
        # Rounding can take the variance of an exact fit below zero, where it would pass for unidentified.
        known = np.max(sampling, axis=0, initial=0) + _variance(change, self.simulation)
        flat = _variance(change, self.flat)
        return np.where(flat > known + 1e-20, np.nan, np.sqrt(np.maximum(known + flat, 0)))

    def covariances(self, weights: np.ndarray) -> np.ndarray:
        """[estimator, quantity, quantity], of the sums with ``weights`` [quantity, parameter]."""
        sampling = self.sampling @ weights.T
        others = np.concatenate([self.simulation, self.flat]) @ weights.T
        return sampling.mT @ (self.signs[:, :, None] * sampling) + others.T @ others

    def simulation_error(self, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The part of ``std_error`` that is due to the draws."""
        return np.sqrt(_variance(change, self.simulation))


def _variance(
    change: Callable[[np.ndarray], np.ndarray], directions: np.ndarray, signs: np.ndarray | None = None
) -> np.ndarray:
    signs = np.ones(len(directions)) if signs is None else signs
    starts = range(0, max(len(directions), 1), 64)  # a few at a time: all trade costs make a large array
    return np.sum(
        [np.tensordot(signs[n : n + 64], change(directions[n : n + 64]) ** 2, 1) for n in starts], axis=0
    )
