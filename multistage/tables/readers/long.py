"""A long table: one line for each flow."""

import collections
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multistage.core.errors import InputError, listing
from multistage.tables.formats import limits
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.notation import not_a_number, parse_year
from multistage.tables.formats.sheets import Sheet, is_footnote
from multistage.tables.labels import ACCOUNT, WORLD, Key, Label, pair_label, split_label
from multistage.tables.readers.grid import Grid, ReadOptions
from multistage.tables.readers.numbers import Numbers
from multistage.tables.readers.years import choose_year

_SIDES = (
    "source|src|from|origin|orig|exporter|exporting|exp|supplier|supplying|seller|selling|row|refarea|o",
    "destination|dest|dst|to|importer|importing|imp|user|using|buyer|buying|column|col|counterpartarea|d",
)
_COUNTRY, _ITEM = (
    "country|region|area|iso|iso2|iso3|cou",
    "industry|ind|sector|item|product|use|activity|ii|pi",
)
_VALUE = re.compile(r"(obs|trade)?(value|flow|amount|val)s?(usd|eur)?")
_YEAR = re.compile(r"year|time|timeperiod")
_CHUNK = 50_000


class LongColumns(NamedTuple):
    """The header's line, and the columns' positions. Each end is a country and an item, or one label."""

    line: int
    width: int
    ends: tuple[list[int], list[int]]
    value: int
    year: int | None


def find_columns(sheet: Sheet) -> LongColumns | None:
    """The columns, if the sheet is a long table."""
    for line, cells in itertools.islice(sheet.rows(), 30):
        if not 3 <= len(cells) <= 40:
            continue
        names = [re.sub(r"[\W_]", "", tidy(cell).lower()) for cell in cells]
        value, year = (
            next((n for n, x in enumerate(names) if r.fullmatch(x)), None) for r in (_VALUE, _YEAR)
        )
        if value is None:
            continue

        def named(*patterns: str, names: list[str] = names) -> list[int]:
            found = (n for pattern in patterns for n, name in enumerate(names) if re.fullmatch(pattern, name))
            return list(itertools.islice(found, 1))

        ends = []
        for side, bare in zip(_SIDES, ("industry|sector|product", "use|useorindustry"), strict=True):
            country = named(f"({side})({_COUNTRY})|({_COUNTRY})({side})", side)
            item = named(f"({side})({_ITEM})(oruse)?|({_ITEM})({side})", bare)
            ends.append(country + item)
        if all(ends) and len(ends[0]) == len(ends[1]):
            return LongColumns(line, len(cells), (ends[0], ends[1]), value, year)
        if len(list(filter(None, names))) - (year is not None) == 5:
            raise InputError(
                f"{sheet.place(line)}: this looks like a long table, but the columns {listing(cells)} do not "
                "say which is which. Name them source, source_industry, destination, use and value."
            )
    return None


