"""Figures. They need no display, and leave the global settings of matplotlib alone."""

import os
import sys
from contextlib import suppress

# A shell in a notebook inherits its backend, which may not be installed here. Matplotlib then
# refuses to load, though figures that go to files need none.
if "matplotlib" not in sys.modules and (_backend := os.environ.pop("MPLBACKEND", "")):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
