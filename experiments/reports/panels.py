"""The report's figures, each with a sentence on how to read it."""

import base64
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from estimation.results.fit import Fit
from experiments import figures
from experiments.figures.files import encoded
from experiments.figures.style import canvas
from experiments.johnson_moxnes.counterfactual_result import Counterfactual
from experiments.johnson_moxnes.stage_advantage import StageAdvantage
from experiments.johnson_moxnes.sweep_result import Sweep


class Figure(NamedTuple):
    """One numbered figure: its panels, as PNG files in base 64."""

    title: str
    reading: str
    panels: list[str]


def _figure(title: str, reading: str, *panels: Callable[..., Any]) -> Figure:
    images = []
    for draw in panels:
        figure, axes = canvas()
        draw(ax=axes[0])
        images.append(base64.b64encode(encoded(figure, "png")).decode())
    return Figure(title, reading, images)


def of_fit(fit: Fit, advantage: StageAdvantage | None) -> list[Figure]:
    """Figures 1 to 4. The last two need more than one stage."""
    on = functools.partial
    found = [
        _figure(
            "Figure 1. Trade costs",
            "Each bar counts ordered pairs of countries. At a cost of 4, four units must be shipped for "
            "one to arrive.",
            on(figures.fit.trade_costs, fit),
        ),
        _figure(
            "Figure 2. Import shares in the model and the data",
            "Each dot is one exporter's share of one importer's purchases. The nearer the dots lie to the "
            "dashed line, the better the fit.",
            on(figures.fit.shares, fit, "final"),
            on(figures.fit.shares, fit, "inputs"),
        ),
    ]
    if advantage is None:
        return found
    return [
        *found,
        _figure(
            "Figure 3. Comparative advantage and what countries export",
            "Countries to the right are relatively better at the last stage. If that shapes trade, they lie "
            "higher, with more final goods in their manufacturing exports.",
            on(figures.fit.export_composition, fit),
        ),
        _figure(
            "Figure 4. Removing comparative advantage across stages",
            "The second panel repeats the first with each country equally good at all stages. As far as the "
            "dots leave the dashed line, comparative advantage explains what countries export. The third "
            "panel shows each country's move.",
            *(
                on(figures.fit.comparative_advantage, advantage, name)
                for name in ("model", "equalised", "change")
            ),
        ),
    ]


def of_sweep(sweep: Sweep) -> list[Figure]:
    """Figures 5 to 10. Those on chains need more than one stage."""
    on, draw = functools.partial, figures.sweep
    solved = sweep.table.dropna(subset="absorbed")["scale"]
    found = [
        _figure(
            "Figure 5. The trade elasticity",
            "Read from right to left, as costs fall. A rising line means that trade grows more sensitive to "
            "costs as production fragments. With one stage it would be flat at the Fréchet shape.",
            on(draw.elasticity, sweep),
        ),
        _figure(
            "Figure 6. Elasticities of inputs and final goods",
            "Where the line for inputs is the higher one, trade in inputs falls off faster with costs than "
            "trade in final goods.",
            on(draw.elasticity_by_use, sweep),
        ),
    ]
    if len(solved):
        found += [
            _figure(
                "Figure 7. Where stage-1 exports end up",
                "The three shares sum to one. The finished good stays with the importer (absorbed), goes on "
                "to a third country (platform), or returns to the exporter (round trip).",
                on(draw.exports_by_use, sweep),
            ),
            _figure(
                "Figure 8. Stage-1 exports by bilateral cost",
                "Pairs are sorted into fifths by their cost, at the sweep's highest and lowest scale. The "
                "steeper line is the kind of trade that costs deter more.",
                *(
                    on(draw.exports_by_cost, sweep, scale)
                    for scale in dict.fromkeys([solved.max(), solved.min()])
                ),
            ),
        ]
    return [
        *found,
        _figure(
            "Figure 9. What a gravity regression would find",
            "A regression imposes one elasticity on all pairs. Its gap from the mean of the pairs' own "
            "elasticities is the bias that this causes.",
            on(draw.gravity, sweep),
            on(draw.gravity_bias, sweep),
        ),
        _figure(
            "Figure 10. Trade over GDP",
            "The three models meet at the baseline. The gap between the multistage line and that with fixed "
            "stages is the trade that comes from goods changing the source of their inputs.",
            on(draw.trade_to_gdp, sweep),
        ),
    ]


def of_counterfactual(result: Counterfactual) -> list[Figure]:
    """Its welfare figure."""
    reading = (
        "Countries right of the dashed line gain. The distance from dot to square is what the stages of "
        "production add to a roundabout model's answer."
    )
    return [_figure("Winners and losers", reading, functools.partial(figures.counterfactual.welfare, result))]
