"""What a table holds, and what in it could trouble a model. Nothing here changes a number."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from multistage.core.errors import listing
from multistage.core.results import Printable, Summary
from multistage.tables.balance import gap_scale, industries_where, relative_gap
from multistage.tables.flows import WorldFlows

_SHORT = {
    "balance_gap": "gap %",
    "negative_cells": "cells < 0",
    "empty_industries": "empty",
    "negative_output": "output < 0",
    "negative_value_added": "value added < 0",
    "zero_flows": "zero flows",
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Health(Printable):
    """A table's health. It prints as a summary.

    Attributes:
        facts: What was read, and the findings for the world as a whole, in words.
        countries: By country: ``output``; ``balance_gap``, the percent by which its rows miss the output that
            the source states (NaN if it states none); and counts of ``negative_cells`` in its rows,
            ``empty_industries``, industries with ``negative_output`` or ``negative_value_added``, and
            ``zero_flows``, the other countries to which it sells nothing.
        industries: By country and industry: ``output``, ``stated_output``, ``value_added`` and
            ``negative_cells``.
        notes: The table's notes.
    """

    facts: Mapping[str, str]
    countries: pd.DataFrame
    industries: pd.DataFrame
    notes: Sequence[str]

    def _summary(self) -> Summary:
        shown = self.countries.dropna(axis=1, how="all").assign(output=self.countries["output"].map(_amount))
        return Summary("World table", self.facts, {"By country": shown.rename(columns=_SHORT)}, self.notes)


def examine(table: WorldFlows) -> Health:
    """See ``WorldTable.health``."""
    output, added, stated = table.output, table.value_added, table._stated_output
    negatives = [(block < 0).sum(axis=(2, 3)) for block in (table.intermediate, table.final)]
    trading = (table.intermediate != 0).any(axis=(1, 3)) | (table.final != 0).any(axis=(1, 3))
    silent = ~trading & ~np.eye(len(table.countries), dtype=bool)
    gap = np.full(len(output), np.nan)
    balance = "the source states no output to check the row sums against"
    if stated is not None:
        gap = 100 * np.abs(output - stated).sum(axis=1) / gap_scale(output, stated).sum(axis=1).clip(1e-300)
        worst = f"; most in {table.countries[gap.argmax()]}, by {gap.max():.2g}%"
        balance = f"row sums miss the stated output by {100 * relative_gap(output, stated):.2g}%{worst}"
        if gap.max() < 1e-7:
            balance = "row sums equal the stated output"
    pairs = [f"{table.countries[i]} to {table.countries[j]}" for i, j in np.argwhere(silent)]
    made = table.manufacturing
    facts = {
        "Source": table.name,
        **({"Layout": table._layout} if table._layout else {}),
        **({"Year": str(table.year)} if table.year else {}),
        "Countries": _counted(table.countries),
        "Industries": _counted(table.industries),
        "Final uses": _counted(table.uses),
        "Manufacturing": _counted(made) if made else "not recognised; name it with --manufacturing",
        "World output": f"{_amount(output.sum())}, of which value added {_amount(added.sum())}",
        "Balance": balance,
        "Negative cells": f"{negatives[0].sum():,} intermediate, {negatives[1].sum():,} final",
        "Empty industries": _counted(industries_where(table, output == 0)),
        "Negative output": _counted(industries_where(table, output < 0)),
        "Negative value added": _counted(industries_where(table, added < 0)),
        "Zero flows": _counted(pairs, 4),
    }
    by_country = {
        "output": output.sum(axis=1),
        "balance_gap": gap.round(9),
        "negative_cells": np.add(*negatives).sum(axis=1),
        "empty_industries": (output == 0).sum(axis=1),
        "negative_output": (output < 0).sum(axis=1),
        "negative_value_added": (added < 0).sum(axis=1),
        "zero_flows": silent.sum(axis=1),
    }
    by_industry = {
        "output": output.ravel(),
        "stated_output": np.nan if stated is None else stated.ravel(),
        "value_added": added.ravel(),
        "negative_cells": np.add(*negatives).ravel(),
    }
    index = pd.MultiIndex.from_product([table.countries, table.industries], names=["country", "industry"])
    return Health(
        facts,
        pd.DataFrame(by_country, pd.Index(table.countries, name="country")),
        pd.DataFrame(by_industry, index),
        tuple(table.notes),
    )


def _counted(names: Sequence[str], most: int = 6) -> str:
    return f"{len(names)}: {listing(names, most)}" if names else "none"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
