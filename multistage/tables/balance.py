"""The checks that every table gets when it is read. They only ever add notes."""

import numpy as np

from multistage.core.errors import listing
from multistage.tables.flows import WorldFlows

TOLERANCE = 0.01  # of world output; rounding to whole millions leaves WIOD's gap below 0.001


def warnings_about(table: WorldFlows) -> list[str]:
    """The findings that every result from the table should carry."""
    output, stated, notes = table.output, table._stated_output, []
    if negative := industries_where(table, output < 0):
        notes.append(
            f"Output is negative in {listing(negative)}: negative cells, such as falls in inventories, "
            "exceed the sales. The numbers were left as they are."
        )
    if stated is not None and (gap := relative_gap(output, stated)) > TOLERANCE:
        worst = industries_where(table, np.abs(output - stated) == np.abs(output - stated).max())[0]
        notes.append(
            f"The table does not balance: row sums miss its stated output by {gap:.1%}, "
            f"most in {worst}. The row sums are used."
        )
    return notes


def gap_scale(output: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """What each gap is measured against: the stated output, or the row sum where that is zero."""
    return np.abs(np.where(stated == 0, output, stated))


def relative_gap(output: np.ndarray, stated: np.ndarray) -> float:
    """The absolute gaps between row sums and stated output, as a share of that output."""
    return float(np.abs(output - stated).sum() / (gap_scale(output, stated).sum() or 1))


def industries_where(table: WorldFlows, found: np.ndarray) -> list[str]:
    """The ``COUNTRY_industry`` labels where ``found`` [country, industry] is true."""
    return [f"{table.countries[c]}_{table.industries[i]}" for c, i in np.argwhere(found)]
