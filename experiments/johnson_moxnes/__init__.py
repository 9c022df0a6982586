"""Experiments on the estimated model of Johnson and Moxnes (2019)."""

from multistage.core.exports import require_own

require_own("estimation")
