import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multistage
from experiments import bounds
from experiments.de_gortari.arguments import industry_groups
from experiments.figures import bounds as figures
from experiments.figures import style
from multistage.accounting import Leontief
from multistage.accounting.bounds import chain_network, load_networks
from tests import literal_networks as literal

EXAMPLES = Path(__file__).parents[3] / "examples"
SMALL = ("--keep", "USA,MEX,CHN", "--merge", "sectors")


def test_autarky_on_the_bundled_example(cli):
    status, out, err = cli("bounds", "autarky", "--out", "run")
    assert (status, err) == (0, "") and "autarky_unbounded.csv" in out
    gains, table = pd.read_csv("run/autarky_bounds.csv"), multistage.example_table()
    assert list(gains.columns[:4]) == ["country", "roundabout", "lower", "upper"]
    inputs, final = table.intermediate.sum(axis=(1, 3)), table.final.sum(axis=(1, 3))
    added = 1 - inputs.sum(axis=0) / table.output.sum(axis=1)
    home = np.diag(final) / final.sum(axis=0) * (np.diag(inputs) / inputs.sum(axis=0)) ** (1 / added - 1)
    np.testing.assert_allclose(gains["roundabout"], 100 * (home**-0.2 - 1))
    assert np.isinf(gains["industries_upper"]).any()
    assert all(
        Path("run", name).stat().st_size
        for name in json.loads(Path("run/autarky_bounds.json").read_text())["files"]
    )
    assert cli("bounds", "autarky", "--out", "run")[0] == 2


def test_value_added_with_customs_shares(cli):
    Path("customs.csv").write_text(
        "country,industry,destination,source,share\nMEX,manufacturing,USA,USA,60%\n"
    )
    status, out, _ = cli(
        "bounds", "value-added", *SMALL, "--customs", "customs.csv", "--order", 2, "--source", "USA,China"
    )
    assert status == 0 and "approximate" in out and "0% processing trade" in out
    rows = pd.read_csv("runs/001/value_added_bounds.csv")
    assert list(rows["source"]) == ["USA", "CHN"]
    assert rows["point"][0] > rows["roundabout"][0] and rows["point"][1] < rows["roundabout"][1]
    network = load_networks("runs/001/value_added_networks.npz")["upper_1"]
    share = network.chain("MEX", "manufacturing", "USA")[network.table.countries.index("CHN")].sum()
    assert 100 * share == pytest.approx(rows["upper"][1])


def test_the_roundabout_figures_are_those_of_the_accounts():
    table, lines = literal.open_table(0, 3, 3), []
    accounts = Leontief(table)
    rows = bounds.value_added(table, by_industry=True, order=2, progress=lines.append).bounds
    shares, sales = 100 * accounts.chain_shares()[0, :2, 1], table.final[0, :2, 1, 0]
    assert list(rows["industry"]) == ["manufacturing", "s0", "s1"] and "Upper bound 3 of 3" in lines[-1]
    np.testing.assert_allclose(rows["roundabout"], [np.average(shares, weights=sales), *shares])
    result = bounds.value_added(table, balance="USA,CHN")
    row, absorbed = result.bounds.iloc[0], accounts.value_added_exports().sum(axis=1)
    assert row["lower"] < row["roundabout"] == pytest.approx(absorbed[1, 2] - absorbed[2, 1])
    assert row["roundabout"] < row["upper"]
    bar = figures.value_added(result, ax=style.canvas()[1][0]).patches[0]
    assert (bar.get_y(), bar.get_y() + bar.get_height()) == pytest.approx((row["lower"], row["upper"]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["value-added", "--order", "full"], "at most 60 country-industries"),
        (["value-added", "--specific", "--order", "3"], "Use --order 2"),
        (["value-added", "--specific", "--balance", "USA,CHN"], "Keep value-added shares common"),
        (["value-added", "--order", "4"], "Unknown order"),
        (["value-added", "--exporter", "CHN"], "both the exporter and the importer"),
        (["value-added", "--keep", "USA,CHN"], "set --exporter and --importer"),
        (["value-added", "--balance", "USA,US"], "two different countries"),
        (["value-added", "--balance", "USA,CHN", "--source", "MEX"], "A balance covers all sales"),
        (["value-added", "--industries", "T"], "sells no final goods"),
        (["value-added", "--processing", "1"], "needs customs shares"),
        (["value-added", "--merge", "auto"], "is for the autarky bounds"),
        (["autarky", "--elasticity", "-5"], "elasticity must be above 0"),
        (["autarky", "--elasticities", "Z=3"], "Unknown industry 'Z'"),
        (["autarky", "--merge", "A,B"], "as goods=A,B,C"),
        (["autarky", "--merge", "wiod25"], "this table has 20"),
        (["autarky", "--customs", "customs.csv"], "one industry only"),
        (["counterfactual", "none.toml"], "There is no file"),
        (["counterfactual", "a", "b", "c"], "not 3 files"),
    ],
)
def test_bad_input_is_explained_and_leaves_nothing(cli, arguments, message):
    status, _, err = cli("bounds", *arguments)
    assert status == 2 and message in err and not Path("runs").exists()


