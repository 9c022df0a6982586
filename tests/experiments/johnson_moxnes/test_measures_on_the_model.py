"""The accounts and the gains, on equilibria of the multistage model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import experiments
import multistage
from multistage.accounting import Leontief

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def economy():
    technology = np.random.default_rng(0).uniform(0.5, 2, (2, 4))
    return multistage.Economy(countries=["DEU", "FRA", "USA", "CHN"], technology=technology, trade_costs=1.8)


@pytest.fixture(scope="module")
def equilibrium(economy):
    return multistage.solve_equilibrium(economy)


def test_the_accounts_recover_the_models_wages_and_spending(economy, equilibrium):
    result = experiments.value_added(equilibrium)
    assert_allclose(result.countries["value_added"], equilibrium.wages * economy.labor, rtol=1e-8)
    absorbed = result.exports.groupby("destination", sort=False)["value_added"].sum()
    assert_allclose(absorbed, equilibrium.spending, rtol=1e-8)
    assert set(result.chains.query("in_sample")["industry"]) == {"stage_2"}
    assert set(result.left_out["industry"]) == {"stage_1"}


def test_positions_follow_from_the_cost_shares(economy, equilibrium):
    # A stage is one step further from value added than its inputs are, in every country alike.
    composite = np.array([0, economy.composite_share, 1 - economy.composite_share])
    first, second = economy.input_share
    inputs = np.array([first * composite, [second, 0, 0], economy.input_share_non * composite])
    expected = np.linalg.solve(np.eye(3) - inputs, np.ones(3))
    assert_allclose(Leontief(equilibrium).downstreamness(), np.tile(expected, (4, 1)), rtol=1e-8)


def test_cheaper_trade_fragments_chains_and_raises_the_gains(economy):
    cheaper = experiments.counterfactual(economy, {"trade_costs": {"scale": 0.9}})
    result = experiments.value_added(cheaper)
    assert result.between == ("before", "after")
    assert result.slopes.loc[0, ["chains", "rose"]].tolist() == [4, 4]
    terms = experiments.decompose(cheaper).values
    assert terms["table"].tolist() == ["before"] * 4 + ["after"] * 4
    assert_allclose(terms[["FC", "VAX"]], result.countries[["foreign_content", "value_added_exports"]])
    before, after = (experiments.gains(side).countries for side in (cheaper.before, cheaper.after))
    assert (after["autarky_value_added"] < before["autarky_value_added"]).all()
