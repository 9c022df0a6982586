"""Antràs and Chor's (2018) correction for changes in inventories."""

import re
from collections.abc import Sequence

import numpy as np

from multistage.core.errors import InputError, choose, listing
from multistage.tables.table import WorldTable

Inventories = bool | str | Sequence[str]

# The publishers' codes and words, and the national accounts' P.52, or P5M with valuables.
_INVENTORIES = re.compile(
    r"^(inv(nt|en)|p\W?5[2m]|stocks?)$|inventor|stock.*change|change.*stock", re.IGNORECASE
)


def inventory_uses(table: WorldTable, inventories: Inventories = True) -> list[str]:
    """The final uses that are changes in inventories: those named, or for ``True`` those recognised."""
    if isinstance(inventories, str):
        inventories = [inventories] if inventories in table.uses else inventories.split(",")
    if not isinstance(inventories, bool | np.bool_):
        return [choose("final use", use, table.uses, table.name) for use in inventories]
    # INV alone is as often investment, so it has to be named.
    if not (found := [use for use in table.uses if _INVENTORIES.search(use)]):
        raise InputError(
            f"None of the final uses of {table.name} is recognised as changes in inventories: it has "
            f"{listing(table.uses)}. If one is, name it (--inventory-use). If not, drop the correction."
        )
    return found


def without_inventories(table: WorldTable, inventories: Inventories = True) -> WorldTable:
    """The table in which each industry's change in inventories ``N`` is spread over its other sales.

    They are scaled by ``x / (x - N)``, so output ``x`` stays as it is. An industry with no positive output,
    or none besides ``N``, keeps its row.
    """
    stocks = np.isin(table.uses, inventory_uses(table, inventories))
    output, rounding = table.output, 1e-13 * np.abs(table.final).sum(axis=(2, 3))
    sales = table.intermediate.sum(axis=(2, 3)) + table.final[..., ~stocks].sum(axis=(2, 3))
    spread = (output > rounding) & (sales > rounding)
    scale = np.divide(output, sales, out=np.ones_like(output), where=spread)[:, :, None, None]
    return table._with(
        intermediate=table.intermediate * scale,
        final=np.where(spread[:, :, None, None] & stocks, 0, table.final * scale),
    )
