"""Reliable routing: the route or policy with the best chance of arriving on time.

`__init__.pyi` lists the public names. Each is imported when first used, so that importing the
package costs next to nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
