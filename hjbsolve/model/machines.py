"""The modes of the one-machine form, with ``machines`` alike and ``repair_phases``.

A mode counts the machines that are up, and lists the phase of each one under repair. Its production
rate is the total, shared equally. That loses nothing: all that the machines do is a sum, so running
them at different speeds does just what switching fast between equal speeds does.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from hjbsolve.errors import InputError
from hjbsolve.model.dynamics import Dynamics, Exit
from hjbsolve.model.laws import Law, PowerLaw, StepLaw, UnsavedCallable
from hjbsolve.model.modes import MAX_MODES


@dataclass(frozen=True)
class _SharedLaw:
    """A user's law for several machines that share a total rate."""

    law: Callable[[float], float]
    count: int
    top: float

    def __call__(self, rate: float) -> float:
        return self.count * self.law(min(rate / self.count, self.top))


@dataclass(frozen=True)
class Machines:
    """``count`` machines, each with a repair of so many ``phases``."""

    count: int
    phases: int

    def __post_init__(self) -> None:
        modes = math.comb(self.count + self.phases, self.phases)
        if modes > MAX_MODES:
            raise InputError(
                f"machines = {self.count} and repair_phases = {self.phases} need {modes:,} modes, "
                f"above the limit of {MAX_MODES}: give fewer."
            )

    @property
    def names(self) -> list[str]:
        """The name of each mode. In the first, every machine is up."""
        return list(map(self._name, self._states))

    @property
    def groups(self) -> dict[str, list[str]]:
        """The name that each mode would have with no phases, and the modes that it stands for."""
        plain, groups = replace(self, phases=1), dict[str, list[str]]()
        for broken in self._states:
            groups.setdefault(plain._name(broken), []).append(self._name(broken))
        return groups

    def dynamics(self, one: Dynamics, repair_rate: float, renews: bool = False) -> list[Dynamics]:
        """Every mode, from that of ``one`` working machine, whose only exit is its failure.

        With ``renews``, the end of a repair resets the age.
        """
        place = {broken: index for index, broken in enumerate(self._states)}
        failure, modes = one.exits[0], []
        for broken in place:
            up, exits = self.count - len(broken), []
            if up:
                law = _shared(failure.law, up, one.max_rate)
                exits.append(replace(failure, target=place[1, *broken], law=law))
            for phase in sorted(set(broken)):
                later = list(broken)
                later.remove(phase)
                later += [phase + 1] * (phase < self.phases)
                rate = broken.count(phase) * self.phases * repair_rate
                ends = renews and phase == self.phases
                exits.append(Exit(place[tuple(sorted(later))], rate, "repair_rate", renews=ends))
            mode = replace(one, min_rate=up * one.min_rate, max_rate=up * one.max_rate)
            name = self._name(broken)
            modes.append(replace(mode, name=name, exits=tuple(exits), machines=max(up, 1)))
        return modes

    @property
    def _states(self) -> list[tuple[int, ...]]:
        phases = range(1, self.phases + 1)
        return [
            broken
            for count in range(self.count + 1)
            for broken in itertools.combinations_with_replacement(phases, count)
        ]

    def _name(self, broken: tuple[int, ...]) -> str:
        name = f"{self.count - len(broken)} up" if self.count > 1 else "down" if broken else "up"
        if self.phases == 1 or not broken:
            return name
        return f"{name} (phase{'s' * (len(broken) > 1)} {' '.join(map(str, broken))})"


def _shared(law: Any, count: int, top: float) -> Law:
    if count == 1 or isinstance(law, UnsavedCallable):
        return law
    if isinstance(law, StepLaw):
        return StepLaw(*(tuple(count * value for value in column) for column in vars(law).values()))
    if isinstance(law, PowerLaw):
        return PowerLaw(law.a * count ** (1 - law.beta), law.beta, count * law.b)
    return _SharedLaw(law, count, top)
