"""Multistart: do searches from scattered points end at the same estimate?"""

import dataclasses
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimation.estimator import fit_problem
from estimation.inference.bootstrap import fingerprint
from estimation.jobs import Outputs, run_jobs
from estimation.refit import attempt, pack, unpack, with_errors, with_settings
from estimation.results.fit import Fit, require_result
from estimation.search.minimise import TOLERANCES
from multistage.core.checks import numbers, whole
from multistage.core.errors import ConvergenceError
from multistage.core.results import Progress, Result, Summary
from multistage.core.runtime import float64
from multistage.core.storage import PathLike

FILES = ("multistart.csv", "multistart.json", "best")
# The curvature at a far point preconditions badly, so a search renews it after this many evaluations.
_LEGS = (4, 4, 6)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Multistart(Result):
    """Where searches from scattered starts ended.

    Attributes:
        starts: One row a start. ``distance`` is the largest gap between its parameters and the fit's, in
            standard errors, and ``outcome`` is ``same``, ``lower``, ``higher`` or ``not converged``.
        best: The fit that was given, unless a start reached a lower minimum: then the fit at the lowest.
    """

    starts: pd.DataFrame
    best: Fit
    _fit: Fit
    _settings: dict[str, Any]
    _kind = "multistart"

    @property
    def agree(self) -> bool:
        """Whether every start converged to the fit's estimate."""
        return bool((self.starts["outcome"] == "same").all())

    def _verdict(self) -> str:
        counts = self.starts["outcome"].value_counts()
        if self.agree:
            return f"All {len(self.starts)} starts agree with the fit."
        words = {
            "same": "agree with the fit",
            "lower": "found a LOWER minimum",
            "higher": "ended at another minimum that is no lower",
            "not converged": "did not converge",
        }
        parts = [f"{counts[outcome]} {text}" for outcome, text in words.items() if outcome in counts]
        return f"Of {len(self.starts)} starts, {', '.join(parts)}."

    def _summary(self) -> Summary:
        facts = {
            "Fit": f"{self._fit._sources.inputs['table']['name']}; objective {self._fit.objective:,.3f}",
            "Starts": f"spread {self._settings['spread']:g}, seed {self._settings['seed']}",
            "Verdict": self._verdict(),
        }
        notes = ["Use the lowest minimum in place of the fit: it is `best`, and is saved in best/."]
        table = {"Each search; distance from the fit is in standard errors": self.starts}
        return Summary("Multistart", facts, table, notes if self.best is not self._fit else [])

    def _files(self) -> dict[str, Any]:
        return {"multistart.csv": self.starts}

    def _record(self) -> dict[str, Any]:
        return {"derived": True, **self._settings, "agree": self.agree, "verdict": self._verdict()}

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the result in ``folder``, and a lower minimum, if there is one, as the run ``best`` in it."""
        path = super().save(folder, force=force)
        if self.best is not self._fit:
            self.best.save(path / "best", force=force)
        return path


@float64
def multistart(
    fit: Fit,
    starts: int = 10,
    *,
    spread: float = 1.0,
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Multistart:
    """Search the fit's own objective, with its own draws, from random starts.

    Args:
        fit: The estimate to check.
        starts: How many searches.
        spread: The standard deviation of the starts about the estimate: in log technology, and in log
            costs times the Fréchet shape.
        seed: Fixes the starts.
        executor: Any ``concurrent.futures`` executor; by default the jobs run here.
        checkpoint: A folder that keeps each finished job. Give it again to resume.
        progress: Called with a line of text after each job.

    Raises:
        ConvergenceError: If no start converged. Its ``result`` is the report.
    """
    count, seed = whole("starts", starts, 1), whole("seed", seed, 0)
    spread = float(numbers("spread", spread, (), above=0))
    errors = with_errors(require_result(fit)).parameters
    identity = {"task": "multistart", "fit": fingerprint(fit), "spread": spread, "seed": seed}
    jobs = {str(number): (fit, number, seed, spread) for number in range(count)}
    done = run_jobs(
        _job, jobs, executor=executor, checkpoint=checkpoint, identity=identity, progress=progress
    )
    ends = [unpack(fit._problem, fit._sources, packed) for packed in done.values()]
    table = pd.DataFrame([_row(fit, errors, end) for end in ends]).rename_axis("start")
    best = fit
    if len(lower := table[table["outcome"] == "lower"]):
        values = done[str(lower["objective"].idxmin())]["values"]
        best = fit_problem(fit._problem, fit._sources, start=values, direct=True)
    result = Multistart(table, best, fit, identity)
    if (table["outcome"] == "not converged").all():
        raise ConvergenceError(
            f"None of the {count} starts converged. Lower --spread, or estimate with a higher "
            "--max-evaluations.",
            result,
        )
    return result


def _job(fit: Fit, number: int, seed: int, spread: float) -> Outputs:
    problem, specification = fit._problem, fit._problem.specification
    scale = specification.layout.units(len(specification.names)) / problem.targets.shape
    scale[np.setdiff1d(specification.layout.technology, -1)] = 1
    values = fit._solution.values + spread * scale * np.random.default_rng([seed, number]).normal(
        size=len(scale)
    )
    evaluations, limit = 0, problem.settings.max_evaluations
    for leg in (*_LEGS, limit):
        short = with_settings(problem, cluster=None, max_evaluations=min(leg, limit))
        if (end := attempt(short, fit._sources, start=values, direct=True)) is None:
            return {}
        values, evaluations = end._solution.values, evaluations + end._search["evaluations"]
        found = dataclasses.replace(end, _search=end._search | {"evaluations": evaluations})
    return pack(found)


def _row(fit: Fit, errors: pd.DataFrame, end: Fit | None) -> dict[str, Any]:
    columns = ("objective", "distance_elasticity", "distance", "evaluations", "outcome")
    if end is None:
        return dict(zip(columns, (np.nan, np.nan, np.nan, 0, "not converged"), strict=True))
    distance = ((end._solution.values - errors["estimate"]) / errors["std_error"]).abs().fillna(0).max()
    # A move of one standard error raises the objective by one residual variance. The objective is checked
    # too, because parameters on a bound have no standard error.
    near = max(0.1, 5 * TOLERANCES[fit._problem.simulator.name])
    rise = (end.objective - fit.objective) / max(fit.objective / fit.moments, 1e-8)
    outcome = "same" if distance <= near and abs(rise) <= near else "lower" if rise < 0 else "higher"
    found = (end.objective, end.distance_elasticity, distance, end._search["evaluations"])
    return dict(zip(columns, (*found, outcome if end.converged else "not converged"), strict=True))
