"""The settings of the two simulators, and the kernels that they stand for."""

import dataclasses
import functools
import math
from typing import Any, ClassVar

import jax
import numpy as np

from multistage.checks import numbers, whole
from multistage.errors import InputError, choose
from multistage.sourcing.blocks import in_blocks
from multistage.sourcing.closed_form import ClosedForm
from multistage.sourcing.conditions import Kernel
from multistage.sourcing.draws import FEWEST_PER_DIMENSION, default_draws, plain_draws, tail_draws
from multistage.sourcing.frechet import FrechetLuck
from multistage.sourcing.logit import LogitKernel
from multistage.sourcing.paper import PaperKernel


@dataclasses.dataclass(frozen=True, kw_only=True)
class Logit:
    """The default simulator: a logit over log prices, with tail draws and control variates.

    Attributes:
        draws: The number of goods, rounded up to a multiple of the dimensions drawn. The default grows
            with countries and stages.
        seed: Fixes the draws.
        temperature: The smoothing of upstream choices, from 0.05 to 1. The bias grows with its square.
    """

    name: ClassVar[str] = "logit"
    draws: int | None = None
    seed: int = 0
    temperature: float = 0.1

    def __post_init__(self) -> None:
        _check(self, temperature=numbers("temperature", self.temperature, (), at_least=0.05, at_most=1))

    def _count(self, countries: int, stages: int) -> int:
        dimensions = (stages - 1) * countries
        if not dimensions:
            return 0
        wanted = self.draws or default_draws(countries, stages)
        return dimensions * max(math.ceil(wanted / dimensions), FEWEST_PER_DIMENSION)

    def _build(self, countries: int, stages: int) -> Kernel:
        if stages == 1:
            return ClosedForm()
        values, weights = tail_draws((stages - 1) * countries, self._count(countries, stages), self.seed)
        values **= -1 / self.temperature
        blocks = in_blocks(values, weights, countries, max(512, 2**16 // countries))
        return LogitKernel(blocks, jax.device_put(np.float64(self.temperature)), FrechetLuck())


@dataclasses.dataclass(frozen=True, kw_only=True)
class Paper:
    """Equation 17 of Johnson and Moxnes as published, for replication.

    It depends on the unit of account and misses small flows: see docs/simulators.md.

    Attributes:
        draws: The number of goods, 20,000 by default.
        seed: Fixes the draws.
        smoothing: λ, in units of price.
    """

    name: ClassVar[str] = "paper"
    draws: int | None = None
    seed: int = 0
    smoothing: float = 0.1

    def __post_init__(self) -> None:
        _check(self, smoothing=numbers("smoothing", self.smoothing, (), above=0))

    def _count(self, countries: int, stages: int) -> int:
        return self.draws or 20_000

    def _build(self, countries: int, stages: int) -> Kernel:
        values, weights = plain_draws(stages * countries, self._count(countries, stages), self.seed)
        blocks = in_blocks(np.log(values), weights, countries, max(16, 2**17 // countries**2))
        return PaperKernel(blocks, jax.device_put(np.float64(self.smoothing)))


Simulator = Logit | Paper
_BY_NAME: dict[str, type[Simulator]] = {kind.name: kind for kind in (Logit, Paper)}


def _check(simulator: Simulator, **widths: Any) -> None:
    """Store plain Python numbers, so that equal settings hash alike and can be written as JSON."""
    clean: dict[str, Any] = {name: float(value) for name, value in widths.items()}
    clean["seed"] = whole("seed", simulator.seed, 0)
    clean["draws"] = None if simulator.draws is None else whole("draws", simulator.draws, 1)
    for name, value in clean.items():
        object.__setattr__(simulator, name, value)


def as_simulator(simulator: Simulator | str, **settings: Any) -> Simulator:
    """The simulator that a name stands for, with those of ``settings`` that are not ``None``."""
    if isinstance(simulator, str):
        simulator = _BY_NAME[choose("simulator", simulator, _BY_NAME)]()
    if not isinstance(simulator, Logit | Paper):
        raise InputError(f"simulator must be 'logit', 'paper', a Logit or a Paper, not {simulator!r}.")
    return dataclasses.replace(simulator, **{k: v for k, v in settings.items() if v is not None})


def describe(simulator: Simulator, countries: int, stages: int) -> dict[str, Any]:
    """The settings as JSON values, with the number of draws in effect. ``restore`` undoes it."""
    count = simulator._count(countries, stages) or None
    return {"name": simulator.name, **dataclasses.asdict(simulator), "draws": count}


def restore(description: dict[str, Any]) -> Simulator:
    """The simulator that ``describe`` wrote down."""
    settings = dict(description)
    return as_simulator(settings.pop("name"), **settings)


def kernel_for(simulator: Simulator, countries: int, stages: int) -> Kernel:
    """The simulator's kernel, with its draws on the current device. Call it with float64 on."""
    return _cached_kernel(simulator, countries, stages, jax.default_device.value)


@functools.lru_cache(maxsize=4)
def _cached_kernel(simulator: Simulator, countries: int, stages: int, device: Any) -> Kernel:
    # Under a caller's jit the arrays must be real ones, or the cache would keep that trace's tracers.
    with jax.ensure_compile_time_eval():
        return simulator._build(countries, stages)
