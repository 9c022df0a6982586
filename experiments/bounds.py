"""De Gortari's bounds, over all the networks that fit a table."""

from multistage.core.exports import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
