from pathlib import Path

import numpy as np
import pytest

from experiments import bounds
from multistage import InputError
from multistage.accounting import Leontief
from multistage.accounting.bounds import Network, load_networks
from tests import literal_networks as literal
from tests.random_tables import random_table

SAMPLE = Path(__file__).parent / "samples" / "networks_1.npz"


@pytest.mark.parametrize(("seed", "common"), [(0, True), (1, False), (2, False)])
def test_the_decomposition_is_equation_13(seed, common):
    table = literal.open_table(seed, 3, 2)
    shares = literal.random_shares(table, np.random.default_rng(seed), common)
    network, truth = literal.as_network(table, shares), literal.equation_13(shares)
    by_country = truth.reshape(3, 2, 3, 2, 3).sum(axis=1).transpose(1, 2, 3, 0)
    np.testing.assert_allclose(network.content(), by_country, atol=1e-10)
    np.testing.assert_allclose(network.chain("USA", "s1", "MEX").ravel(), truth[:, 3, 0], atol=1e-10)
    np.testing.assert_allclose(literal.dense(network), shares)
    absorbed = np.einsum("ikjs,ikj->s", network.content(), table.final[..., 0])
    np.testing.assert_allclose(absorbed, table.value_added.sum(axis=1))


@pytest.mark.parametrize("messy", [False, True])
def test_the_roundabout_network_is_input_output_analysis(messy):
    network = Network.roundabout(random_table(3, messy=messy))
    expected = Leontief(network.table).chain_shares()[:, :, None, :]
    np.testing.assert_allclose(network.content(), np.broadcast_to(expected, (7, 3, 7, 7)), atol=1e-11)
    assert network.discrepancy() < 1e-14


def test_a_blend_averages_the_shares():
    table, rng = literal.open_table(4), np.random.default_rng(4)
    first, second = (literal.random_shares(table, rng) for _ in range(2))
    blend = literal.as_network(table, first).blend(literal.as_network(table, second), 0.3)
    np.testing.assert_allclose(literal.dense(blend), 0.7 * first + 0.3 * second, atol=1e-15)
    with pytest.raises(InputError, match="cells differ"):
        blend.blend(Network.roundabout(literal.open_table(5)))


def test_shares_that_do_not_fit_are_refused():
    table = literal.figure_5()
    shares = Network.roundabout(table).shares("Home", "all")
    assert Network.from_shares(table, {("Home", "all"): shares.iloc[::-1, ::-1]}).discrepancy() < 1e-15
    shares.loc["Foreign_all", "Home_final"] += 0.1
    with pytest.raises(InputError, match=r"from Foreign_all to Home_all are off by 0\.043"):
        Network.from_shares(table, {("Home", "all"): shares})
    with pytest.raises(InputError, match="sum to more than one"):
        Network.from_shares(table, {("Home", "all"): 3 * shares})
    with pytest.raises(InputError, match="at least 0"):
        Network.from_shares(table, {("Home", "all"): -shares})


def test_saved_networks_come_back(tmp_path):
    result = bounds.value_added(literal.open_table(0, 3, 2))
    found = load_networks(result.save(tmp_path / "run") / "value_added_networks.npz")
    assert list(found) == ["roundabout", "lower_0", "upper_0"]
    np.testing.assert_array_equal(literal.dense(found["upper_0"]), literal.dense(result.network("upper")))


def test_format_1_is_still_read():
    upper = load_networks(SAMPLE)["upper"]  # Figure 5
    np.testing.assert_allclose(upper.shares("Home", "all").loc["Home_all"], [0.38, 0.5, 0.38, 0.5])


def test_bad_files_are_named(tmp_path):
    (tmp_path / "cut.npz").write_bytes(SAMPLE.read_bytes()[:500])
    np.savez(tmp_path / "new.npz", format_version=2)
    for name, message in (("cut", "damaged"), ("new", "Upgrade"), ("none", "Cannot read")):
        with pytest.raises(InputError, match=message):
            load_networks(tmp_path / f"{name}.npz")
