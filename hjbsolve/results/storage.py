"""The file of a saved solution, as the fields of a `Solution`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbsolve.base.quantities import Chattering, ErrorBudget, Estimate, Rung, Step, Switch
from hjbsolve.files.archive import damaged, read_archive, write_archive
from hjbsolve.files.writing import StrPath
from hjbsolve.model.plain_data import from_table, to_table
from hjbsolve.scheme.grid import Grid

_ARRAYS = ("feedback", "stationary", "slopes", "gaps")
_SCALARS = {
    "method": str, "tol": float, "status": str, "cost": float, "cost_error": float,
    "extrapolated": bool, "trusted_from": float, "trusted_to": float, "settled": bool,
}  # fmt: skip


def write_fields(path: StrPath, fields: Mapping[str, Any]) -> None:
    """Write the whole solution, but for any Python callable in its model."""
    header = {
        **{key: fields[key] for key in (*_SCALARS, "measures", "rungs", "notes")},
        "model": to_table(fields["model"]),
        "errors": dataclasses.asdict(fields["errors"]),
        "switches": [dataclasses.asdict(switch) for switch in fields["switches"]],
    }
    arrays = {key: fields[key] for key in (*_ARRAYS, "history")}
    write_archive(path, header, {**arrays, "x": fields["grid"].x})


def read_fields(path: StrPath) -> dict[str, Any]:
    """The inverse of `write_fields`."""
    header, arrays = read_archive(path)
    try:
        fields = _restore(header, arrays)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise damaged(path) from None
    modes, nodes = len(fields["model"].mode_names), fields["grid"].nodes
    shapes = [(modes, nodes - (key == "slopes")) for key in _ARRAYS]
    whole = fields["rungs"] and fields["history"]
    if not whole or shapes != [fields[key].shape for key in _ARRAYS]:
        raise damaged(path)
    return fields


def _restore(header: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    steps = arrays["history"].tolist()
    return {
        **{key: kind(header[key]) for key, kind in _SCALARS.items()},
        **{key: np.asarray(arrays[key], dtype=float) for key in _ARRAYS},
        "model": from_table(header["model"]),
        "errors": ErrorBudget(**header["errors"]),
        "grid": Grid(arrays["x"]),
        "switches": tuple(_switch(**entry) for entry in header["switches"]),
        "measures": {name: Estimate(*pair) for name, pair in header["measures"].items()},
        "rungs": tuple(Rung(*pair) for pair in header["rungs"]),
        "history": tuple(Step(int(nodes), int(count), *rest) for nodes, count, *rest in steps),
        "notes": tuple(header["notes"]),
    }


def _switch(chattering: dict[str, Any] | None, **fields: Any) -> Switch:
    if chattering is None:
        return Switch(**fields, chattering=None)
    low, high = chattering["rates"]
    return Switch(**fields, chattering=Chattering((low, high), chattering["high_share"]))
