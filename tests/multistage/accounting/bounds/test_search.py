import numpy as np
import pytest

from multistage.accounting.bounds.family import Family
from multistage.accounting.bounds.links import Links
from multistage.accounting.bounds.measures import balance_of, evaluate, share_of
from multistage.accounting.bounds.search import bound, optimum
from tests import literal_networks as literal
from tests.random_tables import random_table


def measures(links, seed):
    """A share of one country's sales to another, or at home, and a balance."""
    source, exporter, importer = np.random.default_rng(seed).integers(len(links.table.countries), size=3)
    sales = (links.country[:, None] == exporter) & (links.destination[links.size :] == importer)
    return share_of(links, source, sales), balance_of(links, 0, 1)


def literally(links, measure, shares, order=None):
    amounts = literal.equation_13(shares, order) * links.sales[:, links.size :]
    return sum(term.scale * amounts[term.source][:, term.sales].sum() for term in measure)


@pytest.mark.parametrize("seed", range(5))
def test_the_second_order_shortcut_equals_the_literal_programs(seed):
    table = literal.open_table(seed, 4, 2) if seed < 3 else random_table(seed, list("ABCD"), 2, messy=True)
    family = Family(Links(table))
    for measure in measures(family.links, seed):
        for sign in (-1, 1):
            signed = [term._replace(scale=sign * term.scale) for term in measure]
            network, _ = optimum(family, signed, 2, family.centre)
            expected = literal.second_order(family.links.table, measure, sign)
            assert evaluate(network, measure, 2) == pytest.approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("seed", "common"), [(0, True), (1, False), (2, True), (3, False)])
def test_bounds_are_attained_by_networks_that_fit_and_widen_with_the_order(seed, common):
    table = literal.open_table(seed, 3, 2) if seed < 2 else random_table(seed, list("ABC"), 2, messy=True)
    family = Family(Links(table), common)
    links, measure = family.links, measures(family.links, seed)[0]
    for sign in (-1, 1):
        ends = [bound(family, measure, sign, order) for order in (2, 3, None)]
        values = [evaluate(family.centre, measure), *(end.value for end in ends), ends[-1].limit]
        assert (sign * np.diff(values) >= -1e-7).all()
        for end in ends:
            shares = literal.dense(end.network)
            assert literal.equation_6(links.table, shares) < 1e-9 and shares.min() >= 0
            assert literally(links, measure, shares) == pytest.approx(end.value, abs=1e-7)
            added = 1 - shares.sum(axis=2) - common * links.value_added_share[:, None]
            assert (
                np.abs(added).max() < 1e-12
                if common
                else (added >= np.minimum(links.value_added_share, 0)[:, None] - 1e-12).all()
            )
        assert not ends[0].exact and not ends[1].exact


@pytest.mark.parametrize(("seed", "common"), [(0, True), pytest.param(2, False, marks=pytest.mark.slow)])
def test_random_networks_fall_inside_the_full_bounds(seed, common):
    table, rng = literal.open_table(seed), np.random.default_rng(seed)
    family = Family(Links(table), common)
    networks = [literal.random_shares(table, rng, common) for _ in range(8)]
    for measure in measures(family.links, seed):
        lower, upper = (bound(family, measure, sign, None) for sign in (-1, 1))
        values = [literally(family.links, measure, shares) for shares in networks]
        assert lower.limit - 1e-7 <= lower.value <= min(values) + 1e-7
        assert upper.limit + 1e-7 >= upper.value >= max(values) - 1e-7


@pytest.mark.parametrize("order", [3, None])
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 5))])
def test_a_general_solver_finds_nothing_better(seed, order):
    table, rng = literal.open_table(seed, 2 + (seed > 3)), np.random.default_rng(seed)
    family = Family(Links(table))
    for sign in (-1, 1):
        measure = [term._replace(scale=sign * term.scale) for term in measures(family.links, seed)[0]]
        starts = [literal.dense(family.centre), literal.random_shares(table, rng)]
        best = max(
            literal.local_optimum(table, lambda x: literally(family.links, measure, x, order), start)  # noqa: B023
            for start in starts
        )
        network = (
            optimum(family, measure, 3, family.centre)[0]
            if order
            else bound(family, measure, 1, None).network
        )
        assert evaluate(network, measure, order) == pytest.approx(best, abs=1e-5)
