"""The starts of a multistart, and the search from each."""

import contextlib
import dataclasses

import numpy as np

from estimation.fitting import pack, try_fit
from estimation.jobs import Outputs
from estimation.problem.problem import Problem
from estimation.results.model import FittedModel
from estimation.search.start import closed_form_start, fitting_levels
from multistage.core.errors import ConvergenceError, InputError
from multistage.core.runtime import float64

NEAR, HOME_SHARES = "near the fit", "home shares"
# The activities whose costs begin on their bound. The paper's objective has other minima there.
_LOW_COSTS = {
    "low non-manufacturing costs": slice(-1, None),
    "low manufacturing costs": slice(-1),
    "low costs in both": slice(None),
}
_KINDS = (HOME_SHARES, next(iter(_LOW_COSTS)), NEAR, *list(_LOW_COSTS)[1:])
# The curvature at a far point preconditions badly, so a search renews it after this many evaluations.
_RESTARTS = (4, 4, 6)


def kind_of(number: int) -> str:
    """Where start ``number`` begins."""
    return _KINDS[number % len(_KINDS)]


@float64
def search_from(fit: FittedModel, number: int, seed: int, spread: float) -> Outputs:
    """The packed end of the search from start ``number``; empty if the model could not be solved."""
    problem, kind, rng = fit.problem, kind_of(number), np.random.default_rng([seed, number])
    centre = fit.solution.values if kind == NEAR else problem.guess[0]
    values = centre + spread * problem.units * rng.normal(size=len(centre))
    with contextlib.suppress(ConvergenceError, InputError):  # fixed values may rule such costs out
        if kind == HOME_SHARES:
            values = fitting_levels(problem, values)
        elif kind != NEAR:
            # Technology must first adjust to low costs, or the search would simply raise them again.
            values = closed_form_start(_held_low(problem, number, rng), values).values
    evaluations, limit = 0, problem.settings.max_evaluations
    for length in (*_RESTARTS, limit):
        short = problem.with_settings(cluster=None, max_evaluations=min(length, limit))
        if (end := try_fit(short, fit.sources, start=values, direct=True)) is None:
            return {}
        values, evaluations = end.solution.values, evaluations + end.search["evaluations"]
        found = dataclasses.replace(end, search=end.search | {"evaluations": evaluations})
    return pack(found)


def _held_low(problem: Problem, number: int, rng: np.random.Generator) -> Problem:
    """``problem`` with cost levels held at zero: all of the kind at first, and later a random half."""
    specification = problem.specification
    levels = np.unique(specification.layout.level[_LOW_COSTS[kind_of(number)]])
    levels = rng.permutation(levels[specification.free[levels]])
    chosen = levels if number < len(_KINDS) else levels[: (len(levels) + 1) // 2]
    return problem.with_settings(
        fixed=problem.settings.fixed | {specification.labels[n]: 0.0 for n in chosen}
    )
