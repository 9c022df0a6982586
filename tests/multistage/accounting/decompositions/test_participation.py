import numpy as np
import pytest
from numpy.testing import assert_allclose

from multistage import InputError
from multistage.accounting import Leontief, participation
from tests.counted_paths import count_crossings, staged_world
from tests.random_tables import one_industry, random_table


def test_participation_is_a_count_of_borders():
    table = staged_world(stages=3)
    counted = count_crossings(table, range(4))["source", "exporter"]
    for part, name in zip(participation(table), ["GEXP", "FC", "GVCB", "GVCF", "GVC"], strict=True):
        assert_allclose(part, counted[name].sum(axis=(1, 2)), rtol=1e-12)


def test_a_chain_through_three_countries():
    """The first sells 40 of inputs to the second, which adds 60 and sells a quarter of it all at home."""
    found = participation(
        one_industry([[0, 40, 0], [0, 0, 0], [0, 0, 0]], [[0, 0, 0], [0, 25, 75], [0, 0, 9]])
    )
    assert_allclose(found, [[40, 75, 0], [0, 30, 0], [0, 30, 0], [30, 0, 0], [30, 30, 0]], atol=1e-12)
    assert_allclose(found.shares()["value_chain"], [0.75, 0.4, np.nan])
    assert found.world().shares()["foreign_content"] == pytest.approx(30 / 115)


def test_a_singular_country_in_a_regular_world_is_named():
    table = one_industry([[10, 5], [5, 0]], [[-5, 0], [0, 10]], ["DEU", "FRA"])
    with pytest.raises(InputError, match="system of DEU is singular"):
        participation(table)


def test_the_inverse_is_numpys():
    leontief = Leontief(random_table(0, messy=True))
    coefficients = leontief.coefficients().reshape(21, 21)
    assert_allclose(leontief.inverse().reshape(21, 21), np.linalg.inv(np.eye(21) - coefficients), atol=1e-14)
