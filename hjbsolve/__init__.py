"""Solve the HJB equations of a failure-prone production system on a grid.

The solver minimises over every control at every node, and assumes nothing of the policy's shape.
"""

import lazy_loader

# Names load on first use, so that the command's help needs no Numba. See __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
