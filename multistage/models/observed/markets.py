"""Wages, prices and spending that clear all markets, in exact changes and with no draws.

With one stage this is the model of Caliendo and Parro (2015). With two, it lets the last stage see only the
price index of the first, and takes the simulated ``Correction`` of that as given.

The *state* [2 + 2 × industry, country] stacks the log change in the wage, the change in final spending, the
log change in each bundle's cost over the wage, and the change in spending on each bundle. Spending is
measured against the country's value added, so that small countries are solved as closely as large ones. It is
zero at the baseline.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from multistage.core.roots import Limits, Root, find_root
from multistage.core.runtime import AnyArray
from multistage.models.changes import imbalance
from multistage.models.observed.baseline import Baseline, ratio
from multistage.scenarios.shocks import IndustryShocks

LIMITS = Limits(tolerance=1e-12, derivative_tolerance=1e-11, evaluations=600, step=1.0)


class Correction(NamedTuple):
    """What the stages add to the model without draws."""

    log_shares: Float[AnyArray, "industry flow source destination"]
    log_prices: Float[AnyArray, "industry use destination"]


class Access(NamedTuple):
    """Import shares after the change in trade costs, at the old costs of production."""

    shares: Float[AnyArray, "industry flow source destination"]  # over their column's largest
    log_largest: Float[AnyArray, "industry flow destination"]


class Terms(NamedTuple):
    """All that a round needs and that does not depend on the state."""

    access: Access
    bought: Array  # `access`, corrected
    shipped: Array  # the part of that which is paid at the border
    sold: Array  # the part that producers receive
    log_prices: Array  # their correction
    log_productivity: Array
    shapes: Array
    stage_share: Array
    input_shares: Array
    labor_share: Array
    final_shares: Array  # [industry, country]
    income: Array
    spending: Array  # final, at the baseline
    bundle: Array  # likewise
    deficits: Array


class NewEquilibrium(NamedTuple):
    """Log changes from the baseline, and levels in its units, with world value added as the numeraire."""

    log_wage: Float[AnyArray, "country"]
    log_price: Float[AnyArray, "country"]  # of final spending
    log_real_spending: Float[AnyArray, "country"]
    flows: Float[AnyArray, "industry flow source destination"]  # as producers receive them
    revenue: Float[AnyArray, "country"]  # from tariffs and export taxes
    spending: Float[AnyArray, "country"]  # final
    bundle: Float[AnyArray, "industry country"]
    log_costs: Float[AnyArray, "industry stage country"]  # producers' prices
    log_prices: Float[AnyArray, "industry use country"]  # buyers' price indices
    residuals: Float[AnyArray, "row country"]  # as the state is laid out


class _Round(NamedTuple):
    residuals: Array
    log_costs: Array
    log_prices: Array
    offers: Array  # [industry, flow, source]; a flow is its offer × `Terms.sold` × its demand
    demand: Array  # [industry, flow, destination]


def observed_log_shares(baseline: Baseline) -> AnyArray:
    """Buyers' log shares [industry, flow, source, destination]. Who buys nothing nominally buys at home."""
    paid = baseline.paid
    total = paid.sum(axis=2, keepdims=True)
    xp = paid.__array_namespace__()
    shares = xp.where(total > 0, ratio(paid, total), xp.eye(paid.shape[-1])[None, None])
    return xp.where(shares > 0, xp.log(xp.where(shares > 0, shares, 1)), -xp.inf)


def log_frictions(baseline: Baseline, shocks: IndustryShocks) -> Array:
    """ln f [industry, flow, source, destination]: -κ times the log change in iceberg costs and taxes."""
    change = shocks.log_costs + jnp.log(shocks.taxes.wedge / baseline.taxes.wedge)
    return -baseline.shapes[:, None, None, None] * change


