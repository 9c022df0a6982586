"""Sandwich covariances of a least-squares estimator."""

import numpy as np
from scipy import sparse

CLUSTERS = ("pair", "plain", "two-way")


def sandwich(jacobian: np.ndarray, residuals: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The covariance [parameter, parameter] when errors are independent between ``groups`` [moment].

    It carries the small-sample factor G/(G-1) × (N-1)/(N-K), which is HC1's with one moment a group.
    """
    moments, parameters = jacobian.shape
    found, index = np.unique(groups, return_inverse=True)
    scores = sparse.csr_array((residuals, (index, np.arange(moments)))) @ jacobian
    bread = np.linalg.inv(jacobian.T @ jacobian)
    factor = len(found) / (len(found) - 1) * (moments - 1) / (moments - parameters)
    return factor * bread @ (scores.T @ scores) @ bread


def covariance(
    jacobian: np.ndarray, residuals: np.ndarray, exporter: np.ndarray, importer: np.ndarray, cluster: str
) -> np.ndarray:
    """The covariance under one of ``CLUSTERS``. A pair is both directions between two countries."""
    size = max(exporter.max(), importer.max()) + 1
    if cluster == "two-way":  # Cameron, Gelbach and Miller; it need not be positive semi-definite
        both = sandwich(jacobian, residuals, exporter * size + importer)
        return sandwich(jacobian, residuals, exporter) + sandwich(jacobian, residuals, importer) - both
    pairs = np.minimum(exporter, importer) * size + np.maximum(exporter, importer)
    return sandwich(jacobian, residuals, pairs if cluster == "pair" else np.arange(len(residuals)))
