"""Distributions of productivity.

Log productivity is ``(ln T + luck) / κ``. Fréchet luck is a standard Gumbel variable, and any other luck is
shifted and scaled to have the same mean and variance, so that ``T`` and ``κ`` keep their meaning.
"""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from multistage.core.errors import InputError, choose

GUMBEL_SPREAD = math.pi / math.sqrt(6)
_KNOTS = 1025
_WIDEST = (-15.0, 30.0)  # of luck; the kernel raises its exponential to the tenth power


@dataclasses.dataclass(frozen=True, repr=False)
class Distribution:
    """The distribution of manufacturing productivity. Make one with ``from_scipy``.

    It is held as a table, so a fit that uses it is saved and loaded without the code that defined it.
    """

    name: str
    _span: tuple[float, ...] = ()  # the luck at the first and last knot; Fréchet needs no table
    _depths: tuple[float, ...] = ()  # -ln(-ln F) at equally spaced knots: the Gumbel luck of the same rank

    @classmethod
    def from_scipy(cls, name: str, log_productivity: Any) -> "Distribution":
        """From the distribution of *log* productivity, such as ``scipy.stats.expon()`` for Pareto.

        Any object with the methods ``mean``, ``std``, ``cdf``, ``sf``, ``ppf`` and ``isf`` serves. Its
        location and scale play no part.
        """
        law = log_productivity
        methods = ("mean", "std", "cdf", "sf", "ppf", "isf")
        if not all(callable(getattr(law, method, None)) for method in methods):
            raise InputError(f"{name}: give a distribution such as scipy.stats.norm(), not {law!r}.")
        mean, unit = float(law.mean()), float(law.std()) / GUMBEL_SPREAD
        if not 0 < unit < math.inf or math.isfinite(law.isf(0)):
            raise InputError(
                f"{name}: log productivity must have a finite variance and no upper limit, which would make "
                "some flows exactly zero. Choose another distribution."
            )
        span = np.clip((np.array([law.ppf(1e-12), law.isf(1e-15)]) - mean) / unit + np.euler_gamma, *_WIDEST)
        points = mean + unit * (np.linspace(span[0], span[1], _KNOTS) - np.euler_gamma)
        below, above = law.cdf(points), law.sf(points)
        with np.errstate(all="ignore"):
            depths = -np.log(-np.where(below < 0.5, np.log(below), np.log1p(-above)))
        if not (np.isfinite(depths).all() and (np.diff(depths) > 0).all() and below[0] + above[-1] < 1e-6):
            raise InputError(
                f"{name}: log productivity must be continuous, without gaps, and have tails no heavier than "
                "exponential. Choose another distribution."
            )
        return cls(str(name), tuple(span.tolist()), tuple(depths.tolist()))

    def _luck(self, exponentials: np.ndarray) -> np.ndarray:
        """The luck that has the same rank as the Fréchet luck ``-ln e``."""
        depths = -np.log(exponentials)
        if not self._span:
            return depths
        return np.asarray(np.interp(depths, self._depths, np.linspace(self._span[0], self._span[1], _KNOTS)))

    def __repr__(self) -> str:
        return f"Distribution({self.name!r})"


FRECHET = Distribution("frechet")


@functools.cache
def _lognormal() -> Distribution:
    from scipy import stats

    return Distribution.from_scipy("lognormal", stats.norm())


def as_distribution(distribution: Distribution | str) -> Distribution:
    """The distribution that a name stands for."""
    if isinstance(distribution, Distribution):
        return distribution
    if not isinstance(distribution, str):
        raise InputError(
            f"distribution must be 'frechet', 'lognormal' or a Distribution, not {distribution!r}. "
            "multistage.Distribution.from_scipy makes one."
        )
    spelling = distribution.replace("-", "").replace("é", "e")
    return (
        FRECHET if choose("distribution", spelling, ["frechet", "lognormal"]) == "frechet" else _lognormal()
    )


def as_array(distribution: Distribution) -> np.ndarray:
    """Its table, to be saved. ``from_array`` undoes it."""
    return np.array([*distribution._span, *distribution._depths])


def from_array(name: str, table: np.ndarray) -> Distribution:
    """The distribution that ``as_array`` wrote down."""
    return Distribution(name, tuple(table[:2].tolist()), tuple(table[2:].tolist()))
