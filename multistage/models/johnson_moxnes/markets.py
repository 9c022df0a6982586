"""One round of the model: from wages, input prices and spending to prices, flows and incomes.

An *activity* is a manufacturing stage or, last on that axis, non-manufacturing.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from multistage.core.runtime import AnyArray
from multistage.sourcing.closed_form import eaton_kortum, purchases_by_stage
from multistage.sourcing.conditions import Conditions, Kernel


class Primitives(NamedTuple):
    """An economy without its labels."""

    log_technology: Float[AnyArray, "activity country"]
    log_costs: Float[AnyArray, "activity source destination"]  # iceberg
    tariffs: Float[AnyArray, "activity source destination"]
    input_share: Float[AnyArray, "activity"]  # θ
    composite_share: Float[AnyArray, ""]  # β
    final_share: Float[AnyArray, "country"]  # α
    shape: Float[AnyArray, ""]  # κ
    labor: Float[AnyArray, "country"]
    trade_balance: Float[AnyArray, "country"]


class Guess(NamedTuple):
    """The unknowns of an equilibrium, each by country."""

    log_wage: AnyArray
    log_input_price: AnyArray  # ln PX
    input_spending: AnyArray  # X
    final_spending: AnyArray  # F


class Markets(NamedTuple):
    """What follows from a guess."""

    conditions: Conditions
    shares: Float[AnyArray, "activity source destination"]
    purchases: Float[AnyArray, "activity destination"]  # tariffs included
    flows: Float[AnyArray, "activity source destination"]  # as the seller receives them
    log_prices: Float[AnyArray, "2 country"]  # manufacturing, non-manufacturing
    log_input_price: AnyArray
    input_spending: AnyArray


def log_unit_costs(input_share: Array, log_wage: Array, log_input_price: Array) -> Array:
    """The log cost [activity, country] of the labour and composite input in a unit of each activity."""
    return (1 - input_share)[:, None] * log_wage[None, :] + (
        composite_use(input_share)[:, None] * log_input_price[None, :]
    )


def composite_use(input_share: Array) -> Array:
    """The composite input's cost share [activity]: only the first stage and non-manufacturing use it."""
    return input_share * np.isin(np.arange(len(input_share)), [0, len(input_share) - 1])


@jax.jit
def trade(economy: Primitives, kernel: Kernel, guess: Guess, frozen: Conditions | None = None) -> Markets:
    """Source every activity at the guessed prices, and follow the guessed spending up the chains."""
    alpha, beta, kappa = economy.final_share, economy.composite_share, economy.shape
    unit_costs = log_unit_costs(economy.input_share, guess.log_wage, guess.log_input_price)
    competitiveness = economy.log_technology - kappa * unit_costs
    log_costs = economy.log_costs + jnp.log1p(economy.tariffs)
    receipts = 1 / (1 + economy.tariffs)
    on_goods = alpha * guess.final_spending + beta * guess.input_spending
    on_others = (1 - alpha) * guess.final_spending + (1 - beta) * guess.input_spending

    now = Conditions(
        competitiveness[:-1], log_costs[:-1], receipts[:-1], on_goods, economy.input_share[:-1], kappa
    )
    goods = kernel(now, frozen)
    log_shares, log_price = eaton_kortum(competitiveness[-1], log_costs[-1], kappa)
    shares = jnp.concatenate([goods.shares, jnp.exp(log_shares)[None]])
    purchases = jnp.concatenate([purchases_by_stage(now, goods.shares), on_others[None]])
    flows = shares * receipts * purchases[:, None, :]
    return Markets(
        conditions=now,
        shares=shares,
        purchases=purchases,
        flows=flows,
        log_prices=jnp.stack([goods.log_price, log_price]),
        log_input_price=beta * goods.log_price + (1 - beta) * log_price,
        input_spending=composite_use(economy.input_share) @ flows.sum(axis=2),
    )


def flows_by_use(flows: AnyArray, final_part: AnyArray) -> AnyArray:
    """Flows [3, source, destination] as a table shows them: manufactured final goods, manufactured
    inputs, and non-manufacturing.

    ``flows`` is by activity, and ``final_part`` [destination] is final use's part of the last stage.
    """
    last = flows[-2]
    inputs = flows[:-2].sum(axis=0) + last * (1 - final_part)[None, :]
    return flows.__array_namespace__().stack([last * final_part[None, :], inputs, flows[-1]])
