"""Checksums that say which fit a checkpoint or a saved result was computed from."""

import dataclasses

import numpy as np

from estimation.jobs import digest
from estimation.problem.problem import Problem
from estimation.results.model import FittedModel
from multistage.models.johnson_moxnes.economy import Economy, primitives
from multistage.sourcing.distribution import as_array
from multistage.sourcing.simulators import as_simulator, describe


def fingerprint(fit: FittedModel) -> str:
    """A checksum of the data, settings and estimates. It is the same after ``save`` and ``load``."""
    return digest(problem_fingerprint(fit.problem), fit.solution.values)


def problem_fingerprint(problem: Problem) -> str:
    """A checksum of the data and settings."""
    # A setting that has a default is younger than some stored checksums, and counts only when it is used.
    defaults = {field.name: field.default for field in dataclasses.fields(problem.settings)}
    return digest(
        problem.countries,
        {name: x for name, x in dataclasses.asdict(problem.settings).items() if x != defaults[name]},
        describe(problem.simulator, len(problem.countries), problem.settings.stages),
        list(problem.covariates),
        *problem.covariates.values(),
        *problem.targets,
        problem.labor,
        problem.distances,
        problem.weights,
        as_array(problem.distribution),
    )


def economy_fingerprint(economy: Economy) -> str:
    """A checksum of rounded values, spared the last bits."""
    simulator = describe(as_simulator(economy.simulator), len(economy.countries), economy.stages)
    arrays = [np.asarray(array, np.float32) for array in primitives(economy)]
    return digest(simulator, repr(economy.distribution), *arrays)
