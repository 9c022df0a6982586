"""One industry's two stages: the shares π and P behind its observed flows, and how sourcing answers a shock.

Arrays are [flow, source, destination], and shares are in logs. A share that is zero stays zero.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from multistage.core.roots import Limits, Root, find_root
from multistage.core.runtime import AnyArray
from multistage.sourcing import logit
from multistage.sourcing.chains import fit_margins
from multistage.sourcing.closed_form import choose_source

# What the inversion leaves is carried along as a constant factor, so no shock returns the table exactly. The
# tolerance only has to be far below the simulation error of about 1e-3.
INVERSION = Limits(tolerance=1e-5, evaluations=100, step=1.0)
_DAMPING = 0.8
_LOG_FLOOR = -200.0  # the kernel divides by a country's sales, so it sees a zero share as a tiny one


class Stages(NamedTuple):
    """An industry that has been inverted. With a leading axis, all of them."""

    observed: Array  # buyers' shares in the table
    closed: Array  # π, then P for inputs and for final goods
    stage_share: Array  # θ [country]
    log_factor: Array  # the kernel's shares over `closed`, at the baseline
    excess: Array  # L [use, destination], at the baseline


class Demand(NamedTuple):
    """Where the last stage earns its receipts."""

    receipts: Array  # what the seller gets of a unit spent
    spending: Array  # [use, destination]


class Draws(NamedTuple):
    """A kernel, and the country that each of its dimensions stands for."""

    kernel: logit.LogitKernel
    order: AnyArray  # by size, so that the answer does not depend on the order of the table


def _normalised(scores: Array) -> tuple[Array, Array]:
    return jax.vmap(choose_source)(scores)


def _for_kernel(order: Array, closed: Array, theta: Array, demand: Demand) -> logit.ClosedShares:
    closed, receipts = (x[:, order][:, :, order] for x in (jnp.maximum(closed, _LOG_FLOOR), demand.receipts))
    spending = jnp.abs(demand.spending[:, order]).ravel()
    return logit.ClosedShares(
        log_shares=[closed[0], jnp.hstack(closed[1:])],
        input_share=jnp.stack([theta[order]] * 2),
        receipts=[receipts[0], jnp.hstack(receipts[1:])],
        spending=spending / (spending.sum() + 1e-100) + 1e-30,
    )


def simulate(draws: Draws, closed: Array, theta: Array, demand: Demand) -> tuple[Array, Array]:
    """The log of the true shares over ``closed``, and L [use, destination]."""
    given, back = _for_kernel(draws.order, closed, theta, demand), jnp.argsort(draws.order)
    shares, excess = logit.correct(draws.kernel, given)
    first, last = (jnp.log(share) - floored for share, floored in zip(shares, given.log_shares, strict=True))
    return jnp.stack([first, *jnp.hsplit(last, 2)])[:, back][:, :, back], excess.reshape(2, -1)[:, back]


def move(shares: Array, theta: Array, log_frictions: Array, gains: Array) -> tuple[Array, Array]:
    """The closed form's shares after a shock, and ln D [use, destination].

    ``gains`` [stage, source] are -κ times the log change in each stage's cost, apart from its stage 1.
    """
    first, log_access = choose_source(shares[0] + log_frictions[0] + gains[0][:, None])  # ln π', ln A
    last, log_total = _normalised(
        shares[1:] + log_frictions[1:] + (gains[1] + theta * log_access)[None, :, None]
    )
    return jnp.concatenate([first[None], last]), log_total


def _gaps(step: Array, given: tuple[Draws, Array, Array, Demand]) -> tuple[Array, tuple[Array, Array, Array]]:
    draws, observed, theta, demand = given
    step = step.reshape(observed.shape)
    closed, shift = _normalised(observed + step)
    log_factor, excess = simulate(draws, closed, theta, demand)
    gaps = jnp.where(jnp.isfinite(observed), step - shift[:, None, :] + log_factor, 0)
    return _DAMPING * gaps.ravel(), (closed, log_factor, excess)


@jax.jit
def invert(draws: Draws, observed: Array, theta: Array, demand: Demand) -> Root:
    """The ``Stages`` at which the kernel gives the ``observed`` shares."""
    root = find_root(_gaps, (draws, observed, theta, demand), jnp.zeros(observed.size), None, INVERSION)
    closed, log_factor, excess = root.value
    return root._replace(value=Stages(observed, closed, theta, log_factor, excess))


def correction(
    draws: Draws, stages: Stages, log_frictions: Array, gains: Array, demand: Demand
) -> tuple[Array, Array]:
    """What the stages add to hat algebra on the observed shares: to the log shares, and to ln D."""
    traded, theta = jnp.isfinite(stages.observed), stages.stage_share
    plain, plain_total = move(stages.observed, theta, log_frictions, gains)
    closed, total = move(stages.closed, theta, log_frictions, gains)
    log_factor, excess = simulate(draws, closed, theta, demand)

    def change(after: Array, before: Array) -> Array:
        return jnp.where(traded, after, 0) - jnp.where(traded, before, 0)

    simulated = change(closed + log_factor, stages.closed + stages.log_factor)
    return simulated - change(plain, stages.observed), total + excess - stages.excess - plain_total


@jax.jit
def bilateral_elasticities(draws: Draws, closed: Array, theta: Array, demand: Demand) -> Array:
    """``-d ln(x_ij x_ji / (x_ii x_jj)) / d ln(τ_ij τ_ji)`` over κ, as all foreign costs rise together.

    Production costs and spending are held. It is NaN where one of the four flows is zero, and at home.
    """
    traded, foreign = jnp.isfinite(closed), 1 - jnp.eye(len(theta))

    def log_shares(rise: Array) -> Array:
        frictions = jnp.broadcast_to(-rise * foreign, closed.shape)
        moved = move(closed, theta, frictions, jnp.zeros((2, len(theta))))[0]
        return moved + simulate(draws, moved, theta, demand)[0]

    slopes = jnp.where(traded, jax.jvp(log_shares, (jnp.zeros(()),), (jnp.ones(()),))[1], jnp.nan)
    home = jnp.diagonal(slopes, axis1=1, axis2=2)
    found = (home[:, :, None] + home[:, None, :] - slopes - slopes.mT) / 2
    return jnp.where(foreign[None] > 0, found, jnp.nan)


@jax.jit
def chains(draws: Draws, closed: Array, theta: Array, demand: Demand, flows: Array) -> Array:
    """Sales of stage 1 [source, maker of stage 2, buyer of stage 2], scaled to agree with ``flows``."""
    count, back = len(theta), jnp.argsort(draws.order)
    (raw,) = logit.links(draws.kernel, _for_kernel(draws.order, closed, theta, demand))
    raw = raw.reshape(2, count, count, count).transpose(2, 3, 0, 1)[back][:, back][..., back]
    # Both margins must sum to one, also in a country that buys no stage 1 or sells nothing.
    sources, sales = (x + 1e-60 * (x.max() + 1e-200) for x in (flows[0], flows[1:].sum(axis=0)))
    sources, sales = sources / sources.sum(axis=0, keepdims=True), sales / sales.sum(axis=1, keepdims=True)
    fitted = fit_margins(raw.sum(axis=2), sources, sales)
    return fitted / fitted.sum(axis=2, keepdims=True) * flows[0][:, :, None]
