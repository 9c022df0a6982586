"""Every column of a counterfactual, against economies changed by hand and a NumPy roundabout model."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import experiments
import multistage
from tests import equilibrium_oracles as oracle
from tests import oracles
from tests.equilibrium_oracles import percent
from tests.printed import assert_prints

ECONOMY = oracle.uneven_economy()
SCENARIO = {
    "trade_costs": [
        {"exporter": "A", "importer": "C", "scale": 1.3},
        {"exporter": "A", "stage": 1, "scale": 0.9},
        {"exporter": "D", "importer": "B", "both_ways": True, "sector": "non_manufacturing", "scale": 0.4},
    ],
    "tariffs": [
        {"importer": "D", "sector": "manufacturing", "rate": 0.3},
        {"exporter": "B", "importer": "D", "stage": 2, "rate": 0.05},
    ],
    "technology": [
        {"country": "B", "stage": 2, "scale": 1.1},
        {"country": "C", "sector": "non_manufacturing", "scale": 0.95},
    ],
}


def changed_by_hand():
    names = ("trade_costs", "trade_costs_non", "tariffs", "technology", "technology_non")
    new = {name: getattr(ECONOMY, name).copy() for name in names}
    new["trade_costs"][:, 0, 2] *= 1.3
    new["trade_costs_non"][0, 2] *= 1.3
    new["trade_costs"][0, 0, 1:] *= 0.9
    new["trade_costs_non"][[1, 3], [3, 1]] = 1  # the floor
    new["tariffs"][:, :3, 3] = 0.3
    new["tariffs"][1, 1, 3] = 0.05
    new["technology"][1, 1] *= 1.1**ECONOMY.shape
    new["technology_non"][2] *= 0.95**ECONOMY.shape
    return ECONOMY.replace(**new)


@pytest.fixture(scope="module", params=[True, False], ids=["balanced", "imbalances"])
def case(request):
    balanced, changed = request.param, changed_by_hand()
    before, after = (multistage.solve_equilibrium(x, balanced=balanced) for x in (ECONOMY, changed))
    elasticity = oracle.gravity(*oracle.flows_and_costs(ECONOMY, before))
    return SimpleNamespace(
        result=experiments.counterfactual(ECONOMY, SCENARIO, balanced=balanced),
        before=before,
        after=after,
        twin=oracle.roundabout_twin(ECONOMY, before.flows, changed, elasticity, balanced),
    )


def places(rows, *columns):
    return tuple(rows[column].map("ABCD".index).to_numpy() for column in columns)


def assert_compares(rows, before, after, suffix=""):
    assert_allclose(rows["before"], before, rtol=1e-6)
    assert_allclose(rows[f"after{suffix}"], after, rtol=1e-6)
    assert_allclose(rows[f"change{suffix}"], percent(after, before), rtol=1e-6, atol=1e-5)


def by_sector(flows):
    return np.array([flows[:-1].sum(axis=0), flows[-1]])


def test_welfare_in_both_models(case):
    before, after, twin = case.before, case.after, case.twin
    expected = {
        "real_wage": percent(after.real_wage, before.real_wage),
        "real_spending": percent(after.welfare, before.welfare),
        "real_wage_roundabout": percent(twin.wages, twin.prices),
        "real_spending_roundabout": percent(twin.spending / twin.prices, before.spending),
        "wage": percent(after.wages, before.wages),
        "price": percent(after.prices, before.prices),
        "tariff_revenue": 100 * after.tariff_revenue / (after.wages * ECONOMY.labor),
    }
    for name, values in expected.items():
        assert_allclose(case.result.welfare.loc[list("ABCD"), name], values, atol=1e-6, err_msg=name)
    shown = {
        name.replace("_", " "): expected[name] for name in ("real_wage", "real_spending", "wage", "price")
    }
    assert_prints(case.result, shown | {"same, roundabout": expected["real_spending_roundabout"]})
    assert_allclose(case.result.before.flows, before.flows, rtol=1e-7)
    assert_allclose(case.result.after.flows, after.flows, rtol=1e-7)
    assert any(note.startswith("2 costs") for note in case.result.notes)


def test_flows_by_activity_and_by_sector(case):
    rows = case.result.flows
    activity = rows["activity"].map({"stage_1": 0, "stage_2": 1, "non_manufacturing": 2})
    cells = (activity, *places(rows, "exporter", "importer"))
    assert len(rows) == 3 * 4 * 4
    assert_compares(rows, case.before.flows[cells], case.after.flows[cells])

    rows, before, after = case.result.sector_flows, by_sector(case.before.flows), by_sector(case.after.flows)
    cells = (
        rows["sector"].map({"manufacturing": 0, "non_manufacturing": 1}),
        *places(rows, "exporter", "importer"),
    )
    assert len(rows) == 2 * 4 * 4
    assert_compares(rows, before[cells], after[cells])
    assert_compares(rows, before[cells], case.twin.flows[cells], "_roundabout")
    old, new, other = (x.sum(axis=(1, 2)) - np.einsum("sii->s", x) for x in (before, after, case.twin.flows))
    assert_prints(case.result, {"multistage": percent(new, old), "roundabout": percent(other, old)})


def test_chains_and_exports_by_use(case):
    rows, before, after = case.result.chains, case.before.chains, case.after.chains
    cells = places(rows, "stage_1", "stage_2", "destination")
    assert sorted(zip(*cells, strict=True)) == [cell for cell in np.ndindex(4, 4, 4) if len(set(cell)) > 1]
    assert_compares(rows, before[cells], after[cells])
    assert (rows["after"] - rows["before"]).abs().is_monotonic_decreasing

    old, new = oracle.exports_by_use(before), oracle.exports_by_use(after)
    for use in old:
        rows = case.result.exports_by_use.query("use == @use").set_index("exporter").loc[list("ABCD")]
        assert_compares(rows, old[use].sum(axis=1), new[use].sum(axis=1))


def test_the_files_hold_those_tables(case, tmp_path):
    folder = case.result.save(tmp_path)
    for name in ("welfare", "flows", "sector_flows", "chains", "exports_by_use"):
        table = getattr(case.result, name).reset_index(drop=name != "welfare")
        pd.testing.assert_frame_equal(
            pd.read_csv(folder / f"{name}.csv")[table.columns], table, check_dtype=False
        )


def final_goods_in_exports(economy, balanced):
    found = multistage.solve_equilibrium(economy, balanced=balanced)
    final, inputs = (
        (paid / (1 + economy.tariffs) * (1 - np.eye(len(economy.countries)))).sum(axis=(0, 2))
        for paid in oracle.manufactures_by_use(economy, found).values()
    )
    return final / (final + inputs)


@pytest.mark.parametrize("balanced", [True, False])
def test_removing_comparative_advantage(balanced):
    first, last = ECONOMY.technology
    level = ECONOMY.replace(technology=[np.sqrt(first * last)] * 2)
    table = experiments.remove_comparative_advantage(ECONOMY, balanced=balanced).table.loc[list("ABCD")]
    assert_allclose(table["advantage"], np.log(last / first))
    assert_allclose(table["model"], final_goods_in_exports(ECONOMY, balanced), rtol=1e-7)
    assert_allclose(table["equalised"], final_goods_in_exports(level, balanced), rtol=1e-7)


@pytest.mark.slow
def test_three_stages():
    economy = oracles.small_economy(stages=3, tariffs=0.1).replace(input_share=[0.5, 0.6, 0.7])
    changed = economy.replace(technology=economy.technology * [[1], [1.1**economy.shape], [1]])
    before, after = map(multistage.solve_equilibrium, (economy, changed))
    elasticity = oracle.gravity(*oracle.flows_and_costs(economy, before))
    twin = oracle.roundabout_twin(economy, before.flows, changed, elasticity, True)
    result = experiments.counterfactual(economy, {"technology": {"stage": 2, "scale": 1.1}})
    assert_allclose(result.welfare["real_wage"], percent(after.real_wage, before.real_wage), rtol=1e-6)
    assert_allclose(result.welfare["real_wage_roundabout"], percent(twin.wages, twin.prices), rtol=1e-6)
    assert_compares(result.sector_flows, by_sector(before.flows).ravel(), by_sector(after.flows).ravel())

    level = economy.replace(technology=[np.cbrt(economy.technology.prod(axis=0))] * 3)
    table = experiments.remove_comparative_advantage(economy).table
    assert_allclose(table["advantage"], np.log(economy.technology[2] / economy.technology[0]))
    assert_allclose(table["model"], final_goods_in_exports(economy, True), rtol=1e-7)
    assert_allclose(table["equalised"], final_goods_in_exports(level, True), rtol=1e-7)


def test_a_fit_adds_the_tables_own_share_of_final_goods(noisy_world, noisy_fit):
    final, inputs = (
        (block[:, 0].sum(axis=2) * (1 - np.eye(6))).sum(axis=1)
        for block in (noisy_world.table.final, noisy_world.table.intermediate)
    )
    result, data = experiments.remove_comparative_advantage(noisy_fit), final / (final + inputs)
    assert_allclose(result.table["data"], data)
    model, equalised = (np.corrcoef(data, result.table[name])[0, 1] for name in ("model", "equalised"))
    assert f"{model:.2f}, and {equalised:.2f} without it" in repr(result)


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("industries", ["xyz", pytest.param("vwxyz", marks=pytest.mark.slow)])
def test_the_roundabout_model_on_a_table_with_inputs(industries, balanced):
    rng, count = np.random.default_rng(0), len(industries)
    home = 1 + 6 * np.eye(4)[:, None, :]
    inputs = rng.uniform(0.1, 1, (4, count, 4, count)) * home[..., None]
    final = rng.uniform(0.3, 0.9, (4, count, 4)) * home * count
    table = multistage.WorldTable(
        countries=list("ABCD"), industries=list(industries), intermediate=inputs, final=final
    )
    theta = rng.uniform(2, 8, count)
    scenario = {
        "trade_costs": {"exporter": "A", "importer": "B", "scale": 0.8},
        "tariffs": {"importer": "C", "sector": "y", "rate": 0.25},
        "technology": {"country": "D", "sector": "z", "scale": 1.2},
    }
    named = dict(reversed(list(zip(industries, theta, strict=True))))
    result = experiments.roundabout(table, scenario, elasticities=named, balanced=balanced)

    flows = (inputs.sum(axis=3) + final).swapaxes(0, 1)
    given = flows, 0 * flows, inputs.sum(axis=0).swapaxes(1, 2) / flows.sum(axis=2), theta
    deficits = (not balanced) * (flows.sum(axis=(0, 1)) - flows.sum(axis=(0, 2)))
    shocks = {"costs": np.ones(flows.shape), "new_tariffs": 0 * flows, "productivity": np.ones((count, 4))}
    before = oracle.caliendo_parro(*given, **shocks, deficits=deficits)
    shocks["costs"][:, 0, 1], shocks["new_tariffs"][-2, [0, 1, 3], 2], shocks["productivity"][-1, 3] = (
        0.8,
        0.25,
        1.2,
    )
    after = oracle.caliendo_parro(*given, **shocks, deficits=deficits)
    expected = {
        "wage": percent(after.wages, before.wages),
        "price": percent(after.prices, before.prices),
        "real_wage": percent(after.wages / after.prices, before.wages / before.prices),
        "real_spending": percent(after.spending / after.prices, before.spending / before.prices),
    }
    for name, values in expected.items():
        assert_allclose(result.welfare.loc[list("ABCD"), name], values, atol=1e-6, err_msg=name)
    rows = result.flows
    cells = (rows["industry"].map(industries.index), rows["use"].map({"inputs": 0, "final": 1}))
    cells += places(rows, "exporter", "importer")
    assert_compares(rows, before.by_use[cells], after.by_use[cells])
