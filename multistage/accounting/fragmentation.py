"""How fragmented a chain is, as Los, Timmer and de Vries (2013) measure it."""

from collections.abc import Sequence

import numpy as np

from multistage.accounting.regions import OTHER

_NOISE = 1e-15  # what elimination can leave in the share of a source that contributes nothing


def split_shares(shares: np.ndarray, regions: Sequence[str]) -> dict[str, np.ndarray]:
    """Equations 4 and 5: the domestic, foreign, regional and global shares, each [country, industry].

    ``shares`` is [country, industry, source]. For a country in no region, all that is foreign is global.
    """
    names = np.array(regions)
    home = np.eye(len(names), dtype=bool)
    near = (names[:, None] == names) & (names != OTHER) & ~home
    sources = {"domestic": home, "foreign": ~home, "regional": near, "global": ~home & ~near}
    return {name: np.einsum("cis,cs->ci", shares, chosen) for name, chosen in sources.items()}


def distance_to_complete_fragmentation(shares: np.ndarray, gdp: np.ndarray) -> np.ndarray:
    """Equation 6: the cross-entropy of a chain's shares against those of world GDP [country, industry].

    It is NaN where a country with positive GDP has no positive share of the chain.
    """
    producing = gdp > 0
    benchmark = gdp[producing] / gdp[producing].sum()
    actual = shares[..., producing]
    return np.log(benchmark / np.where(actual > _NOISE, actual, np.nan)) @ benchmark
