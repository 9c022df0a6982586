"""Which columns of a long table hold the seller, the buyer and the flow."""

import itertools
import re
from typing import Any, NamedTuple

from multistage.core.errors import InputError, listing
from multistage.tables.formats.decoding import tidy
from multistage.tables.formats.notation import MISSING, is_number
from multistage.tables.formats.sheets import Sheet
from multistage.tables.geography.countries import is_country
from multistage.tables.labels import country_key, split_label

NEEDED = (
    "A long table needs the columns source, source_industry, destination, use and value; or row, column and "
    "value, with labels such as DEU_c14."
)
_SIDES = (
    "source|src|from|origin|orig|exporter|exporting|exp|supplier|supplying|seller|selling|row|refarea|o",
    "destination|dest|dst|to|importer|importing|imp|user|using|buyer|buying|column|col|counterpartarea|d",
)
_BARE = ("(ind|prd)ava|industry|sector|product", "(ind|prd)use|use|useorindustry")
_COUNTRY = "country|region|area|iso|iso2|iso3|cou|c"
_ITEM = r"industry|ind|sector|item|product|use|activity|ii|pi|isic\d?|nace\d?"
_VALUE = re.compile(r"(obs|trade)?(value|flow|amount|val)s?(usd|eur)?")
_YEAR = re.compile(r"year|time|timeperiod")
_WIDEST = 40


class LongColumns(NamedTuple):
    """The header's line, and the columns' positions. Each end is a country and an item, or one label."""

    line: int
    width: int
    ends: tuple[list[int], list[int]]
    value: int
    year: int | None


def find_columns(sheet: Sheet) -> LongColumns | None:
    """The columns, if the sheet is a long table."""
    head = list(itertools.islice(sheet.rows(), 31))
    for (line, cells), (_, below) in itertools.pairwise([*head, (0, [])]):
        if not 3 <= len(cells) <= _WIDEST:
            continue
        names = [re.sub(r"[\W_]", "", tidy(cell).lower()) for cell in cells]
        value, year = (
            next((n for n, x in enumerate(names) if r.fullmatch(x)), None) for r in (_VALUE, _YEAR)
        )

        def named(*patterns: str, names: list[str] = names) -> list[int]:
            found = (n for pattern in patterns for n, name in enumerate(names) if re.fullmatch(pattern, name))
            return list(itertools.islice(found, 1))

        sellers, buyers = (
            named(f"({side})({_COUNTRY})|({_COUNTRY})({side})", side)
            + named(f"({side})({_ITEM})(oruse)?|({_ITEM})({side})", bare)
            for side, bare in zip(_SIDES, _BARE, strict=True)
        )
        whole = len(sellers) == 2 or not below or _whole_labels(below, sellers + buyers)
        if value is not None and sellers and len(sellers) == len(buyers) and whole:
            return LongColumns(line, len(cells), (sellers, buyers), value, year)
        if melted := _melted(cells, below, names, year):
            ends, value = melted
            first, second = (" and ".join(tidy(cells[n]) or "the first column" for n in end) for end in ends)
            sheet.notes.append(f"The table was read as flows from {first} to {second}.")
            return LongColumns(line, len(cells), ends, value, year)
    return None


def _whole_labels(cells: list[Any], columns: list[int]) -> bool:
    return any(n < len(cells) and split_label(tidy(cells[n])).key for n in columns)


def _melted(
    header: list[Any], row: list[Any], names: list[str], year: int | None
) -> tuple[tuple[list[int], list[int]], int] | None:
    """A matrix that R or pandas has melted: its row's label, its column's and the number, under any names."""
    cells, keys = list(map(tidy, row)), [split_label(tidy(cell)).key for cell in header]
    if len(cells) != len(header) or any(key and is_country(key[0]) for key in keys):
        return None
    used = [n for n in range(len(cells)) if n != year and (names[n] or not (cells[n] or "0").isdecimal())]
    if len(used) not in (3, 4) or any(tidy(header[n]) == cells[n] for n in used):
        return None
    *seller, buyer, value = used
    if len(seller) == 2 and not (
        is_country(country_key(cells[seller[0]])) and names[buyer] in ("variable", "name")
    ):
        return None
    labelled = all(split_label(cells[n]).key for n in [buyer, *seller[: len(seller) % 2]])
    numeric = is_number(cells[value]) or cells[value].lower() in MISSING
    return ((seller, [buyer]), value) if labelled and numeric else None


def refuse_if_long(sheet: Sheet) -> None:
    """Say which names a sheet needs, if two of its few columns share labels, as flows' ends do."""
    rows = list(itertools.islice(sheet.rows(), 5))
    if not rows or max(len(cells) for _, cells in rows) > _WIDEST:
        return
    rows = [(line, list(map(tidy, cells))) for line, cells in itertools.islice(sheet.rows(), 2000)]
    width = len(rows[len(rows) // 2][1])
    full = [row for row in rows if len(row[1]) == width and sum(map(bool, row[1])) > 2]
    (line, header), *body = full or rows[:1]
    columns = zip(*(cells for _, cells in body), strict=True)
    texts = [c for c in columns if not any(is_number(cell) or cell.lower() in MISSING for cell in c[:20])]
    if any(a != b and set(a) & set(b) for a, b in itertools.combinations(texts, 2)):
        raise InputError(
            f"{sheet.place(line)}: this looks like a long table, but the columns {listing(header)} do not "
            f"say which is which. {NEEDED}"
        ) from None
