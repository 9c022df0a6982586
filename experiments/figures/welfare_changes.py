"""Changes in welfare by country, in one shape, from the results of every model."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multistage.core.errors import InputError, listing

_ELSEWHERE = {"gains": "figures.gains.losses", "autarky_bounds": "figures.bounds.autarky"}


class WelfareChanges(NamedTuple):
    """``table`` is in percent: ``value``, and perhaps ``lower``, ``upper`` and one stage's ``other``."""

    table: pd.DataFrame
    title: str
    model: str
    interval: str = "95% interval"


def welfare_changes(result: Any, measure: str, scale: float | None = None) -> WelfareChanges:
    """``measure`` is ``real_spending`` or ``real_wage``, and ``scale`` picks a point of a sweep."""
    kind = getattr(result, "_kind", None)
    if scale is not None and kind != "sweep":
        raise InputError("Only a sweep has scales. Leave out `scale`.")
    if kind == "sweep":
        scale, rows = _at_scale(result.welfare, measure, scale)
        return _of_stages(result, rows, measure, f"Trade costs times {scale:g}")
    if kind in ("counterfactual", "roundabout"):
        return _of_stages(result, result.welfare, measure, result.settings["name"])
    if kind == "gains" and "scenario" in result.settings:
        table = 100 * np.expm1(result.countries.set_index("country")[[measure]])
        return WelfareChanges(table.set_axis(["value"], axis=1), result.settings["name"], "Njike's model")
    if kind == "counterfactual_bounds":
        rows = result.bounds[result.bounds["measure"] == measure].set_index("country")
        table = rows[["roundabout", "lower", "upper"]].rename(columns={"roundabout": "value"})
        return WelfareChanges(table, result.settings["name"], "Roundabout", "Bounds over networks")
    if kind == "fragmentation":
        table = result.changes.set_index("country")[["welfare" if measure == "real_spending" else measure]]
        return WelfareChanges(table.set_axis(["value"], axis=1), "Fragmentation", "Markusen and Venables")
    cure = f"For the gains from trade, see {_ELSEWHERE[kind]}." if kind in _ELSEWHERE else ""
    raise InputError(
        f"A {type(result).__name__} has no changes in welfare under a scenario. "
        + (cure or "Give a counterfactual or a sweep.")
    )


def _of_stages(result: Any, rows: pd.DataFrame, measure: str, title: str) -> WelfareChanges:
    staged = result._kind != "roundabout" and any(result.settings.get("sequential", [True]))
    names = {measure: "value", f"{measure}_lower": "lower", f"{measure}_upper": "upper"}
    if staged and f"{measure}_roundabout" in rows and rows[f"{measure}_roundabout"].notna().any():
        names[f"{measure}_roundabout"] = "other"
    table = rows.filter(items=list(names)).rename(columns=names)
    return WelfareChanges(table, title, "Multistage" if staged else "One stage")


def _at_scale(rows: pd.DataFrame, measure: str, scale: float | None) -> tuple[float, pd.DataFrame]:
    rows = rows.dropna(subset=measure).drop_duplicates(["scale", "country"])
    solved = np.unique(rows["scale"])
    if scale is None:  # at scale one nothing changes
        wanted = solved[solved != 1] if (solved != 1).any() else solved
    else:
        wanted = solved[np.isclose(solved, scale, rtol=1e-9, atol=0)]
    if not wanted.size:
        known = listing((f"{factor:g}" for factor in solved), 20) or "none"
        raise InputError(f"This sweep has no solution at that scale. The solved scales are: {known}.")
    return float(wanted[0]), rows[rows["scale"] == wanted[0]].set_index("country")
