"""Multistart: do searches from scattered points end at the same estimate?"""

import dataclasses
from concurrent.futures import Executor
from typing import Any, Self

import numpy as np
import pandas as pd

from estimation.fitting import converged_fit, fit_problem, pack, try_fit, unpack, with_errors
from estimation.jobs import Outputs, run_jobs, with_device
from estimation.results import frames
from estimation.results.checksums import fingerprint
from estimation.results.fit import Fit, fitted_model
from estimation.results.model import FittedModel
from estimation.search.minimise import TOLERANCES
from multistage.core.checks import numbers, whole
from multistage.core.errors import ConvergenceError
from multistage.core.results import Progress, Result, Summary
from multistage.core.storage import PathLike, Saved, read_record
from multistage.tables.credits import credits_in

FILES = ("multistart.csv", "multistart.json", "best")
# The curvature at a far point preconditions badly, so a search renews it after this many evaluations.
_RESTARTS = (4, 4, 6)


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
    _settings: dict[str, Any]
    _kind = "multistart"

    @property
    def agree(self) -> bool:
        """Whether every start converged to the fit's estimate."""
        return bool((self.starts["outcome"] == "same").all())

    @property
    def notes(self) -> list[str]:
        """What a reader of the numbers should know."""
        better = "Use the lowest minimum in place of the fit: it is `best`, and is saved in best/."
        return [better] * self._improved + self._settings.get("credits", [])

    @property
    def _improved(self) -> bool:
        return bool((self.starts["outcome"] == "lower").any())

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
        facts = (
            {"Fit": "{table}; objective {objective:,.3f}".format(**self._settings)}
            if "table" in self._settings
            else {}
        )
        facts |= {
            "Starts": f"spread {self._settings['spread']:g}, seed {self._settings['seed']}",
            "Verdict": self._verdict(),
        }
        table = {"Each search; distance from the fit is in standard errors": self.starts}
        return Summary("Multistart", facts, table, self.notes)

    def _files(self) -> dict[str, Any]:
        return {"multistart.csv": self.starts}

    def _record(self) -> dict[str, Any]:
        return {"derived": True, **self._settings, "agree": self.agree, "verdict": self._verdict()}

    @classmethod
    def _upgrade(cls, saved: Saved) -> Self:
        starts = saved.table("multistart", "outcome").set_index("start")
        settings = {key: saved.record[key] for key in ("task", "fit", "spread", "seed")}
        found = {"starts": starts, "_settings": settings}
        if (starts["outcome"] == "lower").any():
            found["best"] = Fit.load(saved.folder / "best")
        elif read_record(saved.folder / "run.json").get("converged"):
            fit = Fit.load(saved.folder)
            found |= {"best": fit} if fingerprint(fitted_model(fit)) == settings["fit"] else {}
        return cls._from_fields(**found)

    def _subfolders(self) -> dict[str, Result]:
        return {"best": self.best} if self._improved else {}


@with_device
def multistart(
    fit: Fit,
    starts: int = 10,
    *,
    spread: float = 1.0,
    seed: int = 0,
    device: str = "auto",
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
        device: Where each job computes: ``"auto"``, ``"cpu"``, ``"gpu"`` or ``"all"``.
        executor: Any ``concurrent.futures`` executor; by default the jobs run here.
        checkpoint: A folder that keeps each finished job. Give it again to resume.
        progress: Called with a line of text after each job.

    Raises:
        ConvergenceError: If no start converged. Its ``result`` is the report.
    """
    count, seed = whole("starts", starts, 1), whole("seed", seed, 0)
    spread = float(numbers("spread", spread, (), above=0))
    errors = frames.parameters(with_errors(model := fitted_model(fit)))
    identity = {"task": "multistart", "fit": fingerprint(model), "spread": spread, "seed": seed}
    jobs = {str(number): (model, number, seed, spread) for number in range(count)}
    done = run_jobs(
        _job,
        jobs,
        executor=executor,
        checkpoint=checkpoint,
        identity=identity,
        progress=progress,
        device=device,
    )
    ends = [unpack(model.problem, model.sources, packed) for packed in done.values()]
    table = pd.DataFrame([_row(model, errors, end) for end in ends]).rename_axis("start")
    best = fit
    if len(lower := table[table["outcome"] == "lower"]):
        values = done[str(lower["objective"].idxmin())]["values"]
        best = converged_fit(fit_problem(model.problem, model.sources, start=values, direct=True))
    about = {"table": model.sources.table, "objective": fit.objective}
    result = Multistart(table, best, identity | about | {"credits": credits_in(model.sources.notes)})
    if (table["outcome"] == "not converged").all():
        raise ConvergenceError(
            f"None of the {count} starts converged. Lower --spread, or estimate with a higher "
            "--max-evaluations.",
            result,
        )
    return result


def _job(fit: FittedModel, number: int, seed: int, spread: float) -> Outputs:
    problem, scale = fit.problem, fit.problem.units
    values = fit.solution.values + spread * scale * np.random.default_rng([seed, number]).normal(
        size=len(scale)
    )
    evaluations, limit = 0, problem.settings.max_evaluations
    for length in (*_RESTARTS, limit):
        short = problem.with_settings(cluster=None, max_evaluations=min(length, limit))
        if (end := try_fit(short, fit.sources, start=values, direct=True)) is None:
            return {}
        values, evaluations = end.solution.values, evaluations + end.search["evaluations"]
        found = dataclasses.replace(end, search=end.search | {"evaluations": evaluations})
    return pack(found)


def _row(fit: FittedModel, errors: pd.DataFrame, end: FittedModel | None) -> dict[str, Any]:
    columns = ("objective", "distance_elasticity", "distance", "evaluations", "outcome")
    if end is None:
        return dict(zip(columns, (np.nan, np.nan, np.nan, 0, "not converged"), strict=True))
    distance = ((end.solution.values - errors["estimate"]) / errors["std_error"]).abs().fillna(0).max()
    # A move of one standard error raises the objective by one residual variance. The objective is checked
    # too, because parameters on a bound have no standard error.
    near = max(0.1, 5 * TOLERANCES[fit.problem.simulator.name])
    rise = (end.objective - fit.objective) / max(fit.objective / fit.problem.used.sum(), 1e-8)
    outcome = "same" if distance <= near and abs(rise) <= near else "lower" if rise < 0 else "higher"
    found = (end.objective, Fit(end).distance_elasticity, distance, end.search["evaluations"])
    return dict(zip(columns, (*found, outcome if end.converged else "not converged"), strict=True))
