"""``counterfactual`` and ``sweep``, which start from an observed table or from a fitted economy."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

import multistage
from experiments.comparative_statics import checked_scales
from multistage.core.errors import InputError, listing, unknown
from multistage.core.results import Progress, Result
from multistage.core.storage import PathLike
from multistage.scenarios.files import read_scenario

_TABLE_OPTIONS = (
    *("elasticities", "shapes", "sequential", "pool_uses", "tariffs", "close_imbalances"),
    *("manufacturing", "year", "draws"),
)


def counterfactual(
    economy: Any,
    scenario: Mapping[str, Any] | PathLike,
    *,
    balanced: bool | None = None,
    floor: bool = True,
    bands: str | None = None,
    replications: int = 200,
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    device: str = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> "multistage.TableCounterfactual | multistage.Counterfactual":
    """Compare the equilibria before and after changes in trade costs, tariffs or technology.

    Args:
        economy: To start from the observed flows, by industry: a world table or its file, ``None`` for the
            bundled example, or an ``ObservedEconomy``. To start from a fitted model's flows: a fit, a run's
            folder, or an ``Economy``.
        scenario: A TOML or JSON file, or a mapping with its keys; see docs/scenarios.md.
        options: For a table, those of ``ObservedEconomy``: ``elasticities``, ``shapes``, ``sequential``,
            ``pool_uses``, ``tariffs``, ``close_imbalances``, ``manufacturing``, ``year`` and ``draws``.

    The other arguments are those of ``sweep``.

    Raises:
        ConvergenceError: If either equilibrium was not found.
    """
    if not is_fitted(economy):
        plan: Any = read_scenario(scenario)  # so that a slip in it does not wait for the inversion
        return _observed(economy, balanced, bands, seed, device, progress, options).counterfactual(plan)
    from experiments.johnson_moxnes.counterfactual import counterfactual as on_fit

    running = replications, seed, executor, checkpoint, device, progress
    return on_fit(economy, scenario, _closes_imbalances(balanced, options), floor, bands, *running)


def sweep(
    economy: Any = None,
    scales: Sequence[float] | np.ndarray | None = None,
    *,
    balanced: bool | None = None,
    floor: bool = True,
    bands: str | None = None,
    replications: int = 200,
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    device: str = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> "multistage.TableSweep | multistage.Sweep":
    """Multiply all foreign trade costs by each scale, and solve the model there with and without stages.

    A scale at which a model does not converge is named in a warning and in the result's ``failed``; its
    values are NaN, and the other scales are kept.

    Args:
        economy: A table or a fitted economy, as for ``counterfactual``.
        scales: Positive factors; by default 15 from 0.7 to 1.4.
        balanced: Close trade imbalances first. By default a fit's are closed, as in the paper, and a table's
            are held.
        floor: Hold at one any cost that would fall below it. Only a fitted economy knows its costs' level.
        bands: ``"delta"`` or ``"bootstrap"``, for 95% confidence bands. They need a fit.
        replications: Of the bootstrap.
        seed: Fixes a table's draws, or the bootstrap's weights and draws.
        executor: Runs the bootstrap's replications.
        checkpoint: A folder in which the bootstrap saves as it goes, and from which it resumes.
        device: ``"auto"``, ``"cpu"``, ``"gpu"``, or ``"all"`` to shard the draws over every device.
        progress: Called with a line of text at each step.
        options: For a table, those of ``ObservedEconomy``.

    Raises:
        ConvergenceError: If there is no equilibrium at scale one.
    """
    factors = checked_scales(scales)
    if not is_fitted(economy):
        return _observed(economy, balanced, bands, seed, device, progress, options).sweep(
            factors, progress=progress
        )
    from experiments.johnson_moxnes.sweep import sweep as on_fit

    running = replications, seed, executor, checkpoint, device, progress
    return on_fit(economy, factors, _closes_imbalances(balanced, options), floor, bands, *running)


def is_fitted(source: Any) -> bool:
    """Whether ``source`` is a fit, a run or an ``Economy``, and not a table."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, multistage.Economy | Result)
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"There is no {path}. Give a world table's file, or the folder of a saved run.")
    if not path.is_dir():
        return path.name == "run.json"
    # A folder may hold a table, as Eora's do; an empty one can only be meant as a run.
    names = {entry.name for entry in path.iterdir()}
    fitted = not names or bool(names & {"run.json", "fit.npz"})
    if not fitted and names & {"counterfactual.json", "sweep.json"}:
        raise InputError(
            f"{path} holds results, but no run. Give the table or the run that they came from. To start from "
            "a counterfactual's new world, write that with --save-table."
        )
    return fitted


def _known(options: Mapping[str, Any]) -> dict[str, Any]:
    for name in options.keys() - _TABLE_OPTIONS:
        raise unknown("option", name, _TABLE_OPTIONS)
    given = {name: value for name, value in options.items() if value is not None}
    return {name: value for name, value in given.items() if value is not False or name == "sequential"}


def _closes_imbalances(balanced: bool | None, options: Mapping[str, Any], default: bool = True) -> bool:
    given = options.get("close_imbalances")
    if given is not None and balanced is not None and bool(given) != bool(balanced):
        raise InputError(
            "--close-imbalances and --keep-imbalances (balanced) contradict each other. Keep one."
        )
    if default and (others := _known(options).keys() - {"close_imbalances"}):
        raise InputError(
            f"A fitted economy has its own parameters, so it takes no {listing(sorted(others))}. Give the "
            "table in place of the run, or drop those options."
        )
    return bool(next((choice for choice in (given, balanced) if choice is not None), default))


def _observed(
    source: Any,
    balanced: bool | None,
    bands: str | None,
    seed: int,
    device: str,
    progress: Progress | None,
    options: Mapping[str, Any],
) -> "multistage.ObservedEconomy":
    from experiments.observed.economy import ObservedEconomy

    if bands is not None:
        raise InputError(
            "Bands come from a fit's uncertainty, and a table is not fitted. To see how firm an answer is, "
            "vary --elasticities and --sequential."
        )
    given: dict[str, Any] = _known(options) | {
        "close_imbalances": _closes_imbalances(balanced, options, default=False)
    }
    if not isinstance(source, ObservedEconomy):
        return ObservedEconomy(source, **given, seed=seed, device=device, progress=progress)
    if _known(options) or balanced is not None or seed:
        raise InputError("An ObservedEconomy has its options already. Give them when you make it.")
    return source
