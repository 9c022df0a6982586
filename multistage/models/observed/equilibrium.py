"""The equilibrium after a shock, with the stages simulated.

Simulating every industry is dear, and a round of the model without draws is cheap. So that model is solved in
full at a fixed correction, the correction is simulated again at its solution, and the two are iterated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from multistage.core.checks import is_traced
from multistage.core.errors import ConvergenceError, listing
from multistage.core.roots import Limits, Root, find_root, solve_by_continuation
from multistage.core.runtime import AnyArray, to_numpy
from multistage.models.observed import markets, stages
from multistage.models.observed.baseline import Baseline
from multistage.scenarios.shocks import IndustryShocks

# This bounds the last move of the state; the accounts balance to the tolerance of `markets` whatever it is.
LIMITS = Limits(tolerance=1e-7, derivative_tolerance=1e-8, evaluations=40, step=1.0)


class Multistage(NamedTuple):
    """The industries that have two stages, inverted."""

    industries: AnyArray  # their places among all
    stages: stages.Stages  # [industry, ...]
    draws: stages.Draws


def conditions(
    state: Array, given: markets.Terms, baseline: Baseline, shocks: IndustryShocks, industries: Array
) -> tuple[Array, Array, stages.Demand]:
    """What ``stages`` needs to know of a state: log frictions, gains and demand, for those ``industries``."""
    _, final, log_bundle, bundle = markets.read_state(state, given)
    costs = jnp.stack([log_bundle, (1 - given.stage_share) * log_bundle], axis=1) - shocks.log_productivity
    demand = stages.Demand(1 / shocks.taxes.wedge, markets.market_spending(given, final, bundle))
    found = markets.log_frictions(baseline, shocks), -baseline.shapes[:, None, None] * costs, demand
    return jax.tree.map(lambda leaf: leaf[industries], found)


def _residual(state: Array, parameters: tuple) -> tuple[Array, Root]:
    given, baseline, shocks, (industries, inverted, draws) = parameters
    now = conditions(state, given, baseline, shocks, industries)
    log_shares, log_total = lax.map(lambda one: stages.correction(draws, *one), (inverted, *now))
    log_prices = -log_total / baseline.shapes[industries][:, None, None]
    given = markets.corrected(given, industries, markets.Correction(log_shares, log_prices))
    root = markets.equilibrium(given, markets.clear(given, lax.stop_gradient(state)))
    return state - root.x, root


@jax.jit
def solve_with_draws(
    baseline: Baseline, multistage: Multistage, shocks: IndustryShocks, deficits: Array, start: Array
) -> Root:
    """The equilibrium from a ``start`` that is near it. Its error is infinite if markets did not clear."""
    parameters = markets.terms(baseline, shocks, deficits), baseline, shocks, multistage
    outer = find_root(_residual, parameters, start, None, LIMITS)
    error = jnp.where(outer.value.error <= markets.LIMITS.tolerance, outer.error, jnp.inf)
    return outer.value._replace(error=lax.stop_gradient(error), evaluations=outer.evaluations)


def solved(root: Root, multistage: Multistage | None) -> bool:
    """Whether ``solve`` converged. Under a caller's trace that cannot be known."""
    return is_traced(root.error) or bool(root.error <= (LIMITS if multistage else markets.LIMITS).tolerance)


def solve(
    baseline: Baseline,
    shocks: IndustryShocks,
    deficits: AnyArray,
    multistage: Multistage | None = None,
    start: AnyArray | None = None,
) -> Root:
    """The equilibrium after ``shocks``, as a root with a ``NewEquilibrium``. Check it with ``solved``.

    ``deficits`` [country] are the new imports less exports. Without ``multistage`` there are no draws.
    """

    def attempt(policy: tuple[IndustryShocks, AnyArray], state: AnyArray) -> Root:
        root = markets.solve_without_draws(baseline, *policy, state)
        if multistage is None:
            return to_numpy(root)
        if not solved(root, None):
            return to_numpy(root._replace(error=root.error + np.inf))
        return to_numpy(solve_with_draws(baseline, multistage, *policy, root.x))

    def origin() -> tuple[tuple[IndustryShocks, AnyArray], AnyArray]:
        return (baseline.no_shock, baseline.deficits), unchanged

    unchanged = np.zeros((2 + 2 * len(baseline.shapes)) * len(deficits))
    start = unchanged if start is None else start
    return solve_by_continuation(
        attempt, (shocks, deficits), start, origin, lambda root: solved(root, multistage)
    )


def failure(
    root: Root, model: str, countries: Sequence[str], industries: Sequence[str], deficits: np.ndarray
) -> ConvergenceError:
    """The error for a ``root`` that is not ``solved``. It names where markets are furthest from clearing."""
    found, count = root.value, len(industries)
    cure = "Try a smaller shock or lower elasticities, or merge small countries and industries into others."
    if deficits.any():
        cure = f"A fixed trade imbalance can leave no equilibrium: use --close-imbalances. {cure}"
    if (broke := found.spending <= 0).any():
        where = f"{listing(np.array(countries)[broke])} would have nothing left to spend"
    else:
        gaps = np.nan_to_num(np.abs(found.residuals), nan=np.inf, posinf=np.inf)
        if not np.isfinite(gaps[2:]).all():  # a breakdown starts in an industry, and spreads
            gaps[:2] = 0
        row, country = divmod(int(np.argmax(gaps)), len(countries))
        market = "trade balance" if row < 2 else f"market for {industries[(row - 2) % count]}"
        where = f"the largest gap is in the {market} of {countries[country]}"
    return ConvergenceError(
        f"The {model} did not converge in {int(root.evaluations)} evaluations: {where}. {cure}"
    )
