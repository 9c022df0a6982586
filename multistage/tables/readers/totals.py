"""Totals that a table holds as if they were a country, an industry or a final use.

They go by any name, so they are found by their numbers. But a made-up table in which services are exactly
half of everything looks the same, so a second sign is needed to remove one. Without it there is a note.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from multistage.tables.balance import TOLERANCE, relative_gap
from multistage.tables.geography.countries import is_country
from multistage.tables.labels import FINAL_USE, TOTAL_HINT, country_key, item_key
from multistage.tables.table import WorldTable

_KINDS = {"countries": "country", "industries": "industry", "uses": "final use"}


def without_totals(table: WorldTable) -> WorldTable:
    """``table`` less each country, industry or final use that only sums the others."""
    for axis in _KINDS:
        for label in _suspects(table, axis):
            if not _is_sum(table, axis, getattr(table, axis).index(label)):
                continue
            smaller = table._keeping(**{axis: [other for other in getattr(table, axis) if other != label]})
            named = axis == "uses" and all(FINAL_USE.fullmatch(item_key(use)) for use in smaller.uses)
            what = f"The {_KINDS[axis]} {label!r} equals the sum of others"
            stated = table._stated_output
            if stated is not None and relative_gap(table.output, stated) < TOLERANCE:
                continue  # the source's own totals count it
            if named or TOTAL_HINT.search(item_key(label)) or stated is not None:
                if stated is not None and axis != "uses":
                    stated = np.delete(stated, getattr(table, axis).index(label), axis == "industries")
                note = f"{what}, and was left out as a total."
                table = dataclasses.replace(smaller, notes=[*table.notes, note], _stated_output=stated)
            else:
                note = f"{what}. It was kept; if it is a total, remove it, or those flows count twice."
                table = dataclasses.replace(table, notes=[*table.notes, note])
    return table


def _suspects(table: WorldTable, axis: str) -> Iterator[str]:
    labels = getattr(table, axis)
    for label in reversed(labels):
        known = (
            is_country(country_key(label)) if axis == "countries" else FINAL_USE.fullmatch(item_key(label))
        )
        if not known and (label in (labels[0], labels[-1]) or TOTAL_HINT.search(item_key(label))):
            yield label


def _is_sum(table: WorldTable, axis: str, position: int) -> bool:
    count = len(getattr(table, axis))
    if axis != "uses":
        along = int(axis == "industries")
        return count > 2 and all(
            _alike(2 * block.take(position, along), block.sum(along))
            for block in (table.final, table.intermediate)
        )
    own = table.final[..., position]
    others, inputs = table.final.sum(axis=3) - own, table.intermediate.sum(axis=3)
    sums = [(others, count - 1), (inputs, len(table.industries)), (inputs + others, count)]
    return count > 1 and any(terms > 1 and _alike(own, total) for total, terms in sums)


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Equal but for rounding."""
    return bool(np.abs(first - second).sum() < 2e-3 * np.abs(second).sum())
