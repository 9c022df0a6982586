"""Countries placed by endowment and trade cost: as cells where they form a grid, else as points."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from numpy.typing import ArrayLike

from experiments.figures import style

_MOST_NAMES = 30


def endowment_axes(
    ax: Axes | None, countries: pd.DataFrame, ylabel: str, title: str
) -> tuple[Axes, np.ndarray]:
    """Axes with labour abundance across, and each country's place on them."""
    if np.allclose(countries.labor + countries.capital, 1):
        return style.styled(
            ax, "Labour (capital is the rest of one)", ylabel, title
        ), countries.labor.to_numpy()
    ax = style.styled(ax, "Labour per unit of capital", ylabel, title)
    ratios = (countries.labor / countries.capital).to_numpy()
    ax.set_xscale("log")
    ax.update_datalim(np.column_stack([ratios, ratios]), updatey=False)
    ax.autoscale_view(scaley=False)
    style.plain_log_axis(ax.xaxis)
    return ax, ratios


def paint(
    ax: Axes | None,
    countries: pd.DataFrame,
    values: ArrayLike,
    title: str,
    dots: np.ndarray | None = None,
    **colors: Any,
) -> tuple[Axes, ScalarMappable]:
    """Colour each country by its value, and put a dot on those flagged in ``dots``.

    Trade costs go up in rank order, which suits any spacing.
    """
    ax, x = endowment_axes(ax, countries, "Trade cost", title)
    (costs, row), (places, column) = (
        np.unique(v, return_inverse=True) for v in (countries.trade_cost, x.round(12))
    )
    # Each country of an irregular list has a row and a column of its own, so cells are counted, not built.
    is_grid = costs.size * places.size == np.unique(row * places.size + column).size == len(countries)
    drawn: ScalarMappable
    if is_grid and places.size > 1 and len(countries) > _MOST_NAMES:
        cells = np.empty((costs.size, places.size))
        cells[row, column] = values
        scale = ax.xaxis.get_transform()
        centres = np.pad(scale.transform(places), 1, "reflect", reflect_type="odd")
        edges = scale.inverted().transform((centres[1:] + centres[:-1]) / 2)
        drawn = ax.pcolormesh(edges, np.arange(costs.size + 1) - 0.5, cells, **colors)
        ax.grid(False)
    else:
        size = np.clip(8000 / len(countries), 3, 45)
        drawn = ax.scatter(x, row, size, np.asarray(values), edgecolors="0.3", linewidths=size / 90, **colors)
    if dots is not None and dots.any():
        ax.plot(x[dots], row[dots], "k.", markersize=3 if len(countries) < 3000 else 0.5)
    ticks = np.unique(np.linspace(0, costs.size - 1, 7).round().astype(int))
    ax.set_yticks(ticks, [f"{1 + float(f'{cost - 1:.3g}'):.8g}" for cost in costs[ticks]])
    return ax, drawn


def name_points(ax: Axes, countries: pd.DataFrame) -> None:
    """Name the points of the last ``paint``, if they are few."""
    if len(countries) <= _MOST_NAMES:
        x, y = np.asarray(ax.collections[-1].get_offsets()).T
        style.label_points(ax, x, y, countries.country.tolist())
