"""Sourcing with no draws: each stage sees the price index of the one before, not each good's own price.

It is exact for one stage. For more, it starts and preconditions the solvers, and is the scaffold that
the logit kernel corrects by simulation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from multistage.sourcing.conditions import Conditions, Sourcing


def choose_source(scores: Array) -> tuple[Array, Array]:
    """Log shares [source, destination] and the log of their denominator, from ln(a φ)."""
    top = lax.stop_gradient(scores.max(axis=0))
    total = top + jnp.log(jnp.exp(scores - top[None, :]).sum(axis=0))
    return scores - total[None, :], total


def eaton_kortum(competitiveness: Array, log_costs: Array, shape: Array) -> tuple[Array, Array]:
    """Log shares [source, destination] and log prices [destination] of a one-stage sector."""
    log_shares, total = choose_source(competitiveness[:, None] - shape * log_costs)
    return log_shares, -(np.euler_gamma + total) / shape


def log_sourcing(now: Conditions, frozen: Conditions | None = None) -> tuple[list[Array], Array]:
    """The closed form's log shares, one [source, destination] matrix a stage, and its log prices."""
    log_shares = []
    # `carried` is -κθ times the log price of the previous stage, by the country that buys it.
    carried = carried_before = jnp.zeros_like(now.spending)
    for stage, theta in enumerate(now.input_share[1:]):
        scores = (now.competitiveness[stage] + carried)[:, None] - now.shape * now.log_costs[stage]
        if frozen is None:
            chosen, total = choose_source(scores)
            carried = theta * (np.euler_gamma + total)
        else:
            before = (frozen.competitiveness[stage] + carried_before)[:, None]
            before = before - frozen.shape * frozen.log_costs[stage]
            chosen, total = choose_source(before)
            chosen, change = choose_source(chosen + theta * (scores - before))
            carried_before = theta * (np.euler_gamma + total)
            carried = carried_before + change
        log_shares.append(chosen)
    last, log_price = eaton_kortum(now.competitiveness[-1] + carried, now.log_costs[-1], now.shape)
    return [*log_shares, last], log_price


class ClosedForm(NamedTuple):
    """The closed form as a kernel."""

    def __call__(self, now: Conditions, frozen: Conditions | None = None) -> Sourcing:
        log_shares, log_price = log_sourcing(now, frozen)
        return Sourcing(jnp.exp(jnp.stack(log_shares)), log_price)

    def links(self, now: Conditions) -> list[Array]:
        return [jnp.ones((len(now.spending),) * 3)] * (len(now.competitiveness) - 1)

    def closed_form(self) -> "ClosedForm":
        return self

    def cells(self, countries: int) -> int:
        return countries**2


def purchases_by_stage(now: Conditions, shares: jax.Array) -> Array:
    """Spending on each stage [stage, destination] that ``shares`` imply, from the last stage back."""
    purchases = [now.spending]
    for stage in range(len(shares) - 1, 0, -1):
        sales = (shares[stage] * now.receipts[stage]) @ purchases[0]
        purchases.insert(0, now.input_share[stage] * sales)
    return jnp.stack(purchases)
