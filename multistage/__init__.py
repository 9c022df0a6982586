"""The economics: world tables, sourcing, equilibria and the companion models.

The public names are those in ``__init__.pyi``. Each is imported on first use, so that JAX loads only
when a model is computed.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
