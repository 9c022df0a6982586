"""The world prices that clear the markets for components and for X. That for Y then clears too.

Three activities share two factors, so world supply jumps at the prices where some countries are
indifferent, and an equilibrium often lies on such a jump. No method that needs a slope, ``roots.find_root``
included, can stop there. So each price is bracketed down to rounding error, and the choices at the two
ends, both optimal by then, are mixed in the proportion that clears the market.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit, logsumexp

from multistage.core.errors import ConvergenceError
from multistage.models.markusen_venables.country import Countries, Specialisation
from multistage.models.markusen_venables.world import C, X, Y

_BALANCED = 1e-13  # excess supply, as a share of world trade, that is only rounding error
# Right on a jump, rounding decides who makes what. The ends of a bracket step back by this much, so that each
# shows one side cleanly. The inner search is the finer, and both are finer than ``country.LEAST_COST``.
_CLEARANCE = {C: 4e-15, X: 1e-13}
_FIRST_STEP = 0.05
_WIDEST = 500.0  # a log price this far from its start is about to overflow


class Trial(NamedTuple):
    """The world at one set of prices."""

    prices: np.ndarray  # [good], in logs
    choice: Specialisation
    excess: np.ndarray  # [good], exports less imports, as a share of world GDP
    volume: float  # all exports and imports, likewise


def clear_markets(countries: Countries) -> tuple[Trial, int]:
    """The equilibrium, and the number of trials that it took."""
    # The search starts from the prices of one economy that holds all the factors.
    labor, capital = logsumexp(countries.log_labor), logsumexp(countries.log_capital)
    plans = countries.plans
    ratio = logit(plans.labor_share[~plans.net_exports.any(axis=1)][0]) - labor + capital
    costs = countries.unit_costs(ratio)
    start = costs - costs[Y]
    evaluations, last = 0, start

    def trial(components: float, x: float) -> Trial:
        nonlocal evaluations
        evaluations += 1
        prices = np.array([components, x, 0.0])
        choice = countries.choose(prices)
        by_plan = choice.mixture @ countries.sizes(prices, choice.wage_rental)
        return Trial(prices, choice, by_plan @ plans.net_exports, (by_plan @ np.abs(plans.net_exports)).sum())

    def with_components_cleared(x: float) -> Trial:
        nonlocal last
        # The price of components moves about as far as that of X, so late searches start out narrow.
        step = max(2 * abs(x - last[X]), _CLEARANCE[C]) if evaluations else _FIRST_STEP
        found = _clear(lambda components: trial(components, x), C, last[C], step)
        last = found.prices
        return found

    at_price_of_x = with_components_cleared if countries.fragmented else lambda x: trial(start[C], x)
    return _clear(at_price_of_x, X, start[X], _FIRST_STEP), evaluations


def _clear(trial_at: Callable[[float], Trial], good: int, start: float, step: float) -> Trial:
    """Clear the market for one good by its own price."""
    ends: dict[int, tuple[float, Trial]] = {}  # the latest trial with each sign of excess supply

    def excess(price: float) -> float:
        for known, trial in ends.values():  # brentq starts by asking for both ends again
            if known == price:
                return trial.excess[good]
        trial = trial_at(price)
        value = trial.excess[good] if abs(trial.excess[good]) > _BALANCED * trial.volume else 0.0
        ends[int(np.sign(value))] = price, trial
        return value

    direction = -np.sign(excess(start))
    while 0 not in ends and len(ends) < 2:
        if step > 4 * _WIDEST:
            raise ConvergenceError(
                f"No world price of {'CXY'[good]} clears its market. Bring the endowments closer "
                "together, or move the shares away from zero and one."
            )
        excess(start + direction * min(step, _WIDEST))
        step *= 4
    if 0 not in ends:
        # A search cut short leaves a wide bracket, which the check of the conditions reports.
        brentq(excess, ends[-1][0], ends[1][0], xtol=_CLEARANCE[good] / 4, maxiter=500, disp=False)
    if 0 not in ends:
        low, high = sorted((ends[-1][0], ends[1][0]))
        excess(low - _CLEARANCE[good])
        excess(high + _CLEARANCE[good])
    return ends[0][1] if 0 in ends else _mix(ends[-1][1], ends[1][1], good)


def _mix(short: Trial, ample: Trial, good: int) -> Trial:
    """The average of two trials in which the market for ``good`` clears."""
    weight = short.excess[good] / (short.excess[good] - ample.excess[good])

    def between(first: Any, second: Any) -> Any:
        return (1 - weight) * first + weight * second

    # Factor prices are averaged too: where two shares nearly coincide, they move even across so narrow a gap.
    return Trial(
        between(short.prices, ample.prices),
        Specialisation(*map(between, short.choice, ample.choice)),
        between(short.excess, ample.excess),
        between(short.volume, ample.volume),
    )
