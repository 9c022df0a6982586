import pickle

import jax
import numpy as np
import pandas as pd
import pytest

import multistage
from multistage.sourcing.conditions import Conditions
from multistage.sourcing.simulators import kernel_for
from tests import oracles


def accounts(economy, found):
    """Each market's demand over its supply, from the flows alone."""
    theta = np.append(economy.input_share, economy.input_share_non)
    tariffs = np.concatenate([economy.tariffs, economy.tariffs_non[None]])
    sales, paid = found.flows.sum(axis=2), (found.flows * (1 + tariffs)).sum(axis=1)
    income = found.wages * economy.labor
    final = income + (found.flows * tariffs).sum(axis=(0, 1)) - economy.trade_balance
    composite = theta[0] * sales[0] + theta[-1] * sales[-1]
    alpha, beta = economy.final_share, economy.composite_share
    return np.vstack(
        [
            (1 - theta) @ sales / income,
            theta[1:-1, None] * sales[1:-1] / paid[:-2],
            (alpha * final + beta * composite) / paid[-2],
            ((1 - alpha) * final + (1 - beta) * composite) / paid[-1],
            final / found.spending,
        ]
    )


@pytest.mark.parametrize("seed", range(4))
def test_markets_clear_with_tariffs_and_imbalances(seed):
    economy = oracles.small_economy(seed, tariffs=0.1 * seed, imbalance=0.03 * (seed % 2))
    found = multistage.solve_equilibrium(economy)
    np.testing.assert_allclose(accounts(economy, found), 1, atol=1e-8)
    assert found.wages @ economy.labor == pytest.approx(economy.labor.sum(), rel=1e-9)
    np.testing.assert_allclose(found.chains.sum(axis=2), found.flows[0], rtol=1e-9)
    paid = (found.chains * (1 + economy.tariffs[0])[:, :, None]).sum(axis=0)
    np.testing.assert_allclose(paid, economy.input_share[1] * found.flows[1], rtol=1e-8)


@pytest.mark.parametrize(
    ("stages", "simulator", "tolerance"),
    [
        (2, "logit", 0.02),
        pytest.param(3, "logit", 0.03, marks=pytest.mark.slow),
        pytest.param(2, multistage.Paper(smoothing=0.01), 0.08, marks=pytest.mark.slow),
    ],
)
def test_flows_chains_and_prices_equal_a_count_at_the_equilibrium(stages, simulator, tolerance):
    economy = oracles.small_economy(stages=stages).replace(simulator=simulator)
    found = multistage.solve_equilibrium(economy)
    np.testing.assert_allclose(accounts(economy, found), 1, atol=1e-8)
    theta, kappa, beta = economy.input_share, economy.shape, economy.composite_share
    competitiveness = np.log(economy.technology) - kappa * np.outer(1 - theta, np.log(found.wages))
    competitiveness[0] -= kappa * theta[0] * np.array([beta, 1 - beta]) @ np.log(found.sector_prices)
    sources, paid = oracles.cheapest_chains(competitiveness, economy.trade_costs, theta, kappa, 400_000)
    counted = oracles.count_chains(sources)[0] * found.flows[-2].sum(axis=0) * theta[1:].prod()
    assert np.abs(found.chains - counted).sum() < tolerance * counted.sum()
    assert np.sqrt(np.mean(np.log(found.chains.sum(axis=2) / counted.sum(axis=2)) ** 2)) < 2 * tolerance
    np.testing.assert_allclose(np.log(found.sector_prices[0]), paid.mean(axis=0), atol=0.005)


def test_frozen_sources_equal_a_count_away_from_the_baseline(x64):
    competitiveness, costs, spending = oracles.random_sourcing(4, level=1.5)
    moved = competitiveness + np.random.default_rng(1).normal(0, 0.4, competitiveness.shape)
    dearer = np.where(np.eye(4), 1, 1.3 * costs)
    rng, theta, kappa = np.random.default_rng(2), 0.7, 4.12
    e = np.log(rng.exponential(size=(2, 400_000, 4)))
    chosen = ((e[0] - competitiveness[0])[:, :, None] / kappa + np.log(costs)).argmin(axis=1)
    paid = np.take_along_axis((e[0] - moved[0])[:, :, None] / kappa + np.log(dearer), chosen[:, None], 1)[
        :, 0
    ]
    last = (theta * paid + (e[1] - moved[1]) / kappa)[:, :, None] + np.log(dearer)
    flows = oracles.count_chains(np.array([chosen, last.argmin(axis=1)])) @ spending

    def conditions(levels, trade_costs):
        log_costs = np.log([trade_costs] * 2)
        return Conditions(levels, log_costs, np.ones((2, 4, 4)), spending, np.full(2, theta), np.array(kappa))

    kernel, now = kernel_for(multistage.Logit(), 4, 2), conditions(moved, dearer)
    found, truth = kernel(now, conditions(competitiveness, costs)), flows / flows.sum(axis=1, keepdims=True)
    # A good whose sources nearly tie is frozen as a blend of them, so the bias is of first order in the
    # temperature. Extrapolating to zero must remove it.
    colder = kernel_for(multistage.Logit(temperature=0.05), 4, 2)(now, conditions(competitiveness, costs))
    assert (oracles.log_errors(np.asarray(colder.shares**2 / found.shares), truth) < 0.03).all()
    np.testing.assert_allclose(found.log_price, last.min(axis=1).mean(axis=0), atol=0.004)
    assert oracles.log_errors(np.asarray(kernel(now).shares), truth)[0] > 0.3


