"""Figures 5 to 10 of Johnson and Moxnes, from a sweep. Shading is the 95% band, if the sweep has one."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from experiments.figures.style import COLORS, GUIDE, legend, plain_log_axis, styled
from experiments.johnson_moxnes.sweep_result import Sweep
from multistage.core.errors import InputError

_MARKERS = "os^"


def elasticity(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """Figure 5: the mean bilateral elasticity of manufactures, and its spread over pairs."""
    ax = _curves(
        sweep, ax, "Trade elasticity of manufactures", "Elasticity", {"elasticity": "Mean over pairs"}
    )
    table = sweep.table.sort_values("scale")
    for column, label in (("elasticity_p90", "10th and 90th percentiles"), ("elasticity_p10", None)):
        ax.plot(table["mean_trade_cost"], table[column], color=COLORS[0], linestyle=":", label=label)
    legend(ax)
    return ax


def elasticity_by_use(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """Figure 6: the mean bilateral elasticities of inputs and of final goods."""
    lines = {"elasticity_inputs": "Inputs", "elasticity_final": "Final goods"}
    return _curves(sweep, ax, "Inputs and final goods", "Mean elasticity", lines)


def exports_by_use(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """Figure 7: the shares of stage-1 exports that are absorbed, sent on, or sent back."""
    _needs_chains(sweep)
    lines = {
        "absorbed": "Absorbed by the importer",
        "platform": "Export platform",
        "round_trip": "Round trip",
    }
    return _curves(sweep, ax, "Where stage-1 exports end up", "Share of stage-1 exports", lines)


def exports_by_cost(sweep: Sweep, scale: float = 1.0, ax: Axes | None = None) -> Axes:
    """Figure 8: stage-1 exports by use and by quintile of bilateral cost, at one of the sweep's scales."""
    _needs_chains(sweep)
    groups = sweep.quintiles.drop_duplicates(["scale", "quintile"])
    groups = groups[groups["scale"] == sweep["scale"].iloc[sweep._row(scale)]]
    title = f"Stage-1 exports by quintile of cost, at scale {scale:g}"
    ax = styled(
        ax, "Mean cost in the quintile (log scale)", "Share of all stage-1 exports (log scale)", title
    )
    weight = groups["exports"] / groups["exports"].sum()
    parts = {
        "Absorbed by the importer": groups["absorbed"],
        "Export platform and round trip": groups["platform"] + groups["round_trip"],
    }
    for (label, part), marker in zip(parts.items(), _MARKERS, strict=False):
        ax.plot(groups["mean_trade_cost"], weight * part, marker=marker, markersize=4, label=label)
    ax.set(xscale="log", yscale="log")
    plain_log_axis(ax.xaxis)
    legend(ax)
    return ax


def gravity(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """Figure 9a: the elasticity that a gravity regression finds, beside the mean bilateral one."""
    lines = {"gravity_elasticity": "Gravity regression", "elasticity": "Mean over pairs"}
    return _curves(sweep, ax, "The gravity estimate", "Elasticity", lines)


def gravity_bias(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """Figure 9b: the gravity estimate less the mean bilateral elasticity."""
    return _curves(sweep, ax, "Bias of the gravity estimate", "Gravity less mean", {"gravity_bias": "Bias"})


def trade_to_gdp(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """Figure 10: the world's manufacturing exports over its manufacturing value added, in three models."""
    lines = {
        "trade_to_gdp": "Multistage",
        "trade_to_gdp_fixed_stages": "Fixed stages",
        "trade_to_gdp_roundabout": "Roundabout",
    }
    return _curves(sweep, ax, "Trade over GDP in manufacturing", "Exports over value added", lines)


def _curves(sweep: Sweep, ax: Axes | None, title: str, ylabel: str, lines: Mapping[str, str]) -> Axes:
    table = sweep.table.sort_values("scale")
    costs = table["mean_trade_cost"]
    wide = bool(costs.max() > 6 * costs.min())
    ax = styled(ax, "Mean trade cost" + " (log scale)" * wide, ylabel, title)
    for (column, label), color, marker in zip(lines.items(), COLORS, _MARKERS, strict=False):
        ax.plot(costs, table[column], color=color, marker=marker, markersize=3.5, label=label)
        if f"{column}_lower" in table:
            ends = table[f"{column}_lower"], table[f"{column}_upper"]
            ax.fill_between(costs, *ends, color=color, alpha=0.18, linewidth=0)
    if "elasticity_lower" in table:
        ax.fill_between([], np.array([]), color="0.5", alpha=0.25, linewidth=0, label="95% band")
    ax.axvline(sweep.settings["baseline_trade_cost"], **GUIDE, label="Baseline")
    if wide:
        ax.set_xscale("log")
        plain_log_axis(ax.xaxis)
    legend(ax)
    return ax


def _needs_chains(sweep: Sweep) -> None:
    if sweep.settings["stages"] == 1:
        raise InputError("With one stage there are no chains to draw.")
