import itertools

import numpy as np
import pandas as pd
import pytest

from experiments import fragmentation, fragmentation_sweep
from multistage import InputError

FOUR = {
    "country": ["Arden", "Brill", "Corve", "NA"],
    "labor": [1, 2, 3, 8],
    "capital": [6, 3, 2, 1],
    "trade_cost": [1.02, 1.1, 1.1, 1.01],
}


@pytest.fixture(scope="module")
def grid():
    return fragmentation()


def case(result, fragmented):
    return result.countries[result.countries.fragmented == fragmented].reset_index(drop=True)


def runs(labels):
    return [label for label, _ in itertools.groupby(labels)]


def rows(countries):
    return [row for _, row in countries.groupby("trade_cost")]


@pytest.mark.parametrize("cost", [1, 1.00025])
def test_the_papers_free_trade_figures(cost):
    result = fragmentation({"labor": np.linspace(0.1, 0.9, 41), "trade_cost": cost})
    changes = result.changes
    assert result.world.herfindahl[0] == pytest.approx(0.705, abs=0.01)
    assert changes.trade_to_gdp.mean() == pytest.approx(0.699, abs=0.01)
    assert changes.trade_to_gdp.corr(changes.welfare) == pytest.approx(0.656, abs=0.01)
    assert result.countries.trade_to_gdp.max() == pytest.approx(3, abs=1e-12)
    np.testing.assert_allclose(changes.labor[changes.welfare < 0], np.linspace(0.3, 0.4, 6))
    np.testing.assert_allclose(changes.labor[changes.trade_to_gdp < 0], [0.66, 0.68])
    assert runs(case(result, True).regime) == ["C", "CY", "Y", "YA", "A"]


def test_the_papers_second_ranking_of_factor_intensities():
    result = fragmentation(free_trade=True, component_labor_share=0.33, assembly_labor_share=0.53)
    assert runs(case(result, True).regime) == ["C", "CA", "A", "YA", "Y"]


def test_without_fragmentation_the_band_of_no_trade_widens_with_costs(grid):
    by_cost = rows(case(grid, False))
    closed = [(row.trade_regime == "no trade").sum() for row in by_cost]
    assert len(by_cost) == 31 and closed == sorted(closed) and (closed[0], closed[-1]) == (1, 41)
    assert runs(by_cost[10].regime) == ["CA", "CYA", "Y"]
    assert runs(by_cost[10].trade_regime) == ["X for Y", "no trade", "Y for X"]


def test_the_map_with_fragmentation_has_the_papers_features(grid):
    countries = case(grid, True)
    assert len(countries.groupby(["regime", "trade_regime"])) == 18  # its Table A1
    moderate = rows(countries)[22]
    labels = moderate.regime.mask(moderate.trade_regime == "no trade", "no trade")
    assert runs(labels) == ["CA", "CYA", "no trade", "CYA", "YA"]
    # The most labour-abundant countries import Y at low costs, and export it at high ones.
    assert runs(countries[countries.labor == 0.9].trade_regime)[::3] == ["X for CY", "Y for C"]
    assert runs(countries[countries.labor == 0.9].affiliate) == [
        "export-platform host",
        "market-oriented host",
    ]
    assert runs(countries[countries.labor == 0.1].affiliate) == [
        "export-platform parent",
        "market-oriented parent",
    ]
    assert (countries.exports_x + countries.imports_x == 0).sum() > 2 * (
        countries.exports_c + countries.imports_c == 0
    ).sum()
    assert countries.affiliate[grid.changes.trade_to_gdp < 0].str.startswith("market").mean() > 2 / 3
    np.testing.assert_allclose(countries.trade_to_gdp[countries.regime == "C"], 2)
    losers = grid.changes[grid.changes.welfare < 0]
    assert len(losers) and losers.labor.between(0.25, 0.45).all() and losers.trade_cost.max() < 1.05
    assert grid.world.world_price_x.is_monotonic_decreasing and grid.world.welfare.is_monotonic_increasing


def test_lower_costs_turn_market_oriented_countries_into_platforms(grid):
    results = fragmentation(cost_scale=2), grid, fragmentation(cost_scale=0.5)
    high, middle, low = ((result.countries.affiliate == "export-platform host").sum() for result in results)
    assert high < middle < low


def test_the_columns_add_up(grid):
    c = grid.countries
    np.testing.assert_allclose(c.wage * c.labor + c.rental * c.capital, c.gdp)
    np.testing.assert_allclose(c.real_wage * c.labor + c.real_rental * c.capital, c.welfare)
    x, y = (c[f"output_{good}"] + c[f"imports_{good}"] - c[f"exports_{good}"] for good in "xy")
    np.testing.assert_allclose(2 * np.sqrt(x * y), c.welfare)
    np.testing.assert_allclose(c.share_a * c.gdp, c.price_x * c.output_x / 2)
    imported = sum(c[f"price_{good}"] * c[f"imports_{good}"] for good in "cxy")
    np.testing.assert_allclose(2 * imported / c.gdp, c.trade_to_gdp)
    closed = c.groupby("country", sort=False).trade_to_gdp.max().to_numpy() == 0
    assert closed.any() and (grid.changes.welfare[closed] == 0).all()


