"""The feasible region in coordinates where the objective's curvature is close to the identity."""

import numpy as np
from scipy import linalg, optimize

from multistage.core.errors import InputError


class FeasibleRegion:
    """Steps ``z`` from ``origin``, with ``x = origin + basis @ z`` and constraints ``rows @ z >= floor``."""

    def __init__(
        self,
        origin: np.ndarray,
        curvature: np.ndarray,
        units: np.ndarray,
        rows: np.ndarray,
        floor: np.ndarray,
    ) -> None:
        # The ridge keeps steps finite along directions that the data say nothing about.
        ridge = 1e-6 / units**2 + 1e-12 * np.diag(curvature)
        factor = linalg.cholesky(curvature + np.diag(ridge))
        self.origin = origin
        self.basis = linalg.solve_triangular(factor, np.eye(len(origin)))
        rows, floor = rows @ self.basis, floor - rows @ origin
        length = np.linalg.norm(rows, axis=1)
        self.rows, self.floor = rows / length[:, None], floor / length

    def point(self, z: np.ndarray) -> np.ndarray:
        """The parameters at ``z``."""
        return self.origin + self.basis @ z

    def project(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The feasible point nearest to ``z``, and which constraints push on it.

        This is least-distance programming, by Lawson and Hanson's reduction to non-negative least squares.
        """
        gap = self.floor - self.rows @ z
        if not (gap > 0).any():
            return z, np.zeros(len(gap), bool)
        scale = gap.max()
        system = np.vstack([self.rows.T, gap / scale])
        target = np.eye(1, len(system), len(system) - 1)[0]
        multipliers, distance = optimize.nnls(system, target, maxiter=50 * len(gap))
        if distance < 1e-12:
            raise InputError("No parameters keep all trade costs at one or more. Hold fewer of them fixed.")
        residual = system @ multipliers - target
        return z - scale * residual[:-1] / residual[-1], multipliers > 0
