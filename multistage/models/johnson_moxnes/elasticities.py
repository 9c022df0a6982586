"""An equilibrium's local response to trade costs, as arrays and as labelled tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from multistage.core.errors import InputError, choose
from multistage.core.results import Printable, Summary, long_frame


class LogSlopes(NamedTuple):
    """The arrays of ``Elasticities``, as jitted code returns them."""

    wages: np.ndarray
    real_wage: np.ndarray
    welfare: np.ndarray
    flows: np.ndarray


class Elasticities(Printable, LogSlopes):
    """Derivatives of logs with respect to a log cost. It unpacks as four arrays, and prints as a table.

    Attributes:
        wages: [country], with world GDP as the numeraire.
        real_wage: [country].
        welfare: [country].
        flows: [activity, source, destination].
    """

    # The labels are attributes and not items, so that the tuple keeps its length.
    _labels: tuple[Sequence[str], Sequence[str]] | None = None
    _credits: Sequence[str] = ()

    def _labelled(self, countries: Sequence[str], activities: Sequence[str], credits: Sequence[str]) -> Self:
        self._labels, self._credits = (countries, activities), credits
        return self

    def _axes(self) -> tuple[Sequence[Any], Sequence[str]]:
        if self._labels is None:
            raise InputError("These arrays have no labels. Take the tables from Equilibrium.elasticities.")
        return self._labels

    @property
    def by_country(self) -> pd.DataFrame:
        """The elasticities of each country's ``wage``, ``real_wage`` and ``welfare``."""
        columns = {"wage": self.wages, "real_wage": self.real_wage, "welfare": self.welfare}
        return pd.DataFrame(columns, pd.Index(self._axes()[0], name="country"))

    @property
    def by_pair(self) -> pd.DataFrame:
        """The ``elasticity`` of each flow, in the rows of ``Equilibrium.by_pair``."""
        countries, activities = self._axes()
        axes = {"activity": activities, "exporter": countries, "importer": countries}
        return long_frame(axes, {"elasticity": self.flows})

    def matrix(self, activity: str) -> pd.DataFrame:
        """The elasticities of one activity's flows [exporter, importer], such as ``"stage_1"``'s."""
        countries, activities = self._axes()
        flows = self.flows[activities.index(choose("activity", activity, activities))]
        return pd.DataFrame(
            flows.copy(), *(pd.Index(countries, name=end) for end in ("exporter", "importer"))
        )

    def _summary(self) -> Summary:
        if self._labels is None:  # made by hand, or by a tree map
            return Summary("Elasticities", {name: str(value) for name, value in self._asdict().items()})
        pairs = self.by_pair
        tables = {
            "By country": self.by_country,
            "Flows that respond most": pairs.loc[pairs["elasticity"].abs().nlargest(8).index],
        }
        return Summary("Percent changes when the chosen costs rise by 1%", {}, tables, self._credits)
