"""What a sweep records of one equilibrium. Everything here can be differentiated.

A measure that an economy does not define is NaN, and its derivative is zero.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from multistage.core.compilation import quick_jit
from multistage.models.johnson_moxnes.clearing import Cleared
from multistage.models.johnson_moxnes.markets import Primitives

KINDS = ("elasticity", "elasticity_final", "elasticity_inputs")
SMALLEST_ROUND_TRIP = 1.5  # a pair's elasticity divides by the log of its two costs' product
LOOSEST_GRAVITY = 0.5  # the largest standard error of a gravity estimate that is reported


class Measures(NamedTuple):
    """One equilibrium."""

    scalars: dict[str, Array]
    bilateral: Array  # [kind, source, destination]; NaN for pairs that are left out


@quick_jit
def measure(economy: Primitives, cleared: Cleared) -> Measures:
    """Elasticities and trade over GDP. Flows and costs are as buyers see them, tariffs included."""
    markets, foreign = cleared.markets, ~np.eye(len(economy.labor), dtype=bool)
    paid = markets.shares[:-1] * markets.purchases[:-1, None, :]
    final = economy.final_share * cleared.guess.final_spending / markets.purchases[-2]
    final = jnp.zeros_like(paid).at[-1].set(paid[-1] * final[None, :])
    parts = jnp.stack([paid, final, paid - final])  # [kind, stage, source, destination]
    # Where stages have costs of their own, each counts as much as its part of the world's flow.
    weights = _divide(parts.sum(axis=(2, 3)), parts.sum(axis=(1, 2, 3))[:, None], 0)
    log_costs = jnp.einsum("ks,sij->kij", weights, markets.conditions.log_costs)
    flows = parts.sum(axis=1)
    log_flows = jnp.log(jnp.where(flows > 0, flows, 1))

    home = jnp.diagonal(log_flows, axis1=1, axis2=2)
    relative = log_flows + log_flows.mT - home[:, :, None] - home[:, None, :]
    both_ways = log_costs + log_costs.mT
    kept = (both_ways >= np.log(SMALLEST_ROUND_TRIP)) & (flows > 0) & (flows.mT > 0)
    bilateral = -relative * kept / jnp.where(kept, both_ways, 1)
    means = _divide(bilateral.sum(axis=(1, 2)), kept.sum(axis=(1, 2)))

    sales = markets.flows[:-1]
    value_added = (1 - economy.input_share[:-1]) @ sales.sum(axis=(1, 2))
    scalars = {
        "mean_trade_cost": jnp.exp(economy.log_costs[:-1][:, foreign]).mean(),
        **dict(zip(KINDS, means, strict=True)),
        "gravity_elasticity": _gravity(log_flows[0], log_costs[0]),
        "trade_to_gdp": sales[:, foreign].sum() / value_added,
    }
    scalars["gravity_bias"] = scalars["gravity_elasticity"] - scalars["elasticity"]
    return Measures(scalars, jnp.where(kept, bilateral, jnp.nan))


def _divide(part: Array, whole: Array, otherwise: float = np.nan) -> Array:
    return jnp.where(whole > 0, part / jnp.where(whole > 0, whole, 1), otherwise)


def _gravity(log_flows: Array, log_costs: Array) -> Array:
    """Least squares with exporter and importer effects over foreign pairs, by Frisch and Waugh.

    It is NaN where the effects leave so little variation in costs that the slope is noise.
    """
    n = len(log_costs)
    if n < 4:  # with three countries the regression has as many coefficients as pairs
        return jnp.asarray(np.nan)
    costs, flows = _within(log_costs), _within(log_flows)
    variation = (costs**2).sum()
    slope = -(costs * flows).sum() / (variation + 1e-100)
    noise = ((flows + slope * costs) ** 2).sum() / (n * (n - 3))
    return jnp.where((variation > 1e-16 * n**2) & (noise <= LOOSEST_GRAVITY**2 * variation), slope, jnp.nan)


def _within(values: Array) -> Array:
    """What exporter and importer effects leave of a matrix's foreign cells."""
    n, foreign = len(values), 1 - np.eye(len(values))
    rows, columns = (values * foreign).sum(axis=1), (values * foreign).sum(axis=0)
    effects = ((n - 1) * rows + columns)[:, None] + ((n - 1) * columns + rows)[None, :]
    return (values - effects / (n * (n - 2)) + rows.sum() / ((n - 1) * (n - 2))) * foreign


@quick_jit
def roundabout_elasticity(scalars: dict[str, Array], shape: Array) -> Array:
    """The roundabout model's manufacturing elasticity: the gravity estimate, else the mean, else κ."""
    gravity, mean = scalars["gravity_elasticity"], scalars["elasticity"]
    return jnp.where(gravity > 0, gravity, jnp.where(mean > 0, mean, shape))


def roundabout_record(scalars: dict[str, Array], shape: Array) -> dict[str, Any]:
    """That elasticity, and where it came from."""
    sources = {"gravity_elasticity": "the gravity estimate", "elasticity": "the mean over pairs"}
    source = next((words for name, words in sources.items() if scalars[name] > 0), "the Fréchet shape")
    return {
        "roundabout_elasticity": float(roundabout_elasticity(scalars, shape)),
        "roundabout_source": source,
    }


@quick_jit
def log_real_changes(before: Cleared, after: Cleared) -> Array:
    """Log changes in the real wage and in real spending, [2, country]."""
    wage = after.guess.log_wage - before.guess.log_wage
    spending = jnp.log(after.guess.final_spending / before.guess.final_spending)
    return jnp.stack([wage, spending]) - (after.log_price - before.log_price)[None]
