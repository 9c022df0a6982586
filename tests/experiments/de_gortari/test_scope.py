"""What the bounds cover, and what merging does to their defaults."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

import multistage
from experiments import bounds
from multistage.accounting.bounds import autarky_gains
from tests import literal_networks as literal
from tests.random_tables import random_table


def test_the_autarky_bounds_say_that_home_sales_share_one_mix():
    merged = {"merge": "all", "keep": "MEX,USA"}
    result = bounds.autarky(countries="MEX", **merged)
    found = bounds.value_added(exporter="MEX", importer="MEX", industries="all", order=2, **merged)
    network = found.network("lower")
    table, j = network.table, network.table.countries.index("MEX")
    assert (result.gains["upper"][0], autarky_gains(network)[j]) == pytest.approx((11.56, 12.83), abs=0.005)
    assert "home sales one mix" in result.notes[-1] and "home sales one mix" in " ".join(repr(result).split())
    # With its home sales pooled, which fits the table too, the same network is within the bounds.
    sales, _, destination = literal.flows(table)
    pooled = np.average(literal.dense(network)[j], axis=0, weights=sales[j] * (destination == j))
    gain = literal.equation_27(table, j, pooled, np.array([5.0]))
    assert result.gains["lower"][0] - 1e-9 <= gain <= result.gains["upper"][0] + 1e-9


@pytest.mark.parametrize(
    "customs", [None, {"country": ["A"], "destination": "B", "source": "B", "share": 0.6}]
)
def test_a_loaded_result_has_its_networks(tmp_path, customs):
    table = random_table(0, list("ABC"), 1 if customs else 2)
    result = bounds.autarky(table, customs=customs and pd.DataFrame(customs))
    loaded = bounds.AutarkyBounds.load(result.save(tmp_path))
    for column in result.gains.columns[1:-1]:
        np.testing.assert_allclose(autarky_gains(loaded.network(column)), result.gains[column])


@pytest.mark.parametrize(
    ("options", "covered", "warned"),
    [
        ({}, 2, False),
        ({"merge": "sectors"}, 2, False),
        ({"merge": {"goods": ["s0", "s1"]}}, 2, False),
        ({"merge": "all"}, 3, True),
        ({"merge": {"mixed": ["s1", "s2"]}}, 3, True),
        ({"merge": "all", "industries": "all"}, 3, False),
    ],
)
def test_a_merge_that_hides_manufacturing_is_not_silent(options, covered, warned):
    table = random_table(0, list("ABC"), 3)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = bounds.value_added(table, exporter="A", importer="B", order=2, **options)
    assert result.bounds["final_sales"][0] == pytest.approx(table.final[0, :covered, 1].sum())
    assert [str(one.message) for one in caught] == result.warnings
    assert len(result.warnings) == warned == ("of all industries" in " ".join(repr(result).split()))


def test_elasticities_name_industries_as_they_were_before_merging():
    table = random_table(0, list("ABC"), 3)
    inputs = table.intermediate.copy()
    inputs[0, 2, 0] = 0  # A buys the third industry's inputs only abroad
    table = dataclasses.replace(table, intermediate=inputs)
    result = bounds.autarky(table, merge="auto", countries="A", elasticities={"manufacturing": 4})
    ((group, parts),) = result.merged.items()
    (single,) = set(table.industries) - set(parts)
    output = dict(zip(table.industries, table.output.sum(axis=0), strict=True))
    mean = sum(output[k] for k in parts) / sum(output[k] / (5 if k == "s2" else 4) for k in parts)
    assert 4 < mean < 5
    assert result.settings["elasticities"] == pytest.approx({group: mean, single: 4})
    assert any(f"{mean:.3g} in {group}" in note for note in result.notes)
    by_hand = bounds.autarky(
        table.aggregate(industries=result.merged), countries="A", elasticities={group: mean, single: 4}
    )
    pd.testing.assert_frame_equal(result.gains, by_hand.gains)
    pure = bounds.autarky(table, merge={"goods": ["s0", "s1"]}, elasticities={"goods": 3, "s2": 7})
    assert pure.settings["elasticities"] == {"goods": 3, "s2": 7}
    with pytest.raises(multistage.InputError, match="Unknown industry 'manufactures'"):
        bounds.autarky(table, merge="auto", elasticities={"manufactures": 4})
