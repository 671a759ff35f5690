"""The modes of a system and the transitions between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.curves import AgeCurve, InAge, as_cost, as_curve, as_share
from hjbsolve.model.laws import Law, StepLaw, as_law
from hjbsolve.model.ties import TIE

MAX_MODES = 512
_OPTIONAL = {
    "demand": checks.non_negative,
    "cost": as_cost,
    "production_cost": as_cost,
    "good_share": as_share,
    "min_rate": checks.non_negative,
}
_OPTIONAL_IN_TRANSITION = ("cost", "renews", "age_factor", "failure")


@dataclass(frozen=True)
class Mode:
    """A state of the plant. ``cost`` is for a unit of time in it. None means the model's value."""

    name: str
    max_rate: float
    demand: float | None = None
    cost: float = 0.0
    production_cost: float | None = None
    good_share: float | None = None
    min_rate: float | None = None


@dataclass(frozen=True)
class Transition:
    """A jump from one mode to another. A file's ``from`` and ``to`` are source and target.

    ``failure`` says whether it counts as one. If None, it does where it lowers the top rate.
    """

    source: str
    target: str
    rate: Law
    cost: float = 0.0
    renews: bool = False
    age_factor: AgeCurve | None = None
    failure: bool | None = None

    def is_failure(self, max_rates: Mapping[str, float]) -> bool:
        """``max_rates`` has each mode's top rate, by its name."""
        if self.failure is None:
            return max_rates[self.target] < max_rates[self.source]
        return self.failure


def as_modes(entries: object) -> tuple[Mode, ...]:
    """Check a list of modes, given as tables or as `Mode`."""
    modes = []
    for index, entry in enumerate(checks.sequence("modes", entries, MAX_MODES)):
        where = f"modes[{index}]"
        given = vars(entry) if isinstance(entry, Mode) else entry
        table = checks.keys(where, given, ("name", "max_rate"), _OPTIONAL)
        name = checks.name(f"{where}.name", table["name"])
        numbers = {
            key: check(f"{where}.{key}", table[key])
            for key, check in _OPTIONAL.items()
            if table.get(key) is not None
        }
        top = checks.non_negative(f"{where}.max_rate", table["max_rate"])
        modes.append(Mode(name, top, **numbers))
    checks.distinct("modes", [mode.name for mode in modes])
    return tuple(modes)


def as_transitions(
    entries: Any, modes: Sequence[Mode], optional: bool = True
) -> tuple[Transition, ...]:
    """Check a list of transitions, given as tables or as `Transition`."""
    if not entries and (len(modes) == 1 or optional):
        return ()
    max_rates = {mode.name: mode.max_rate for mode in modes}
    transitions: dict[tuple[str, str], Transition] = {}
    for index, entry in enumerate(checks.sequence("transitions", entries or [], MAX_MODES**2)):
        where = f"transitions[{index}]"
        if isinstance(entry, Transition):
            entry = dict(vars(entry))
            entry |= {"from": entry.pop("source"), "to": entry.pop("target")}
        table = checks.keys(where, entry, ("from", "to", "rate"), _OPTIONAL_IN_TRANSITION)
        source, target = (checks.known_mode(where, table[end], max_rates) for end in ("from", "to"))
        if source == target:
            raise InputError(f"{where} leads from {source!r} to itself: remove it.")
        if (source, target) in transitions:
            raise InputError(f"{where} repeats {source!r} to {target!r}: give one total rate.")
        law = as_law(f"{where}.rate", table["rate"])
        if isinstance(law, StepLaw) and law.rates[-1] * (1 + TIE) < max_rates[source]:
            raise InputError(
                f"{where}.rate stops at {law.rates[-1]:.13g}, but {source!r} can run at "
                f"{max_rates[source]:.13g}: extend its rates to the mode's max_rate."
            )
        given = table.get("cost")
        cost = 0.0 if given is None else as_cost(f"{where}.cost", given)
        marks = *_ageing(where, table), _flag(where, table, "failure")
        transitions[source, target] = Transition(source, target, law, cost, *marks)
    return tuple(transitions.values())


def _flag(where: str, table: Mapping[str, Any], key: str) -> bool | None:
    if not isinstance(value := table.get(key), bool | np.bool_ | None):
        raise InputError(f"{where}.{key} is {value!r}: give true or false, with no quotes.")
    return None if value is None else bool(value)


def _ageing(where: str, table: Mapping[str, Any]) -> tuple[bool, AgeCurve | None]:
    renews, factor = _flag(where, table, "renews"), table.get("age_factor")
    if factor is None:
        return bool(renews), None
    if isinstance(as_law(f"{where}.rate", table["rate"]), InAge):
        raise InputError(f"{where}.rate depends on age already: remove {where}.age_factor.")
    return bool(renews), as_curve(f"{where}.age_factor", factor)
