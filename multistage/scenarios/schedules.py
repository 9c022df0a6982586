"""Files of tariffs or export taxes: a rate for each exporter, importer and industry."""

import dataclasses
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from multistage.core.errors import InputError, choose, listing
from multistage.scenarios.selection import FLOWS, USES, Selector
from multistage.scenarios.values import schedule_slips
from multistage.tables.formats.side_files import Source, fraction_column, one_year, read_columns

_EXPORTER, _IMPORTER = ("exporter", "origin", "iso_o"), ("importer", "destination", "iso_d")
_RATE, _INDUSTRY = ("rate", "tariff", "tariff_rate"), ("industry", "sector")
_SCOPE = ("industry", "stage", "use", "flow")  # a file without one of these columns means all


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """The lines of such a file, indexed by line number."""

    lines: pd.DataFrame
    name: str
    checksum: str | None
    notes: list[str]
    warnings: list[str]

    def rates(self, selector: Selector) -> np.ndarray:
        """The rates [industry, flow, source, destination], and NaN where no line gives one."""
        lines, count = self.lines, len(selector.countries)
        sellers, buyers = (
            self._masks([side], lambda row, where: selector.places(row, where))
            for side in ("exporter", "importer")
        )
        scope = [column for column in _SCOPE if column in lines]
        flows = self._masks(
            scope, lambda row, where: _flows(dict(zip(scope, row, strict=True)), selector, where)
        )
        line = np.arange(len(lines))
        cell = np.zeros_like(line)
        for keys, masks in (sellers, buyers, flows):  # a line that names a group stands for many cells
            line, cell = _expand(line, cell, keys, masks)
        pair, flow = np.divmod(cell, flows[1].shape[1])
        rate, abroad = lines["rate"].to_numpy(), pair // count != pair % count
        at_home = (np.bincount(line[abroad], minlength=len(lines)) == 0) & (rate != 0)
        if at_home.any():
            first = lines.iloc[at_home.argmax()]
            raise InputError(
                f"{self.name}, line {first.name} taxes the home sales of {first['exporter']} at "
                f"{first['rate']:g}. Only foreign sales can be taxed: set such rates to zero, or delete "
                f"their lines ({at_home.sum():,} in all)."
            )
        line, cell = line[abroad], (flow * count**2 + pair)[abroad]
        found = np.full(flows[1].shape[1] * count**2, np.nan)
        found[cell] = rate[line]
        if (differs := np.abs(found[cell] - rate[line]) > 1e-12).any():
            rivals = line[cell == cell[differs.argmax()]]
            one, other = sorted([rivals[rate[rivals].argmin()], rivals[rate[rivals].argmax()]])
            raise InputError(
                f"{self.name}, lines {lines.index[one]} and {lines.index[other]} give the same sales from "
                f"{lines['exporter'].iloc[other]} to {lines['importer'].iloc[other]} two rates, "
                f"{rate[one]:g} and {rate[other]:g}. Keep one, or average finer products first."
            )
        return found.reshape(len(selector.industries), -1, count, count)

    def _masks(
        self, columns: list[str], select: Callable[[list[str], str], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which of the distinct rows of ``columns`` each line has, and what each of those selects."""
        keys = self.lines.groupby(columns or np.zeros(len(self.lines)), sort=False).ngroup().to_numpy()
        distinct = self.lines[columns].iloc[np.unique(keys, return_index=True)[1]]
        masks, failures = [], {}
        for line, row in zip(distinct.index, distinct.to_numpy().tolist(), strict=True):
            try:
                masks.append(select(row, f"{self.name}, line {line}").ravel())
            except InputError as error:
                failures[" ".join(row)] = error
        if failures:
            first, *others = failures
            raise InputError(f"{failures[first]}{f' Also refused: {listing(others)}.' if others else ''}")
        return keys, np.array(masks)


def _flows(row: dict[str, str], selector: Selector, where: str) -> np.ndarray:
    sectors = [row["industry"]] if "industry" in row else []
    stages = [int(choose("stage", row["stage"], "123456789", where))] if row.get("stage") else []
    uses = [choose("use", row["use"], USES, where)] if row.get("use") else []
    found = selector.flows(sectors, stages, uses, where)
    if row.get("flow"):
        flows = USES if selector.staged is None else FLOWS
        found = found & np.isin(flows, choose("flow", row["flow"], flows, where))
    return found


def _expand(line: np.ndarray, cell: np.ndarray, keys: np.ndarray, masks: np.ndarray) -> tuple[Any, Any]:
    """Each line once for every place that its mask selects, with that place as one more digit of ``cell``."""
    sizes = masks.sum(axis=1)
    times, starts = sizes[keys[line]], (sizes.cumsum() - sizes)[keys[line]]
    places = np.nonzero(masks)[1][np.repeat(starts - times.cumsum() + times, times) + np.arange(times.sum())]
    return np.repeat(line, times), np.repeat(cell, times) * masks.shape[1] + places


def read_schedule(source: Source, year: int | None = None) -> Schedule:
    """Read a file or DataFrame. One that holds several years needs ``year``."""
    file = read_columns(source, _EXPORTER, _IMPORTER, _RATE, optional=[_INDUSTRY, *_SCOPE[1:]])
    lines, name = file.frame, os.path.basename(file.name)
    if year is not None:
        if "year" not in lines:
            raise InputError(f"{name} has no column of years. Remove year from the scenario's entry.")
        lines = one_year(lines, name, year)
    elif "year" in lines and lines["year"].nunique() > 1:
        raise InputError(
            f"{name} holds several years. Keep one, or name the file in a scenario's entry with the year "
            "beside it, as in year = 2019."
        )
    rate = fraction_column(lines["rate"], name)
    if (lacking := rate.isna()).any():
        raise InputError(f"{name}, line {lacking.idxmax()} has no rate. Fill it in, or delete the line.")
    if "industry" in lines and (lacking := lines["industry"] == "").any():
        raise InputError(f"{name}, line {lacking.idxmax()} has no industry. Fill it in, or delete the line.")
    if (low := rate <= -1).any():
        raise InputError(
            f"{name}, line {low.idxmax()}: a rate must be above -1, but is {rate[low].iloc[0]:g}. "
            "Give rates as fractions: -0.05 for a subsidy of 5%."
        )
    notes, warnings = schedule_slips(rate[~lines["rate"].str.endswith("%")], name)
    kept = [column for column in ("exporter", "importer", *_SCOPE) if column in lines]
    if "industry" not in lines and (unread := [c for c in lines if c and c not in (*kept, "rate", "year")]):
        warnings.append(
            f"{name} has no column industry, so each line holds for all industries. If one of its other "
            f"columns ({listing(unread)}) gives the industry, rename it; if not, delete them."
        )
    return Schedule(lines[kept].assign(rate=rate), name, file.checksum, [*file.notes, *notes], warnings)
