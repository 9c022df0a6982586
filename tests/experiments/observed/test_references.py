"""Published and independently computed answers, and convergence on real tables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistage

REFERENCE = json.loads((Path(__file__).parent / "industries_example.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def example():
    return multistage.ObservedEconomy(shapes=4.12)


@pytest.mark.parametrize("name", REFERENCE["scenarios"])
def test_an_independent_solver_on_the_bundled_table(example, name):
    wanted = REFERENCE["scenarios"][name]
    found = example.counterfactual(wanted["scenario"])
    for column in ("real_wage", "real_spending"):
        assert_allclose(
            found.welfare[column], wanted[column], atol=0.003 + 0.004 * np.abs(wanted[column]).max(), rtol=0
        )
    flows = found.flows.query("industry == 'C'").assign(wanted=np.ravel(wanted["flows"]["C"]))
    flows = flows.query("exporter != importer")
    assert (flows["after"] - flows["wanted"]).abs().sum() < 0.02 * (
        flows["wanted"] - flows["before"]
    ).abs().sum()
    assert found.elasticities.loc["C", "trade_elasticity"] == pytest.approx(
        REFERENCE["trade_elasticity"]["C"], abs=0.02
    )
    if "real_spending_one_stage" in wanted:
        plain = multistage.counterfactual(None, wanted["scenario"], sequential=0)
        assert_allclose(plain.welfare["real_spending"], wanted["real_spending_one_stage"], atol=1e-5, rtol=0)


def test_no_shock_gives_the_table(example):
    table, found = multistage.example_table(), example.counterfactual({})
    final = table.final.sum(axis=3).clip(0)
    assert_allclose(found.after.intermediate, table.intermediate, rtol=1e-9, atol=1e-8)
    assert_allclose(found.after.final[..., 0], final, rtol=1e-9, atol=1e-8)
    assert_allclose(found.flows["after"], found.flows["before"], rtol=1e-9)
    output = table.intermediate.sum(axis=(2, 3)) + final.sum(axis=2)
    assert_allclose(found.industries["output_after"], output.T.ravel(), rtol=1e-9)
    assert_allclose(
        found.industries["value_added_after"],
        (output - table.intermediate.sum(axis=(0, 1))).T.ravel(),
        rtol=1e-9,
    )
    assert found.welfare.abs().max(axis=None) < 1e-9


def nafta(folder):
    """Caliendo and Parro's balanced world of 1993 as a table, and their tariffs."""
    trade, rates = (pd.read_csv(folder / f"{name}.csv.gz") for name in ("computed_base_trade", "trade"))
    countries, sectors = list(rates["importer"].unique()), list(pd.read_csv(folder / "sectors.csv")["sector"])

    def array(frame, value, **axes):
        index = pd.MultiIndex.from_product(axes.values())
        return frame.set_index(list(axes))[value].reindex(index).fillna(0).to_numpy().reshape(index.levshape)

    each = {"country": countries, "sector": sectors}
    base = pd.read_csv(folder / "computed_base_sectors.csv.gz")
    costs = array(base, "gross_output_usd", **each)
    costs = costs * (1 - array(pd.read_csv(folder / "production.csv.gz"), "value_added_share", **each))
    shares = array(
        pd.read_csv(folder / "input_shares.csv.gz"),
        "share_of_inputs",
        input=sectors,
        country=countries,
        user=sectors,
    )
    users = np.dstack([shares * costs, array(base, "final_spending_usd", **each).T])
    flows = array(trade, "value_usd", exporter=countries, sector=sectors, importer=countries)
    cells = flows[..., None] * users / users.sum(axis=2, keepdims=True)
    table = multistage.WorldTable(
        countries=countries, industries=sectors, intermediate=cells[..., :-1], final=cells[..., -1]
    )
    rates = rates.rename(columns={"sector": "industry"}).query("exporter != importer")
    return table, *(rates.assign(rate=rates[f"tariff_{year}_percent"] / 100) for year in (1993, 2005))


@pytest.mark.parametrize("name", ["nafta", "world"])
def test_caliendo_and_parros_published_tables(data, name):
    folder, members = data / "caliendo_parro", ["CAN", "MEX", "USA"]
    table, old, new = nafta(folder)
    new = new[new["exporter"].isin(members) & new["importer"].isin(members)] if name == "nafta" else new
    options = {"elasticities": pd.read_csv(folder / "sectors.csv")["theta"].tolist(), "tariffs": old}
    result = multistage.counterfactual(
        table, {"tariffs": {"file": new}}, sequential=0, pool_uses=True, **options
    )
    found = result.welfare.eval("welfare = terms_of_trade + volume_of_trade")
    published = pd.read_csv(folder / "published.csv").query("scenario == @name and deficits == 'zero'")
    for row in published[published["partner"].isna()].itertuples():
        assert found.loc[row.country, row.measure] == pytest.approx(row.computed, abs=2e-4), row
        assert (
            found.loc[row.country, row.measure] == pytest.approx(row.published, abs=0.0052) or not row.agrees
        )
    pairs = result.pairs.set_index(["importer", "exporter"])["change"]
    for row in published.query("measure == 'imports'").itertuples():
        assert pairs[row.country, row.partner] == pytest.approx(row.published, abs=0.02), row


def test_kites_answer_on_wiod(data):
    scenario = {"tariffs": {"exporter": "USA", "importer": "CHN", "both_ways": True, "rate": 0.25}}
    table = multistage.read_table(data / "wiod2013" / "wiod2013_2011.csv.gz")
    wanted = pd.read_csv(data / "caliendo_parro" / "kite_wiod2011_us_china.csv", index_col="country")
    found = multistage.counterfactual(table, scenario, sequential=0, pool_uses=True, elasticities=5)
    for result in (found, multistage.roundabout(table, scenario, elasticities=5)):
        assert_allclose(result.welfare.loc[wanted.index, wanted.columns], wanted, atol=1e-6, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["wiod2013/wiod2013_2008.csv.gz", "world_2000_26x23.csv.gz"])
def test_large_shocks_converge_on_real_tables(data, file):
    """benchmarks/observed.py does the same on every table."""
    table = multistage.read_table(data / file)
    elasticities = np.full(len(table.industries), 4.12)
    elasticities[7] = 65  # refined fuel, in WIOD
    held, closed = (
        multistage.ObservedEconomy(table, elasticities=elasticities, close_imbalances=x)
        for x in (False, True)
    )
    for economy, scenario in (
        (held, {"tariffs": {"rate": 0.25}}),
        (held, {"trade_costs": {"scale": 0.7}}),
        (held, {"tariffs": {"importer": "USA", "rate": 1.45}}),
        (closed, {"trade_costs": {"scale": 1000}}),
    ):
        found = economy.counterfactual(scenario)
        assert np.isfinite(found.welfare).all(axis=None)
        assert_allclose(found.after.output.T.ravel(), found.industries["output_after"], rtol=1e-8, atol=1e-5)
