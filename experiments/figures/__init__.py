"""Matplotlib figures, a module for each kind of result. Each function draws on an ``ax``."""

from multistage.core.exports import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
