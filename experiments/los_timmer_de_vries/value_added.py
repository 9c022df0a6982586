"""Whose value added is in what, on one table or over a series (Los, Timmer and de Vries, 2013)."""

import collections
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd

from experiments.given_table import given_table
from experiments.los_timmer_de_vries.accounts import Accounts, account
from experiments.los_timmer_de_vries.comparisons import compare
from experiments.los_timmer_de_vries.result import ValueAdded
from multistage.accounting.regions import Regions, read_regions
from multistage.core.checks import labels
from multistage.core.errors import InputError, choose
from multistage.core.storage import PathLike

__all__ = ["ValueAdded", "value_added"]


def value_added(
    tables: Any = None,
    *,
    regions: Regions | PathLike | None = None,
    between: Sequence[str] | None = None,
    year: int | Sequence[int] | None = None,
    manufacturing: str | Sequence[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> ValueAdded:
    """Trace every chain's value added to its sources, and compare the tables if there are several.

    Args:
        tables: A ``WorldTable``, a file, an ``Equilibrium``, or ``None`` for the bundled example; or a list
            of them in order of time; or a mapping from labels to them; or a counterfactual, for its
            ``before`` and ``after``. Files are read one at a time.
        regions: Countries by region, or a file with columns ``country`` and ``region``. The default is
            ``multistage.accounting.REGIONS``.
        between: The labels of the two tables to set against each other. Default: the first and the last.
        year: The year, or years, to take from a file that holds several.
        manufacturing: The industries whose chains make up the sample. Default: recognised from the labels.
        progress: Called with a line of text before each table is read.
    """
    groups = read_regions(regions)
    sources = _labelled(tables, year)
    pair = _pair(between, list(sources))
    accounts = {}
    for label, (source, its_year) in sources.items():
        if progress:
            progress(f"Tracing {label}")
        accounts[label] = account(given_table(source, its_year, manufacturing), groups, label)
    frames = {
        name: pd.concat([one.frames[name] for one in accounts.values()], ignore_index=True)
        for name in next(iter(accounts.values())).frames
    }
    comparisons, notes = compare(accounts, pair)
    return ValueAdded(
        tables=tuple(accounts),
        between=pair if len(comparisons["pairs"]) else None,
        regions=groups,
        inputs={label: one.origin for label, one in accounts.items()},
        notes=(*_notes(accounts), *notes),
        **frames,
        **comparisons,
    )


def _labelled(tables: Any, year: Any) -> dict[str, tuple[Any, int | None]]:
    """Each table's source and year under a distinct label: its file's name, unless the user gives one."""
    if hasattr(tables, "before") and hasattr(tables, "after"):
        tables = {"before": tables.before, "after": tables.after}
    if isinstance(tables, Mapping):
        names, sources = list(labels("table", tables)), list(tables.values())
    else:
        single = isinstance(tables, str | pd.DataFrame) or hasattr(tables, "to_table")
        sources = list(tables) if isinstance(tables, Iterable) and not single else [tables]
        names = _distinct([_name(source) for source in sources])
    years = list(year) if isinstance(year, Iterable) and not isinstance(year, str) else [year]
    if not sources or not years:
        raise InputError(f"The list of {'years' if sources else 'tables'} is empty. Give at least one.")
    if len(years) > 1:
        names = [f"{name} {one}" for name in names for one in labels("year", years)]
    return dict(zip(names, [(source, one) for source in sources for one in years], strict=True))


def _name(source: Any) -> str:
    if source is None:
        return "example"
    return os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", "table")


def _distinct(names: list[str]) -> list[str]:
    """File names without folder and suffixes; where those clash, the whole names, numbered if need be."""
    stems = [re.sub(r"(?<=.)(\.[A-Za-z]\w{1,6})+$", "", PurePath(name).name) or name for name in names]
    for choice in (stems, names):
        if len(set(choice)) == len(choice):
            return choice
    return [f"{stem} ({n})" for n, stem in enumerate(stems, 1)]


def _pair(between: Sequence[str] | None, tables: list[str]) -> tuple[str, str]:
    if between is None:
        return tables[0], tables[-1]

    def find(name: str) -> str:
        """A part of a label will do, such as the year in a file's name."""
        holding = [label for label in tables if name in label]
        return holding[0] if len(holding) == 1 else choose("table", name, tables, "between")

    listed = isinstance(between, Iterable) and not isinstance(between, str)
    found = [find(str(name).strip()) for name in between] if listed else []
    if len(found) != 2 or found[0] == found[1]:
        raise InputError(f"between takes the labels of two different tables, not {between!r}.")
    return found[0], found[1]


def _notes(accounts: Mapping[str, Accounts]) -> list[str]:
    """Each note once, with the tables that it concerns unless it concerns all."""
    concerned = collections.defaultdict(list)
    for label, one in accounts.items():
        for note in one.notes:
            concerned[note].append(label)
    return [
        note if len(tables) == len(accounts) else f"{', '.join(tables)}: {note}"
        for note, tables in concerned.items()
    ]
