import pytest

from multistage import InputError
from multistage.accounting import REGIONS
from multistage.accounting.regions import assign_regions, read_regions
from tests.random_tables import random_table


def test_any_spelling_finds_its_region():
    table = random_table(0, countries=["ROM", "gb", "Mexico", "TWN", "BRA", "RoW"])
    assert assign_regions(table, REGIONS)[0] == ["EU", "EU", "NAFTA", "East Asia", "Other", "Other"]


def test_a_merged_country_needs_all_its_parts_in_the_region():
    table = random_table(0).aggregate(countries={"Rhine": ["DEU", "FRA"], "Pacific": ["USA", "CHN"]})
    regions, notes = assign_regions(table, REGIONS)
    assert regions == ["EU", "Other", "NAFTA", "Other", "Other"]
    assert "2 of the 3 members of NAFTA (CAN, USA)" in notes[1]


def test_a_file_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "regions.csv"
    path.write_text("Region;Country\r\nWest; USA\r\n\r\nwest ;MEX\r\n;BRA\r\n", encoding="utf-16")
    assert read_regions(path) == {"West": ("USA", "MEX")}


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ({"A": ["USA"], "B": ["us"]}, "both 'A' and 'B'"),
        ({"A": "USA"}, "must be a list"),
        ({"other": ["USA"]}, "Rename"),
        ({"A": ["USA", "MEXX"]}, "Did you mean 'MEX'"),
        (["USA", "MEX"], "a mapping"),
    ],
)
def test_bad_regions(regions, message):
    with pytest.raises(InputError, match=message):
        assign_regions(random_table(0), read_regions(regions))
