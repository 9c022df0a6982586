"""A table as links between *producers*, the country-industries, numbered country by country.

A producer's *uses* are the producers that buy from it, then each country's final demand.
"""

import functools

import numpy as np
from scipy import sparse

from multistage.accounting.leontief import Leontief
from multistage.core.errors import InputError, choose
from multistage.tables.cleaning import clean_table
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
        self.table, self.notes = clean_table(table)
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
