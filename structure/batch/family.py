"""`Family`: the models of a sweep, and a description by which a results file knows them again."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.files.failures.reader import Reading
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.model.laws import PowerLaw, StepLaw
from hjbsolve.model.loading import build, read_keys
from hjbsolve.model.plain_data import Keys, to_table
from structure.batch.results_file import MAX_POINTS

_MOST_PROBES = 2000
_SAMPLES = 401


@dataclass(frozen=True)
class Family:
    """A model's keys, and the values that some of them take. The last key changes fastest."""

    keys: Keys
    vary: dict[str, tuple[float, ...]]
    levels: int | None = None
    include_demand: bool = True
    reading: Reading | None = None

    @classmethod
    def of(
        cls,
        model: Model | Mapping[str, Any] | StrPath,
        vary: Mapping[str, Sequence[float]],
        changes: Mapping[str, Any],
        levels: int | None,
        include_demand: bool,
    ) -> "Family":
        """Check the request. If no point makes a model, as under a misspelt key, it is refused."""
        keys = _given_keys(model)
        family, fixed = cls(keys, _checked_values(vary), levels, include_demand), dict(changes)
        checks.whole("The number of points", family.count, 1, MAX_POINTS)
        reading = model.reading if isinstance(model, Model) else None
        with suppress(InputError):  # a varied key may be what the model lacks
            (keys, reading), fixed = _written_out(keys, fixed, reading), {}
        faults = []
        for index in np.linspace(0, family.count - 1, min(family.count, _MOST_PROBES), dtype=int):
            try:
                valid, reading = _written_out(keys, {**fixed, **family.point(int(index))}, reading)
            except InputError as error:
                faults.append(error)
                continue
            family = dataclasses.replace(family, keys=valid, reading=reading)
            if levels is not None:
                Model(**{**valid, "discount_rate": 1}).discretise(
                    levels, include_demand=include_demand
                )
            return family
        raise faults[0]

    @classmethod
    def alone(
        cls,
        model: Model | Mapping[str, Any] | StrPath,
        changes: Mapping[str, Any],
        levels: int | None,
        include_demand: bool,
    ) -> "Family":
        """One model, which must be valid, with nothing varied."""
        built = build(_given_keys(model), dict(changes))
        keys, reading = _keys_of(built), built.reading
        if reading is None and isinstance(model, Model):
            same = (built.rates, built.failure_rates) == (model.rates, model.failure_rates)
            reading = model.reading if same else None
        family = cls(keys, {}, levels, include_demand, reading)
        family.changed({})  # which checks the levels
        return family

    @property
    def count(self) -> int:
        """The number of points."""
        return math.prod(map(len, self.vary.values()))

    @property
    def has_age(self) -> bool:
        """Whether the models have an age."""
        return self.keys.get("age") is not None

    def point(self, index: int) -> dict[str, float]:
        """The varied keys' values at one point."""
        places = np.unravel_index(index, [len(values) for values in self.vary.values()])
        return {key: self.vary[key][at] for key, at in zip(self.vary, places, strict=True)}

    def model(self, index: int) -> Model:
        """The model at one point."""
        return self.changed(self.point(index))

    def changed(self, changes: Keys) -> Model:
        """The model with some keys changed."""
        model = build(self.keys, changes)
        if self.levels is None:
            return model
        return model.discretise(self.levels, include_demand=self.include_demand)

    def description(self) -> Keys:
        """All that the models depend on, as plain data. A callable is known by its values.

        Stored results hold a digest of this, so a change in its form keeps them from resuming.
        """
        tops = [part.get("max_rate", 0.0) for part in (self.keys, *self.keys.get("modes", ()))]
        tops += [max(values) for key, values in self.vary.items() if key.endswith("max_rate")]
        rates = np.linspace(0, max(tops), _SAMPLES)
        distances = np.geomspace(1e-6, 1e9, _SAMPLES)

        def described(value: Any, key: str = "") -> Any:
            if isinstance(value, dict):
                return {name: described(value[name], name) for name in sorted(value)}
            if isinstance(value, list):
                return [described(entry) for entry in value]
            if not callable(value):
                return value
            stocks = np.concatenate([-distances, [0.0], distances])
            return _sampled(value, stocks if key == "running_cost" else rates)

        return {
            "model": described({k: v for k, v in self.keys.items() if k not in ("name", "units")}),
            "vary": list(self.vary.items()),
            "levels": None if self.levels is None else [self.levels, self.include_demand],
        }


def _given_keys(model: Model | Mapping[str, Any] | StrPath) -> Keys:
    if isinstance(model, Model):
        return _keys_of(model)
    return dict(model) if isinstance(model, Mapping) else read_keys(model)


def _checked_values(vary: Mapping[str, Sequence[float]]) -> dict[str, tuple[float, ...]]:
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise InputError("vary must give values for one or more keys, as {'demand': [4, 5]} does.")
    checked = {}
    for key, given in vary.items():
        entries = checks.sequence(f"The values of {key}", given, MAX_POINTS)
        checked[key] = tuple(checks.finite(f"A value of {key}", entry) for entry in entries)
        if len(set(checked[key])) < len(entries):
            raise InputError(f"A value of {key} is given twice: give each once.")
    return checked


def _written_out(keys: Keys, changes: Keys, reading: Reading | None) -> tuple[Keys, Reading | None]:
    """The checked keys of a model that may be infeasible, and the last failure table read in."""
    try:
        written = _keys_of(model := build(keys, changes))
    except InfeasibleError:  # with discounting, any demand is valid
        written = _keys_of(model := build(keys, {**changes, "discount_rate": 1}))
        del written["discount_rate"]
    return written, model.reading or reading


def _keys_of(model: Model) -> Keys:
    """`to_table`, with the Python callables themselves in place of their markers."""
    if model.has_unsaved_callable:
        raise InputError("A Python callable is not saved with a solution. Build the model again.")
    keys = to_table(model)
    places = [(keys, key, getattr(model, key)) for key in ("running_cost", "failure_law")]
    ways: Any = model.transitions or ()
    places += [(keys["transitions"][at], "rate", way.rate) for at, way in enumerate(ways)]
    for table, key, value in places:
        if callable(value) and not isinstance(value, PowerLaw | StepLaw):
            table[key] = value
    return keys


def _sampled(function: Callable[[float], float], points: Floats) -> list[str | None]:
    """Rounded values, since the last digits differ between mathematics libraries."""
    values: list[str | None] = []
    for point in points.tolist():
        try:
            with np.errstate(all="ignore"):
                values.append(f"{float(function(point)):.9e}")
        except Exception:  # it need not be defined this far out
            values.append(None)
    return values
