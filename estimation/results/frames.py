"""A fit as DataFrames. Given bootstrap ``draws`` [replication, parameter], the intervals come from those."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from estimation.covariance.uncertainty import Z_95
from estimation.problem.specification import WORLD
from estimation.problem.targets import FLOWS
from estimation.results import levels
from estimation.results.model import FittedModel

Linear = Callable[[np.ndarray], np.ndarray]  # [..., parameter] -> [..., quantity]


def _intervals(
    fit: FittedModel, draws: np.ndarray | None, linear: Linear, *, logs: bool, exact: Linear | None = None
) -> pd.DataFrame:
    """Quantities, or with ``logs`` their logs, that are ``linear``, or ``exact`` with that derivative."""
    exact, free = exact or linear, fit.problem.specification.free
    estimate = exact(fit.solution.values)
    error = np.full(len(estimate), np.nan)
    status = np.full(len(estimate), "not computed", dtype=object)
    if fit.uncertainty is not None:
        error = fit.uncertainty.std_error(linear)
        status = np.where(np.isnan(error), "not identified", "ok").astype(object)
    # A random direction in the free parameters moves all that is not held.
    held = linear(free * np.random.default_rng(0).normal(size=len(free))) == 0
    status[held], error[held] = "fixed", np.nan
    lower, upper = estimate - Z_95 * error, estimate + Z_95 * error
    if draws is not None:
        samples = exact(draws)
        spreads = [samples.std(axis=0, ddof=1), *np.quantile(samples, [0.025, 0.975], axis=0)]
        error, lower, upper = np.where(status == "ok", spreads, np.nan)
    if logs:
        estimate, error, lower, upper = (
            np.exp(estimate),
            np.exp(estimate) * error,
            np.exp(lower),
            np.exp(upper),
        )
    return pd.DataFrame(
        {"estimate": estimate, "std_error": error, "lower": lower, "upper": upper, "status": status}
    )


def _flag_bound(frame: pd.DataFrame, at_bound: np.ndarray) -> pd.DataFrame:
    at_bound = at_bound & (frame["status"] != "fixed").to_numpy()
    frame.loc[at_bound, ["std_error", "lower", "upper"]] = np.nan
    frame.loc[at_bound, "status"] = "at bound"
    return frame


def parameters(fit: FittedModel, draws: np.ndarray | None = None) -> pd.DataFrame:
    specification, at_bound = fit.problem.specification, fit.solution.at_bound
    frame = _flag_bound(_intervals(fit, draws, lambda values: values, logs=False), at_bound)
    frame.insert(2, "at_bound", at_bound)
    if draws is None:
        simulation = np.nan if fit.uncertainty is None else fit.uncertainty.simulation_error(lambda x: x)
        frame["simulation_error"] = np.where(frame["status"] == "ok", simulation, np.nan)
    return pd.concat([pd.DataFrame(specification.names, columns=["parameter", "country"]), frame], axis=1)


def headline(fit: FittedModel, draws: np.ndarray | None = None) -> pd.DataFrame:
    layout, foreign = fit.problem.specification.layout, ~np.eye(len(fit.problem.countries), dtype=bool)

    def log_costs(values: np.ndarray) -> np.ndarray:
        found = layout.log_costs(values)[..., :-1, foreign]
        return found.reshape(*found.shape[:-2], found.shape[-2] * found.shape[-1])

    def log_averages(values: np.ndarray) -> np.ndarray:
        costs = np.exp(np.maximum(log_costs(values), 0))
        return np.log(np.stack([np.median(costs, axis=-1), costs.mean(axis=-1)], axis=-1))

    costs = np.exp(np.maximum(log_costs(fit.solution.values), 0))
    # The median moves with the pairs around it; the one pair at it would give an erratic derivative.
    low, high = np.quantile(costs, 0.45, method="lower"), np.quantile(costs, 0.55, method="higher")
    middle = (costs >= low) & (costs <= high)
    weights = np.column_stack([middle / middle.sum(), costs / costs.sum()])
    frame = _intervals(fit, draws, lambda values: log_costs(values) @ weights, logs=True, exact=log_averages)
    common = parameters(fit, draws).loc[lambda rows: rows["country"] == WORLD].set_index("parameter")
    frame.index = pd.Index(["median_trade_cost", "mean_trade_cost"])
    return pd.concat([common[frame.columns], frame]).rename_axis("quantity")


def technology(fit: FittedModel, draws: np.ndarray | None = None) -> pd.DataFrame:
    problem, stages = fit.problem, fit.problem.settings.stages
    index, shape = problem.specification.layout.technology, problem.targets.shape
    activities = np.eye(stages + 1)
    mixes = {f"stage_{stage + 1}": activities[stage] for stage in range(stages)}
    if stages > 1:
        mixes["ratio"] = activities[stages - 1] - activities[0]
    mixes["non_manufacturing"] = activities[-1]
    estimates: dict[str, pd.Series] = {}
    spreads: dict[str, pd.Series] = {}
    for name, mix in mixes.items():
        # Position -1, the base country's, falls on the padding column.
        rows = np.tensordot(mix, np.eye(len(fit.solution.values) + 1)[index], 1)[:, :-1] / shape
        frame = _intervals(fit, draws, rows.T.__rmatmul__, logs=True)
        frame = _flag_bound(frame, (rows != 0) @ fit.solution.at_bound)
        estimates[name] = frame["estimate"]
        spreads |= {f"{name}_{column}": frame[column] for column in ("std_error", "lower", "upper")}
    return pd.DataFrame(estimates | spreads).set_axis(pd.Index(fit.problem.countries, name="country"))


def trade_costs(fit: FittedModel, draws: np.ndarray | None = None) -> pd.DataFrame:
    layout, countries = fit.problem.specification.layout, np.array(fit.problem.countries, dtype=object)
    source, destination = np.nonzero(~np.eye(len(countries), dtype=bool))
    sectors = {"inputs": 0, "final": -2} if fit.problem.settings.separate_costs else {"manufacturing": 0}
    parts = []
    for sector, activity in {**sectors, "non_manufacturing": -1}.items():

        def log_costs(values: np.ndarray, activity: int = activity) -> np.ndarray:
            return layout.log_costs(values)[..., activity, source, destination]

        frame = _intervals(fit, draws, log_costs, logs=True, exact=lambda x: np.maximum(log_costs(x), 0))
        frame = _flag_bound(frame, frame["estimate"].to_numpy() < 1 + 1e-7)
        labels = pd.DataFrame(
            {"sector": sector, "exporter": countries[source], "importer": countries[destination]}
        )
        parts.append(pd.concat([labels, frame], axis=1))
    return pd.concat(parts, ignore_index=True)


def cells(fit: FittedModel) -> pd.MultiIndex:
    """The labels of a flattened array [flow, source, destination]."""
    return pd.MultiIndex.from_product(
        [FLOWS, fit.problem.countries, fit.problem.countries], names=["flow", "exporter", "importer"]
    )


def shares(fit: FittedModel) -> pd.DataFrame:
    problem, index = fit.problem, cells(fit)
    columns = {
        "data": problem.arrays.objective.shares,
        "model": np.exp(fit.solution.log_shares),
        "weight": problem.weights,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def fit_by_flow(fit: FittedModel) -> pd.DataFrame:
    problem, rows = fit.problem, []
    wanted = problem.settings.home_shares | problem.poisson | ~np.eye(len(fit.problem.countries), dtype=bool)
    for flow, used in enumerate(problem.used):
        data = problem.arrays.objective
        logged = used & (data.shares[flow] > 0)
        both = pd.DataFrame(
            {"data": data.log_shares[flow][logged], "model": fit.solution.log_shares[flow][logged]}
        )
        rows.append(
            {
                "moments": used.sum(),
                "left_out": (wanted & ~used).sum(),
                "rms_log_error": np.sqrt(((both["data"] - both["model"]) ** 2).mean()),
                "correlation": both.corr().iloc[0, 1],
            }
        )
    return pd.DataFrame(rows, pd.Index(FLOWS, name="flow"))


def labor_market(fit: FittedModel) -> pd.DataFrame:
    value_added = fit.problem.targets.value_added
    columns = {"wage": value_added / fit.problem.labor, "gap": fit.solution.wage_bill / value_added - 1}
    return pd.DataFrame(columns, pd.Index(fit.problem.countries, name="country"))


def calibration(fit: FittedModel) -> dict[str, Any]:
    targets = fit.problem.targets
    return {
        "input_share": targets.input_share[:-1].tolist(),
        "input_share_non": float(targets.input_share[-1]),
        "composite_share": float(targets.composite_share),
        "final_share": targets.final_share.tolist(),
        "shape": float(targets.shape),
    }


def diagnostics(fit: FittedModel) -> pd.Series:
    gap = labor_market(fit)["gap"]
    found = {
        **fit.search,
        "moments": int(fit.problem.used.sum()),
        "free_parameters": int(fit.problem.specification.free.sum()),
        "parameters_at_bound": int(fit.solution.at_bound.sum()),
        "cells_left_out": int(fit_by_flow(fit)["left_out"].sum()),
        "absolute_error": float(levels.fit_in_levels(fit)["absolute_error"]["all"]),
        "lowest_home_share_ratio": float(np.nanmin(levels.home_share_ratios(fit), initial=1)),
        "labor_gap_rms": float(np.sqrt((gap**2).mean())),
        "labor_gap_largest": float(gap.abs().max()),
    }
    return pd.Series(found, dtype=object, name="value").rename_axis("diagnostic")
