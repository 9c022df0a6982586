"""A small world of two industries solved in levels, by counting which source is cheapest for each good.

It shares nothing with the library: no hat algebra, no inversion and no smoothing. Arrays of flows are
[industry, flow, source, destination]; the first industry has two stages, and the second has one.
"""

import types

import numpy as np
from scipy import optimize
from scipy.stats import qmc

import multistage

COUNTRIES, INDUSTRIES = ("USA", "CHN", "DEU"), ("cars", "services")
SHAPES = np.array([4.0, 6.0])
THETA = np.array([[0.45, 0.7, 0.3], [0, 0, 0]])
INPUTS = np.array(
    [[[0, 0, 0], [0.12, 0.2, 0.1]], [[0.3, 0.4, 0.25], [0.3, 0.2, 0.25]]]
)  # [supplier, user, country]
BASKET = np.array([[0.3, 0.4, 0.25], [0.7, 0.6, 0.75]])
LABOR, DEFICITS = np.array([5.0, 3.0, 2.0]), np.array([0.1, -0.06, -0.04])
FOREIGN = 1 - np.eye(3)
_rng = np.random.default_rng(3)
COSTS = 1 + FOREIGN * _rng.uniform(0.3, 0.9, (2, 3, 3, 3))
PRODUCTIVITY = np.exp(_rng.normal(0, 0.15, (2, 2, 3)))  # [industry, stage, country]
LUCK = (-np.log(qmc.Sobol(3, rng=0).random(2**16))) ** (-1 / SHAPES[0])


def trade(unit_cost, spending, costs, wedge, productivity):
    """Flows, log price indices [industry, use, country], and chains of the first industry."""
    delivered, flows, log_prices = costs * wedge, np.zeros((2, 3, 3, 3)), np.zeros((2, 2, 3))
    offers = (unit_cost[0] / productivity[0, 0] / LUCK)[:, :, None] * delivered[0, 0]
    for g, (kappa, theta) in enumerate(zip(SHAPES, THETA, strict=True)):
        part = offers.min(axis=1) if g == 0 else np.ones((1, 3))
        appeal = (unit_cost[g] ** (1 - theta) * part**theta / productivity[g, 1]) ** -kappa  # [good, maker]
        total = np.einsum("rj,ujk->ruk", appeal, delivered[g, 1:] ** -kappa, optimize=True)
        log_prices[g] = -np.log(total).mean(axis=0) / kappa
        terms = delivered[g, 1:] ** -kappa * spending[g][:, None, :] / wedge[g, 1:] / len(appeal)
        flows[g, 1:] = np.einsum("rj,ruk->ujk", appeal, 1 / total, optimize=True) * terms
        if g == 0:
            wins = offers.argmin(axis=1)[:, None, :] == np.arange(3)[None, :, None]
            counted = np.einsum("rij,ruk->uijk", wins * appeal[:, None, :], 1 / total, optimize=True)
            chains = (counted * terms[:, None]).sum(axis=0) * (theta / wedge[0, 0])[:, :, None]
            flows[0, 0] = chains.sum(axis=2)
    return flows, log_prices, chains


def solve(costs=COSTS, tariffs=0.0, export_taxes=0.0, productivity=PRODUCTIVITY, deficits=DEFICITS):
    """The equilibrium in which world value added is 10."""
    wedge, labor_share = (1 + tariffs) * (1 + export_taxes) * np.ones(costs.shape), 1 - INPUTS.sum(axis=0)

    def evaluate(x):
        wage, final, cost, bundle = np.split(np.exp(x).reshape(6, 3), [1, 2, 4])
        wage = wage[0] * 10 / (wage[0] @ LABOR)
        spending = np.stack([(INPUTS * bundle).sum(axis=1), BASKET * final], axis=1)
        flows, log_prices, chains = trade(cost, spending, costs, wedge, productivity)
        new_bundle = flows[:, 0].sum(axis=2) + (1 - THETA) * flows[:, 1:].sum(axis=(1, 3))
        on_imports = (flows * (1 + export_taxes) * tariffs).sum(axis=(0, 1, 2))
        on_exports = (flows * export_taxes).sum(axis=(0, 1, 3))
        new_final = wage * LABOR + on_imports + on_exports + deficits
        new_cost = labor_share * np.log(wage) + (INPUTS * log_prices[:, :1]).sum(axis=0)
        new_wage = wage * ((labor_share * new_bundle).sum(axis=0) / (wage * LABOR)) ** 0.5
        new = np.vstack([np.log(new_wage), np.log(new_final), new_cost, np.log(new_bundle)]).ravel()
        price = np.exp((BASKET * log_prices[:, 1]).sum(axis=0))
        found = {"wage": wage, "price": price, "spending": new_final, "flows": flows, "chains": chains}
        found |= {"tariff_revenue": on_imports, "export_tax_revenue": on_exports, "log_prices": log_prices}
        found |= {"bundle": bundle, "cost": cost, "markets": spending, "wedge": wedge}
        return new - x, types.SimpleNamespace(**found, value_added=labor_share * bundle)

    start = np.log(np.vstack([np.ones(3), LABOR, np.ones((2, 3)), 0.5 * LABOR, LABOR])).ravel()
    x = optimize.anderson(
        lambda x: evaluate(x)[0], start, alpha=1, M=8, f_tol=2e-5, line_search=None, maxiter=200
    )
    return evaluate(x)[1]


def as_table(world):
    """Users buy their inputs from each source in proportion."""
    by_user = INPUTS * world.bundle
    intermediate = np.einsum("hij,hgj->ihjg", world.flows[:, 1], by_user / by_user.sum(axis=1, keepdims=True))
    intermediate[:, 0, :, 0] += world.flows[0, 0]
    final = world.flows[:, 2].swapaxes(0, 1)
    return multistage.WorldTable(
        countries=COUNTRIES,
        industries=INDUSTRIES,
        intermediate=intermediate,
        final=final,
        manufacturing=["cars"],
    )
