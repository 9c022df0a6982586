"""The nine pure ways to turn factors into the consumption bundle, at home or through trade.

With Cobb-Douglas technology and tastes, each way is itself a Cobb-Douglas function of labour and capital,
and anything that a country would want to do is a mixture of them.
"""

from typing import NamedTuple

import numpy as np

from multistage.models.markusen_venables.world import C, Shares


class Plans(NamedTuple):
    """Values for each unit of GDP, with the plans in rising order of labour's share."""

    value_added: np.ndarray  # [plan, activity]
    net_exports: np.ndarray  # [plan, good]
    labor_share: np.ndarray  # [plan]


def list_plans(shares: Shares, fragmented: bool) -> Plans:
    """All the plans, or the three that trade no components."""
    x, y, beta = shares.x_spending_share, 1 - shares.x_spending_share, shares.component_share
    c, a = x * beta, x * (1 - beta)  # the components and the assembly in what is consumed
    gross = beta / (1 - beta)  # the components that a unit of assembly takes
    # Value added in C, A and Y, then net exports of C, X and Y. Zeros are written out so that they are exact.
    table = np.array(
        [
            [c, a, y, 0, 0, 0],  # autarky
            [beta, 1 - beta, 0, 0, y, -y],  # X for Y
            [0, 0, 1, 0, -x, x],  # Y for X
            [1, 0, 0, 1, -x, -y],  # components for both final goods
            [x, 0, y, x, -x, 0],  # components for X
            [1 - a, a, 0, y, 0, -y],  # components for Y
            [0, a, 1 - a, -c, 0, c],  # Y for components
            [0, x, y, -x * gross, x * gross, 0],  # X for components
            [0, 1, 0, -gross, gross + y, -y],  # X for components and Y
        ]
    )
    if not fragmented:
        table = table[table[:, 3 + C] == 0]
    labor_share = table[:, :3] @ shares.labor
    order = np.argsort(labor_share, kind="stable")
    return Plans(table[order, :3], table[order, 3:], labor_share[order])
