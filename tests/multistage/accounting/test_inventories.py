import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistage
from multistage import InputError, WorldTable
from multistage.accounting import Leontief
from multistage.accounting.inventories import inventory_uses, without_inventories
from tests.random_tables import random_table


def mill(use="INVNT"):
    """Of 100 of steel, 40 go into 80 of cars, 10 to households and 50 into stock."""
    return WorldTable(
        countries=["DEU"],
        industries=["steel", "cars"],
        intermediate=[[0, 40], [0, 0]],
        final=[[10, 50], [80, 0]],
        uses=["HFCE", use],
    )


def test_stocks_no_longer_pass_for_final_use():
    plain = Leontief(mill())
    assert_allclose([plain.upstreamness(), plain.downstreamness()], [[[1.4, 1]], [[1, 1.5]]])
    corrected = plain.without_inventories()
    assert_allclose([corrected.upstreamness(), corrected.downstreamness()], [[[1.8, 1]], [[1, 2]]])


def test_output_stays_and_awkward_rows_are_kept():
    table = random_table(1, messy=True)
    final = table.final.copy()
    final[2, 1, 2, 1] = 5  # stocks beside inputs
    intermediate = table.intermediate.copy()
    intermediate[3, 2] = final[3, 2, :, 0] = 0  # nothing but stocks
    table = dataclasses.replace(table, intermediate=intermediate, final=final)
    corrected = without_inventories(table)
    assert_allclose(corrected.output, table.output, atol=1e-12)
    assert np.argwhere(corrected.final[..., 1].any(axis=2)).tolist() == [[1, 0], [3, 2]]


@pytest.mark.parametrize(
    "use", ["INVNT", "inven", "P5M", "P.52", "Changes in inventories P.52", "Stock change"]
)
def test_publishers_labels_are_recognised(use):
    assert inventory_uses(mill(use)) == [use]


@pytest.mark.parametrize("use", ["INV", "GCF", "Livestock"])
def test_other_labels_must_be_named(use):
    with pytest.raises(InputError, match="--inventory-use"):
        Leontief(mill(use)).without_inventories()
    assert inventory_uses(mill(use), use.lower()) == [use]


@pytest.mark.parametrize(
    ("use", "options"), [("INVNT", ["--inventories"]), ("INV", ["--inventory-use", "INV"])]
)
def test_value_added_corrects_only_the_positions(cli, monkeypatch, use, options):
    monkeypatch.setattr("experiments.figures.value_added.pictures", lambda result: {})
    assert cli("value-added", mill(use).save("mill.csv"), *options, "--out", "out")[0] == 0
    industries = pd.read_csv("out/industries.csv")
    assert_allclose(
        industries[["upstreamness", "downstreamness", "value_added"]], [[1.8, 1, 100], [1, 2, 40]]
    )
    assert json.loads(Path("out/value_added.json").read_text())["tables"]["mill"]["inventories"] == [use]


@pytest.mark.slow
def test_antras_and_chors_own_figures(data):
    table = multistage.read_table(data / "wiod2013/wiod2013_2011.csv.gz")
    theirs, large = pd.read_csv(data / "antras_chor_2011.csv.gz"), table.output.ravel() >= 10_000
    corrected = Leontief(table).without_inventories()
    assert_allclose(
        corrected.upstreamness().ravel()[large], theirs["upstreamness"][large], atol=0.0125, rtol=0
    )
    assert_allclose(
        corrected.downstreamness().ravel()[large], theirs["downstreamness"][large], atol=0.014, rtol=0
    )
