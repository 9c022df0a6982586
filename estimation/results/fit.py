"""The result of an estimation."""

import dataclasses
import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimation.inference.standard_errors import sensitivity
from estimation.inference.uncertainty import Uncertainty
from estimation.problem.problem import Problem
from estimation.results import frames
from estimation.results.summary import fit_notes, summarise
from multistage.core.errors import ConvergenceError, InputError
from multistage.core.results import Printable, Summary
from multistage.core.runtime import float64
from multistage.core.storage import PathLike
from multistage.models.johnson_moxnes.economy import Economy


class Solution(NamedTuple):
    """The parameters, and the model at them."""

    values: np.ndarray  # [parameter]
    state: np.ndarray  # ln PX and ln X, [2 × country]
    log_shares: np.ndarray  # [flow, source, destination]
    wage_bill: np.ndarray  # [country]
    gradient: np.ndarray  # [parameter]
    at_bound: np.ndarray  # [parameter]


@dataclasses.dataclass(frozen=True)
class Sources:
    """Where a fit came from, as JSON values."""

    inputs: dict[str, dict[str, str | None]]
    manufacturing: list[str]
    year: int | None
    notes: list[str]
    device: str
    versions: dict[str, str]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """An estimated model, from ``estimate`` or ``load``. It prints as a summary.

    Intervals are at 95%. A standard error that would mislead is NaN, and ``status`` says why.
    """

    _problem: Problem
    _solution: Solution
    _uncertainty: Uncertainty | None
    _search: dict[str, Any]
    _sources: Sources

    @property
    def countries(self) -> tuple[str, ...]:
        """The table's countries."""
        return self._problem.countries

    @property
    def converged(self) -> bool:
        """Whether the search reached a minimum."""
        return self._search["converged"]

    @property
    def objective(self) -> float:
        """The weighted sum of squared log differences between the model's shares and the data's."""
        return self._search["objective"]

    @property
    def moments(self) -> int:
        """The number of shares that were fitted."""
        return int(self._problem.used.sum())

    @property
    def distance_elasticity(self) -> float:
        """The elasticity ρ of manufacturing costs to distance; the last stage's, if costs are separate."""
        return float(self._solution.values[self._problem.specification.layout.slopes[-2, 0]])

    @property
    def median_trade_cost(self) -> float:
        """The median iceberg cost over foreign manufacturing pairs."""
        return float(self.headline["estimate"]["median_trade_cost"])

    @property
    def mean_trade_cost(self) -> float:
        """The unweighted mean iceberg cost over foreign manufacturing pairs."""
        return float(self.headline["estimate"]["mean_trade_cost"])

    @functools.cached_property
    def economy(self) -> Economy:
        """The fitted economy, with the data's wages and trade balances."""
        return require_result(self)._problem.economy(self._solution.values)

    @property
    def headline(self) -> pd.DataFrame:
        """The cost coefficients that all countries share, and the median and mean cost, with intervals."""
        return frames.headline(self)

    @property
    def parameters(self) -> pd.DataFrame:
        """One row a parameter: estimate, standard error, interval, ``at_bound`` and ``status``."""
        return frames.parameters(self)

    @property
    def technology(self) -> pd.DataFrame:
        """The paper's Table 1: geometric mean productivity by stage, relative to the first country.

        ``ratio`` is the last stage's over the first's. Each has columns for its standard error and interval.
        """
        return frames.technology(self)

    @property
    def trade_costs(self) -> pd.DataFrame:
        """Iceberg costs with their intervals, one row for each sector, exporter and foreign importer."""
        return frames.trade_costs(self)

    @functools.cached_property
    @float64
    def sensitivity(self) -> pd.DataFrame:
        """The change in each estimate (a column) for a unit rise in each log share in the data (a row).

        It is the local measure of Andrews, Gentzkow and Shapiro. A parameter that is fixed or on a bound
        does not move, and one that the moments do not identify has NaN.
        """
        problem, solution = require_result(self)._problem, self._solution
        matrix = sensitivity(problem, solution.values, solution.state, self.objective)
        return pd.DataFrame(matrix, frames.cells(self)[problem.used.ravel()], problem.specification.labels)

    @property
    def shares(self) -> pd.DataFrame:
        """Import shares in the ``data`` and the ``model``. ``weight`` is zero where there is no moment."""
        return frames.shares(self)

    @property
    def fit_by_flow(self) -> pd.DataFrame:
        """Moments, cells left out, and the error and correlation of log shares, by flow."""
        return frames.fit_by_flow(self)

    @property
    def labor_market(self) -> pd.DataFrame:
        """By country: the wage (the first country's is one), and labour demand over supply less one."""
        return frames.labor_market(self)

    @property
    def calibration(self) -> dict[str, Any]:
        """The shares that were calibrated, not estimated, under the names that ``Economy`` gives them."""
        targets = self._problem.targets
        return {
            "input_share": targets.input_share[:-1].tolist(),
            "input_share_non": float(targets.input_share[-1]),
            "composite_share": float(targets.composite_share),
            "final_share": targets.final_share.tolist(),
            "shape": float(targets.shape),
        }

    @property
    def diagnostics(self) -> pd.Series:
        """How the search ended, and how well the model fits."""
        gap = self.labor_market["gap"]
        found = {
            **self._search,
            "moments": self.moments,
            "free_parameters": int(self._problem.specification.free.sum()),
            "parameters_at_bound": int(self._solution.at_bound.sum()),
            "cells_left_out": int(self.fit_by_flow["left_out"].sum()),
            "labor_gap_rms": float(np.sqrt((gap**2).mean())),
            "labor_gap_largest": float(gap.abs().max()),
        }
        return pd.Series(found, dtype=object, name="value").rename_axis("diagnostic")

    @property
    def notes(self) -> list[str]:
        """What was assumed, left out or held on a bound."""
        return fit_notes(self)

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the run in ``folder``, and return it. An earlier run is replaced only with ``force``."""
        from estimation.results.files import save_fit

        return save_fit(self, folder, force)

    def _summary(self) -> Summary:
        return summarise(self)


def require_result(fit: Fit) -> Fit:
    """``fit``, if it is a fit and has converged."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"Expected a fit, from estimation.estimate or estimation.load, not a {type(fit).__name__}."
        )
    if not fit.converged:
        raise ConvergenceError("This search did not converge, so it is not a result. Estimate again.", fit)
    return fit
