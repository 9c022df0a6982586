"""Precision and device, set for the length of a call and never globally."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np

from multistage.checks import is_traced
from multistage.errors import InputError, choose

P = ParamSpec("P")
T = TypeVar("T")

# A NumPy array on the host, and a JAX array inside a jitted function.
AnyArray: TypeAlias = Any


def float64(function: Callable[P, T]) -> Callable[P, T]:
    """Make a public function compute in float64, whatever the caller's JAX settings are."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        if not jax.enable_x64.value and any(map(is_traced, jax.tree.leaves((args, kwargs)))):
            raise InputError(
                f"{function.__name__} needs float64 under jax.jit, grad or vmap. "
                "Wrap the outermost call in `with jax.enable_x64(True):`."
            )
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def to_numpy(tree: T) -> T:
    """Results as NumPy arrays, which keep float64 in the caller's arithmetic. Traced ones stay traced."""
    return jax.tree.map(lambda leaf: leaf if is_traced(leaf) else np.asarray(jax.device_get(leaf)), tree)


def find_device(name: str) -> Any:
    """The JAX device that ``auto``, ``cpu`` or ``gpu`` stands for."""
    name = choose("device", name, ["auto", "cpu", "gpu"])
    if name == "auto":
        return jax.default_device.value or jax.local_devices()[0]
    try:
        return jax.local_devices(backend=name)[0]
    except RuntimeError:
        raise InputError(
            f"JAX finds no {name.upper()} here. Use device 'auto', or, on a machine with an NVIDIA GPU, "
            "install this package with its cuda extra: pip install '.[cuda]'."
        ) from None


@contextlib.contextmanager
def on_device(name: str) -> Iterator[Any]:
    """Compute on the named device inside the block."""
    device = find_device(name)
    with jax.default_device(device):
        yield device
