"""Fit the multistage model to a world table by simulated moments."""

from multistage.core.exports import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
