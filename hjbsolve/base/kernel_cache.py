"""Numba's cache on disk, made such that any fault in it costs only a compilation.

Numba alone trusts its files, fails if it cannot write them, and looks for changes only in a
kernel's own source file.
"""

import functools
import hashlib
import inspect
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize

# Parsing every module would cost more than loading the kernels.
_IMPORT = re.compile(rb"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


class KernelCache(caching.FunctionCache):
    """The compiled forms of one function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(inspect.getfile(function))
        stamp = _stamp(source, source.parents[function.__module__.count(".")])
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()  # a failure here is none of the cache's
        with suppress(Exception):  # damaged bytes can raise anything
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each entry carries its own key and a checksum, as the index may point to another's file.

    That happens when the index is written and the entry then is not, or when two processes race.
    """

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        super().__init__(folder, name, stamp)
        self._version = stamp  # compared before any type of an older source is unpickled

    def save(self, key: Any, data: Any) -> None:
        entry = serialize.dumps((key, data))
        super().save(key, (self._checksum(entry), entry))

    def load(self, key: Any) -> Any:
        checksum, entry = super().load(key) or (None, b"")
        if checksum != self._checksum(entry):
            return None
        saved_key, data = pickle.loads(entry)
        return data if saved_key == key else None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            index = super()._load_index()
            names = {self._data_name(number + 1) for number in range(len(index))}
            if set(index.values()) == names:
                return index
        return {}  # so that the next save replaces it

    def _checksum(self, entry: bytes) -> bytes:
        return hashlib.sha256(self._version.encode() + entry).digest()


@functools.cache
def _stamp(source: Path, root: Path) -> str:
    """A digest of the compiler, of a file, and of all under ``root`` that it imports in turn."""
    texts: dict[Path, bytes] = {}
    waiting = [source]
    while waiting:
        if (path := waiting.pop()) not in texts:
            texts[path] = path.read_bytes()
            waiting += _imported_files(texts[path], root, source.relative_to(root).parts[0])
    versions = [library.__version__.encode() for library in (numba, llvmlite, np)]
    return hashlib.sha256(b"\0".join([*versions, *texts.values()])).hexdigest()


def _imported_files(text: bytes, root: Path, own_package: str) -> Iterator[Path]:
    for package, names in _IMPORT.findall(text):
        inner = (package + b"." + name for name in re.findall(rb"[\w.]+", names))
        for module in (package, *inner):
            parts = module.decode().strip(".").split(".")
            if parts[0] in (own_package, "hjbsolve"):
                stem = root.joinpath(*parts)
                yield from filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))
