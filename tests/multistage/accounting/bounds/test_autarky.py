import numpy as np
import pandas as pd
import pytest

import multistage
from experiments import bounds
from multistage.accounting.bounds import autarky_gains
from tests import literal_networks as literal
from tests.random_tables import one_industry, random_table


def test_figure_5():
    result = bounds.autarky(literal.figure_5())
    for column, gain, at_home, abroad in (
        ("roundabout", 7.6, 0.40, 0.40),
        ("lower", 3.7, 0.48, 0.0),
        ("upper", 8.7, 0.38, 0.50),
    ):
        assert round(result.gains[column][0], 1) == gain
        assert result.gains[column][0] == pytest.approx(100 * ((52 / 60 * at_home / 0.5) ** -0.2 - 1))
        shares = result.network(column).shares("Home", "all").loc["Home_all"]
        np.testing.assert_allclose(shares, [at_home, abroad] * 2, atol=1e-15)


@pytest.mark.parametrize("seed", range(3))
def test_the_closed_form_equals_equation_31(seed):
    table, theta = random_table(seed, list("ABC"), 2), np.array([3.0, 7.0])
    gains = bounds.autarky(table, elasticity=7, elasticities={"s0": 3}).gains
    assert np.isfinite(gains["industries_upper"]).any()
    for j, row in gains.iterrows():
        usual = (table.intermediate[:, :, j] / table.output[j]).reshape(6, 2).T
        choices = {
            "roundabout": usual,
            "lower": literal.equation_31(table, j, 1),
            "upper": literal.equation_31(table, j, -1),
        }
        for side, shares in choices.items():
            with np.errstate(divide="ignore"):
                assert row[f"industries_{side}"] == pytest.approx(
                    literal.equation_27(table, j, shares, theta)
                )


@pytest.mark.parametrize("seed", range(12))
def test_equation_30_on_a_grid(seed):
    table = literal.open_table(seed)
    for j, row in bounds.autarky(table).gains.iterrows():
        inputs, sold, final = (
            table.intermediate[:, 0, j, 0],
            literal.by_destination(table)[j],
            table.final[:, 0, j, 0],
        )
        domestic, imported, home, exports = inputs[j], inputs.sum() - inputs[j], sold[j], sold.sum() - sold[j]
        d, m = np.meshgrid(np.linspace(1e-9, domestic, 400), np.linspace(0, imported, 400))
        fits = (d + m < home) & (inputs.sum() - d - m <= exports)
        d, m = d[fits], m[fits]
        logs = ((d + m) / (home - d - m) * np.log1p(m / d) - np.log(final[j] / final.sum())) / 5
        lower, upper = np.log1p(row[["specific_lower", "specific_upper"]].to_numpy(float) / 100)
        assert lower - 1e-12 <= logs.min() < lower + 0.002
        assert logs.max() <= upper + 1e-12
        assert np.isinf(upper) == (inputs.sum() >= home or domestic <= exports)
        assert np.isinf(upper) or logs.max() > 0.97 * upper


@pytest.mark.parametrize("seed", range(6))
def test_each_column_is_attained_by_a_network_that_fits(seed):
    result = bounds.autarky(literal.open_table(seed, 4, 2) if seed % 2 else random_table(seed, messy=True))
    gains = result.gains
    for column in gains.columns[1:-1]:
        network = result.network(column)
        shares = literal.dense(network)
        assert literal.equation_6(network.table, shares) < 1e-12
        np.testing.assert_allclose(autarky_gains(network), gains[column], rtol=1e-9)
        named = result.unbounded.loc[result.unbounded["column"] == column, "country"]
        assert set(named) == set(gains["country"][np.isinf(gains[column])])
    for order in (
        ["specific_lower", "lower", "roundabout", "upper", "specific_upper"],
        ["industries_lower", "industries_roundabout", "industries_upper"],
    ):
        values = gains[order].to_numpy()
        assert (values[:, :-1] <= values[:, 1:] + 1e-9).all()


@pytest.mark.parametrize(("common", "prefix"), [(True, ""), (False, "specific_")])
def test_random_networks_fall_inside(common, prefix):
    table, rng = literal.open_table(7), np.random.default_rng(7)
    gains, (sales, _, destination) = bounds.autarky(table).gains, literal.flows(table)
    for _ in range(10):
        shares = literal.random_shares(table, rng, common)
        for j, row in gains.iterrows():  # equation 28 has one mix for all home sales
            home = np.average(shares[j], axis=0, weights=sales[j] * (destination == j))
            with np.errstate(divide="ignore", over="ignore"):
                gain = literal.equation_27(table, j, home, np.array([5.0]))
            assert row[f"{prefix}lower"] - 1e-7 <= gain <= row[f"{prefix}upper"] + 1e-7


def test_an_infinite_gain_names_its_cell_and_merging_cures_it():
    table = random_table(0, list("ABC"), 3)
    inputs, final = table.intermediate.copy(), table.final.copy()
    inputs[0, 2, 0, 1], final[1, 0, 1] = 0, 0
    table = multistage.WorldTable(
        countries=list("ABC"), industries=table.industries, intermediate=inputs, final=final.sum(axis=3)
    )
    result = bounds.autarky(table)
    cells = result.unbounded.query("column == 'industries_lower'")
    assert sorted(cells[["country", "supplier", "user"]].values.tolist()) == [
        ["A", "s2", "s1"],
        ["B", "s0", "final use"],
    ]
    assert list(np.isinf(result.gains["industries_lower"])) == [True, True, False]
    assert "--merge auto" in " ".join(repr(result).split())
    cured = bounds.autarky(table, merge="auto", countries="A")
    assert np.isfinite(cured.gains["industries_upper"][0]) and cured.settings["table"]["industries"] == 2
    by_hand = bounds.autarky(table, merge=cured.merged, countries="A")
    pd.testing.assert_frame_equal(cured.gains, by_hand.gains)


def test_a_cell_that_home_demand_never_reaches_does_not_count():
    inputs, final = np.ones((2, 2, 2, 2)), np.full((2, 2, 2), 9.0)
    inputs[:, 1, 0], final[:, 1, 0], inputs[0, 0, 0, 1] = 0, 0, 0  # A exports all of its second industry
    gains = bounds.autarky(
        multistage.WorldTable(countries=["A", "B"], industries=["x", "y"], intermediate=inputs, final=final)
    ).gains
    assert gains["industries_roundabout"][0] == pytest.approx(100 * (2 ** ((1 + 2 / 19) / 5) - 1))


def test_a_closed_economy_gains_nothing():
    gains = bounds.autarky(one_industry(np.diag([3.0, 0.0]), np.diag([2.0, 1.0]))).gains
    assert (gains.select_dtypes("float") == 0).all(axis=None)


def test_table_4(data):
    gains = (
        bounds.autarky(data / "wiod2016_2014_country.csv").gains.set_index("country").drop(columns="exact")
    )
    assert list(gains.loc["USA"].round(1)) == [2.9, 1.9, 3.0, 1.2, 3.1]
    np.testing.assert_allclose(gains.loc["TWN"], [14.4, 4.3, 21.9, 3.0, 44.5], rtol=0.02)
    assert list(gains.index[np.isinf(gains["upper"])]) == ["IRL", "LUX", "MLT"]
    assert " ".join(gains.index[np.isinf(gains["specific_upper"])]) == "BEL EST HUN IRL LTU LUX MLT NLD SVK"
