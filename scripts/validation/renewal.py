"""The optimum of a plant with age in which no stock can build. It shares no code with the solver.

The stock stays at 0, so the age a is the only state of a working machine. Let g be the gain, or ρ
times the discounted cost, and W(a) the value less that of a new machine. An action has a speed of
ageing s, a cost rate c and a rate r of the jump to the service. With the hazard h,

    0 = min over actions of  s W' + c − g + h (F − W) + r (S − W) − ρ W,

where F and S are the values of a failure and of a service. For a given g this is marched from the
oldest age down to 0, changing action wherever another is better, so no threshold is assumed. The
march carries the policy's cost C and time T until renewal, with W = C − g T. Then g ← C(0) / T(0)
is Dinkelbach's iteration for W(0) = 0.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import exprel

Floats = NDArray[np.float64]

ACCURACY = 1e-9  # of the cost, relatively
_GAP = 1e-10  # the iteration ends when no policy is cheaper by this share
_TAIL = 1e-12  # a cell's last Chebyshev coefficients, relative to its values
_TIE = 1e-11  # an action must win by this share of its equation's terms
_NEVER_REACHED = 60.0  # a cumulative hazard
_UNDERFLOW = 1e-60  # keeps a steep Weibull hazard above 0
_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)  # from a cell's old end to its young one
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_SLOPE = chebyshev.chebvander(_NODES, _DEGREE - 1) @ chebyshev.chebder(_TO_SERIES)
_PROBES = chebyshev.chebpts2(4 * _DEGREE + 1)
_TO_PROBES = chebyshev.chebvander(_PROBES, _DEGREE) @ _TO_SERIES

_KEYS = {
    "name", "units", "demand", "holding_cost", "backlog_cost", "max_backlog", "lost_sale_cost",
    "discount_rate", "age", "modes", "transitions", "decisions",
}  # fmt: skip


@dataclass(frozen=True)
class Optimum:
    """The least cost, and the ranges of age in which the service is called.

    A range that holds the oldest age that can be reached ends at infinity.
    """

    cost: float
    calls: tuple[tuple[float, float], ...]


def renewal_optimum(keys: Mapping[str, Any]) -> Optimum:
    """The optimum for a model's keys. Keys that it does not cover raise `ValueError`.

    The first mode works, and its one transition is the failure. Each other mode makes nothing, and
    has one transition back. One option may add a jump to a mode that renews.
    """
    machine = _Machine(keys)
    gain, best = 0.0, machine.gain_of_staying()
    calls: tuple[tuple[float, float], ...] = ()
    for _ in range(200):
        found, its_calls = _march(machine, gain)
        if found < best:
            best, calls = found, its_calls
        if best * (1 - 2 * _GAP) <= gain <= best:  # so no policy has a gain below the trial's
            return Optimum(best / (machine.discount or 1.0), calls)
        gain = best * (1 - _GAP)
    raise ArithmeticError("The gain does not settle.")


class _Terms(NamedTuple):
    """Each action's equation s D' + source − decay D = 0, by action and age.

    D is (C, T) less those of a service. So a fast call, which keeps W near S, loses no digits.
    """

    source: Floats
    size: Floats  # of the terms that were summed in the source
    decay: Floats


class _Machine:
    """The actions are each pair of full speed or idling, and calling the service or not."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.up = keys["modes"][0]
        self.limit, self.by_output = keys["age"]["limit"], keys["age"]["grows_with"] == "output"
        self.discount, self.demand = keys.get("discount_rate", 0.0), keys["demand"]
        self.lost_sale = keys.get("lost_sale_cost", 0.0)
        exits = {way["from"]: way for way in keys["transitions"]}
        options = [option for own in keys.get("decisions", []) for option in own["options"]]
        _check_covered(keys, options)

        def stay(name: str) -> Floats:
            """The discounted cost and time of a stay in a mode that makes nothing."""
            mode, end = next(m for m in keys["modes"] if m["name"] == name), exits[name]
            rate = mode.get("cost", 0.0) + self.lost_sale * self.demand
            rate += end["rate"] * end.get("cost", 0.0)
            return np.array([rate, 1.0]) / (end["rate"] + self.discount)

        self.failure = exits[self.up["name"]]
        self.repair, repair = stay(self.failure["to"]), exits[self.failure["to"]]
        self.renews = repair.get("renews", False)
        # A repair that keeps the age gives W back, but for what is discounted meanwhile.
        self.lost_share = 1.0 if self.renews else self.discount / (repair["rate"] + self.discount)
        self.service, calls = np.zeros(2), [(0.0, 0.0)]
        for option in options:
            ((name, rate),) = option["jumps"].items()
            self.service = stay(name)
            calls.append((rate, option.get("cost", 0.0)))
        if not self.renews and (self.by_output or not options):
            raise ValueError("A repair that does not renew needs a service, and an age in time.")
        actions = [(rate, *call) for rate in (self.up["max_rate"], 0.0) for call in calls]
        self.rate, self.call, self.call_cost = np.array(actions, dtype=float).T
        self.speed = self.rate if self.by_output else np.ones(len(actions))

    def terms(self, ages: Floats, hazard: Floats | None = None) -> _Terms:
        hazard = _at(self.failure["rate"], ages) if hazard is None else hazard
        made = np.outer(self.rate, _at(self.up.get("good_share", 1.0), ages))
        cost = self.lost_sale * np.maximum(self.demand - made, 0) + self.call_cost[:, None]
        cost += np.outer(self.rate, _at(self.up.get("production_cost", 0.0), ages))
        cost += _at(self.up.get("cost", 0.0), ages)
        cost += hazard * (self.repair[0] + _at(self.failure.get("cost", 0.0), ages))
        own = np.stack([cost, np.broadcast_to(1 + hazard * self.repair[1], cost.shape)], axis=-1)
        decay = hazard * self.lost_share + self.discount
        shift = np.outer(decay, self.service)
        size = own + shift + [1e-3 * self.lost_sale * self.demand, 0]  # demand − made is rounded
        return _Terms(own - shift, size, decay + self.call[:, None])

    def knots(self) -> list[float]:
        """From the oldest age that matters down to 0, the ages between which all is smooth."""
        oldest, law = self.limit, self.failure["rate"]
        if self.renews and isinstance(law, Mapping) and "shape" in law:
            exposure = _NEVER_REACHED * self.speed.max()
            oldest = min(oldest, law["scale"] * exposure ** (1 / law["shape"]))
        curves = [v for v in (*self.up.values(), *self.failure.values()) if isinstance(v, Mapping)]
        bends = {age for curve in curves for age in curve.get("ages", ()) if age < oldest}
        return sorted({0.0, oldest, *bends}, reverse=True)

    def gain_of_staying(self) -> float:
        """The least gain of a policy that stays at one age for ever, and so never renews."""
        ages = np.array([0.0, *self.knots()[1:], self.limit])
        if not self.by_output:
            ages = ages[-1:]
        terms = self.terms(ages)
        stays = (terms.decay == self.discount) & (self.call == 0)[:, None]
        stays &= (self.speed == 0)[:, None] | (ages == self.limit)
        stays &= (ages == 0) | (self.discount == 0)  # else the way there counts too
        cost, time = (terms.source[stays] + self.discount * self.service).T
        return float(np.min(cost / time, initial=math.inf))

    def mean_hazard(self, age: float) -> Floats:
        """From 0 to an age before the first bend."""
        law, ages = self.failure["rate"], np.array([age])
        if isinstance(law, Mapping) and "shape" in law:
            return _at(law, ages) / law["shape"]
        return _at(law, ages / 2)


