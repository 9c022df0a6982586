"""The figure of a counterfactual."""

import numpy as np
from matplotlib.axes import Axes

from experiments.figures.style import COLORS, GUIDE, legend, styled
from experiments.johnson_moxnes.counterfactual_result import Counterfactual
from multistage.core.checks import whole
from multistage.core.errors import choose


def welfare(
    result: Counterfactual, measure: str = "real_spending", ax: Axes | None = None, *, most: int = 20
) -> Axes:
    """The change in ``real_spending`` or ``real_wage`` in both models, where it is largest."""
    measure, table = choose("measure", measure, ["real_spending", "real_wage"]), result.welfare
    shown = table.loc[table[measure].abs().nlargest(whole("most", most, 1)).index].sort_values(measure)
    title = result.settings["name"] + f": the {len(shown)} most affected countries" * (
        len(shown) < len(table)
    )
    ax = styled(ax, f"Change in {measure.replace('_', ' ')}, percent", "", title)
    rows = np.arange(len(shown))
    ax.axvline(0, **GUIDE)
    ax.plot(shown[measure], rows, "o", markersize=5, color=COLORS[0], label="Multistage")
    if f"{measure}_lower" in shown:
        ends = shown[f"{measure}_lower"], shown[f"{measure}_upper"]
        ax.hlines(rows, *ends, color=COLORS[0], linewidth=1.2, label="95% interval")
    other = shown[f"{measure}_roundabout"]
    ax.plot(other, rows, "s", markersize=5, color=COLORS[1], fillstyle="none", label="Roundabout")
    ax.set_yticks(rows, shown.index, fontsize=8, parse_math=False)
    legend(ax, frameon=True, framealpha=1)  # or its markers would pass for data
    return ax
