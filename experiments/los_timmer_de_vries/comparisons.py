"""Comparisons across tables: the same chains in two of them, slopes, and year effects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from experiments.los_timmer_de_vries.accounts import Accounts
from multistage.accounting.regions import OTHER
from multistage.accounting.trends import slope_through_origin, year_effects
from multistage.core.errors import listing
from multistage.tables.geography.countries import standard_code

MEASURES = ("foreign", "regional", "global")

_SAME = 1e-12  # a change of share below this is rounding
_COLUMNS = {
    "pairs": ["country", "industry", "region", "measure", "first", "last"],
    "slopes": ["measure", "chains", "rose", "slope", "std_error", "p_value"],
    "trends": ["measure", "table", "effect", "std_error", "lower", "upper", "clustered_std_error", "chains"],
}


def compare(accounts: Mapping[str, Accounts], pair: tuple[str, str]) -> tuple[dict[str, Any], list[str]]:
    """The frames ``pairs``, ``slopes`` and ``trends``, which are empty for one table, and notes."""
    rows: dict[str, list[list[Any]]] = {name: [] for name in _COLUMNS}
    notes = []
    if len({frozenset(one.industries) for one in accounts.values()}) > 1:
        notes.append(
            "The tables are not compared, because their industries differ. Merge them to one "
            "classification (WorldTable.aggregate)."
        )
    elif len(accounts) > 1:
        if len({frozenset(map(standard_code, one.countries)) for one in accounts.values()}) > 1:
            notes.append(
                "The tables' countries differ, which by itself moves shares from regional to global."
            )
        panel = _panel(accounts)
        for measure in MEASURES:
            chains = panel if measure == "foreign" else panel[panel["region"] != OTHER]
            chains = chains.rename(columns={f"{measure}_share": "share"})
            pairs = _pairs(chains, pair)
            rows["pairs"] += [[*chain, measure, first, last] for chain, first, last in pairs.itertuples()]
            rows["slopes"] += [[measure, *row] for row in _slope(*pairs.to_numpy(float).T)]
            rows["trends"] += [[measure, *row] for row in _trend(chains, list(accounts))]
            if measure == "foreign":
                notes += _outliers(pairs)
        for name in ("slopes", "trends"):
            if missing := [measure for measure in MEASURES if all(row[0] != measure for row in rows[name])]:
                notes.append(f"Too few chains, or none in a region, for {name} in {listing(missing)} shares.")
    return {name: pd.DataFrame(rows[name], columns=columns) for name, columns in _COLUMNS.items()}, notes


def no_comparisons() -> dict[str, pd.DataFrame]:
    """The same frames for one table."""
    return {name: pd.DataFrame([], columns=columns) for name, columns in _COLUMNS.items()}


def one_spelling(countries: pd.Series) -> pd.Series:
    """Each country as it is first spelt: ROM in one release is ROU in the next."""
    first: dict[str, str] = {}
    return countries.map({name: first.setdefault(standard_code(name), name) for name in countries.unique()})


def _panel(accounts: Mapping[str, Accounts]) -> pd.DataFrame:
    chains = pd.concat([one.frames["chains"] for one in accounts.values()], ignore_index=True)
    return chains.assign(country=one_spelling(chains["country"]))[chains["in_sample"]]


def _pairs(chains: pd.DataFrame, pair: tuple[str, str]) -> pd.DataFrame:
    shares = chains.set_index(["country", "industry", "region"])
    return pd.concat([shares.loc[shares["table"] == label, "share"] for label in pair], axis=1, join="inner")


def _slope(first: np.ndarray, last: np.ndarray) -> list[list[Any]]:
    if (estimate := slope_through_origin(first, last)) is None:
        return []
    slope, error = estimate.value[0], estimate.std_error[0]
    # Identical tables give a slope of one and no error, both up to rounding.
    p_value = 2 * special.stdtr(estimate.freedom, -abs(slope - 1) / max(error, _SAME))
    return [[len(first), int((last > first + _SAME).sum()), slope, error, p_value]]


def _outliers(pairs: pd.DataFrame) -> list[str]:
    """Negative value added can push a share far above one, and the unweighted slope with it."""
    odd = ((pairs < -_SAME) | (pairs > 1 + _SAME)).any(axis=1)
    if not odd.any():
        return []
    names = [f"{country}_{industry}" for country, industry, _ in pairs.index[odd]]
    rest = "".join(f" Without them it is {row[2]:.3f}." for row in _slope(*pairs[~odd].to_numpy(float).T))
    return [f"The slope includes chains with a foreign share outside 0 to 100%: {listing(names, 4)}.{rest}"]


def _trend(chains: pd.DataFrame, tables: list[str]) -> list[list[Any]]:
    years = pd.Index(tables).get_indexer(chains["table"])
    counts = np.bincount(years, minlength=len(tables))
    if not counts.all():
        return []
    controls = [pd.factorize(chains[name])[0] for name in ("country", "industry")]
    estimate = year_effects(chains["share"].to_numpy(), chains["final_output"].to_numpy(), years, controls)
    if estimate is None:
        return []
    later = np.column_stack([*estimate[:2], *estimate.interval(), estimate.clustered_std_error])
    effects = np.vstack([np.zeros(5), later])
    return [[label, *row, count] for label, row, count in zip(tables, effects, counts, strict=True)]
