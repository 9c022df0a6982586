"""The figures that the command saves, a few panels to a file."""

from collections.abc import Callable
from functools import partial

from experiments.figures import fragmentation as draw
from experiments.figures import style
from experiments.markusen_venables.comparison import Fragmentation
from experiments.markusen_venables.sweep import FragmentationSweep


def sheets(result: Fragmentation | FragmentationSweep) -> dict[str, bytes]:
    """PNG files by name."""
    if isinstance(result, FragmentationSweep):
        curves = [
            partial(draw.cost_curves, result, measure, group=group)
            for group in result.curves.group.unique()
            for measure in ("herfindahl", "trade_to_gdp")
        ]
        return {"curves.png": _sheet(*curves)}

    def both(function: Callable) -> list[Callable]:
        return [partial(function, result, fragmented=fragmented) for fragmented in (False, True)]

    def each(function: Callable, *columns: str) -> list[Callable]:
        return [partial(function, result, column) for column in columns]

    return {
        "production.png": _sheet(
            *both(draw.production_shares), *each(draw.by_endowment, "welfare", "wage_rental")
        ),
        "regimes.png": _sheet(*both(draw.regime_map), *each(draw.regime_map, "trade_regime", "affiliate")),
        "trade.png": _sheet(*both(draw.trade_volumes)),
        "winners.png": _sheet(*each(draw.winners_and_losers, "welfare", "trade_to_gdp")),
    }


def _sheet(*panels: Callable) -> bytes:
    figure, axes = style.canvas(2, len(panels) // 2)
    for panel, ax in zip(panels, axes, strict=True):
        panel(ax=ax)
    return style.png(figure)
