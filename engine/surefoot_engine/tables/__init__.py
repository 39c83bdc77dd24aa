"""The one reader of every table, however a person or a spreadsheet saved it.

Its names are loaded when first used, so that a command which only writes does without numpy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
