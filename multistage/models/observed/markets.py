"""Wages, prices and spending that clear all markets, in exact changes and with no draws.

With one stage this is the model of Caliendo and Parro (2015). With two, it lets the last stage see only the
price index of the first, and takes the simulated correction of that as given.

The *state* [2 + 2 × industry, country] stacks the log change in the wage, the change in final spending, the
log change in each bundle's cost over the wage, and the change in spending on each bundle. Spending is
measured against the country's value added, so that small countries are solved as closely as large ones. It is
zero at the baseline.

A round is so cheap that compiling it would not pay. So everything here runs in NumPy, unless it is traced.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from multistage.core.roots import Limits, Root, find_root
from multistage.core.runtime import AnyArray, largest, namespace
from multistage.models.changes import imbalance
from multistage.models.observed.baseline import Baseline, ratio
from multistage.scenarios.shocks import IndustryShocks

LIMITS = Limits(tolerance=1e-12, derivative_tolerance=1e-11, evaluations=600, step=1.0)


class Terms(NamedTuple):
    """All that a round needs and that does not depend on the state."""

    access: AnyArray  # import shares after the change in trade costs, over their column's largest
    log_largest: AnyArray  # [industry, flow, destination]
    bought: AnyArray  # `access`, corrected
    shipped: AnyArray  # the part of that which is paid at a border; none at home
    sold: AnyArray  # the part that producers receive
    log_prices: AnyArray  # their correction, [industry, use, destination]
    log_productivity: AnyArray
    shapes: AnyArray
    stage_share: AnyArray
    input_shares: AnyArray
    labor_share: AnyArray
    final_shares: AnyArray  # [industry, country]
    income: AnyArray
    spending: AnyArray  # final, at the baseline
    bundle: AnyArray  # likewise
    deficits: AnyArray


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
    residuals: AnyArray
    log_costs: AnyArray
    log_prices: AnyArray
    offers: AnyArray  # [industry, flow, source]; a flow is its offer × `Terms.sold` × its demand
    demand: AnyArray  # [industry, flow, destination]


def observed_log_shares(baseline: Baseline) -> AnyArray:
    """Buyers' log shares [industry, flow, source, destination]. Who buys nothing nominally buys at home."""
    paid, xp = baseline.paid, namespace(baseline)
    total = paid.sum(axis=2, keepdims=True)
    shares = xp.where(total > 0, ratio(paid, total), xp.eye(paid.shape[-1])[None, None])
    return xp.where(shares > 0, xp.log(xp.where(shares > 0, shares, 1)), -xp.inf)


def log_frictions(baseline: Baseline, shocks: IndustryShocks) -> AnyArray:
    """ln f [industry, flow, source, destination]: -κ times the log change in iceberg costs and taxes."""
    change = shocks.log_costs + namespace(baseline, shocks).log(shocks.taxes.wedge / baseline.taxes.wedge)
    return -baseline.shapes[:, None, None, None] * change


def terms(baseline: Baseline, shocks: IndustryShocks, deficits: AnyArray) -> Terms:
    """With no correction. ``deficits`` [country] are the new imports less exports."""
    scores, xp = observed_log_shares(baseline) + log_frictions(baseline, shocks), namespace(baseline, shocks)
    top, final, bundle = largest(scores, 2), baseline.paid[:, 2].sum(axis=1), baseline.bundle
    access = xp.exp(scores - top)
    return Terms(
        access=access,
        log_largest=top[:, :, 0],
        bought=access,
        shipped=access / (1 + shocks.taxes.tariffs) * (1 - np.eye(len(deficits)))[None, None],
        sold=access / shocks.taxes.wedge,
        log_prices=xp.zeros_like(top[:, 1:, 0]),
        log_productivity=shocks.log_productivity,
        shapes=baseline.shapes,
        stage_share=baseline.stage_share,
        input_shares=baseline.input_shares,
        labor_share=baseline.labor_share,
        final_shares=final / final.sum(axis=0, keepdims=True),
        income=(baseline.labor_share * bundle).sum(axis=0),
        spending=final.sum(axis=0),
        bundle=bundle,
        deficits=deficits,
    )


def corrected(given: Terms, industries: AnyArray, log_shares: AnyArray, log_prices: AnyArray) -> Terms:
    """``given`` with what the stages add to the shares and the prices of those ``industries``."""
    xp = namespace(log_shares, industries)
    chosen = industries[None, :] == xp.arange(len(given.shapes))[:, None]
    place, has = chosen.argmax(axis=1), chosen.any(axis=1)[:, None, None]
    factor = xp.where(has[..., None], xp.exp(log_shares)[place], 1)
    scaled = {name: getattr(given, name) * factor for name in ("bought", "shipped", "sold")}
    return given._replace(**scaled, log_prices=xp.where(has, log_prices[place], 0))


def read_state(state: AnyArray, given: Terms) -> tuple[AnyArray, AnyArray, AnyArray, AnyArray]:
    """The log wage, final spending, the bundles' log costs and spending on the bundles."""
    rows, count = state.reshape(-1, len(given.income)), len(given.shapes)
    log_wage, wage = rows[0], namespace(state).exp(rows[0])
    final = wage * (given.spending + given.income * rows[1])
    bundle = wage[None] * (given.bundle + given.income[None] * rows[2 + count :])
    return log_wage, final, log_wage[None] + rows[2:][:count], bundle


def market_spending(given: Terms, final: AnyArray, bundle: AnyArray) -> AnyArray:
    """E [industry, use, destination], taxes included."""
    xp = namespace(given, final)
    return xp.stack(
        [xp.einsum("hgj,gj->hj", given.input_shares, bundle), given.final_shares * final[None]], axis=1
    )


