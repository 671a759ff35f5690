"""One trajectory in stock and age, advanced in short stretches so that Ctrl-C acts at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.accounts import part_names
from hjbsolve.model.costs import PowerCost
from hjbsolve.model.curves import value_at
from hjbsolve.model.definition import Model
from hjbsolve.rules.phrases import services
from hjbsolve.rules.rule import Rule
from hjbsolve.rules.trend import RuleTrends
from structure.simulation import age_kernel as kernel
from structure.simulation.age_kernel import Course
from structure.simulation.course import build_course
from structure.simulation.estimates import SamplePath
from structure.simulation.time_scales import TimeScales, memory_of, runaway_error
from structure.simulation.walker import LEGS_PER_STRETCH

TOTALS = ("cost", "mean_inventory", "mean_backlog", "backlog_probability", *kernel.TOTALS)
_LEGS_PER_SECOND, _COST_CALLS_PER_SECOND = 6_000_000, 700_000
_EVENTS = {"mean_age_at_failure": "failures_per_time", "mean_age_at_service": "services_per_time"}


class Legs(NamedTuple):
    """The kernel's log, which is valid until the walker moves again, and its totals."""

    log: Floats
    totals: Floats
    time_left: float

    @property
    def time(self) -> Floats:
        """Each leg's length."""
        return self.log[kernel.TIME]


def prepare(
    model: Model, rules: Sequence[Rule]
) -> tuple[TimeScales, Callable[[np.random.Generator, float], "AgeWalker"]]:
    """The time scales under some rules, and what makes a walker."""
    own, (floor, roof), discount = RuleTrends(model, rules), model.stock_limits, model.discount_rate
    if (runaway := own.runaway()) is not None:
        raise runaway_error(*runaway)
    memory = 1 / discount if discount else memory_of(own.trend(0), roof - floor) or 1.0
    return TimeScales(memory, 0.0), partial(AgeWalker, model, build_course(model, own.rules))


class AgeWalker:
    """Starts with a new machine at zero stock in the first mode, and again at ``restart_rate``."""

    totals: tuple[str, ...] = TOTALS

    def __init__(
        self, model: Model, course: Course, random: np.random.Generator, restart_rate: float
    ) -> None:
        self._running_cost, self._moving = model.plant.stock_cost, (course, random)
        self._model, self._restart_rate, self._state = model, float(restart_rate), np.zeros(3)
        self._log = np.empty((kernel.LOG_ROWS, LEGS_PER_STRETCH))
        self.parts, self.events, self.jumps = part_names(model.dynamics[0].decisions), 0, 0
        self._unwanted = {"jumps"} if services(model) else {"jumps", "services_per_time"}
        is_power = isinstance(self._running_cost, PowerCost)
        self.events_per_second = _LEGS_PER_SECOND if is_power else _COST_CALLS_PER_SECOND

    @property
    def at_rest(self) -> bool:
        """Whether nothing happens for as long as the walker cares to look. It moves on."""
        return self.step(1e100).time.size == 1

    def step(self, duration: float) -> Legs:
        """Move on for ``duration``, or for one stretch if that ends sooner."""
        totals = np.zeros(len(kernel.TOTALS) + len(self.parts) - 2)
        count, left = kernel.walk(
            *self._moving, self._restart_rate, float(duration), self._state, totals, self._log
        )
        return Legs(self._log[:, :count], totals, left)

    def path(self, duration: float) -> SamplePath:
        """The first legs of a walker that has not moved yet. Legs that go on alike are joined."""
        time, stock, mode, rate = self.step(duration).log[: kernel.STOCK]
        speed = np.diff(stock, prepend=0.0) / np.where(time > 0, time, 1.0)
        moves = np.array([mode, rate, speed])
        ends = np.flatnonzero(
            np.append(~np.isclose(moves[:, 1:], moves[:, :-1], 1e-2, 0).all(axis=0), True)
        )
        rows = np.append(ends, ends[-1])
        times, stocks = np.append(0.0, time.cumsum()[ends]), np.append(0.0, stock[ends])
        return SamplePath(times, stocks, mode[rows].astype(np.int64), rate[rows])

    def unseen(self, series: Mapping[str, Floats], parts: Mapping[str, Floats]) -> list[str]:
        """A mode in which the stock must fall can carry it to any depth."""
        model, (floor, _) = self._model, self._model.stock_limits
        falls = any(
            mode.max_rate + sum(o.supply for offers in mode.offers for o in offers) < mode.demand
            for mode in model.dynamics
        )
        possible = {
            "backlog": floor < 0 and model.backlog_cost and not series["mean_backlog"].any(),
            "lost_sales": model.lost_sale_cost and not series["lost_sales_per_time"].any(),
        }
        missed = [name for name, can_arise in possible.items() if falls and can_arise]
        return missed or ([] if series["cost"].any() else ["any kind"])

    def measures(self, series: Mapping[str, Floats]) -> dict[str, Floats]:
        """A mean age at some events is a ratio, whose slices are those of its linear part."""
        found = {name: own for name, own in series.items() if name not in self._unwanted}
        for age, events in _EVENTS.items():
            total, count = found.pop(age), series[events]
            if count.any():
                ratio = total.sum() / count.sum()
                found[age] = ratio + (total - ratio * count) / count.mean()
        return found

    def average(self, duration: float, report: Callable[[float], None]) -> Floats:
        """Move on, and return the time average of `TOTALS` and then of each part of the cost."""
        totals, left, elapsed = np.zeros(len(TOTALS) + len(self.parts)), duration, 0.0
        while left > 0:
            legs = self.step(left)
            left, elapsed = legs.time_left, elapsed + float(legs.time.sum())
            self.events += legs.time.size - (left == 0)
            self.jumps += int(legs.totals[kernel.TOTALS.index("jumps")])
            totals += self._integrate(legs)
            report(left)
        return totals / elapsed

    def _integrate(self, legs: Legs) -> list[float]:
        rows = kernel.STOCK, kernel.AGE, kernel.WEIGHT
        stock, age, weight = (legs.log[row : row + 2].ravel() for row in rows)
        short, cost = weight * (stock < 0), self._running_cost
        stocked = weight - short
        if isinstance(cost, PowerCost):
            size = np.abs(stock) if cost.exponent == 1 else PowerCost(1, 1, cost.exponent)(stock)
            held, owed = (size * value_at(price, age) for price in (cost.holding, cost.backlog))
        else:
            held = owed = cost(stock)
        own, others = np.split(legs.totals, [len(kernel.TOTALS)])
        parts = [(stocked * held).sum(), (short * owed).sum(), *others]
        if not math.isfinite(total := sum(parts)):
            raise InputError("The simulated cost overflows: lower cost_exponent or change units.")
        return [
            total,
            (stocked * stock).sum(),
            abs((short * stock).sum()),
            short.sum(),
            *own,
            *parts,
        ]
