"""A number for each industry, in any of the ways that a user may give it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multistage.core.checks import numbers
from multistage.core.errors import InputError, listing
from multistage.scenarios.elasticities import PUBLISHED, published_elasticities, published_name
from multistage.scenarios.selection import Selector
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.notation import parse_number
from multistage.tables.formats.side_files import read_columns
from multistage.tables.table import WorldTable


class _Parameter(NamedTuple):
    columns: tuple[str, ...]  # what a file may call it
    limits: dict[str, Any]


_PARAMETERS = {
    "elasticities": _Parameter(("elasticity", "trade_elasticity", "elasticities", "theta"), {"above": 0}),
    "shapes": _Parameter(("shape", "shapes", "kappa", "elasticity"), {"above": 0}),
    "sequential": _Parameter(("sequential", "lambda"), {"at_least": 0, "at_most": 1}),
}


def by_industry(kind: str, given: Any, table: WorldTable) -> tuple[np.ndarray, list[str]]:
    """The values [industry] of ``"elasticities"``, ``"shapes"`` or ``"sequential"``, and notes.

    ``given`` is one number; a sequence in the table's order; a mapping or Series by code, name,
    ``manufacturing`` or ``non_manufacturing``, in which an industry overrides its sector; any of those as
    text (``4``, ``4,5,6``, ``manufacturing=4,c15=8``); a file or DataFrame; or a published set's name.

    Every industry needs an elasticity or a shape. ``sequential`` is zero where none is given, and one
    number stands for manufacturing only.
    """
    parameter = _PARAMETERS[kind]
    if isinstance(given, str) and not os.path.isfile(os.path.expanduser(given)):
        if kind == "elasticities" and (name := published_name(given)):
            return published_elasticities(name, table)
        given = _from_text(kind, given)
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        column = parameter.columns[0]
        file = read_columns(
            given, ("industry", "sector"), parameter.columns, numbers=[column], year=table.year
        )
        lines = file.frame[["industry", column]].itertuples(name=None)
        values, notes = _named(kind, ((k, v, f"{file.name}, line {n}") for n, k, v in lines), table)
        return values, [*file.notes, *notes]
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and not _unlabelled(given)):
        return _named(kind, ((tidy(name), value, kind) for name, value in given.items()), table)
    values, count = numbers(kind, given, **parameter.limits), len(table.industries)
    if values.shape not in ((), (1,), (count,)):
        raise InputError(f"{kind} has {values.size} values, but the table has {count} industries.")
    if kind == "sequential" and values.ndim == 0 and values > 0:
        return values * Selector.of(table).sectors(["manufacturing"], kind), []
    return values + np.zeros(count), []


def _unlabelled(series: pd.Series) -> bool:
    return series.index.equals(pd.RangeIndex(len(series)))


def _from_text(kind: str, text: str) -> Any:
    """What the command line's text stands for. A path comes back as it is."""
    parts = [part.rpartition("=") for part in text.split(",")]
    values = [parse_number(value) for _, _, value in parts]
    if None not in values:
        if all(name.strip() for name, _, _ in parts):
            return pd.Series(values, [name for name, _, _ in parts])
        if "=" not in text:
            return values if len(values) > 1 else values[0]
    if Path(text).suffix and "=" not in text:
        return text
    sets = f", or a published set: {listing(PUBLISHED)}" if kind == "elasticities" else ""
    raise InputError(
        f"Cannot read {text!r} as {kind}. Give a number, pairs such as manufacturing=1,c15=0.5, the path of "
        f"a file with the columns industry and {_PARAMETERS[kind].columns[0]}{sets}."
    )


def _named(
    kind: str, items: Iterable[tuple[str, Any, str]], table: WorldTable
) -> tuple[np.ndarray, list[str]]:
    """``items`` are names, each with its value and its place."""
    selector, limits = Selector.of(table), _PARAMETERS[kind].limits
    chosen: dict[tuple[bool, ...], float] = {}
    for name, given, where in items:
        value = float(numbers(f"{where}: the value for {name}", given, (), **limits))
        if (other := chosen.setdefault(tuple(selector.sectors([name], where)), value)) != value:
            raise InputError(f"{where}: {name} has two values, {other:g} and {value:g}. Keep one.")
    values = np.full(len(table.industries), np.nan)
    for mask in sorted(chosen, key=sum, reverse=True):
        values[np.array(mask)] = chosen[mask]
    if not (lacking := listing(np.array(table.industries)[np.isnan(values)])):
        return values, []
    if kind == "sequential":
        return np.nan_to_num(values), [f"Industries without a sequential share have one stage: {lacking}."]
    raise InputError(
        f"There is no {_PARAMETERS[kind].columns[0]} for {lacking}. Give one for each industry, or for "
        "manufacturing and non_manufacturing as a whole."
    )
