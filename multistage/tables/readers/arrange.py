"""Telling a grid's industries and final uses from its totals, taxes and value added.

An industry is a row and a column, and a final use is a column only. Names decide as little as possible,
since they change from one edition to the next.
"""

import collections
import difflib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from multistage.core.errors import InputError, listing
from multistage.tables.formats.decoding import require_decoded
from multistage.tables.geography.countries import is_country
from multistage.tables.labels import ACCOUNT, ACCOUNT_HINT, FINAL_USE, WORLD, Key, Label, country_key
from multistage.tables.readers.grid import Grid

Keys = list[Key | None]


class Arrangement(NamedTuple):
    """The table's labels, and the table's row or column for each of the grid's (-1 for none)."""

    countries: list[str]
    industries: list[str]
    uses: list[str]
    rows: np.ndarray
    columns: np.ndarray  # final uses follow the industries of all countries


def arrange(grid: Grid) -> Arrangement:
    """Where each row and column belongs. Countries and industries keep the order of the rows."""
    rows, columns = _without_accounts([[label.key for label in side] for side in (grid.rows, grid.columns)])
    in_rows, in_columns = set(filter(None, rows)), set(filter(None, columns))
    both = in_rows & in_columns
    items_in_rows, selling = {item for _, item in in_rows}, {country for country, _ in in_rows}
    buying = {country for country, item in in_columns if item not in items_in_rows and country in selling}
    if not both:
        raise InputError(f"{grid.name}: no row has a matching column. Label both alike, as in DEU_c14.")
    if not buying:
        raise InputError(f"{grid.name} has no final use. Add columns COUNTRY_use, such as DEU_HFCE.")
    buying |= {part for part, home in grid.merged_into.items() if country_key(home) in buying}
    matched = {item for country, item in both if country in buying} or {item for _, item in both}
    industries = _distinct(item for _, item in filter(None, rows) if item in matched)
    uses = _distinct(i for c, i in filter(None, columns) if c in buying and i not in matched)
    items = {*industries, *uses}
    sources = _distinct(country for country, item in filter(None, [*rows, *columns]) if item in items)

    _refuse_twins(grid, "row", grid.rows, [key if key and key[1] in matched else None for key in rows])
    _refuse_twins(grid, "column", grid.columns, [key if key and key[1] in items else None for key in columns])
    _refuse_lone_rows(grid, rows, in_columns, sources, matched)
    labels = [*grid.rows, *grid.columns]
    spelled = [(key, label) for key, label in zip([*rows, *columns], labels, strict=True) if key]
    country_names = {country_key(name): name for name in grid.merged_into.values()}
    country_names |= {key[0]: label.country for key, label in reversed(spelled)}
    item_names = {key[1]: label.item for key, label in reversed(spelled)}

    home = {country: country_key(grid.merged_into.get(country, country)) for country in sources}
    countries = _distinct([c for c in sources if home[c] == c and c in selling] + list(home.values()))
    producing = {country for country, item in in_rows | in_columns if item in matched}
    covered = {home[country] for country in producing}
    producers = [c for c in sources if c in producing or home[c] not in covered]
    for kind, found, wanted in (
        ("row", in_rows, ((c, i) for c in producers for i in industries)),
        ("column", in_columns, ((c, i) for c in producers for i in industries)),
        ("column", in_columns, ((c, use) for c in countries for use in uses)),
    ):
        if missing := _first_absent(wanted, found):
            absent = listing(f"{country_names[c]}_{item_names[i]}" for c, i in missing)
            absent = absent.replace(" and 1 more", " and more")
            raise InputError(
                f"{grid.name} is not square: it has no {kind} for {absent}. "
                "It may be cut short, or a label misspelled. Every country needs a row and a column for each "
                "industry, and a column for each final use."
            )
    if lost := _industry_without_rows(rows, columns, matched, uses):
        raise InputError(
            f"{grid.name}: the columns of {item_names[lost]} stand among the industries', but it has no "
            "rows. Add them; or, if it is a final use, move its columns to the other final uses."
        )

    order = [(c, i) for c in countries for i in industries] + [(c, use) for c in countries for use in uses]
    target = {key: position for position, key in enumerate(order)}

    def targets(keys: Keys, allowed: set[str]) -> np.ndarray:
        return np.array([target[home[k[0]], k[1]] if k and k[1] in allowed else -1 for k in keys])

    names = [[country_names[c] for c in countries], *([item_names[i] for i in x] for x in (industries, uses))]
    for name in (name for group in names for name in group):
        require_decoded(name, f"{grid.name}, label {name}", option=True)
    return Arrangement(names[0], names[1], names[2], targets(rows, matched), targets(columns, items))


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _first_absent(wanted: Iterable[Key], found: set[Key]) -> list[Key]:
    absent = (key for key in wanted if key not in found)
    return [key for _, key in zip(range(9), absent, strict=False)]


