"""What the service and the command use of the engine, beyond its public names.

It may change with any release. `internal.pyi` lists the names, and each is imported when first
used, so that a caller loads numba or scipy only for a name that needs them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__package__, __file__)
