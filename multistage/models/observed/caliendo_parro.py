"""The roundabout model of Caliendo and Parro (2015) in exact changes, with any number of sectors.

The *use* axis holds purchases as inputs, then as final goods.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from multistage.core.checks import is_traced
from multistage.core.errors import InputError, listing
from multistage.core.roots import Root
from multistage.core.runtime import AnyArray
from multistage.models.changes import TOLERANCE, Response, clear_markets, fixed_point
from multistage.scenarios.shocks import Shocks
from multistage.tables.cleaning import clean_table
from multistage.tables.table import WorldTable

_FEW_SECTORS = 3


class Baseline(NamedTuple):
    """The equilibrium that changes start from."""

    flows: Float[AnyArray, "sector use source destination"]  # before tariffs
    tariffs: Float[AnyArray, "sector use source destination"]
    input_shares: Float[AnyArray, "supplier sector country"]  # of each sector's output
    elasticities: Float[AnyArray, "sector"]

    @property
    def income(self) -> AnyArray:
        """Value added [country]."""
        return ((1 - self.input_shares.sum(axis=0)) * self.flows.sum(axis=(1, 3))).sum(axis=0)

    @property
    def deficits(self) -> AnyArray:
        """Imports less exports [country]."""
        return self.flows.sum(axis=(0, 1, 2)) - self.flows.sum(axis=(0, 1, 3))


class Outcome(NamedTuple):
    """The new equilibrium. Wages, prices and real spending are log changes, and the rest are levels."""

    log_wage: Float[AnyArray, "country"]
    log_price: Float[AnyArray, "country"]  # of final spending
    log_real_spending: Float[AnyArray, "country"]
    flows: Float[AnyArray, "sector use source destination"]
    tariff_revenue: Float[AnyArray, "country"]


def from_table(table: WorldTable, elasticities: np.ndarray, pooled: bool) -> tuple[Baseline, list[str]]:
    """A baseline with no tariffs, and notes on what had to be changed.

    With ``pooled``, inputs and final goods have the same import shares, as in Caliendo and Parro.
    """
    clean, notes = clean_table(table)
    inputs, final = clean.intermediate, clean.final[..., 0]
    flows = np.stack([inputs.sum(axis=3), final]).transpose(2, 0, 1, 3)
    output = flows.sum(axis=(1, 3))
    if pooled:
        total = flows.sum(axis=1, keepdims=True)
        flows = flows.sum(axis=2, keepdims=True) * _ratio(total, total.sum(axis=2, keepdims=True))
    shares = _ratio(inputs.sum(axis=0).transpose(0, 2, 1), output[None])
    baseline = Baseline(flows, np.zeros(flows.shape), shares, elasticities)
    foreign = flows.sum(axis=(0, 1)) * (1 - np.eye(len(table.countries)))
    for what, amount in (
        ("value added", baseline.income),
        ("final spending", flows[:, 1].sum(axis=(0, 1))),
        ("exports", foreign.sum(axis=1)),
        ("imports", foreign.sum(axis=0)),
    ):
        if (amount <= 0).any():
            names = listing(np.array(table.countries)[amount <= 0])
            raise InputError(f"{table.name} gives no {what} to {names}. Merge such a country into another.")
    return baseline, notes


def _ratio(part: AnyArray, whole: AnyArray) -> AnyArray:
    """``part / whole``, and zero where there is nothing to divide."""
    return part / (whole + (whole == 0))


def solve(baseline: Baseline, shocks: Shocks, deficits: Array) -> Root:
    """The equilibrium after ``shocks``; the root's ``value`` is an ``Outcome``.

    ``shocks.tariffs`` are the new rates, and ``deficits`` [country] the new imports less exports.
    """
    if len(baseline.flows) <= _FEW_SECTORS:
        root = _solve(baseline, shocks, deficits, joint=True)
        if is_traced(root.error) or root.error <= TOLERANCE:
            return root
    return _solve(baseline, shocks, deficits, joint=False)  # slower to compile, but safer far from the start


@functools.partial(jax.jit, static_argnames="joint")
def _solve(baseline: Baseline, shocks: Shocks, deficits: Array, joint: bool) -> Root:
    parameters, inner = (baseline, shocks, deficits), 2 * shocks.log_productivity.size * joint
    return clear_markets(_respond, parameters, baseline.income, deficits, baseline.flows.size, inner)


def _respond(
    log_wage: Array, parameters: tuple[Baseline, Shocks, Array], fixed_point: Any = fixed_point
) -> Response:
    baseline, shocks, deficits = parameters
    inputs, theta = baseline.input_shares, baseline.elasticities
    paid = baseline.flows * (1 + baseline.tariffs)
    bought = paid.sum(axis=2, keepdims=True)
    frictions = shocks.log_costs + jnp.log1p(shocks.tariffs) - jnp.log1p(baseline.tariffs)
    # What a country does not buy at all it nominally buys at home; that price carries no weight.
    shares = jnp.where(bought > 0, _ratio(paid, bought), jnp.eye(len(log_wage))[None, None])
    access = shares * jnp.exp(-theta[:, None, None, None] * frictions)

    direct = (1 - inputs.sum(axis=0)) * log_wage[None, :] - shocks.log_productivity
    log_cost, price_error = fixed_point(_costs, (direct, inputs, access[:, 0], theta), direct)
    offers = access * jnp.exp(-theta[:, None] * log_cost)[:, None, :, None]
    total = offers.sum(axis=2)
    received = offers / total[:, :, None, :] / (1 + shocks.tariffs)

    final = bought[:, 1, 0].sum(axis=0)
    budget = jnp.exp(log_wage) * baseline.income + deficits
    network = (inputs, bought[:, 1, 0] / final[None, :], received, budget)
    output = baseline.flows.sum(axis=(1, 3))
    unit = jnp.exp(log_wage) * baseline.income  # so that small countries are solved as closely as large ones
    scaled, sales_error = fixed_point(_sales, (network, unit), output / baseline.income[None, :])
    purchases = _purchases(scaled * unit[None, :], *network)
    flows = received * purchases[:, :, None, :]

    log_price = -(network[1] * jnp.log(total[:, 1]) / theta[:, None]).sum(axis=0)
    spending = purchases[:, 1].sum(axis=0)
    outcome = Outcome(log_wage, log_price, jnp.log(spending / final) - log_price, flows, spending - budget)
    foreign = flows.sum(axis=(0, 1)) * (1 - jnp.eye(len(log_wage)))
    error = jnp.where((spending > 0).all(), jnp.maximum(price_error, sales_error), jnp.inf)
    return Response(foreign.sum(axis=1), foreign.sum(axis=0), error, outcome)


def _costs(log_cost: Array, given: tuple[Array, Array, Array, Array]) -> Array:
    """Unit costs [sector, country] from those of suppliers."""
    direct, inputs, access, theta = given
    total = jnp.einsum("si,sij->sj", jnp.exp(-theta[:, None] * log_cost), access)
    return direct - jnp.einsum("ksj,kj->sj", inputs, jnp.log(total) / theta[:, None])


def _purchases(sales: Array, inputs: Array, final_shares: Array, received: Array, budget: Array) -> Array:
    """Spending [sector, use, country], tariffs included. Households spend the revenue too."""
    on_inputs = jnp.einsum("ksj,sj->kj", inputs, sales)
    taxed = 1 - received.sum(axis=2)
    final = (budget + (taxed[:, 0] * on_inputs).sum(axis=0)) / (1 - (taxed[:, 1] * final_shares).sum(axis=0))
    return jnp.stack([on_inputs, final_shares * final[None, :]], axis=1)


def _sales(scaled: Array, given: tuple[tuple[Array, Array, Array, Array], Array]) -> Array:
    network, unit = given
    purchases = _purchases(scaled * unit[None, :], *network)
    return jnp.einsum("suij,suj->si", network[2], purchases) / unit[None, :]
