"""The paper's figures in a run's report, each with a sentence on how to read it."""

from functools import partial

from estimation.problem.targets import FLOWS
from estimation.results.fit import Fit
from experiments import figures
from experiments.johnson_moxnes.stage_advantage import StageAdvantage
from experiments.johnson_moxnes.sweep_result import Sweep
from experiments.reports.page import PageFigure, page_figure

_BELOW_THE_SHAPE = (
    " The mean lies below the shape where countries make most of their own stage 1. A good's cost then "
    "depends on a draw of productivity at each stage, so costs differ more between countries than with one "
    "draw, and trade costs decide less."
)


def of_fit(fit: Fit, advantage: StageAdvantage | None) -> list[PageFigure]:
    """Figures 1 to 4. The last two need more than one stage."""
    draw = figures.fit
    found = [
        page_figure(
            "Figure 1. Trade costs",
            "Each bar counts ordered pairs of countries. At a cost of 4, four units must be shipped for "
            "one to arrive.",
            figure_1=partial(draw.trade_costs, fit),
        ),
        page_figure(
            "Figure 2. Shares in the model and the data",
            "Each dot is one exporter's share of one importer's purchases, and the nearer it lies to the "
            "dashed line, the better the fit. Log axes hide the gaps in home shares, so the last panel "
            "shows those again.",
            **{f"figure_2_{flow}": partial(draw.shares, fit, flow) for flow in (*FLOWS, "home")},
        ),
    ]
    if advantage is None:
        return found
    return [
        *found,
        page_figure(
            "Figure 3. Comparative advantage and what countries export",
            "Countries to the right are relatively better at the last stage. If that shapes trade, they lie "
            "higher, with more final goods in their manufacturing exports.",
            figure_3=partial(draw.export_composition, fit),
        ),
        page_figure(
            "Figure 4. Removing comparative advantage across stages",
            "The second panel repeats the first with each country equally good at all stages. As far as the "
            "dots leave the dashed line, comparative advantage explains what countries export. The third "
            "panel shows each country's move.",
            **{
                f"figure_4_{name}": partial(draw.comparative_advantage, advantage, name)
                for name in ("model", "equalised", "change")
            },
        ),
    ]


def of_sweep(sweep: Sweep) -> list[PageFigure]:
    """Figures 5 to 10. Those on chains need more than one stage."""
    draw, solved = figures.sweep, sweep.table.dropna(subset="absorbed")["scale"]
    below = len(solved) > 0 and bool((sweep["elasticity"] < sweep.settings["shape"]).any())
    found = [
        page_figure(
            "Figure 5. The trade elasticity",
            "Read from right to left, as costs fall. A rising line means that trade grows more sensitive to "
            "costs as production fragments. With one stage and Fréchet productivity it is flat at the shape."
            + _BELOW_THE_SHAPE
            * below,
            figure_5=partial(draw.elasticity, sweep),
        ),
        page_figure(
            "Figure 6. Elasticities of inputs and final goods",
            "Where the line for inputs is the higher one, trade in inputs falls off faster with costs than "
            "trade in final goods.",
            figure_6=partial(draw.elasticity_by_use, sweep),
        ),
    ]
    if len(solved):
        ends = {solved.min(): "low", solved.max(): "high"}
        found += [
            page_figure(
                "Figure 7. Where stage-1 exports end up",
                "The three shares sum to one. The finished good stays with the importer (absorbed), goes on "
                "to a third country (platform), or returns to the exporter (round trip).",
                figure_7=partial(draw.exports_by_use, sweep),
            ),
            page_figure(
                "Figure 8. Stage-1 exports by bilateral cost",
                "Pairs are sorted into fifths by their cost, at the sweep's highest and lowest scale, on the "
                "same axes. The steeper line is the kind of trade that costs deter more.",
                **{f"figure_8_{ends[x]}": partial(draw.exports_by_cost, sweep, x) for x in reversed(ends)},
            ),
        ]
    return [
        *found,
        page_figure(
            "Figure 9. What a gravity regression would find",
            "A regression imposes one elasticity on all pairs. Its gap from the mean of the pairs' own "
            "elasticities is the bias that this causes.",
            figure_9_estimate=partial(draw.gravity, sweep),
            figure_9_bias=partial(draw.gravity_bias, sweep),
        ),
        page_figure(
            "Figure 10. Trade over value added in manufacturing",
            "The three models meet at the baseline. The gap between the multistage line and that with fixed "
            "stages is the trade that comes from goods changing the source of their inputs.",
            figure_10=partial(draw.trade_to_gdp, sweep),
        ),
    ]
