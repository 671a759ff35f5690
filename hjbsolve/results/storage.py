"""The file of a saved solution, as the fields of a `Solution`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbsolve.base.quantities import (
    Chattering,
    ErrorBudget,
    Estimate,
    Frequency,
    OptionUse,
    Range,
    Rung,
    Step,
    Switch,
)
from hjbsolve.files.archive import damaged, write_archive
from hjbsolve.files.writing import StrPath
from hjbsolve.model.plain_data import from_table, to_table
from hjbsolve.polish.profile import Profile, Rest
from hjbsolve.scheme.grid import Grid

_ARRAYS = ("feedback", "stationary", "slopes", "gaps")
_PLAIN = ("measures", "rungs", "notes", "cost_parts", "cost_part_errors")
_RECORDS = ("switches", "frequencies", "option_use")
_PROFILE = tuple(field.name for field in dataclasses.fields(Profile) if field.name != "rests")
_SCALARS = {
    "method": str, "tol": float, "status": str, "cost": float, "cost_error": float,
    "extrapolated": bool, "trusted_from": float, "trusted_to": float, "settled": bool,
}  # fmt: skip


def write_fields(path: StrPath, fields: Mapping[str, Any]) -> None:
    """Write the whole solution, but for any Python callable in its model."""
    header = {
        **{key: fields[key] for key in (*_SCALARS, *_PLAIN)},
        "model": to_table(fields["model"]),
        "errors": dataclasses.asdict(fields["errors"]),
        **{key: list(map(dataclasses.asdict, fields[key])) for key in _RECORDS},
    }
    arrays = {
        key: fields[key] for key in (*_ARRAYS, "history", "supply") if fields[key] is not None
    }
    if (profile := fields["profile"]) is not None:
        header |= {"rests": profile.rests, "grid_rates": fields["grid_rates"]}
        arrays |= {f"profile_{key}": getattr(profile, key) for key in _PROFILE}
    write_archive(path, header, {**arrays, "x": fields["grid"].x})


def read_fields(path: StrPath, header: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `write_fields`, from what the file holds."""
    try:
        fields = _restore(header, arrays)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise damaged(path) from None
    modes, nodes = len(fields["model"].mode_names), fields["grid"].nodes
    shapes = [(modes, nodes - (key == "slopes")) for key in _ARRAYS]
    whole = fields["rungs"] and fields["history"]
    whole = whole and (fields["profile"] is None or fields["profile"].is_whole(modes))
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
        **{key: dict(header.get(key, {})) for key in ("cost_parts", "cost_part_errors")},
        "frequencies": tuple(Frequency(**entry) for entry in header.get("frequencies", ())),
        "option_use": tuple(_option_use(**entry) for entry in header.get("option_use", ())),
        "supply": arrays["supply"].reshape(arrays["feedback"].shape)
        if "supply" in arrays
        else None,
        "profile": _profile(header["rests"], arrays) if "rests" in header else None,
        "grid_rates": tuple(header.get("grid_rates", ())),
    }


def _option_use(ranges: list[dict[str, float]], **fields: Any) -> OptionUse:
    return OptionUse(**fields, ranges=tuple(Range(**entry) for entry in ranges))


def _profile(rests: list[list[Any]], arrays: dict[str, Any]) -> Profile:
    return Profile(
        **{key: arrays[f"profile_{key}"] for key in _PROFILE},
        rests=tuple(Rest._make(tuple(v) if type(v) is list else v for v in rest) for rest in rests),
    )


def _switch(chattering: dict[str, Any] | None, **fields: Any) -> Switch:
    fields = {key: tuple(value) if type(value) is list else value for key, value in fields.items()}
    if chattering is None:
        return Switch(**fields, chattering=None)
    low, high = chattering["rates"]
    falling, rising = map(tuple, chattering.get("options", ((), ())))
    mixture = Chattering((low, high), chattering["high_share"], (falling, rising))
    return Switch(**fields, chattering=mixture)
