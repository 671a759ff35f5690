"""The modes of a system and the transitions between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.laws import Law, StepLaw, as_law
from hjbsolve.model.ties import TIE

MAX_MODES = 64


@dataclass(frozen=True)
class Mode:
    """A state of the plant. ``demand`` is None where the model's own applies."""

    name: str
    max_rate: float
    demand: float | None = None


@dataclass(frozen=True)
class Transition:
    """A jump from one mode to another. A file's ``from`` and ``to`` are source and target."""

    source: str
    target: str
    rate: Law


def as_modes(entries: object) -> tuple[Mode, ...]:
    """Check a list of modes, given as tables or as `Mode`."""
    modes: dict[str, Mode] = {}
    for index, entry in enumerate(checks.sequence("modes", entries, MAX_MODES)):
        where = f"modes[{index}]"
        given = vars(entry) if isinstance(entry, Mode) else entry
        table = checks.keys(where, given, ("name", "max_rate"), ("demand",))
        name, demand = table["name"], table.get("demand")
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{where}.name is {name!r}: give some text in quotes.")
        if name in modes:
            raise InputError(f"Two modes are named {name!r}: give each its own name.")
        modes[name] = Mode(
            name,
            checks.non_negative(f"{where}.max_rate", table["max_rate"]),
            None if demand is None else checks.non_negative(f"{where}.demand", demand),
        )
    return tuple(modes.values())


def as_transitions(entries: Any, modes: Sequence[Mode]) -> tuple[Transition, ...]:
    """Check a list of transitions, given as tables or as `Transition`."""
    if len(modes) == 1 and not entries:
        return ()
    max_rates = {mode.name: mode.max_rate for mode in modes}
    transitions: dict[tuple[str, str], Transition] = {}
    for index, entry in enumerate(checks.sequence("transitions", entries or [], MAX_MODES**2)):
        where = f"transitions[{index}]"
        if isinstance(entry, Transition):
            entry = {"from": entry.source, "to": entry.target, "rate": entry.rate}
        table = checks.keys(where, entry, ("from", "to", "rate"))
        source, target = table["from"], table["to"]
        for name in (source, target):
            if not isinstance(name, str) or name not in max_rates:
                hint = checks.suggestion(name, max_rates)
                raise InputError(f"{where} names the unknown mode {name!r}. {hint}")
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
        transitions[source, target] = Transition(source, target, law)
    return tuple(transitions.values())


def check_connected(names: Sequence[str], possible: np.ndarray) -> None:
    """Refuse modes that cannot all reach each other by the jumps marked ``possible``."""
    step = (possible | np.eye(len(names), dtype=bool)).astype(float)
    reach = np.linalg.matrix_power(step, len(names)) > 0
    if reach.all():
        return
    trapped = reach[np.argmin(reach.sum(axis=1))]
    inside, outside = (
        ", ".join(repr(name) for name, member in zip(names, group, strict=True) if member)
        for group in (trapped, ~trapped)
    )
    raise InputError(
        f"The modes cannot all reach each other: no transition leads from {inside} to {outside}. "
        "Add one with a positive rate."
    )
