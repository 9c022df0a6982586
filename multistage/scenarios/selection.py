"""From the names in a scenario to the countries, industries and flows of a model."""

import dataclasses
import functools
import re
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from multistage.core.errors import InputError, listing, unknown
from multistage.scenarios.groups import GROUPS, CountryGroup, usual_group
from multistage.tables.classifications import industry_names
from multistage.tables.geography.countries import REST, is_country, standard_code
from multistage.tables.table import WorldTable

USES = ("inputs", "final")
FLOWS = ("stage_1", *USES)
MANUFACTURING, OTHERS = "manufacturing", "non_manufacturing"


@dataclasses.dataclass(frozen=True, eq=False)
class Selector:
    """A model's labels. Its methods turn names into masks; no names at all select everything.

    With ``staged`` [industry], true where an industry has two stages, the flows are ``FLOWS``. Without it
    they are ``USES``, and a stage ``n`` is the industry labelled ``stage_n``, if there is one.
    """

    countries: Sequence[str]
    industries: Sequence[str]
    manufacturing: Sequence[str] | None = None
    year: int | None = None
    members: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)  # of merged regions
    staged: np.ndarray | None = None
    groups: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)  # the user's
    # What the selections so far took for granted. Each copy starts afresh.
    notes: list[str] = dataclasses.field(default_factory=list, init=False)

    @classmethod
    def of(cls, table: WorldTable, staged: np.ndarray | None = None) -> Self:
        """The labels of a table."""
        staged = None if staged is None else np.asarray(staged, bool)
        return cls(table.countries, table.industries, table.manufacturing, table.year, table.members, staged)

    def places(self, names: Sequence[str], where: str, inside: tuple[str, ...] = ()) -> np.ndarray:
        """A mask [country]. ``inside`` holds the user's groups whose members are being looked up."""
        found = np.full(len(self.countries), not names)
        for name in names:
            found |= self._place(name, where, inside)
        return found

    def _place(self, name: str, where: str, inside: tuple[str, ...]) -> np.ndarray:
        for group, parts in self.groups.items():
            if group.casefold() == name.casefold() and group not in inside:
                return self.places(parts, where, (*inside, group))
        code = standard_code(name)
        for labels, wanted in ((self.countries, name), (self._codes, code)):
            if wanted in labels:
                return np.arange(len(labels)) == list(labels).index(wanted)
        if usual := usual_group(name, self.year):
            return self._group(usual, where)
        if not is_country(code):
            raise unknown("country or group", name, [*self.groups, *self.countries, *GROUPS], where)
        holders = [label for label, parts in zip(self.countries, self._parts, strict=True) if code in parts]
        cure = f"It is part of {holders[0]}." if holders else f"Choose from {listing(self.countries, 12)}."
        raise InputError(f"{where}: Unknown country {name!r}: the table does not show it by itself. {cure}")

    @functools.cached_property
    def _codes(self) -> list[str]:
        return [standard_code(label) for label in self.countries]

    @functools.cached_property
    def _parts(self) -> list[set[str]]:
        """The countries in each region. One that bears a group's name, as EU28, holds that group."""
        found = []
        for label in self.countries:
            group = usual_group(label, self.year)
            parts = self.members.get(label) or (group.members if group else [label])
            found.append({standard_code(part) for part in parts})
        return found

    def _group(self, group: CountryGroup, where: str) -> np.ndarray:
        found = np.array([parts <= group.members for parts in self._parts])
        shown = [parts for parts, whole in zip(self._parts, found, strict=True) if whole]
        if not shown:
            raise InputError(
                f"{where}: the table shows no member of {group.title} by itself. "
                f"Choose from {listing(self.countries, 12)}."
            )
        note = f"{group.title} stands for {', '.join(np.array(self.countries)[found])}."
        if absent := sorted(group.members.difference(*shown)):
            hidden = ", or inside a larger region" if self.members or REST in self._codes else ""
            note += f" Left out, as absent from the table{hidden}: {', '.join(absent)}."
        self._note(note)
        return found

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def sectors(self, names: Sequence[str], where: str) -> np.ndarray:
        """A mask [industry], from codes, names, ``manufacturing`` and ``non_manufacturing``."""
        found = np.full(len(self.industries), not names)
        for name in names:
            found |= self._sector(name, where)
        return found

    def _sector(self, name: str, where: str) -> np.ndarray:
        if name in self.industries:
            return np.isin(self.industries, name)
        if (found := self._spellings.get(_spelled(name))) is not None:
            return found
        if _spelled(name) in map(_spelled, (MANUFACTURING, OTHERS)):
            raise InputError(
                f"{where}: cannot tell which industries are manufacturing. Name them with "
                "--manufacturing, or list the industries."
            )
        names = industry_names(self)
        if alike := [
            f"{k} ({v})" for k, v in names.items() if len(name) > 3 and _spelled(name) in _spelled(v)
        ]:
            raise InputError(f"{where}: Unknown industry {name!r}. Did you mean {' or '.join(alike[:4])}?")
        broad = (MANUFACTURING, OTHERS) if self.manufacturing else ()
        raise unknown("industry", name, [*broad, *self.industries, *names.values()], where)

    @functools.cached_property
    def _spellings(self) -> dict[str, np.ndarray]:
        found = {_spelled(v): np.isin(self.industries, k) for k, v in industry_names(self).items()}
        if self.manufacturing is not None:
            inside = np.isin(self.industries, self.manufacturing)
            found |= {_spelled(MANUFACTURING): inside, _spelled(OTHERS): ~inside}
        keys = [_spelled(label) for label in self.industries]
        return found | {key: np.isin(keys, key) for key in keys if keys.count(key) == 1}

    def stages(self, sectors: Sequence[str], stages: Sequence[int], where: str) -> np.ndarray:
        """A mask [industry, stage]. Without ``staged`` the stage axis has length one."""
        chosen = self.sectors(sectors, where)
        if not chosen.any():
            raise InputError(f"{where} selects no industry: the table has none in {listing(sectors)}.")
        if self.staged is None:
            return (self._labelled_stages(chosen, stages, where) if stages else chosen)[:, None]
        if stages:
            chosen = self._with_two_stages(chosen, self.staged, stages, bool(sectors), where)
        return np.outer(chosen, np.isin([1, 2], stages or [1, 2]))

    def _labelled_stages(self, chosen: np.ndarray, stages: Sequence[int], where: str) -> np.ndarray:
        labels = [f"stage_{stage}" for stage in stages]
        if not set(labels) <= set(self.industries):
            count = sum(label.startswith("stage_") for label in self.industries)
            cure = f"Choose from 1 to {count}." if count else "This model has none: select by sector and use."
            raise InputError(f"{where}: there is no stage {max(stages)}. {cure}")
        if not (chosen := chosen & np.isin(self.industries, labels)).any():
            raise InputError(f"{where} selects no sector. Only manufacturing has stages.")
        return chosen

    def _with_two_stages(
        self, chosen: np.ndarray, staged: np.ndarray, stages: Sequence[int], named: bool, where: str
    ) -> np.ndarray:
        if max(stages) > 2:
            raise InputError(f"{where}: there is no stage {max(stages)}. Choose 1 or 2.")
        single = listing(np.array(self.industries)[chosen & ~staged])
        if not (chosen & staged).any():
            raise InputError(
                f"{where} selects by stage, but none of its industries has two stages ({single}). Select by "
                "use instead, or give them stages with --sequential."
            )
        if named and single:
            self._note(f"{where} selects by stage, and so leaves out industries with one stage: {single}.")
        return chosen & staged

    def flows(
        self, sectors: Sequence[str], stages: Sequence[int], uses: Sequence[str], where: str
    ) -> np.ndarray:
        """A mask [industry, flow]. Stage 1 is an input, and stage 2 is sold for both uses."""
        by_stage, by_use = self.stages(sectors, stages, where), np.isin(USES, uses or USES)
        if self.staged is None:
            return by_stage & by_use
        if not (found := by_stage[:, [0, 1, 1]] & by_use[[0, 0, 1]]).any():
            raise InputError(f"{where} selects nothing: stage 1 is never a final good. Remove stage or use.")
        return found


def _spelled(name: str) -> str:
    """The same in any letter case and punctuation, and with or without ISIC's "Manufacture of"."""
    folded = name.casefold().replace("&", "and")
    return re.sub(r"[\W_]", "", folded).removeprefix("manufactureof") or folded
