"""Totals and subtotals that a table holds as if they were a country, an industry or a final use.

They go by any name, so they are found by their numbers. But a tiny or made-up table in which services are
exactly half of everything looks the same, so there a second sign is needed. Without it there is a note.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from multistage.core.errors import listing
from multistage.tables.geography.countries import is_country
from multistage.tables.industries import recognise_manufacturing
from multistage.tables.labels import FINAL_USE, TOTAL_HINT, country_key, item_key
from multistage.tables.readers.sums import Evidence, find_sums
from multistage.tables.table import WorldTable

_KINDS = {"countries": "country", "industries": "industry", "uses": "final use"}
_SMALL = 200_000  # cells; a larger table is summed along one axis before it is searched
_AGGREGATE = re.compile(r"p3|p5|fd|fce|final( demand| use)?|eu ?\d*( \d+)?")
_OFTEN_AGGREGATE = re.compile(r"gcf|p5m|cons(umption)?|investment|exports?")

Total = tuple[int, list[str], Evidence]  # its position, and the labels of its parts


def without_totals(table: WorldTable) -> WorldTable:
    """``table`` less each country, industry or final use that only sums others."""
    for axis, kind in _KINDS.items():
        labels, notes, totals = getattr(table, axis), [], []
        found = _among_uses(table) if axis == "uses" else _among_producers(table, axis)
        for position, parts, evidence in {total[0]: total for total in reversed(list(found))}.values():
            label, counted = labels[position], _counted(table, axis, position)
            key = item_key(label)
            plain = is_country(country_key(label)) if axis == "countries" else FINAL_USE.fullmatch(key)
            named = bool(TOTAL_HINT.search(key) or _AGGREGATE.fullmatch(key))
            named = named or all(item_key(part).startswith(key) for part in parts)
            if axis == "uses" and not plain and set(parts) >= set(labels) - {label}:
                named = named or all(FINAL_USE.fullmatch(item_key(use)) for use in labels if use != label)
            if evidence == Evidence.FEW_CELLS and axis == "uses":
                known = not plain and all(FINAL_USE.fullmatch(item_key(part)) for part in parts)
                named = named or known or bool(_OFTEN_AGGREGATE.fullmatch(key))
            if counted or (plain and evidence == Evidence.PROPORTIONAL and not named):
                continue
            what = f"The {kind} {label!r} equals the sum of others"
            if evidence == Evidence.CERTAIN or named or counted is False:
                totals.append(label)
                notes.append(f"{what} ({listing(parts, 4)}), and was left out as a total.")
            else:
                notes.append(
                    f"{what}. It was kept; if it is the total of {listing(parts, 4)}, remove it, or those "
                    "flows count twice."
                )
        table = without(table, axis, totals, notes)
    return table


def without(table: WorldTable, axis: str, labels: Sequence[str], notes: Sequence[str]) -> WorldTable:
    """``table`` less some of its ``countries``, ``industries`` or ``uses``, and with more notes."""
    if labels:
        kept, stated = [label not in labels for label in getattr(table, axis)], table._stated_output
        if stated is not None and axis != "uses":
            stated = stated.compress(kept, int(axis == "industries"))
        smaller = table._keeping(**{axis: [label for label in getattr(table, axis) if label not in labels]})
        made = smaller.manufacturing if table.manufacturing else recognise_manufacturing(smaller.industries)
        table = smaller._with(_stated_output=stated, manufacturing=made)
    return table._with(notes=(*table.notes, *notes))


def _counted(table: WorldTable, axis: str, position: int) -> bool | None:
    """Whether the output that the source states includes sales to this buyer; ``None`` if it cannot tell."""
    if (stated := table._stated_output) is None:
        return None
    blocks = {
        "countries": [(table.intermediate, 2), (table.final, 2)],
        "industries": [(table.intermediate, 3)],
        "uses": [(table.final, 3)],
    }
    sales = sum(block.take(position, along).sum(axis=2) for block, along in blocks[axis])
    excess = table.output - stated
    return bool(np.abs(excess).sum() < np.abs(excess - sales).sum()) if np.any(sales) else None


def _lines(axis: int, *blocks: np.ndarray) -> np.ndarray:
    return np.hstack([np.moveaxis(block, axis, 0).reshape(block.shape[axis], -1) for block in blocks])


def _summed(table: WorldTable, axis: int) -> tuple[np.ndarray, np.ndarray]:
    blocks = table.intermediate, table.final
    if table.intermediate.size <= _SMALL:
        return blocks
    return blocks[0].sum(axis, keepdims=True), blocks[1].sum(axis, keepdims=True)


def _among_producers(table: WorldTable, axis: str) -> Iterator[Total]:
    """A total both sells and buys as its parts do, or is a row with no purchases at all."""
    labels, along = getattr(table, axis), int(axis == "industries")
    inputs, final = _summed(table, 0 if along else 3)
    sales, purchases = _lines(along, inputs, final), _lines(3, inputs) if along else _lines(2, inputs, final)
    buys = np.count_nonzero(purchases, axis=1) > 0
    for lines, suspects in ((np.hstack([sales, purchases]), buys), (sales, ~buys)):
        for total, parts, evidence in find_sums(lines, suspects):
            yield total, [labels[n] for n in parts], evidence


def _among_uses(table: WorldTable) -> Iterator[Total]:
    """Sums of uses, of industries' purchases or of both; and rows' totals that stand with the seller."""
    uses, count = list(table.uses), len(table.uses)
    inputs, final = _summed(table, 0)
    own, bought = _lines(3, final), _lines(3, inputs)
    searches = [
        (_lines(3, table.final), uses, True),
        (np.vstack([own, bought]), [*uses, *table.industries], True),
        (np.vstack([own, bought.sum(axis=0)]), [*uses, "the industries"], True),
    ]
    abroad = 1 - np.eye(len(table.countries))
    if (at_home := ~np.einsum("injk,ij->k", np.abs(table.final), abroad).astype(bool)).any():
        sold = table.intermediate.sum(axis=3)
        home = _lines(2, np.einsum("inik->ink", table.final))
        rest = [
            np.einsum("ini->in", sold),
            *(np.einsum("inj,ij->in", x, abroad) for x in (sold, table.final.sum(3))),
        ]
        names = [*uses, "inputs at home", "inputs abroad", "final uses abroad"]
        searches.append((np.vstack([home, *(line.ravel() for line in rest)]), names, at_home))
    for lines, names, suspects in searches:
        for total, parts, evidence in find_sums(
            lines, np.pad(np.full(count, suspects), (0, len(lines) - count))
        ):
            yield total, [names[n] for n in parts], evidence
    for n, use in enumerate(uses):  # a total of which all parts but one are zero
        alone = TOTAL_HINT.search(item_key(use)) and own[n].any() and count > 2
        if alone and np.allclose(2 * own[n], own.sum(axis=0)):
            yield n, uses[:n] + uses[n + 1 :], Evidence.PROPORTIONAL
