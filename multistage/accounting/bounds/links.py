"""A table as links between *producers*, the country-industries, numbered country by country.

A producer's *uses* are the producers that buy from it, then each country's final demand.
"""

import dataclasses
import functools

import numpy as np
from scipy import sparse

from multistage.accounting.leontief import Leontief
from multistage.core.errors import InputError, choose
from multistage.tables.geography.countries import find_country
from multistage.tables.table import WorldTable


class Links:
    """The flows that every network must reproduce.

    Attributes:
        table: The table with one final use and no negative cell.
        notes: What had to be changed to make it so.
        sales: [producer, use].
        output: [producer].
        coefficients: The roundabout input shares [producer, supplier], sparse.
        value_added_share: [producer]; one where there is no output.
        country: Each producer's country [producer].
        destination: Each use's country [use].
        is_final: Whether a use is final demand [use].
    """

    def __init__(self, table: WorldTable) -> None:
        if not isinstance(table, WorldTable):
            raise InputError(
                f"A network needs a WorldTable, not a {type(table).__name__}. "
                "Read a file with multistage.read_table."
            )
        self.table, self.notes = _without_negatives(table)
        countries, industries = len(table.countries), len(table.industries)
        self.size = size = countries * industries
        self.sales = np.hstack(
            [self.table.intermediate.reshape(size, -1), self.table.final.reshape(size, -1)]
        )
        self.output = self.sales.sum(axis=1)
        self.coefficients = sparse.csr_array(ratio(self.sales[:, :size], self.output).T)
        self.value_added_share = 1 - self.coefficients.sum(axis=1)
        self.country = np.repeat(np.arange(countries), industries)
        self.destination = np.concatenate([self.country, np.arange(countries)])
        self.is_final = np.arange(size + countries) >= size

    @functools.cached_property
    def leontief(self) -> Leontief:
        """The roundabout accounts."""
        return Leontief(self.table)

    @functools.cached_property
    def labels(self) -> list[str]:
        """``COUNTRY_industry`` for each producer, then ``COUNTRY_final`` for each country."""
        table = self.table
        producers = [f"{country}_{industry}" for country in table.countries for industry in table.industries]
        final = "final"
        while final in table.industries:
            final += "_use"
        return producers + [f"{country}_{final}" for country in table.countries]

    def find(self, country: str, where: str = "") -> int:
        """A country's number."""
        return self.table.countries.index(find_country(country, self.table.countries, where))

    def producer(self, country: str, industry: str) -> int:
        """A producer's number."""
        industries = self.table.industries
        return self.find(country) * len(industries) + industries.index(
            choose("industry", industry, industries)
        )

    def industries(self, name: str, where: str = "") -> np.ndarray:
        """The industries [industry] that a label stands for: itself, ``manufacturing`` or ``all``."""
        table = self.table
        named = {label: [label] for label in table.industries}
        for word, members in (("manufacturing", table.manufacturing), ("all", table.industries)):
            if members is not None and word not in map(str.casefold, named):
                named[word] = list(members)
        return np.isin(table.industries, named[choose("industry", name, named, where)])


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """``part / whole``, and zero where ``whole`` is."""
    return part / np.where(whole == 0, np.inf, whole)


def _without_negatives(table: WorldTable) -> tuple[WorldTable, list[str]]:
    """The same repairs as the roundabout model makes, so that the two start from one table."""
    notes, blocks = [], (table.intermediate, table.final.sum(axis=3))
    inputs, final = (np.maximum(block, 0) for block in blocks)
    output = inputs.sum(axis=(2, 3)) + final.sum(axis=2)
    if not output.any():
        raise InputError(f"{table.name} has no industry with positive output. Check its cells.")
    if negative := sum(int((block < 0).sum()) for block in blocks):
        size = -sum(block[block < 0].sum() for block in blocks) / output.sum()
        notes.append(
            f"Final uses were summed, and the {negative:,} cells still negative ({size:.3%} of world output) "
            "were set to zero, because a negative sale has no inputs. Output and value added were recomputed."
        )
    if (idle := (output == 0) & inputs.any(axis=(0, 1))).any():
        notes.append(f"The inputs of industries without output ({idle.sum()}) count as final use.")
        final += (inputs * idle).sum(axis=3)
        inputs[:, :, idle] = 0
    if losing := int((inputs.sum(axis=(0, 1)) > output * (1 + 1e-12)).sum()):
        notes.append(f"Industries with negative value added ({losing}) keep that share in all their sales.")
    clean = dataclasses.replace(table, intermediate=inputs, final=final, uses=("FINAL",))
    object.__setattr__(clean, "manufacturing", table.manufacturing)  # unknown stays unknown
    return clean, notes
