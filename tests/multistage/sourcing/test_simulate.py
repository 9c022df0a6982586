import json
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from multistage import InputError, Logit, Paper, simulate_sourcing
from tests.oracles import count_sourcing, log_errors, random_sourcing, tilted_count


def test_matches_the_reference(reference):
    case = json.loads((reference / "sourcing_wiod2005.json").read_text())
    names = ("competitiveness", "trade_costs", "spending", "input_share", "shape")
    for seed in range(4):
        found = simulate_sourcing(*(case[name] for name in names), simulator=Logit(seed=seed))
        assert (log_errors(found.shares, np.array(case["shares"])) < [0.025, 0.01]).all()
        assert_allclose(found.log_price, case["log_price"], atol=0.003)


@pytest.mark.parametrize(
    ("countries", "level"),
    [(20, 1.8), (20, 12), pytest.param(55, 2, marks=pytest.mark.slow)],
)
def test_is_as_accurate_on_other_economies(countries, level):
    economy = random_sourcing(countries, level=level, spread=1.5, seed=countries)
    shares, log_price = tilted_count(*economy, 0.7, 4.12, per_country=16_000)
    found = simulate_sourcing(*economy)
    assert (log_errors(found.shares, shares) < [0.025, 0.01]).all()
    assert_allclose(found.log_price, log_price, atol=0.003)


def test_one_stage_is_eaton_kortum():
    levels, costs, spending = random_sourcing(5, stages=1)
    reach = np.exp(levels[0])[:, None] * costs**-4.12
    found = simulate_sourcing(levels, costs, spending)
    assert_allclose(found.shares[0], reach / reach.sum(axis=0), rtol=1e-12)
    assert_allclose(found.log_price, -(np.euler_gamma + np.log(reach.sum(axis=0))) / 4.12, rtol=1e-12)


@pytest.mark.parametrize("input_share", [(0.7, 0.7), (0.5, 0.75, 0.6)])
def test_agrees_with_a_count_of_hard_minima(input_share):
    economy = random_sourcing(5, len(input_share), level=1.4, spread=0.4)
    shares, log_price = count_sourcing(*economy, input_share, goods=1_000_000)
    for simulator in ("logit", Paper(draws=500_000, smoothing=0.005)):
        found = simulate_sourcing(*economy, input_share, simulator=simulator)
        assert (log_errors(found.shares, shares) < 0.03).all()
        assert_allclose(found.log_price, log_price, atol=0.003)


def test_paper_is_equation_17():
    levels, costs, spending = random_sourcing(5)
    e = np.random.default_rng(4).exponential(size=(6001, 2, 5))  # more than a block, and not a whole number
    first = ((e[:, 0] / np.exp(levels[0])) ** (1 / 4.12))[:, :, None] * costs
    second = ((e[:, 1] / np.exp(levels[1])) ** (1 / 4.12) * first.min(axis=1) ** 0.7)[:, :, None] * costs
    one, two = (np.exp(-p / 0.1) / np.exp(-p / 0.1).sum(axis=1, keepdims=True) for p in (first, second))
    flows = np.einsum("rij,rjk,k->ij", one, two, spending)
    found = simulate_sourcing(levels, costs, spending, simulator=Paper(draws=6001, seed=4))
    assert_allclose(found.shares, [flows / flows.sum(axis=0), two.mean(axis=0)], rtol=1e-10)
    assert_allclose(found.log_price, np.log(second.min(axis=1)).mean(axis=0), rtol=1e-10)


@pytest.mark.parametrize(("simulator", "stages"), [("logit", 2), ("logit", 3), (Paper(draws=500), 2)])
def test_gradients_match_finite_differences(x64, simulator, stages):
    levels, costs, spending = random_sourcing(5, stages)
    point = (levels, np.log(costs), spending, np.array(0.7), np.array(4.12))
    rng = np.random.default_rng(1)
    mix = rng.normal(size=(stages, 5, 5))

    @jax.jit
    @jax.value_and_grad
    def scalar(x):
        found = simulate_sourcing(x[0], jnp.exp(x[1]), *x[2:], simulator=simulator)
        return (mix * jnp.log(found.shares)).sum() + found.log_price.sum()

    for n, gradient in enumerate(scalar(point)[1]):
        # A long step would cross the paper's kinks, and a short one would drown in rounding.
        step = (1e-5 if simulator == "logit" else 1e-7) * rng.normal(size=point[n].shape)
        up, down = (scalar((*point[:n], np.asarray(point[n] + s), *point[n + 1 :]))[0] for s in (step, -step))
        assert_allclose((gradient * step).sum(), (up - down) / 2, rtol=1e-5)


