"""The figures that the command saves, a few panels to a file."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from experiments.figures import fragmentation as draw
from experiments.figures import style
from experiments.markusen_venables.comparison import Fragmentation
from experiments.markusen_venables.sweep import FragmentationSweep


def pictures(result: Fragmentation | FragmentationSweep) -> dict[str, Figure]:
    """The figures by name."""
    if isinstance(result, FragmentationSweep):
        curves = [
            partial(draw.cost_curves, result, measure, group=group)
            for group in result.curves.group.unique()
            for measure in ("herfindahl", "trade_to_gdp")
        ]
        return {"curves": _sheet(*curves)}

    def both(function: Callable) -> list[Callable]:
        return [partial(function, result, fragmented=fragmented) for fragmented in (False, True)]

    def each(function: Callable, *columns: str) -> list[Callable]:
        return [partial(function, result, column) for column in columns]

    return {
        "production": _sheet(
            *both(draw.production_shares), *each(draw.by_endowment, "welfare", "wage_rental")
        ),
        "regimes": _sheet(*both(draw.regime_map), *each(draw.regime_map, "trade_regime", "affiliate")),
        "trade": _sheet(*both(draw.trade_volumes)),
        "winners": _sheet(*each(draw.winners_and_losers, "welfare", "trade_to_gdp")),
    }


def _sheet(*panels: Callable) -> Figure:
    figure, axes = style.canvas(2, len(panels) // 2)
    for panel, ax in zip(panels, axes, strict=True):
        panel(ax=ax)
    return figure
