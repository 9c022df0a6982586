"""What goes into the model, and what comes out."""

import dataclasses
from typing import NamedTuple

import numpy as np

from multistage.core import checks
from multistage.core.errors import InputError

C, X, Y = range(3)  # assembly has the place of X among the activities


@dataclasses.dataclass(frozen=True)
class Shares:
    """The Cobb-Douglas shares, each strictly between zero and one. The defaults are the paper's."""

    component_labor_share: float = 0.2
    assembly_labor_share: float = 0.66
    y_labor_share: float = 0.57
    component_share: float = 0.5  # of the cost of X
    x_spending_share: float = 0.5

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            object.__setattr__(self, name, float(checks.numbers(name, value, (), above=0, below=1)))

    @property
    def labor(self) -> np.ndarray:
        """Labour's share of value added, [activity]."""
        return np.array([self.component_labor_share, self.assembly_labor_share, self.y_labor_share])


@dataclasses.dataclass(frozen=True, eq=False)
class TwoFactorWorld:
    """Endowments and iceberg costs to or from the world market, each [country], and the common shares."""

    labor: np.ndarray
    capital: np.ndarray
    trade_costs: np.ndarray
    shares: Shares = Shares()

    def __post_init__(self) -> None:
        shape = checks.numbers("labor", self.labor).shape
        if len(shape) != 1:
            raise InputError(f"labor must hold one number for each country, but has shape {shape}.")
        for name, least in (("labor", 0), ("capital", 0), ("trade_costs", 1)):
            object.__setattr__(self, name, checks.numbers(name, getattr(self, name), shape, at_least=least))
        if not self.productive.any():
            raise InputError(
                "No country has both labor and capital, so nothing can be made. Give at least one "
                "country a positive amount of each."
            )

    @property
    def productive(self) -> np.ndarray:
        """Whether each country has both factors, which every activity needs."""
        return (self.labor > 0) & (self.capital > 0)


class TwoFactorEquilibrium(NamedTuple):
    """Prices in units of Y on the world market, and quantities in units that cost one at w = r = 1.

    A country that lacks a factor has zero quantities and NaN prices.
    """

    fragmented: bool
    world_prices: np.ndarray  # [good]; NaN for components when they cannot be traded
    prices: np.ndarray  # [good, country], at home
    wage: np.ndarray  # [country]
    rental: np.ndarray  # [country]
    cost_of_living: np.ndarray  # [country]
    value_added: np.ndarray  # [activity, country]
    output: np.ndarray  # [good, country]
    exports: np.ndarray  # [good, country], as they leave the country
    imports: np.ndarray  # [good, country], as they arrive
    evaluations: int = 1  # of all countries' choices
    violation: float = np.nan  # the largest, of any condition
