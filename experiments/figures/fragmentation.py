"""The figures of Markusen and Venables, for any list of countries. Idle countries are left out."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, TwoSlopeNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from experiments.figures import style
from experiments.figures._country_plane import endowment_axes, name_points, paint
from experiments.markusen_venables.comparison import Fragmentation
from experiments.markusen_venables.frames import AFFILIATES, NO_TRADE
from experiments.markusen_venables.sweep import FragmentationSweep
from multistage.core import checks
from multistage.core.errors import choose

__all__ = [
    "by_endowment",
    "cost_curves",
    "production_shares",
    "regime_map",
    "trade_volumes",
    "winners_and_losers",
]

_CASES = {False: "without fragmentation", True: "with fragmentation"}
_MEASURES = {
    "welfare": "Welfare",
    "real_wage": "Real wage",
    "real_rental": "Real rental",
    "trade_to_gdp": "Trade over GDP",
    "herfindahl": "Herfindahl index",
}
_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY, _, _YELLOW = style.COLORS
_GREY = "0.88"
_TRADES = ("C for XY", "C for X", "C for Y", "CX for Y", "CY for X", "X for Y")
_TRADES_BACK = ("Y for X", "Y for CX", "Y for C", "XY for C", "X for C", "X for CY")
# A regime keeps its colour from one map to the next.
_MAPS: dict[str, tuple[str, dict]] = {
    "regime": (
        "What is made",
        {
            "C": _BLUE,
            "CA": _PINK,
            "CY": _SKY,
            "CYA": _YELLOW,
            "Y": _GREEN,
            "YA": _ORANGE,
            "A": _RED,
            NO_TRADE: _GREY,
        },
    ),
    "trade_regime": (
        "Exports for imports",
        dict(
            zip(
                _TRADES + _TRADES_BACK,
                colormaps["Paired"]([1, 0, 9, 8, 10, 11, 3, 2, 6, 7, 4, 5]),
                strict=True,
            )
        )
        | {NO_TRADE: _GREY},
    ),
    "affiliate": (
        "Affiliate production",
        dict(zip(AFFILIATES.values(), (_BLUE, _SKY, _ORANGE, _RED), strict=True)) | {"none": _GREY},
    ),
}


def production_shares(
    result: Fragmentation, *, fragmented: bool = True, trade_cost: float | None = None, ax: Axes | None = None
) -> Axes:
    """Each activity's share of GDP against labour abundance (Figures 1a and 2).

    On a grid, this is the row nearest to ``trade_cost``, by default the lowest. A list that is no grid
    is shown whole, as points.
    """
    row, where, line = _row(_countries(result, fragmented), trade_cost)
    ax, x = endowment_axes(ax, row, "Share of GDP", f"Production {_CASES[fragmented]}{where}")
    # Shares are often equal, so each marker is smaller than the one that it may cover.
    for column, label, color, size in (
        ("share_c", "Components", _BLUE, 9),
        ("share_y", "Y", _GREEN, 6),
        ("share_a", "Assembly", _RED, 3),
    ):
        ax.plot(x, row[column], line, label=label, color=color, markersize=size)
    ax.set_ylim(-0.03, 1.16)
    style.legend(ax, ncols=3, loc="upper center")
    return ax


def by_endowment(
    result: Fragmentation,
    measure: str = "welfare",
    *,
    trade_cost: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A measure in both equilibria, for the countries of ``production_shares`` (Figures 1b and 3).

    ``measure`` is welfare, real_wage, real_rental, wage_rental, trade_to_gdp or herfindahl.
    """
    labels = _MEASURES | {"wage_rental": "Wage over rental"}
    measure = choose("measure", measure, labels)
    for (fragmented, case), color in zip(_CASES.items(), style.COLORS, strict=False):
        row, where, line = _row(_countries(result, fragmented), trade_cost)
        ax, x = endowment_axes(ax, row, labels[measure], labels[measure] + where)
        values = row.wage / row.rental if measure == "wage_rental" else row[measure]
        ax.plot(x, values, line, label=case.capitalize(), color=color, markersize=3.5 if fragmented else 6)
    assert ax is not None
    style.legend(ax)
    return ax


def regime_map(
    result: Fragmentation, kind: str = "regime", *, fragmented: bool = True, ax: Axes | None = None
) -> Axes:
    """Countries coloured by ``regime``, ``trade_regime`` or ``affiliate`` (Figures 6 to 9 and 11).

    The map of affiliates has a dot where fragmentation lowers trade over GDP.
    """
    kind = choose("kind of map", kind, _MAPS)
    (title, colors), countries = _MAPS[kind], _countries(result, fragmented)
    labels = countries[kind].mask((kind == "regime") & (countries.trade_regime == NO_TRADE), NO_TRADE)
    codes, palette = pd.Index(colors).get_indexer(labels), ListedColormap(list(colors.values()))
    falls = (_changes(result).trade_to_gdp.to_numpy() < 0) & (kind == "affiliate" and fragmented)
    title = f"{title}, {_CASES[fragmented]}"
    ax, _ = paint(ax, countries, codes, title, falls, cmap=palette, vmin=-0.5, vmax=len(colors) - 0.5)
    handles: list = [
        Patch(color=colors[name], label=fill(name, 16)) for name in colors if (labels == name).any()
    ]
    if falls.any():
        handles.append(Line2D([], [], color="k", marker=".", linestyle="", label="trade falls"))
    style.legend(ax, handles=handles, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)
    name_points(ax, countries)
    return ax


