"""The logarithm and the reciprocal, as the kernels need them."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """``1 / x``. Its derivative never forms ``x**2``, which tail draws would overflow."""
    return 1 / x


@reciprocal.defjvp
def _reciprocal_derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = reciprocal(primals[0])
    return inverse, -(tangents[0] * inverse) * inverse


@jax.custom_jvp
def log(x: Array) -> Array:
    """``ln x`` for positive finite float64, to a few units in the last place; NaN for anything else.

    XLA's own float64 logarithm is not vectorised on every CPU, and would take half of a pass.
    """
    # x = 2^k m with m in [√½, √2), and ln m = 2 artanh z with |z| < 0.172: ten terms reach 1e-17.
    bits = lax.bitcast_convert_type(x, jnp.int64)
    k = (bits - _BITS_OF_ROOT_HALF) >> 52
    m = lax.bitcast_convert_type(bits - (k << 52), jnp.float64)
    z = (m - 1) / (m + 1)
    square = z * z
    series = square * (2 / 19) + 2 / 17
    for odd in range(15, 0, -2):
        series = series * square + 2 / odd
    result = z * series + k.astype(jnp.int32).astype(jnp.float64) * math.log(2)
    return jnp.where((x > 0) & (x < jnp.inf), result, jnp.nan)


@log.defjvp
def _log_derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log(primals[0]), tangents[0] * reciprocal(primals[0])
