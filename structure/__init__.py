"""Read the shape of a grid solution, and compare it with the theory of Martinelli (2010)."""

import lazy_loader

# Names load on first use, so that the command's help needs no Numba. See __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
