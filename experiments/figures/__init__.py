"""Figures as matplotlib functions. Each draws on the ``ax`` it is given, or on new axes, and returns it.

The public names are those in ``__init__.pyi``. Each is imported on first use, so that JAX loads only
when a model is computed.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
