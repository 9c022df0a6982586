"""Value added and taxes that a table holds as if they were an industry: rows that no column buys for.

A real industry may buy nothing too, as households with employees do. But it sells to final users or abroad,
while an account is charged to its own country's industries, and fills the gap between inputs and output.
"""

from collections.abc import Collection

import numpy as np

from multistage.core.errors import InputError, listing
from multistage.tables.labels import FACTOR_HINT, FINAL_USE, item_key
from multistage.tables.readers.totals import without
from multistage.tables.table import WorldTable

_MOST = 10  # rows among which every subset is tried


def without_accounts(table: WorldTable, rows_only: Collection[str]) -> WorldTable:
    """``table`` less its accounts. ``rows_only`` has the keys of the items without a column."""
    inputs, names = table.intermediate, table.industries
    buying = np.asarray(inputs.any(axis=(0, 1)))  # [country, industry]
    idle = [
        int(n) for n in np.flatnonzero(~buying.any(axis=0)) if inputs[:, n].any() or table.final[:, n].any()
    ]
    if not idle or not buying.any():
        return table
    abroad = 1 - np.eye(len(inputs))[..., None]
    exported = {n: (inputs[:, n] * abroad).any() or (table.final[:, n] * abroad).any() for n in idle}
    charged = {n: inputs[:, n].sum(axis=0)[buying] for n in idle if not exported[n] and inputs[:, n].any()}
    closes = _close_the_accounts(table, buying, list(charged.values()))
    accounts, real = [], []
    for n in idle:
        key, consumed = item_key(names[n]), table.final[:, n].any()
        declared = key not in rows_only
        everywhere = n in charged and np.count_nonzero(charged[n]) > 0.7 * len(charged[n])
        hinted = FACTOR_HINT.search(key) and inputs[:, n].any() and (not declared or not exported[n])
        spread = n in charged and np.count_nonzero(charged[n]) > 1  # one cell may be a misspelt label's
        if (hinted and (closes or not declared)) or (closes and spread and not consumed):
            accounts.append(names[n])
        elif declared:
            continue
        elif everywhere and (closes or not consumed):
            raise InputError(
                f"{table.name}: {names[n]!r} sells to nearly every industry at home, exports nothing and "
                "buys nothing, so it may be value added, a tax or an industry. If it is an industry, list a "
                "purchase of 0 for it; if not, delete its lines."
            )
        else:
            real.append(names[n])
    if len(uses := [name for name in real if FINAL_USE.fullmatch(item_key(name))]) > 1:
        raise InputError(
            f"{table.name} lists the final use {uses[0]!r} as a seller. Swap sellers and buyers."
        )
    notes = [
        f"These rows buy nothing, and were {fate}: {listing(found)}."
        for found, fate in (
            (accounts, "left out as value added or taxes"),
            (real, "kept as industries; check that none is misspelt, or is an account"),
        )
        if found
    ]
    return without(table, "industries", accounts, notes)


def _close_the_accounts(table: WorldTable, buying: np.ndarray, rows: list[np.ndarray]) -> bool:
    """Whether the other inputs and some of ``rows`` [buyer] use up every buyer's output."""
    if not rows:
        return False
    output, charged = table.output[buying], np.array(rows)
    gap = table.value_added[buying] + charged.sum(axis=0)
    subsets: np.ndarray = np.ones((1, len(rows)))
    if len(rows) <= _MOST:
        subsets = (np.arange(1, 2 ** len(rows))[:, None] >> np.arange(len(rows))) & 1
    return bool(np.abs(subsets @ charged - gap).sum(axis=1).min() < 5e-3 * np.abs(output).sum())
