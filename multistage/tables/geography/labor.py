"""Labour endowments of a table's regions, from the Penn World Table or a list."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multistage.core.checks import numbers
from multistage.core.errors import InputError, listing
from multistage.tables.formats.side_files import (
    YEAR,
    Page,
    find_page,
    numeric_column,
    one_year,
    require_filled,
)
from multistage.tables.geography.countries import is_country, standard_code
from multistage.tables.geography.distances import CountryData
from multistage.tables.geography.regions import HasCountries, region_members, region_notes

_CODE = ("countrycode", "isocode", "iso3", "iso", "code", "country")
_LABOR = ("labor", "labour", "employment", "workers", "emp")


def labor_for(table: HasCountries, source: Any, year: int | None = None) -> CountryData:
    """Effective labour [country], in the source's units.

    ``source`` is a file or DataFrame (the Penn World Table, or two columns: country and labour), a
    mapping or Series by country, or an array in the table's order. A region is the sum of its countries.
    A file of several years gives ``year``, by default the table's.
    """
    if isinstance(source, np.ndarray | list):
        return CountryData(numbers("labor", source, (len(table.countries),), above=0), "array")
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["country", "labor"])
    imputed: set[str] = set()
    page = find_page(source, "year", "emp", "hc")
    if page.header("year", "emp", "hc") is None:
        labor = _listed(page, table, year)
    else:  # the Penn World Table
        frame = _of_year(page, page.frame(_CODE, "year", "emp", "hc"), table, year)
        require_filled(frame[_CODE[0]], "country", page.name)
        codes = frame[_CODE[0]].map(standard_code)
        employment, skill = (numeric_column(frame, column, page.name, page.notes) for column in ("emp", "hc"))
        labor = (employment * skill.fillna(skill.dropna().median())).set_axis(codes)
        imputed = set(codes[skill.isna()])
    name, labor = page.name, labor.dropna()
    if labor.index.has_duplicates:
        raise InputError(f"{name} lists {listing(labor.index[labor.index.duplicated()])} twice. Keep one.")
    regions = region_members(table, labor.index, name, page.notes)
    used = [code for parts in regions for code in parts]
    if missing := [code for code in used if not labor.get(code, 0) > 0]:
        when = f" in {year}" if year else ""
        raise InputError(f"{name} has no positive labour for the country {listing(missing)}{when}. Add it.")
    notes = region_notes(name, "labour is the sum", labor.index, table, regions)
    if guessed := sorted(imputed.intersection(used)):
        notes.append(f"{name} lacks human capital for {listing(guessed)}: the median country's is used.")
    notes += dict.fromkeys(page.notes)
    return CountryData(np.array([labor[parts].sum() for parts in regions]), name, page.checksum, tuple(notes))


def _listed(page: Page, table: HasCountries, year: int | None) -> pd.Series:
    """Labour by country from a column of each, in either order, and with or without a header."""
    own = {
        standard_code(part) for label in table.countries for part in [label, *table.members.get(label, [])]
    }

    def country(cell: str) -> bool:
        return standard_code(cell) in own or is_country(standard_code(cell))

    entries = (n for n, (_, row) in enumerate(page.rows) if any(map(country, row)))
    if page.header(_CODE, _LABOR) is not None:
        frame = _of_year(page, page.frame(_CODE, _LABOR, optional=[YEAR]), table, year)[[_CODE[0], _LABOR[0]]]
    elif (start := next(entries, None)) is not None:
        if start > 1:
            page.notes.append(
                f"{page.name}: the lines before line {page.rows[start][0]} were taken for a header."
            )
        frame = page.below(start, [""] * len(page.rows[start][1]))
        frame.columns = range(1, frame.shape[1] + 1)
    else:
        frame = pd.DataFrame()
    if frame.shape[1] != 2:
        raise InputError(
            f"{page.name} must be the Penn World Table (countrycode, year, emp, hc) or two columns, country "
            f"and labour, but begins {listing(filter(None, page.rows[0][1]))}."
        )
    names, values = sorted(frame, key=lambda column: -frame[column].map(country).sum())
    require_filled(frame[names][frame[values] != ""], "country", page.name)
    return numeric_column(frame, values, page.name, page.notes).set_axis(frame[names].map(standard_code))


def _of_year(page: Page, frame: pd.DataFrame, table: HasCountries, year: int | None) -> pd.DataFrame:
    if year is not None:
        return one_year(frame, page.name, year)
    if len(lines := page.of_year(frame, table.year)) < len(frame):
        page.notes.append(f"{page.name}: the table's year, {table.year}, is used.")
    return lines
