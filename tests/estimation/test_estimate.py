import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import estimation
import multistage
from estimation.problem import moments
from estimation.results.fit import fitted_model
from estimation.search.gradient import evaluate
from estimation.search.minimise import search
from estimation.search.start import closed_form_start
from multistage import ConvergenceError, InputError


def assert_matches(fit, expected, slack):
    shares, target = fit.calibration, expected["estimate"]
    found = [shares["input_share"][0], shares["input_share_non"], shares["composite_share"]]
    assert_allclose(found, list(expected["calibration"].values()), rtol=1e-9)
    assert fit.moments == target["moments"]
    assert fit.objective == pytest.approx(target["objective"], rel=0.005 * slack)
    assert fit.distance_elasticity == pytest.approx(target["distance_elasticity"], abs=0.003 * slack)
    for name in ("median_trade_cost", "mean_trade_cost"):
        assert getattr(fit, name) == pytest.approx(target[name], rel=0.01 * slack)


@pytest.mark.slow
def test_wiod_matches_the_reference(wiod_fit, reference):
    assert_matches(wiod_fit, json.loads((reference / "fit_wiod2005.json").read_text()), slack=1)
    assert {"BEL", "NLD"} <= set(wiod_fit.parameters.query("at_bound")["country"])
    assert wiod_fit.economy.trade_costs.min() == 1
    assert wiod_fit.diagnostics["labor_gap_rms"] == pytest.approx(0.09, abs=0.01)


def test_recovers_the_parameters_behind_counted_flows(known_world):
    world = known_world
    fit = estimation.estimate(
        world.table, distances=world.distances, labor=world.labor, standard_errors=False
    )
    economy = fit.economy
    assert_allclose(economy.input_share, world.theta)
    assert_allclose([economy.input_share_non, economy.composite_share], [world.theta_non, world.beta])
    assert_allclose(economy.final_share, world.alpha)
    assert fit.distance_elasticity == pytest.approx(world.rho, abs=0.003)
    assert_allclose(economy.trade_costs[0], world.costs, rtol=0.01)
    assert_allclose(economy.trade_costs_non, world.costs_non, rtol=1e-3)
    assert_allclose(np.log([*economy.technology, economy.technology_non]), world.log_technology, atol=0.04)
    assert fit.diagnostics["labor_gap_largest"] < 0.005


def test_gradient_through_the_fixed_point_matches_finite_differences(example_fit, x64):
    problem, solution = fitted_model(example_fit).problem, fitted_model(example_fit).solution
    rng = np.random.default_rng(0)
    values = solution.values + 0.05 * rng.normal(size=len(solution.values))

    local, kernel = closed_form_start(problem, solution.values, steps=0), problem.kernel()

    def objective(values):
        fitted = moments.solve(values, problem.arrays, kernel, solution.state, np.eye(len(solution.state)))
        return problem.arrays.objective.by_cell(fitted.log_shares).sum()

    rough = []
    found = evaluate(problem, kernel, local, values, solution.state, enough=rough.append)
    assert found.exact and found.objective == pytest.approx(objective(values), rel=1e-9)
    for step in 1e-5 * rng.normal(size=(3, len(values))):
        change = (objective(values + step) - objective(values - step)) / 2
        assert found.gradient @ step == pytest.approx(change, rel=1e-5)
    for early in rough[1:3]:  # the search trusts an unfinished gradient as far as its doubt
        error = early.gradient - found.gradient
        assert early.doubt / 100 < np.sqrt(error @ np.linalg.solve(local.curvature, error)) < early.doubt


@pytest.mark.parametrize("limit", [3, 100])
def test_a_search_takes_few_rounds_and_ends_on_a_solved_model(example_fit, x64, monkeypatch, limit):
    problem = fitted_model(example_fit).problem.with_settings(max_evaluations=limit)
    rounds, one = [], moments.lagrangian
    monkeypatch.setattr(moments, "lagrangian", lambda *given: rounds.append(1) or one(*given))
    point, evaluations, converged, _ = search(problem, closed_form_start(problem))
    assert converged == (limit == 100) and len(rounds) <= 2 * evaluations + 5
    state = point.fitted.state
    solved = moments.solve(point.values, problem.arrays, problem.kernel(), state, np.eye(len(state)))
    assert_allclose(point.fitted.log_shares, solved.log_shares, rtol=0, atol=1e-10)
    assert point.objective == pytest.approx(
        problem.arrays.objective.by_cell(solved.log_shares).sum(), rel=1e-9
    )


def test_the_same_seed_gives_the_same_numbers_and_labour_moves_only_technology(example_fit):
    assert_array_equal(estimation.estimate().parameters["std_error"], example_fit.parameters["std_error"])
    other = estimation.estimate(labor=np.arange(1, 21), standard_errors=False)
    assert_allclose(other.shares["model"], example_fit.shares["model"], rtol=1e-6)
    assert not np.allclose(other.technology["stage_1"], example_fit.technology["stage_1"], rtol=0.1)
    assert estimation.estimate(seed=1, standard_errors=False).objective != example_fit.objective


def test_optax_finds_the_same_minimum(example_fit):
    fit = estimation.estimate(method="optax", standard_errors=False)
    assert_allclose(fit.parameters["estimate"], example_fit.parameters["estimate"], atol=1e-3)


@pytest.mark.slow
def test_the_papers_simulator_finds_a_nearby_fit(known_world):
    simulator = multistage.Paper(smoothing=0.02)
    fit = estimation.estimate(known_world.table, distances=known_world.distances, simulator=simulator)
    assert fit.distance_elasticity == pytest.approx(known_world.rho, abs=0.02)
    assert_allclose(fit.economy.trade_costs[0], known_world.costs, rtol=0.05)


def test_an_unfinished_search_is_no_result():
    with pytest.raises(ConvergenceError, match="max-evaluations") as caught:
        estimation.estimate(max_evaluations=2)
    assert "DID NOT CONVERGE" in repr(caught.value.result)
    with pytest.raises(ConvergenceError):
        _ = caught.value.result.economy


def test_tables_that_the_model_cannot_take():
    table = multistage.example_table()
    renamed = dataclasses.replace(table, industries=[f"s{n}" for n in range(20)], manufacturing=None)
    for bad, options, message in (
        (renamed, {}, "--manufacturing"),
        (table.aggregate(industries={"all": table.industries}), {}, "one industry"),
        (table, {"manufacturing": table.industries}, "Every industry"),
        (table, {"stages": 4, "input_share": 0.95}, r"beta.*outside \(0, 1\)"),
        (table.aggregate(countries={"ROW": table.countries[1:-1]}), {}, "6 moments for 8"),
    ):
        with pytest.raises(InputError, match=message):
            estimation.estimate(bad, **options)


def test_summary_reads_in_a_terminal_and_a_notebook(example_fit):
    for text in (repr(example_fit), example_fit._repr_html_()):
        assert all(word in text for word in ("converged", "gradient norm", "USA", "OECD", "No labour data"))


@pytest.mark.slow
def test_a_search_that_overshoots_to_no_upstream_production_comes_back(data):
    table, name = data / "wiod2013" / "wiod2013_1995.csv.gz", "log_technology_1:CYP"
    fit = estimation.estimate(table, standard_errors=False)
    assert fit.objective < estimation.estimate(table, fixed={name: -12}, standard_errors=False).objective - 1
