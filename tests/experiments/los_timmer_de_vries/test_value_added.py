import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import experiments
from experiments.figures import style
from experiments.figures import value_added as figures
from multistage import InputError
from tests.random_tables import CODES, one_industry, random_table


@pytest.fixture(scope="module")
def series():
    return experiments.value_added({f"y{2000 + n}": random_table(n, messy=n == 2) for n in range(4)})


def test_shares_add_up(series):
    chains, countries = series.chains, series.countries
    assert_allclose(series.shares.groupby(["table", "country", "industry"])["share"].sum(), 1)
    assert_allclose(chains["foreign_share"], chains["regional_share"] + chains["global_share"])
    assert_allclose(chains["foreign_share"] + chains["domestic_share"], 1)
    assert_allclose(
        countries["absorbed_at_home"] + countries["value_added_exports"], countries["value_added"]
    )
    assert_allclose(countries["domestic_content"] + countries["foreign_content"], countries["gross_exports"])
    assert_allclose(series.chain("Mexico", "s1").sum(), 1)


def test_regional_is_what_the_other_members_add():
    result = experiments.value_added(random_table(0), regions={"South": ["MEX", "BRA", "China"]})
    shares = result.shares.set_index(["country", "industry", "source"])["share"]
    regional = result.chains.set_index(["country", "industry"])["regional_share"]
    assert regional["MEX", "s1"] == pytest.approx(shares["MEX", "s1", "BRA"] + shares["MEX", "s1", "CHN"])
    assert regional["DEU", "s1"] == 0
    assert result.chain("MEX", "s1").loc["South", "seed 0"] == pytest.approx(regional["MEX", "s1"])


def test_distance_by_hand():
    # C1's chain is 40% its own and 60% C0's; GDP is 80 and 20. C0's chain has nothing of C1's.
    result = experiments.value_added(one_industry([[0, 30], [0, 0]], [[50, 0], [25, 25]]))
    assert result.distances["distance"].item() == pytest.approx(0.8 * np.log(0.8 / 0.6) + 0.2 * np.log(0.5))
    assert result.left_out[["country", "reason"]].to_numpy().tolist() == [["C0", "distance undefined"]]


def test_what_is_left_out_is_reported(series):
    left = series.left_out.query("reason != 'distance undefined'")
    assert left[["table", "country", "industry", "reason"]].to_numpy().tolist() == [
        ["y2002", "DEU", "s0", "no output"],
        ["y2002", "FRA", "s0", "no output"],
        ["y2002", "USA", "s1", "no final output"],
    ]
    assert len(series.chains) == 4 * 21 - 3
    assert "DEU_s0, FRA_s0" in repr(series)


def test_averages_weigh_the_sample_by_final_output(series):
    chains = series.chains.query("table == 'y2003' and industry == 's1' and country != 'ROW'")
    row = series.changes("product").set_index("industry").loc["s1"]
    assert row["global_last"] == pytest.approx(
        np.average(chains["global_share"], weights=chains["final_output"])
    )
    assert row["gap_change"] == pytest.approx(row["global_change"] - row["regional_change"])
    assert set(series.changes("country")["country"]) == set(CODES[:-1])


@pytest.mark.parametrize("measure", ["foreign", "global"])
def test_regressions_agree_with_statsmodels(series, measure):
    formulas = pytest.importorskip("statsmodels.formula.api")
    chains = series.chains.query("in_sample" if measure == "foreign" else "in_sample and region != 'Other'")
    model = formulas.wls(
        f"{measure}_share ~ table + country + industry", chains, weights=chains["final_output"]
    )
    plain = model.fit()
    clustered = model.fit(
        cov_type="cluster", cov_kwds={"groups": chains.groupby(["country", "industry"]).ngroup()}
    )
    expected = pd.concat([plain.params, plain.bse, plain.conf_int(), clustered.bse], axis=1).filter(
        like="table", axis=0
    )
    trends = series.trends[series.trends["measure"] == measure]
    assert_allclose(trends[["effect", "std_error", "lower", "upper", "clustered_std_error"]][1:], expected)

    wide = chains.pivot(index=["country", "industry"], columns="table", values=f"{measure}_share")
    line = formulas.ols("y2003 ~ y2000 - 1", wide).fit()
    slope = series.slopes.set_index("measure").loc[measure]
    assert_allclose(slope[["slope", "std_error"]], [*line.params, *line.bse])
    assert slope["p_value"] == pytest.approx(line.t_test("y2000 = 1").pvalue)
    assert slope["rose"] == (wide["y2003"] > wide["y2000"]).sum()


