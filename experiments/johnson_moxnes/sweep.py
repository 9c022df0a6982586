"""The sweep over trade costs: section 3 of Johnson and Moxnes."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from experiments.johnson_moxnes.bands import Bands
from experiments.johnson_moxnes.measures import measure, roundabout_record
from experiments.johnson_moxnes.source import Source, floored, open_economy, with_costs
from experiments.johnson_moxnes.sweep_path import COLUMNS, solve_path, values_at
from experiments.johnson_moxnes.sweep_result import Sweep
from multistage.core.errors import warn
from multistage.core.runtime import float64, on_device
from multistage.core.storage import PathLike
from multistage.models.johnson_moxnes.economy import Economy
from multistage.models.johnson_moxnes.equilibrium import solve_markets


@float64
def sweep(
    economy: Source,
    factors: np.ndarray,
    balanced: bool,
    floor: bool,
    bands: str | None,
    replications: int,
    seed: int,
    executor: Executor | None,
    checkpoint: PathLike | None,
    device: str,
    progress: Callable[[str], None] | None,
) -> Sweep:
    """Three models at each scale. ``experiments.sweep`` describes the arguments."""
    fitted, show = open_economy(economy), progress or (lambda _: None)
    banding = Bands.checked(bands, fitted, replications, seed, executor, checkpoint, show, device)
    with on_device(device):
        show("Solving the baseline")
        baseline = solve_markets(fitted.economy, balanced)
        world, base = baseline
        points = solve_path(world, base, factors, floor, show)
        arrays = {
            name: getattr(points, name) for name in ("values", "errors", "bilateral", "exports", "log_real")
        }
        scaled = [with_costs(world.economy, np.log(factor), floor).log_costs[:-1] for factor in factors]
        arrays |= {
            "scales": factors,
            "trade_costs": np.exp([costs[0] for costs in scaled]),
            "baseline_costs": fitted.economy.trade_costs[0],
            "floored": np.array([floor * floored(world.economy, np.log(factor)) for factor in factors]),
        }
        foreign = ~np.eye(len(fitted.economy.countries), dtype=bool)
        arrays["values"][:, 0] = [
            np.exp(costs[:, foreign]).mean() for costs in scaled
        ]  # known even if unsolved
        scalars = measure(world.economy, base.value).scalars
        settings: dict[str, Any] = {"balanced": bool(balanced), "floor": bool(floor)}
        about: dict[str, Any] = {
            **fitted.record,
            "stages": fitted.economy.stages,
            "shape": float(fitted.economy.shape),
            "columns": list(COLUMNS),
            "baseline_trade_cost": float(scalars["mean_trade_cost"]),
            **roundabout_record(scalars, world.economy.shape),
            **settings,
            "bands": None,
        }
        if banding:
            local = [
                functools.partial(values_at, start=base.x, scale=factor, floor=floor, states=states)
                for factor, states in zip(factors, points.states, strict=True)
            ]
            whole = functools.partial(_whole, scales=factors.tolist(), **settings)
            arrays["bands"], about["bands"] = banding.around(arrays["values"], world, local, whole)
    result = Sweep(arrays, about)
    warn(result.warnings)
    return result


def _whole(economy: Economy, scales: list[float], balanced: bool, floor: bool) -> np.ndarray:
    return solve_path(*solve_markets(economy, balanced), np.array(scales), floor, lambda _: None).values
