"""A long table: one line for each flow."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multistage.core.errors import InputError
from multistage.tables.formats import limits
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.notation import parse_year
from multistage.tables.formats.sheets import Sheet, is_footnote
from multistage.tables.geography.countries import is_country
from multistage.tables.labels import (
    ACCOUNT,
    FACTOR_HINT,
    TOTAL_HINT,
    Label,
    country_key,
    item_key,
    pair_label,
    respelled,
    split_label,
)
from multistage.tables.readers.grid import Grid, ReadOptions, not_a_flow
from multistage.tables.readers.long_header import NEEDED, LongColumns
from multistage.tables.readers.long_labels import complete_labels
from multistage.tables.readers.numbers import Numbers
from multistage.tables.readers.years import choose_year

_CHUNK = 50_000


def read_long(sheet: Sheet, columns: LongColumns, options: ReadOptions) -> Grid:
    """The flows as a grid. One that is not listed is zero."""

    def evidence() -> Iterator[tuple[str, Sequence[Any]]]:
        return ((sheet.place(line), cells[columns.value :][:1]) for line, cells in sheet.rows())

    years = _years(sheet, columns)
    year = choose_year(sheet.name, years.values(), options.year)
    numbers = Numbers(sheet, evidence, options)
    seen: tuple[dict[Label, int], ...] = ({}, {})
    pieces, count = [], 0
    for chunk in _chunks(sheet, columns):
        if len(years) > 1:
            chunk = chunk[chunk[columns.year].isin([cell for cell in years if years[cell] == year])]
        if chunk.empty:
            continue
        numbers.add(chunk[columns.value].tolist())
        codes = [_codes(sheet, chunk[end], known) for end, known in zip(columns.ends, seen, strict=True)]
        pieces.append(np.array([chunk.index, *codes], np.int32))
        count += len(chunk)
        if count > len(seen[0]) * len(seen[1]):  # a flow is repeated, and the check below says which
            break
    if not pieces:
        raise InputError(f"{sheet.name} has no rows under its header.")
    lines, sellers, buyers = np.concatenate(pieces, axis=1)
    ends = list(seen[0]), respelled(list(seen[1]), list(seen[0]))
    rows, labels, size, rows_only = complete_labels(sheet, *ends)
    places = []
    for side, known, numbered in ((rows, ends[0], sellers), (labels, ends[1], buyers)):
        position = {label.key or label.text: n for n, label in enumerate(side)}
        places.append(np.array([position[label.key or label.text] for label in known])[numbered])
        _refuse_half_labels(sheet, known, numbered, lines, rows[: size[0]], side is rows)
    flows, inside = np.concatenate(numbers.rows()), (places[0] < size[0]) & (places[1] < size[1])
    if (wrong := inside & ~(np.abs(flows) < 1e100) & ~(np.isnan(flows) & options.blanks_as_zero)).any():
        line = lines[wrong.argmax()]
        text = tidy(next(row for n, row in sheet.rows() if n == line)[columns.value])
        raise InputError(f"{sheet.place(line)}: {text!r} {not_a_flow(text)}")
    cells = places[0] * len(labels) + places[1]
    listed = np.zeros(len(rows) * len(labels), bool)
    listed[cells] = True
    if listed.sum() < len(cells):
        n = int(pd.Series(cells).duplicated().argmax())
        flow = f"from {rows[places[0][n]].text} to {labels[places[1][n]].text}"
        raise InputError(f"{sheet.place(lines[n])}: the flow {flow} appears twice. Keep one, or add them up.")
    values = np.zeros((len(rows), len(labels)))
    values.ravel()[cells] = flows
    if absent := size[0] * size[1] - int(inside.sum()):
        sheet.notes.append(
            f"{absent:,} of the {size[0] * size[1]:,} possible flows are not listed, and are zero."
        )
    return Grid(
        name=sheet.name,
        layout="long table of flows",
        rows=rows,
        columns=labels,
        values=values,
        place=lambda row: sheet.place(lines[np.argmax(places[0] == row)]),
        cell=lambda row, column: tidy(values[row, column]),
        notes=sheet.notes,
        rows_only=rows_only,
        year=year,
    )


def _chunks(sheet: Sheet, columns: LongColumns) -> Iterator[pd.DataFrame]:
    """The rows under the header, by line number, with positions for column names."""
    if sheet.frame is not None and columns.line == 0:
        frame = sheet.frame.set_axis(range(columns.width), axis=1).set_axis(range(1, len(sheet.frame) + 1))
        yield from (frame.iloc[start : start + _CHUNK] for start in range(0, len(frame), _CHUNK))
        return
    records = (entry for entry in sheet.records() if entry[0] > columns.line)
    width = columns.width
    while batch := list(itertools.islice(records, _CHUNK)):
        lines, cells = [], []  # one flat list, which is several times faster than a list for each line
        for line, record in batch:
            row = sheet.cells(record)
            if len(row) != width or not row[-1]:
                if is_footnote(row):
                    continue
                if len(row) < width or any(row[width:]):
                    raise InputError(
                        f"{sheet.place(line)}: {len(row)} cells under {width} headings. The file may be cut "
                        "short; check that line."
                    )
            lines.append(line)
            cells += row[:width]
        yield pd.DataFrame(np.array(cells, object).reshape(-1, width), lines, dtype=object)


def _years(sheet: Sheet, columns: LongColumns) -> dict[Any, int]:
    """The year that each different cell of that column means."""
    years = {}
    for chunk in _chunks(sheet, columns) if columns.year is not None else ():
        for line, cell in chunk[columns.year].drop_duplicates().items():
            if (year := parse_year(tidy(cell))) is None:
                raise InputError(f"{sheet.place(line)}: {tidy(cell)!r} is not a year. Correct it.")
            years[cell] = year
    return years


def _codes(sheet: Sheet, cells: pd.DataFrame, known: dict[Label, int]) -> np.ndarray:
    """A number for each line's label. New labels are added to ``known``."""
    combined = np.zeros(len(cells), np.int64)
    for column in cells:
        combined = combined * _CHUNK + pd.factorize(cells[column], use_na_sentinel=False)[0]
    codes = pd.factorize(combined)[0]
    first = cells.iloc[np.unique(codes, return_index=True)[1]]
    numbers = []
    for row in np.where(first.isna(), "", first.to_numpy(object)).tolist():
        label = pair_label(*map(tidy, row)) if len(row) == 2 else split_label(tidy(row[0]))
        numbers.append(known.setdefault(label, len(known)))
    limits.require(sheet.name, len(known), limits.SIDE, "different labels")
    return np.array(numbers)[codes]


def _refuse_half_labels(
    sheet: Sheet,
    labels: list[Label],
    numbered: np.ndarray,
    lines: np.ndarray,
    table: list[Label],
    sells: bool,
) -> None:
    """A label without a country is an account if it is named like one, or is a seller on several lines."""
    industries = {item_key(label.item) for label in table}
    for n, label in enumerate(labels):
        key = item_key(label.text)
        if label.key or ACCOUNT.fullmatch(key):
            continue
        account = TOTAL_HINT.search(key) or (sells and (FACTOR_HINT.search(key) or (numbered == n).sum() > 1))
        if not key or not account or key in industries or is_country(country_key(label.text)):
            raise InputError(
                f"{sheet.place(lines[np.argmax(numbered == n)])}: {label.text!r} lacks a country or an "
                f"industry. Give both. {NEEDED}"
            )
