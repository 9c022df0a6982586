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
from multistage.sourcing.elementary import Matrix, log
from multistage.sourcing.quadrature import Quadrature
from multistage.sourcing.survival import Survival

_TILT = 3  # the home producer's rank is that of the worst of about this many draws


def tabulated_draws(distribution: Distribution, exponentials: np.ndarray, temperature: float) -> np.ndarray:
    """From [draw, stage, country]: ``exp(luck / s)`` by stage, then for each stage after the first the home
    producer's tilted value, and one over its weight."""
    rows = list(np.exp(distribution._luck(exponentials) / temperature).swapaxes(0, 1))
    for e in exponentials.swapaxes(0, 1)[1:]:
        rows += [
            np.exp(distribution._luck(_TILT * e) / temperature),
            np.exp(np.minimum((_TILT - 1) * e, 200)) / _TILT,
        ]
    return np.concatenate(rows, axis=1)


class _Stage(NamedTuple):
    """What is the same in every block."""

    log_shares: Array
    receipts: Array
    sharp: Matrix  # shares^(1/s)
    third: Array  # `sharp` of the countries that are neither seller nor buyer, [seller, buyer, third]


class _TabulatedChoice(NamedTuple):
    chances: Array  # weighted, [source, destination, draw]
    weights: Array
    stage: _Stage
    log_best: Array  # the weighted sum, [destination]

    def exact(self) -> Array:
        return self.chances.sum(axis=2) * jnp.exp(-self.stage.log_shares)

    def log_total(self) -> Array:
        return self.log_best

    def sales(self) -> Array:
        return (self.chances * self.stage.receipts[:, :, None]).sum(axis=1)

    def sales_in(self, market: Array) -> Array:
        return self.chances[:, market] * self.stage.receipts[:, market, None]

    def pass_up(self, kept: Array, demand: Array) -> Array:
        chances = (
            self.chances * kept[:, :, None] / jnp.where(self.weights > 0, self.weights, 1)[None, None, :]
        )
        return jnp.einsum("ijr,jr->ir", chances, demand)


class TabulatedLuck(NamedTuple):
    """The ``Luck`` of a tabulated distribution."""

    fine: Quadrature
    coarse: Quadrature
    survival: Survival
    temperature: Array

    def first_stage(self, log_shares: Array) -> tuple[Array, Array]:
        shares, mean, _ = self.fine.choose(log_shares, jnp.ones(len(log_shares)))
        return shares * jnp.exp(-log_shares), mean - np.euler_gamma

    def prepare(self, log_shares: Array, receipts: Array) -> _Stage:
        # Third countries are summed afresh for each pair: a total less the seller's own part would cancel.
        sharp, other = jnp.exp(log_shares / self.temperature), 1 - jnp.eye(len(log_shares))
        return _Stage(log_shares, receipts, Matrix.of(sharp), other[:, None, :] * (other * sharp.T)[None])

    def choose(
        self, draws: Array, weights: Array, stage: int, log_gain: Array, prepared: _Stage
    ) -> _TabulatedChoice:
        s, same = self.temperature, np.eye(len(log_gain))[:, :, None]
        tilted = (len(draws) + 2) // 3 + 2 * (stage - 1)
        # XLA computes a division or its own exponential once, but would repeat a product for every pair.
        gain, loss = jnp.exp(log_gain * (1 / s)), jnp.exp(log_gain * (-1 / s))
        offers, home = draws[stage] * gain, jnp.diag(prepared.sharp.plain)[:, None] * draws[tilted] / loss
        rivals = jnp.einsum("jkl,lr->jkr", prepared.third, offers) + (1 - same) * home[None]
        needed = s * log(rivals * loss[:, None, :] + 1e-280) - prepared.log_shares[:, :, None]
        weight = same * weights[None, None, :] + (1 - same) * (weights[None, :] / draws[tilted + 1])[None]
        log_best = (s * log(prepared.sharp.transposed_times(offers)) - np.euler_gamma) @ weights
        return _TabulatedChoice(self.survival(needed) * weight, weights, prepared, log_best)

    def control(self, log_gain: Array, exposure: Array) -> float:
        return 1.0

    def closed_form(self) -> Kernel:
        return self.coarse

    def cells_per_draw(self, countries: int) -> int:
        return countries**2
