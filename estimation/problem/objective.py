"""The two objectives, cell by cell. ``S`` is a share in the data, and ``s`` the model's."""

from typing import NamedTuple

import numpy as np

from multistage.core.runtime import AnyArray


class Objective(NamedTuple):
    """``Σ w (ln s - ln S)²``, or the Poisson deviance ``2 Σ w (S ln(S/s) - S + s)``.

    Arrays are [flow, source, destination]. The choice is an array too, so that both share compiled programs.
    """

    poisson: np.ndarray
    shares: np.ndarray
    log_shares: np.ndarray  # zero where there is none
    weights: np.ndarray  # w; for the deviance it includes the importer's spending on the flow

    def by_cell(self, log_shares: AnyArray) -> AnyArray:
        """Each cell's term, at the model's ``log_shares``."""
        xp, gap = log_shares.__array_namespace__(), log_shares - self.log_shares
        deviance = 2 * xp.where(self.shares > 0, self.shares * (xp.expm1(gap) - gap), xp.exp(log_shares))
        return self.weights * xp.where(self.poisson, deviance, gap**2)

    def root_weights(self, log_shares: AnyArray) -> np.ndarray:
        """Roots of the log shares' weights in the Gauss-Newton matrix; Poisson's are the model's flows."""
        return np.sqrt(self.weights * (np.exp(log_shares) if self.poisson else 1))

    def residuals(self, log_shares: AnyArray) -> np.ndarray:
        """``r`` such that the derivative in the log shares is ``2 r root_weights``."""
        gap = 1 - self.shares * np.exp(-log_shares) if self.poisson else log_shares - self.log_shares
        return self.root_weights(log_shares) * gap