def test_autodiff_equals_finite_differences():
    economy = oracles.small_economy(tariffs=0.1, imbalance=0.02)
    found = multistage.solve_equilibrium(economy).elasticities("A", ["B", "C"], stage=1)
    chosen = np.zeros((2, 4, 4))
    chosen[0, 0, 1:3] = 1
    up, down = (
        multistage.solve_equilibrium(economy.replace(trade_costs=economy.trade_costs * np.exp(step * chosen)))
        for step in (1e-4, -1e-4)
    )
    for name in found._fields:
        slope = np.log(getattr(up, name) / getattr(down, name)) / 2e-4
        np.testing.assert_allclose(getattr(found, name), slope, atol=5e-6)

    # The labelled tables, against the labelled equilibria.
    slopes = np.log((up.by_country / down.by_country)[["wage", "real_wage", "welfare"]]) / 2e-4
    pd.testing.assert_frame_equal(found.by_country, slopes, atol=5e-6)
    flows = up.by_pair.assign(elasticity=np.log(up.by_pair["value"] / down.by_pair["value"]) / 2e-4)
    pd.testing.assert_frame_equal(found.by_pair, flows.drop(columns="value"), atol=5e-6)
    matrix = flows.query("activity == 'stage_2'").pivot(index="exporter", columns="importer")["elasticity"]
    pd.testing.assert_frame_equal(found.matrix("stage_2"), matrix, atol=5e-6)
    with pytest.raises(multistage.InputError, match="Did you mean 'stage_1'"):
        found.matrix("stage1")
    wages, _, _, last = found
    assert wages is found.wages and last is found[3] and isinstance(found, tuple)
    assert f"{found.flows[0, 0, 1]:.3f}" in repr(found) and "<table" in found._repr_html_()
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert "wages" in repr(jax.tree.map(np.negative, found))


@pytest.mark.slow
def test_a_users_own_gradient_agrees_with_the_elasticities(x64):
    economy = oracles.small_economy()

    def log_welfare(costs):
        return jax.numpy.log(multistage.solve_equilibrium(economy.replace(trade_costs=costs)).welfare[1])

    gradient = jax.grad(log_welfare)(economy.trade_costs) * economy.trade_costs
    forward = multistage.solve_equilibrium(economy).elasticities("A", "B", sector="manufacturing")
    assert float(gradient[:, 0, 1].sum()) == pytest.approx(forward.welfare[1], rel=1e-7)


def test_extreme_economies_are_solved_or_refused():
    economy = oracles.small_economy()
    for change in (
        {"trade_costs": 1, "trade_costs_non": 1},
        {"trade_costs": 300, "trade_costs_non": 300},
        {"technology": economy.technology * [1e8, 1, 1e-6, 1], "labor": [1e-3, 1, 1e4, 1]},
        {"input_share": [0, 0.5], "input_share_non": 0},
    ):
        extreme = economy.replace(**change)
        np.testing.assert_allclose(accounts(extreme, multistage.solve_equilibrium(extreme)), 1, atol=1e-8)
    impossible = economy.replace(trade_balance=np.array([3, -1, -1, -1]) * economy.labor.sum())
    with pytest.raises(multistage.ConvergenceError, match="close the imbalances"):
        multistage.solve_equilibrium(impossible)
    assert multistage.solve_equilibrium(impossible, balanced=True).error < 1e-10


def test_pandas_arguments_are_aligned_by_their_labels():
    economy, order = oracles.small_economy(), ["C", "A", "D", "B"]
    labor = pd.Series(economy.labor, economy.countries)[order]
    costs = pd.DataFrame(economy.trade_costs[0], economy.countries, economy.countries).loc[order, order[::-1]]
    aligned = economy.replace(labor=labor, trade_costs=costs)
    np.testing.assert_array_equal(aligned.labor, economy.labor)
    np.testing.assert_array_equal(aligned.trade_costs, economy.trade_costs)
    with pytest.raises(multistage.InputError, match="labelled"):
        economy.replace(labor=labor.rename({"A": "Z"}))


def test_the_table_of_an_equilibrium_has_its_flows_and_incomes():
    economy = oracles.small_economy(imbalance=0.02)
    found = multistage.solve_equilibrium(economy)
    table = found.to_table()
    sales = (table.intermediate.sum(axis=3) + table.final.sum(axis=3)).transpose(1, 0, 2)
    np.testing.assert_allclose(sales, found.flows, rtol=1e-8)
    np.testing.assert_allclose(table.value_added.sum(axis=1), found.wages * economy.labor, rtol=1e-8)
    assert table.manufacturing == ("stage_1", "stage_2")
    assert found.by_pair["value"].sum() == pytest.approx(found.flows.sum())
    assert "Equilibrium" in repr(found)
