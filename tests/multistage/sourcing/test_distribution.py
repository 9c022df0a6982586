import jax
import numpy as np
import pytest
from scipy import stats

import estimation
import experiments
import multistage
from tests import oracles

SPREAD = np.pi / np.sqrt(6)
GUMBEL = multistage.Distribution.from_scipy("gumbel", stats.gumbel_r(3, 2))
PARETO = multistage.Distribution.from_scipy("pareto", stats.expon())


def normal_luck(rng, shape):
    return np.euler_gamma + SPREAD * rng.normal(size=shape)


def pareto_luck(rng, shape):
    return np.euler_gamma + SPREAD * (rng.exponential(size=shape) - 1)


def test_two_countries_and_one_stage_have_a_probit_share():
    found = multistage.simulate_sourcing([[0, 0.5]], 4, [1, 1], distribution="log-normal")
    gaps = np.array([-0.5, 0.5]) - 4.12 * np.log(4)
    np.testing.assert_allclose(
        found.shares[0, [0, 1], [1, 0]], stats.norm.cdf(gaps / SPREAD / 2**0.5), rtol=5e-3
    )


@pytest.mark.parametrize(
    ("stages", "distribution", "luck"),
    [
        (2, "lognormal", normal_luck),
        (2, PARETO, pareto_luck),
        pytest.param(3, "lognormal", normal_luck, marks=pytest.mark.slow),
    ],
)
def test_shares_and_prices_equal_a_count(stages, distribution, luck):
    arguments = oracles.random_sourcing(4, stages, level=1.6)
    # Upstream of a third stage the default draws leave an error of 2 to 3%, which would hide a bias.
    simulator = multistage.Logit(draws=200_000 if stages > 2 else None)
    found = multistage.simulate_sourcing(*arguments, simulator=simulator, distribution=distribution)
    shares, log_price = oracles.count_sourcing(*arguments, log_luck=luck)
    assert (oracles.log_errors(found.shares, shares) < 0.03).all()
    np.testing.assert_allclose(found.log_price, log_price, atol=0.004)


def test_a_tabulated_gumbel_is_the_frechet_model():
    arguments = oracles.random_sourcing(4, level=3)
    found, base = (multistage.simulate_sourcing(*arguments, distribution=law) for law in (GUMBEL, "frechet"))
    assert (oracles.log_errors(found.shares, base.shares) < 0.025).all()
    np.testing.assert_allclose(found.log_price, base.log_price, atol=0.003)


@pytest.mark.slow
def test_gradients_equal_finite_differences(x64):
    levels, costs, spending = oracles.random_sourcing(4)

    def total(x):
        return jax.numpy.log(
            multistage.simulate_sourcing(x, costs, spending, distribution="lognormal").shares
        ).sum()

    step = 1e-6 * np.random.default_rng(0).normal(size=levels.shape)
    change = (total(levels + step) - total(levels - step)) / 2
    assert float((jax.grad(total)(levels) * step).sum()) == pytest.approx(float(change), rel=1e-5)


@pytest.mark.slow
def test_known_parameters_are_recovered_saved_and_swept(tmp_path):
    world = oracles.counted_world(log_luck=normal_luck)
    fit = estimation.estimate(
        world.table, distances=world.distances, labor=world.labor, distribution="lognormal"
    )
    assert fit.distance_elasticity == pytest.approx(world.rho, abs=0.005)
    np.testing.assert_allclose(fit.economy.trade_costs[0], world.costs, rtol=0.02)
    np.testing.assert_allclose(np.log(fit.economy.technology), world.log_technology[:2], atol=0.1)
    economy = estimation.load(fit.save(tmp_path / "run")).economy
    assert economy.distribution == fit.economy.distribution
    curve = experiments.sweep(economy, [1, 2, 4]).table
    assert curve["trade_to_gdp_fixed_stages"][0] == pytest.approx(curve["trade_to_gdp"][0], rel=1e-8)
    assert curve["elasticity"][2] > curve["elasticity"][1] + 0.3  # thin tails: trade dries up ever faster


@pytest.mark.parametrize(
    ("law", "words"),
    [(stats.uniform(), "no upper limit"), (stats.t(3), "tails"), (stats.cauchy(), "variance"), (3, "scipy")],
)
def test_unusable_distributions_are_refused(law, words):
    with pytest.raises(multistage.InputError, match=words):
        multistage.Distribution.from_scipy("mine", law)
