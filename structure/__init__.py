"""Read the shape of a grid solution, and compare it with the theory of Martinelli (2010)."""

import functools
from typing import Any


# Names load on first use, so that the command's help needs no Numba. See __init__.pyi.
@functools.cache
def _lazy_names() -> Any:
    import lazy_loader  # not at the top, so that the command can report a broken installation

    return lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    load, _, names = _lazy_names()
    return names if name == "__all__" else load(name)


def __dir__() -> list[str]:
    return _lazy_names()[1]()
