"""The objective and its gradient at one parameter vector, as accurately as the caller needs.

The state's fixed point and its adjoint are solved together, so one compiled round serves both. The closed
form predicts them from a point nearby, and corrects the gradient for what is left of the adjoint's error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from estimation.problem import moments
from estimation.problem.moments import LIMITS, Prediction
from estimation.problem.problem import Problem
from estimation.search.start import LocalModel
from multistage.core.roots import find_root
from multistage.core.runtime import to_numpy
from multistage.sourcing.conditions import Kernel

_MISMATCH = 0.1  # at most, between the closed form's derivatives and the simulated ones


class Gradient(NamedTuple):
    """The objective at a point. It is infinite where the model cannot be solved."""

    objective: float
    gradient: np.ndarray  # over all parameters
    fitted: Prediction
    multipliers: np.ndarray  # the adjoint of the state
    doubt: float  # about the gradient's error, in the norm in which the objective's curvature is one
    exact: bool  # whether the state and its adjoint meet `LIMITS`


def evaluate(
    problem: Problem,
    kernel: Kernel,
    local: LocalModel,
    values: np.ndarray,
    state: np.ndarray,
    multipliers: np.ndarray | None = None,
    enough: Callable[[Gradient], bool] = lambda _: False,
) -> Gradient:
    """Solve from ``state`` and ``multipliers``, to ``LIMITS`` or until the answer is good ``enough``."""
    # In this unit, a step in the state disturbs the adjoint's equations less than it mends its own.
    unit = 4 * local.stiffness.max()
    stiffness = local.stiffness + 1e-9 * unit
    inverse = linalg.block_diag(local.inverse, local.inverse.T)

    def equations(unknowns: np.ndarray, _: None) -> tuple[np.ndarray, Gradient]:
        state, scaled = np.split(unknowns, 2)
        found = to_numpy(moments.lagrangian(values, state, unit * scaled, problem.arrays, kernel))
        residuals = np.concatenate([found.residuals, -found.by_state / unit])
        step, change = np.split(-inverse @ residuals, 2)
        exact = bool(abs(residuals).max() <= LIMITS.tolerance)
        error = abs(found.residuals).max()
        doubts = stiffness * step**2 + (_MISMATCH * found.by_state) ** 2 / stiffness
        answer = Gradient(
            objective=float(found.value + found.by_state @ step),
            gradient=found.by_values + local.state_derivatives @ found.by_state,
            fitted=Prediction(found.log_shares, found.wage_bill, state if exact else state + step, error),
            multipliers=unit * (scaled + change),
            doubt=float(np.sqrt(doubts.sum())),
            exact=exact,
        )
        if not np.isfinite(answer.objective + answer.gradient.sum()):
            return residuals + np.nan, answer
        return (0 * residuals if not exact and enough(answer) else residuals), answer  # zeros end the solve

    start = np.concatenate([state, 0 * state if multipliers is None else multipliers / unit])
    root = find_root(equations, None, start, lambda *_: inverse, LIMITS, np)
    return root.value if root.error <= LIMITS.tolerance else root.value._replace(objective=np.inf)
