"""General equilibria in plain NumPy, sharing no code with the library, and what is measured on them."""

from types import SimpleNamespace

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from tests import oracles


def uneven_economy():
    """Four countries in which no two parameters are equal, so that none can stand in for another."""
    rng, foreign = np.random.default_rng(5), 1 - np.eye(4)
    plain = oracles.small_economy(1, tariffs=0.2, imbalance=0.03)
    return plain.replace(
        trade_costs=plain.trade_costs ** np.array([0.8, 1.05])[:, None, None],
        trade_costs_non=1 + foreign * rng.uniform(0.5, 1.2, (4, 4)),
        tariffs_non=foreign * rng.uniform(0, 0.1, (4, 4)),
        technology_non=rng.uniform(0.5, 2, 4),
        input_share=[0.55, 0.7],
        input_share_non=0.35,
        composite_share=0.25,
        shape=4.6,
        wages=[1.5, 1.2, 0.9, 2.0],
    )


def scaled(economy, scale, floor=1.0):
    """``economy`` with both sectors' foreign costs times ``scale``, and no lower than ``floor``."""
    factor = np.where(np.eye(len(economy.countries)), 1, scale)
    names = ("trade_costs", "trade_costs_non")
    return economy.replace(**{name: np.maximum(getattr(economy, name) * factor, floor) for name in names})


def counted_equilibrium(economy, *, balanced=False, sources=None, hold_wages=False):
    """The two-stage model with no smoothing: stage 1 is a hard minimum, and stage 2 Eaton-Kortum given it.

    ``sources`` [good, buyer] freezes where each good's stage 1 is bought. With ``hold_wages`` the labour
    markets are left uncleared at the economy's wages, as they are in estimation.
    """
    e, count = economy, len(economy.countries)
    (theta_1, theta_2), theta_n, kappa = e.input_share, e.input_share_non, e.shape
    alpha, beta = e.final_share, e.composite_share
    tariffs = np.array([*e.tariffs, e.tariffs_non])
    costs = np.array([*e.trade_costs, e.trade_costs_non]) * (1 + tariffs)
    productivity = (e.technology[0] / -np.log(qmc.Sobol(count, seed=0).random(2**14))) ** (1 / kappa)
    delivered = costs[0].T / productivity[:, None, :]  # [good, buyer, seller], for a unit cost of one

    def markets(x):
        wage, input_price, inputs, spending = np.exp(x.reshape(4, count))
        offers = delivered * wage ** (1 - theta_1) * input_price**theta_1
        chosen = offers.argmin(axis=2) if sources is None else sources
        paid = np.take_along_axis(offers, chosen[:, :, None], 2)[:, :, 0]
        makers = e.technology[1] * (wage ** (1 - theta_2) * paid**theta_2) ** -kappa
        rivals = makers @ costs[1] ** -kappa
        others = (e.technology_non * (wage ** (1 - theta_n) * input_price**theta_n) ** -kappa)[:, None]
        others = others * costs[2] ** -kappa
        log_totals = np.array([np.log(rivals).mean(axis=0), np.log(others.sum(axis=0))])
        prices = np.exp(-(np.euler_gamma + log_totals) / kappa)

        # Sales of stage 2 [source of its input, maker, buyer].
        last = np.array([(makers * (chosen == i)).T @ (1 / rivals) for i in range(count)]) / len(makers)
        last = last * costs[1] ** -kappa * (alpha * spending + beta * inputs) / (1 + tariffs[1])
        chains = theta_2 * last / (1 + tariffs[0])[:, :, None]
        rest = others / others.sum(axis=0) * ((1 - alpha) * spending + (1 - beta) * inputs) / (1 + tariffs[2])
        flows = np.array([chains.sum(axis=2), last.sum(axis=0), rest])
        sales, revenue = flows.sum(axis=2), (flows * tariffs).sum(axis=(0, 1))
        wage_bill, income = (1 - np.array([theta_1, theta_2, theta_n])) @ sales, wage * e.labor
        ratios = [
            wage / e.wages if hold_wages else wage_bill / income * (e.wages @ e.labor) / income.sum(),
            prices[0] ** beta * prices[1] ** (1 - beta) / input_price,
            (theta_1 * sales[0] + theta_n * sales[2]) / inputs,
            (income + revenue - (not balanced) * e.trade_balance) / spending,
        ]
        return SimpleNamespace(
            gaps=np.log(ratios).ravel(),
            wages=wage,
            prices=prices[0] ** alpha * prices[1] ** (1 - alpha),
            sector_prices=prices,
            spending=spending,
            tariff_revenue=revenue,
            wage_bill=wage_bill,
            flows=flows,
            chains=chains,
            sources=chosen,
        )

    def gaps(x):
        return markets(x).gaps

    # Hard minima move in jumps, so the derivatives take wide steps and the gaps cannot quite vanish.
    x = np.log([e.wages, e.wages / 2, e.wages * e.labor, e.wages * e.labor]).ravel()
    x = optimize.root(gaps, x, jac=lambda x: optimize.approx_fprime(x, gaps, 0.01), tol=1e-4).x
    assert np.abs(gaps(x)).max() < 3e-4
    return markets(x)


