"""Finding the labels in a sheet.

Every industry is both a row and a column. So the header rows and the label columns are those whose labels
match each other best, wherever a publisher or a user has put them. Each side has either one line of
``COUNTRY_industry`` labels, or a line of countries and a line of industries.
"""

import collections
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from multistage.core.errors import InputError
from multistage.tables.formats import limits
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.notation import is_number
from multistage.tables.formats.sheets import Sheet
from multistage.tables.geography.countries import is_country
from multistage.tables.labels import Key, Label, bare, country_key, pair_label, split_label

_HEAD = 60  # rows that are looked at


class Side(NamedTuple):
    """Which lines of cells hold one side's labels."""

    item: int
    country: int | None = None
    numbered: bool = False  # WIOD's 12, r12 and AUS12 all mean c12

    def labels(self, lines: Any) -> list[Label]:
        """The labels, given the lines of tidy cells by position."""
        items = lines[self.item]
        if self.country is None:
            return [_glued(text) if self.numbered else split_label(text) for text in items]
        if self.numbered:
            items = [re.sub(r"^[rR]?(\d+)$", r"c\1", item) for item in items]
        pairs = itertools.zip_longest(_unmerged(lines[self.country]), items, fillvalue="")
        return [pair_label(country, item) for country, item in pairs]

    @property
    def lines(self) -> list[int]:
        return [self.item] if self.country is None else [self.country, self.item]


class Header(NamedTuple):
    """Where a sheet's labels and numbers are."""

    line: int  # the header's last
    columns: list[Label]
    left: Side
    first: int  # the first column of numbers
    corner: list[str]  # the headings of the columns before it


def find_header(sheet: Sheet) -> Header:
    """The header of a table that is laid out as a matrix."""
    head = list(itertools.islice(sheet.rows(), _HEAD))
    if len(head) < 2:
        raise InputError(f"{sheet.name} holds no table: it needs a header and one row for each industry.")
    rows = [cells for _, cells in head]
    width = max(map(len, rows))
    limits.require(sheet.name, width, limits.SIDE, "columns")
    filled = (n for n in range(width) if any(n < len(row) and row[n] != "" for row in rows))
    edges = sorted({*itertools.islice(filled, 8), width - 1})
    across = {n: list(map(tidy, rows[n])) for n in _possible_headers(rows)}
    down = {n: [tidy(row[n]) if n < len(row) else "" for row in rows] for n in edges}
    if not (found := _plain_match(across, down) or _best_match(across, down)):
        raise InputError(
            f"{sheet.name} holds no table that multistage knows: no row's label is also a column's. "
            f"It begins {', '.join(map(tidy, rows[0][:4]))[:80]!r}. Label rows and columns "
            "COUNTRY_industry, as in DEU_c14, or see docs/data.md for the other layouts."
        )
    top, left = found
    columns, beside = top.labels(across), left.labels(down)
    keys = set(filter(None, map(_loose, columns)))
    data = [n for n in range(max(top.lines) + 1, len(rows)) if _loose(beside[n]) in keys]
    if columns[left.item : left.item + 1] and _loose(columns[left.item]) in {_loose(beside[n]) for n in data}:
        columns = [pair_label("", "")] * (max(left.lines) + 1) + columns  # R writes no corner cell
    for n, label in enumerate(columns):  # WIOD heads its total only in the row of long names
        if not label.key and top.country is not None:
            above = [cells[n] for row, cells in across.items() if row < data[0] and n < len(cells)]
            columns[n] = Label("", "", " ".join(filter(None, above)))

    def holds_numbers(n: int) -> bool:
        cells = [rows[row][n] for row in data if n < len(rows[row])]
        return not cells or any(cell in ("", "NA", ".") or is_number(cell) for cell in cells)

    countries = {label.key[0] for label in beside if label.key}
    first = next(
        n
        for n, label in enumerate(columns)
        if label.key and n not in left.lines and (label.key[0] in countries or holds_numbers(n))
    )
    columns = [pair_label("", "") if n in left.lines else label for n, label in enumerate(columns)]
    return Header(head[max(top.lines)][0], columns[first:], left, first, across[max(top.lines)][:first])