def _by_buyer(offers: AnyArray, weights: AnyArray) -> AnyArray:
    return (offers[:, :, None, :] @ weights)[:, :, 0]


def _by_seller(weights: AnyArray, demand: AnyArray) -> AnyArray:
    return (weights @ demand[..., None])[..., 0]


def _round(state: AnyArray, given: Terms) -> _Round:
    """Prices go down the chains at the state's costs, and its spending comes back up."""
    log_wage, final, log_bundle, bundle = read_state(state, given)
    kappa, theta, xp = given.shapes[:, None], given.stage_share, namespace(state, given)

    def source(log_cost: AnyArray, flows: slice) -> tuple[AnyArray, AnyArray, AnyArray]:
        """Offers [industry, 1, source]; by flow and destination, the log price and the sum of offers."""
        cheapest = -largest(-log_cost, 1)
        offers = xp.exp(-kappa * (log_cost - cheapest))[:, None, :]
        index = xp.log(_by_buyer(offers, given.access[:, flows])) + given.log_largest[:, flows]
        return offers, cheapest[:, None] - index / kappa[:, None], _by_buyer(offers, given.bought[:, flows])

    first_cost = log_bundle - given.log_productivity[:, 0]
    first_offers, first_price, first_total = source(first_cost, slice(0, 1))
    last_cost = (1 - theta) * log_bundle + theta * first_price[:, 0] - given.log_productivity[:, 1]
    last_offers, log_prices, last_total = source(last_cost, slice(1, 3))
    log_prices = log_prices + given.log_prices
    input_costs = xp.einsum("hgj,hj->gj", given.input_shares, log_prices[:, 0])

    spending = market_spending(given, final, bundle)
    last_demand = spending / last_total
    last_sales = (last_offers * _by_seller(given.sold[:, 1:], last_demand)).sum(axis=1)
    first_demand = (theta * last_sales)[:, None] / first_total
    first_sales = (first_offers * _by_seller(given.sold[:, :1], first_demand))[:, 0]

    offers = xp.concatenate([first_offers, last_offers, last_offers], axis=1)
    demand = xp.concatenate([first_demand, last_demand], axis=1)
    exports = (offers * _by_seller(given.shipped, demand)).sum(axis=(0, 1))
    imports = (demand * _by_buyer(offers, given.shipped)).sum(axis=(0, 1))
    # Taxes are what buyers pay, and exporters get at the border, beyond imports and producers' receipts.
    revenue = (spending.sum(axis=1) - first_sales - (1 - theta) * last_sales).sum(axis=0) + exports - imports
    income = xp.exp(log_wage) * given.income
    residuals = [
        imbalance(exports, imports, given.deficits, xp.log(income.sum() / given.income.sum()))[None],
        ((final - income - revenue - given.deficits) / income)[None],
        log_bundle - given.labor_share * log_wage[None] - input_costs,
        (bundle - first_sales - (1 - theta) * last_sales) / income[None],
    ]
    log_costs = xp.stack([first_cost, last_cost], axis=1)
    return _Round(xp.concatenate(residuals).ravel(), log_costs, log_prices, offers, demand)


def _residual(state: AnyArray, given: Terms) -> tuple[AnyArray, _Round]:
    found = _round(state, given)
    return found.residuals, found


def _wage_inverse(state: AnyArray, given: Terms) -> AnyArray:
    """The inverse slope of the trade balances in wages, if each country's costs moved with its wage alone."""
    found, count, xp = _round(state, given), len(given.income), namespace(state, given)
    flows = found.offers[..., None] * given.shipped * xp.abs(found.demand)[:, :, None, :]
    shares = found.offers[..., None] * given.bought / _by_buyer(found.offers, given.bought)[:, :, None, :]
    elastic, trade = given.shapes[:, None, None, None] * flows, flows.sum(axis=(0, 1))
    direct, exports, imports = elastic.sum(axis=(0, 1)), trade.sum(axis=1), trade.sum(axis=0)
    of_exports = (elastic @ shares.mT).sum(axis=(0, 1)) - xp.diag(direct.sum(axis=1)) + trade
    of_imports = xp.einsum("gfj,gfkj->jk", elastic.sum(axis=2), shares) - direct.T + xp.diag(imports)
    inflow, income = xp.maximum(given.deficits, 0), xp.exp(state[:count]) * given.income
    slopes = (
        of_imports / (imports + inflow - given.deficits)[:, None] - of_exports / (exports + inflow)[:, None]
    )
    slopes = slopes + (income / income.sum())[None, :]
    return xp.linalg.pinv(xp.where(xp.isfinite(slopes).all(), slopes, xp.eye(count)))  # LAPACK refuses NaN


def clear(given: Terms, start: AnyArray) -> Root:
    """The state that clears all markets, with a ``NewEquilibrium``. Its error is infinite if a country would
    have nothing to spend."""
    xp = namespace(given, start)
    root = find_root(_residual, given, xp.asarray(start), _wage_inverse, LIMITS, xp)
    found: _Round = root.value
    with np.errstate(all="ignore"):  # where it did not converge, which the error says
        log_wage, final, _, bundle = read_state(root.x, given)
        log_price = (given.final_shares * found.log_prices[:, 1]).sum(axis=0)
        value = NewEquilibrium(
            log_wage=log_wage,
            log_price=log_price,
            log_real_spending=xp.log(final / given.spending) - log_price,
            flows=found.offers[..., None] * given.sold * found.demand[:, :, None, :],
            revenue=final - xp.exp(log_wage) * given.income - given.deficits,
            spending=final,
            bundle=bundle,
            log_costs=found.log_costs,
            log_prices=found.log_prices,
            residuals=found.residuals.reshape(-1, len(final)),
        )
    return root._replace(value=value, error=xp.where((final > 0).all(), root.error, np.inf))
