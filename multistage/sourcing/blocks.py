"""Draws in blocks, so that working memory does not grow with their number."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float


class Blocks(NamedTuple):
    """Fixed draws, with the draw as the last axis because CPUs vectorise along it."""

    values: Float[Array, "block stage country draw"]
    weights: Float[Array, "block draw"]


def in_blocks(values: np.ndarray, weights: np.ndarray, countries: int, most: int) -> Blocks:
    """Cut draws [draw, stage × country] into equal blocks of about ``most``, padded at zero weight."""
    count = math.ceil(len(weights) / most)
    size = 8 * math.ceil(len(weights) / count / 8)
    padding = count * size - len(weights)
    values = np.pad(values, ((0, padding), (0, 0)), mode="edge").reshape(count, size, -1, countries)
    weights = np.pad(weights, (0, padding)).reshape(count, size)
    return jax.device_put(Blocks(np.ascontiguousarray(values.transpose(0, 2, 3, 1)), weights))  # type: ignore[arg-type]


def sum_blocks(function: Callable[[Array, Array], Any], blocks: Blocks) -> Any:
    """The sum of ``function(values, weights)`` over blocks.

    Reverse-mode differentiation computes each block again instead of storing it.
    """
    function = jax.checkpoint(function, prevent_cse=False)
    one = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), blocks)
    zero = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(function, *one))
    return lax.scan(
        lambda total, block: (jax.tree.map(jnp.add, total, function(*block)), None), zero, blocks
    )[0]
