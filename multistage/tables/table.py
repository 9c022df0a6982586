"""The world input-output table."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from multistage.checks import labels, numbers
from multistage.errors import InputError, choose, listing
from multistage.tables.countries import find_country
from multistage.tables.industries import recognise_manufacturing, select_industries


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WorldTable:
    """Sales of every country's industries to every industry and final use, in one currency.

    Output is the row sum, and value added is output less inputs, so the accounts always balance.

    Attributes:
        countries: Labels, as the source spells them.
        industries: Labels, the same for every country.
        intermediate: [source, industry, destination, using industry].
        final: [source, industry, destination, use]. The last axis may be left out when there is one use.
        uses: Labels of the final uses.
        manufacturing: The manufacturing industries. Left out, they are recognised from the labels, and
            stay ``None`` if the classification is not a known one.
        members: For each region that merges countries, the labels of those countries.
        name: Where the table came from.
        checksum: SHA-256 of the file that it was read from, if any.
        notes: What a user should know about the table and how it was read.
    """

    countries: Sequence[str]
    industries: Sequence[str]
    intermediate: np.ndarray
    final: np.ndarray
    uses: Sequence[str] = ("FINAL",)
    manufacturing: Sequence[str] | None = None
    members: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)
    name: str = "table"
    checksum: str | None = None
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        countries, industries = labels("country", self.countries), labels("industry", self.industries)
        uses = labels("final use", self.uses)
        rows = (len(countries), len(industries))
        if not all(rows):
            raise InputError("A table needs at least one country and one industry.")
        clean = {
            "countries": countries,
            "industries": industries,
            "uses": uses,
            "intermediate": _block("intermediate", self.intermediate, rows, rows),
            "final": _block("final", self.final, rows, (len(countries), len(uses))),
            "manufacturing": recognise_manufacturing(industries)
            if self.manufacturing is None
            else select_industries(self.manufacturing, industries),
            "members": {region: tuple(parts) for region, parts in self.members.items()},
            "notes": tuple(self.notes),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @property
    def output(self) -> np.ndarray:
        """Gross output [country, industry]."""
        return self.intermediate.sum(axis=(2, 3)) + self.final.sum(axis=(2, 3))

    @property
    def value_added(self) -> np.ndarray:
        """Output less inputs [country, industry]. It includes taxes on products and transport margins."""
        return self.output - self.intermediate.sum(axis=(0, 1))

    def aggregate(
        self,
        *,
        countries: Mapping[str, Sequence[str]] | None = None,
        industries: Mapping[str, Sequence[str]] | None = None,
    ) -> "WorldTable":
        """Merge countries, industries or both. Those that are not named stay as they are.

        Each argument maps a new label to its parts, as in ``{"Benelux": ["BEL", "NLD", "LUX"]}``. A group
        takes the place of its first part. A group that bears an existing label includes that label, so
        ``{"ROW": ["CYP"]}`` moves Cyprus into the rest of the world.
        """
        regions = _groups("country", self.countries, countries or {})
        sectors = _groups("industry", self.industries, industries or {})
        manufacturing = None
        if self.manufacturing is not None:
            inside = {new: {old in self.manufacturing for old in parts} for new, parts in sectors.items()}
            if all(len(kinds) == 1 for kinds in inside.values()):
                manufacturing = [new for new, kinds in inside.items() if kinds == {True}]
        intermediate, final = self.intermediate, self.final
        for groups, old, axis in ((sectors, self.industries, 1), (regions, self.countries, 0)):
            if list(groups.values()) != [[label] for label in old]:
                merge = np.array([[label in parts for label in old] for parts in groups.values()], float)
                intermediate = _merge(merge, intermediate, axis, axis + 2)
                final = _merge(merge, final, 1) if axis else _merge(merge, final, 0, 2)
        members = {
            new: [member for part in parts for member in self.members.get(part, [part])]
            for new, parts in regions.items()
        }
        merged = dataclasses.replace(
            self,
            countries=list(regions),
            industries=list(sectors),
            intermediate=intermediate,
            final=final,
            manufacturing=manufacturing,
            members={new: parts for new, parts in members.items() if parts != [new]},
        )
        if industries and manufacturing is None:  # the new labels are the user's, not a classification
            object.__setattr__(merged, "manufacturing", None)
        return merged

    def __repr__(self) -> str:
        manufacturing = listing(self.manufacturing) if self.manufacturing else "not recognised"
        lines = [
            f"WorldTable {self.name}: {len(self.countries)} countries × {len(self.industries)} industries",
            f"  countries      {listing(self.countries)}",
            f"  industries     {listing(self.industries)}",
            f"  manufacturing  {manufacturing}",
        ]
        return "\n".join([*lines, *(f"  note: {note}" for note in self.notes)])


def _block(name: str, values: np.ndarray, rows: tuple[int, int], columns: tuple[int, int]) -> np.ndarray:
    """A checked four-axis array, from itself or from the matrix that a spreadsheet would show."""
    array = numbers(name, values)
    shape = (*rows, *columns)
    matrix = (rows[0] * rows[1], columns[0] * columns[1])
    if array.shape not in (shape, matrix) and (*array.shape, 1) != shape:
        raise InputError(f"{name} has shape {array.shape}, but the labels call for {shape} or {matrix}.")
    return array.reshape(shape)


def _merge(matrix: np.ndarray, array: np.ndarray, *axes: int) -> np.ndarray:
    for axis in axes:
        array = np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)
    return array


def _groups(kind: str, old: Sequence[str], wanted: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Every new label with its parts, in the order of the first parts."""
    home: dict[str, str] = {}
    for new, parts in wanted.items():
        if isinstance(parts, str) or not len(parts):
            raise InputError(f"The group {new!r} must be a list of {kind} labels, not {parts!r}.")
        for part in [*parts, *([new] if new in old else [])]:
            label = find_country(part, old) if kind == "country" else choose(kind, part, old)
            if home.setdefault(label, new) != new:
                raise InputError(f"The {kind} {label!r} is in both {home[label]!r} and {new!r}. Keep one.")
    groups: dict[str, list[str]] = {}
    for label in old:
        groups.setdefault(home.get(label, label), []).append(label)
    return groups
