"""One replication of the weighted bootstrap."""

import dataclasses

import numpy as np

from estimation.estimator import fit_problem
from estimation.fit import Fit
from estimation.jobs import digest
from estimation.problem import Problem
from multistage.errors import ConvergenceError
from multistage.runtime import float64
from multistage.sourcing.simulators import describe


@float64
def replicate(fit: Fit, number: int, seed: int) -> np.ndarray | None:
    """The parameters [parameter] under random weights by cluster and fresh draws; ``None`` if not converged.

    The clusters are the fit's, or country pairs if it has no standard errors. ``number`` and ``seed``
    decide the result, so replications can run anywhere and in any order.
    """
    problem, rng = fit._problem, np.random.default_rng([seed, number])
    weights = problem.weights * cluster_weights(rng, len(fit.countries), problem.settings.cluster or "pair")
    problem = dataclasses.replace(
        problem,
        weights=weights / weights[problem.used].mean(),
        simulator=dataclasses.replace(problem.simulator, seed=int(rng.integers(2**32))),
        settings=dataclasses.replace(problem.settings, cluster=None),
    )
    try:
        return fit_problem(problem, fit._sources, start=fit._solution.values)._solution.values
    except ConvergenceError:
        return None


def cluster_weights(rng: np.random.Generator, countries: int, cluster: str) -> np.ndarray:
    """Weights [flow, source, destination] of mean one, from one unit exponential for each cluster.

    Unlike resampling, they leave no country without moments.
    """
    if cluster == "plain":
        return rng.exponential(size=(3, countries, countries))
    if cluster == "two-way":
        weights = np.outer(*rng.exponential(size=(2, countries)))
    else:
        weights = np.triu(rng.exponential(size=(countries, countries)))
        weights += np.triu(weights, 1).T
    return np.broadcast_to(weights, (3, countries, countries))


def fingerprint(fit: Fit) -> str:
    """A checksum of the data, settings and estimates. It is the same after ``save`` and ``load``."""
    return digest(problem_fingerprint(fit._problem), fit._solution.values)


def problem_fingerprint(problem: Problem) -> str:
    """A checksum of the data and settings."""
    return digest(
        problem.countries,
        dataclasses.asdict(problem.settings),
        describe(problem.simulator, len(problem.countries), problem.settings.stages),
        list(problem.covariates),
        *problem.covariates.values(),
        *problem.targets,
        problem.labor,
        problem.distances,
        problem.weights,
    )
