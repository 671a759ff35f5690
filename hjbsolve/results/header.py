"""The header of a saved solution: its entries in their declared types, and the names they use."""

import json
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from hjbsolve.base.quantities import ErrorBudget, Estimate, Frequency, OptionUse
from hjbsolve.model.definition import Model

SHARED_TYPES: dict[str, Any] = {
    "method": str, "tol": float, "status": str, "cost": float, "cost_error": float,
    "errors": ErrorBudget, "extrapolated": bool, "trusted_from": float, "trusted_to": float,
    "measures": dict[str, Estimate], "notes": tuple[str, ...],
    "cost_parts": dict[str, float], "cost_part_errors": dict[str, float],
    "frequencies": tuple[Frequency, ...], "option_use": tuple[OptionUse, ...],
}  # fmt: skip


def typed(header: Mapping[str, Any], types: Mapping[str, Any]) -> dict[str, Any]:
    """Each entry as its type. A value of another type, however deep, raises `ValueError`."""
    for key, kind in types.items():
        # Only JSON can be checked strictly, as it has no tuples or records. A file's name may
        # hold bytes that are no text, so the result is not built from this copy.
        text = json.dumps(header[key], ensure_ascii=False).encode(errors="replace")
        _adapter(kind).validate_json(text, strict=True)
    return {key: _adapter(kind).validate_python(header[key]) for key, kind in types.items()}


def names_are_known(fields: Mapping[str, Any]) -> bool:
    """Whether the accounts speak only of the model's own modes, decisions and options."""
    model, uses = fields["model"], fields["option_use"]
    modes = [use.mode for use in uses]
    modes += [name for jump in fields["frequencies"] for name in (jump.source, jump.target)]
    return (
        set(modes) <= set(model.mode_names)
        and are_options(model, ((use.decision, use.option) for use in uses))
        and fields["cost_parts"].keys() == fields["cost_part_errors"].keys()
    )


def are_options(model: Model, pairs: Iterable[tuple[str, str]]) -> bool:
    """Whether each pair names one of the model's decisions, and an option of it."""
    return set(pairs) <= {(d.name, o.name) for d in model.decision_list for o in d.options}


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import TypeAdapter  # slow to import, and a solve has no use for it

    return TypeAdapter(kind)
