"""How the rate of a jump between modes depends on the production rate."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.curves import as_hazard

MAX_LEVELS = 10_000


@dataclass(frozen=True)
class PowerLaw:
    """The continuous law ``a * u**beta + b``, equation (3)."""

    a: float
    beta: float
    b: float

    def __call__(self, rate: ArrayLike) -> Any:
        return self.a * np.power(np.asarray(rate, dtype=float), self.beta) + self.b


@dataclass(frozen=True)
class StepLaw:
    """``failure_rates[i]`` holds above ``rates[i - 1]`` and up to ``rates[i]``, equation (2)."""

    rates: tuple[float, ...]
    failure_rates: tuple[float, ...]

    def __call__(self, rate: ArrayLike) -> Any:
        return np.asarray(self.failure_rates)[np.searchsorted(self.rates, rate)]


@dataclass(frozen=True)
class UnsavedCallable:
    """Stands for a Python callable in a solution that was read from a file."""

    def __call__(self, _: float) -> float:
        raise InputError("A Python callable is not saved with a solution. Build the model again.")


Law = float | Callable[[float], float]


def step_law(prefix: str, rates: object, failure_rates: object) -> StepLaw:
    """Check a table of levels."""
    columns = []
    for key, values in (("rates", rates), ("failure_rates", failure_rates)):
        entries = checks.sequence(prefix + key, values, MAX_LEVELS)
        columns.append(
            tuple(checks.non_negative(f"{prefix}{key}[{i}]", v) for i, v in enumerate(entries))
        )
    levels, values = columns
    if len(levels) != len(values):
        raise InputError(
            f"{prefix}rates has {len(levels)} entries and {prefix}failure_rates has "
            f"{len(values)}: give one failure rate for each rate."
        )
    for lower, higher in itertools.pairwise(levels):
        if higher <= lower:
            raise InputError(
                f"{prefix}rates must be strictly increasing, but {higher:g} follows {lower:g}: "
                "list each rate once, slowest first."
            )
    return StepLaw(levels, values)


def as_law(field: str, value: Any) -> Any:
    """Check a number, a table of levels, the parameters of (3), a callable, or a rate in age."""
    if (hazard := as_hazard(field, value)) is not None:
        return hazard
    if isinstance(value, PowerLaw | StepLaw):
        value = vars(value)
    if isinstance(value, Mapping):
        if "rates" in value or "failure_rates" in value:
            return step_law(f"{field}.", **checks.keys(field, value, ("rates", "failure_rates")))
        table = checks.keys(field, value, ("a", "beta", "b"))
        return PowerLaw(**{key: checks.non_negative(f"{field}.{key}", table[key]) for key in table})
    return value if callable(value) else checks.non_negative(field, value)


def is_continuous(law: Law) -> bool:
    """Whether the law needs sampling, being neither a constant nor a table."""
    return callable(law) and not isinstance(law, StepLaw)


def evaluate_law(field: str, law: Law, rates: Floats) -> Floats:
    """The law at each production rate. A fault names the rate at which it happened."""
    if not callable(law):
        return np.full(rates.shape, law)
    if isinstance(law, PowerLaw | StepLaw):
        with np.errstate(over="ignore", invalid="ignore"):
            values = law(rates)
    else:
        values = call_each(field, "u", law, rates)
    bad = np.flatnonzero(~((values >= 0) & (values <= checks.LARGEST)))
    if bad.size:
        raise InputError(
            f"{field} gives {values[bad[0]]:g} at u = {rates[bad[0]]:.12g}: it must give a finite "
            "rate, zero or more, for every u from 0 to max_rate."
        )
    return values


def call_each(
    field: str,
    symbol: str,
    function: Callable[[float], float],
    points: Sequence[float] | Floats,
    other_cure: str = "",
) -> Floats:
    """Call a user's function on plain floats, one at a time, so that it need not know NumPy."""
    values = np.empty(len(points))
    point = math.nan
    try:
        for index, point in enumerate(np.asarray(points).tolist()):
            values[index] = float(function(point))
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())
        raise InputError(
            f"{field} failed at {symbol} = {point:.12g} with {type(error).__name__}: {reason}. "
            f"It must return a real number there{other_cure}."
        ) from error
    return values
