"""Draws in blocks, so that working memory does not grow with their number, and blocks over devices."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float

from multistage.core.runtime import current_devices

_AXIS = "blocks"


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Blocks:
    """Fixed draws, with the draw as the last axis because CPUs vectorise along it."""

    values: Float[Array, "block row country draw"]
    weights: Float[Array, "block draw"]
    mesh: Mesh | None = dataclasses.field(default=None, metadata={"static": True})


def block_size(countries: int, by_pair: bool, platform: str) -> int:
    """Draws in a block whose arrays are by country, or ``by_pair`` of countries.

    On a CPU its arrays stay in cache. On a GPU they outweigh the cost of a launch.
    """
    cells = countries**2 if by_pair else countries
    if platform != "cpu":
        return max(16, 2**23 // cells)
    if not by_pair:
        return max(512, 2**16 // cells)
    # Past 4,096 cells by country, XLA folds whole chains into its reductions, and runs ten times slower.
    return 16 * max(1, min(2**17 // cells, 4095 // countries) // 16)


def in_blocks(values: np.ndarray, weights: np.ndarray, countries: int, most: int) -> Blocks:
    """Cut draws [draw, row × country] into equal blocks of about ``most``, padded at zero weight.

    Each of the current devices gets as many blocks as any other.
    """
    devices = current_devices()
    count = len(devices) * math.ceil(len(weights) / most / len(devices))
    size = 16 * math.ceil(len(weights) / count / 16)  # whole vectors, with no scalar remainder
    count = len(devices) * math.ceil(len(weights) / size / len(devices))
    padding = count * size - len(weights)
    values = np.pad(values, ((0, padding), (0, 0)), mode="edge").reshape(count, size, -1, countries)
    arrays = (
        np.ascontiguousarray(values.transpose(0, 2, 3, 1)),
        np.pad(weights, (0, padding)).reshape(count, size),
    )
    if len(devices) == 1:
        return Blocks(*jax.device_put(arrays))
    mesh = Mesh(np.array(devices), (_AXIS,))
    spread = NamedSharding(mesh, PartitionSpec(_AXIS))
    mine = [jax.make_array_from_callback(array.shape, spread, array.__getitem__) for array in arrays]
    return Blocks(mine[0], mine[1], mesh)


def sum_blocks(function: Callable[[Array, Array, Any], Any], blocks: Blocks, given: Any) -> Any:
    """The sum of ``function(values, weights, given)`` over blocks. It must close over no array.

    Reverse-mode differentiation computes each block again instead of storing it.
    """
    function = jax.checkpoint(function, prevent_cse=False)

    def local(arrays: tuple[Array, Array], given: Any) -> Any:
        def add(total: Any, block: tuple[Array, Array]) -> tuple[Any, None]:
            return jax.tree.map(jnp.add, total, function(*block, given)), None

        one = jax.eval_shape(lambda: function(arrays[0][0], arrays[1][0], given))
        return lax.scan(add, jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), one), arrays)[0]

    if blocks.mesh is None:
        return local((blocks.values, blocks.weights), given)
    return jax.shard_map(
        lambda *arguments: lax.psum(local(*arguments), _AXIS),
        mesh=blocks.mesh,
        in_specs=(PartitionSpec(_AXIS), PartitionSpec()),
        out_specs=PartitionSpec(),
        check_vma=False,
    )((blocks.values, blocks.weights), given)