def test_chains_are_matched_by_name_not_by_place():
    table = random_table(0)
    turned = dataclasses.replace(
        table,
        countries=["RoW", "Brazil", "CN", "MEX", "USA", "FRA", "DE"],
        intermediate=table.intermediate[::-1, :, ::-1],
        final=table.final[::-1, :, ::-1],
    )
    result = experiments.value_added([table, turned])
    assert result.slopes[["chains", "rose"]].iloc[0].tolist() == [12, 0]
    assert_allclose(result.slopes["slope"], 1)
    assert_allclose(result.trends["effect"], 0, atol=1e-13)
    assert_allclose(result.changes("country")["foreign_change"], np.zeros(6), atol=1e-13)


def test_tables_of_other_industries_are_not_compared():
    result = experiments.value_added([random_table(0), random_table(1, industries=4)])
    assert "industries differ" in repr(result)
    with pytest.raises(InputError, match="two tables"):
        result.changes()
    with pytest.raises(InputError, match="no comparison"):
        figures.scatter(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tables": []}, "empty"),
        ({"between": ["seed 0", "seed 0"]}, "two different"),
        ({"between": ["seed 0", "1999"]}, "Unknown table"),
        ({"year": 2000}, "one table"),
        ({"manufacturing": "s9"}, "s9"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        experiments.value_added(**{"tables": [random_table(0), random_table(1)], **options})


def test_figures_show_the_result(series):
    _, axes = style.canvas(4)
    dots = figures.scatter(series, "regional", ax=axes[0]).collections[0].get_offsets()
    assert_allclose(dots, 100 * series.pairs.query("measure == 'regional'")[["first", "last"]])
    line = figures.trend(series, ax=axes[1]).lines[-1]
    assert_allclose(line.get_ydata(), 100 * series.trends.query("measure == 'foreign'")["effect"])
    assert list(line.get_xdata()) == [2000, 2001, 2002, 2003]
    tallest = max(bar.get_y() + bar.get_height() for bar in figures.shares(series, ax=axes[2]).patches)
    assert tallest == pytest.approx(100 * series.changes("country")["foreign_last"].max())
    line = figures.distance(series, products=["s1"], ax=axes[3]).lines[0]
    assert_allclose(line.get_ydata(), series.averages().query("industry == 's1'")["distance"])


def test_the_command(cli, tmp_path):
    status, out, err = cli("value-added", "--region", "Americas=USA,CAN,BRA")
    assert (status, err) == (0, "")
    assert "Americas" in out
    shares = pd.read_csv(tmp_path / "runs/001/value_added.csv")
    assert list(shares) == ["table", "country", "industry", "source", "share"]
    assert_allclose(shares.groupby(["country", "industry"])["share"].sum(), np.ones(400))
    assert "shares.png" in json.loads((tmp_path / "runs/001/value_added.json").read_text())["files"]
    for arguments, message in [
        (["--out", "runs/001"], "--force"),
        (["absent.csv"], "absent.csv"),
        (["--region", "USA,CAN"], "NAME=COUNTRY"),
    ]:
        status, _, err = cli("value-added", *arguments)
        assert status == 2
        assert message in err


def test_the_direct_calculation_on_wiod(data):
    result = experiments.value_added([data / "wiod2013" / f"wiod2013_{year}.csv.gz" for year in (1995, 2008)])
    assert (100 * result.chain("DEU", "c15").loc["domestic"]).round(1).tolist() == [79.1, 66.7]
    assert (100 * result.chain("USA", "c14").loc["domestic"]).round(1).tolist() == [85.5, 84.8]
    products = (
        result.changes().set_index("industry").loc[["c14", "c15", "c3"], ["foreign_first", "foreign_last"]]
    )
    assert (100 * products).round(1).to_numpy().tolist() == [[18.2, 28.9], [20.2, 29.8], [12.0, 16.6]]
    assert result.slopes.round(2).loc[0, ["rose", "chains", "slope"]].tolist() == [479, 552, 1.26]
    assert any("outside 0 to 100%" in note for note in result.notes)


@pytest.mark.slow
def test_all_wiod_years_have_no_nan(cli, data, tmp_path):
    files = [data / "wiod2013" / f"wiod2013_{year}.csv.gz" for year in range(1995, 2012)]
    assert cli("value-added", *files, "--between", "1995,2008", "--out", "all")[0] == 0
    for path in (tmp_path / "all").glob("*.csv"):
        frame = pd.read_csv(path)
        assert len(frame), path
        assert frame.notna().all(axis=None), path
        assert np.isfinite(frame.select_dtypes("number")).all(axis=None), path
    assert len(pd.read_csv(tmp_path / "all/trends.csv")) == 3 * 17
    assert len(list((tmp_path / "all").glob("*.png"))) == 4
