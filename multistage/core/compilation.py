"""Shorter waits for the compiler: less optimisation where it does not pay, and compiling ahead."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

import jax
import jaxlib
import numpy as np

from multistage.core.runtime import current_devices, under_trace
from multistage.core.threads import can_share, submit

T = TypeVar("T")

_LEVEL = "xla_backend_optimization_level"
# XLA's older code generator compiles seven times as fast, unoptimised. JAX 0.10 is the last known to have it.
QUICK_COMPILATION: dict[str, Any] = {_LEVEL: 0}
if jaxlib.__version__.startswith("0.10."):
    QUICK_COMPILATION |= {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}


class quick_jit(Generic[T]):
    """``jax.jit`` that does not optimise while no argument has more than ``most`` numbers.

    On so little work, optimising costs more than it saves: without it a function compiles seven times as
    fast, and runs two or three times as slowly. A GPU, or a caller's own ``jit``, gets the usual code.
    """

    def __init__(self, function: Callable[..., T], most: float = 20_000) -> None:
        functools.update_wrapper(self, function)
        self._most, self._usual = most, jax.jit(function)
        self._quick = jax.jit(function, compiler_options=QUICK_COMPILATION)
        # Level 3, the default, takes a third longer to compile and runs no faster.
        self._optimised = jax.jit(function, compiler_options={_LEVEL: 2})
        self._ahead: dict[Any, Future[Any]] = {}

    def __call__(self, *arguments: Any) -> T:
        job = self._ahead.get(_signature(arguments)) if self._ahead else None
        if job and not job.done() and not under_trace(arguments):
            job.exception()  # waits; whatever went wrong there goes wrong again here
        return self._program(arguments)(*arguments)

    def compile_ahead(self, *arguments: Any) -> None:
        """Begin to compile for arguments of these shapes, on another thread."""
        if can_share() and (signature := _signature(arguments)) not in self._ahead:
            program, pool = self._program(arguments), ThreadPoolExecutor(1)
            self._ahead[signature] = submit(pool, lambda: bool(program.lower(*arguments).compile()))
            pool.shutdown(wait=False)

    def _program(self, arguments: Any) -> Any:
        if current_devices()[0].platform != "cpu" or under_trace(arguments):
            return self._usual  # only the outermost jit takes options
        if all(np.size(leaf) <= self._most for leaf in jax.tree.leaves(arguments)):
            return self._quick
        return self._usual if _LEVEL in os.environ.get("XLA_FLAGS", "") else self._optimised


def _signature(arguments: Any) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    return structure, *map(np.shape, leaves)
