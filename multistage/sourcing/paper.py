"""The ``paper`` kernel: equation 17 of Johnson and Moxnes, a logit over delivered price levels."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from multistage.sourcing.blocks import Blocks, sum_blocks
from multistage.sourcing.conditions import Conditions, Sourcing
from multistage.sourcing.elementary import log, reciprocal

# A source's odds stop falling at exp(-150), so that products of shares along a chain stay above zero.
_LOWEST_LOG_ODDS = -150.0


class PaperKernel(NamedTuple):
    """Draws ``ln e`` for every stage, and the smoothing parameter λ."""

    blocks: Blocks
    smoothing: Array

    def __call__(self, now: Conditions, frozen: Conditions | None = None) -> Sourcing:
        return _simulate(self, now, frozen)


@jax.jit
def _simulate(kernel: PaperKernel, now: Conditions, frozen: Conditions | None) -> Sourcing:
    flows, log_price = sum_blocks(lambda e, w: _block(e, w, kernel.smoothing, now, frozen), kernel.blocks)
    return Sourcing(flows * reciprocal(flows.sum(axis=1, keepdims=True)), log_price)


def _delivered(conditions: Conditions, stage: int, draws: Array, log_input: Array | None) -> Array:
    """Prices [source, destination, good] of one stage."""
    log_price = (draws - conditions.competitiveness[stage][:, None]) / conditions.shape
    if log_input is not None:
        log_price = log_price + conditions.input_share[stage] * log_input
    return jnp.exp(conditions.log_costs[stage])[:, :, None] * jnp.exp(log_price)[:, None, :]


def _block(
    draws: Array, weights: Array, smoothing: Array, now: Conditions, frozen: Conditions | None
) -> tuple[Array, Array]:
    """One block of goods: prices by hard minimum down the chain, then smoothed sales back up."""
    odds = []
    log_input = log_input_before = None
    for stage, own in enumerate(draws):
        compared = prices = _delivered(now, stage, own, log_input)
        paid = lowest = prices.min(axis=0)
        if frozen is not None and stage + 1 < len(draws):
            compared = _delivered(frozen, stage, own, log_input_before)
            lowest = compared.min(axis=0)
            paid = jnp.take_along_axis(prices, compared.argmin(axis=0)[None], axis=0)[0]
            log_input_before = log(lowest)
        log_input = log(paid)
        gap = (lax.stop_gradient(lowest)[None] - compared) * (1 / smoothing)
        odds.append(jnp.exp(jnp.maximum(gap, _LOWEST_LOG_ODDS)))

    assert log_input is not None
    flows = []
    demand = now.spending[:, None] * weights[None, :]
    for stage in reversed(range(len(draws))):
        demand = demand * reciprocal(odds[stage].sum(axis=0))
        flows.append((odds[stage] * demand[None]).sum(axis=2))
        demand = (odds[stage] * now.receipts[stage][:, :, None] * demand[None]).sum(axis=1)
    return jnp.stack(flows[::-1]), log_input @ weights
