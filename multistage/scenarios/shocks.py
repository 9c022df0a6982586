"""A scenario: changes in trade costs, tariffs and technology, and the arrays that they stand for."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from multistage.core.errors import InputError, choose, unknown
from multistage.core.runtime import AnyArray
from multistage.tables.geography.countries import find_country
from multistage.tables.table import WorldTable

USES = ("inputs", "final")
FLOWS = ("stage_1", *USES)
MANUFACTURING, OTHERS = "manufacturing", "non_manufacturing"


class Shocks(NamedTuple):
    """A scenario as arrays. The use axis follows ``USES``."""

    log_costs: Float[AnyArray, "sector use source destination"]  # the change in log iceberg costs
    tariffs: Float[AnyArray, "sector use source destination"]  # the new rates
    log_productivity: Float[AnyArray, "sector country"]  # the change in log output for given inputs


class Taxes(NamedTuple):
    """Ad valorem rates [industry, flow, source, destination]. The flow axis follows ``FLOWS``."""

    tariffs: AnyArray  # on the value at the border, for the importer's households
    export_taxes: AnyArray  # on the producer's price, for the exporter's; a subsidy is negative

    @property
    def wedge(self) -> AnyArray:
        """What the buyer pays for each unit that the producer receives."""
        return (1 + self.tariffs) * (1 + self.export_taxes)

    @classmethod
    def none(cls, industries: int, countries: int) -> "Taxes":
        """Free trade."""
        return cls(*np.zeros((2, industries, len(FLOWS), countries, countries)))


class IndustryShocks(NamedTuple):
    """The same for industries that may have two stages. One that has one stage has only the last."""

    log_costs: Float[AnyArray, "industry flow source destination"]
    taxes: Taxes  # the new rates
    log_productivity: Float[AnyArray, "industry stage country"]

    @classmethod
    def of(cls, shocks: Shocks) -> "IndustryShocks":
        """``shocks`` to industries with one stage."""
        costs, tariffs = (values[:, np.array([0, 0, 1])] for values in shocks[:2])
        return cls(costs, Taxes(tariffs, 0 * tariffs), shocks.log_productivity[:, None][:, np.zeros(2, int)])


class Change(NamedTuple):
    """One entry of a scenario. An empty selection means all."""

    kind: str  # trade_costs, tariffs or technology
    value: float  # a scale, or a tariff rate
    where: str  # its place in the file, for messages
    exporters: tuple[str, ...] = ()  # for technology, the countries
    importers: tuple[str, ...] = ()
    both_ways: bool = False
    sectors: tuple[str, ...] = ()
    stages: tuple[int, ...] = ()
    uses: tuple[str, ...] = ()

    def __str__(self) -> str:
        sellers, buyers = (", ".join(names) or "all" for names in (self.exporters, self.importers))
        scope = ", ".join([*self.sectors, *(f"stage {n}" for n in self.stages), *self.uses]) or "all sectors"
        if self.kind == "technology":
            return f"productivity × {self.value:g} in {sellers} ({scope})"
        what = f"tariff of {100 * self.value:g}%" if self.kind == "tariffs" else f"costs × {self.value:g}"
        return f"{what} from {sellers} to {buyers}{' and back' * self.both_ways} ({scope})"


@dataclasses.dataclass(frozen=True)
class Scenario:
    """Changes in order: scales multiply, and a later tariff replaces an earlier one."""

    name: str
    changes: tuple[Change, ...]
    groups: Mapping[str, Sequence[str]]
    source: Mapping[str, object]  # what was read, for the record of a result

    def on_table(self, table: WorldTable, tariffs: AnyArray = 0.0) -> Shocks:
        """The shocks to a table's industries, starting from ``tariffs``."""
        return self.shocks(table.countries, table.industries, table.manufacturing, tariffs)

    def shocks(
        self,
        countries: Sequence[str],
        sectors: Sequence[str],
        manufacturing: Sequence[str] | None,
        tariffs: AnyArray = 0.0,
    ) -> Shocks:
        """The shocks to ``sectors``, among which a stage ``n`` is the one labelled ``stage_n``."""
        count = len(countries)
        shape = (len(sectors), len(USES), count, count)
        found = Shocks(np.zeros(shape), np.zeros(shape) + tariffs, np.zeros((len(sectors), count)))
        groups = self._members(countries)
        for change in self.changes:
            chosen = _sectors(change, sectors, manufacturing)
            sellers, buyers = (
                _countries(names, countries, groups, change.where)
                for names in (change.exporters, change.importers)
            )
            if change.kind == "technology":
                found.log_productivity[np.outer(chosen, sellers)] += np.log(change.value)
                continue
            pairs = np.outer(sellers, buyers) & ~np.eye(count, dtype=bool)
            if not pairs.any():
                raise InputError(f"{change.where} covers only home sales. Name two different countries.")
            pairs = pairs | pairs.T if change.both_ways else pairs
            cells = np.outer(chosen, np.isin(USES, change.uses or USES))[:, :, None, None] & pairs
            if change.kind == "tariffs":
                found.tariffs[cells] = change.value
            else:
                found.log_costs[cells] += np.log(change.value)
        return found

    def _members(self, countries: Sequence[str]) -> dict[str, list[str]]:
        if clash := [name for name in self.groups if name.casefold() in map(str.casefold, countries)]:
            raise InputError(f"{self.name}: the group {clash[0]!r} has the name of a country. Rename it.")
        return {
            name: [find_country(part, countries, f"{self.name}, group {name}") for part in parts]
            for name, parts in self.groups.items()
        }


def _countries(
    names: Sequence[str], countries: Sequence[str], groups: Mapping[str, Sequence[str]], where: str
) -> np.ndarray:
    folded = {name.casefold(): parts for name, parts in groups.items()}
    found: list[str] = []
    for name in names:
        try:
            found += folded.get(name.casefold()) or [find_country(name, countries)]
        except InputError:
            raise unknown("country or group", name, [*groups, *countries], where) from None
    return np.isin(countries, found if names else countries)


def _sectors(change: Change, sectors: Sequence[str], manufacturing: Sequence[str] | None) -> np.ndarray:
    named = {label: np.isin(sectors, label) for label in sectors}
    if manufacturing is not None:
        inside = np.isin(sectors, manufacturing)
        named = {MANUFACTURING: inside, OTHERS: ~inside} | named
    chosen = np.full(len(sectors), not change.sectors)
    for name in change.sectors:
        name = OTHERS if name.casefold().replace("-", "_").replace(" ", "_") == OTHERS else name
        if name.casefold() in {MANUFACTURING, OTHERS} - set(map(str.casefold, named)):
            raise InputError(
                f"{change.where}: cannot tell which industries are manufacturing. Name them with "
                "--manufacturing, or list the industries in the scenario."
            )
        chosen |= named[choose("sector", name, named, change.where)]
    if change.stages:
        labels = [f"stage_{stage}" for stage in change.stages]
        if not set(labels) <= set(sectors):
            count = sum(label.startswith("stage_") for label in sectors)
            cure = f"Choose from 1 to {count}." if count else "A table has none: select by sector and use."
            raise InputError(f"{change.where}: there is no stage {max(change.stages)}. {cure}")
        chosen &= np.isin(sectors, labels)
    if not chosen.any():
        raise InputError(f"{change.where} selects no sector. Only manufacturing has stages.")
    return chosen
