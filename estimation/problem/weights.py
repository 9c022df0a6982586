"""How much each moment counts in the objective."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimation.problem.targets import FLOWS, Targets
from multistage.core.checks import numbers
from multistage.core.errors import InputError, choose, listing
from multistage.tables.formats.side_files import read_columns
from multistage.tables.geography.countries import find_country
from multistage.tables.geography.distances import CountryData

SCHEMES = ("identity", "flow", "trade", "two-step")


def moment_weights(
    targets: Targets,
    countries: Sequence[str],
    weights: Any,
    home_shares: bool,
    year: int | None = None,
    poisson: bool = False,
) -> CountryData:
    """Weights [flow, source, destination] that average one over the moments, and are zero elsewhere.

    ``two-step`` gives those of its first step.
    """
    usable = (targets.flows > 0) & (home_shares | ~np.eye(len(countries), dtype=bool))
    scheme = weights.lower() if isinstance(weights, str) else None
    if poisson:
        usable = np.ones_like(usable)
        if scheme in ("trade", "two-step"):
            raise InputError(
                f"The Poisson objective already weighs each share by its trade, so it takes no {scheme} "
                "weights. Leave --weights out, or use --objective logs."
            )
    if scheme in ("identity", "two-step"):
        found = CountryData(np.ones(usable.shape), scheme)
    elif scheme == "flow":
        sizes = np.maximum(targets.flows, 0) if poisson else usable
        totals = sizes.sum(axis=(1, 2), keepdims=True)
        found = CountryData(1 / np.where(totals > 0, totals, 1), scheme)
    elif scheme == "trade":
        found = CountryData(targets.flows, scheme)
    elif isinstance(weights, Mapping):
        given = {choose("flow", flow, FLOWS): weight for flow, weight in weights.items()}
        by_flow = numbers("weights", [given.get(flow, 1) for flow in FLOWS], (3,), at_least=0)
        found = CountryData(
            by_flow[:, None, None], ",".join(f"{f}={w:g}" for f, w in zip(FLOWS, by_flow, strict=True))
        )
    elif isinstance(weights, pd.DataFrame | str | os.PathLike):
        if scheme and not os.path.exists(weights) and not os.path.splitext(scheme)[1]:
            choose("weighting scheme", scheme, SCHEMES)
        found = _from_rows(weights, countries, usable, year)
    else:
        found = CountryData(numbers("weights", weights, usable.shape, at_least=0), "array")
    values = np.where(usable, found.values, 0)
    if not values.any():
        raise InputError(
            "No import share is both positive and given a positive weight: there is nothing to fit."
        )
    return found._replace(values=values / values[values > 0].mean())


def efficient_weights(residuals: np.ndarray, log_shares: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Second-step weights: one over the variance that a moment's flow and fitted size predict.

    There is one observation of each moment, so its own squared residual would not do. All arguments are
    [flow, source, destination].
    """
    flow, source, destination = np.nonzero(used)
    foreign = source != destination
    design = np.column_stack([np.eye(3)[flow], ~foreign, log_shares[used] * foreign])
    squares = residuals[used] ** 2 + 1e-12
    # A gamma regression with a log link, by Fisher scoring.
    log_variance = np.full(len(squares), np.log(squares.mean()))
    for _ in range(50):
        step = design @ np.linalg.lstsq(design, squares * np.exp(-log_variance) - 1, rcond=None)[0]
        log_variance += step / max(1, np.abs(step).max())
    weights = np.zeros(used.shape)
    weights[used] = np.exp(-log_variance) / np.exp(-log_variance).mean()
    return weights


def _from_rows(source: Any, countries: Sequence[str], usable: np.ndarray, year: int | None) -> CountryData:
    columns = ("flow", "exporter", "importer", "weight")
    frame, name, checksum, notes = read_columns(
        source, *columns, blank=["weight"], numbers=["weight"], year=year
    )
    cells = [
        frame["flow"].map({x: FLOWS.index(choose("flow", x, FLOWS, name)) for x in frame["flow"].unique()})
    ]
    for end in (frame["exporter"], frame["importer"]):
        cells.append(end.map({x: countries.index(find_country(x, countries, name)) for x in end.unique()}))
    if (twice := pd.concat(cells, axis=1).duplicated()).any():
        raise InputError(f"{name}, line {twice.idxmax()}: this moment already has a weight. Keep one.")
    values = np.full(usable.shape, np.nan)
    values[tuple(cell.to_numpy(int) for cell in cells)] = frame["weight"]
    if (lacking := np.argwhere(usable & ~(values >= 0))).size:
        names = listing(f"{FLOWS[f]} {countries[i]}-{countries[j]}" for f, i, j in lacking)
        raise InputError(f"{name} has no weight of zero or more for {names}. Give 0 to leave a moment out.")
    return CountryData(values, name, checksum, tuple(notes))
