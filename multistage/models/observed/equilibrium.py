"""The equilibrium after a shock, with the stages simulated.

Simulating every industry is dear, and a round of the model without draws is cheap. So that model is solved in
full at a fixed correction, the correction is simulated again at its solution, and the two are iterated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from multistage.core.checks import is_traced
from multistage.core.errors import ConvergenceError, listing
from multistage.core.roots import Limits, Root, find_root, solve_by_continuation
from multistage.core.runtime import AnyArray, namespace
from multistage.models.observed import markets, stages
from multistage.models.observed.baseline import Baseline
from multistage.scenarios.shocks import IndustryShocks, Taxes

# This bounds the last move of the state; the accounts balance to the tolerance of `markets` whatever it is.
LIMITS = Limits(tolerance=1e-7, derivative_tolerance=1e-8, evaluations=40, step=1.0)


class Multistage(NamedTuple):
    """The industries that have two stages, inverted."""

    industries: AnyArray  # their places among all
    observed: AnyArray  # buyers' log shares in the table
    stages: stages.Stages  # at the table
    draws: stages.Draws


def conditions(
    state: AnyArray, given: markets.Terms, shocks: IndustryShocks, industries: AnyArray
) -> tuple[AnyArray, stages.Buyers]:
    """What ``stages`` needs to know of a state: the gains and the buyers of those ``industries``."""
    _, final, log_bundle, bundle = markets.read_state(state, given)
    costs = namespace(state, given).stack([log_bundle, (1 - given.stage_share) * log_bundle], axis=1)
    gains = -given.shapes[:, None, None] * (costs - shocks.log_productivity)
    wedge = Taxes(*(rates[industries] for rates in shocks.taxes)).wedge
    spending = markets.market_spending(given, final, bundle)
    return gains[industries], stages.Buyers(given.stage_share[industries], 1 / wedge, spending[industries])


def _residual(state: AnyArray, parameters: tuple) -> tuple[AnyArray, Root]:
    given, frictions, shocks, (industries, observed, before, draws) = parameters
    now = conditions(state, given, shocks, industries)
    log_shares, log_total = stages.correction(draws, observed, before, frictions, *now)
    log_prices = -log_total / given.shapes[industries][:, None, None]
    root = markets.clear(markets.corrected(given, industries, log_shares, log_prices), state)
    return state - root.x, root


def solve_near(
    baseline: Baseline,
    multistage: Multistage | None,
    shocks: IndustryShocks,
    deficits: AnyArray,
    start: AnyArray,
) -> Root:
    """The equilibrium from a ``start`` that is near it. Its error is infinite if markets did not clear."""
    given, xp = markets.terms(baseline, shocks, deficits), namespace(baseline, shocks, deficits)
    if multistage is None or xp is np:  # a derivative is taken at the solution, so it needs no first guess
        root = markets.clear(given, start)
        if multistage is None or not solved(root, None):
            return root._replace(error=root.error + np.inf) if multistage else root
        start = root.x
    frictions = markets.log_frictions(baseline, shocks)[multistage.industries]
    outer = find_root(_residual, (given, frictions, shocks, multistage), start, None, LIMITS, xp)
    error = xp.where(outer.value.error <= markets.LIMITS.tolerance, outer.error, np.inf)
    return outer.value._replace(error=error, evaluations=outer.evaluations)


_compiled = jax.jit(solve_near)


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
        traced = namespace(baseline, policy) is not np
        return (_compiled if traced else solve_near)(baseline, multistage, *policy, state)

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