def _without_accounts(sides: list[Keys]) -> list[Keys]:
    """Drop what is named like a total or an account, unless it is the only country or the only industry."""
    both = set(filter(None, sides[0])).intersection(sides[1])
    names = [{key[part] for side in sides for key in side if key} for part in (0, 1)]
    dropped = [
        set(filter(rule.fullmatch, found)) for rule, found in zip((WORLD, ACCOUNT), names, strict=True)
    ]
    for part in (0, 1):
        counts = collections.Counter(key[part] for key in sorted(both))
        if counts and dropped[part].issuperset([name for name in counts if counts[name] > 1] or counts):
            dropped[part].remove(counts.most_common(1)[0][0])
    # A heading such as xTOT, under which stands none of the countries' items, is no country.
    spread = collections.Counter(item for _, item in both)
    real = {country for country, item in both if spread[item] > 1 or is_country(country)}
    items = {key[1] for key in sides[1] if key and key[0] in real}
    if real:
        selling, buying = ({key[0] for key in side if key} for side in sides)
        dropped[0] |= (selling & buying) - real - {k[0] for s in sides for k in s if k and k[1] in items}
    return [
        [k if k and k[0] not in dropped[0] and k[1] not in dropped[1] else None for k in s] for s in sides
    ]


def _refuse_twins(grid: Grid, kind: str, labels: Sequence[Label], keys: Keys) -> None:
    seen: dict[Key, int] = {}
    for position, key in enumerate(keys):
        if key and (earlier := seen.setdefault(key, position)) != position:
            where = grid.place(position) if kind == "row" else grid.name
            text, other = labels[position].text, labels[earlier].text
            require_decoded(text, where, option=True)
            also = "" if text == other else f", once as {other!r}"
            raise InputError(f"{where}: the {kind} {text!r} appears twice{also}. Remove or rename one.")


def _refuse_lone_rows(
    grid: Grid, rows: Keys, columns: set[Key], countries: list[str], items: set[str]
) -> None:
    """A country's row without a column is an account if it is named like one, or if every country has
    such a row under all the industries."""
    last, known = max(n for n, key in enumerate(rows) if key in columns), set(countries)
    below = collections.Counter(key[1] for key in set(rows[last + 1 :]) if key and key[0] in known)
    whole = len(known.difference(grid.merged_into))
    for position, key in enumerate(rows):
        if not key or key[0] not in known or key in columns:
            continue
        account = ACCOUNT_HINT.search(key[1]) or (position > last and below[key[1]] >= whole)
        if key[1] in items or not (account or not np.isfinite(grid.values[position]).any()):
            text = grid.rows[position].text
            require_decoded(text, grid.place(position), option=True)
            lone = columns.difference(rows)
            spare = [label.text for label in grid.columns if label.key in lone]
            near = "".join(f" The nearest is {x!r}." for x in difflib.get_close_matches(text, spare, 1, 0.8))
            raise InputError(
                f"{grid.place(position)}: the row {text!r} has no matching column.{near} Add the column, or "
                "correct the label."
            )


def _industry_without_rows(rows: Keys, columns: Keys, industries: set[str], uses: list[str]) -> str | None:
    """A supposed final use whose columns lie in the block of industries, while others follow that block."""
    block = [n for n, key in enumerate(columns) if key and key[1] in industries]
    if [columns[n] for n in block] != [key for key in rows if key and key[1] in industries]:
        return None  # in a shuffled table, positions say nothing
    spans: dict[str, list[int]] = {use: [] for use in uses}
    for position, key in enumerate(columns):
        if key and key[1] in spans:
            spans[key[1]].append(position)
    after = min((span[0] for span in spans.values() if span[0] > block[-1]), default=0)
    inside = (use for use, span in spans.items() if block[0] - 1 <= span[0] < block[-1] and span[-1] < after)
    return next((use for use in inside if len(spans[use]) > 1 and not FINAL_USE.fullmatch(use)), None)
