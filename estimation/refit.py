"""Estimation as a job: a fit travels to and from workers and checkpoints as plain arrays."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from estimation.estimator import device_name, fit_problem
from estimation.inference.uncertainty import Uncertainty
from estimation.jobs import Outputs
from estimation.problem.problem import Problem
from estimation.results.fit import Fit, Solution, Sources
from multistage.core.errors import ConvergenceError
from multistage.core.results import versions
from multistage.core.runtime import float64


def with_settings(problem: Problem, **changes: Any) -> Problem:
    """The same data under other settings."""
    return dataclasses.replace(problem, settings=dataclasses.replace(problem.settings, **changes))


@float64
def attempt(problem: Problem, sources: Sources, **options: Any) -> Fit | None:
    """``fit_problem``'s fit, converged or not; ``None`` if there is not even an unfinished one."""
    try:
        return fit_problem(problem, sources, **options)
    except ConvergenceError as error:
        return error.result


@float64
def with_errors(fit: Fit) -> Fit:
    """``fit`` with standard errors, clustered by pair if it had none."""
    if fit._uncertainty is not None:
        return fit
    problem = with_settings(fit._problem, cluster="pair")
    found = fit_problem(problem, fit._sources, start=fit._solution.values, direct=True)
    return dataclasses.replace(fit, _uncertainty=found._uncertainty)


def pack(fit: Fit | None) -> Outputs:
    """What solving added to the problem."""
    if fit is None:
        return {}
    record = {"search": fit._search, "device": device_name(), "versions": versions()}
    return {
        "record": np.array(json.dumps(record)),
        "weights": fit._problem.weights,  # the second step changes them
        **fit._solution._asdict(),
        **(fit._uncertainty._asdict() if fit._uncertainty else {}),
    }


def unpack(problem: Problem, sources: Sources, packed: Mapping[str, np.ndarray]) -> Fit | None:
    """The fit that ``pack`` was given."""
    if not packed:
        return None
    record = json.loads(str(packed["record"]))
    return Fit(
        dataclasses.replace(problem, weights=packed["weights"]),
        Solution(*(packed[name] for name in Solution._fields)),
        Uncertainty(*(packed[name] for name in Uncertainty._fields)) if "sampling" in packed else None,
        record["search"],
        dataclasses.replace(sources, device=record["device"], versions=record["versions"]),
    )
