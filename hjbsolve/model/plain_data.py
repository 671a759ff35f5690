"""A model as plain data: the table that a model file holds, and back."""

import dataclasses
from typing import Any

from hjbsolve.model.curves import Age, InAge
from hjbsolve.model.decisions import Decision, Option
from hjbsolve.model.definition import Model
from hjbsolve.model.laws import PowerLaw, StepLaw, UnsavedCallable
from hjbsolve.model.modes import Mode, Transition
from hjbsolve.model.units import Units

_CALLABLE = {"python_callable": True}
_TABLES = Transition | Mode | Decision | Option | PowerLaw | StepLaw | Units | Age | InAge
_IN_FILES = {"source": "from", "target": "to"}

Keys = dict[str, Any]  # a model's


def to_table(model: Model) -> dict[str, Any]:
    """The keys that differ from their defaults. A Python callable leaves only a marker."""
    return {
        key.name: _plain(getattr(model, key.name))
        for key in dataclasses.fields(model)
        if key.init and getattr(model, key.name) != key.default
    }


def from_table(table: dict[str, Any]) -> Model:
    """The inverse of `to_table`."""
    return Model(**_restore(table))


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, _TABLES):
        table = {
            _IN_FILES.get(key.name, key.name): _plain(getattr(value, key.name))
            for key in dataclasses.fields(value)
            if getattr(value, key.name) != key.default
        }
        return {**table, "jumps": dict(table["jumps"])} if "jumps" in table else table
    return dict(_CALLABLE) if callable(value) else value


def _restore(value: Any) -> Any:
    if value == _CALLABLE and value["python_callable"] is True:
        return UnsavedCallable()
    if isinstance(value, dict):
        return {key: _restore(entry) for key, entry in value.items()}
    return [_restore(entry) for entry in value] if isinstance(value, list) else value
