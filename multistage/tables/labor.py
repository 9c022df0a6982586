"""Labour endowments of a table's regions, from the Penn World Table or a list."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multistage.checks import numbers
from multistage.errors import InputError, listing
from multistage.tables.countries import region_members, standard_code
from multistage.tables.distances import Attached
from multistage.tables.table import WorldTable
from multistage.tables.text import numeric_column, read_text


def labor_for(table: WorldTable, source: Any, year: int | None = None) -> Attached:
    """Effective labour [country], in the source's units.

    ``source`` is a file or DataFrame (the Penn World Table, or two columns: country and labour), a
    mapping or Series by country, or an array in the table's order. A region is the sum of its countries.
    """
    if isinstance(source, np.ndarray | list):
        return Attached(numbers("labor", source, (len(table.countries),), above=0), "array")
    name, checksum = "labor", None
    if isinstance(source, Mapping | pd.Series):
        frame = pd.DataFrame(list(source.items()), columns=["country", "labor"])
    elif isinstance(source, pd.DataFrame):
        frame = source.rename(columns=lambda label: str(label).strip().lower()).reset_index(drop=True)
    else:
        file = read_text(source)
        frame, name, checksum = file.frame(), file.name, file.checksum

    imputed: set[str] = set()
    if {"emp", "hc", "year"} <= set(frame):
        labor, imputed = _penn_world_table(frame, name, year)
    elif frame.shape[1] == 2:
        labor = numeric_column(frame, frame.columns[1], name).set_axis(frame.iloc[:, 0].map(standard_code))
    else:
        raise InputError(
            f"{name} must be the Penn World Table (countrycode, year, emp, hc) or two columns, country and "
            f"labour, but has {listing(frame)}."
        )
    labor = labor.dropna()
    if labor.index.has_duplicates:
        raise InputError(f"{name} lists {listing(labor.index[labor.index.duplicated()])} twice. Keep one.")
    regions = region_members(table.countries, table.members, labor.index)
    used = [code for parts in regions for code in parts]
    if missing := [code for code in used if not labor.get(code, 0) > 0]:
        when = f" in {year}" if year else ""
        raise InputError(f"{name} has no positive labour for the country {listing(missing)}{when}. Add it.")
    notes = [
        f"{name} has no {label}: its labour is the sum over {len(parts)} countries."
        for label, parts in zip(table.countries, regions, strict=True)
        if len(parts) > 1
    ]
    if guessed := sorted(imputed.intersection(used)):
        notes.append(f"{name} lacks human capital for {listing(guessed)}: the median country's is used.")
    return Attached(np.array([labor[parts].sum() for parts in regions]), name, checksum, tuple(notes))


def _penn_world_table(frame: pd.DataFrame, name: str, year: int | None) -> tuple[pd.Series, set[str]]:
    """Employment times human capital by country, and the countries whose human capital is imputed."""
    code = next((column for column in ("countrycode", "isocode", "country") if column in frame), None)
    if code is None:
        raise InputError(f"{name} has no column countrycode. Add one that holds the countries' codes.")
    years = numeric_column(frame, "year", name)
    span = f"{years.min():.0f} to {years.max():.0f}"
    if year is None and years.nunique() > 1:
        raise InputError(f"{name} covers {span}. Say which year to use (--year).")
    if year is not None:
        frame = frame[years == year]
        if frame.empty:
            raise InputError(f"{name} has no year {year}; it covers {span}. Choose one of those (--year).")
    codes = frame[code].map(standard_code)
    employment, skill = (numeric_column(frame, column, name) for column in ("emp", "hc"))
    labor = employment * skill.fillna(skill.dropna().median())
    return labor.set_axis(codes), set(codes[skill.isna()])
