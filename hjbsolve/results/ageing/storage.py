"""The file of a saved solution with age. Its header has the ``kind`` ``"ageing"``."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbsolve.ageing.region import Region
from hjbsolve.base.quantities import AgeRung, Step
from hjbsolve.files.archive import damaged, write_archive
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import from_table, to_table
from hjbsolve.results.header import SHARED_TYPES, are_options, names_are_known, typed
from hjbsolve.scheme.grid import Grid

KIND = "ageing"
_ARRAYS = {"ages": float, "policy": np.int32, "values": float, "stationary": float}
_ACTIONS = {"rate": float, "drift": float, "picks": np.int32, "pair": np.int32}
_RECORDS = ("regions", "frequencies", "option_use")
_TYPES = SHARED_TYPES | {
    "stock_error": float, "age_error": float, "regions": tuple[Region, ...],
    "rungs": tuple[AgeRung, ...],
}  # fmt: skip


def write_fields(path: StrPath, fields: Mapping[str, Any]) -> None:
    """Write the whole solution, but for any Python callable in its model."""
    header = {
        "kind": KIND,
        **{key: fields[key] for key in _TYPES},
        "model": to_table(fields["model"]),
        "errors": dataclasses.asdict(fields["errors"]),
        **{key: list(map(dataclasses.asdict, fields[key])) for key in _RECORDS},
    }
    arrays = {key: fields[key] for key in (*_ARRAYS, "history")}
    arrays |= {f"action_{key}": column for key, column in fields["actions"]._asdict().items()}
    write_archive(path, header, {**arrays, "x": fields["grid"].x})


def read_fields(path: StrPath, header: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `write_fields`, from what the file holds."""
    try:
        fields = _restore(header, arrays)
        whole = _is_whole(fields)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise damaged(path) from None
    if not whole:
        raise damaged(path)
    return fields


def _restore(header: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    steps = arrays["history"].tolist()
    return {
        **typed(header, _TYPES),
        **{key: np.asarray(arrays[key], dtype=kind) for key, kind in _ARRAYS.items()},
        "actions": {
            key: np.asarray(arrays[f"action_{key}"], kind) for key, kind in _ACTIONS.items()
        },
        "model": from_table(header["model"]),
        "grid": Grid(arrays["x"]),
        "history": tuple(Step(int(nodes), int(count), *rest) for nodes, count, *rest in steps),
    }


def _fits(region: Region, model: Model) -> bool:
    described = {
        "hedging level": True,
        "hold": True,
        "rate": region.rate is not None,
        "option": are_options(model, [(region.decision or "", region.option or "")]),
    }
    return (
        described.get(region.kind, False)
        and region.mode in model.mode_names
        and len(region.ages) == len(region.stock_ranges)
        and len(region.stocks) == len(region.age_ranges)
    )


def _is_whole(fields: dict[str, Any]) -> bool:
    model, actions = fields["model"], fields["actions"]
    shape, count = (
        (len(model.mode_names), fields["ages"].size, fields["grid"].nodes),
        len(actions["rate"]),
    )
    columns = [(count,), (count,), (count, len(model.decision_list)), (count, 2)]
    return bool(
        model.age is not None
        and fields["history"]
        and fields["rungs"]
        and names_are_known(fields)
        and all(_fits(region, model) for region in fields["regions"])
        and all(fields[key].shape == shape for key in ("policy", "values", "stationary"))
        and [column.shape for column in actions.values()] == columns
        and all(
            0 <= rows.min() <= rows.max() < count for rows in (fields["policy"], actions["pair"])
        )
        and (actions["picks"] < [len(decision.options) for decision in model.decision_list]).all()
    )
