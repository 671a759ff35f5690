"""Each mode with every default filled in, whichever keys described it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Options
from hjbsolve.model.curves import AgeCurve
from hjbsolve.model.decisions import Decision, Option
from hjbsolve.model.laws import Law, StepLaw, evaluate_law, is_continuous
from hjbsolve.model.ties import snapped, tied


@dataclass(frozen=True)
class Exit:
    """One way out of a mode. ``field`` names it in messages, and ``cost`` is paid at each jump."""

    target: int
    law: Law
    field: str
    cost: float = 0.0
    renews: bool = False
    age_factor: AgeCurve | None = None
    failure: bool = False


@dataclass(frozen=True)
class Offer:
    """An option as one mode has it. ``jumps`` pairs a mode's number with the rate that is added."""

    name: str
    cost: float
    supply: float
    jumps: tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Dynamics:
    """A mode's range of production rates, demand, exits, costs and options.

    The stock moves at ``good_share`` times the production rate, plus any supply, less the demand.
    ``offers`` has the options of each of the model's ``decisions``, or none if it is closed here.
    The production rate is the total of ``machines`` alike, from ``min_rate`` to ``max_rate``. In a
    model with age, its rates, costs and share may be curves, until `in_age.at_age` puts
    numbers in their place.

    ``exits_never_help`` is true if the mode can imitate all that follows it, as a working machine
    can imitate a broken one by idling. A step's open lower end then matters only if q falls there.
    """

    name: str
    max_rate: float
    demand: float
    exits: tuple[Exit, ...]
    exits_never_help: bool = False
    cost: float = 0.0
    production_cost: float = 0.0
    good_share: float = 1.0
    decisions: tuple[str, ...] = ()
    offers: tuple[tuple[Offer, ...], ...] = ()
    machines: int = 1
    min_rate: float = 0.0

    def without_rounding(self) -> "Dynamics":
        """The same mode, in which production rates that tie are equal.

        The top rate stands, then each table's levels in turn, then the least rate, and the demand
        gives way to all.
        """
        anchors, exits = np.array([self.max_rate]), []
        for way in self.exits:
            if isinstance(way.law, StepLaw):
                rates = snapped(way.law.rates, anchors)
                anchors = np.append(anchors, rates)
                way = replace(way, law=replace(way.law, rates=tuple(rates.tolist())))
            exits.append(way)
        least = min(float(snapped(self.min_rate, anchors)), self.max_rate)
        demand = float(snapped(self.demand, np.append(anchors, least)))
        return replace(self, min_rate=least, demand=demand, exits=tuple(exits))

    @property
    def continuous(self) -> bool:
        """Whether a continuous law governs some exit."""
        return self.max_rate > self.min_rate and any(is_continuous(way.law) for way in self.exits)

    @property
    def steps(self) -> Floats:
        """The production rates in range, but for the top one, above which some table changes."""
        laws: list[object] = [way.law for way in self.exits]
        steps = np.array([rate for law in laws if isinstance(law, StepLaw) for rate in law.rates])
        return np.unique(steps[(self.min_rate <= steps) & (steps < self.max_rate)])

    @property
    def marks(self) -> Floats:
        """The least rate, the `steps` and the top rate."""
        return np.unique([self.min_rate, *self.steps, self.max_rate])

    @property
    def targets(self) -> dict[int, int]:
        """Each mode that an exit or an option leads to, in order, and its column among jumps."""
        added = (to for offers in self.offers for offer in offers for to, _ in offer.jumps)
        reached = sorted({*added, *(way.target for way in self.exits)})
        return {target: column for column, target in enumerate(reached)}

    def with_decisions(self, decisions: Sequence[Decision], names: Sequence[str]) -> "Dynamics":
        """The same mode with its ``offers``. ``names`` are those of all the modes."""

        def offer(option: Option) -> Offer:
            jumps = [(names.index(to), rate) for to, rate in option.jumps if to != self.name]
            return Offer(option.name, option.cost, option.supply, tuple(jumps))

        offers = [map(offer, d.options if d.is_open_in(self.name) else ()) for d in decisions]
        return replace(
            self, decisions=tuple(d.name for d in decisions), offers=tuple(map(tuple, offers))
        )

    def drift(self, rates: ArrayLike, supply: ArrayLike = 0.0) -> Floats:
        """The stock's speed at each production rate. It is exactly 0 where the two sides tie."""
        inflow = self.good_share * np.asarray(rates, dtype=float) + supply
        return np.where(tied(inflow, self.demand), 0.0, inflow - self.demand)

    def supply(self, options: Options) -> float:
        """What some options buy in a unit of time."""
        pairs = zip(self.offers, options, strict=False)
        return sum((o.supply for offers, name in pairs for o in offers if o.name == name), 0.0)

    def named(self, options: Options) -> dict[str, str]:
        """Each option that is taken, under its decision's name."""
        pairs = zip(self.decisions, options, strict=False)
        return {decision: option for decision, option in pairs if option is not None}

    def holding_rate(self, supply: float = 0.0) -> float:
        """The production rate that would keep the stock still. It may be out of range."""
        still = (marks := self.marks)[self.drift(marks, supply) == 0]
        return float(still[0]) if still.size else (self.demand - supply) / self.good_share

    def total_rate(self, speed: float) -> float:
        """The rate of all the machines at one speed. The open end of a step stays above it."""
        closed = self.machines * math.nextafter(speed, 0)
        is_open = float(f"{speed:.15g}") != speed and closed in self.steps
        return math.nextafter(closed, math.inf) if is_open else self.machines * speed

    def jump_costs(self) -> Floats:
        """What the transition to each of the `targets` costs."""
        costs = np.zeros(len(columns := self.targets))
        for way in self.exits:
            costs[columns[way.target]] = way.cost
        return costs

    def jump_rates(self, rates: Floats) -> Floats:
        """The rate of the transition to each of the `targets`, a row for each production rate."""
        jumps = np.zeros((rates.size, len(columns := self.targets)))
        for way in self.exits:
            jumps[:, columns[way.target]] = evaluate_law(way.field, way.law, rates)
        return jumps


def failure_matrix(modes: Sequence[Dynamics]) -> np.ndarray:
    """Whether the transition from each mode to each other counts as a failure."""
    fails = np.zeros((len(modes), len(modes)), dtype=bool)
    for row, mode in zip(fails, modes, strict=True):
        row[[way.target for way in mode.exits if way.failure]] = True
    return fails


def without_rounding(modes: Sequence[Dynamics]) -> tuple[Dynamics, ...]:
    """Make tied rates equal in each mode. A demand that gives way does so in all that share it.

    It goes to the nearest of the rates that it ties with, so a rounding step moves it no further.
    """
    rounded = ((mode.demand, mode.without_rounding()) for mode in modes)
    ties = [(typed, m.demand) for typed, m in rounded if m.demand in m.marks]
    demands = dict(sorted(ties, key=lambda tie: (abs(tie[1] - tie[0]), tie[1]), reverse=True))
    shared = (replace(mode, demand=demands.get(mode.demand, mode.demand)) for mode in modes)
    return tuple(mode.without_rounding() for mode in shared)
