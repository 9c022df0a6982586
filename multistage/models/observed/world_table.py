"""An equilibrium in changes, written out as a world table."""

import dataclasses

import numpy as np

from multistage.models.observed.baseline import Baseline, ratio
from multistage.models.observed.markets import NewEquilibrium
from multistage.scenarios.shocks import Taxes
from multistage.tables.table import WorldTable

_ROUNDS = 20  # of proportional fitting


def as_table(
    table: WorldTable, inputs: np.ndarray, baseline: Baseline, found: NewEquilibrium, taxes: Taxes
) -> WorldTable:
    """``table`` in the equilibrium ``found``; ``inputs`` are its own, as ``split_purchases`` gives them.

    The model knows what a country buys from each source, and what each of its industries spends, but not who
    buys from whom. That keeps the table's pattern as far as the two allow, so no shock returns the table.
    """
    wedge, intermediate = taxes.wedge[:, 1], np.empty_like(inputs)
    # The solver's own `bundle` is exact only beside a country's income, and an industry may be far smaller.
    sales = found.flows.sum(axis=3)
    bundle = sales[:, 0] + (1 - baseline.stage_share) * sales[:, 1:].sum(axis=1)
    for supplier, pattern in enumerate(inputs):
        by_source = found.flows[supplier, 1] * wedge[supplier]
        by_user = baseline.input_shares[supplier] * bundle
        paid = _with_margins(pattern * baseline.taxes.wedge[supplier, 1, :, :, None], by_source, by_user.T)
        intermediate[supplier] = paid / wedge[supplier, :, :, None]
        intermediate[supplier, :, :, supplier] += found.flows[supplier, 0]
    notes = [
        "Flows are before tariffs and export taxes, so value added includes those on an industry's inputs."
    ]
    return dataclasses.replace(
        table,
        intermediate=intermediate.swapaxes(0, 1),
        final=found.flows[:, 2].swapaxes(0, 1),
        checksum=None,
        notes=[*table.notes, *(notes if (taxes.wedge != 1).any() else [])],
    )


def _with_margins(cells: np.ndarray, by_source: np.ndarray, by_user: np.ndarray) -> np.ndarray:
    """``cells`` [source, destination, user], scaled to sum to [source, destination] and [destination, user].

    Zeros in the pattern can put the margins out of its reach. What is then lacking is spread in proportion.
    """
    by_source, by_user = np.maximum(by_source, 0), np.maximum(by_user, 0)
    for _ in range(_ROUNDS):
        cells = cells * ratio(by_source, cells.sum(axis=2))[:, :, None]
        cells *= ratio(by_user, cells.sum(axis=0))[None]
    cells *= np.minimum(ratio(by_source, cells.sum(axis=2)), 1)[:, :, None]
    unsold, unmet = np.maximum(by_source - cells.sum(axis=2), 0), np.maximum(by_user - cells.sum(axis=0), 0)
    # The two totals differ by rounding, which must not land on a user that has all but shut down.
    return cells + unsold[:, :, None] * ratio(
        unmet, np.maximum(unsold.sum(axis=0), unmet.sum(axis=1))[:, None]
    )
