"""What every layout is turned into, and the choices that a caller can make on the way."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from multistage.tables.formats.notation import MISSING, not_a_number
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
    rows_only: set[str] = dataclasses.field(default_factory=set)  # items whose columns are only implied
    year: int | None = None  # of the data


def not_a_flow(text: str) -> str:
    """Why a cell among the flows was refused, to follow its text and place in a message."""
    if text.lower() in MISSING:
        return (
            "is not a number. Write 0 where there is no flow, or have such cells read so (--blanks-as-zero)."
        )
    return not_a_number(text)
