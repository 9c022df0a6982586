import bz2
import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multistage import InputError, example_table, read_table
from multistage.tables.industries import recognise_manufacturing

SMALL = """row,USA_A01_02,USA_M,DEU_A01_02,DEU_M,USA_HFCE,DEU_HFCE,OUTPUT
USA_A01_02,1,2,3,4,5,6,21
USA_M,7,8,9,10,11,12,57
DEU_A01_02,13,14,15,16,17,18,93
DEU_M,19,20,21,22,23,24,129
VA,0,0,0,0,,,
"""


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_reads_the_labelled_layout(tmp_path, pack):
    (tmp_path / "t").write_bytes(pack(SMALL.encode()))
    table = read_table(tmp_path / "t", manufacturing="m")
    assert (table.countries, table.industries, table.manufacturing) == (
        ("USA", "DEU"),
        ("A01_02", "M"),
        ("M",),
    )
    assert table.intermediate[0, 1, 1, 0] == 9
    assert_array_equal(table.output, [[21, 57], [93, 129]])
    assert_array_equal(table.value_added, [[21 - 40, 57 - 44], [93 - 48, 129 - 52]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DEU_M,19,20,21,22,23,24,129\n", "", "DEU_M"),
        (",9,", ",nine,", "'nine'.*USA_M.*DEU_A01_02"),
        (",9,", ",inf,", "inf"),
        ("DEU_M,19", "USA_M,19", "twice"),
        ("23,24,129\nVA,0,0,0,0,,,\n", "2", "line 5"),
    ],
)
def test_bad_tables_name_the_place(tmp_path, old, new, message):
    (tmp_path / "t.csv").write_text(SMALL.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.csv")


def test_aggregation_keeps_the_totals():
    table = example_table()
    merged = table.aggregate(
        countries={"EU": ["DEU", "France", "IT"], "ROW": ["ZAF"]}, industries={"AB": ["A", "B"]}
    )
    europe = [table.countries.index(code) for code in ("DEU", "FRA", "ITA")]
    here = merged.countries.index("EU")
    assert merged.intermediate[here, 0, here, 1] == pytest.approx(
        table.intermediate[np.ix_(europe, [0, 1], europe, [2])].sum()
    )
    assert_allclose(merged.value_added.sum(), table.value_added.sum())
    assert (merged.manufacturing, merged.members["ROW"]) == (("C",), ("ZAF", "ROW"))
    assert table.aggregate(industries={"C": ["B"]}).manufacturing is None
    with pytest.raises(InputError, match="both"):
        table.aggregate(countries={"X": ["DEU"], "Y": ["DEU"]})


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([f"c{n}" for n in range(1, 36)], [f"c{n}" for n in range(3, 17)]),
        (["AtB", "C", "D15t16", "Dnec", "E", "F"], ["D15t16", "Dnec"]),
        (["A01_02", "B05_06", "C10T12", "C31T33", "D", "F"], ["C10T12", "C31T33"]),
        (["A", "B", "C", "D"], None),
        ([f"c{n}" for n in range(1, 21)], None),
    ],
)
def test_manufacturing_is_recognised_or_left_open(labels, expected):
    assert recognise_manufacturing(labels) == (expected and tuple(expected))
