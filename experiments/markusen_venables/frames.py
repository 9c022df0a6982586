"""An equilibrium as tables: one row for each country, its regimes in words, and totals."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from multistage.core.errors import listing
from multistage.models.markusen_venables.world import C, TwoFactorEquilibrium, TwoFactorWorld, X

IDLE = "idle"
NO_TRADE = "no trade"
# By the signs of net exports of components and of X.
AFFILIATES = {
    (1, -1): "export-platform parent",
    (1, 0): "market-oriented parent",
    (-1, 0): "market-oriented host",
    (-1, 1): "export-platform host",
}
_UNCHANGED = 1e-9  # a smaller change is below the accuracy of the two equilibria


def by_country(names: pd.Series, world: TwoFactorWorld, found: TwoFactorEquilibrium) -> pd.DataFrame:
    """One row for each country. Ratios and prices are NaN where a country lacks a factor."""
    gdp = found.value_added.sum(axis=0)
    divisor = np.where(world.productive, gdp, np.nan)
    shares = found.value_added / divisor
    columns = {
        "country": names.array,
        "labor": world.labor,
        "capital": world.capital,
        "trade_cost": world.trade_costs,
        "fragmented": found.fragmented,
        **_regimes(found),
        "welfare": np.where(world.productive, gdp / found.cost_of_living, 0),
        "trade_to_gdp": (found.prices * (found.exports + found.imports)).sum(axis=0) / divisor,
        "herfindahl": (shares**2).sum(axis=0),
        "real_wage": found.wage / found.cost_of_living,
        "real_rental": found.rental / found.cost_of_living,
        "wage": found.wage,
        "rental": found.rental,
        "gdp": gdp,
    }
    for name, letters, values in (
        ("share", "cay", shares),
        ("output", "cxy", found.output),
        ("exports", "cxy", found.exports),
        ("imports", "cxy", found.imports),
        ("price", "cxy", found.prices),
    ):
        columns |= {f"{name}_{letter}": row for letter, row in zip(letters, values, strict=True)}
    return pd.DataFrame(columns)


def _regimes(found: TwoFactorEquilibrium) -> dict[str, np.ndarray]:
    """Every pattern of signs is named once, and the countries look theirs up."""

    def letters(names: str, signs: tuple[int, ...], sign: int) -> str:
        return "".join(name for name, own in zip(names, signs, strict=True) if own == sign)

    patterns = list(itertools.product((-1, 0, 1), repeat=3))
    made = [letters("CYA", (c, y, a), 1) or IDLE for c, a, y in patterns]
    traded = [f"{letters('CXY', p, 1)} for {letters('CXY', p, -1)}" if any(p) else NO_TRADE for p in patterns]
    affiliate = [AFFILIATES.get((p[C], p[X]), "none") for p in patterns]
    production, trade = (
        np.ravel_multi_index(tuple(np.sign(values).astype(int) + 1), (3, 3, 3))
        for values in (found.output, found.exports - found.imports)
    )
    return {
        "regime": np.array(made, object)[production],
        "trade_regime": np.array(traded, object)[trade],
        "affiliate": np.array(affiliate, object)[trade],
    }


def changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """What fragmentation does to each country: real incomes in percent, and ratios as differences."""

    def exact(change: pd.Series) -> pd.Series:
        return change.mask(change.abs() < _UNCHANGED, 0.0)

    return before[["country", "labor", "capital", "trade_cost"]].assign(
        **{
            name: 100 * exact(after[name] / before[name] - 1)
            for name in ("welfare", "real_wage", "real_rental")
        },
        **{name: exact(after[name] - before[name]) for name in ("trade_to_gdp", "herfindahl")},
    )


def totals(countries: pd.DataFrame, found: TwoFactorEquilibrium) -> dict[str, Any]:
    """Some rows of ``by_country`` as one. Means are over the countries that produce."""
    active = countries[countries.gdp > 0]
    return {
        "fragmented": found.fragmented,
        "welfare": active.welfare.sum(),
        "herfindahl": active.herfindahl.mean(),
        "trade_to_gdp": np.average(active.trade_to_gdp, weights=active.gdp),
        "mean_trade_to_gdp": active.trade_to_gdp.mean(),
        "world_price_c": found.world_prices[C],
        "world_price_x": found.world_prices[X],
    }


def idle_note(names: pd.Series, world: TwoFactorWorld) -> list[str]:
    """A note on the countries that cannot produce, if there are any."""
    idle = names[~world.productive]
    if idle.empty:
        return []
    return [
        f"Every activity needs both factors, so these countries make nothing: {listing(idle)}. Their welfare "
        "is zero; their prices and ratios are blank, and left out of the means."
    ]


def untraded(found: TwoFactorEquilibrium) -> list[str]:
    """The goods that could be traded and are not, so that a range of world prices would clear the market."""
    tradable = range(3) if found.fragmented else range(X, 3)
    return ["CXY"[good] for good in tradable if not found.exports[good].any()]
