"""Sandwich covariances of a least-squares estimator."""

import numpy as np
from scipy import sparse

CLUSTERS = ("pair", "plain", "two-way")
_LONE = 0.9  # one group's share of the information


def sandwich(jacobian: np.ndarray, residuals: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The covariance [parameter, parameter] when errors are independent between ``groups`` [moment].

    It carries the small-sample factor G/(G-1) × (N-1)/(N-K), which is HC1's with one moment a group.
    """
    moments, parameters = jacobian.shape
    found, index = np.unique(groups, return_inverse=True)
    scores = sparse.csr_array((residuals, (index, np.arange(moments)))) @ jacobian
    bread = np.linalg.inv(jacobian.T @ jacobian)
    factor = len(found) / max(len(found) - 1, 1) * (moments - 1) / (moments - parameters)
    return factor * bread @ (scores.T @ scores) @ bread


def covariance(
    jacobian: np.ndarray, residuals: np.ndarray, exporter: np.ndarray, importer: np.ndarray, cluster: str
) -> np.ndarray:
    """The covariance under one of ``CLUSTERS``."""
    if cluster == "two-way":  # Cameron, Gelbach and Miller; it need not be positive semi-definite
        both = sandwich(jacobian, residuals, exporter * (importer.max() + 1) + importer)
        return sandwich(jacobian, residuals, exporter) + sandwich(jacobian, residuals, importer) - both
    return sandwich(jacobian, residuals, clusters(exporter, importer, cluster))


def clusters(exporter: np.ndarray, importer: np.ndarray, cluster: str) -> np.ndarray:
    """Each moment's cluster: itself if ``plain``, and otherwise both directions between two countries."""
    if cluster == "plain":
        return np.arange(len(exporter))
    size = max(exporter.max(), importer.max()) + 1
    return np.minimum(exporter, importer) * size + np.maximum(exporter, importer)


def lone_directions(jacobian: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Orthonormal directions [direction, parameter] about which one group holds nearly all information.

    The fit absorbs that group's error along them, so a sandwich would put their variance near zero.
    The columns of ``jacobian`` must be orthonormal.
    """
    found = [np.zeros((0, jacobian.shape[1]))]
    leverage = np.bincount(groups, np.einsum("mk,mk->m", jacobian, jacobian))
    for group in np.flatnonzero(leverage > _LONE):
        _, lengths, axes = np.linalg.svd(jacobian[groups == group], full_matrices=False)
        found.append(axes[lengths**2 > _LONE])
    return np.linalg.qr(np.concatenate(found).T)[0].T
