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

    def sales(self) -> Array:
        return self.gain * self.receipts.times(self.inverse)

    def sales_in(self, market: Array) -> Array:
        return self.gain * self.receipts.transposed[market][:, None] * self.inverse[market][None, :]

    def pass_up(self, kept: Array, demand: Array) -> Array:
        return self.gain * ((self.shares.plain * kept) @ (demand * reciprocal(self.total)))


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