def terms(baseline: Baseline, shocks: IndustryShocks, deficits: Array) -> Terms:
    """With no correction. ``deficits`` [country] are the new imports less exports."""
    scores = observed_log_shares(baseline) + log_frictions(baseline, shocks)
    largest = lax.stop_gradient(scores.max(axis=2))
    shares, final = jnp.exp(scores - largest[:, :, None, :]), baseline.paid[:, 2].sum(axis=1)
    return Terms(
        access=Access(shares, largest),
        bought=shares,
        shipped=shares / (1 + shocks.taxes.tariffs),
        sold=shares / shocks.taxes.wedge,
        log_prices=jnp.zeros_like(largest[:, 1:]),
        log_productivity=shocks.log_productivity,
        shapes=baseline.shapes,
        stage_share=baseline.stage_share,
        input_shares=baseline.input_shares,
        labor_share=baseline.labor_share,
        final_shares=final / final.sum(axis=0, keepdims=True),
        income=baseline.income,
        spending=final.sum(axis=0),
        bundle=baseline.bundle,
        deficits=deficits,
    )


def corrected(given: Terms, industries: Array, correction: Correction) -> Terms:
    """``given`` with the ``correction`` of those ``industries``."""
    factor = jnp.ones_like(given.bought).at[industries].set(jnp.exp(correction.log_shares))
    return given._replace(
        bought=given.bought * factor,
        shipped=given.shipped * factor,
        sold=given.sold * factor,
        log_prices=given.log_prices.at[industries].set(correction.log_prices),
    )


def read_state(state: Array, given: Terms) -> tuple[Array, Array, Array, Array]:
    """The log wage, final spending, the bundles' log costs and spending on the bundles."""
    rows, count = state.reshape(-1, len(given.income)), len(given.shapes)
    log_wage, wage = rows[0], jnp.exp(rows[0])
    bundle = wage[None] * (given.bundle + given.income[None] * rows[2 + count :])
    return (
        log_wage,
        wage * (given.spending + given.income * rows[1]),
        log_wage[None] + rows[2:][:count],
        bundle,
    )


def market_spending(given: Terms, final: Array, bundle: Array) -> Array:
    """E [industry, use, destination], taxes included."""
    return jnp.stack(
        [(given.input_shares * bundle[None]).sum(axis=1), given.final_shares * final[None]], axis=1
    )


def _round(state: Array, given: Terms) -> _Round:
    """Prices go down the chains at the state's costs, and its spending comes back up."""
    log_wage, final, log_bundle, bundle = read_state(state, given)
    kappa, theta, (access, largest) = given.shapes[:, None], given.stage_share, given.access

    def source(log_cost: Array, flows: slice) -> tuple[Array, Array, Array]:
        """Offers [industry, 1, source]; by flow and destination, the log price and the sum of offers."""
        cheapest = lax.stop_gradient(log_cost.min(axis=1, keepdims=True))
        offers = jnp.exp(-kappa * (log_cost - cheapest))[:, None, :]
        index, total = (jnp.sum(offers[..., None] * x[:, flows], axis=2) for x in (access, given.bought))
        return offers, cheapest[:, None] - (jnp.log(index) + largest[:, flows]) / kappa[:, None], total

    first_cost = log_bundle - given.log_productivity[:, 0]
    first_offers, first_price, first_total = source(first_cost, slice(0, 1))
    last_cost = (1 - theta) * log_bundle + theta * first_price[:, 0] - given.log_productivity[:, 1]
    last_offers, log_prices, last_total = source(last_cost, slice(1, 3))
    log_prices = log_prices + given.log_prices
    new_log_bundle = given.labor_share * log_wage[None] + (given.input_shares * log_prices[:, :1]).sum(axis=0)

    spending = market_spending(given, final, bundle)
    last_demand = spending / last_total
    last_sales = (last_offers * (given.sold[:, 1:] * last_demand[:, :, None, :]).sum(axis=3)).sum(axis=1)
    first_demand = (theta * last_sales)[:, None] / first_total
    first_sales = first_offers[:, 0] * (given.sold[:, 0] * first_demand).sum(axis=2)
    new_bundle = first_sales + (1 - theta) * last_sales

    offers = jnp.concatenate([first_offers, last_offers, last_offers], axis=1)
    demand = jnp.concatenate([first_demand, last_demand], axis=1)
    trade = (offers[..., None] * given.shipped * demand[:, :, None, :]).sum(axis=(0, 1))
    tariffs = (spending.sum(axis=1) + theta * last_sales).sum(axis=0) - trade.sum(axis=0)
    export_taxes = trade.sum(axis=1) - (first_sales + last_sales).sum(axis=0)
    income, foreign = jnp.exp(log_wage) * given.income, trade * (1 - jnp.eye(len(trade)))
    growth = jnp.log(income.sum() / given.income.sum())
    residuals = [
        imbalance(foreign.sum(axis=1), foreign.sum(axis=0), given.deficits, growth)[None],
        ((final - income - tariffs - export_taxes - given.deficits) / income)[None],
        log_bundle - new_log_bundle,
        (bundle - new_bundle) / income[None],
    ]
    log_costs = jnp.stack([first_cost, last_cost], axis=1)
    return _Round(jnp.concatenate(residuals).ravel(), log_costs, log_prices, offers, demand)


