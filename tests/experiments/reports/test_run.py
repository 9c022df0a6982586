"""The page of a run, and the paper's figures."""

import dataclasses

import numpy as np
import pytest

import multistage
from experiments import figures
from multistage import MultistageWarning
from tests.pages import assert_readable, axes, line, numbers_in, table_in


@pytest.fixture(scope="module")
def curve(noisy_fit):
    return multistage.sweep(noisy_fit, [1, 1.3, 0.9])


@pytest.mark.slow
def test_the_page_opens_with_the_fits_warnings_and_numbers(noisy_fit, curve, monkeypatch):
    fit = noisy_fit
    monkeypatch.setattr(multistage.Fit, "warnings", ["Mind the home shares."])
    with pytest.warns(MultistageWarning, match="Mind the home"):
        page = multistage.report(fit, curve)
    assert page.complete and page.warnings[0] == "Mind the home shares."
    assert page.html.index("Mind the home") < page.html.index("<li>")
    assert_readable(page.html)

    costs, match, elasticity, trade = map(numbers_in, page.findings)
    median = fit.headline.loc["median_trade_cost"]
    assert costs == [median.estimate, 95, median.lower, median.upper, 1, fit.distance_elasticity]
    home = np.diagonal(fit.shares[["data", "model"]].to_numpy().T.reshape(2, 3, 6, 6), axis1=2, axis2=3)
    errors = 100 * fit.diagnostics["absolute_error"], 100 * np.abs(home[0] - home[1]).mean()
    assert match == [*fit.fit_by_flow["correlation"], *errors]
    base, dear, cheap = curve.table.itertuples()
    ends = dear.mean_trade_cost, cheap.mean_trade_cost, dear.elasticity, cheap.elasticity
    assert elasticity == [base.elasticity, 4.12, *ends]
    assert trade == [0.9, cheap.trade_to_gdp, cheap.trade_to_gdp_roundabout]

    rows = {name: cells for name, *cells in table_in(page.html, "Trade costs")}
    cells = rows["Log cost at the shortest distance, non-manufacturing"][:4]
    assert numbers_in(" ".join(cells)) == list(fit.headline.loc["log_cost_non"].iloc[:4])
    levels = fit.fit_in_levels.loc["all"]
    cells = table_in(page.html, "Fit of trade in levels")[-1]
    assert numbers_in(" ".join(cells)) == [levels.data, levels.model, 100 * levels.absolute_error]


def test_figure_2_shows_every_flow_and_the_home_shares(noisy_fit):
    cells = noisy_fit.shares.query("flow == 'non_manufacturing'")
    home, points = cells["exporter"] == cells["importer"], cells[["data", "model"]]
    imports, own = figures.fit.shares(noisy_fit, "non_manufacturing", axes()).collections
    np.testing.assert_array_equal(imports.get_offsets(), points[~home & (cells["weight"] > 0)])
    np.testing.assert_array_equal(own.get_offsets(), points[home])
    ax = figures.fit.shares(noisy_fit, "home", axes())
    np.testing.assert_array_equal(ax.collections[2].get_offsets(), points[home])


@pytest.mark.slow
def test_the_sweeps_figures(curve):
    draw = figures.sweep
    ax = draw.elasticity(curve, axes())
    assert list(line(ax, "Shape κ = 4.12").get_ydata()) == [4.12, 4.12]
    assert ax.get_ylim()[0] < 4.12 < ax.get_ylim()[1]

    dear, cheap = (draw.exports_by_cost(curve, scale, axes()) for scale in (1.3, 0.9))
    assert (dear.get_xlim(), dear.get_ylim()) == (cheap.get_xlim(), cheap.get_ylim())
    for ax, scale in ((dear, 1.3), (cheap, 0.9)):
        pairs = curve.pairs[curve.pairs["scale"] == scale]
        absorbed = pairs["absorbed"].sum() / pairs[["absorbed", "platform", "round_trip"]].to_numpy().sum()
        assert [sum(drawn.get_ydata()) for drawn in ax.lines] == pytest.approx([absorbed, 1 - absorbed])
        assert ax.get_ylim()[0] < min(ax.lines[1].get_ydata())

    values = curve._arrays["values"].copy()
    values[:, curve.settings["columns"].index("gravity_bias")] = 0.30, 0.31, 0.32
    ax = draw.gravity_bias(dataclasses.replace(curve, _arrays=curve._arrays | {"values": values}), axes())
    assert ax.get_ylim()[0] < 0 and list(line(ax, "Bias").get_ydata()) == [0.32, 0.30, 0.31]
    assert "manufacturing value added" in draw.trade_to_gdp(curve, axes()).get_title("left")
