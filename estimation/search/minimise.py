"""The search for the minimum of the simulated objective, under linear constraints."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from estimation.problem.moments import Prediction, lagrangian
from estimation.problem.problem import Problem
from estimation.search.gradient import Gradient, evaluate
from estimation.search.region import FeasibleRegion
from estimation.search.start import LocalModel, model_at
from multistage.core.errors import ConvergenceError
from multistage.core.results import Progress

# The search ends when the next Newton step is this short, in standard errors. The paper's simulator takes
# a hard minimum of prices, so its gradient jumps, and cannot be brought as close to zero.
TOLERANCES = {"logit": 1e-3, "paper": 0.2}
_DOUBT = 0.2  # of the next step: how wrong the gradient may be on the way there
_RENEWAL = 40  # evaluations; most searches take half as many


class Evaluation(NamedTuple):
    """One evaluation of the objective."""

    z: np.ndarray
    values: np.ndarray
    objective: float
    gradient: np.ndarray  # over all parameters
    remaining: float  # the length of the feasible Newton step, in standard errors
    fitted: Prediction
    multipliers: np.ndarray
    exact: bool  # whether the state and its multipliers were solved in full


class SearchResult(NamedTuple):
    """Where a search ended."""

    point: Evaluation
    evaluations: int
    converged: bool
    implausible: float | None = None  # the objective at an implausible minimum that was passed over


def search(problem: Problem, start: LocalModel, progress: Progress | None = None) -> SearchResult:
    """Minimise the simulated objective from ``start``, preconditioned by its curvature.

    A long search has left that curvature behind, so it gets the closed form's anew from time to time.
    """
    limit, done = problem.settings.max_evaluations, 0
    while True:
        found = _search(problem, start, progress, range(done, min(done + _RENEWAL, limit)))
        if found.converged or found.evaluations < done + _RENEWAL or found.evaluations >= limit:
            return found
        if (renewed := model_at(problem, found.point.values, found.point.fitted.state)) is None:
            renewed = start._replace(values=found.point.values, state=found.point.fitted.state)
        start, done = renewed, found.evaluations


def _search(problem: Problem, start: LocalModel, progress: Progress | None, counts: range) -> SearchResult:
    objective = _Evaluator(problem, start, progress, counts)
    with contextlib.suppress(_Stop):
        objective(np.zeros(len(objective.region.origin)))
        _descend(objective)
        objective.insist()  # it is stuck, and rough gradients may be to blame
        _descend(objective)
    objective.insist()
    if objective.best is None:
        raise ConvergenceError("The simulated model cannot be solved at the start. Try more draws.")
    return SearchResult(objective.best, objective.count, objective.best.remaining <= objective.tolerance)


def compile_search(problem: Problem) -> None:
    """Begin to compile what ``search`` will need."""
    values, state = problem.guess
    lagrangian.compile_ahead(values, state, state, problem.arrays, problem.kernel())


def _descend(objective: "_Evaluator") -> None:
    lowest = np.inf
    while objective.best is not None and objective.best.objective < lowest:
        lowest = objective.best.objective  # a method that gives up is restarted while that helps
        _METHODS[objective.problem.settings.method](objective, objective.best.z)


class _Stop(Exception):
    """The search has converged, or has used up its evaluations."""


class _Evaluator:
    """The objective in the region's coordinates. It keeps the best point, and decides when to stop."""

    def __init__(self, problem: Problem, start: LocalModel, progress: Progress | None, counts: range) -> None:
        specification = problem.specification
        self.problem, self.start, self.progress = problem, start, progress
        self.kernel = problem.kernel()
        self.region = FeasibleRegion(
            start.values[specification.free],
            start.curvature,
            problem.units[specification.free],
            *problem.constraints(),
        )
        self.tolerance = TOLERANCES[problem.simulator.name]
        self.best: Evaluation | None = None
        self.count, self.limit, self.rough = counts.start, counts.stop, True

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        specification, best = self.problem.specification, self.best
        if best is not None and np.array_equal(z, best.z):
            return best.objective, best.gradient[specification.free] @ self.region.basis
        point = self._evaluate(z)
        self.count += 1
        objective, slope = np.inf, np.zeros_like(z)
        if point is not None:
            objective, slope = point.objective, point.gradient[specification.free] @ self.region.basis
            slack = (point.remaining <= self.tolerance) * self._variance(objective) * self.tolerance**2
            if best is None or objective < best.objective + slack:
                self.best = best = point
        if best is not None and self.progress:
            self.progress(
                f"Evaluation {self.count}: objective {best.objective / self.problem.scale:,.6g}, "
                f"{best.remaining:.1g} standard errors to go"
            )
        if best is None or best.remaining <= self.tolerance or self.count >= self.limit:
            raise _Stop
        return min(objective, 1e3 * (1 + best.objective)), slope

    def insist(self) -> None:
        """Solve the best point in full, and every point from now on."""
        self.rough = False
        if self.best is not None and not self.best.exact:
            self.best = self._evaluate(self.best.z)

    def _evaluate(self, z: np.ndarray) -> Evaluation | None:
        """The objective at ``z``, if the model can be solved. A point that ends the search is exact."""
        specification, best, start = self.problem.specification, self.best, self.start
        values = specification.complete(self.region.point(z))
        near, state = (start.values, start.state) if best is None else (best.values, best.fitted.state)
        state = state + (values - near) @ start.state_derivatives
        remaining = np.inf

        def enough(found: Gradient) -> bool:
            nonlocal remaining
            slope = found.gradient[specification.free] @ self.region.basis
            step = float(np.linalg.norm(self.region.project(z - slope)[0] - z))
            remaining = step / np.sqrt(2 * self._variance(found.objective))
            return self.rough and remaining > self.tolerance and found.doubt <= _DOUBT * step

        found = evaluate(self.problem, self.kernel, start, values, state, best and best.multipliers, enough)
        if not np.isfinite(found.objective):
            return None
        if found.exact:
            enough(found)
        rest = found.fitted, found.multipliers, found.exact
        return Evaluation(z.copy(), values, found.objective, found.gradient, float(remaining), *rest)

    def _variance(self, objective: float) -> float:
        return max(objective / self.problem.used.sum(), 1e-8)


