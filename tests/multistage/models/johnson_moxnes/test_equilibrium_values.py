"""Every number of an equilibrium, against a solver that takes hard minima."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistage
from tests.equilibrium_oracles import counted_equilibrium, uneven_economy

ECONOMY = uneven_economy()


@pytest.mark.parametrize("balanced", [False, True])
def test_an_equilibrium_equals_one_found_without_smoothing(balanced):
    found = multistage.solve_equilibrium(ECONOMY, balanced=balanced)
    truth = counted_equilibrium(ECONOMY, balanced=balanced)
    for name in ("wages", "prices", "sector_prices", "spending"):
        assert_allclose(getattr(found, name), getattr(truth, name), rtol=0.002, err_msg=name)
    assert_allclose(found.tariff_revenue, truth.tariff_revenue, rtol=0.01)
    assert_allclose(found.flows[1:], truth.flows[1:], rtol=0.01)
    assert_allclose(found.flows[0], truth.flows[0], rtol=0.02, atol=2e-4 * truth.flows[0].sum())
    assert np.abs(found.chains - truth.chains).sum() < 0.01 * truth.chains.sum()


def test_the_tables_of_an_equilibrium_put_each_number_under_its_label():
    found = multistage.solve_equilibrium(ECONOMY)
    rows, home = found.by_pair, np.einsum("aii->i", found.flows)
    activity = rows["activity"].map({"stage_1": 0, "stage_2": 1, "non_manufacturing": 2})
    exporter, importer = (rows[end].map("ABCD".index) for end in ("exporter", "importer"))
    assert len(rows) == found.flows.size
    assert_allclose(rows["value"], found.flows[activity, exporter, importer])
    expected = {
        "wage": found.wages,
        "price": found.prices,
        "real_wage": found.wages / found.prices,
        "welfare": found.spending / found.prices,
        "spending": found.wages * ECONOMY.labor + found.tariff_revenue - ECONOMY.trade_balance,
        "tariff_revenue": (found.flows * [*ECONOMY.tariffs, ECONOMY.tariffs_non]).sum(axis=(0, 1)),
        "exports": found.flows.sum(axis=(0, 2)) - home,
        "imports": found.flows.sum(axis=(0, 1)) - home,
    }
    table = found.by_country.loc[list("ABCD")]
    for name, values in expected.items():
        assert_allclose(table[name], values, rtol=1e-8, err_msg=name)
    assert_allclose(table["exports"] - table["imports"], ECONOMY.trade_balance, rtol=1e-7)


def test_its_world_table_follows_the_production_functions_with_tariffs():
    found, e = multistage.solve_equilibrium(ECONOMY), ECONOMY
    table, sales = found.to_table(), found.flows.sum(axis=2)
    assert_allclose((table.intermediate.sum(axis=3) + table.final.sum(axis=3)).swapaxes(0, 1), found.flows)
    gross = 1 + np.array([*e.tariffs, e.tariffs_non])
    mix = np.array([0, e.composite_share, 1 - e.composite_share])
    recipes = np.array([e.input_share[0] * mix, [e.input_share[1], 0, 0], e.input_share_non * mix])
    paid = np.einsum("iaju,aij->uaj", table.intermediate, gross)
    assert_allclose(paid, recipes[:, :, None] * sales[:, None, :], rtol=1e-8)
    baskets = np.array([0 * e.final_share, e.final_share, 1 - e.final_share])
    assert_allclose(np.einsum("iajf,aij->aj", table.final, gross), baskets * found.spending, rtol=1e-8)
