"""Counterfactuals, sweeps and the companion methods as labelled results; figures; the command line."""

from multistage.core.exports import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
