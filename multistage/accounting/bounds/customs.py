"""Customs shares: where the imported inputs in a producer's sales to one market come from (equation 32)."""

import dataclasses
import functools
import os
from typing import NamedTuple

import numpy as np
import pandas as pd

from multistage.accounting.bounds.links import Links
from multistage.core.checks import numbers
from multistage.core.errors import InputError, choose, listing
from multistage.scenarios.shocks import USES
from multistage.tables.text import PathLike, read_text

REQUIRED = ("country", "destination", "source", "share")
OPTIONAL = ("industry", "use", "source_industry", "slack")
_ROUNDING = 0.02  # by which published shares may sum to more than their total


class Rules(NamedTuple):
    """The shares that concern one producer, one entry each."""

    line: np.ndarray
    market: np.ndarray  # twice the destination, plus one for final goods
    source: np.ndarray  # a row of `Customs.sources`
    share: np.ndarray
    slack: np.ndarray

    def where(self, chosen: np.ndarray) -> "Rules":
        """Some of the rules."""
        return Rules(*(column[chosen] for column in self))


@dataclasses.dataclass(frozen=True)
class Customs:
    """A customs file, matched to a table."""

    name: str
    checksum: str | None
    sources: np.ndarray  # the sets of suppliers that it names [source, supplier]
    rules: dict[int, Rules]  # by producer
    notes: list[str]


def markets(links: Links) -> np.ndarray:
    """Each use's market [use]. Customs do not see which industry buys an input."""
    return 2 * links.destination + links.is_final


def lines(numbers: np.ndarray) -> str:
    """``line 2`` or ``lines 2, 5``."""
    distinct = np.unique(numbers)
    return f"line{'s' * (len(distinct) > 1)} {listing(distinct, 12)}"


def read_customs(source: PathLike | pd.DataFrame, links: Links, slack: float) -> Customs:
    """Read the shares from a CSV file, or from a DataFrame with its columns; docs/bounds.md lists them."""
    slack = float(numbers("slack", slack, (), at_least=0, at_most=1))
    frame, name, checksum = _cells(source)
    count = len(links.table.industries)
    country, industries = functools.cache(links.find), functools.cache(links.industries)
    sets: dict[tuple[int, bytes], int] = {}
    sources, found = [], {}  # type: list[np.ndarray], dict[tuple[int, int, int], tuple[int, float, float]]
    for line, row in zip(frame.index, frame.itertuples(index=False), strict=True):
        try:
            if blank := [column for column in REQUIRED if not getattr(row, column)]:
                raise InputError(f"The {blank[0]} is missing. Fill it in, or delete the line.")
            maker, buyer, seller = country(row.country), country(row.destination), country(row.source)
            if seller == maker:
                raise InputError(
                    f"The source is {row.country} itself, but shares are of imported inputs. Delete the line."
                )
            supplied = industries(row.source_industry or "all")
            if (number := sets.setdefault((seller, supplied.tobytes()), len(sets))) == len(sources):
                sources.append((links.country == seller) & np.tile(supplied, len(links.table.countries)))
            values = (
                line,
                _fraction("share", row.share),
                _fraction("slack", row.slack) if row.slack else slack,
            )
            use = choose("use", row.use or "both", [*USES, "both"])
            for producer in maker * count + np.flatnonzero(industries(row.industry or "all")):
                for market in (2 * buyer + n for n, kind in enumerate(USES) if use in (kind, "both")):
                    if (earlier := found.setdefault((int(producer), market, number), values)) is not values:
                        raise InputError(f"Line {earlier[0]} already gives this share. Keep one of them.")
        except InputError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
    keys, entries = np.array(list(found)), np.array(list(found.values()))
    every = Rules(entries[:, 0].astype(int), keys[:, 1], keys[:, 2], entries[:, 1], entries[:, 2])
    rules = {int(producer): every.where(keys[:, 0] == producer) for producer in np.unique(keys[:, 0])}
    return _matched(Customs(name, checksum, np.array(sources), rules, []), links)


