"""Every country's best use of its factors at given world prices, in closed form.

All prices here are in logs. At a wage-rental ratio ω, a plan supplies the consumption bundle at the cost
``labor_share * ω + offset`` in units of capital, so the cost of living is the lowest of a few lines. The
ratio settles where the slope of that envelope is labour's share of income: on one line, or at a kink.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, softmax

from multistage.models.markusen_venables.plans import Plans, list_plans
from multistage.models.markusen_venables.world import C, Shares, TwoFactorWorld, X, Y

# Free trade is solved as the limit of small costs, which among many equilibria picks one of least trade.
LEAST_COST = 1e-12
_BLOCK = 2048  # countries at a time, so that the work stays in the processor's cache however many there are


class Specialisation(NamedTuple):
    """What the countries do at one set of world prices."""

    mixture: np.ndarray  # [plan, country], shares of GDP
    wage_rental: np.ndarray  # [country], in logs


class Countries:
    """The productive countries of a world, with all that does not depend on world prices worked out."""

    def __init__(self, world: TwoFactorWorld, fragmented: bool) -> None:
        self.shares: Shares = world.shares
        self.fragmented = fragmented
        self.plans: Plans = list_plans(world.shares, fragmented)
        # In an order of their own, so that not even rounding depends on how the countries were listed.
        order = np.lexsort((world.capital, world.labor, world.trade_costs))
        self.places = order[world.productive[order]]
        self.log_labor = np.log(world.labor[self.places])
        self.log_capital = np.log(world.capital[self.places])
        self.log_costs = np.maximum(np.log(world.trade_costs[self.places]), LEAST_COST)
        self._melted = np.outer(np.abs(self.plans.net_exports).sum(axis=1), self.log_costs)
        if self.shares.labor[C] == self.shares.labor[X]:
            # Components and X are then equally good exports. Rounding must not choose between them.
            self._melted += LEAST_COST * np.abs(self.plans.net_exports[:, [C]])
        self._abundance = self.log_labor - self.log_capital
        # The ratio at which each plan alone would employ both factors.
        self._alone = logit(self.plans.labor_share)[:, None] - self._abundance

    def choose(self, world_prices: np.ndarray) -> Specialisation:
        """The best mixture of at most two plans at ``world_prices`` [good]."""
        earnings = (self.plans.net_exports @ world_prices)[:, None]
        choice = Specialisation(np.zeros(self._alone.shape), np.empty(self._abundance.size))
        for first in range(0, self._abundance.size, _BLOCK):
            block = slice(first, first + _BLOCK)
            offsets = self._melted[:, block] - earnings
            choice.wage_rental[block] = self._employ_factors(offsets, block, choice.mixture[:, block])
        return choice

    def _employ_factors(self, offsets: np.ndarray, block: slice, mixture: np.ndarray) -> np.ndarray:
        """Fill in the ``mixture`` of a block of countries, and return their wage-rental ratios."""
        slopes, alone = self.plans.labor_share, self._alone[:, block]

        # Labour is in excess demand at ω if some plan wants more of it than there is and undercuts all
        # the plans that want less. The equilibrium is the highest such ω.
        ratio = alone[0].copy()
        for plan, flatter in enumerate(np.searchsorted(slopes, slopes)):
            if flatter:
                crossings = offsets[:flatter] - offsets[plan]
                crossings /= (slopes[plan] - slopes[:flatter])[:, None]
                np.maximum(ratio, np.minimum(alone[plan], crossings.min(axis=0)), out=ratio)

        # The cheapest plan on each side of the endowment can always employ both factors, even where
        # rounding decides between three plans that tie.
        costs = offsets + np.outer(slopes, ratio)
        steep = np.where(alone >= ratio, costs, np.inf).argmin(axis=0)
        flat = np.where(alone <= ratio, costs, np.inf).argmin(axis=0)
        gap = slopes[steep] - slopes[flat]
        labor_share = expit(ratio + self._abundance[block])
        weight = np.clip((labor_share - slopes[flat]) / np.where(gap > 0, gap, 1), 0, 1)
        country = np.arange(ratio.size)
        mixture[flat, country] = 1 - weight
        mixture[steep, country] += weight
        return ratio

    def unit_costs(self, wage_rental: np.ndarray) -> np.ndarray:
        """The cost [good, ...] of making each good wholly at home, in units of capital."""
        beta, labor = self.shares.component_share, self.shares.labor
        labor[X] = beta * labor[C] + (1 - beta) * labor[X]
        return np.multiply.outer(labor, wage_rental)

    def rental(self, world_prices: np.ndarray, wage_rental: np.ndarray) -> np.ndarray:
        """The rental at which the best export just breaks even: that of any country that trades."""
        earned = world_prices[:, None] - self.unit_costs(wage_rental)
        best = np.maximum(earned[X], earned[Y])
        if self.fragmented:
            beta = self.shares.component_share
            # An export platform pays the trade cost on its components as well.
            platform = (earned[X] - beta * (earned[C] + 2 * self.log_costs)) / (1 - beta)
            best = np.maximum(best, np.maximum(earned[C], platform))
        return best - self.log_costs

    def income(self, rental: np.ndarray, wage_rental: np.ndarray) -> np.ndarray:
        """GDP, in logs."""
        return rental + np.logaddexp(wage_rental + self.log_labor, self.log_capital)

    def sizes(self, world_prices: np.ndarray, wage_rental: np.ndarray) -> np.ndarray:
        """Shares of world GDP, which stay finite at prices where incomes themselves would overflow."""
        return softmax(self.income(self.rental(world_prices, wage_rental), wage_rental))
