"""The chance that luck exceeds a level, fast enough to compute for every pair and draw."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from multistage.sourcing.distribution import Distribution
from multistage.sourcing.elementary import exp

Series = tuple[float, ...]


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Survival:
    """Its log as a Chebyshev series. Unlike a table, that vectorises, if its terms are compiled in."""

    centre: float
    radius: float
    series: Series

    def __call__(self, luck: Array) -> Array:
        return exp(jnp.maximum(_extended(self.series, (luck - self.centre) * (1 / self.radius)), -200))


def survival(distribution: Distribution) -> Survival:
    """The shortest series that is within 0.1% everywhere, or the longest if the density has a kink."""
    depths = np.array(distribution._depths)
    luck = np.linspace(distribution._span[0], distribution._span[1], len(depths))
    first = max(int(np.argmax(depths > -np.log(9))) - 1, 0)  # below this the chance is one, to four digits
    logs = np.log(-np.expm1(-np.exp(-depths[first:])))
    places = np.linspace(-1, 1, len(logs))
    for degree in (2, 8, 12, 16, 24, 32, 48, 64, 96):
        series = chebyshev.chebfit(places, logs, degree)
        if np.abs(chebyshev.chebval(places, series) - logs).max() < 1e-3:
            break
    return Survival(
        float(luck[-1] + luck[first]) / 2, float(luck[-1] - luck[first]) / 2, tuple(series.tolist())
    )


def _clenshaw(series: Series, x: Array) -> Array:
    near, far = jnp.full_like(x, series[-1]), jnp.zeros_like(x)
    for term in series[-2:0:-1]:
        near, far = 2 * x * near + (term - far), near
    return x * near + (series[0] - far)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _extended(series: Series, x: Array) -> Array:
    """Flat below -1, and a straight line above 1."""
    return _clenshaw(series, jnp.clip(x, -1, 1)) + float(chebyshev.chebder(series).sum()) * jnp.maximum(
        x - 1, 0
    )


@_extended.defjvp
def _slope(series: Series, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    slope = _clenshaw(tuple(chebyshev.chebder(series).tolist()), jnp.clip(primals[0], -1, 1))
    return _extended(series, primals[0]), tangents[0] * jnp.where(primals[0] > -1, slope, 0)