def test_works_under_vmap(x64):
    levels, costs, spending = random_sourcing(5)
    many = jax.vmap(lambda a: simulate_sourcing(a, costs, spending).shares)(np.array([levels, 2 * levels]))
    assert_allclose(many[1], simulate_sourcing(2 * levels, costs, spending).shares, rtol=1e-11)


@pytest.mark.parametrize("seed", range(5))
def test_adds_up_whatever_the_unit_of_account(seed):
    levels, costs, spending = random_sourcing(5, seed=seed, spread=2)
    found = simulate_sourcing(levels, costs, spending)
    shifted = simulate_sourcing(levels + np.array([[300], [-500]]), costs, 1e9 * spending)
    assert_allclose(found.shares.sum(axis=1), 1, rtol=1e-13)
    assert_allclose(shifted.shares, found.shares, rtol=1e-9)
    assert_allclose(shifted.log_price, found.log_price - (0.7 * 300 - 500) / 4.12, rtol=1e-11)


def test_order_of_countries_matters_only_within_simulation_error():
    levels, costs, spending = random_sourcing(20, level=3)
    order = np.random.default_rng(0).permutation(20)
    found = simulate_sourcing(levels, costs, spending).shares
    shuffled = simulate_sourcing(levels[:, order], costs[order][:, order], spending[order]).shares
    assert (log_errors(shuffled, found[:, order][:, :, order]) < [0.025, 0.01]).all()


@pytest.mark.parametrize("stages", [2, 3])
def test_free_trade_and_near_autarky(stages):
    levels, _, spending = random_sourcing(5, stages, spread=3)
    free = simulate_sourcing(levels, 1, spending)
    world = np.exp(levels) / np.exp(levels).sum(axis=1, keepdims=True)
    assert_allclose(free.shares[-1], np.tile(world[-1][:, None], 5), rtol=1e-10)
    for simulator in ("logit", Paper(draws=500)):
        closed = simulate_sourcing(levels, 1e12, spending, simulator=simulator)
        assert_allclose(closed.shares, np.tile(np.eye(5), (stages, 1, 1)), atol=1e-12)
    alone = -(0.7 ** np.arange(stages)[::-1]) @ (levels + np.euler_gamma) / 4.12
    assert_allclose(simulate_sourcing(levels, 1e12, spending).log_price, alone, rtol=1e-10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trade_costs": 0.5}, "at least 1"),
        ({"trade_costs": np.full((5, 5), 2)}, "diagonal"),
        ({"trade_costs": np.ones(5)}, "shape"),
        ({"spending": [1, 1, np.nan, 1, 1]}, r"spending\[2\] is nan"),
        ({"competitiveness": np.ones(5)}, r"\[stage, country\]"),
        ({"input_share": 1}, "below 1"),
        ({"simulator": "logti"}, "Did you mean 'logit'"),
    ],
)
def test_bad_arguments(change, message):
    good = dict(zip(("competitiveness", "trade_costs", "spending"), random_sourcing(5), strict=True))
    with pytest.raises(InputError, match=message):
        simulate_sourcing(**good | change)


def test_tracing_in_float32_is_refused():
    levels, costs, spending = random_sourcing(5)
    with pytest.raises(InputError, match="enable_x64"):
        jax.jit(simulate_sourcing)(levels, costs, spending)


def test_import_is_silent_and_leaves_jax_alone():
    code = (
        "import jax; before = dict(jax.config.values); import multistage, estimation, experiments\n"
        "for p in (multistage, estimation, experiments): [getattr(p, n) for n in p.__all__]\n"
        "assert multistage.simulate_sourcing([[0, 1]], 2, 1).shares.dtype == 'float64'\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
