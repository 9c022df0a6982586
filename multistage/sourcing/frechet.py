"""Fréchet productivity in the ``logit`` kernel: a stage's own draws integrate out in closed form."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from multistage.sourcing.closed_form import ClosedForm
from multistage.sourcing.conditions import Kernel
from multistage.sourcing.elementary import Matrix, exp, log, reciprocal


class _FrechetChoice:
    """Eaton and Kortum's shares for each good, ``P u / Φ``."""

    def __init__(self, weights: Array, gain: Array, shares: Matrix, receipts: Matrix) -> None:
        self.weights, self.gain, self.shares, self.receipts = weights, gain, shares, receipts
        self.total = shares.transposed_times(gain)  # Φ
        self.inverse = weights[None, :] * reciprocal(self.total)

    def exact(self) -> Array:
        return self.gain @ self.inverse.T

    def log_total(self) -> Array:
        return log(self.total) @ self.weights

    def sales(self, by_destination: bool) -> Array:
        if by_destination:
            return self.gain[None] * self.receipts.transposed[:, :, None] * self.inverse[:, None, :]
        return self.gain * self.receipts.times(self.inverse)

    def pass_up(self, kept: Array, demand: Array) -> Array:
        demand = demand * jnp.broadcast_to(reciprocal(self.total), demand.shape)
        sales = jnp.einsum("ij,...jr->...ir", self.shares.plain * kept, demand)
        return sales * jnp.broadcast_to(self.gain, sales.shape)


class FrechetLuck(NamedTuple):
    """The ``Luck`` of the paper's model."""

    def first_stage(self, log_shares: Array) -> tuple[None, None]:
        return None, None

    def prepare(self, log_shares: Array, receipts: Array) -> tuple[Matrix, Matrix]:
        return Matrix.of(jnp.exp(log_shares)), Matrix.of(jnp.exp(log_shares) * receipts)

    def choose(
        self, draws: Array, weights: Array, stage: int, log_gain: Array, prepared: Any
    ) -> _FrechetChoice:
        return _FrechetChoice(weights, exp(log_gain), *prepared)

    def control(self, log_gain: Array, exposure: Array) -> Array:
        # The price that a buyer pays is independent of where it buys, so any function of it can weight
        # the control. This one mimics how the buyer's sales respond to that price.
        gain = exp(log_gain)
        return gain * reciprocal(gain + exposure[:, None])

    def closed_form(self) -> Kernel:
        return ClosedForm()

    def cells_per_draw(self, countries: int) -> int:
        return countries
