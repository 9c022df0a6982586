"""What every layout is turned into, and the choices that a caller can make on the way."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from multistage.core.errors import InputError, listing
from multistage.tables.labels import Label


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The arguments of ``read_table`` that say how to read a file."""

    year: int | None = None
    part: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    blanks_as_zero: bool = False


@dataclasses.dataclass
class Grid:
    """Labelled rows and columns of numbers, totals and all, in the source's order.

    In ``values`` a blank cell is NaN, and any other cell that is not a number is infinite. Whether that
    matters is known only once the rows and columns of the table proper have been told from the others.
    """

    name: str
    layout: str
    rows: list[Label]
    columns: list[Label]
    values: Sequence[np.ndarray] | np.ndarray
    place: Callable[[int], str]  # a row's address in the source
    cell: Callable[[int, int], str]  # what is written in a row and column
    notes: list[str] = dataclasses.field(default_factory=list)
    misshapen: dict[int, str] = dataclasses.field(default_factory=dict)  # the error, should the row matter
    other_names: list[list[str]] = dataclasses.field(default_factory=list)  # further columns of row labels
    merged_into: dict[str, str] = dataclasses.field(default_factory=dict)  # a country, by its part's key
    record: dict[str, Any] = dataclasses.field(default_factory=dict)  # what ``WorldTable.save`` left in it


def choose_year(name: str, years: Iterable[int], wanted: int | None, notes: list[str]) -> int | None:
    """The year to read. One option serves the table and the labour file, so a lone year is never refused."""
    have = sorted(set(years))
    if wanted in have or not have:
        return wanted if have else None
    if len(have) == 1:
        if wanted is not None:
            notes.append(f"The year {wanted} was asked for, but {name} seems to hold only {have[0]}.")
        return have[0]
    if wanted is None:
        raise InputError(f"{name} holds the years {listing(have, 30)}. Say which to read (--year).")
    raise InputError(f"{name} has no year {wanted}. Choose from {listing(have, 30)} (--year).")
