"""Whose value added is in what: the Leontief core, and the measures built on it."""

from multistage.core.exports import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
