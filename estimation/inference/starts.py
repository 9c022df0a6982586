"""The starts of a multistart, and the search from each."""

import contextlib
import dataclasses
import itertools

import numpy as np

from estimation.fitting import pack, try_fit
from estimation.jobs import Outputs
from estimation.problem.problem import Problem
from estimation.results.model import FittedModel
from estimation.search.start import closed_form_start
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
_FIRST_RESTARTS, _LATER_RESTARTS = (4, 4, 6), 30


def kind_of(number: int) -> str:
    """Where start ``number`` begins."""
    return _KINDS[number % len(_KINDS)]


@float64
def search_from(fit: FittedModel, number: int, seed: int, spread: float) -> Outputs:
    """The packed end of the search from start ``number``; empty if the model could not be solved."""
    problem, kind, rng = fit.problem, kind_of(number), np.random.default_rng([seed, number])
    centre = fit.solution.values if kind == NEAR else problem.guess[0]
    values = centre + spread * problem.units * rng.normal(size=len(centre))
    if kind != NEAR:
        # Technology must first adjust to low costs, or the search would simply raise them again.
        with contextlib.suppress(ConvergenceError, InputError):  # fixed values may rule such costs out
            values = closed_form_start(_held_low(problem, number, rng), values).values
    evaluations, limit = 0, problem.settings.max_evaluations
    lengths = itertools.chain(_FIRST_RESTARTS, itertools.repeat(_LATER_RESTARTS))
    while True:
        short = problem.with_settings(cluster=None, max_evaluations=min(next(lengths), limit - evaluations))
        if (end := try_fit(short, fit.sources, start=values, direct=True)) is None:
            return {}
        values, evaluations = end.solution.values, evaluations + end.search["evaluations"]
        # A far point's curvature may also make a search stop too soon, so a fresh one must agree at once.
        if (end.converged and end.search["evaluations"] == 1) or evaluations >= limit:
            return pack(dataclasses.replace(end, search=end.search | {"evaluations": evaluations}))


def _held_low(problem: Problem, number: int, rng: np.random.Generator) -> Problem:
    """``problem`` with cost levels held at zero: all of the kind at first, and later a random half."""
    specification = problem.specification
    levels = np.unique(specification.layout.level[_LOW_COSTS.get(kind_of(number), slice(0))])
    levels = rng.permutation(levels[specification.free[levels]])
    chosen = levels if number < len(_KINDS) else levels[: (len(levels) + 1) // 2]
    return problem.with_settings(
        fixed=problem.settings.fixed | {specification.labels[n]: 0.0 for n in chosen}
    )