def test_the_papers_25_industries():
    names = [f"c{n}" for n in range(1, 57)]
    table = multistage.WorldTable(
        countries=["A"], industries=names, intermediate=np.ones((56, 56)), final=np.ones((56, 1))
    )
    groups = industry_groups(table, "wiod25")
    merged = table.aggregate(industries=groups)
    assert (len(merged.industries), len(merged.manufacturing)) == (25, 15)
    assert groups["c7+3more"] == ["c7", "c8", "c9", "c22"] and groups["c51+c52+c53"]


def test_table_3(data):
    table, countries = (
        multistage.read_table(data / "wiod2016_2014_country.csv"),
        "BRA,CHN,FRA,DEU,JPN,MEX,GBR,USA",
    )
    inputs = 100 * (1 - (table.value_added / table.output)[table.countries.index("MEX"), 0])
    for importer, usual in (("CHN", 1.5), ("USA", 8.6)):
        row = bounds.value_added(
            table, keep=countries, exporter="MEX", importer=importer, order="full"
        ).bounds.iloc[0]
        assert (row["lower"], row["upper"]) == pytest.approx((0, inputs), abs=1e-5)
        assert row["lower_exact"] and row["upper_exact"]
        assert row["roundabout"] == pytest.approx(usual, rel=0.01) and inputs == pytest.approx(42, abs=0.5)
    assert round(bounds.value_added(table, keep=countries, order=2).bounds["upper"][0], 1) == 39.4


@pytest.mark.slow
def test_the_first_nafta_scenario(cli):
    Path("customs.csv").write_text("country,destination,source,share\nMEX,USA,USA,0.6\n")
    scenario = EXAMPLES / "nafta_final_goods.toml"
    status, out, _ = cli(
        "bounds",
        "counterfactual",
        scenario,
        "--keep",
        "USA,MEX",
        "--merge",
        "sectors",
        "--customs",
        "customs.csv",
        "--out",
        "run",
    )
    assert status == 0 and "rule out the roundabout" in out and Path("run/counterfactual_bounds.png").exists()
    rows = pd.read_csv("run/counterfactual_bounds.csv").set_index(["measure", "country"]).loc["real_wage"]
    # As in the paper, each country loses most when the exports are made of its own value.
    assert rows["lower_network"]["MEX"] == "made_of_own_value" and rows["roundabout"]["MEX"] < 0
    assert rows["lower_network"]["USA"] == "made_of_partner_inputs"
    assert "roundabout" not in {*rows["lower_network"], *rows["upper_network"]}
    assert rows["point"]["USA"] < rows["roundabout"]["USA"]


@pytest.mark.slow
def test_the_two_stage_model_is_a_specialised_inputs_network():
    economy = multistage.Economy(
        countries=list("ABC"),
        technology=[[1, 2, 0.5], [2, 1, 1]],
        trade_costs=[[1, 1.2, 1.7], [1.3, 1, 1.4], [1.6, 1.2, 1]],
    )
    equilibrium = multistage.solve_equilibrium(economy)
    network, countries = chain_network(equilibrium), equilibrium.countries
    table, chains = network.table, equilibrium.chains
    assert literal.equation_6(table, literal.dense(network)) < 1e-9
    # The model's own recursion: stage 2 holds stage 1 by its chains, and the rest holds the composite input.
    count = len(countries)
    inputs, home = table.intermediate / table.output, np.eye(count)
    first = other = np.zeros((count, count))
    for _ in range(200):
        bought = chains / equilibrium.flows[1]
        second = (1 - bought.sum(axis=0))[:, :, None] * home[:, None] + np.einsum(
            "ijk,is->jks", bought, first
        )
        first, other = (
            (1 - inputs[..., k].sum(axis=(0, 1)))[:, None] * home
            + np.einsum("ij,ijs->js", inputs[:, 1, :, k], second)
            + inputs[:, 2, :, k].T @ other
            for k in (0, 2)
        )
    pair = {"exporter": countries[0], "importer": countries[1], "source": countries}
    rows = bounds.value_added(equilibrium, **pair, order="full").bounds
    np.testing.assert_allclose(rows["model"], 100 * second[0, 1], atol=1e-7)
    assert (rows["lower"] <= rows["model"]).all() and (rows["model"] <= rows["upper"]).all()
    assert (rows["model"] - rows["roundabout"]).abs().max() > 0.1
