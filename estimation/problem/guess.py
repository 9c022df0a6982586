"""A first guess at the parameters, straight from the data."""

import numpy as np
from scipy.special import logsumexp

from estimation.problem.specification import Specification
from estimation.problem.targets import Targets

_USUAL_LEVEL, _USUAL_SLOPE = 3.0, 1.0  # κ ln τ from the nearest partner, and κρ, where the data say nothing


def gravity_guess(
    targets: Targets, specification: Specification, seen: np.ndarray, log_wage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Parameters and a state from a gravity regression on the cells ``seen`` [flow, source, destination].

    The level of costs is the one that gives the data's home shares, as in Head and Ries. The paper's
    objective leaves those out, and from another start it often slides to where nobody buys at home.
    """
    theta, kappa, beta = targets.input_share, targets.shape, targets.composite_share
    layout, flows = specification.layout, [1] * (len(theta) - 2) + [0, 2]
    positive = targets.flows > 0
    log_shares = np.log(np.where(positive, targets.shares, 1))
    has_home = np.diagonal(positive, axis1=1, axis2=2)

    values = np.zeros(len(specification.names) + 1)
    for activity, flow in enumerate(flows):  # where stages share their costs, the last stage's stand
        distance, level = layout.regressors[activity, 0], layout.level[activity]
        spread = _without_effects(distance, seen[flow])
        variance = (spread**2).sum()
        slope = max(-(spread * log_shares[flow]).sum() / variance, 0) if variance > 1e-6 else _USUAL_SLOPE
        exporter, importer = _effects(log_shares[flow] + slope * distance, seen[flow])
        implied = np.diag(log_shares[flow]) - exporter - importer
        known = has_home[flow] & seen[flow].any(axis=0) & seen[flow].any(axis=1)
        usual = implied[known].mean() if known.any() else _USUAL_LEVEL
        values[level] = np.maximum(np.where(known & (level[0] != level[1]), implied, usual), 0) / kappa
        values[layout.slopes[activity, 0]] = slope / kappa
    values[:-1] = specification.complete(values[:-1][specification.free])
    frictions = kappa * layout.log_costs(values)

    carried = np.zeros(len(log_wage))
    totals: list[np.ndarray] = []
    competitiveness = np.zeros(layout.technology.shape)
    for activity, flow in enumerate(flows):
        # A country that exports nothing shows its competitiveness only at home.
        cells = seen[flow] | np.diag(has_home[flow] & ~seen[flow].any(axis=1))
        exporter = _effects(log_shares[flow] + frictions[activity], cells)[0]
        carried = theta[activity] * totals[-1] if 0 < activity < len(theta) - 1 else 0 * carried
        competitiveness[activity] = exporter - carried - (exporter - carried)[layout.base]
        scores = (competitiveness[activity] + carried)[:, None] - frictions[activity]
        totals.append(np.euler_gamma + logsumexp(scores, axis=0))

    log_price = -(beta * totals[-2] + (1 - beta) * totals[-1]) / kappa
    log_technology = competitiveness + kappa * np.outer(1 - theta, log_wage)
    log_technology[[0, -1]] += kappa * np.outer(theta[[0, -1]], log_price)
    values[layout.technology] = log_technology - log_technology[:, [layout.base]]
    return values[:-1], np.concatenate([log_price, np.log(targets.value_added)])


def _effects(values: np.ndarray, cells: np.ndarray) -> list[np.ndarray]:
    """The exporter and importer effects that fit ``values`` [source, destination] best on ``cells``."""
    normal = np.block([[np.diag(cells.sum(axis=1)), cells], [cells.T, np.diag(cells.sum(axis=0))]])
    sums = np.concatenate([(values * cells).sum(axis=1), (values * cells).sum(axis=0)])
    return np.split(np.linalg.lstsq(normal, sums, rcond=1e-10)[0], 2)


def _without_effects(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    exporter, importer = _effects(values, cells)
    return (values - exporter[:, None] - importer) * cells
