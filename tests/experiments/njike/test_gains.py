import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import experiments
from experiments.figures import gains as figures
from experiments.figures import style
from multistage import InputError
from tests.random_tables import one_industry, random_table


@pytest.mark.parametrize("seed", range(4))
def test_against_the_equations_as_printed(seed):
    table = random_table(seed, messy=True)
    theta, sigma = 3 + seed, 6.5
    h, x = table.intermediate.sum(axis=(1, 3)), table.final.sum(axis=(1, 3))
    output = (h + x).sum(axis=1)
    alpha = 1 - h.sum(axis=0) / output
    v = alpha[:, None] * np.linalg.inv(np.eye(7) - h / output) @ x
    t = (v / x) ** (1 / (1 - sigma))
    inputs = (1 - alpha) / alpha / theta * np.log(np.diag(h) / h.sum(axis=0))
    loss = inputs + np.log(np.diag(v) / x.sum(axis=0)) / (sigma - 1) + np.log(np.diag(t))
    home = np.log(np.diag(h + x) / (h + x).sum(axis=0)) / (sigma - 1)
    gross = (1 - alpha) / alpha * home + home
    expected = {
        "autarky_value_added": loss,
        "autarky_gross": gross,
        "gross_share": inputs / loss,
        "net_share": (inputs + np.log(np.diag(t))) / loss,
        "gross_share_standard": 1 - home / gross,
        "absorbed_at_home": np.diag(v) / v.sum(axis=1),
        "upstreamness": np.linalg.solve(np.eye(7) - h / output[:, None], np.ones(7)),
    }
    result = experiments.gains(table, input_elasticity=theta, final_elasticity=sigma - 1)
    assert_allclose(result.countries[list(expected)].T, list(expected.values()), rtol=1e-10)
    assert_allclose(result.costs["fragmentation_cost"], t.ravel(), rtol=1e-12)


def test_the_two_formulas_agree_when_inputs_and_final_goods_are_alike():
    shares = np.array([[0.7, 0.2], [0.3, 0.8]])
    countries = experiments.gains(
        one_industry(shares * [5, 9], shares * [8, 7]), input_elasticity=4.85
    ).countries
    assert_allclose(countries["autarky_value_added"], countries["autarky_gross"])


def test_participation_by_hand():
    # C0 sells 30 of parts to C1, which turns them into 50 of final goods.
    result = experiments.gains(one_industry([[0, 30], [0, 10]], [[45, 5], [20, 30]]))
    assert_allclose(result.countries["forward_participation"], [30, 0])
    assert_allclose(result.countries["backward_participation"], [0, 0.6])


def test_undefined_cases_are_reported():
    inputs = np.zeros((4, 4))
    inputs[0, :2], inputs[2, 2] = [3, 2], 1
    final = [[9, 0, 0, 1], [2, 5, 0, 0], [0, 0, 4, 0], [0, 0, 0, 0]]
    result = experiments.gains(one_industry(inputs, final, ["Plain", "Importer", "Closed", "Empty"]))
    loss = result.countries.set_index("country")["autarky_value_added"]
    assert loss.to_dict() == {"Plain": pytest.approx(np.log(9 / 11) / 4.85), "Importer": -np.inf, "Closed": 0}
    for note, name in zip(
        result.notes, ["Empty for no positive output", "Importer", "Closed", "Plain to Importer"], strict=True
    ):
        assert name in note
    assert len(result.costs) + len(result.left_out) == 16 + 1
    assert set(result.groups()["countries"]) == {1}
    assert "-inf" in repr(result)


def test_groups():
    result = experiments.gains()
    countries = result.countries
    groups = result.groups(openness=(0.75, 0.8), upstreamness=(1, 2.2)).set_index(["group", "measure"])
    opened = countries.query("absorbed_at_home < 0.75")["net_share"]
    assert groups.loc["more open", "net_share"].tolist() == [
        len(opened),
        opened.mean(),
        opened.min(),
        opened.max(),
    ]
    assert groups.loc[("upstream", "gross_share"), "countries"] == (countries["upstreamness"] > 2.2).sum()
    assert "downstream" not in groups.index
    with pytest.raises(InputError, match="lower limit first"):
        result.groups(openness=(0.8, 0.6))


def test_figures_show_the_result():
    result, (_, axes) = experiments.gains(random_table(0)), style.canvas(3)
    rows = result.countries.sort_values("autarky_value_added")
    dots = figures.losses(result, ax=axes[0]).collections[0].get_offsets()
    assert_allclose(dots, -100 * rows[["autarky_gross", "autarky_value_added"]])
    named = {text.get_text(): text.xy for text in axes[0].texts}
    assert_allclose([named[country] for country in rows["country"]], dots)
    dots = figures.gap(result, "openness", ax=axes[1]).collections[0].get_offsets()
    assert_allclose(np.sort(dots[:, 0]), 100 * np.sort(rows["absorbed_at_home"]))
    with pytest.raises(InputError, match="gains_counterfactual"):
        figures.welfare(result, ax=axes[2])


def test_the_command(cli, tmp_path):
    status, _, err = cli("gains")
    assert (status, err) == (0, "")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "runs/001/gains.csv"), experiments.gains().countries)
    assert json.loads((tmp_path / "runs/001/gains.json").read_text())["input_elasticity"] == 4.25
    for arguments, message in [
        (["--out", "runs/001"], "--force"),
        (["--final-elasticity", "0"], "above 0"),
        (["--method", "log-linear"], "--scenario"),
        (["cut.toml"], "--scenario cut.toml"),
    ]:
        status, _, err = cli("gains", *arguments)
        assert status == 2
        assert message in err


def test_the_direct_calculation_on_wiod(data):
    countries = experiments.gains(data / "wiod2013" / "wiod2013_2011.csv.gz").countries.set_index("country")
    losses = 100 * countries.loc[["USA", "DEU", "CHN"], ["autarky_value_added", "autarky_gross"]]
    assert losses.round(2).to_numpy().tolist() == [[-3.68, -3.34], [-9.74, -8.99], [-5.88, -5.28]]


@pytest.mark.slow
def test_all_wiod_years_have_no_nan(data):
    cut = {"trade_costs": {"exporter": ["CHN", "JPN", "KOR", "TWN"], "both_ways": True, "scale": 0.8}}
    for year in range(1995, 2012):
        table = data / "wiod2013" / f"wiod2013_{year}.csv.gz"
        result = experiments.gains_counterfactual(table, cut, method="log-linear")
        assert len(result.autarky.countries) == 41
        for frame in (result.countries, result.pairs, result.autarky.countries, result.autarky.costs):
            assert np.isfinite(frame.select_dtypes("number")).all(axis=None)
