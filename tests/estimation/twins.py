"""Independent twins of the estimator's model, in NumPy."""

import dataclasses
import functools
from types import SimpleNamespace

import numpy as np
from scipy import optimize, special

import estimation
import multistage
from estimation.results.fit import fitted_model
from tests import oracles

KAPPA = 4.12


@functools.cache
def one_stage_fit(**options):
    """The example with one stage. It needs no draws, so it is quick and exact."""
    return estimation.estimate(stages=1, **options)


def cut(countries):
    """The example with these five countries and the rest of the world."""
    return multistage.example_table().select(countries=countries)


def without_exports(country="MEX"):
    table = cut("CHN,DEU,JPN,MEX,USA")
    kept, n = np.ones((6, 1, 6, 1)), table.countries.index(country)
    kept[n, 0, np.arange(6) != n] = 0
    return dataclasses.replace(table, intermediate=table.intermediate * kept, final=table.final * kept)


def table_flows(table):
    """[flow, exporter, importer], summed straight from the table."""
    goods = np.isin(table.industries, table.manufacturing)
    inputs, final = table.intermediate.sum(axis=3), table.final.sum(axis=3)
    return np.stack([final[:, goods].sum(1), inputs[:, goods].sum(1), (inputs + final)[:, ~goods].sum(1)])


class OneStage:
    """Eaton and Kortum's shares in two sectors, in terms of competitiveness, fitted by SciPy.

    Its parameters are two distance elasticities, the log costs, and the exporters' competitiveness.
    """

    def __init__(self, fit, weights=None):
        count = len(fit.countries)
        self.count, self.calibration = count, fit.calibration
        self.data = np.log(fit.shares["data"].to_numpy()).reshape(3, count, count)
        self.foreign = ~np.eye(count, dtype=bool)
        self.log_distance = np.log(fitted_model(fit).problem.distances)
        self.weights = np.broadcast_to(self.foreign if weights is None else weights, self.data.shape) * 1.0
        self.used = self.weights > 0
        start = np.r_[0.2, 0.2, np.ones(count + 1), np.zeros(2 * count - 2)]
        found = optimize.least_squares(self.residuals, start, "3-point", method="lm", ftol=1e-13)
        self.x, self.jacobian = found.x, found.jac

    def log_costs(self, x):
        nearest = np.where(self.foreign, self.log_distance, np.inf).min(axis=0)
        goods = x[2 : 2 + self.count] + x[0] * (self.log_distance - nearest)
        others = x[2 + self.count] + x[1] * (self.log_distance - nearest.min())
        return np.array([goods, others]) * self.foreign

    def scores(self, x):
        competitiveness = np.c_[[0, 0], x[3 + self.count :].reshape(2, -1)]
        return competitiveness, competitiveness[:, :, None] - KAPPA * self.log_costs(x)

    def residuals(self, x):
        log_shares = special.log_softmax(self.scores(x)[1], axis=1)[[0, 0, 1]]
        return (np.sqrt(self.weights) * (log_shares - self.data))[self.used]

    def parameters(self, x):
        """The library's parameters, in its order. Wages are one."""
        given, (competitiveness, scores) = self.calibration, self.scores(x)
        beta, theta = given["composite_share"], [given["input_share"][0], given["input_share_non"]]
        technology = competitiveness - np.outer(theta, [beta, 1 - beta] @ special.logsumexp(scores, axis=1))
        return np.r_[x[: 3 + self.count], (technology[:, 1:] - technology[:, :1]).ravel()]

    def std_errors(self, function, covariance):
        """The delta method, by central differences."""
        slopes = np.array([function(self.x + h) - function(self.x - h) for h in 1e-6 * np.eye(len(self.x))])
        return np.sqrt(np.einsum("kq,kl,lq->q", slopes, covariance, slopes)) / 2e-6


def world_with(competitiveness, costs, theta, goods=300_000, beta=0.2, theta_non=0.4):
    """A table counted from hard minima, given competitiveness and costs by activity and θ by stage.

    Returns it with the log technologies that it implies when wages are one.
    """
    count, theta = costs.shape[-1], np.asarray(theta)
    sources, paid = oracles.cheapest_chains(competitiveness[:-1], costs[:-1], theta, KAPPA, goods)
    per_final = np.append(np.cumprod(theta[:0:-1])[::-1], 1)
    chains = oracles.count_chains(sources) * per_final[:, None, None, None]
    reach = np.exp(competitiveness[-1])[:, None] * costs[-1] ** -KAPPA
    shares = np.stack([chains[-1].sum(axis=1), reach / reach.sum(axis=0)], axis=1)  # [source, sector, buyer]
    # Spending on the composite input is linear in spending by sector, which is linear in it.
    induced = np.stack([theta[0] * chains[0].sum(axis=1), theta_non * shares[:, 1]])
    final, mix = np.outer([0.25, 0.75], np.linspace(60, 140, count)), np.array([beta, 1 - beta])
    inputs = np.linalg.solve(
        np.eye(count) - np.tensordot(mix, induced, 1), np.einsum("sik,sk->i", induced, final)
    )
    spending = final + np.outer(mix, inputs)
    intermediate = (shares * mix[:, None])[..., None] * np.einsum("sik,sk->is", induced, spending)
    intermediate[:, 0, :, 0] += chains[:-1].sum(axis=0) @ spending[0]
    table = multistage.WorldTable(
        countries=[f"C{n}" for n in range(count)],
        industries=["Manufacturing", "Other"],
        intermediate=intermediate,
        final=shares * final,
    )
    log_price = mix @ [paid.mean(axis=0), -np.log(reach.sum(axis=0)) / KAPPA]
    exposure = np.r_[theta[0], np.zeros(len(theta) - 1), theta_non]
    technology = competitiveness + KAPPA * np.outer(exposure, log_price)
    return SimpleNamespace(table=table, log_technology=technology - technology[:, :1])