def trade_volumes(result: Fragmentation, *, fragmented: bool = True, ax: Axes | None = None) -> Axes:
    """Exports plus imports over GDP, on a scale that the two equilibria share (Figures 1b and 10)."""
    countries, title = _countries(result, fragmented), f"Trade over GDP, {_CASES[fragmented]}"
    most = result.countries.trade_to_gdp.max() or 1
    return _shade(
        ax, countries, countries.trade_to_gdp, "Trade over GDP", title, "YlGnBu", Normalize(0, most)
    )


def winners_and_losers(result: Fragmentation, measure: str = "welfare", *, ax: Axes | None = None) -> Axes:
    """The change that fragmentation brings, blue for a rise and red for a fall (Figures 4 and 5).

    ``measure`` is welfare, real_wage or real_rental (in percent), or trade_to_gdp or herfindahl.
    """
    measure, changes = choose("measure", measure, _MEASURES), _changes(result)
    values = changes[measure]
    label = "Change" if measure in ("trade_to_gdp", "herfindahl") else "Change, %"
    # Losses are much smaller than gains, and would not show on a symmetric scale.
    reach = values.abs().max() or 1
    norm = TwoSlopeNorm(0, min(values.min(), -reach / 20), max(values.max(), reach / 20))
    return _shade(
        ax, changes, values, label, f"{_MEASURES[measure]}: the effect of fragmentation", "RdBu", norm
    )


def cost_curves(
    sweep: FragmentationSweep, measure: str = "trade_to_gdp", *, group: str = "world", ax: Axes | None = None
) -> Axes:
    """A measure against trade costs, for the ``world`` or the ``subset`` (Figures 12 to 15).

    ``measure`` is herfindahl, trade_to_gdp, mean_trade_to_gdp or welfare. Costs fall to the right, as in
    the paper.
    """
    labels = {name: _MEASURES[name] for name in ("herfindahl", "trade_to_gdp", "welfare")}
    labels["mean_trade_to_gdp"] = "Mean trade over GDP"
    measure, group = choose("measure", measure, labels), choose("group", group, sweep.curves.group.unique())
    curves = sweep.curves[sweep.curves.group == group]
    ax = style.styled(
        ax, "Scale of trade costs (their mean)", labels[measure], f"{labels[measure]}: the {group}"
    )
    for fragmented, case in _CASES.items():
        rows = curves[curves.fragmented == fragmented]
        ax.plot(rows.scale, rows[measure], "o-", markersize=3.5, label=case.capitalize())
    if rows.scale.min() > 0:
        ax.set_xscale("log")
    ticks = rows.iloc[:: 1 + (len(rows) - 1) // 7]
    ax.set_xticks(
        ticks.scale, [f"{row.scale:.3g}\n({row.mean_trade_cost:.3f})" for row in ticks.itertuples()]
    )
    ax.minorticks_off()
    ax.xaxis.set_inverted(True)
    style.legend(ax)
    return ax


def _countries(result: Fragmentation, fragmented: bool) -> pd.DataFrame:
    return result.countries[(result.countries.fragmented == fragmented) & (result.countries.gdp > 0)]


def _changes(result: Fragmentation) -> pd.DataFrame:
    return result.changes.dropna(subset="welfare")


def _row(countries: pd.DataFrame, trade_cost: float | None) -> tuple[pd.DataFrame, str, str]:
    """The countries of a profile in order of labour abundance, words for its title, and its line format."""
    countries = countries.iloc[np.argsort((countries.labor / countries.capital).to_numpy())]
    if trade_cost is None and countries.trade_cost.value_counts().min() < 3:
        return countries, "", "o"
    wanted = 1 if trade_cost is None else checks.numbers("trade_cost", trade_cost, (), at_least=1)
    nearest = countries.trade_cost[(countries.trade_cost - wanted).abs().idxmin()]
    return countries[countries.trade_cost == nearest], f", at a cost of {nearest:g}", ".-"


def _shade(
    ax: Axes | None,
    countries: pd.DataFrame,
    values: pd.Series,
    label: str,
    title: str,
    cmap: str,
    norm: Normalize,
) -> Axes:
    """A map with a colour bar; or stems, where one trade cost frees the second axis for the values."""
    if countries.trade_cost.nunique() == 1:
        ax, x = endowment_axes(ax, countries, label, title)
        colors = np.where(values < 0, _RED, _BLUE).tolist()
        ax.vlines(x, 0, values, colors)
        ax.axhline(0, **style.GUIDE)
        ax.update_datalim([(x[0], norm.vmax or 0)])
        ax.scatter(x, values, 16, colors)
    else:
        ax, drawn = paint(ax, countries, values, title, cmap=cmap, norm=norm)
        # Each side of zero has its own scale, and so its own ticks.
        ticks = [MaxNLocator(4).tick_values(0, end) for end in (norm.vmin, norm.vmax) if end]
        ax.figure.colorbar(drawn, ax=ax, label=label, ticks=np.unique(np.concatenate(ticks)).tolist())
    name_points(ax, countries)
    return ax
