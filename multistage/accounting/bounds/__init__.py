"""Specialised inputs (de Gortari, 2019): the supply-chain networks that fit a table, and their extremes.

The public names are those in ``__init__.pyi``. Each is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