def _check_covered(keys: Mapping[str, Any], options: list[Mapping[str, Any]]) -> None:
    up, *others = keys["modes"]
    exits = {way["from"]: way for way in keys["transitions"]}
    stock_is_useless = not keys.get("lost_sale_cost") and keys["age"]["grows_with"] == "time"
    stock_is_useless &= "production_cost" not in up
    covered = (
        set(keys) <= _KEYS
        and keys.get("max_backlog") == 0
        and (up["max_rate"] <= keys["demand"] or stock_is_useless)
        and set(up) <= {"name", "max_rate", "cost", "production_cost", "good_share"}
        and all(set(m) <= {"name", "max_rate", "cost"} and not m["max_rate"] for m in others)
        and len(keys["transitions"]) == len(exits) == len(keys["modes"])
        and set(exits[up["name"]]) <= {"from", "to", "rate", "cost"}
        and all(exits[mode["name"]]["to"] == up["name"] for mode in others)
        and len(options) <= 1
        and all(own.get("modes") == [up["name"]] for own in keys.get("decisions", []))
        and all(set(option) <= {"name", "jumps", "cost"} for option in options)
        and all(exits[name].get("renews") for option in options for name in option["jumps"])
    )
    if not covered:
        raise ValueError("Renewal reward does not give the optimum of these keys.")


def _at(number: Any, ages: Floats) -> Floats:
    """A number, a curve or a Weibull hazard."""
    if not isinstance(number, Mapping):
        return np.full(ages.shape, float(number))
    if "ages" in number:
        return np.interp(ages, number["ages"], number["values"])
    shape, scale = number["shape"], number["scale"]
    return shape / scale * ((ages / scale) ** (shape - 1) + _UNDERFLOW * (ages > 0))


