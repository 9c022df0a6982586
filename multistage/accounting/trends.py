"""The two regressions of Los, Timmer and de Vries (2013): a slope between two years, and year effects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special


class Coefficient(NamedTuple):
    """Coefficients, their classical standard errors, and the residual degrees of freedom."""

    value: np.ndarray
    std_error: np.ndarray
    clustered_std_error: np.ndarray
    freedom: int

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """The 95% interval, from Student's t."""
        reach = special.stdtrit(self.freedom, 0.975) * self.std_error
        return self.value - reach, self.value + reach


def slope_through_origin(before: np.ndarray, after: np.ndarray) -> Coefficient | None:
    """Unweighted least squares of ``after`` on ``before`` [chain]; ``None`` if there is too little data."""
    return _least_squares(before[:, None], after, np.ones_like(after), np.arange(len(after)), 1)


def year_effects(
    shares: np.ndarray, weights: np.ndarray, years: np.ndarray, controls: Sequence[np.ndarray]
) -> Coefficient | None:
    """Weighted least squares on dummies for the year and for each control, such as country and industry.

    Every array is [observation], and ``years`` and ``controls`` hold codes from zero. The effects are those
    of the later years against year zero, or ``None`` if the data do not identify them. A cluster is one
    combination of the controls: a chain.
    """
    later, *others = (codes[:, None] == np.arange(1, codes.max() + 1) for codes in (years, *controls))
    design = np.column_stack([later, np.ones_like(shares), *others])
    clusters = np.unique(np.column_stack(controls), axis=0, return_inverse=True)[1].ravel()
    return _least_squares(design, shares, weights, clusters, later.shape[1])


def _least_squares(
    design: np.ndarray, outcome: np.ndarray, weights: np.ndarray, clusters: np.ndarray, wanted: int
) -> Coefficient | None:
    """The first ``wanted`` coefficients. The other columns may be collinear."""
    if len(outcome) < 2:
        return None
    root = np.sqrt(weights / weights.mean())
    design, outcome = design * root[:, None], outcome * root
    # Unit columns keep a tiny country's dummy from passing for a collinear one.
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1
    left, singular, right = np.linalg.svd(design / lengths, full_matrices=False)
    kept = singular > 1e-10 * singular[0]
    left, singular, right = left[:, kept], singular[kept], right[kept, :wanted]
    freedom = len(outcome) - len(singular)
    if freedom < 1 or not np.allclose((right**2).sum(axis=0), 1):
        return None
    influence = left @ (right / singular[:, None]) / lengths[:wanted]  # [observation, coefficient]
    residuals = outcome - left @ (left.T @ outcome)
    variance = residuals @ residuals / freedom * (influence**2).sum(axis=0)
    groups = clusters.max() + 1
    scores = np.zeros((groups, wanted))
    np.add.at(scores, clusters, influence * residuals[:, None])
    clustered = groups / max(groups - 1, 1) * (len(outcome) - 1) / freedom * (scores**2).sum(axis=0)
    return Coefficient(outcome @ influence, np.sqrt(variance), np.sqrt(clustered), freedom)
