"""The equilibrium in prices and quantities."""

import numpy as np

from multistage.core.errors import ConvergenceError
from multistage.models.markusen_venables.conditions import violations
from multistage.models.markusen_venables.country import Countries, Specialisation
from multistage.models.markusen_venables.markets import clear_markets
from multistage.models.markusen_venables.world import C, TwoFactorEquilibrium, TwoFactorWorld, X, Y

TOLERANCE = 1e-8
_DUST = 1e-9  # a smaller share of GDP is what rounding leaves in a country on the edge of a regime


def solve(world: TwoFactorWorld, fragmented: bool) -> TwoFactorEquilibrium:
    """The equilibrium with or without trade in components, checked against every condition."""
    countries = Countries(world, fragmented)
    with np.errstate(all="ignore"):  # an overflow fails the conditions, and is reported there
        found, evaluations = clear_markets(countries)
        # What is dust to a giant may be all of a dwarf's trade, so dust must be small beside world trade too.
        dust = _DUST * np.fmin(1, found.volume / countries.sizes(found.prices, found.choice.wage_rental))
        equilibrium = _in_levels(world, countries, found.prices, found.choice, dust)
        return _checked(equilibrium._replace(evaluations=evaluations), violations(world, equilibrium))


def take_prices(world: TwoFactorWorld, larger: TwoFactorEquilibrium) -> TwoFactorEquilibrium:
    """What countries would do that are too small to move the world prices of a ``larger`` world."""
    countries = Countries(world, larger.fragmented)
    with np.errstate(all="ignore"):
        prices = np.nan_to_num(np.log(larger.world_prices))  # no plan reads the price of an untradable good
        equilibrium = _in_levels(world, countries, prices, countries.choose(prices), _DUST)
        errors = violations(world, equilibrium)
    del errors["world markets"]
    return _checked(equilibrium, errors)


def _checked(equilibrium: TwoFactorEquilibrium, errors: dict[str, float]) -> TwoFactorEquilibrium:
    for name, error in errors.items():
        if not error <= TOLERANCE:
            miss = f"misses the condition on {name} by {error:.1e}, against a tolerance of {TOLERANCE:g}"
            raise ConvergenceError(
                f"The equilibrium {'with' if equilibrium.fragmented else 'without'} fragmentation "
                f"{miss if np.isfinite(error) else 'has numbers too large or too small to compute with'}. "
                "Bring the endowments closer to one, or move the shares away from zero and one.",
                equilibrium,
            )
    return equilibrium._replace(violation=max(errors.values()))


def _in_levels(
    world: TwoFactorWorld,
    countries: Countries,
    world_prices: np.ndarray,
    choice: Specialisation,
    dust: np.ndarray | float,
) -> TwoFactorEquilibrium:
    beta, spending = world.shares.component_share, world.shares.x_spending_share
    mixture, ratio = choice
    mixture = np.where(mixture < dust, 0, mixture)
    mixture /= mixture.sum(axis=0)
    net_exports = countries.plans.net_exports.T @ mixture

    # Nothing ties the price level of a country in autarky to the world's, within the range from where it
    # would start to export to where it would start to import. It is put in the middle.
    landed = world_prices[:, None] + countries.log_costs
    if not countries.fragmented:
        landed[C] = np.inf
    costs, lowest = countries.unit_costs(ratio), countries.rental(world_prices, ratio)
    rental = np.where(net_exports.any(axis=0), lowest, (lowest + (landed - costs).min(axis=0)) / 2)

    costs += rental[None]
    log_prices = np.minimum(costs, landed)
    log_prices[X] = np.minimum(costs[X] + beta * (log_prices[C] - costs[C]), landed[X])
    prices, income = np.exp(log_prices), np.exp(countries.income(rental, ratio))
    value_added = countries.plans.value_added.T @ mixture * income
    sales = value_added / np.array([[1], [1 - beta], [1]])

    def of_all(values: np.ndarray, otherwise: float) -> np.ndarray:
        full = np.full((*values.shape[:-1], world.labor.size), otherwise)
        full[..., countries.places] = values
        return full

    return TwoFactorEquilibrium(
        fragmented=countries.fragmented,
        world_prices=np.where(np.isfinite(landed[:, 0]), np.exp(world_prices), np.nan),
        prices=of_all(prices, np.nan),
        wage=of_all(np.exp(rental + ratio), np.nan),
        rental=of_all(np.exp(rental), np.nan),
        cost_of_living=of_all(prices[X] ** spending * prices[Y] ** (1 - spending), np.nan),
        value_added=of_all(value_added, 0.0),
        output=of_all(sales / prices, 0.0),
        exports=of_all(np.where(net_exports > 0, net_exports, 0) * income / prices, 0.0),
        imports=of_all(np.where(net_exports < 0, -net_exports, 0) * income / prices, 0.0),
    )