def _slsqp(objective: _Evaluator, z: np.ndarray) -> None:
    """SciPy's sequential quadratic programming, whose BFGS matrix starts at the identity."""
    rows, floor = objective.region.rows, objective.region.floor
    constraint = {"type": "ineq", "fun": lambda z: rows @ z - floor, "jac": lambda _: rows}
    options = {"ftol": 1e-20, "maxiter": objective.problem.settings.max_evaluations}
    optimize.minimize(
        objective, z, jac=True, method="SLSQP", constraints=[constraint][: len(rows)], options=options
    )


def _lbfgs(objective: _Evaluator, z: np.ndarray) -> None:
    """optax's L-BFGS on the face of the constraints that bind, with projected backtracking."""
    import jax
    import optax

    region, method = objective.region, optax.scale_by_lbfgs(memory_size=20, scale_init_precond=False)
    update = jax.jit(method.update)
    value, slope = objective(z)
    face = None
    while True:
        projected, pushing = region.project(z - slope)
        if face is None or not np.array_equal(pushing, face):
            face, memory = pushing, method.init(z)
            normals = linalg.orth(region.rows[face].T)
        along, memory = update(slope - normals @ (normals.T @ slope), memory, z)  # type: ignore[arg-type]
        step = normals @ (normals.T @ (projected - z)) - np.asarray(along)
        for _ in range(12):
            trial = region.project(z + step)[0]
            new_value, new_slope = objective(trial)
            if new_value < value + 1e-4 * min(slope @ (trial - z), 0):
                break
            step = step / 3
        else:
            return
        z, value, slope = trial, new_value, new_slope


_METHODS = {"scipy": _slsqp, "optax": _lbfgs}
