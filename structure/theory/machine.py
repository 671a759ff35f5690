"""The machine that the report covers, as plain numbers, and the test of its assumptions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.laws import Law, StepLaw, evaluate_law
from hjbsolve.model.ties import TIE
from structure.theory.envelope import Envelope, Level, lower_envelope
from structure.theory.sampling import sample_law

_BEYOND = {
    "age": "its machine does not age",
    "decisions": "its only control is the production rate",
    "machines": "it treats one machine",
    "repair_phases": "it takes repair times to be exponential",
    "failure_cost": "it charges only for stock and backlog",
    "production_cost": "it charges only for stock and backlog",
    "good_share": "it takes all output to be good",
    "min_rate": "it lets the machine run at any rate from 0 up",
}


@dataclass(frozen=True, eq=False)
class Machine:
    """One machine with linear costs.

    ``rates`` starts at 0, so that an index into a table is the report's level number. For a
    continuous law the arrays hold samples, and ``sags`` bounds how far the law dips under them.
    """

    demand: float
    repair_rate: float
    holding_cost: float
    backlog_cost: float
    law: Law
    rates: Floats
    failure_rates: Floats
    sags: Floats | None

    @cached_property
    def envelope(self) -> Envelope:
        """The lower convex envelope of the failure rate on [0, max]."""
        return lower_envelope(self.rates, self.failure_rates, self.demand)

    @cached_property
    def at_demand(self) -> Level:
        """The level that holds the stock still."""
        return self.levels([self.demand])[0]

    @property
    def chatters(self) -> bool:
        """Whether switching between two rates keeps the stock still with fewer failures."""
        if self.sags is None and self.demand not in self.rates:
            # Inside a step, however near its end, the demand lies above a chord from a lower step.
            return bool(self.demand > self.rates[1])
        return not self.envelope.touches(self.at_demand)

    def held_failure_rate(self, relaxed: bool) -> float:
        """q(d), or with ``relaxed`` the envelope's value there."""
        level = self.envelope.at_demand if relaxed and self.chatters else self.at_demand
        return level.failure_rate

    def levels(self, rates: ArrayLike) -> list[Level]:
        """Each rate with its failure rate."""
        points = np.asarray(rates, dtype=float)
        values = evaluate_law("failure_law", self.law, points)
        return list(map(Level, points.tolist(), values.tolist()))

    def surplus(self, level: Level) -> float:
        """Δ of equation (5): positive if the level can meet the demand."""
        return self.repair_rate * (level.rate - self.demand) - self.demand * level.failure_rate

    def decay(self, level: Level) -> float:
        """α of equation (6)."""
        return self.surplus(level) / (self.demand * (level.rate - self.demand))

    def gain(self, level: Level) -> float:
        """β = U / (d (U - d)), with which (12)-(13) reduce to H' = -α H + β (g - J)."""
        return level.rate / (self.demand * (level.rate - self.demand))

    def advantage(self, one: Level, other: Level) -> float:
        """ΔU of equation (9): positive if ``one`` has the larger effective rate."""
        repair = self.repair_rate
        return (repair + other.failure_rate) * one.rate - (repair + one.failure_rate) * other.rate

    def while_output_rises(self, levels: Sequence[Level]) -> list[Level]:
        """The levels up to the first with ΔU ≥ 0 against the next, a tie included."""
        for count, (slow, fast) in enumerate(itertools.pairwise(levels), start=1):
            size = (self.repair_rate + slow.failure_rate) * fast.rate
            if self.advantage(slow, fast) >= -TIE * size:
                return list(levels[:count])
        return list(levels)

    def cost_at(self, stock: float) -> float:
        """The running cost g."""
        return self.holding_cost * stock if stock > 0 else -self.backlog_cost * stock


def failed_assumption(model: Model) -> str | None:
    """Say which of the report's assumptions the model breaks, or None if it breaks none.

    Examples
    --------
    >>> import hjbsolve
    >>> failed_assumption(hjbsolve.load("discounted"))
    'it minimises the long-run average cost (4), and this model has a discount_rate'
    """
    return _failed_setting(model) or _failed_law(_build(model))


def require_covered(model: Model) -> Machine:
    """Return the model's `Machine`, or raise `InputError` if the report does not cover it."""
    failure = _failed_setting(model)
    if failure is None:
        machine = _build(model) if model.failure_law else _build_table(model)
        failure = _failed_law(machine)
        if failure is None:
            return machine
    raise InputError(
        f"The report's theory does not cover this model: {failure}. "
        "The commands solve, simulate, converge and sweep do not need the theory."
    )


def _failed_setting(model: Model) -> str | None:
    beyond = [key for key in _BEYOND if getattr(model, key) != getattr(Model, key)]
    if model.modes is not None:
        also = f" and has {' and '.join(beyond)}" if beyond else ""
        return f"it treats one machine that is up or down, and this model lists modes{also}"
    if beyond:
        return f"{_BEYOND[beyond[0]]}, and this model has {' and '.join(beyond)}"
    if model.discount_rate:
        return "it minimises the long-run average cost (4), and this model has a discount_rate"
    if model.running_cost is not None or model.cost_exponent != 1:
        key = "cost_exponent" if model.running_cost is None else "running_cost"
        return f"it takes holding and backlog costs to be linear, and this model has a {key}"
    for key in ("max_inventory", "max_backlog"):
        if getattr(model, key) is not None:
            return f"it takes the buffer to be unlimited, and this model has a {key}"
    if model.rates is None or model.failure_rates is None:
        return None
    if model.rates[0] == 0:
        return "equation (2) needs positive rates, and rates[0] is 0"
    if model.failure_rates[0] == 0:
        return "equation (2) needs positive failure rates, and failure_rates[0] is 0"
    for lower, higher in itertools.pairwise(model.failure_rates):
        if higher <= lower * (1 + TIE):
            return (
                "equation (2) needs strictly increasing failure rates, "
                f"and {higher:g} follows {lower:g}"
            )
    return None


def _failed_law(machine: Machine) -> str | None:
    rates, values = machine.rates, machine.failure_rates
    falls = np.flatnonzero(values < np.maximum.accumulate(values) * (1 - TIE))
    if falls.size:
        return (
            "it needs a failure rate that never falls, "
            f"and failure_law falls near u = {rates[falls[0]]:.6g}"
        )
    if machine.envelope.at_demand.failure_rate <= 0:
        return "equation (44) needs a positive failure rate at the demand, and failure_law gives 0"
    if max(map(machine.surplus, machine.envelope.faster)) <= 0:
        return "Assumption 1 needs a rate that meets the demand on average, and none was found"
    return None


def _build(model: Model) -> Machine:
    up = model.dynamics[0]
    demand, repair_rate = up.demand, model.repair_rate or 0.0
    law = up.exits[0].law
    if model.failure_law is None and isinstance(law, StepLaw):
        rates, sags = np.array([0.0, *law.rates]), None
        values = law(rates)
    else:
        evaluate = partial(evaluate_law, "failure_law", law)
        rates, values, sags = sample_law(evaluate, up.max_rate, demand, repair_rate)
    costs = model.holding_cost or 0.0, model.backlog_cost or 0.0
    return Machine(demand, repair_rate, *costs, law, rates, values, sags)


# A comparison asks several times. A callable is not kept, since it may change between two calls.
_build_table = lru_cache(maxsize=1)(_build)
