"""The labelled layout: one grid whose rows and columns are ``COUNTRY_industry`` and ``COUNTRY_use``."""

import numpy as np

from multistage.errors import InputError, listing
from multistage.tables.table import WorldTable
from multistage.tables.text import TextFile

# Totals, taxes and value added, which some editions give for each country.
_ACCOUNTS = {"TOTAL", "OUTPUT", "OUT", "GO", "VA", "VALU", "TLS", "TAXSUB", "TXSP"}

Label = tuple[str, str]


def parse_labelled(file: TextFile) -> WorldTable:
    """The table in ``file``. Rows and columns may come in any order."""
    lines = file.rows()
    if len(lines) < 2:
        raise InputError(f"{file.name} holds no table: it needs a header and one row for each industry.")
    header = lines[0][1]
    columns = _positions(file.name, "column", ["", *header[1:]])
    with_columns = {country for country, _ in columns}
    rows = _positions(file.name, "row", [cells[0] for _, cells in lines[1:]])
    accounts = {country for country, _ in rows} - with_columns  # such as II_fob and W2_D1
    industries = list(dict.fromkeys(item for country, item in rows if country not in accounts))
    rows = {label: n for label, n in rows.items() if label[0] not in accounts or label[1] in industries}
    countries = list(dict.fromkeys(country for country, _ in [*rows, *columns]))
    if not industries:
        raise InputError(f"{file.name}: rows and columns must be labelled COUNTRY_industry, as in DEU_c14.")
    uses = list(dict.fromkeys(item for _, item in columns if item not in industries))
    if not uses:
        raise InputError(f"{file.name} has no final use. Add columns COUNTRY_use, such as DEU_HFCE.")

    def place(kind: str, found: dict[Label, int], items: list[str]) -> list[int]:
        wanted = [(country, item) for country in countries for item in items]
        if missing := ["_".join(label) for label in wanted if label not in found]:
            raise InputError(
                f"{file.name} is not square: it has no {kind} for {listing(missing)}. Every country needs "
                "a row and a column for each industry, and a column for each final use."
            )
        return [found[label] for label in wanted]

    order = place("row", rows, industries)
    taken = place("column", columns, industries) + place("column", columns, uses)
    values = np.array([_numbers(file.name, header, *lines[1 + row], taken) for row in order])
    return WorldTable(
        countries=countries,
        industries=industries,
        uses=uses,
        intermediate=values[:, : len(order)],
        final=values[:, len(order) :],
        name=file.name,
        checksum=file.checksum,
    )


def _positions(name: str, kind: str, cells: list[str]) -> dict[Label, int]:
    found: dict[Label, int] = {}
    for position, cell in enumerate(cells):
        country, _, item = cell.strip().partition("_")
        if item and item.upper() not in _ACCOUNTS and found.setdefault((country, item), position) != position:
            raise InputError(f"{name}: the {kind} {cell.strip()!r} appears twice. Remove or rename one.")
    return found


def _numbers(name: str, header: list[str], line: int, cells: list[str], taken: list[int]) -> np.ndarray:
    if len(cells) != len(header):
        raise InputError(f"{name}, line {line}: {len(cells)} cells under {len(header)} headings.")
    values = np.empty(len(taken))
    for n, column in enumerate(taken):
        try:
            values[n] = float(cells[column])
        except ValueError:
            values[n] = np.nan
    if not (finite := np.isfinite(values)).all():
        column = taken[finite.argmin()]
        raise InputError(
            f"{name}, line {line}: {cells[column]!r} in row {cells[0]}, column {header[column]} is not a "
            "number. Write 0 where there is no flow."
        )
    return values
