"""Rows of cells to rows of floats, a batch at a time, so that a large file is never in memory as text."""

import contextlib
import functools
import io
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multistage.tables.formats.notation import MISSING, decimal_mark, parse_number
from multistage.tables.formats.sheets import Record, Sheet
from multistage.tables.readers.grid import ReadOptions

_BATCH = 2**22  # bytes of text and of the parser's own tables, small enough for the processor's cache
_BLANK = {"", "-", "–", "—"}  # accounting formats show zero as a dash
# Before 3.1, pandas' default parser may be off in the last digit.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
)


class Numbers:
    """Collects rows. A blank cell becomes NaN, and any other that is not a number infinity.

    A missing value, such as ``NA``, is a blank only if the user has blanks read as zero.

    ``evidence`` yields the sheet's cells of numbers as (place, row), to settle the decimal mark if needed.
    """

    def __init__(
        self, sheet: Sheet, evidence: Callable[[], Iterable[tuple[str, Sequence[Any]]]], options: ReadOptions
    ) -> None:
        self._sheet, self._evidence, self._decimal = sheet, evidence, options.decimal
        self._missing = math.nan if options.blanks_as_zero else math.inf
        self._rows: list[np.ndarray] = []
        self._waiting: list[tuple[int, bytes, int, Record]] = []
        self._size = 0

    def add(self, cells: Record) -> int:
        """Take a row, as cells or as delimited text, and return its number of cells."""
        delimiter = self._sheet.delimiter or ""
        self._rows.append(np.empty(0))
        if delimiter and cells:
            text, gap = (cells, delimiter) if isinstance(cells, str) else ("\n".join(cells), "\n")
            marked = "." in text or (gap != "," and "," in text)
            plain = text.encode("ascii", "replace").translate(_table(gap, self._mark() if marked else "."))
            count = np.count_nonzero(np.frombuffer(plain, np.uint8) == 10) + 1
            if b"?" not in plain and (isinstance(cells, str) or count == len(cells)):
                self._waiting.append((len(self._rows) - 1, plain, int(count), cells))
                self._size += len(plain) + 16 * int(count)
                if self._size > _BATCH:
                    self._flush()
                return int(count)
        self._rows[-1] = self._one_by_one(cells)
        return len(self._rows[-1])

    def rows(self) -> list[np.ndarray]:
        """All rows so far."""
        self._flush()
        return self._rows

    def _mark(self) -> str:
        if self._decimal is None:
            cure = ", or name the decimal mark (--decimal)"
            self._decimal = decimal_mark(self._evidence(), self._sheet.delimiter, self._sheet.notes, cure)
        return self._decimal

    def _flush(self) -> None:
        waiting, self._waiting, self._size = self._waiting, [], 0
        if not waiting:
            return
        values = _parse(b"\n".join([b"0", *(plain for _, plain, _, _ in waiting), b"0"]))
        start = 1
        for row, _, count, cells in waiting:
            self._rows[row] = self._one_by_one(cells) if values is None else values[start : start + count]
            start += count

    def _one_by_one(self, cells: Record) -> np.ndarray:
        row: Sequence[Any] = cells.split(self._sheet.delimiter) if isinstance(cells, str) else cells
        if set(map(type, row)) == {float}:
            values = np.array(row)
            return np.where(np.isnan(values), self._missing, values)
        return np.array([0.0 if cell == "0" else self._number(cell) for cell in row], float)

    def _number(self, cell: Any) -> float:
        if isinstance(cell, str):
            if cell.strip() in _BLANK:
                return math.nan
            if cell.strip().lower() in MISSING:
                return self._missing
            value = parse_number(cell, self._mark() if "." in cell or "," in cell else ".")
            return math.inf if value is None else value
        if isinstance(cell, bool | complex) or not isinstance(cell, float | numbers.Number):
            return math.inf
        if cell != cell:
            return self._missing
        return float(cell) if abs(cell) < 1e300 else math.inf  # type: ignore[arg-type]


def _parse(column: bytes) -> np.ndarray | None:
    """Numbers, one a line: pandas pays for each column, and tables have thousands. ``None`` if one is bad."""
    settings = {"header": None, "dtype": float, "skip_blank_lines": False, "low_memory": False, **_EXACT}
    for blanks in (False, True):  # looking for them takes time
        with contextlib.suppress(ValueError):
            return pd.read_csv(io.BytesIO(column), na_filter=blanks, **settings)[0].to_numpy()
    return None


@functools.cache
def _table(delimiter: str, decimal: str) -> bytes:
    """Puts each cell on a line, with a decimal point, and turns all that no plain number holds into '?'."""
    table = bytearray(byte if byte in b"0123456789+-eE " else ord("?") for byte in range(256))
    table[ord(decimal)] = ord(".")
    table[ord(delimiter)] = ord("\n")
    return bytes(table)
