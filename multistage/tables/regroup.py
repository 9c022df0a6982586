"""Merging and selecting a table's countries and industries."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from multistage.core.errors import InputError, choose
from multistage.tables.flows import WorldFlows
from multistage.tables.formats.side_files import Source
from multistage.tables.geography.countries import REST, find_country, standard_code
from multistage.tables.mapping import read_mapping

Groups: TypeAlias = Mapping[str, Sequence[str]] | Source
Table = TypeVar("Table", bound=WorldFlows)


def aggregate(
    table: Table, countries: Groups | None, industries: Groups | None, last: Sequence[str] = ()
) -> Table:
    """See ``WorldTable.aggregate``. The groups in ``last`` come after the others."""
    notes = list(table.notes)
    regions = group_labels("country", table.countries, countries, notes, table.year)
    sectors = group_labels("industry", table.industries, industries, notes, table.year)
    regions, sectors = (dict(sorted(x.items(), key=lambda item: item[0] in last)) for x in (regions, sectors))
    manufacturing = None
    if table.manufacturing is not None:
        inside = {new: {old in table.manufacturing for old in parts} for new, parts in sectors.items()}
        if all(len(kinds) == 1 for kinds in inside.values()):
            manufacturing = [new for new, kinds in inside.items() if kinds == {True}]
    intermediate, final, stated = table.intermediate, table.final, table._stated_output
    for groups, old, axis in ((sectors, table.industries, 1), (regions, table.countries, 0)):
        if list(groups.values()) != [[label] for label in old]:
            merge = np.array([[label in parts for label in old] for parts in groups.values()], float)
            intermediate = _merge(merge, intermediate, axis, axis + 2)
            final = _merge(merge, final, 1) if axis else _merge(merge, final, 0, 2)
            stated = None if stated is None else _merge(merge, stated, axis)
    members = {
        new: [member for part in parts for member in table.members.get(part, [part])]
        for new, parts in regions.items()
    }
    merged = dataclasses.replace(
        table,
        countries=list(regions),
        industries=list(sectors),
        intermediate=intermediate,
        final=final,
        manufacturing=manufacturing,
        members={new: parts for new, parts in members.items() if parts != [new]},
        notes=notes,
        _stated_output=stated,
    )
    # New labels are the user's, not a classification, unless one of them says "manufacturing".
    named = [label.lower() for label in merged.manufacturing or ()] == ["manufacturing"]
    return merged._with(manufacturing=None) if manufacturing is None and not named else merged


def select(
    table: Table, countries: str | Sequence[str] | None, industries: str | Sequence[str] | None, drop: bool
) -> Table:
    """See ``WorldTable.select``."""
    regions, sectors = (
        _kept("country", countries, table.countries),
        _kept("industry", industries, table.industries),
    )
    if drop:
        smaller = table._keeping(countries=regions, industries=sectors)
        share = 1 - smaller.output.sum() / (table.output.sum() or 1)
        note = (
            f"{share:.1%} of all sales were dropped with the countries or industries that were not selected."
        )
        return smaller._with(notes=(*table.notes, note))
    rest = next((label for label in table.countries if standard_code(label) == REST), REST)
    outside = [label for label in table.countries if label not in regions]
    others: dict[str, list[str]] = {}
    for label in table.industries:
        if label not in sectors:
            group = "other_manufacturing" if label in (table.manufacturing or ()) else "other"
            others.setdefault(group, []).append(label)
    return aggregate(
        table, {rest: outside} if outside else None, others, [rest] * bool(outside) + list(others)
    )


def _find(kind: str, name: str, labels: Sequence[str]) -> str:
    return find_country(name, labels) if kind == "country" else choose(kind, name, labels)


def _kept(kind: str, names: str | Sequence[str] | None, labels: Sequence[str]) -> list[str]:
    if names is None:
        return list(labels)
    if isinstance(names, str):
        names = [names] if names in labels else [name for name in names.split(",") if name.strip()]
    if not (found := {_find(kind, name, labels) for name in names}):
        raise InputError(f"The selection names no {kind}. Name at least one.")
    return [label for label in labels if label in found]


def _merge(matrix: np.ndarray, array: np.ndarray, *axes: int) -> np.ndarray:
    for axis in axes:
        array = np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)
    return array


def group_labels(
    kind: str, old: Sequence[str], wanted: Groups | None, notes: list[str], year: int | None = None
) -> dict[str, list[str]]:
    """Every new label with its parts, in the order of the first parts."""
    if wanted is not None and not isinstance(wanted, Mapping):
        wanted = read_mapping(wanted, kind, old, notes, year)
    home: dict[str, str] = {}
    for new, parts in (wanted or {}).items():
        if isinstance(parts, str) or not len(parts):
            raise InputError(f"The group {new!r} must be a list of {kind} labels, not {parts!r}.")
        for part in [*parts, *([new] if new in old else [])]:
            label = part if part == "*" else _find(kind, part, old)
            if home.setdefault(label, new) != new:
                raise InputError(f"The {kind} {label!r} is in both {home[label]!r} and {new!r}. Keep one.")
    groups: dict[str, list[str]] = {}
    for label in old:
        groups.setdefault(home.get(label, home.get("*", label)), []).append(label)
    return groups
