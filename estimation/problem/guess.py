"""A first guess at the parameters, straight from the data."""

import numpy as np
from scipy.special import logsumexp

from estimation.problem.specification import ParameterLayout
from estimation.problem.targets import Targets


def gravity_guess(
    targets: Targets, layout: ParameterLayout, used: np.ndarray, log_wage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Parameters and a state from middling costs and each exporter's mean log share."""
    theta, kappa, beta = targets.input_share, targets.shape, targets.composite_share
    values = np.zeros(max(layout.technology.max(), layout.level.max()) + 2)
    values[layout.level], values[layout.slopes[:, 0]] = 0.7, 0.25
    frictions = kappa * layout.log_costs(values)

    log_shares = np.log(np.where(used, targets.shares, 1))
    carried = np.zeros(len(log_wage))
    totals: list[np.ndarray] = []
    competitiveness = np.zeros(layout.technology.shape)
    for activity, flow in enumerate([1] * (len(theta) - 2) + [0, 2]):
        seen, adjusted = used[flow], log_shares[flow] + frictions[activity]
        exporter = importer = np.zeros(len(seen))
        for _ in range(5):
            exporter = ((adjusted - importer) * seen).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
            importer = ((adjusted - exporter[:, None]) * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        carried = theta[activity] * totals[-1] if 0 < activity < len(theta) - 1 else 0 * carried
        competitiveness[activity] = exporter - carried - (exporter - carried)[0]
        scores = (competitiveness[activity] + carried)[:, None] - frictions[activity]
        totals.append(np.euler_gamma + logsumexp(scores, axis=0))

    log_price = -(beta * totals[-2] + (1 - beta) * totals[-1]) / kappa
    log_technology = competitiveness + kappa * np.outer(1 - theta, log_wage)
    log_technology[[0, -1]] += kappa * np.outer(theta[[0, -1]], log_price)
    values[layout.technology] = log_technology - log_technology[:, :1]
    return values[:-1], np.concatenate([log_price, np.log(targets.value_added)])
