"""The gains from trade, and the part of them that is due to fragmentation (Njike, 2020).

The public names are those in ``__init__.pyi``. Each is imported on first use, since autarky needs no JAX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
