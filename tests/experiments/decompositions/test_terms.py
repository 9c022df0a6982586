"""The numbers: against decompr, a count of paths, and identities."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistage
from multistage import decompose
from multistage.accounting import Leontief
from tests.counted_paths import count_crossings, staged_world
from tests.random_tables import random_table

ANSWERS = {
    "kww.csv": {"method": "kww"},
    "wwz_pair.csv.gz": {"method": "wwz", "by": "pair"},
    **{
        f"{m}_{by}.csv.gz": {"method": m, "by": by} for m in ("source", "sink") for by in ("pair", "industry")
    },
    **{f"{m}_world.csv": {"method": m, "perspective": "world"} for m in ("source", "sink")},
}
METHODS = [(m, p) for m in ("source", "sink") for p in ("exporter", "world")]
METHODS += [("kww", "exporter"), ("wwz", "exporter")]
PARTS = ["VAX", "REF", "DDC", "FVA", "FDC"]


@pytest.fixture(scope="module")
def example():
    return multistage.example_table()


@pytest.fixture(scope="module")
def wiod(data):
    return multistage.read_table(data / "wiod2013/wiod2013_2011.csv.gz")


def assert_matches(table, file):
    wanted, result = pd.read_csv(file), decompose(table, **ANSWERS[file.name])
    terms = wanted.select_dtypes("number").columns
    keys = list(wanted.columns.drop(terms))
    assert result.values[keys].to_numpy().tolist() == wanted[keys].to_numpy().tolist()
    assert [name for name in result.values if name in terms] == list(terms)
    gaps = (result.values[terms] - wanted[terms]).abs().max(axis=1, skipna=False)
    assert (gaps <= 1e-8 * result.parts["GEXP"].abs() + 1e-12).all()


@pytest.mark.parametrize("name", ANSWERS)
def test_decompr_on_the_example(example, name):
    assert_matches(example, Path(__file__).parent / "decompr" / name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ANSWERS)
def test_decompr_on_wiod(wiod, reference, name):
    assert_matches(wiod, reference / "decompositions/wiod2011" / name)


@pytest.fixture(scope="module", params=["countries", "one economy", "summed"])
def counted(request):
    """A small world, how to group it, and the count. The group's members are not neighbours in the table."""
    table = staged_world(("DEU", "USA", "FRA", "CHN", "BRA"))
    if request.param == "countries":
        return table, {}, count_crossings(table, range(5)), table.countries
    options, regions = {"groups": {"EU": ["FRA", "DEU"]}}, [0, 1, 0, 2, 3]
    if request.param == "one economy":
        return table, options, count_crossings(table, regions), ["EU", "USA", "CHN", "BRA"]
    members = np.eye(4)[regions]
    books = {
        method: {name: np.einsum("sir,sa,rb->aib", term, members, members) for name, term in terms.items()}
        for method, terms in count_crossings(table, range(5)).items()
    }
    return table, options | {"sum_members": True}, books, ["EU", "USA", "CHN", "BRA"]


@pytest.mark.parametrize(("method", "perspective"), METHODS)
def test_every_term_is_a_count_of_paths(counted, method, perspective):
    table, options, books, names = counted
    keys = ["exporter"] if method == "kww" else ["exporter", "industry", "importer"]
    by = "exporter" if method == "kww" else "all"
    result = decompose(table, method=method, by=by, perspective=perspective, **options)
    cells = pd.MultiIndex.from_product(
        [names, table.industries, names], names=["exporter", "industry", "importer"]
    )
    wanted = pd.DataFrame({name: term.ravel() for name, term in books[method, perspective].items()}, cells)
    wanted = wanted[wanted.any(axis=1)].groupby(keys).sum()
    found = result.values.drop(columns="table").set_index(keys)
    pd.testing.assert_frame_equal(found, wanted, check_like=True, rtol=1e-11, atol=1e-12)

    source = {name: term.sum(axis=(1, 2)) for name, term in books["source", "exporter"].items()}
    terms = {"foreign_content": "FC", "backward": "GVCB", "forward": "GVCF", "value_chain": "GVC"}
    for column, term in terms.items():
        assert_allclose(result.participation[column], source[term] / source["GEXP"], rtol=1e-11)
        assert_allclose(result.world[column], source[term].sum() / source["GEXP"].sum(), rtol=1e-11)


@pytest.mark.parametrize("seed", range(2))
def test_identities_hold_with_idle_industries_and_negative_cells(seed):
    table = random_table(seed, messy=True)
    leontief, abroad = Leontief(table), 1 - np.eye(7)
    exports = (table.intermediate.sum(axis=(1, 3)) + table.final.sum(axis=(1, 3))) * abroad
    assert leontief.gross_exports()[leontief.idle].any()
    results = {(m, p): decompose(table, method=m, perspective=p) for m, p in METHODS}
    for result in results.values():
        parts = result.parts
        assert_allclose(parts[PARTS].sum(axis=1), exports.sum(axis=1), rtol=1e-12)
        assert_allclose(parts["VAX"], (leontief.value_added_exports().sum(axis=1) * abroad).sum(axis=1))
        assert_allclose(
            parts["FVA"] + parts["FDC"], np.einsum("sit,st->s", leontief.export_content(), abroad)
        )
        assert_allclose(parts["REF"], results["kww", "exporter"].parts["REF"])
        assert "(2): DEU_s0, FRA_s0" in result.notes[0]
    foreign = {key: result.parts["FVA"] for key, result in results.items()}
    assert_allclose(foreign["source", "exporter"], foreign["sink", "exporter"])
    assert_allclose(foreign["kww", "exporter"], foreign["wwz", "exporter"])
    assert_allclose(foreign["source", "world"].sum(), foreign["sink", "world"].sum())


@pytest.mark.parametrize("groups", [None, {"EU": ["DEU", "BRA"]}])
def test_domestic_value_added_is_the_gdp_lost_without_exports(groups):
    """Hypothetical extraction, on a table with loops, which the count of paths lacks."""
    table, inside = random_table(3), np.repeat([1, 0, 0, 0, 0, bool(groups), 0], 3).astype(bool)
    output = table.output.ravel()
    coefficients, final = table.intermediate.reshape(21, 21) / output, table.final.sum(axis=3).reshape(21, 7)
    coefficients[np.ix_(inside, ~inside)] = final[np.ix_(inside, ~inside[::3])] = 0
    left = np.linalg.solve(np.eye(21) - coefficients, final.sum(axis=1))
    lost = (table.value_added.ravel() * (1 - left / output))[inside].sum()
    for method in ("source", "sink"):
        assert decompose(table, method=method, groups=groups).values["DVA"][0] == pytest.approx(
            lost, rel=1e-12
        )


@pytest.mark.slow
def test_luxembourgs_fuel_has_exports_but_no_output(data):
    table = multistage.read_table(data / "wiod2013/wiod2013_2000.csv.gz")
    row = decompose(table, by="industry").values.set_index(["exporter", "industry"]).loc["LUX", "c8"]
    sales = table.to_frame().loc["LUX_c8"]
    exports = sales[~sales.index.str.startswith("LUX")].sum()
    assert exports == -11  # falls in its buyers' stocks
    assert_allclose([row["GEXP"], row["DVA"], row["FC"]], [exports, exports, 0], atol=1e-9)
