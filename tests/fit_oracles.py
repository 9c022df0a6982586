"""What a two-stage fit's parameters stand for, and their uncertainty, worked out from its public tables."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas as pd


def noisy_world(world):
    """``world`` with errors in its flows, which also unbalance its trade, and with one flow missing."""
    rng = np.random.default_rng(0)
    noise = np.exp(0.15 * rng.normal(size=(2, 6, 2, 6, 1)))
    noise[1, 1, 0, 4] = 0
    table = world.table
    table = dataclasses.replace(
        table, intermediate=table.intermediate * noise[0], final=table.final * noise[1]
    )
    return SimpleNamespace(table=table, distances=world.distances, labor=world.labor)


def labels(parameters):
    """Each row of a table of parameters as ``name`` or ``name:COUNTRY``."""
    return (parameters["parameter"] + ":" + parameters["country"]).str.removesuffix(":")


def estimates(fit):
    return pd.Series(fit.parameters["estimate"].to_numpy(), labels(fit.parameters))


def economy_at(fit, distances, values):
    """The fit's economy with the costs and technologies of ``values``, by the formulas in the manual."""

    def by_country(name):
        return np.array([values.get(f"{name}:{country}", 0) for country in fit.countries])

    home = np.eye(len(distances), dtype=bool)
    nearest = np.where(home, np.inf, distances).min(axis=0)
    goods = np.exp(by_country("log_cost")) * (distances / nearest) ** values["distance_elasticity"]
    others = np.exp(values["log_cost_non"]) * (distances / nearest.min()) ** values["distance_elasticity_non"]
    return fit.economy.replace(
        trade_costs=np.where(home, 1, goods),
        trade_costs_non=np.where(home, 1, others),
        technology=np.exp([by_country("log_technology_1"), by_country("log_technology_2")]),
        technology_non=np.exp(by_country("log_technology_non")),
    )


def reported(economy):
    """The ``headline`` averages, the columns of ``technology``, and ``trade_costs`` in that table's order."""
    foreign = ~np.eye(len(economy.countries), dtype=bool)
    first, last, others = np.array([*economy.technology, economy.technology_non]) ** (1 / economy.shape)
    costs = economy.trade_costs[0][foreign]
    return {
        "median_trade_cost": np.median(costs),
        "mean_trade_cost": costs.mean(),
        "stage_1": first,
        "stage_2": last,
        "ratio": last / first,
        "non_manufacturing": others,
        "trade_costs": np.r_[costs, economy.trade_costs_non[foreign]],
    }


def jackknife_moves(fit):
    """How the estimates move [pair, parameter] when each country pair is left out of the linearised fit.

    They are scaled so that their squares sum to the variance.
    """
    rows = fit.shares.query("weight > 0")
    jacobian, errors = np.linalg.pinv(fit.sensitivity.to_numpy()).T, np.log(rows["data"] / rows["model"])
    pairs = np.array(["".join(sorted(pair)) for pair in zip(rows["exporter"], rows["importer"], strict=True)])
    whole, *others = (
        np.linalg.lstsq(jacobian[pairs != pair], errors[pairs != pair], rcond=None)[0]
        for pair in ["", *np.unique(pairs)]
    )
    return (others - whole) * np.sqrt(1 - 1 / len(others))


def delta_method(fit, distances, function, step=1e-3):
    """The standard errors of ``function(economy)``, by finite differences along the jackknife's moves."""
    values = estimates(fit)
    centre = function(economy_at(fit, distances, values))
    moved = [function(economy_at(fit, distances, values + step * move)) for move in jackknife_moves(fit)]
    return np.sqrt(sum((found - centre) ** 2 for found in moved)) / step
