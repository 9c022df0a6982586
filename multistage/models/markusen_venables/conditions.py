"""The paper's complementarity problem, as a check on an answer that was found another way."""

import numpy as np

from multistage.models.markusen_venables.world import C, TwoFactorEquilibrium, TwoFactorWorld, X, Y


def violations(world: TwoFactorWorld, equilibrium: TwoFactorEquilibrium) -> dict[str, float]:
    """The largest violation of each kind of condition.

    A price gap is in logs. A quantity is valued as a share of the country's GDP, or of the world's in a
    world market. An activity and its loss must both be non-negative, and one of them zero.
    """
    keep, shares = world.productive, world.shares
    wage, rental, prices, output, exports, imports = (
        getattr(equilibrium, name)[..., keep]
        for name in ("wage", "rental", "prices", "output", "exports", "imports")
    )
    beta, labor_shares, costs = shares.component_share, shares.labor[:, None], world.trade_costs[keep]
    wages, rents = wage * world.labor[keep], rental * world.capital[keep]
    income = wages + rents
    sales, sold, bought = (prices * quantity / income for quantity in (output, exports, imports))

    unit_costs = labor_shares * np.log(wage) + (1 - labor_shares) * np.log(rental)
    unit_costs[X] = beta * np.log(prices[C]) + (1 - beta) * unit_costs[X]
    value_added = sales * np.array([[1], [1 - beta], [1]])
    used = np.zeros_like(sales)
    used[C], used[X], used[Y] = beta * sales[X], shares.x_spending_share, 1 - shares.x_spending_share

    traded = slice(None) if equilibrium.fragmented else slice(X, None)
    premium = np.log(prices / equilibrium.world_prices[:, None])
    supplied = equilibrium.world_prices * (exports / costs - imports * costs).sum(axis=1)
    gaps = {
        "profits in production": np.minimum(sales, unit_costs - np.log(prices)),
        "profits in exporting": np.minimum(sold, np.log(costs) + premium)[traded],
        "profits in importing": np.minimum(bought, np.log(costs) - premium)[traded],
        "home markets": sales + bought - sold - used,
        "labor markets": (labor_shares * value_added).sum(axis=0) - wages / income,
        "capital markets": ((1 - labor_shares) * value_added).sum(axis=0) - rents / income,
        "world markets": supplied[traded] / income.sum(),
    }
    return {name: float(np.abs(gap).max()) for name, gap in gaps.items()}