def _possible_headers(rows: list[list[Any]]) -> list[int]:
    """The last few rows down to the second that is mostly numbers, since industries may be numbered."""
    found, numeric = [], 0
    for position, row in enumerate(rows[:-1]):
        cells = list(itertools.islice((cell for cell in row if cell != ""), 40))
        if len(cells) > 1:
            numeric += sum(cell in ("NA", ".") or is_number(cell) for cell in cells) > max(1, len(cells) / 2)
            if numeric > 1:
                break
            found.append(position)
    return found if len(found) <= 16 else found[:8] + found[-8:]


def _keys(labels: Sequence[Label]) -> list[Key | None]:
    return [None if label.country[:1] in "-0123456789" else _loose(label) for label in labels]


def _loose(label: Label) -> Key | None:
    return (key := label.key) and (bare(key[0]) or key[0], bare(key[1]) or key[1])


def _plain_match(across: dict[int, list[str]], down: dict[int, list[str]]) -> tuple[Side, Side] | None:
    """The labelled layout, which needs no search: distinct labels, and a matching row right under them."""
    for row, cells in across.items():
        keys = list(filter(None, _keys(Side(row).labels(across)))) if "_" in "".join(cells) else []
        if len(distinct := set(keys)) > max(0.9 * len(keys), len(cells) / 2):
            for column, labels in down.items():
                if _loose(split_label(labels[row + 1])) in distinct:
                    return Side(row), Side(column)
    return None


def _sides(lines: dict[int, list[str]], numbered_pairs: bool) -> Iterator[Side]:
    yield from (Side(n, None, numbered) for n in lines for numbered in {False, not numbered_pairs})
    for item, country in itertools.permutations(lines, 2):
        if not all(map(is_number, filter(None, lines[country][-20:]))) or not any(lines[country][-20:]):
            yield from (Side(item, country, numbered) for numbered in {False, numbered_pairs})


def _best_match(across: dict[int, list[str]], down: dict[int, list[str]]) -> tuple[Side, Side] | None:
    lefts = {left: _keys(left.labels(down)) for left in _sides(down, True)}
    ranked = []
    for top in _sides(across, False):
        keys = list(filter(None, _keys(top.labels(across))))
        countries, items = (collections.Counter(key[part] for key in set(keys)) for part in (0, 1))
        # A total is alone of its kind, and must not tip the choice.
        regular = {key for key in keys if countries[key[0]] > 1 and items[key[1]] > 1} or set(keys)
        named = set() if top.country is None else set(across[top.country])
        plausible = (
            len(regular),
            sum(len(name) > 2 and is_country(country_key(name)) for name in named) > len(countries) / 2,
            -len(top.lines),
            -sum(a[0] != b[0] for a, b in itertools.pairwise(keys)),  # countries change more slowly
        )
        for left, beside in lefts.items():
            below = beside[max(top.lines) + 1 :]
            matches = len(regular.intersection(below))
            if matches > 1 or (matches and len(countries) < len(regular) and len(below) < 10):
                nearest = (top.item, -len(left.lines), left.item, not left.numbered)
                ranked.append(((matches, *plausible, *nearest), top, left))
    return max(ranked, key=lambda entry: entry[0])[1:] if ranked else None


def _glued(text: str) -> Label:
    match = re.fullmatch(r"v?([A-Za-z]{3})(\d+)", text)
    return Label(match[1], f"c{match[2]}", text) if match else Label("", "", text)


def _unmerged(countries: list[str]) -> list[str]:
    """Merged cells name each country once, and leave the rest of its block blank."""
    countries = [_unnumbered(name) if "." in name else name for name in countries]
    steps = [(a, b) for a, b in itertools.pairwise(countries) if a]
    gaps = sum(not b for _, b in steps)
    if sum(a == b for a, b in steps) >= gaps or gaps < len(steps) / 3:
        return countries
    filled = list(countries)
    for n in range(1, len(filled)):
        filled[n] = filled[n] or filled[n - 1]
    return filled


def _unnumbered(name: str) -> str:
    """R and pandas number a heading that is repeated: DEU, DEU.1, DEU.2."""
    stem = re.sub(r"\.+\d+$", "", name)
    return stem if is_country(country_key(stem)) else name