def _residual(state: Array, given: Terms) -> tuple[Array, _Round]:
    found = _round(state, given)
    return found.residuals, found


def _wage_inverse(state: Array, given: Terms) -> Array:
    """The inverse slope of the trade balances in wages, if each country's costs moved with its wage alone."""
    found, count = _round(state, given), len(given.income)
    offers, eye = found.offers[..., None], jnp.eye(count)
    flows = jnp.abs(offers * given.shipped * found.demand[:, :, None, :]) * (1 - eye)[None, None]
    shares = offers * given.bought
    shares = shares / shares.sum(axis=2, keepdims=True)
    elastic, trade = given.shapes[:, None, None, None] * flows, flows.sum(axis=(0, 1))
    direct, exports, imports = elastic.sum(axis=(0, 1)), trade.sum(axis=1), trade.sum(axis=0)
    of_exports = jnp.einsum("gfij,gfkj->ik", elastic, shares) - jnp.diag(direct.sum(axis=1)) + trade
    of_imports = (
        (elastic.sum(axis=2, keepdims=True) * shares).sum(axis=(0, 1)).T - direct.T + jnp.diag(imports)
    )
    inflow = jnp.maximum(given.deficits, 0)
    income = jnp.exp(state[:count]) * given.income
    slopes = (
        of_imports / (imports + inflow - given.deficits)[:, None] - of_exports / (exports + inflow)[:, None]
    )
    slopes = slopes + (income / income.sum())[None, :]
    return jnp.linalg.inv(jnp.where(jnp.isfinite(slopes).all(), slopes, eye))  # LAPACK complains aloud of NaN


def clear(given: Terms, start: Array) -> Root:
    """The state that clears all markets. Pass the root to ``equilibrium``."""
    return find_root(_residual, given, start, _wage_inverse, LIMITS)


def equilibrium(given: Terms, root: Root) -> Root:
    """``root`` with a ``NewEquilibrium`` as its value. Its error is infinite if a country cannot spend."""
    found: _Round = root.value
    log_wage, final, _, bundle = read_state(root.x, given)
    log_price = (given.final_shares * found.log_prices[:, 1]).sum(axis=0)
    value = NewEquilibrium(
        log_wage=log_wage,
        log_price=log_price,
        log_real_spending=jnp.log(final / given.spending) - log_price,
        flows=found.offers[..., None] * given.sold * found.demand[:, :, None, :],
        revenue=final - jnp.exp(log_wage) * given.income - given.deficits,
        spending=final,
        bundle=bundle,
        log_costs=found.log_costs,
        log_prices=found.log_prices,
        residuals=found.residuals.reshape(-1, len(final)),
    )
    return root._replace(
        value=value, error=lax.stop_gradient(jnp.where((final > 0).all(), root.error, jnp.inf))
    )


@jax.jit
def solve_without_draws(baseline: Baseline, shocks: IndustryShocks, deficits: Array, start: Array) -> Root:
    """The equilibrium with no correction, which is exact with one stage."""
    given = terms(baseline, shocks, deficits)
    return equilibrium(given, clear(given, start))
