"""The ``logit`` kernel: sourcing smoothed over log prices, so that every step is a matrix product.

docs/simulators.md derives it. All per-draw arrays are [country, draw], and are relative to the closed
form, which absorbs the levels of competitiveness and costs; hence nothing overflows and no draw needs
a shift.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from multistage.sourcing.blocks import Blocks, sum_blocks
from multistage.sourcing.closed_form import log_sourcing
from multistage.sourcing.conditions import Conditions, Sourcing
from multistage.sourcing.elementary import log, reciprocal


class _Scaffold(NamedTuple):
    """What the closed form gives each block: lists of [source, destination] matrices, by stage."""

    shares: list[Array]  # upstream, at the conditions under which sources were chosen
    sharp: list[Array]  # upstream, shares^(1/s)
    moved: list[Array] | None  # upstream, `sharp` after the change in costs, when sources are frozen
    exposure: Array  # [country]


class _Sums(NamedTuple):
    """Weighted sums over draws for one stage. A field that the stage does not need is ``None``."""

    exact: Array | None  # share with the stage's own draws integrated out, over the closed form's
    log_total: Array | None  # of the log of that share's denominator
    flow: Array | None = None  # smoothed share times the buyer's sales, over `sharp`
    twin: Array | None = None  # smoothed share times the control, over `sharp`
    log_best: Array | None = None  # of the smoothed log maximum


class LogitKernel(NamedTuple):
    """Draws ``e^(-1/s)`` for the upstream stages, at temperature ``s``."""

    blocks: Blocks
    temperature: Array

    def __call__(self, now: Conditions, frozen: Conditions | None = None) -> Sourcing:
        return _simulate(self, now, frozen)


@jax.jit
def _simulate(kernel: LogitKernel, now: Conditions, frozen: Conditions | None) -> Sourcing:
    closed, log_price = log_sourcing(now, frozen)
    chosen = closed if frozen is None else log_sourcing(frozen)[0]
    sharp = [log_shares / kernel.temperature for log_shares in chosen[:-1]]
    shares = [jnp.exp(log_shares) for log_shares in closed]
    before = shares if frozen is None else [jnp.exp(log_shares) for log_shares in chosen]
    scaffold = _Scaffold(
        shares=[*before[:-1], shares[-1]],
        sharp=[jnp.exp(matrix) for matrix in sharp],
        moved=None if frozen is None else [jnp.exp(m + closed[s] - chosen[s]) for s, m in enumerate(sharp)],
        exposure=_exposure(before, (now if frozen is None else frozen).spending),
    )
    sums = sum_blocks(lambda e, w: _block(e, w, kernel.temperature, scaffold, now), kernel.blocks)

    # Each upstream flow is corrected by the ratio of an exact share to its simulated twin, and the log
    # price by the known mean of the log maximum.
    excess = surprise = jnp.zeros_like(log_price)
    for stage, total in enumerate(sums):
        flows = shares[stage] if total.exact is None else shares[stage] * total.exact
        if total.flow is not None:
            flows = flows * total.flow * reciprocal(total.twin)
        shares[stage] = flows * reciprocal(flows.sum(axis=0, keepdims=True))
        if total.log_total is not None:
            weights = shares[stage] if total.flow is None else scaffold.shares[stage]
            excess = total.log_total + now.input_share[stage] * surprise @ weights
        if total.log_best is not None:
            surprise = excess - total.log_best
    return Sourcing(jnp.stack(shares), log_price - excess / now.shape)


def _block(
    draws: Array, weights: Array, temperature: Array, scaffold: _Scaffold, now: Conditions
) -> list[_Sums]:
    """One block of goods: prices go down the chain, then sales come back up."""
    sums, offers = [], []
    exact: Array | None
    log_total: Array | None
    gain = carried = change = None  # of a producer from the price of its input: u, u^(1/s) and its hat
    for stage, own in enumerate(draws):
        theta = now.input_share[stage + 1]
        exact, log_total = (None, None) if gain is None else _exact(gain, weights, scaffold.shares[stage])[:2]
        offer = own if carried is None else own * carried  # v
        best = scaffold.sharp[stage].T @ offer  # U
        log_best = log(best)
        gain, inverse = jnp.exp(theta * temperature * log_best), reciprocal(best)
        # The price that a buyer pays is independent of where it buys, so any function of it can weight
        # the twin. This one mimics how the buyer's sales respond to that price.
        control = gain * reciprocal(gain + scaffold.exposure[:, None]) if stage == 0 else 1.0
        twin = offer @ (weights[None, :] * control * inverse).T
        sums.append(_Sums(exact, log_total, None, twin, temperature * (log_best @ weights)))
        if stage + 1 < len(draws):
            carried = jnp.exp(theta * log_best)
        if scaffold.moved is not None:
            offer = offer if change is None else offer * jnp.exp(theta * log(change))
            moved = scaffold.moved[stage].T @ offer
            change, inverse = moved * inverse, reciprocal(moved)
        offers.append((offer, inverse))

    assert gain is not None
    gain = gain if change is None else gain * change
    exact, log_total, inverse_total = _exact(gain, weights, scaffold.shares[-1])
    sales = gain * ((scaffold.shares[-1] * now.receipts[-1] * now.spending[None, :]) @ inverse_total)
    for stage, (offer, inverse) in reversed(list(enumerate(offers))):
        demand = sales * inverse
        sums[stage] = sums[stage]._replace(flow=offer @ demand.T)
        if stage > 0:
            sales = offer * (((scaffold.moved or scaffold.sharp)[stage] * now.receipts[stage]) @ demand)
    return [*sums, _Sums(exact, log_total)]


def _exact(gain: Array, weights: Array, shares: Array) -> tuple[Array, Array, Array]:
    """A stage with its own Fréchet draws integrated out: sums of u/Φ and ln Φ, and ω/Φ by draw."""
    total = shares.T @ gain
    inverse = weights[None, :] * reciprocal(total)
    return gain @ inverse.T, log(total) @ weights, inverse


def _exposure(shares: list[Array], spending: Array) -> Array:
    """Roughly, the elasticity of each country's stage-2 sales to a cheap input of its own, in [0, 1].

    It is low where the country has its markets to itself, or where its rivals buy the same inputs.
    """
    for later in shares[:1:-1]:
        spending = later @ spending
    direction = shares[0] / jnp.linalg.norm(shares[0], axis=0, keepdims=True)
    contested = 1 - direction.T @ (direction @ shares[1])
    return ((shares[1] * contested) @ spending) * reciprocal(shares[1] @ spending)
