import json

import numpy as np
import pytest

import experiments
import multistage
from tests import oracles

MIXED = {
    "groups": {"North": ["A", "B"]},
    "trade_costs": [{"exporter": "North", "importer": "C", "scale": 1.2, "both_ways": True}],
    "tariffs": [{"importer": "D", "rate": 0.3, "sector": "manufacturing"}],
    "technology": [{"country": "B", "scale": 1.1}],
}


def test_a_zero_shock_returns_the_baseline():
    found = experiments.counterfactual(oracles.small_economy(tariffs=0.2), {"trade_costs": {"scale": 1}})
    np.testing.assert_allclose(found.welfare.drop(columns="tariff_revenue"), 0, atol=1e-7)
    np.testing.assert_allclose(found.sector_flows[["change", "change_roundabout"]], 0, atol=1e-6)


def test_a_scenario_equals_the_economy_changed_by_hand():
    economy = oracles.small_economy(imbalance=0.02)
    scenario = MIXED | {"technology": {"country": "B", "stage": 2, "scale": 1.1}}
    found = experiments.counterfactual(economy, scenario, balanced=False)
    dearer, tariffs, better = np.ones((4, 4)), np.zeros((4, 4)), np.ones((2, 4))
    dearer[:2, 2] = dearer[2, :2] = 1.2
    tariffs[:3, 3], better[1, 1] = 0.3, 1.1**4.12
    changed = economy.replace(
        trade_costs=economy.trade_costs * dearer,
        trade_costs_non=economy.trade_costs_non * dearer,
        tariffs=tariffs,
        technology=economy.technology * better,
    )
    before, after = map(multistage.solve_equilibrium, (economy, changed))
    np.testing.assert_allclose(
        found.welfare["real_spending"], 100 * (after.welfare / before.welfare - 1), 1e-6
    )
    np.testing.assert_allclose(found.flows["after"], after.flows.ravel(), rtol=1e-7)
    moves = np.abs(after.chains - before.chains)
    moves[range(4), range(4), range(4)] = 0
    largest = ["ABCD"[n] for n in np.unravel_index(moves.argmax(), moves.shape)]
    assert list(found.chains.iloc[0, :3]) == largest
    assert found.welfare["tariff_revenue"].gt(0).tolist() == [False, False, False, True]


def test_with_one_stage_it_equals_the_roundabout_model_and_that_model_on_its_table():
    economy = oracles.small_economy(stages=1, imbalance=0.02)
    for balanced in (True, False):
        found = experiments.counterfactual(economy, MIXED, balanced=balanced)
        table = multistage.solve_equilibrium(economy).to_table()
        alone = experiments.roundabout(table, MIXED, balanced=balanced).welfare
        for name in ("real_wage", "real_spending"):
            np.testing.assert_allclose(found.welfare[f"{name}_roundabout"], found.welfare[name], atol=1e-6)
            np.testing.assert_allclose(alone[name], found.welfare[name], atol=1e-6)


def test_the_roundabout_model_meets_the_formula_of_arkolakis_costinot_and_rodriguez_clare():
    rng = np.random.default_rng(0)
    final = rng.uniform(1, 2, (4, 3, 4)) + 9 * np.eye(4)[:, None, :]
    table = multistage.WorldTable(
        countries=list("ABCD"), industries=list("xyz"), intermediate=np.zeros((4, 3, 4, 3)), final=final
    )
    theta = {"x": 2.0, "z": 8.0, "y": 5.0}
    found = experiments.roundabout(table, {"trade_costs": {"scale": 1.3}}, elasticities=theta, balanced=True)
    flows = found.flows.query("use == 'final'")
    before, after = (flows[name].to_numpy().reshape(3, 4, 4) for name in ("before", "after"))
    home = np.einsum("sii->si", after) / np.einsum("sii->si", before) * before.sum(axis=1) / after.sum(axis=1)
    weights = final.sum(axis=0) / final.sum(axis=(0, 1))
    expected = -(weights * np.log(home) / np.array([[2], [5], [8]])).sum(axis=0)
    np.testing.assert_allclose(found.welfare["real_wage"], 100 * np.expm1(expected), rtol=1e-7)
    with pytest.raises(multistage.InputError, match="no elasticity for y"):
        experiments.roundabout(table, {}, elasticities={"x": 1, "z": 1})


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"tarifs": {"rate": 0.1}}, "Did you mean 'tariffs'"),
        ({"tariffs": {"rate": 0.1, "exportr": "USA"}}, "Did you mean 'exporter'"),
        ({"tariffs": {"rate": 0.1, "exporter": "USAA"}}, "Did you mean 'USA'"),
        ({"trade_costs": {"scale": 0}}, "above 0"),
        ({"technology": {"scale": -1}}, "above 0"),
        ({"tariffs": {"rate": "high"}}, "needs a number"),
        ({"tariffs": {"rate": 0.1, "stage": 3}}, "no stage 3"),
        ({"tariffs": {"rate": 0.1, "use": "final"}}, "Select by stage"),
        ({"tariffs": {"rate": 0.1, "exporter": "USA", "importer": "US"}}, "only home sales"),
        ("absent.toml", "absent.toml"),
    ],
)
def test_bad_scenarios_name_the_cause(scenario, words):
    economy = oracles.small_economy().replace(countries=["USA", "CHN", "DEU", "JPN"])
    with pytest.raises(multistage.InputError, match=words):
        experiments.counterfactual(economy, scenario)


def test_the_scenario_is_recorded_as_it_was_given(tmp_path):
    scenario = {"tariffs": {"importer": {"B", "A"}, "stage": range(1, 3), "rate": np.float32(0.25)}}
    found = experiments.counterfactual(oracles.small_economy(), scenario)
    scenario["tariffs"]["rate"] = 9
    saved = json.loads((found.save(tmp_path) / "counterfactual.json").read_text())["settings"]["scenario"]
    assert saved == {"tariffs": {"importer": ["A", "B"], "stage": [1, 2], "rate": 0.25}}


def test_removing_comparative_advantage_equals_doing_it_by_hand():
    economy = oracles.small_economy()
    level = economy.replace(technology=np.sqrt([economy.technology.prod(axis=0)] * 2))
    table = multistage.solve_equilibrium(level).to_table()
    foreign = 1 - np.eye(4)
    final, inputs = (
        (part[:, :2].sum(axis=(1, 3)) * foreign).sum(axis=1) for part in (table.final, table.intermediate)
    )
    found = experiments.remove_comparative_advantage(economy).table
    np.testing.assert_allclose(found["equalised"], final / (final + inputs), rtol=1e-7)
    assert np.corrcoef(found["advantage"], found["equalised"] - found["model"])[0, 1] < -0.5