def read_long(sheet: Sheet, columns: LongColumns, options: ReadOptions) -> Grid:
    """The flows as a grid. One that is not listed is zero."""

    def evidence() -> Iterator[tuple[str, Sequence[Any]]]:
        return ((sheet.place(line), cells[columns.value :][:1]) for line, cells in sheet.rows())

    years = _years(sheet, columns)
    year = choose_year(sheet.name, years.values(), options.year)
    numbers = Numbers(sheet, evidence, options.decimal)
    seen: tuple[dict[Label, int], ...] = ({}, {})
    pieces, count = [], 0
    for chunk in _chunks(sheet, columns):
        if len(years) > 1:
            chunk = chunk[chunk[columns.year].isin([cell for cell in years if years[cell] == year])]
        if chunk.empty:
            continue
        numbers.add(chunk[columns.value].tolist())
        if (wrong := ~(np.abs(numbers.rows()[-1]) < 1e100)).any():
            text = tidy(chunk[columns.value].iloc[wrong.argmax()])
            raise InputError(f"{sheet.place(chunk.index[wrong.argmax()])}: {text!r} {not_a_number(text)}")
        codes = [_codes(sheet, chunk[end], known) for end, known in zip(columns.ends, seen, strict=True)]
        pieces.append(np.array([chunk.index, *codes], np.int32))
        count += len(chunk)
        if count > len(seen[0]) * len(seen[1]):  # a flow is repeated, and the check below says which
            break
    if not pieces:
        raise InputError(f"{sheet.name} has no rows under its header.")
    lines, sellers, buyers = np.concatenate(pieces, axis=1)
    rows, labels = _complete(sheet, list(seen[0]), list(seen[1]))
    places = []
    for side, known, codes_of_side in ((rows, seen[0], sellers), (labels, seen[1], buyers)):
        position = {label.key or label.text: n for n, label in enumerate(side)}
        places.append(np.array([position[label.key or label.text] for label in known])[codes_of_side])
    cells = places[0] * len(labels) + places[1]
    listed = np.zeros(len(rows) * len(labels), bool)
    listed[cells] = True
    if listed.sum() < len(cells):
        n = int(pd.Series(cells).duplicated().argmax())
        flow = f"from {rows[places[0][n]].text} to {labels[places[1][n]].text}"
        raise InputError(f"{sheet.place(lines[n])}: the flow {flow} appears twice. Keep one, or add them up.")
    values = np.zeros((len(rows), len(labels)))
    values.ravel()[cells] = np.concatenate(numbers.rows())
    if absent := int((~listed).sum()):
        sheet.notes.append(f"{absent:,} of the {listed.size:,} possible flows are not listed, and are zero.")
    return Grid(
        name=sheet.name,
        layout="long table of flows",
        rows=rows,
        columns=labels,
        values=values,
        place=lambda row: sheet.place(lines[np.argmax(places[0] == row)]),
        cell=lambda row, column: tidy(values[row, column]),
        notes=sheet.notes,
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
    for line, row in zip(first.index, first.to_numpy(object, na_value="").tolist(), strict=True):
        label = pair_label(*map(tidy, row)) if len(row) == 2 else split_label(tidy(row[0]))
        if not label.key and not ACCOUNT.fullmatch(label.text.lower()):
            raise InputError(
                f"{sheet.place(line)}: {label.text!r} lacks a country or an industry. Give both."
            )
        numbers.append(known.setdefault(label, len(known)))
    limits.require(sheet.name, len(known), limits.SIDE, "different labels")
    return np.array(numbers)[codes]


def _complete(sheet: Sheet, sellers: list[Label], buyers: list[Label]) -> tuple[list[Label], list[Label]]:
    """All rows and columns, with those that a list without zeros leaves out."""
    flows = [
        [(k, label) for label in side if (k := label.key) and not WORLD.fullmatch(k[0])]
        for side in (sellers, buyers)
    ]
    name = sheet.name
    countries: dict[str, str] = {}
    industries: dict[str, str] = {}
    uses: dict[str, str] = {}
    bought = {key[1] for key, _ in flows[1]}
    for key, label in flows[0]:
        if key[1] in bought or not ACCOUNT.fullmatch(key[1]):
            countries.setdefault(key[0], label.country)
            industries.setdefault(key[1], label.item)
    for key, label in flows[1]:
        if key[0] not in countries:
            raise InputError(f"{name} lists no sale by {label.country}. It may be cut short; add its flows.")
        if key[1] not in industries:
            uses.setdefault(key[1], label.item)
    # With zeros left out, a misspelt label would pass for a country, an industry or a use of its own.
    buying = {key[0] for key, _ in flows[1]}
    if idle := [label for key, label in countries.items() if key not in buying]:
        raise InputError(f"{name} lists no purchase by {listing(idle)}. Correct the label, or add its flows.")
    spread = collections.Counter(item for _, item in {key for side in flows for key, _ in side})
    if len(countries) > 1 and (rare := [x for key, x in (industries | uses).items() if spread[key] == 1]):
        sheet.notes.append(f"Only one country has {listing(rare)}. Check the spelling.")
    limits.require(name, len(countries) * (len(industries) + len(uses)), limits.SIDE, "columns")
    made, used = (
        [pair_label(c, i) for c in countries.values() for i in x.values()] for x in (industries, uses)
    )

    def with_others(labels: list[Label], listed: list[Label]) -> list[Label]:
        found: dict[Key | str, Label] = {}
        for label in [*labels, *listed]:
            found.setdefault(label.key or label.text, label)
        return list(found.values())

    return with_others(made, sellers), with_others(made + used, buyers)
