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


def in_blocks(
    make: Callable[[range], tuple[np.ndarray, np.ndarray]], draws: int, countries: int, most: int
) -> Blocks:
    """Equal blocks of about ``most`` draws, padded at zero weight, and as many on each current device.

    ``make`` gives a stretch of the draws [draw, row × country] and of their weights. A process asks it only
    for those of its own devices.
    """
    devices = current_devices()
    count = math.ceil(draws / most / len(devices))
    size = 16 * math.ceil(draws / count / len(devices) / 16)  # whole vectors, with no scalar remainder
    count = math.ceil(draws / size / len(devices))

    def part(number: int) -> tuple[Array, Array]:
        wanted = (number * count * size + np.arange(count * size)).reshape(count, size)
        rows = np.minimum(wanted, draws - 1)
        values, weights = make(range(rows.min(), rows.max() + 1))
        rows, blocks = rows - rows.min(), np.empty((count, values.shape[1], size))
        for block, chosen in zip(blocks, rows, strict=True):
            block[:] = values[chosen].T
        arrays = blocks.reshape(count, -1, countries, size), weights[rows] * (wanted < draws)
        return jax.device_put(arrays, devices[number] if len(devices) > 1 else None)

    if len(devices) == 1:
        return Blocks(*part(0))
    mesh = Mesh(np.array(devices), (_AXIS,))
    spread = NamedSharding(mesh, PartitionSpec(_AXIS))
    mine = [part(number) for number, device in enumerate(devices) if device in spread.addressable_devices]
    values, weights = (
        jax.make_array_from_single_device_arrays((len(devices) * count, *own[0].shape[1:]), spread, list(own))
        for own in zip(*mine, strict=True)
    )
    return Blocks(values, weights, mesh)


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
