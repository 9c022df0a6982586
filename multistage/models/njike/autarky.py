"""Njike's (2020) world of one industry, the value added in its trade, and what autarky would cost it.

The *use* axis holds purchases as inputs, then as final goods. Equation numbers are the paper's.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from multistage.accounting.leontief import Leontief
from multistage.core.checks import numbers
from multistage.tables.table import WorldTable

INPUT_ELASTICITY = 4.25  # θ
FINAL_ELASTICITY = 4.85  # σ - 1


class OneSectorWorld(NamedTuple):
    """Trade between countries that each make one good."""

    table: WorldTable  # of one industry and one final use, before tariffs
    tariffs: Float[np.ndarray, "use source destination"]
    elasticities: Float[np.ndarray, "use"]

    @property
    def flows(self) -> np.ndarray:
        """``h`` and ``x`` [use, source, destination]."""
        return np.stack([self.table.intermediate[:, 0, :, 0], self.table.final[:, 0, :, 0]])

    @property
    def output(self) -> np.ndarray:
        """``G`` [country]."""
        return self.table.output[:, 0]

    @property
    def income(self) -> np.ndarray:
        """``wL`` [country]: output less inputs and the tariffs on them."""
        return self.output - (self.flows[0] * (1 + self.tariffs[0])).sum(axis=0)

    def with_flows(self, flows: np.ndarray) -> "OneSectorWorld":
        """The same world with other ``flows``."""
        return self._replace(table=dataclasses.replace(self.table, intermediate=flows[0], final=flows[1]))


def sum_industries(table: WorldTable, input_elasticity: float, final_elasticity: float) -> OneSectorWorld:
    """The world of ``table``, without tariffs."""
    elasticities = [
        numbers("input_elasticity", input_elasticity, (), above=0),
        numbers("final_elasticity", final_elasticity, (), above=0),
    ]
    summed = dataclasses.replace(
        table,
        industries=["all"],
        uses=["FINAL"],
        manufacturing=None,
        intermediate=table.intermediate.sum(axis=(1, 3)),
        final=table.final.sum(axis=(1, 3)),
    )
    count = len(table.countries)
    return OneSectorWorld(summed, np.zeros((2, count, count)), np.array(elasticities))


class Content(NamedTuple):
    """Where value added goes. Each entry is a sum, so the same type also holds first-order changes."""

    value_added: Float[np.ndarray, "origin destination"]  # v, equation 21
    final_goods: Float[np.ndarray, "origin destination"]  # x
    home_requirement: Float[np.ndarray, "country"]  # own output in a unit of the final good
    backward_participation: Float[np.ndarray, "country"]  # foreign output in a unit of the final good
    forward_participation: Float[np.ndarray, "country"]  # value added in goods that are completed abroad
    final_exports: Float[np.ndarray, "country"]


def content(world: OneSectorWorld) -> Content:
    """The levels."""
    needs, share = _requirements(world)
    final = world.flows[1]
    return _sums(needs, share[:, None] * needs @ final, share[:, None] * needs * final.sum(axis=1), final)


def content_differential(world: OneSectorWorld, log_flows: np.ndarray, log_output: np.ndarray) -> Content:
    """Equations 57 to 59: the first-order change in ``content``, at fixed value-added shares."""
    needs, share = _requirements(world)
    inputs, final = world.flows
    d_needs = needs @ (inputs / world.output * (log_flows[0] - log_output)) @ needs
    d_final = final * log_flows[1]
    absorbed = d_needs @ final + needs @ d_final
    completed = d_needs * final.sum(axis=1) + needs * d_final.sum(axis=1)
    return _sums(d_needs, share[:, None] * absorbed, share[:, None] * completed, d_final)


def _requirements(world: OneSectorWorld) -> tuple[np.ndarray, np.ndarray]:
    """``B`` [source, country of completion] and ``α`` [country]."""
    leontief = Leontief(world.table)
    needs = leontief.required_output(np.eye(len(world.output))[:, None, :], quiet=True)[:, 0]
    return needs, np.divide(world.income, world.output, out=np.ones(len(needs)), where=~leontief.idle[:, 0])


def _sums(needs: np.ndarray, absorbed: np.ndarray, completed: np.ndarray, final: np.ndarray) -> Content:
    abroad = 1 - np.eye(len(needs))
    return Content(
        value_added=absorbed,
        final_goods=final,
        home_requirement=needs.diagonal(),
        backward_participation=(needs * abroad).sum(axis=0),
        forward_participation=(completed * abroad).sum(axis=1),
        final_exports=(final * abroad).sum(axis=1),
    )


def log_fragmentation_costs(levels: Content, final_elasticity: float) -> np.ndarray:
    """Equation 23, as ``ln (v / x) / (1 - σ)`` [origin, destination]; NaN unless both flows are positive."""
    defined = (levels.value_added > 0) & (levels.final_goods > 0)
    return np.log(levels.final_goods / np.where(defined, levels.value_added, np.nan)) / final_elasticity


def autarky(world: OneSectorWorld, levels: Content) -> dict[str, np.ndarray]:
    """Log changes in the real wage under autarky, and fragmentation's shares in them, each [country].

    A loss is infinite if a country buys none of its inputs, or none of its final goods, at home. Its shares
    are then NaN, as they are where there is no loss.
    """
    theta, final_elasticity = world.elasticities
    home, bought = np.einsum("ujj->uj", world.flows), world.flows.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = world.income / world.output
        inputs = np.where(bought[0] == 0, 0, (1 - share) / share * np.log(home[0] / bought[0]) / theta)
        # The last two terms of equation 44 sum to this exactly, because t is exact.
        loss = inputs + np.log(home[1] / bought[1]) / final_elasticity
        gross = np.log(home.sum(axis=0) / bought.sum(axis=0)) / (final_elasticity * share)  # equation 61
    saved = log_fragmentation_costs(levels, final_elasticity).diagonal()
    divisor = np.where(np.isfinite(loss) & (loss != 0), loss, np.nan)
    return {
        "autarky_value_added": loss,
        "autarky_gross": gross,
        "gross_share": inputs / divisor,
        "net_share": (inputs + saved) / divisor,
        "gross_share_standard": 1 - share,
    }
