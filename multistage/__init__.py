"""Multistage trade models on world input-output tables.

One import serves a user: the stub ``__init__.pyi`` lists this package's public names, and the everyday ones
of ``estimation`` and ``experiments``. It is the only place that points upwards.
"""

from multistage.core.exports import admit_script, exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
admit_script()