def test_degenerate_worlds_say_what_is_undefined():
    result = fragmentation({"labor": [0, 0.4, 1], "trade_cost": 1})
    assert result.countries.regime.tolist() == ["idle", "CYA", "idle"] * 2
    assert (result.countries.welfare > 0).tolist() == [False, True, False] * 2
    assert result.world.herfindahl.tolist() == pytest.approx([0.375, 0.375])
    text = " ".join(str(result).split())
    assert "make nothing: 1, 3" in text and "nobody trades C, X, Y" in text and "nan" not in text


def test_a_file_a_frame_and_a_mapping_are_the_same_list(tmp_path):
    frame, path = pd.DataFrame(FOUR), tmp_path / "list.csv"
    frame.rename(columns={"labor": " Labour", "trade_cost": "Trade cost"}).to_csv(path, sep=";", index=False)
    expected = fragmentation(FOUR).countries
    for source in (path, str(path), frame.set_index("country"), frame.set_axis([7, 7, 1, 2])):
        pd.testing.assert_frame_equal(fragmentation(source).countries, expected)
    assert "Total is treated as" in fragmentation(frame.replace("NA", "Total")).notes[0]
    assert "does not use region" in fragmentation(frame.assign(region="west")).notes[0]
    assert (fragmentation(frame.drop(columns="trade_cost"), free_trade=True).countries.trade_cost == 1).all()


@pytest.mark.parametrize("value", [0, 1, -0.1, 1.5, np.nan, "half"])
@pytest.mark.parametrize(
    "name",
    ["component_labor_share", "assembly_labor_share", "y_labor_share", "component_share", "x_spending_share"],
)
def test_a_share_must_be_inside_zero_and_one(name, value):
    for function in (fragmentation, fragmentation_sweep):
        with pytest.raises(InputError, match=f"{name} must be"):
            function(**{name: value})


@pytest.mark.parametrize(
    ("countries", "message"),
    [
        (FOUR | {"labor": [1, -2, 3, 8]}, "row 1: labor .* at least 0, but is -2"),
        (FOUR | {"capital": [1, 2, None, 8]}, "row 2: capital .* missing"),
        (FOUR | {"capital": np.inf}, "capital must be a finite"),
        (FOUR | {"trade_cost": 0.05}, "at least 1, but is 0.05.*write 1.05"),
        (FOUR | {"labor": [1, 2, "lots", 8]}, "'lots' in column 'labor'"),
        (FOUR | {"labor": [1, 2]}, "one number for each country"),
        (FOUR | {"labour": 1}, "labor twice"),
        (FOUR | {"country": list("ABBC")}, "'B' appears twice"),
        (FOUR | {"country": ["A", None, "B", "C"]}, "empty name"),
        ({"labor": [0.5], "capitol": [2], "trade_cost": 1}, "no column capital"),
        ({"labor": [0.5, 3], "trade_cost": 1}, "1 - labor is negative in row 1"),
        ({"labor": [0.5]}, "no column trade_cost"),
        ({"labor": [], "trade_cost": []}, "empty"),
        ([0.2, 0.8], "not a list"),
    ],
)
def test_a_bad_list_is_explained(countries, message):
    with pytest.raises(InputError, match=message):
        fragmentation(countries)


def test_the_sweep_has_the_papers_curves():
    curves = (
        fragmentation_sweep(scales=[0.0625, 0.25, 0.5, 1, 2])
        .curves.set_index(["group", "fragmented", "scale"])
        .sort_index()
    )
    for measure in ("herfindahl", "trade_to_gdp"):
        without, fragmented = (curves.loc["world", flag][measure] for flag in (False, True))
        assert (fragmented > without).all() and (fragmented - without).is_monotonic_decreasing
        for curve in (without, fragmented):
            slopes = np.diff(curve) / np.diff(curve.index)
            assert (slopes < 0).all() and (np.diff(slopes) > 0).all()
    effect = curves.loc["subset", True] - curves.loc["subset", False]
    assert effect.trade_to_gdp[0.25] < 0 < effect.trade_to_gdp[0.0625] and effect.herfindahl[0.25] < 0
    assert curves.mean_trade_cost["subset", True, 1] == pytest.approx(1.091)


@pytest.mark.parametrize("subset", [["Brill", "NA"], pd.Series([False, True, False, True])])
def test_each_point_of_a_sweep_is_the_world_at_those_costs(subset):
    curves = fragmentation_sweep(FOUR, [0, 0.5], subset=subset, component_share=0.4).curves
    direct = case(fragmentation(FOUR | {"trade_cost": [1.01, 1.05, 1.05, 1.005]}, component_share=0.4), True)
    for group, countries in (("world", direct), ("subset", direct.iloc[[1, 3]])):
        row = curves.query("scale == 0.5 and fragmented and group == @group").iloc[0]
        assert group == row.group and row.herfindahl == pytest.approx(countries.herfindahl.mean())
        assert row.trade_to_gdp == pytest.approx(countries.trade_to_gdp @ countries.gdp / countries.gdp.sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scales": [-1]}, "at least 0"),
        ({"scales": []}, "empty"),
        ({"subset": ["Bril"]}, "Did you mean 'Brill'"),
        ({"subset": "Brill"}, "as a list"),
        ({"subset": [True]}, "1 flags for 4"),
        ({"subset": []}, "no country"),
    ],
)
def test_a_bad_sweep_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        fragmentation_sweep(FOUR, **options)
