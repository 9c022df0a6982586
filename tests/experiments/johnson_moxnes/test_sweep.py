import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import experiments
import multistage
from tests import oracles

SAMPLES = Path(__file__).parent / "samples" / "format_1"
MODELS = ["trade_to_gdp", "trade_to_gdp_fixed_stages", "trade_to_gdp_roundabout"]


def assert_near_reference(curve, case, slack):
    table = curve.table.set_index("scale")
    for row in case["sweep"]:
        ours = table.loc[row["scale"]]
        assert ours["mean_trade_cost"] == pytest.approx(row["mean_trade_cost"], rel=0.01 * slack)
        assert ours["trade_to_gdp"] == pytest.approx(row["trade_to_gdp"], rel=0.02 * slack)
        for name in ("elasticity", "elasticity_final", "elasticity_inputs", "gravity_elasticity"):
            assert ours[name] == pytest.approx(row[name], abs=0.02 * slack)
        for name in ("absorbed", "round_trip"):
            assert ours[name] == pytest.approx(row[name], abs=0.01 * slack)


@pytest.mark.slow
def test_wiod_meets_the_reference(wiod_fit, reference):
    curve = experiments.sweep(wiod_fit.economy, [0.75, 1, 1.3])
    assert_near_reference(curve, json.loads((reference / "fit_wiod2005.json").read_text()), 1)
    np.testing.assert_allclose(curve[MODELS[1]], [1.522, 1.031, 0.697], rtol=0.02)
    np.testing.assert_allclose(curve[MODELS[2]], [1.757, 1.031, 0.495], rtol=0.02)


def test_measures_equal_their_definitions():
    economy = oracles.small_economy(1)
    curve = experiments.sweep(economy, [1.4, 1, 0.6, 1])
    table, foreign = curve.table, ~np.eye(4, dtype=bool)
    assert list(table["scale"]) == [1.4, 1, 0.6, 1] and table["converged"].all()
    np.testing.assert_allclose(table.loc[1, MODELS].to_numpy(float), table.loc[1, MODELS[0]], rtol=1e-8)
    np.testing.assert_allclose(table[["absorbed", "platform", "round_trip"]].sum(axis=1), 1)
    np.testing.assert_allclose(curve.welfare.query("scale == 1")["real_wage"], 0, atol=1e-7)
    assert table.loc[2, "costs_at_floor"] == 2 * (0.6 * economy.trade_costs[0][foreign] < 1).sum() > 0

    costs = np.where(foreign, 1.4 * economy.trade_costs[0], 1)
    direct = multistage.solve_equilibrium(economy.replace(trade_costs=costs, trade_costs_non=costs))
    x = direct.flows[:2].sum(axis=0)
    pairs = -np.log(x * x.T / np.outer(np.diag(x), np.diag(x)))[foreign] / np.log(costs * costs.T)[foreign]
    np.testing.assert_allclose(curve.elasticities(1.4).to_numpy()[foreign], pairs, rtol=1e-7)
    i, j = np.nonzero(foreign)
    design = np.column_stack([-np.log(costs[i, j]), np.eye(4)[i], np.eye(4)[j]])
    expected = {
        "elasticity": pairs.mean(),
        "elasticity_p90": np.quantile(pairs[i < j], 0.9),
        "gravity_elasticity": np.linalg.lstsq(design, np.log(x[i, j]), rcond=None)[0][0],
        "trade_to_gdp": x[foreign].sum() / (0.3 * x.sum()),
        "round_trip": direct.chains[i, j, i].sum() / direct.flows[0][foreign].sum(),
    }
    assert table.loc[0, list(expected)].to_dict() == pytest.approx(expected, rel=1e-7)
    assert curve.quintiles.query("scale == 1.4")["exports"].sum() == pytest.approx(
        direct.flows[0][i, j].sum()
    )


def test_with_one_stage_the_three_models_are_one():
    curve = experiments.sweep(oracles.small_economy(stages=1, tariffs=0.2), [0.5, 1, 3], floor=False)
    np.testing.assert_allclose(curve[MODELS[2]], curve[MODELS[0]], rtol=1e-8)
    np.testing.assert_allclose(curve["gravity_elasticity"], 4.12, rtol=1e-8)
    assert curve["absorbed"].isna().all() and "no chains" in " ".join(curve.notes)


@pytest.mark.parametrize("spread", [0, 0.005])
def test_uniform_costs_leave_gravity_empty_and_say_so(spread):
    costs = np.where(np.eye(4), 1, 2 + spread * np.random.default_rng(0).random((4, 4)))
    curve = experiments.sweep(oracles.small_economy().replace(trade_costs=costs), [1, 1.2])
    assert "the mean over pairs" in repr(curve)
    assert curve["gravity_elasticity"].isna().all() and np.isfinite(curve.table[MODELS]).all(axis=None)
    assert "gravity elasticity is empty" in " ".join(curve.notes)


def test_a_point_without_an_equilibrium_is_named_and_the_others_stand():
    with pytest.warns(UserWarning, match="multistage at scale 1e\\+200"):
        curve = experiments.sweep(oracles.small_economy(), [1, 1e200, 1.2])
    assert list(curve["converged"]) == [True, False, True]
    assert list(curve["elasticity"].isna()) == [False, True, False]


@pytest.mark.parametrize("scales", [[0], [1, -1], [], [np.nan], "many"])
def test_bad_scales_are_refused(scales):
    with pytest.raises(multistage.InputError, match="scales"):
        experiments.sweep(oracles.small_economy(), scales)


def test_it_is_saved_whole_and_labels_stay_text(tmp_path):
    curve = experiments.sweep(oracles.small_economy().replace(countries=["=1+1", "<b>", "NA", "D"]), [1, 1.2])
    loaded = experiments.Sweep.load(curve.save(tmp_path / "run"))
    pd.testing.assert_frame_equal(loaded.pairs, curve.pairs)
    assert repr(loaded) == repr(curve)
    assert ",'=1+1," in (tmp_path / "run" / "sweep_welfare.csv").read_text()
    (tmp_path / "run" / "sweep.npz").write_bytes(b"cut")
    with pytest.raises(multistage.InputError, match="damaged"):
        experiments.Sweep.load(tmp_path / "run")


def test_results_of_format_1_still_open():
    written = pd.read_csv(SAMPLES / "sweep.csv")
    pd.testing.assert_frame_equal(experiments.Sweep.load(SAMPLES).table[written.columns], written)
    written = pd.read_csv(SAMPLES / "welfare.csv", index_col="country")
    pd.testing.assert_frame_equal(experiments.Counterfactual.load(SAMPLES).welfare[written.columns], written)
