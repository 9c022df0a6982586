"""The ``paper`` kernel: equation 17 of Johnson and Moxnes, a logit over delivered price levels."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from multistage.sourcing.blocks import Blocks, sum_blocks
from multistage.sourcing.conditions import Conditions, Kernel, Sourcing
from multistage.sourcing.elementary import exp, log, reciprocal

# A source's odds stop falling at exp(-150), so that products of shares along a chain stay above zero.
_LOWEST_LOG_ODDS = -150.0


class PaperKernel(NamedTuple):
    """Draws of minus luck (``ln e`` for Fréchet) at every stage, the smoothing λ, and a closed form."""

    blocks: Blocks
    smoothing: Array
    simple: Kernel

    def __call__(self, now: Conditions, frozen: Conditions | None = None) -> Sourcing:
        return _simulate(self, now, frozen)

    def links(self, now: Conditions) -> list[Array]:
        return sum_blocks(lambda e, w, given: _links(e, w, *given), self.blocks, (self.smoothing, now))

    def closed_form(self) -> Kernel:
        return self.simple

    def cells(self, countries: int) -> int:
        return countries**2 * self.blocks.weights.shape[-1]


@jax.jit
def _simulate(kernel: PaperKernel, now: Conditions, frozen: Conditions | None) -> Sourcing:
    flows, log_price = sum_blocks(
        lambda e, w, given: _block(e, w, *given), kernel.blocks, (kernel.smoothing, now, frozen)
    )
    return Sourcing(flows * reciprocal(flows.sum(axis=1, keepdims=True)), log_price)


def _delivered(conditions: Conditions, stage: int, draws: Array, log_input: Array | None) -> Array:
    """Prices [source, destination, good] of one stage."""
    log_price = (draws - conditions.competitiveness[stage][:, None]) / conditions.shape
    if log_input is not None:
        log_price = log_price + conditions.input_share[stage] * log_input
    return jnp.exp(conditions.log_costs[stage])[:, :, None] * jnp.exp(log_price)[:, None, :]


def _prices(
    draws: Array, smoothing: Array, now: Conditions, frozen: Conditions | None
) -> tuple[list[Array], Array]:
    """Down the chain by hard minima: odds [source, destination, good] by stage, and the last log price."""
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
        odds.append(exp(jnp.maximum(gap, _LOWEST_LOG_ODDS)))

    assert log_input is not None
    return odds, log_input


def _block(
    draws: Array, weights: Array, smoothing: Array, now: Conditions, frozen: Conditions | None
) -> tuple[Array, Array]:
    """One block of goods: prices go down the chain, then smoothed sales come back up."""
    odds, log_price = _prices(draws, smoothing, now, frozen)
    flows = []
    demand = now.spending[:, None] * weights[None, :]
    for stage in reversed(range(len(draws))):
        demand = demand * reciprocal(odds[stage].sum(axis=0))
        spent = odds[stage] * demand[None]
        flows.append(spent.sum(axis=2))
        demand = jnp.einsum("ij,ijr->ir", now.receipts[stage], spent)
    return jnp.stack(flows[::-1]), log_price @ weights


def _links(draws: Array, weights: Array, smoothing: Array, now: Conditions) -> list[Array]:
    """The same sales, kept apart by final destination."""
    shares = [x * reciprocal(x.sum(axis=0))[None] for x in _prices(draws, smoothing, now, None)[0]]
    sales = jnp.einsum("jkr,jk,k,r->kjr", shares[-1], now.receipts[-1], now.spending, weights)
    links = []
    for stage in reversed(range(len(draws) - 1)):
        links.append(jnp.einsum("ijr,kjr->kij", shares[stage], sales))
        sales = jnp.einsum("ijr,kjr->kir", shares[stage] * now.receipts[stage][:, :, None], sales)
    return links[::-1]
