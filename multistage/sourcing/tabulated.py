"""Any other distribution of productivity in the ``logit`` kernel.

A seller's own luck is integrated out against the smoothed best offer of its rivals, whose luck is drawn.
That takes an array of countries × countries × draws, so it is much slower than the Fréchet case. A small
flow mostly needs the home producer to be unlucky, so each destination draws its own producer's luck from a
distribution that is tilted downwards, and weighs the draw back.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from multistage.sourcing.conditions import Kernel
from multistage.sourcing.distribution import Distribution
from multistage.sourcing.elementary import log
from multistage.sourcing.quadrature import Quadrature

_TILT = 3  # the home producer's rank is that of the worst of about this many draws


def tabulated_draws(distribution: Distribution, exponentials: np.ndarray, temperature: float) -> np.ndarray:
    """From [draw, stage, country]: ``exp(luck / s)`` by stage, then for each stage after the first the home
    producer's tilted value and its weight."""
    rows = list(np.exp(distribution._luck(exponentials) / temperature).swapaxes(0, 1))
    for e in exponentials.swapaxes(0, 1)[1:]:
        rows += [np.exp(distribution._luck(_TILT * e) / temperature), _TILT * np.exp((1 - _TILT) * e)]
    return np.concatenate(rows, axis=1)


class _Choice(NamedTuple):
    chances: Array  # weighted, [source, destination, draw]
    log_shares: Array
    log_best: Array  # the weighted sum, [destination]

    def exact(self) -> Array:
        return self.chances.sum(axis=2) * jnp.exp(-self.log_shares)

    def log_total(self) -> Array:
        return self.log_best

    def sales(self, receipts: Array, by_destination: bool) -> Array:
        sales = self.chances * receipts[:, :, None]
        return sales.swapaxes(0, 1) if by_destination else sales.sum(axis=1)


class TabulatedLuck(NamedTuple):
    """The ``Luck`` of a tabulated distribution."""

    fine: Quadrature
    coarse: Quadrature
    temperature: Array

    def first_stage(self, log_shares: Array) -> tuple[Array, Array]:
        shares, mean, _ = self.fine.choose(log_shares, jnp.ones(len(log_shares)))
        return shares * jnp.exp(-log_shares), mean - np.euler_gamma

    def choose(self, draws: Array, weights: Array, stage: int, log_gain: Array, log_shares: Array) -> _Choice:
        s, same = self.temperature, np.eye(len(log_shares))
        tilted = (len(draws) + 2) // 3 + 2 * (stage - 1)
        sharp, gain = jnp.exp(log_shares / s), jnp.exp(log_gain * (1 / s))
        offers, home = draws[stage] * gain, jnp.diag(sharp)[:, None] * draws[tilted] * gain
        # Third countries are summed afresh for each pair: a total less the seller's own part would cancel.
        third = (1 - same)[:, None, :] * ((1 - same) * sharp.T)[None]
        rivals = jnp.einsum("jkl,lr->jkr", third, offers) + (1 - same)[:, :, None] * home[None] + 1e-250
        needed = s * log(rivals) - log_shares[:, :, None] - log_gain[:, None, :]
        weight = jnp.where(same[:, :, None] > 0, 1, draws[tilted + 1][None]) * weights[None, None, :]
        log_best = (s * log(sharp.T @ offers) - np.euler_gamma) @ weights
        return _Choice(-jnp.expm1(-self.fine.law.hazard(needed)) * weight, log_shares, log_best)

    def control(self, log_gain: Array, exposure: Array) -> float:
        return 1.0

    def closed_form(self) -> Kernel:
        return self.coarse

    def cells_per_draw(self, countries: int) -> int:
        return countries**2