def _cells(source: PathLike | pd.DataFrame) -> tuple[pd.DataFrame, str, str | None]:
    """Trimmed text under every known heading, by line number."""
    if isinstance(source, pd.DataFrame):
        frame, name, checksum = source.astype(object).where(source.notna(), ""), "customs", None
        frame.index = pd.RangeIndex(2, len(frame) + 2)  # as in the file that it would make
    elif isinstance(source, str | os.PathLike):
        file = read_text(source)
        frame, name, checksum = file.frame(), file.name, file.checksum
    else:
        raise InputError(f"Customs shares are a CSV file or a DataFrame, not a {type(source).__name__}.")
    if frame.empty:
        raise InputError(f"{name} has no rows under its header.")
    frame = frame.map(lambda cell: str(cell).strip())
    frame = frame.loc[:, [bool(str(heading)) or any(cells) for heading, cells in frame.items()]]
    # A misspelt optional heading would silently widen a rule, so no heading is ignored.
    known = [*REQUIRED, *OPTIONAL, "note"]
    headings = ["_".join(str(heading).replace("-", " ").split()) for heading in frame]
    frame.columns = pd.Index([choose("column", heading, known, name) for heading in headings])
    if frame.columns.has_duplicates:
        raise InputError(
            f"{name} has the column {frame.columns[frame.columns.duplicated()][0]!r} twice. Keep one."
        )
    if missing := [column for column in REQUIRED if column not in frame]:
        raise InputError(f"{name} has no column {listing(missing)}. It needs {listing(REQUIRED)}.")
    return frame.reindex(columns=known, fill_value=""), name, checksum


def _fraction(column: str, text: str) -> float:
    """No fraction has thousands, so a comma can only be a decimal one."""
    try:
        value = float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = np.nan
    if not 0 <= value <= 1:
        raise InputError(f"The {column} {text!r} is not a number from 0 to 1. Write 0.47 or 47%.")
    return value


def _matched(customs: Customs, links: Links) -> Customs:
    """Without the rules on sales that the table lacks, and with notes on what the table does not bear out."""
    kept, unsupplied = {}, []
    for producer, rules in customs.rules.items():
        for market in np.unique(rules.market):
            _check_sums(customs, rules.where(rules.market == market))
        rules = rules.where(np.isin(rules.market, markets(links)[links.sales[producer] > 0]))
        if len(rules.line):
            kept[producer] = rules
            absent = ~(customs.sources & (links.sales[:, producer] > 0)).any(axis=1)
            unsupplied += list(rules.line[absent[rules.source] & (rules.share > rules.slack)])
    every = {line for rules in customs.rules.values() for line in rules.line}
    notes = []
    if unused := every.difference(*(rules.line for rules in kept.values())):
        notes.append(
            f"{customs.name}, {lines(np.array(list(unused)))}: no effect, as the table has no such sales."
        )
    if unsupplied:
        notes.append(
            f"{customs.name}, {lines(np.array(unsupplied))}: the table has no inputs from that source, so "
            "the share can hold only if those sales use no imports. Check the lines, or widen their slack."
        )
    return dataclasses.replace(customs, rules=kept, notes=notes)


def _check_sums(customs: Customs, rules: Rules) -> None:
    """Shares that contradict each other would pass equation 33 by using no imports, so they are refused."""
    sets = customs.sources[rules.source]
    sizes, holder = sets.sum(axis=1), np.full(sets.shape[1], -1)
    for n in [*np.argsort(sizes), -1]:  # the sets are nested, and the last is all imports
        inside = np.unique(holder[sets[n]] if n >= 0 else holder)
        inside = inside[inside >= 0]
        total, limit = rules.share[inside].sum(), rules.share[n] if n >= 0 else 1
        least, most = (rules.share - rules.slack).clip(0)[inside].sum(), limit + rules.slack[n] * (n >= 0)
        if total > limit + _ROUNDING or least > most + 1e-9:
            whole = f"their total on line {rules.line[n]}, {limit:g}" if n >= 0 else "one"
            raise InputError(
                f"{customs.name}, {lines(rules.line[inside])}: the shares sum to {total:.4g}, which is more "
                f"than {whole}. Each is a share of all the imported inputs in those sales."
            )
        holder[sets[n]] = n
