"""The key ``age``, and the numbers that may change with it."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError

MAX_POINTS = 10_000
CLOCKS = ("output", "time")
_SHAPES = (0.1, 100)


@dataclass(frozen=True)
class Age:
    """The age starts at 0 and stops at ``limit``.

    It ``grows_with`` the ``"output"``, by one for each unit made, or with the ``"time"`` that is
    spent in modes that can produce.
    """

    limit: float
    grows_with: str

    def speed(self, max_rate: float, rates: ArrayLike) -> Floats:
        """How fast the age grows at each production rate, in a mode with that top rate."""
        rates = np.asarray(rates, dtype=float)
        return rates if self.grows_with == "output" else np.full(rates.shape, float(max_rate > 0))


@dataclass(frozen=True)
class AgeCurve:
    """A number that is linear in age between its points, and constant beyond them."""

    ages: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, age: ArrayLike) -> Any:
        """The value at each age."""
        return np.interp(np.asarray(age, dtype=float), *self._points)

    def mean(self, start: float, end: float) -> float:
        """The mean between two ages."""
        ages = self._points[0]
        inner = ages[ages.searchsorted(start, "right") : ages.searchsorted(end)]
        if not inner.size:
            return float(self.at((start + end) / 2))
        edges = np.concatenate([[start], inner, [end]])
        values = self.at((edges[1:] + edges[:-1]) / 2)
        return float(np.clip(values @ np.diff(edges) / (end - start), values.min(), values.max()))

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        return np.array(self.ages), np.array(self.values)


@dataclass(frozen=True)
class Weibull:
    """The hazard ``shape / scale * (age / scale) ** (shape - 1)``, for each unit of time."""

    shape: float
    scale: float

    def at(self, age: ArrayLike) -> Any:
        """The value at each age."""
        with np.errstate(over="ignore", divide="ignore"):
            relative = np.asarray(age, dtype=float) / self.scale
            return self.shape / self.scale * relative ** (self.shape - 1)

    def mean(self, start: float, end: float) -> float:
        """The mean between two ages. It is finite even where the hazard is not."""
        if not 0 <= start < end or self.shape == 1:
            return float(self.at(start))
        since = -math.expm1(self.shape * math.log(start / end)) if start else 1.0
        return float(self.at(end)) * end / self.shape * since / (end - start)


InAge = AgeCurve | Weibull


def as_age(value: object) -> Age | None:
    """Check the key ``age``."""
    if value is None:
        return None
    given = vars(value) if isinstance(value, Age) else value
    table = checks.keys("age", given, ("limit", "grows_with"))
    if not isinstance(clock := table["grows_with"], str) or clock.strip().lower() not in CLOCKS:
        raise InputError(f'age.grows_with is {clock!r}: give "output" or "time".')
    return Age(checks.positive("age.limit", table["limit"]), clock.strip().lower())


def number_or_curve(check: Callable[[str, object], float]) -> Callable[[str, object], Any]:
    """Extend the check of a number to a curve of such numbers."""

    def checked(field: str, value: object) -> float | AgeCurve:
        is_curve = isinstance(value, AgeCurve | Mapping)
        return as_curve(field, value, check) if is_curve else check(field, value)

    return checked


as_cost, as_share = number_or_curve(checks.non_negative), number_or_curve(checks.share)


def as_curve(
    field: str, value: object, check: Callable[[str, object], float] = checks.non_negative
) -> AgeCurve:
    """Check a table ``{ages, values}``."""
    given = {"ages": value.ages, "values": value.values} if isinstance(value, AgeCurve) else value
    table = checks.keys(field, given, ("ages", "values"))
    ages, values = (
        tuple(
            own(f"{field}.{key}[{at}]", entry)
            for at, entry in enumerate(checks.sequence(f"{field}.{key}", table[key], MAX_POINTS))
        )
        for key, own in (("ages", checks.non_negative), ("values", check))
    )
    if len(ages) != len(values):
        raise InputError(
            f"{field} has {len(ages)} ages and {len(values)} values: give one value for each age."
        )
    for younger, older in itertools.pairwise(ages):
        if older <= younger:
            raise InputError(
                f"{field}.ages must be strictly increasing, but {older:g} follows {younger:g}: "
                "list each age once, youngest first."
            )
    return AgeCurve(ages, values)


def as_hazard(field: str, value: object) -> InAge | None:
    """Check a rate that is a curve or a Weibull hazard. Any other gives None."""
    given = vars(value) if isinstance(value, InAge) else value
    if not isinstance(given, Mapping):
        return None
    if "ages" in given or "values" in given:
        return as_curve(field, value)
    if "shape" not in given and "scale" not in given:
        return None
    table = checks.keys(field, given, ("shape", "scale"))
    shape, scale = (checks.positive(f"{field}.{key}", table[key]) for key in ("shape", "scale"))
    if not _SHAPES[0] <= shape <= _SHAPES[1]:
        raise InputError(f"{field}.shape is {shape:g}: give {_SHAPES[0]:g} to {_SHAPES[1]:g}.")
    return Weibull(shape, scale)


def varies(number: Any) -> bool:
    """Whether something changes with age."""
    if isinstance(number, AgeCurve):
        return len(set(number.values)) > 1
    return isinstance(number, Weibull) and number.shape != 1


def value_at(number: Any, ages: Floats) -> Floats:
    """A number or a curve at each age."""
    return number.at(ages) if isinstance(number, InAge) else np.full(ages.shape, float(number))


def mean_over(number: Any, start: float, end: float) -> Any:
    """A curve's mean between two ages. Anything else is left as it is."""
    return number.mean(start, end) if isinstance(number, InAge) else number
