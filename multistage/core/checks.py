"""Checks of numerical arguments, shared by every public function."""

import operator
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from multistage.core.errors import InputError, listing

# The most that a count may be, by its name. Each is far beyond what a study needs, and a slip of the finger
# beyond it would run for years or exhaust memory. docs/reference.md lists them.
LIMITS = {
    "replications": 100_000,
    "starts": 10_000,
    "blends": 10_000,
    "scales": 10_000,
    "countries": 500,
    "draws": 100_000_000,
    "max_evaluations": 1_000_000_000,
}


def is_traced(value: object) -> bool:
    """Whether ``value`` is a placeholder inside the caller's ``jax.jit``, ``grad`` or ``vmap``."""
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.core.Tracer)


def numbers(
    name: str,
    value: Any,
    shape: tuple[int, ...] | None = None,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> Any:
    """A read-only float64 copy of ``value``, finite, within the limits and broadcast to ``shape``.

    A traced value has no numbers yet, so only its shape is checked.
    """
    if is_traced(value):
        array = value.astype(float)
    else:
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be a number or a regular array of numbers ({error}).") from None
        _require(name, array, np.isfinite(array), "finite")
        for limit, holds, words in (
            (above, operator.gt, "above"),
            (at_least, operator.ge, "at least"),
            (below, operator.lt, "below"),
            (at_most, operator.le, "at most"),
        ):
            if limit is not None:
                _require(name, array, holds(array, limit), f"{words} {limit:g}")
    wanted = array.shape if shape is None else shape
    try:
        return array.__array_namespace__().broadcast_to(array, wanted)
    except (TypeError, ValueError):
        raise InputError(f"{name} has shape {array.shape}, but must have shape {wanted}.") from None


def _require(name: str, array: np.ndarray, good: np.ndarray, rule: str) -> None:
    if not good.all():
        place = [int(index) for index in np.argwhere(~good)[0]]
        subject = f"{name}{place}" if place else "it"
        raise InputError(f"{name} must be {rule}, but {subject} is {array[tuple(place)]:g}.")


def whole(name: str, value: Any, at_least: int, at_most: int | None = None) -> int:
    """``value`` as an integer within the limits; by default at most its name's entry in ``LIMITS``."""
    is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if is_whole and at_most is None and value > LIMITS.get(name, value):
        raise InputError(f"{name} is limited to {LIMITS[name]:,}, and {value:,} is more. Ask for fewer.")
    if not is_whole or value < at_least or (at_most is not None and value > at_most):
        span = f"of at least {at_least}" if at_most is None else f"from {at_least} to {at_most}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def labels(kind: str, values: Any) -> tuple[str, ...]:
    """``values`` as a tuple of distinct, non-empty names."""
    if isinstance(values, str):
        raise InputError(f"Give the {kind} names as a list, not as the single text {values!r}.")
    names = tuple(str(value) for value in values)
    seen: set[str] = set()
    for name in names:
        if not name.strip():
            raise InputError(f"One {kind} has an empty name. Give each a name.")
        if name in seen:
            raise InputError(f"The {kind} {name!r} appears twice. Give each a name of its own.")
        seen.add(name)
    return names


def in_order(name: str, value: Any, countries: Sequence[str], axes: int) -> Any:
    """A pandas object with its last ``axes`` axes in the order of ``countries``; anything else as it is."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.Series | pandas.DataFrame):
        return value
    for axis in range(max(value.ndim - axes, 0), value.ndim):
        found = [str(label) for label in value.axes[axis]]
        if sorted(found) == sorted(countries):
            value = value.take([found.index(country) for country in countries], axis=axis)
        elif not isinstance(value.axes[axis], pandas.RangeIndex):
            raise InputError(
                f"{name} is labelled {listing(found)}, but the countries are {listing(countries)}. "
                "Use the same labels, or pass a plain array in their order."
            )
    return value


def cost_matrices(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """Iceberg costs [..., source, destination]: at least one, and one at home.

    A single number stands for the cost between every pair of different countries.
    """
    costs = numbers(name, value, at_least=1)
    if costs.ndim == 0:
        costs = 1 + (costs - 1) * (1 - np.eye(shape[-1]))
    elif costs.shape[-2:] != shape[-2:]:
        raise InputError(f"{name} has shape {costs.shape}, but must be [source, destination], {shape[-2:]}.")
    costs = numbers(name, costs, shape)
    if not is_traced(costs) and not np.allclose(np.diagonal(costs, axis1=-2, axis2=-1), 1, rtol=0, atol=1e-9):
        raise InputError(f"{name} must be one on the diagonal: shipping at home is free in this model.")
    return costs