def caliendo_parro(flows, tariffs, recipes, elasticities, *, costs, new_tariffs, productivity, deficits):
    """Caliendo and Parro's model in exact changes, iterated until nothing moves.

    ``flows`` (before tariffs), both tariffs and the ratio of new ``costs`` to old are [sector, source,
    destination]; ``recipes`` are cost shares [supplier, sector, country]. Wages and prices return as ratios.
    """
    paid, sales, labor_share = flows * (1 + tariffs), flows.sum(axis=2), 1 - recipes.sum(axis=0)
    income, theta = (labor_share * sales).sum(axis=0), np.asarray(elasticities, float)[:, None]
    final = paid.sum(axis=1) - (recipes * sales).sum(axis=1)
    basket, shares = final / final.sum(axis=0), paid / paid.sum(axis=1, keepdims=True)
    reach = shares * (costs * (1 + new_tariffs) / (1 + tariffs)) ** -theta[:, :, None]
    wage, prices, revenue = np.ones(len(income)), np.ones(sales.shape), 0
    for _ in range(20_000):
        unit = wage**labor_share * (prices[:, None] ** recipes).prod(axis=0) / productivity
        offers = reach * (unit**-theta)[:, :, None]
        prices = offers.sum(axis=1) ** (-1 / theta)
        spending = wage * income + revenue + deficits
        inputs = (recipes * sales).sum(axis=1)
        received = offers / offers.sum(axis=1, keepdims=True) / (1 + new_tariffs)
        by_use = received[:, None] * np.stack([inputs, basket * spending], axis=1)[:, :, None, :]
        new = by_use.sum(axis=1)
        sales, revenue = new.sum(axis=2), (new * new_tariffs).sum(axis=(0, 1))
        excess = (labor_share * sales).sum(axis=0) / (wage * income)
        if np.abs(excess - 1).max() < 1e-12:
            price = (prices**basket).prod(axis=0)
            return SimpleNamespace(wages=wage, prices=price, spending=spending, flows=new, by_use=by_use)
        wage = wage * excess**0.1
        wage *= income.sum() / (wage @ income)
    raise AssertionError("The roundabout oracle did not converge.")


def roundabout_twin(economy, flows, changed, elasticity, balanced):
    """Appendix B: the stages of ``flows`` become one sector, and the economy becomes ``changed``."""
    beta, sales = economy.composite_share, flows[:-1].sum(axis=2)
    composite, *upstream = economy.input_share[:, None] * sales / sales.sum(axis=0)
    recipes = np.empty((2, 2, len(composite)))
    recipes[:, 0] = beta * composite + sum(upstream), (1 - beta) * composite
    recipes[:, 1] = economy.input_share_non * np.array([[beta], [1 - beta]])

    def by_sector(name, of, weights=flows[:-1]):
        return np.array([np.average(of(name), axis=0, weights=weights), of(f"{name}_non")])

    def log_change(name):
        return np.log(getattr(changed, name) / getattr(economy, name))

    found = caliendo_parro(
        np.array([flows[:-1].sum(axis=0), flows[-1]]),
        by_sector("tariffs", lambda name: getattr(economy, name)),
        recipes,
        [elasticity, economy.shape],
        costs=np.exp(by_sector("trade_costs", log_change)),
        new_tariffs=by_sector("tariffs", lambda name: getattr(changed, name)),
        productivity=np.exp(by_sector("technology", log_change, sales) / economy.shape),
        deficits=(not balanced) * -economy.trade_balance,
    )
    value_added = (1 - recipes[:, 0].sum(axis=0)) @ found.flows[0].sum(axis=1)
    found.trade_to_gdp = (found.flows[0].sum() - np.trace(found.flows[0])) / value_added
    return found


def manufactures_by_use(economy, found):
    """What buyers pay for ``final`` goods and for ``inputs``, each [stage, source, destination]."""
    paid = found.flows[:-1] * (1 + economy.tariffs)
    final = np.zeros(paid.shape)
    final[-1] = paid[-1] / paid[-1].sum(axis=0) * economy.final_share * found.spending
    return {"final": final, "inputs": paid - final}


def flows_and_costs(economy, found, flow="all"):
    """A flow [source, destination] and its log cost, tariffs included, with stages weighted by their size."""
    parts = manufactures_by_use(economy, found)
    paid = sum(parts.values()) if flow == "all" else parts[flow]
    log_costs = np.log(economy.trade_costs * (1 + economy.tariffs))
    return paid.sum(axis=0), np.average(log_costs, axis=0, weights=paid.sum(axis=(1, 2)))


def head_ries(x, log_costs):
    """Bilateral elasticities [source, destination]; NaN where the two costs multiply to less than 1.5."""
    found = np.full(x.shape, np.nan)
    for i, j in np.ndindex(x.shape):
        if (both_ways := log_costs[i, j] + log_costs[j, i]) >= np.log(1.5):
            found[i, j] = -np.log(x[i, j] * x[j, i] / (x[i, i] * x[j, j])) / both_ways
    return found


def gravity(x, log_costs):
    """The trade elasticity by least squares on dummies."""
    dummies = np.eye(len(x))
    i, j = np.nonzero(1 - dummies)
    return np.linalg.lstsq(np.c_[-log_costs[i, j], dummies[i], dummies[j]], np.log(x[i, j]), rcond=None)[0][0]


def trade_to_gdp(economy, found):
    goods = found.flows[:-1]
    return (goods.sum() - np.trace(goods.sum(axis=0))) / ((1 - economy.input_share) @ goods.sum(axis=(1, 2)))


def exports_by_use(chains):
    """Stage-1 exports [source, destination] by where the finished good goes."""
    found = {use: np.zeros(chains.shape[:2]) for use in ("absorbed", "platform", "round_trip")}
    for (i, j, k), value in np.ndenumerate(chains):
        if i != j:
            found["absorbed" if k == j else "round_trip" if k == i else "platform"][i, j] += value
    return found


def percent(after, before):
    return 100 * (after / before - 1)
