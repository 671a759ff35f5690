"""The file of a saved solution, as the fields of a `Solution`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbsolve.base.quantities import Rung, Step, Switch
from hjbsolve.files.archive import damaged, write_archive
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import from_table, to_table
from hjbsolve.polish.profile import Profile, Rest
from hjbsolve.results.header import SHARED_TYPES, are_options, names_are_known, typed
from hjbsolve.scheme.grid import Grid

_ARRAYS = ("feedback", "stationary", "slopes", "gaps")
_RECORDS = ("switches", "frequencies", "option_use")
_PROFILE = tuple(field.name for field in dataclasses.fields(Profile) if field.name != "rests")
_TYPES = SHARED_TYPES | {"settled": bool, "switches": tuple[Switch, ...], "rungs": tuple[Rung, ...]}
_POLISHED_TYPES = {"rests": tuple[Rest, ...], "grid_rates": tuple[float, ...]}
_ABSENT_FROM_FORMAT_1: dict[str, Any] = {
    "cost_parts": {}, "cost_part_errors": {}, "frequencies": [], "option_use": [],
}  # fmt: skip


def write_fields(path: StrPath, fields: Mapping[str, Any]) -> None:
    """Write the whole solution, but for any Python callable in its model."""
    header = {
        **{key: fields[key] for key in _TYPES},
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
    whole = fields["rungs"] and fields["history"] and names_are_known(fields)
    whole = whole and all(_fits(switch, fields["model"]) for switch in fields["switches"])
    whole = whole and (fields["profile"] is None or fields["profile"].is_whole(modes))
    if not whole or shapes != [fields[key].shape for key in _ARRAYS]:
        raise damaged(path)
    return fields


def _restore(header: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    steps = arrays["history"].tolist()
    fields: dict[str, Any] = {
        **typed(_ABSENT_FROM_FORMAT_1 | header, _TYPES),
        **{key: np.asarray(arrays[key], dtype=float) for key in _ARRAYS},
        "model": from_table(header["model"]),
        "grid": Grid(arrays["x"]),
        "history": tuple(Step(int(nodes), int(count), *rest) for nodes, count, *rest in steps),
        "profile": None,
    }
    if "supply" in arrays:
        fields["supply"] = np.asarray(arrays["supply"], float).reshape(arrays["feedback"].shape)
    if "rests" in header:
        fields |= typed(header, _POLISHED_TYPES)
        series = {key: arrays[f"profile_{key}"] for key in _PROFILE}
        fields["profile"] = Profile(**series, rests=fields.pop("rests"))
    return fields


def _fits(switch: Switch, model: Model) -> bool:
    if not 0 <= switch.mode < len(model.mode_names):
        return False
    decisions = [decision.name for decision in model.decision_list]
    mixed = switch.chattering.options if switch.chattering else ()
    return switch.kind in ("arrival", "departure", "step") and all(
        len(options) == len(decisions)
        and are_options(model, ((d, o) for d, o in zip(decisions, options, strict=True) if o))
        for options in (switch.options_below, switch.options_above, *mixed)
    )
