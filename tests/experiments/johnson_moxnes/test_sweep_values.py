"""Every column of a sweep, against its definition on equilibria that are solved one by one."""

import dataclasses
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import experiments
import multistage
from tests import equilibrium_oracles as oracle
from tests.printed import assert_prints

ECONOMY = oracle.uneven_economy()
SCALES = [1.4, 0.62, 1.0]  # the lowest takes some costs to the floor, and leaves some pairs out
KINDS = {"all": "elasticity", "final": "elasticity_final", "inputs": "elasticity_inputs"}
FOREIGN = ~np.eye(4, dtype=bool)


@pytest.fixture(
    scope="module", params=[{}, {"balanced": False, "floor": False}], ids=["default", "unfloored"]
)
def case(request):
    """A sweep, whether it closed imbalances, and by scale the economy and its equilibrium."""
    balanced, floor = (request.param.get(name, True) for name in ("balanced", "floor"))
    points = {}
    for scale in SCALES if floor else [1.0, 1.2]:
        economy = oracle.scaled(ECONOMY, scale)
        points[scale] = economy, multistage.solve_equilibrium(economy, balanced=balanced)
    return experiments.sweep(ECONOMY, list(points), **request.param), balanced, points


def at(table, scale):
    return table[table["scale"] == scale]


def test_elasticities_of_each_kind(case):
    curve, _, points = case
    for scale, point in points.items():
        row, pairs = curve.table.set_index("scale").loc[scale], at(curve.pairs, scale)
        for flow, name in KINDS.items():
            expected = oracle.head_ries(*oracle.flows_and_costs(*point, flow))
            assert_allclose(curve.elasticities(scale, flow), expected, rtol=1e-7)
            assert_allclose(pairs[name], expected[FOREIGN], rtol=1e-7)
            once = expected[np.triu_indices(4, 1)]
            assert_allclose(
                row[[name, f"{name}_p10", f"{name}_p50", f"{name}_p90"]].to_numpy(float),
                [np.nanmean(once), *np.nanpercentile(once, [10, 50, 90])],
                rtol=1e-7,
            )
        together = oracle.flows_and_costs(*point)
        slope, each = oracle.gravity(*together), oracle.head_ries(*together)[FOREIGN]
        assert row["pairs_left_out"] == np.isnan(each).sum() / 2
        assert row["gravity_elasticity"] == pytest.approx(slope, rel=1e-7)
        assert row["gravity_bias"] == pytest.approx(slope - np.nanmean(each), abs=1e-6)


def test_costs_and_the_floor():
    curve = experiments.sweep(ECONOMY, SCALES)
    for scale, row in curve.table.set_index("scale").iterrows():
        costs, pairs = oracle.scaled(ECONOMY, scale).trade_costs, at(curve.pairs, scale)
        assert row["mean_trade_cost"] == pytest.approx(costs[:, FOREIGN].mean())
        exporter, importer = (pairs[end].map("ABCD".index) for end in ("exporter", "importer"))
        assert_allclose(pairs["trade_cost"], costs[0, exporter, importer])
        lowest = np.array([ECONOMY.trade_costs.min(axis=0), ECONOMY.trade_costs_non])[:, FOREIGN]
        assert row["costs_at_floor"] == (scale * lowest < 1).sum()
    assert curve["costs_at_floor"][1] > 0 and 0 < curve["pairs_left_out"][1] < 6
    free = experiments.sweep(ECONOMY, SCALES[1:2], floor=False)
    assert free["costs_at_floor"][0] == 0
    assert free["mean_trade_cost"][0] == pytest.approx(SCALES[1] * ECONOMY.trade_costs[:, FOREIGN].mean())


def test_without_the_floor_costs_fall_below_one_in_the_equilibrium_too():
    # An Economy refuses such costs, so the oracle gets its attributes loose.
    cheap = SimpleNamespace(**dataclasses.asdict(ECONOMY))
    for name in ("trade_costs", "trade_costs_non"):
        setattr(cheap, name, getattr(ECONOMY, name) * np.where(FOREIGN, 0.5, 1))
    counted = oracle.trade_to_gdp(cheap, oracle.counted_equilibrium(cheap, balanced=True))
    free, held = (
        experiments.sweep(ECONOMY, [0.5], floor=floor)["trade_to_gdp"][0] for floor in (False, True)
    )
    assert free == pytest.approx(counted, rel=0.01)
    assert free > 1.05 * held


def test_exports_by_use_in_all_by_pair_and_by_quintile(case):
    curve, _, points = case
    rank = pd.Series(ECONOMY.trade_costs[0][FOREIGN]).rank().to_numpy()
    quintile = np.digitize(rank, [3, 6, 8, 10], right=True) + 1  # twelve pairs: 3, 3, 2, 2 and 2
    for scale, (economy, found) in points.items():
        uses = pd.DataFrame({use: x[FOREIGN] for use, x in oracle.exports_by_use(found.chains).items()})
        assert_allclose(at(curve.pairs, scale)[uses.columns], uses, rtol=1e-6)
        exports = pd.Series(found.flows[0][FOREIGN])
        assert_allclose(
            curve.table.set_index("scale")[uses.columns].loc[scale], uses.sum() / exports.sum(), 1e-6
        )
        groups = at(curve.quintiles, scale).set_index("quintile").loc[[1, 2, 3, 4, 5]]
        totals, costs = exports.groupby(quintile).sum(), pd.Series(economy.trade_costs[0][FOREIGN])
        assert_allclose(groups["exports"], totals, rtol=1e-6)
        assert_allclose(groups[uses.columns], uses.groupby(quintile).sum().div(totals, axis=0), rtol=1e-6)
        assert_allclose(groups["mean_trade_cost"], costs.groupby(quintile).mean())


