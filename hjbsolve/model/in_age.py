"""Modes whose numbers are curves in age: where the curves are, and the mode at one age."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.curves import Age, InAge, Weibull, mean_over, varies
from hjbsolve.model.dynamics import Dynamics, Exit
from hjbsolve.model.laws import PowerLaw, StepLaw


@dataclass(frozen=True)
class _ScaledLaw:
    """A user's law of speed, times its factor at one age."""

    law: Callable[[float], float]
    factor: float

    def __call__(self, rate: float) -> float:
        return self.factor * self.law(rate)


def curves_in(value: Any, where: str = "") -> Iterator[tuple[str, InAge]]:
    """Every curve and Weibull hazard in some checked keys, each with its place."""
    if isinstance(value, InAge):
        yield where, value
    elif isinstance(value, tuple | list):
        for index, entry in enumerate(value):
            if not isinstance(entry, float):
                yield from curves_in(entry, f"{where}[{index}]")
    elif dataclasses.is_dataclass(value) and not callable(value):
        for key in dataclasses.fields(value):
            yield from curves_in(getattr(value, key.name), f"{where}.{key.name}".lstrip("."))


def at_age(mode: Dynamics, start: float, end: float) -> Dynamics:
    """The mode with each curve replaced by its mean between two ages."""
    own = ("cost", "production_cost", "good_share")
    return replace(
        mode,
        **{key: mean_over(getattr(mode, key), start, end) for key in own},
        exits=tuple(_exit_at(way, start, end) for way in mode.exits),
        offers=tuple(
            tuple(replace(offer, cost=mean_over(offer.cost, start, end)) for offer in offers)
            for offers in mode.offers
        ),
    )


def _exit_at(way: Exit, start: float, end: float) -> Exit:
    law, cost = mean_over(way.law, start, end), mean_over(way.cost, start, end)
    if way.age_factor is not None:
        factor = way.age_factor.mean(start, end)
        if isinstance(law, StepLaw):
            law = StepLaw(law.rates, tuple(factor * value for value in law.failure_rates))
        elif isinstance(law, PowerLaw):
            law = PowerLaw(factor * law.a, law.beta, factor * law.b)
        else:
            law = _ScaledLaw(law, factor) if callable(law) else factor * law
    return replace(way, law=law, cost=cost, age_factor=None)


def check_hazards(modes: Sequence[Dynamics], age: Age) -> None:
    """Refuse a Weibull hazard that is infinite where the age can stay, or too large to hold."""
    for mode in modes:
        for way in mode.exits:
            if not isinstance(way.law, Weibull):
                continue
            if way.law.shape < 1 and not age.speed(mode.max_rate, 0.0):
                raise InputError(
                    f"{way.field}.shape is below 1, so the rate is infinite at age 0, where mode "
                    f"{mode.name!r} can stay: give a shape of 1 or more, or a curve."
                )
            if way.law.at(age.limit) > checks.LARGEST:
                raise InputError(f"{way.field} overflows before the age limit: lower age.limit.")


def frozen_age_notes(modes: Sequence[Dynamics]) -> Iterator[str]:
    """Warn of each hazard that reads the age where it stands still, as if it timed the stay."""
    for mode in modes:
        for way in mode.exits:
            if not mode.max_rate and any(map(varies, (way.law, way.age_factor))):
                yield (
                    f"{way.field} reads the machine's age, which stands still in mode "
                    f"{mode.name!r}. It does not read the time spent there: the stay is "
                    "exponential, at the rate for the age at which it began. For a repair time "
                    "with another law, use repair_phases, or list a mode for each phase."
                )
