"""The file of a saved result. Its fields' declared types say how each is written and checked.

An array is an entry of the archive, and so is each array of a record of them, under a prefix.
Everything else is in the JSON header.
"""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.quantities import ActionTable, Step
from hjbsolve.files.archive import write_archive
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import from_table, to_table
from hjbsolve.polish.profile import Profile
from hjbsolve.scheme.grid import Grid

Record = TypeVar("Record")

_PREFIXES: dict[type, str] = {Profile: "profile_", ActionTable: "action_"}
_ARRAYS: dict[Any, Any] = {Floats: float, Indices: np.int32, np.ndarray: None}
_HISTORY = tuple[Step, ...]


def write(path: StrPath, result: object, kind: str | None) -> None:
    """Write the whole result, but for any Python callable in its model."""
    header: dict[str, Any] = {} if kind is None else {"kind": kind}
    arrays: dict[str, Any] = {}

    def add(record: object, prefix: str) -> None:
        for name, own in _fields(type(record)):
            if (value := getattr(record, name)) is None:
                continue
            if own in _PREFIXES:
                add(value, _PREFIXES[own])
            elif own is Grid:
                arrays["x"] = value.x
            elif own in _ARRAYS or own == _HISTORY:
                arrays[prefix + name] = value
            else:
                header[name] = to_table(value) if own is Model else _plain(value)

    add(result, "")
    write_archive(path, header, arrays)


def restore(
    kind: type[Record], header: Mapping[str, Any], arrays: Mapping[str, Any], prefix: str = ""
) -> Record:
    """The inverse of `write`. A field that an older format lacks takes its default.

    Raises
    ------
    KeyError, TypeError, ValueError
        If a field is missing, or has a value of another type, however deep.
    """
    found: dict[str, Any] = {}
    for name, own in _fields(kind):
        if own in _PREFIXES:
            if any(key.startswith(_PREFIXES[own]) for key in arrays):
                found[name] = restore(own, header, arrays, _PREFIXES[own])
        elif own is Grid:
            found[name] = Grid(arrays["x"])
        elif own is Model:
            found[name] = from_table(header[name])
        elif own == _HISTORY:
            found[name] = tuple(
                Step(int(n), int(k), *rest) for n, k, *rest in arrays[name].tolist()
            )
        elif own in _ARRAYS:
            if prefix + name in arrays:
                found[name] = np.asarray(arrays[prefix + name], dtype=_ARRAYS[own])
        elif name in header:
            found[name] = _typed(header[name], own)
    return kind(**found)


def _fields(kind: type) -> Iterator[tuple[str, Any]]:
    """Each field with its type, less any ``| None``."""
    for name, own in get_type_hints(kind).items():
        if not name.startswith("_"):
            yield name, get_args(own)[0] if type(None) in get_args(own) else own


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _typed(value: object, kind: Any) -> Any:
    # Only JSON can be checked strictly, as it has no tuples or records. A file's name may hold
    # bytes that are no text, so the result is not built from this copy.
    text = json.dumps(value, ensure_ascii=False).encode(errors="replace")
    _adapter(kind).validate_json(text, strict=True)
    return _adapter(kind).validate_python(value)


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import TypeAdapter  # slow to import, and a solve has no use for it

    return TypeAdapter(kind)
