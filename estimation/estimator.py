"""Estimation from end to end."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from estimation.inference.sandwich import CLUSTERS
from estimation.inference.standard_errors import binding, measure_uncertainty
from estimation.problem.problem import Problem, Settings
from estimation.problem.targets import calibrate
from estimation.problem.weights import efficient_weights, moment_weights
from estimation.results.fit import Fit, Solution, Sources
from estimation.search.minimise import METHODS, TOLERANCES, search
from estimation.search.start import closed_form_start
from multistage.core.checks import in_order, numbers, whole
from multistage.core.errors import ConvergenceError, InputError, choose
from multistage.core.results import Progress, versions
from multistage.core.runtime import find_device, float64, on_device
from multistage.sourcing.distribution import Distribution, as_distribution
from multistage.sourcing.simulators import Simulator, as_simulator
from multistage.tables.geography.distances import CountryData, distances_for, pair_values
from multistage.tables.geography.labor import labor_for
from multistage.tables.readers.read import example_table, read_table
from multistage.tables.table import WorldTable

_CEPII_NAMES = {"border": "contig", "language": "comlang_off"}


@float64
def estimate(
    table: WorldTable | str | os.PathLike[str] | None = None,
    *,
    distances: Any = None,
    labor: Any = None,
    year: int | None = None,
    manufacturing: str | Sequence[str] | None = None,
    stages: int = 2,
    input_share: float | Sequence[float] | None = None,
    shape: float = 4.12,
    distribution: Distribution | str = "frechet",
    tie_upstream: bool = True,
    covariates: Sequence[str] | Mapping[str, Any] = (),
    separate_costs: bool = False,
    importer_effects_non: bool = False,
    fixed: Mapping[str, float] | None = None,
    weights: Any = "identity",
    home_shares: bool = False,
    standard_errors: bool = True,
    cluster: str = "pair",
    simulator: Simulator | str = "logit",
    draws: int | None = None,
    seed: int | None = None,
    method: str = "scipy",
    max_evaluations: int = 300,
    device: str = "auto",
    progress: Progress | None = None,
) -> Fit:
    """Estimate technology and trade costs by the simulated method of moments.

    Args:
        table: A world table or its file; the bundled example when left out.
        distances: A file or DataFrame with ``iso_o``, ``iso_d`` and ``distw`` or ``dist``, or an array
            [source, destination]. By default they are computed from each country's largest cities.
        labor: The Penn World Table, two columns, a mapping by country or an array [country]. Only the levels
            of technology depend on it. Without it all wages are one.
        year: The year to take from a table or labour file that holds several.
        manufacturing: The manufacturing industries, where they are not recognised.
        stages: Manufacturing stages, one to four.
        input_share: θ, one number or [stage]; by default one less the world's value added over output.
        shape: The Fréchet shape κ.
        distribution: Of manufacturing productivity: ``"frechet"``, ``"lognormal"`` or a ``Distribution``.
        tie_upstream: With three stages or more, give all but the last one technology.
        covariates: Further terms in log trade costs: ``"border"``, ``"language"`` or other columns of the
            distance file; or a mapping from names to arrays [source, destination].
        separate_costs: Give the upstream stages, which are inputs, trade costs of their own.
        importer_effects_non: Give each importer its own level of non-manufacturing costs.
        fixed: Parameters to hold, as ``{"distance_elasticity": 0.25, "log_cost:USA": 0.5}``.
        weights: ``"identity"``, ``"flow"``, ``"trade"``, ``"two-step"``, a mapping by flow, an array
            [flow, source, destination], or a file or DataFrame with flow, exporter, importer and weight.
        home_shares: Add the home shares to the moments.
        standard_errors: Whether to compute them.
        cluster: ``"pair"``, ``"plain"`` or ``"two-way"``.
        simulator: ``"logit"``, ``"paper"``, or a ``Logit`` or ``Paper`` with settings of your own.
        draws: Replaces the simulator's number of draws.
        seed: Replaces the simulator's seed, which is 0.
        method: The search, ``"scipy"`` (SLSQP) or ``"optax"`` (L-BFGS).
        max_evaluations: Of the simulated objective.
        device: ``"auto"``, ``"cpu"``, ``"gpu"``, or ``"all"`` to shard the draws over every device.
        progress: Called with a line of text after each evaluation.

    Raises:
        InputError: If the data or a setting cannot be used.
        ConvergenceError: If the search did not converge. Its ``result`` is the unfinished fit.
    """
    options = {name: value for name, value in locals().items() if name not in ("device", "progress")}
    with on_device(device):
        problem, sources = pose(**options)
        return fit_problem(
            problem, sources, progress=progress, two_step=problem.settings.weights == "two-step"
        )


def pose(
    table: WorldTable | str | os.PathLike[str] | None,
    *,
    distances: Any,
    labor: Any,
    year: int | None,
    manufacturing: str | Sequence[str] | None,
    stages: int,
    input_share: float | Sequence[float] | None,
    shape: float,
    distribution: Distribution | str,
    tie_upstream: bool,
    covariates: Sequence[str] | Mapping[str, Any],
    separate_costs: bool,
    importer_effects_non: bool,
    fixed: Mapping[str, float] | None,
    weights: Any,
    home_shares: bool,
    standard_errors: bool,
    cluster: str,
    simulator: Simulator | str,
    draws: int | None,
    seed: int | None,
    method: str,
    max_evaluations: int,
) -> tuple[Problem, Sources]:
    """Read and check the arguments of ``estimate``. What comes back is small, and needs no file."""
    simulator = as_simulator(simulator, draws=draws, seed=seed)
    stages = whole("stages", stages, 1, 4)
    if separate_costs and stages == 1:
        raise InputError("Separate costs for inputs need at least two stages.")
    if not isinstance(table, WorldTable):
        table = example_table() if table is None else read_table(table, year=year)
    if manufacturing is not None:
        table = dataclasses.replace(table, manufacturing=manufacturing)
    countries = tuple(table.countries)
    targets = calibrate(table, stages, shape, input_share)

    inputs = {
        "distances": distances_for(table, distances),
        "labor": _labor(table, labor, year, targets.value_added),
        "weights": moment_weights(targets, countries, weights, home_shares),
    }
    extra = _covariates(table, covariates, distances)
    settings = Settings(
        stages=stages,
        tie_upstream=bool(tie_upstream),
        separate_costs=bool(separate_costs),
        importer_effects_non=bool(importer_effects_non),
        fixed={key: float(numbers(f"The fixed value of {key}", x, ())) for key, x in (fixed or {}).items()},
        weights=inputs["weights"].name,
        home_shares=bool(home_shares),
        cluster=choose("cluster", cluster, CLUSTERS) if standard_errors else None,
        method=choose("method", method, METHODS),
        max_evaluations=whole("max_evaluations", max_evaluations, 1),
    )
    workers = inputs["labor"].values
    problem = Problem(
        countries=countries,
        targets=targets,
        labor=workers * (targets.value_added[0] / workers[0]),
        distances=inputs["distances"].values,
        covariates={name: found.values for name, found in extra.items()},
        weights=inputs["weights"].values,
        simulator=simulator,
        settings=settings,
        distribution=as_distribution(distribution),
    )
    inputs = {"table": CountryData(targets.flows, table.name, table.checksum, tuple(table.notes)), **inputs}
    inputs |= {f"covariate {name}": found for name, found in extra.items()}
    return problem, Sources(
        inputs={kind: {"name": found.name, "sha256": found.checksum} for kind, found in inputs.items()},
        manufacturing=list(table.manufacturing or ()),
        year=None if year is None else int(year),
        notes=[note for found in inputs.values() for note in found.notes],
        device=device_name(),
        versions=versions(),
    )


def device_name() -> str:
    """The device in use, as a run records it."""
    used = find_device("auto")
    return f"{used.platform} ({used.device_kind})" if used.platform != "cpu" else "cpu"


def fit_problem(
    problem: Problem,
    sources: Sources,
    *,
    start: np.ndarray | None = None,
    progress: Progress | None = None,
    two_step: bool = False,
    direct: bool = False,
) -> Fit:
    """Solve ``problem``, from the default start or from the parameter vector ``start``.

    With ``direct`` the search begins at ``start`` itself, not at the closed form's optimum from there.
    """
    moments, unknowns = problem.used.sum(), problem.specification.free.sum()
    if not 0 < unknowns < moments:
        raise InputError(
            f"There are {moments} moments for {unknowns} free parameters. Estimation needs at least one "
            "parameter, and more moments than parameters: use more countries, or change what is held fixed."
        )
    begin = closed_form_start(problem, start, steps=0) if direct else closed_form_start(problem, start)
    point, evaluations, converged = search(problem, begin, progress)
    if two_step and converged:
        log_shares = np.asarray(point.fitted.log_shares)
        weights = efficient_weights(log_shares - problem.arrays.log_shares, log_shares, problem.used)
        problem = dataclasses.replace(problem, weights=weights)
        point, more, converged = search(problem, closed_form_start(problem, point.values), progress)
        evaluations += more

    free, cluster = problem.specification.free, problem.settings.cluster
    active, values = binding(problem, point.values), point.values.copy()
    at_bound = np.zeros(len(values), bool)
    # A binding cost involves its importer's level and any covariates; the level is the one held by it.
    at_bound[np.flatnonzero(free)[[np.flatnonzero(row)[-1] for row in active]]] = True
    values[at_bound & (np.abs(values) < 1e-7)] = 0
    solution = Solution(
        values=values,
        state=np.asarray(point.fitted.state),
        log_shares=np.asarray(point.fitted.log_shares),
        wage_bill=np.asarray(point.fitted.wage_bill),
        gradient=point.gradient,
        at_bound=at_bound,
    )
    gradient = point.gradient[free]
    gradient = gradient - active.T @ np.linalg.lstsq(active.T, gradient, rcond=None)[0]
    diagnostics = {
        "converged": bool(converged),
        "objective": point.objective,
        "evaluations": evaluations,
        "gradient_norm": float(np.linalg.norm(gradient)),
        "distance_to_minimum": point.remaining,
    }
    uncertainty = measure_uncertainty(problem, point, cluster) if converged and cluster else None
    fit = Fit(problem, solution, uncertainty, diagnostics, sources)
    if not converged:
        limit = problem.settings.max_evaluations
        cure = (
            "Raise --max-evaluations" if evaluations >= limit else "Try more draws, or another seed or method"
        )
        raise ConvergenceError(
            f"The search did not converge in {evaluations} evaluations: the minimum is still about "
            f"{point.remaining:.2g} standard errors away, and {TOLERANCES[problem.simulator.name]:g} is "
            f"required. {cure}.",
            fit,
        )
    return fit


def _labor(table: WorldTable, source: Any, year: int | None, value_added: np.ndarray) -> CountryData:
    if source is not None:
        return labor_for(table, source, year)
    note = "No labour data were given, so all wages are one and technology includes differences in wages."
    return CountryData(value_added, "value added", notes=(note,))


def _covariates(
    table: WorldTable, wanted: Sequence[str] | Mapping[str, Any], distances: Any
) -> dict[str, CountryData]:
    count = len(table.countries)
    if isinstance(wanted, Mapping):
        found = {
            name: CountryData(numbers(name, in_order(name, x, table.countries, 2), (count, count)), "array")
            for name, x in wanted.items()
        }
    else:
        names = [name.strip() for name in (wanted.split(",") if isinstance(wanted, str) else wanted)]
        if names and (distances is None or isinstance(distances, np.ndarray | list)):
            raise InputError(
                f"The covariate {names[0]!r} must be a column of the distance file. Give one that has it "
                "(--distances), such as CEPII's, or pass covariates as a mapping of arrays."
            )
        found = {
            name: pair_values(table, distances, dict.fromkeys([name, _CEPII_NAMES.get(name, name)]))
            for name in names
        }
    if clash := [name for name in found if ":" in name or name.endswith(("_non", "_inputs"))]:
        raise InputError(
            f"Rename the covariate {clash[0]!r}: a name may not hold ':' or end in _non or _inputs."
        )
    return {
        name: item._replace(values=item.values * (1 - np.eye(count)), notes=())
        for name, item in found.items()
    }