def test_welfare(case):
    curve, _, points = case
    base = points[1][1]
    for scale, (_, found) in points.items():
        rows = at(curve.welfare, scale).set_index("country").loc[list("ABCD")]
        assert_allclose(rows["real_wage"], oracle.percent(found.real_wage, base.real_wage), atol=1e-6)
        assert_allclose(rows["real_spending"], oracle.percent(found.welfare, base.welfare), atol=1e-6)


def test_trade_to_gdp_in_the_multistage_and_roundabout_models(case):
    curve, balanced, points = case
    elasticity = oracle.gravity(*oracle.flows_and_costs(*points[1]))
    assert abs(elasticity - ECONOMY.shape) > 0.05
    assert f"{elasticity:.3f}, the gravity estimate" in repr(curve)
    twins = [
        oracle.roundabout_twin(ECONOMY, points[1][1].flows, economy, elasticity, balanced)
        for economy, _ in points.values()
    ]
    assert_allclose(curve["trade_to_gdp"], [oracle.trade_to_gdp(*point) for point in points.values()], 1e-7)
    assert_allclose(curve["trade_to_gdp_roundabout"], [twin.trade_to_gdp for twin in twins], rtol=1e-7)


def test_without_a_gravity_estimate_the_roundabout_model_takes_the_mean_over_pairs():
    economy = ECONOMY.replace(trade_costs=1.8, tariffs=0)
    base = multistage.solve_equilibrium(economy, balanced=True)
    mean = np.nanmean(oracle.head_ries(*oracle.flows_and_costs(economy, base)))
    twin = oracle.roundabout_twin(economy, base.flows, oracle.scaled(economy, 1.3), mean, True)
    assert_allclose(experiments.sweep(economy, [1.3])["trade_to_gdp_roundabout"], twin.trade_to_gdp, 1e-7)


def test_fixed_stages_equal_an_equilibrium_in_which_each_good_keeps_its_sources(case):
    curve, balanced, points = case
    sources = oracle.counted_equilibrium(ECONOMY, balanced=balanced).sources
    counted = [
        oracle.trade_to_gdp(economy, oracle.counted_equilibrium(economy, balanced=balanced, sources=sources))
        for economy, _ in points.values()
    ]
    # Smoothing freezes a near tie as a blend of sources, so its bias is of first order in the temperature.
    # Extrapolating from 0.1 and 0.05 to zero must remove it.
    warm, cold = (
        experiments.sweep(
            ECONOMY.replace(simulator=multistage.Logit(temperature=x)), list(points), balanced=balanced
        )["trade_to_gdp_fixed_stages"]
        for x in (0.1, 0.05)
    )
    assert_allclose(cold**2 / warm, counted, rtol=0.01)
    assert_allclose(curve["trade_to_gdp_fixed_stages"], counted, rtol=0.08)
    assert np.abs(np.log(curve["trade_to_gdp"] / counted)).max() > 0.15


def test_the_summary_and_the_files_show_those_columns(case, tmp_path):
    curve = case[0]
    for headings in (
        {"mean cost": "mean_trade_cost", "mean": "elasticity", "gravity": "gravity_elasticity"}
        | {part: f"elasticity_{part}" for part in ("p10", "p90", "final", "inputs")},
        {
            "multistage": "trade_to_gdp",
            "absorbed": "absorbed",
            "platform": "platform",
            "round trip": "round_trip",
        }
        | {"fixed stages": "trade_to_gdp_fixed_stages", "roundabout": "trade_to_gdp_roundabout"},
    ):
        assert_prints(curve, {heading: curve[name] for heading, name in headings.items()})
    folder = curve.save(tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "sweep.csv"), curve.table, check_dtype=False)
    for name in ("pairs", "quintiles", "welfare"):
        written = pd.read_csv(folder / f"sweep_{name}.csv")
        pd.testing.assert_frame_equal(written, getattr(curve, name), check_dtype=False)


@pytest.fixture(scope="module")
def example():
    """From an independent solver. Tolerances allow for its simulation error and its other list of cities."""
    return json.loads(Path(__file__).with_name("fit_example.json").read_text())


def test_the_examples_fit_meets_an_independent_solver(example_fit, example):
    shares, estimate = example_fit.calibration, example["estimate"]
    found = [shares["input_share"][0], shares["input_share_non"], shares["composite_share"]]
    assert_allclose(found, list(example["calibration"].values()), rtol=1e-9)
    assert example_fit.moments == estimate["moments"]
    assert example_fit.objective == pytest.approx(estimate["objective"], rel=0.015)
    assert example_fit.distance_elasticity == pytest.approx(estimate["distance_elasticity"], abs=0.009)
    for name in ("median_trade_cost", "mean_trade_cost"):
        assert getattr(example_fit, name) == pytest.approx(estimate[name], rel=0.03)


@pytest.mark.slow
def test_the_examples_sweep_meets_that_solver(example_fit, example):
    expected = pd.DataFrame(example["sweep"])
    curve = experiments.sweep(example_fit, [*expected["scale"], 0.3, 10])
    assert not curve.failed
    for names, tolerance in (
        (["mean_trade_cost"], {"rtol": 0.03}),
        (["trade_to_gdp"], {"rtol": 0.06}),
        ([*KINDS.values(), "gravity_elasticity"], {"atol": 0.06}),
        (["absorbed", "round_trip"], {"atol": 0.03}),
    ):
        assert_allclose(curve.table[names][:3], expected[names], **tolerance, err_msg=str(names))
