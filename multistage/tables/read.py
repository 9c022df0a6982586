"""Reading a world table."""

import dataclasses
from collections.abc import Sequence

from multistage.tables.countries import DATA
from multistage.tables.labelled import parse_labelled
from multistage.tables.table import WorldTable
from multistage.tables.text import PathLike, read_text


def read_table(source: PathLike, *, manufacturing: str | Sequence[str] | None = None) -> WorldTable:
    """Read a world input-output table in the labelled layout, plain or compressed.

    Args:
        source: The file; docs/data.md describes the layout.
        manufacturing: The manufacturing industries, where they are not those of a known classification.
    """
    table = parse_labelled(read_text(source))
    return table if manufacturing is None else dataclasses.replace(table, manufacturing=manufacturing)


def example_table() -> WorldTable:
    """The bundled table: 19 G20 countries and the rest of the world × 20 industries, 2019, US$ million.

    It is adapted from OECD (2023), Inter-Country Input-Output Tables. Credit the OECD if you use it.
    """
    credit = (
        "The table is adapted from OECD (2023), Inter-Country Input-Output Tables, and does not represent "
        "the OECD's views. Credit the OECD when you pass on the table or results from it."
    )
    table = read_table(DATA / "oecd_icio_2019_g20.csv.gz")
    return dataclasses.replace(table, name="OECD G20 2019 (bundled example)", notes=(credit,))
