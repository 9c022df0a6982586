"""From the estimate to its uncertainty: sampling error, simulation error, bounds and flat directions."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import linalg

from estimation.covariance.sandwich import clusters, jackknife, two_way
from estimation.covariance.uncertainty import Uncertainty
from estimation.problem.problem import Problem
from estimation.search.minimise import Evaluation, evaluate
from estimation.search.start import linearise
from multistage.core.errors import ConvergenceError
from multistage.sourcing.simulators import Logit

_OTHER_SEEDS = 3
_WIDEST = 5.0  # a direction whose standard error exceeds this, in logs, counts as not identified


class Linearised(NamedTuple):
    """The problem near its solution, in the directions that are free, off the bounds and identified."""

    jacobian: np.ndarray  # [moment, direction], weighted, with orthonormal columns
    directions: np.ndarray  # [direction, parameter]
    flat: np.ndarray  # [direction, parameter], the unidentified ones, each one standard error long
    noise: np.ndarray  # [direction], the standard error along each if all log shares had like errors
    inverse: np.ndarray  # preconditions the state's fixed point


def binding(problem: Problem, values: np.ndarray) -> np.ndarray:
    """The rows [constraint, free parameter] of the constraints that hold with equality."""
    rows, floor = problem.constraints()
    return rows[rows @ values[problem.specification.free] - floor < 1e-7]


def near_solution(
    problem: Problem, values: np.ndarray, state: np.ndarray, objective: float, *, all_draws: bool = False
) -> Linearised:
    """Linearise the moments, and set aside the directions in which they hardly move."""
    specification, simulator, settings = problem.specification, problem.simulator, problem.settings
    if isinstance(simulator, Logit) and (settings.stages == 2 or settings.tie_upstream) and not all_draws:
        # Noise in the Jacobian averages out over the moments, so a few draws serve. It would, however,
        # make untied upstream stages look distinct, so those get all the draws.
        few = 16 * len(problem.countries) * (settings.stages - 1) ** 3
        simulator = dataclasses.replace(simulator, draws=max(few, 512))
    start, jacobian = linearise(
        problem, problem.kernel(simulator), values, state, once=simulator != problem.simulator
    )

    # Measure each coefficient by its effect on log costs, so that a covariate's units do not matter.
    units = specification.layout.units(len(values))[specification.free]
    face = units[:, None] * linalg.null_space(binding(problem, values) * units)
    information, axes = np.linalg.eigh(face.T @ (start.curvature / 2) @ face)
    strength = np.sqrt(np.maximum(information, 1e-8))
    directions = np.zeros((len(strength), len(values)))
    directions[:, specification.free] = (face @ axes / strength).T
    jacobian = jacobian @ directions[:, specification.free].T
    noise = _noise(problem, objective, jacobian)
    known = strength > np.maximum(noise / _WIDEST, 2e-4)
    flat = noise[~known, None] * directions[~known]
    return Linearised(jacobian[:, known], directions[known], flat, noise[known], start.inverse)


def _noise(problem: Problem, objective: float, jacobian: np.ndarray) -> np.ndarray:
    """The typical weighted error among the moments that each column of ``jacobian`` moves.

    A small country is not less identified because all of its moments have small weights.
    """
    weights = problem.weights[problem.used]
    weighted = np.einsum("m,mk,mk->k", weights, jacobian, jacobian) + 1e-30
    plain = np.einsum("mk,mk->k", jacobian, jacobian) + 1e-30
    return np.sqrt(max(objective / weights.sum(), 1e-16) * weighted / plain)


def measure_uncertainty(problem: Problem, point: Evaluation, cluster: str) -> Uncertainty:
    """The uncertainty of the estimate at ``point``, given which constraints bind there."""
    arrays, state = problem.arrays, np.asarray(point.fitted.state)
    local = near_solution(problem, point.values, state, point.objective)
    residuals = (arrays.root_weights * (np.asarray(point.fitted.log_shares) - arrays.log_shares))[
        problem.used
    ]
    _, exporter, importer = np.nonzero(problem.used)
    matrix, lone = jackknife(local.jacobian, residuals, clusters(exporter, importer, cluster))
    matrices = [matrix]
    if cluster == "two-way":
        # A country's own parameters fit its own cluster's residuals away, which drives their two-way
        # variance to zero or below. The pair variance therefore stays as a floor.
        matrices.append(two_way(local.jacobian, residuals, exporter, importer))
    variances, axes = np.linalg.eigh(matrices)
    sampling = np.sqrt(np.abs(variances))[:, :, None] * (axes.transpose(0, 2, 1) @ local.directions)
    # What one cluster alone determines cannot be told from that cluster's error.
    lone = _noise(problem, point.objective, local.jacobian @ lone.T)[:, None] * lone
    flat = np.concatenate([local.flat, lone @ local.directions])

    # Other draws would move the gradient, and with it the estimate by one Newton step.
    gradients = [point.gradient]
    if problem.settings.stages > 1 or not isinstance(problem.simulator, Logit):
        for seed in np.random.SeedSequence(problem.simulator.seed).generate_state(_OTHER_SEEDS):
            kernel = problem.kernel(dataclasses.replace(problem.simulator, seed=int(seed)))
            objective, gradient, _ = evaluate(problem, kernel, point.values, state, local.inverse)
            if not np.isfinite(objective):
                raise ConvergenceError(
                    "The model cannot be solved with other draws, so simulation error cannot be measured. "
                    "Use more draws, or turn standard errors off."
                )
            gradients.append(gradient)
    steps = (gradients - np.mean(gradients, axis=0)) @ local.directions.T @ local.directions / 2
    return Uncertainty(sampling, np.sign(variances), steps / np.sqrt(max(len(steps) - 1, 1)), flat)


def sensitivity(problem: Problem, values: np.ndarray, state: np.ndarray, objective: float) -> np.ndarray:
    """(G'WG)⁻¹G'W as [moment, parameter], given which constraints bind; NaN where not identified."""
    local = near_solution(problem, values, state, objective, all_draws=True)
    found = problem.arrays.root_weights[problem.used][:, None] * local.jacobian @ local.directions
    known = local.noise**2 @ local.directions**2
    found[:, (local.flat**2).sum(axis=0) > known + 1e-20] = np.nan
    return found
