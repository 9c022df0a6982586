"""The tariffs and export taxes that were in force when a table's flows were observed."""

import dataclasses
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multistage.core.errors import InputError
from multistage.scenarios.files import read_scenario
from multistage.scenarios.shocks import Scenario, Taxes
from multistage.tables.formats.side_files import YEAR, find_page, read_text
from multistage.tables.table import WorldTable


def read_in_force(source: Any, year: int | None = None) -> Scenario:
    """A tariff file, a DataFrame like one, one rate on all imports, or a scenario of taxes, as a scenario.

    A file of several years gives the lines of the table's ``year``.
    """
    notes: list[str] = []
    if isinstance(source, int | float) or (isinstance(source, str) and re.fullmatch(r"\d*\.?\d+%?", source)):
        source = {"name": f"{source} on all imports", "tariffs": [{"rate": source}]}
    elif isinstance(source, pd.DataFrame) or (
        isinstance(source, str | os.PathLike) and not _is_scenario(source)
    ):
        name = "DataFrame" if isinstance(source, pd.DataFrame) else os.path.basename(source)
        entry, page = {"file": source}, find_page(source, YEAR)
        if year and page.header(YEAR) is not None:
            lines, known = page.frame(YEAR), len(page.notes)
            if len(page.of_year(lines, year)) < len(lines):
                entry["year"] = year
            notes = page.notes[known:]
        source = {"name": name, "tariffs": [entry]}
    elif not isinstance(source, Scenario | Mapping | str | os.PathLike):
        raise InputError(
            "The tariffs in force are a file or DataFrame with the columns exporter, importer, industry and "
            f"rate, or a scenario of tariffs, not a {type(source).__name__}."
        )
    schedule = read_scenario(source)
    if other := [change for change in schedule.changes if change.kind not in Taxes._fields]:
        raise InputError(
            f"{other[0].where}: the initial tariffs take [[tariffs]] entries only, and [[export_taxes]] "
            "where the model has them. Move other changes to the scenario."
        )
    return dataclasses.replace(schedule, notes=notes) if notes else schedule


def taxes_in_force(
    source: Any, table: WorldTable, staged: np.ndarray
) -> tuple[Taxes, list[str], list[str], dict[str, Any] | None]:
    """The rates, notes, warnings, and a record from which they can be read again. ``None`` is free trade."""
    none = Taxes.none(len(table.industries), len(table.countries))
    if source is None:
        return none, [], [], None
    schedule = read_in_force(source, table.year)
    taxes = schedule.on_stages(table, staged, none).taxes
    record = {**schedule.source, "name": schedule.name}
    return taxes, schedule.notes_on(table, staged), list(schedule.warnings), record


def _is_scenario(path: str | os.PathLike[str]) -> bool:
    suffixes = set(os.fspath(path).lower().split(".")[-2:])
    if suffixes & {"toml", "json", "csv", "tsv"}:
        return bool(suffixes & {"toml", "json"})
    try:
        return bool(re.search(r"(?mi)^\s*(\[|\{|tariffs\s*=)", read_text(path).text))
    except InputError:  # not text
        return False
