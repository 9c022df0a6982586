"""The equilibrium in prices and quantities."""

import numpy as np

from multistage.errors import ConvergenceError
from multistage.models.factor_proportions.conditions import violations
from multistage.models.factor_proportions.country import Countries
from multistage.models.factor_proportions.markets import Trial, clear_markets
from multistage.models.factor_proportions.world import C, Equilibrium, World, X, Y

TOLERANCE = 1e-8
_DUST = 1e-9  # a smaller share of GDP is what rounding leaves in a country on the edge of a regime


def solve(world: World, fragmented: bool) -> tuple[Equilibrium, float]:
    """The equilibrium with or without trade in components, and its largest violation of any condition."""
    countries = Countries(world, fragmented)
    with np.errstate(all="ignore"):  # an overflow fails the conditions, and is reported there
        equilibrium = _in_levels(world, countries, *clear_markets(countries))
        errors = violations(world, equilibrium)
    for name, error in errors.items():
        if not error <= TOLERANCE:
            raise ConvergenceError(
                f"The equilibrium {'with' if fragmented else 'without'} fragmentation misses the "
                f"condition on {name} by {error:.1e}, against a tolerance of {TOLERANCE:g}. Bring the "
                "endowments closer together, or move the shares away from zero and one.",
                equilibrium,
            )
    return equilibrium, max(errors.values())


def _in_levels(world: World, countries: Countries, found: Trial, evaluations: int) -> Equilibrium:
    beta, spending = world.shares.component_share, world.shares.x_spending_share
    mixture, ratio = found.choice
    mixture = np.where(mixture < _DUST, 0, mixture)
    mixture /= mixture.sum(axis=0)
    net_exports = countries.plans.net_exports.T @ mixture

    # Nothing ties the price level of a country in autarky to the world's, within the range from where it
    # would start to export to where it would start to import. It is put in the middle.
    landed = found.prices[:, None] + countries.log_costs
    if not countries.fragmented:
        landed[C] = np.inf
    costs, lowest = countries.unit_costs(ratio), countries.rental(found.prices, ratio)
    rental = np.where(net_exports.any(axis=0), lowest, (lowest + (landed - costs).min(axis=0)) / 2)

    costs += rental[None]
    log_prices = np.minimum(costs, landed)
    log_prices[X] = np.minimum(costs[X] + beta * (log_prices[C] - costs[C]), landed[X])
    prices, income = np.exp(log_prices), np.exp(countries.income(rental, ratio))
    value_added = countries.plans.value_added.T @ mixture * income
    sales = value_added / np.array([[1], [1 - beta], [1]])

    def of_all(values: np.ndarray, otherwise: float) -> np.ndarray:
        full = np.full((*values.shape[:-1], world.labor.size), otherwise)
        full[..., world.productive] = values
        return full

    return Equilibrium(
        fragmented=countries.fragmented,
        world_prices=np.where(np.isfinite(landed[:, 0]), np.exp(found.prices), np.nan),
        prices=of_all(prices, np.nan),
        wage=of_all(np.exp(rental + ratio), np.nan),
        rental=of_all(np.exp(rental), np.nan),
        cost_of_living=of_all(prices[X] ** spending * prices[Y] ** (1 - spending), np.nan),
        value_added=of_all(value_added, 0.0),
        output=of_all(sales / prices, 0.0),
        exports=of_all(np.where(net_exports > 0, net_exports, 0) * income / prices, 0.0),
        imports=of_all(np.where(net_exports < 0, -net_exports, 0) * income / prices, 0.0),
        evaluations=evaluations,
    )
