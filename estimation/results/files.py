"""A run folder: ``run.json`` and ``fit.npz`` hold the fit whole, and the CSV files are there to be read."""

import dataclasses
import hashlib
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from estimation.covariance.uncertainty import Uncertainty
from estimation.problem.problem import Problem, Settings
from estimation.problem.targets import Targets
from estimation.results import frames
from estimation.results.model import FittedModel, Solution, Sources
from estimation.results.summary import fit_notes
from multistage.core.errors import InputError
from multistage.core.storage import (
    PathLike,
    encode,
    read_arrays,
    read_json,
    read_record,
    run_folder,
    save_files,
)
from multistage.sourcing.distribution import as_array, from_array
from multistage.sourcing.simulators import describe, restore

FORMAT_VERSION = 1
_TABLES = ("parameters", "shares", "technology", "trade_costs")
RUN_FILES = (*(f"{name}.csv" for name in _TABLES), "fit.npz", "run.json")
_SEARCH = ("converged", "objective", "evaluations", "gradient_norm", "distance_to_minimum")


def save_fit(fit: FittedModel, folder: PathLike, force: bool) -> Path:
    """Write the run. Results that were computed from a run that it replaces move to a subfolder."""
    problem, path = fit.problem, Path(folder).expanduser()
    replacing = force and (path / "run.json").exists()
    if replacing and not fit.converged and read_record(path / "run.json").get("converged"):
        raise InputError(f"{path} holds a converged run, which an unfinished one does not replace.")
    arrays = {
        "labor": problem.labor,
        "distances": problem.distances,
        "covariates": np.array(list(problem.covariates.values())),
        "weights": problem.weights,
        "distribution": as_array(problem.distribution),
    }
    for prefix, group in (
        ("targets", problem.targets),
        ("solution", fit.solution),
        ("uncertainty", fit.uncertainty),
    ):
        arrays |= {f"{prefix}_{name}": value for name, value in (group._asdict() if group else {}).items()}
    packed = encode("fit.npz", arrays)
    record = {
        "format_version": FORMAT_VERSION,
        **frames.diagnostics(fit).to_dict(),
        **frames.headline(fit)["estimate"][["distance_elasticity", "median_trade_cost", "mean_trade_cost"]],
        "notes": fit_notes(fit),
        "settings": dataclasses.asdict(problem.settings),
        "simulator": describe(problem.simulator, len(fit.problem.countries), problem.settings.stages),
        **{_key(name): value for name, value in dataclasses.asdict(fit.sources).items()},
        "distribution": problem.distribution.name,
        "calibration": frames.calibration(fit),
        "countries": fit.problem.countries,
        "covariates": list(problem.covariates),
        "parameter_names": [":".join(name).removesuffix(":") for name in problem.specification.names],
        "fit_sha256": hashlib.sha256(packed).hexdigest(),
    }
    # An unfinished search gets no tables, which could be mistaken for results.
    tables = {f"{name}.csv": getattr(frames, name)(fit) for name in _TABLES if fit.converged}
    save_files(path, {**tables, "fit.npz": packed, "run.json": record}, force)
    if replacing:
        _set_aside_derived(path)
    return path


def read_fit(folder: PathLike) -> FittedModel:
    """What ``save_fit`` wrote."""
    path = run_folder(folder).expanduser()
    record = read_json(path / "run.json", FORMAT_VERSION)
    try:
        return _assemble(record, read_arrays(path / "fit.npz", record["fit_sha256"], "run.json"))
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The run in {path} is damaged ({error!r}). Restore it, or estimate again."
        ) from None


def _assemble(record: dict[str, Any], arrays: dict[str, np.ndarray]) -> FittedModel:
    def group(prefix: str, kind: Any) -> Any:
        return kind(*(arrays[f"{prefix}_{name}"] for name in kind._fields))

    problem = Problem(
        countries=tuple(record["countries"]),
        targets=group("targets", Targets),
        labor=arrays["labor"],
        distances=arrays["distances"],
        covariates=dict(zip(record["covariates"], arrays["covariates"], strict=True)),
        weights=arrays["weights"],
        simulator=restore(record["simulator"]),
        settings=Settings(**record["settings"]),
        distribution=from_array(
            record.get("distribution", "frechet"), arrays.get("distribution", np.zeros(0))
        ),
    )
    if [":".join(name).removesuffix(":") for name in problem.specification.names] != record[
        "parameter_names"
    ]:
        raise ValueError("its settings do not match its parameters")
    return FittedModel(
        problem,
        group("solution", Solution),
        group("uncertainty", Uncertainty) if "uncertainty_flat" in arrays else None,
        {name: record[name] for name in _SEARCH},
        Sources(**{field.name: record[_key(field.name)] for field in dataclasses.fields(Sources)}),
    )


def _key(name: str) -> str:
    return "input_notes" if name == "notes" else name


def _set_aside_derived(path: Path) -> None:
    """A sweep or a report of the earlier run must not pass for one of the new run, nor be lost."""
    stale = set()
    for file in path.glob("*.json"):
        if (record := read_record(file)).get("derived") is True and "format_version" in record:
            stale |= {file.name, *record.get("files", ())}
    if files := [file for file in path.iterdir() if file.name in stale]:
        aside = next(place for n in itertools.count(1) if not (place := path / f"superseded-{n}").exists())
        aside.mkdir()
        for file in files:
            file.rename(aside / file.name)