def _march(machine: _Machine, gain: float) -> tuple[float, tuple[tuple[float, float], ...]]:
    """The gain of the policy that is best for a trial gain, and where it calls the service."""
    knots = machine.knots()
    age, weights = knots[0], np.array([1.0, -gain])
    terms = machine.terms(np.array([age]))
    if not (ends := np.flatnonzero(terms.decay[:, 0])).size:
        return math.inf, ()
    frozen = terms.source[ends, 0] / terms.decay[ends]
    best = int(np.argmin(frozen @ weights))
    action, value = int(ends[best]), frozen[best]
    # The hazard may be infinite at 0. So little time passes below this age that its mean will do.
    knots[-1] = 1e-12 / max(
        1 / knots[-2], (machine.call.max() + machine.discount) / machine.speed[0]
    )
    changes, step, cells = [(math.inf, action)], age, itertools.count()
    for knot in knots[1:]:
        while age > knot:
            if next(cells) > 20_000:
                raise ArithmeticError(f"The march is stuck at the age {age}.")
            step = min(step, age - knot, 0.8 * age)
            terms = machine.terms(age - step * (_NODES + 1) / 2)
            values, tail = _cell(terms, action, machine.speed[action], step, value)
            allowed = _TAIL + 1e-14 * age / step  # the nodes' own ages are rounded
            if tail > allowed:
                step /= 3
                continue
            place, better = _first_change(terms, action, machine.speed, step, values, weights)
            value = values[-1] if place == 1 else chebyshev.chebval(place, _TO_SERIES @ values)
            age = knot if place == 1 and step == age - knot else age - step * (place + 1) / 2
            if better != action:
                changes.append((age, action := better))
            step *= 4 if tail < allowed / 100 else 1.2
    terms = machine.terms(np.array([age]), machine.mean_hazard(age))
    if speed := machine.speed[action]:
        source, decay, time = terms.source[action, 0], terms.decay[action, 0], age / speed
        value = value + (source - decay * value) * time * exprel(-decay * time)
    cost, time = value + machine.service
    return float(cost / time), _calls(changes, machine.call)


def _cell(
    terms: _Terms, action: int, speed: float, step: float, start: Floats
) -> tuple[Floats, float]:
    """D at a cell's nodes, by collocation, and how far it is from being resolved."""
    source, size, decay = (term[action] for term in terms)
    if speed:
        slope = 2 * speed / step * _SLOPE[1:, 1:]
        rise = np.linalg.solve(slope + np.diag(decay[1:]), source[1:] - np.outer(decay[1:], start))
        values = start + np.vstack([np.zeros(2), rise])
    elif decay.all():
        values = source / decay[:, None]
    else:
        return np.tile(start, (decay.size, 1)), math.inf
    scale = np.abs(values) + size / (decay + speed / step)[:, None]
    tails = np.abs(_TO_SERIES[-2:] @ values).max(axis=0)
    return values, float(np.max(tails / np.maximum(scale.max(axis=0), 1e-300)))


def _first_change(
    terms: _Terms, action: int, speeds: Floats, step: float, values: Floats, weights: Floats
) -> tuple[float, int]:
    """Where in a cell, from −1 to 1, another action first is better, and which one."""
    value, magnitude = values @ weights, np.abs(values) @ np.abs(weights)
    residual = terms.source @ weights - terms.decay * value
    noise = terms.size @ np.abs(weights) + terms.decay * magnitude
    if speeds[action]:
        slope, slope_noise = -residual[action] / speeds[action], noise[action] / speeds[action]
    else:
        slope, slope_noise = -2 / step * _SLOPE @ value, magnitude / step
    margins = residual + np.outer(speeds, slope) + _TIE * (noise + np.outer(speeds, slope_noise))
    probed = margins @ _TO_PROBES.T
    probed[action] = 0
    changes = [(1.0, action)]
    if (beaten := np.flatnonzero((probed < 0).any(axis=0))).size:
        if (at := beaten[0]) == 0:
            return -1.0, int(np.argmin(probed[:, 0]))
        changes = []
        for other in np.flatnonzero(probed[:, at] < 0):
            margin = chebyshev.Chebyshev(_TO_SERIES @ margins[other])
            low, high = _PROBES[at - 1 : at + 1]
            crosses = margin(low) > 0 > margin(high)
            changes.append((brentq(margin, low, high, xtol=1e-15) if crosses else high, int(other)))
    return min(changes)


def _calls(changes: list[tuple[float, int]], call: Floats) -> tuple[tuple[float, float], ...]:
    """``changes`` has each action with the age below which it is taken, oldest first."""
    ranges: list[tuple[float, float]] = []
    for (young, _), (old, action) in itertools.pairwise([(0.0, 0), *reversed(changes)]):
        if call[action] and young < old:
            joined = ranges and young - ranges[-1][1] < 1e-8 * young
            ranges.append((float(ranges.pop()[0] if joined else young), float(old)))
    return tuple(ranges)
