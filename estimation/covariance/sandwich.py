"""Sandwich covariances of a least-squares estimator, whose Jacobian has been given orthonormal columns."""

import numpy as np
from scipy import sparse

_LONE = 0.9  # one cluster's share of the information about a direction


def clusters(exporter: np.ndarray, importer: np.ndarray, cluster: str) -> np.ndarray:
    """Each moment's cluster, from 0: itself if ``plain``, otherwise both directions between two countries."""
    if cluster == "plain":
        return np.arange(len(exporter))
    pairs = np.minimum(exporter, importer) * (importer.max() + exporter.max() + 1) + np.maximum(
        exporter, importer
    )
    return np.unique(pairs, return_inverse=True)[1]


def jackknife(
    jacobian: np.ndarray, residuals: np.ndarray, groups: np.ndarray, instruments: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance from leaving out each of the small ``groups`` in turn (CR3), and the lone directions.

    A few near neighbours weigh heavily in a gravity fit, which therefore hides part of their errors. The
    jackknife restores that part, unless one group holds nearly all the information about a direction.
    Those directions come back as orthonormal rows. Errors reach the estimate through ``instruments``, which
    are the Jacobian itself unless given.
    """
    sizes, order = np.bincount(groups), np.argsort(groups, kind="stable")
    present = np.arange(sizes.max()) < sizes[:, None]
    members = np.zeros(present.shape, int)  # [group, place], padded
    members[present] = order
    total, lone = np.zeros((jacobian.shape[1],) * 2), []
    for part in np.array_split(np.arange(len(sizes)), len(sizes) // 1024 + 1):  # to bound the copy's size
        rows = jacobian[members[part]] * present[part, :, None]
        through = rows if instruments is None else instruments[members[part]] * present[part, :, None]
        # The fit leaves the part `remaining` of a group's errors in its residuals: one less the leverage.
        left, remaining, right = np.linalg.svd(np.eye(sizes.max()) - rows @ through.mT)
        directions = right @ through
        errors = (residuals[members[part]] * present[part])[:, None, :] @ left
        moves = (errors / np.maximum(remaining, 1 - _LONE)[:, None, :] @ directions)[:, 0]
        total += moves.T @ moves
        lone.append(directions[remaining < 1 - _LONE])
    return total * (len(sizes) - 1) / len(sizes), np.linalg.qr(np.concatenate(lone).T)[0].T


def two_way(
    jacobian: np.ndarray, residuals: np.ndarray, exporter: np.ndarray, importer: np.ndarray
) -> np.ndarray:
    """Cameron, Gelbach and Miller's covariance, which need not be positive semi-definite.

    It is not a jackknife, because a country's own parameters are lost when the country is left out.
    """
    moments, parameters = jacobian.shape

    def one_way(groups: np.ndarray) -> np.ndarray:
        found, index = np.unique(groups, return_inverse=True)
        scores = sparse.csr_array((residuals, (index, np.arange(moments)))) @ jacobian
        return (
            scores.T @ scores * len(found) / max(len(found) - 1, 1) * (moments - 1) / (moments - parameters)
        )

    return one_way(exporter) + one_way(importer) - one_way(exporter * (importer.max() + 1) + importer)
