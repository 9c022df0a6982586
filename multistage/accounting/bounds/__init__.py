"""Specialised inputs (de Gortari, 2019): the supply-chain networks that fit a table, and their extremes."""

from multistage.core.exports import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
