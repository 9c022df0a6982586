import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistage
from multistage import InputError, MultistageWarning, WorldTable
from multistage.accounting import Leontief
from tests.random_tables import one_industry, random_table


def test_a_snake_worked_by_hand():
    # C0 sells 30 of parts to C1, which adds 20 and sells to C2, which adds 50 and ships the good to C0.
    leontief = Leontief(
        one_industry([[0, 30, 0], [0, 0, 50], [0, 0, 0]], [[0, 0, 0], [0, 0, 0], [100, 0, 0]])
    )
    assert_allclose(leontief.chain_shares()[:, 0], [[1, 0, 0], [0.6, 0.4, 0], [0.3, 0.2, 0.5]])
    assert_allclose(leontief.value_added_exports()[:, 0], [[30, 0, 0], [20, 0, 0], [50, 0, 0]])
    assert_allclose(leontief.export_content()[:, 0], [[30, 0, 0], [30, 20, 0], [30, 20, 50]])
    assert_allclose(leontief.upstreamness()[:, 0], [3, 2, 1])
    assert_allclose(leontief.downstreamness()[:, 0], [1, 1.6, 1.8])


@pytest.mark.parametrize("messy", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_identities(seed, messy):
    table = random_table(seed, messy=messy)
    leontief = Leontief(table)
    absorbed = leontief.value_added_exports()
    assert leontief.idle.sum() == 2 * messy
    assert_allclose(leontief.chain_shares().sum(axis=2), 1, rtol=1e-12)
    assert_allclose(absorbed.sum(axis=2), table.value_added, atol=1e-10)
    assert_allclose(absorbed.sum(axis=(0, 1)), table.final.sum(axis=(0, 1, 3)), rtol=1e-12)
    assert_allclose(leontief.export_content().sum(axis=2), leontief.gross_exports().sum(axis=2), atol=1e-10)
    assert_allclose(leontief.chain("usa", "s2").sum(axis=1), leontief.chain_shares()[2, 2], atol=1e-14)


def test_against_the_sum_over_tiers_of_suppliers():
    table = random_table(0)
    leontief, output = Leontief(table), table.output.ravel()
    coefficients = table.intermediate.reshape(21, 21) / output
    tiers = np.array([np.linalg.matrix_power(coefficients, n) for n in range(120)])
    added = (1 - coefficients.sum(axis=0))[:, None] * tiers
    stages = np.arange(1, 121)
    shares = added.sum(axis=0).reshape(7, 3, 7, 3).sum(axis=1).transpose(1, 2, 0)
    assert_allclose(leontief.chain_shares(), shares, rtol=1e-12)
    assert_allclose(leontief.downstreamness().ravel(), stages @ added.sum(axis=1), rtol=1e-12)
    final = table.final.sum(axis=(2, 3)).ravel()
    assert_allclose(leontief.upstreamness().ravel(), stages @ (tiers @ final) / output, rtol=1e-12)


def agrees_with_pymrio(table):
    pymrio = pytest.importorskip("pymrio")
    leontief, (count, industries) = Leontief(table), table.output.shape
    inputs = table.intermediate.reshape(count * industries, -1)
    final = table.final.sum(axis=3).reshape(-1, count)
    output = pymrio.calc_x(inputs, final)
    inverse = pymrio.calc_L(pymrio.calc_A(inputs, output))
    share = pymrio.calc_S(table.value_added.reshape(1, -1), output).reshape(-1, 1)
    content = (share * inverse).reshape(count, industries, count, industries).sum(axis=1).transpose(1, 2, 0)
    ghosh = pymrio.calc_G(pymrio.calc_B(inputs, output))
    active = ~leontief.idle  # pymrio drops what an idle industry sells from stocks, and we keep it
    absorbed = (share * inverse @ final).reshape(count, industries, count)
    assert_allclose(leontief.chain_shares()[active], content[active], atol=1e-12)
    assert_allclose(leontief.value_added_exports()[active], absorbed[active], atol=1e-7)
    assert_allclose(leontief.downstreamness()[active], inverse.sum(axis=0)[active.ravel()], rtol=1e-11)
    assert_allclose(leontief.upstreamness()[active], ghosh.sum(axis=1)[active.ravel()], rtol=1e-11)


def test_the_example_agrees_with_pymrio():
    agrees_with_pymrio(multistage.example_table())


@pytest.mark.slow
def test_wiod_agrees_with_pymrio(data):
    agrees_with_pymrio(multistage.read_table(data / "wiod2013" / "wiod2013_2005.csv.gz"))


def test_the_unit_of_money_does_not_matter():
    table = random_table(1, messy=True)
    for unit in (1e-12, 1e12):
        scaled = dataclasses.replace(table, intermediate=unit * table.intermediate, final=unit * table.final)
        assert_allclose(Leontief(scaled).chain_shares(), Leontief(table).chain_shares(), atol=1e-13)


def test_oddities_are_named():
    leontief = Leontief(random_table(0, messy=True))
    assert "(2): DEU_s0, FRA_s0" in leontief.notes[0]
    with pytest.raises(InputError, match="DEU_s0 has no output"):
        leontief.chain("DEU", "s0")
    losing = Leontief(one_industry([[0, 5], [0, 0]], [[9, 1], [2, 2]]))
    assert "negative value added" in repr(losing)
    assert_allclose(losing.chain_shares()[1, 0], [1.25, -0.25])


@pytest.mark.parametrize(
    ("inputs", "culprits"),
    [
        ([[1, 0, 0], [0, 7, 0], [0, 0, 0]], "with C1_all, whose"),
        ([[1, 0, 0], [0, 1, 3], [0, 3, 7]], "with C1_all, C2_all, whose"),
    ],
)
def test_a_singular_system_names_its_cause(inputs, culprits):
    with pytest.raises(InputError, match=f"singular.*{culprits}"):
        Leontief(one_industry(inputs, np.diag([4, 0, 0])))


def test_bad_arguments():
    with pytest.raises(InputError, match="read_table"):
        Leontief("table.csv")
    with pytest.raises(InputError, match="no industry with positive output"):
        Leontief(one_industry(np.zeros((2, 2)), np.zeros((2, 2))))
    with pytest.raises(InputError, match=r"must start with \[country, industry\]"):
        Leontief(random_table(0)).required_output(np.ones(21))


def test_required_output_warns_of_inputs_that_no_demand_calls_for():
    inputs = np.array([[30, 3, 4, 2], [9, 1, 3, 0], [5, 1, 12, 3], [1, 0, 5, 0]])
    final = np.array([[50, 5], [2, 0], [8, 15], [0, -8]])  # German mining sells out of stocks, and still buys
    labels = {"countries": ["USA", "DEU"], "industries": ["goods", "mining"]}
    table = WorldTable(**labels, intermediate=inputs.reshape(2, 2, 2, 2), final=final.reshape(2, 2, 2))
    leontief = Leontief(table)
    with pytest.warns(MultistageWarning, match="final_demand.*DEU_mining"):
        leontief.required_output(table.final.sum(axis=(2, 3)))
    output = leontief.required_output(leontief.final_demand().sum(axis=2), quiet=True)
    np.testing.assert_allclose(output.ravel()[:3], [94, 15, 44])
