"""A sheet: rows of cells, whether from delimited text, a workbook or a data frame."""

import collections
import csv
import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from multistage.core.errors import InputError
from multistage.tables.formats import limits
from multistage.tables.formats.notation import is_number

# A line of text stays whole for as long as possible, since splitting it costs more than parsing it.
Record = str | list[Any]

_FILLED = re.compile(r'[^\s,;|"\0\x1a]')
_QUOTED = re.compile(r'"[^"]*"')


@dataclasses.dataclass(frozen=True)
class Sheet:
    """``records()`` yields the rows that are not blank, each with its number, from the top every time."""

    name: str
    records: Callable[[], Iterator[tuple[int, Record]]]
    delimiter: str | None = None
    notes: list[str] = dataclasses.field(default_factory=list)
    frame: pd.DataFrame | None = None  # the same cells, where they came in columns

    def place(self, line: int) -> str:
        """A row's address, for a message."""
        return f"{self.name}, {'line' if self.delimiter else 'row'} {line}"

    def cells(self, record: Record) -> list[Any]:
        """All cells of a record."""
        if not isinstance(record, str):
            return record
        if '"' not in record:
            return record.removesuffix("\n").split(self.delimiter)
        try:
            return next(csv.reader([record], delimiter=self.delimiter or ",", skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.name} is not valid CSV ({error}), at {record[:40]!r}.") from None

    def split(self, record: Record, count: int) -> tuple[list[Any], Record]:
        """The first ``count`` cells, and the others. Text without quotes is left unsplit."""
        if isinstance(record, str) and (start := _leading(self.delimiter, count).match(record)):
            rest = record[start.end() : -1 if record.endswith("\n") else None]
            if '"' not in rest:
                return self.cells(start[0])[:count], rest
        cells = self.cells(record)
        return cells[:count] + [""] * (count - len(cells)), cells[count:]

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """The records as cells."""
        return ((line, self.cells(record)) for line, record in self.records())


@functools.cache
def _leading(delimiter: str, count: int) -> re.Pattern[str]:
    return re.compile(rf'(?:(?: *+"(?:[^"]|"")*+" *+|[^"{delimiter}]*+)[{delimiter}]){{{count}}}')


def is_footnote(cells: list[Any]) -> bool:
    """Whether a row is a remark such as "Source: ...", which a line that was cut short never looks like."""
    return not any(cells[1:]) and bool(re.search("[:#`]", str(cells[0])))


def text_sheet(name: str, lines: Callable[[], Iterable[str]], notes: list[str]) -> Sheet:
    """Delimited text. The delimiter is the one that most lines hold equally often."""

    def records() -> Iterator[tuple[int, str]]:
        numbered, blank = enumerate(lines(), 1), 0
        for number, line in numbered:
            if '"' in line and line.count('"') % 2 and re.search(r'(^|[,;|\t]) *"', line):
                line = _close_quote(line, numbered, f"{name}, line {number}")
            if _FILLED.search(line):
                yield number, line
            elif (blank := blank + 1) > limits.BLANK_LINES:
                limits.require(name, blank, limits.BLANK_LINES, "blank lines")

    head = [line for _, line in itertools.islice(records(), 40)]
    sample = [_QUOTED.sub("_", line) for line in head]
    if _spaced(sample):
        return _with_corner(Sheet(name, lambda: ((n, _tabbed(x)) for n, x in records()), "\t", notes), True)
    agreeing = {}
    for delimiter in "\t;|,":  # commas come last, since they also stand in titles and numbers
        counts = collections.Counter(line.count(delimiter) for line in sample if delimiter in line)
        agreeing[delimiter] = max(counts.values(), default=0)
    found = next((d for d, count in agreeing.items() if count > 0.6 * max(agreeing.values())), ",")
    return _with_corner(Sheet(name, records, found, notes), all(line[0] == '"' for line in head))


def _spaced(sample: list[str]) -> bool:
    """Whether spaces part the cells, as in R's ``write.table``. A comma between digits is in a number."""
    plain = [line.split() for line in sample if not re.search(r"[\t;|]|(?<!\d),|,(?!\d)", line)]
    counts = collections.Counter(len(cells) for cells in plain if any(map(is_number, cells[1:][-9:])))
    return max(counts.values(), default=0) >= max(len(sample) / 2, 1)


def _tabbed(line: str) -> str:
    return "\t".join(re.findall(r'(?:"[^"]*"|[^\s"])+', line)) + "\n" * line.endswith("\n")


def _with_corner(sheet: Sheet, from_r: bool) -> Sheet:
    """R's ``write.table`` numbers the rows, and gives that column no heading."""
    rows = [cells for _, cells in itertools.islice(sheet.rows(), 5 * from_r)]
    if len(rows) < 2 or not all(len(row) == len(rows[0]) + 1 and row[0].isdecimal() for row in rows[1:]):
        return sheet

    def records() -> Iterator[tuple[int, Record]]:
        for n, (line, record) in enumerate(sheet.records()):
            yield line, record if n else f"{sheet.delimiter}{record}"

    return dataclasses.replace(sheet, records=records)


def _close_quote(line: str, following: Iterator[tuple[int, str]], place: str) -> str:
    """A cell in quotes may hold line breaks."""
    pieces, quotes, size = [line], line.count('"'), len(line)
    for _, more in itertools.islice(following, limits.SIDE):
        pieces.append(more)
        quotes, size = quotes + more.count('"'), size + len(more)
        if quotes % 2 == 0:
            return "".join(pieces)
        if size > limits.LINE:
            break
    raise InputError(f"{place}: a quotation mark is never closed. The file may be cut short; check it.")


def frame_sheet(name: str, frame: pd.DataFrame) -> Sheet:
    """A data frame as a spreadsheet would show it. Its first row of data is row 1."""
    limits.require(name, frame.size, limits.CELLS, "cells")
    unnamed = frame.index.nlevels == 1 and frame.index.name is None
    levels = 0 if unnamed and pd.api.types.is_integer_dtype(frame.index) else frame.index.nlevels
    corner = [level or "" for level in frame.index.names[:levels]]
    depth = frame.columns.nlevels

    def records() -> Iterator[tuple[int, Record]]:
        for level in range(depth):
            left = corner if level == depth - 1 else [""] * levels
            yield level + 1 - depth, [*left, *frame.columns.get_level_values(level)]
        for start in range(0, len(frame), 256):
            block = frame.iloc[start : start + 256]
            rows = np.where(block.isna(), np.nan, block.to_numpy(object)).tolist()
            for number, (label, row) in enumerate(zip(block.index, rows, strict=True), start + 1):
                yield number, [*(label if levels > 1 else [label][:levels]), *row]

    columns = None
    if depth == 1:
        columns = frame.reset_index(drop=not levels, allow_duplicates=True) if frame.shape[1] < 200 else None
    return Sheet(name, records, frame=columns)
