"""The claims in the proof of Theorem 2, tested on the arrays of a solution.

Only nodes above ``trusted_from`` are read. Each check allows for rounding, for the first-order
error of the finest grid and for what is left of the edge's pull, and for nothing else.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.ties import TIE
from hjbsolve.readout.edge import VISIBLE_INFLUENCE
from hjbsolve.results.solution import Solution
from structure.shape.extraction import extract
from structure.shape.policy import Policy
from structure.theory.check import ClaimCheck
from structure.theory.envelope import slope
from structure.theory.machine import Machine
from structure.theory.optimum import optimal_levels

_ROUNDING = 1e-9
# At ``trusted_from`` the edge moves H by a thousandth, and V_x(x, 1) by no more. This is both.
_EDGE_PULL = 2 * VISIBLE_INFLUENCE
_LOOSEST = 0.1  # a test that has to allow for a larger relative error shows nothing
_TAIL_NODES = 4

# A margin, the stock level at which it is least, and the finding in words.
_Found = tuple[float, float | None, str] | None


class _Tail(NamedTuple):
    """Two nodes below every switch, and what blurs a difference between them: the edge's pull, the
    change in the cells' width, and the change in the effective rate along a smooth feedback.
    """

    ends: list[int]
    pull: float
    grading: float
    climb: float


def envelope_slopes(machine: Machine) -> Floats:
    """The values -φ at which T changes the best rate, rising."""
    corners = [*machine.envelope.slower[::-1], machine.envelope.at_demand, *machine.envelope.faster]
    if not machine.envelope.has_corner_at_demand:
        corners.remove(machine.envelope.at_demand)
    return np.unique([0.0 - value for value in map(slope, corners, corners[1:])])


def ratio_limit(machine: Machine) -> float:
    """T∞ of equation (41), for the last rate of Algorithm 1."""
    last = optimal_levels(machine)[-1]
    return -(machine.repair_rate + last.failure_rate) / last.rate


@dataclass(frozen=True, eq=False)
class GridClaims:
    """The trusted part of a solution, and the tests on it."""

    machine: Machine
    solution: Solution

    def checks(self) -> dict[str, ClaimCheck | None]:
        """Each claim's check, or None if the grid is too narrow or too coarse to make it."""
        tests = {
            "H > 0": self._positive_gap,
            "T crosses each slope at most once": self._single_crossings,
            "T tends to (41)": self._ratio_limit,
            "the feedback never rises": self._falling_feedback,
            "up-times fall (Lemma 1)": self._falling_up_times,
            "effective rates rise (Lemma 1)": self._rising_output,
            "Z* ≥ 0": self._hedging_level,
            "V is convex": self._convexity,
            "V is quadratic under backlog": self._growth_under_backlog,
            "V is quadratic under surplus": self._growth_under_surplus,
        }
        results: dict[str, ClaimCheck | None] = {}
        for name, test in tests.items():
            found = test() if self.stock.size >= _TAIL_NODES else None
            results[name] = found and ClaimCheck(
                name, bool(found[0] >= 0), float(found[0]), *found[1:]
            )
        return results

    @cached_property
    def _first(self) -> int:
        return int(np.searchsorted(self.solution.grid.x, self.solution.trusted_from))

    @property
    def stock(self) -> Floats:
        """The trusted nodes."""
        return self.solution.grid.x[self._first :]

    @property
    def _gap(self) -> Floats:
        return self.solution.gaps[1, self._first :]

    @property
    def _slopes(self) -> Floats:
        """V's slope over the cell above each node but the last."""
        return self.solution.slopes[:, self._first :]

    @property
    def _rates(self) -> Floats:
        return self.solution.feedback[0, self._first :]

    @cached_property
    def _policy(self) -> Policy:
        return extract(self.solution)

    @cached_property
    def _working(self) -> int:
        """The number of nodes up to Z_g, above which the machine idles."""
        return int(np.flatnonzero(self._rates > 0).max(initial=0)) + 1

    def _at(self, node: np.integer | int) -> float:
        return float(self.stock[node])

    def _positive_gap(self) -> _Found:
        working, idle = np.split(self._gap, [self._working])
        node = working.argmin()
        # While the machine idles H decays to nothing, so there it need only keep its sign.
        sizes = np.abs(self._slopes[1, self._working - 1 :] * self.stock[self._working :])
        below = idle + _ROUNDING * (abs(working[-1]) + sizes)
        if working[node] > 0 and below.min(initial=0.0) < 0:
            node = self._working + below.argmin()
        least = float(self._gap[node])
        detail = f"its least value up to Z_g is {least:.4g}" if least > 0 else f"H is {least:.4g}"
        return least or -math.ulp(0.0), self._at(node), detail

    def _single_crossings(self) -> _Found:
        """T is bracketed at each node by the slopes on its two sides. It must never fall back."""
        count = min(self._working, self.stock.size - 1)
        up, gap = self._slopes[0, :count], np.maximum(self._gap[1:count], np.finfo(float).tiny)
        slopes = envelope_slopes(self.machine)
        scale = -ratio_limit(self.machine)
        if count < 2:
            return None
        with np.errstate(over="ignore"):
            sides = np.clip(np.array([up[:-1], up[1:]]) / gap, -1e100, 1e100)
        reached, now = np.maximum.accumulate(sides.min(axis=0)), sides.max(axis=0)
        nearest = np.searchsorted(slopes, (reached + now) / 2)
        around = np.take(slopes, [nearest - 1, nearest], mode="clip")
        returns = np.minimum(reached - around, around - now) / np.where(around, -around, scale)
        side, node = np.unravel_index(returns.argmax(), returns.shape)
        margin = _ROUNDING - returns[side, node]
        crossed = np.count_nonzero((slopes > sides.min()) & (slopes < sides.max()))
        detail = f"it passes {crossed} of the envelope's {slopes.size} slopes, and never returns"
        if margin < 0:
            detail = f"it falls back through {around[side, node]:.6g}"
        return margin, self._at(node + 1), detail

    @cached_property
    def _tail(self) -> _Tail | None:
        x = self.stock
        top = min([0.0, *(switch.stock for switch in self.solution.switches)])
        near = int(np.searchsorted(x, top + (x[0] - top) / 4)) - 1
        if not self.solution.settled or near < _TAIL_NODES:
            return None
        ends = [0, near]
        # H is straight, and would reach zero within about J / c_m + 1 / α of zero stock. An error
        # relative to H is this many times larger relative to its change between the nodes.
        decay = self.machine.decay(optimal_levels(self.machine)[-1])
        offset = 1 / decay + self.solution.cost / self.machine.backlog_cost
        leverage = (offset - x[0]) / (x[near] - x[0])
        grading = abs((x[1] - x[0]) - (x[near + 1] - x[near])) / (x[near] - x[0])
        grading *= not self.solution.polished  # its slopes are read at the nodes themselves
        outputs = self._outputs(self._rates[ends])
        climb = abs(outputs[0] - outputs[1]) * leverage if self._policy.curve else 0.0
        return _Tail(ends, _EDGE_PULL * leverage, grading, climb)

    def _slope_change(self, ends: list[int]) -> float:
        """Of V_x in the mode up, between two nodes of the tail."""
        slopes, x = self._slopes[0, ends], self.stock
        if not self.solution.polished:
            return float(slopes[1] - slopes[0])
        # V_x is straight here, so its mean over a cell is its value at the middle.
        middles = (x[ends] + x[np.add(ends, 1)]) / 2
        return float(np.diff(slopes)[0] * np.diff(x[ends])[0] / np.diff(middles)[0])

    def _ratio_limit(self) -> _Found:
        """V_x and H are straight in the tail, by (39)-(40), so T∞ is the ratio of their slopes."""
        if self._tail is None:
            return None
        ends, pull, grading, climb = self._tail
        limit = ratio_limit(self.machine)
        rise, run = self._slope_change(ends), float(np.diff(self._gap[ends])[0])
        allowed = pull + grading + climb * -limit / self.machine.repair_rate
        what = "the far slopes of V_x and H have the ratio"
        return self._near(what, rise / run if run else math.inf, limit, allowed, ends[0])

    def _growth_under_backlog(self) -> _Found:
        if self._tail is None:
            return None
        ends, pull, grading, climb = self._tail
        machine = self.machine
        spare = -machine.repair_rate / ratio_limit(machine) - machine.demand  # E - d
        bend = self._slope_change(ends) / float(np.diff(self.stock[ends])[0])
        limit = machine.backlog_cost / spare
        # Upwinding adds a diffusion of up to d times the cell, which shifts V_x by that / (E - d).
        allowed = pull + grading + (grading * machine.demand + climb) / spare
        return self._near("V / x² tends to", bend / 2, limit / 2, allowed, ends[0])

    def _growth_under_surplus(self) -> _Found:
        """While the machine idles, the mean of V over the modes is exactly quadratic."""
        machine, x = self.machine, self.stock
        first = max(self._working, int(np.searchsorted(x, 0)), 1)
        if self.solution.polished:  # its slopes are those at the cells' middles, not upwind
            first, x = first + 1, np.append(x[0], (x[1:] + x[:-1]) / 2)
        if first >= x.size - 1:
            return None
        weights = np.array([machine.repair_rate, machine.failure_rates[0]])
        low, high = weights @ self._slopes[:, [first - 1, -1]] / weights.sum()
        bend, limit = (high - low) / (x[-1] - x[first]), machine.holding_cost / machine.demand
        residual = abs(self.solution.history[-1].span) + _ROUNDING * self.solution.cost
        allowed = _ROUNDING + residual / (machine.holding_cost * (x[-1] - x[first]))
        return self._near("V / x² tends to", bend / 2, limit / 2, allowed, -1)

    def _near(self, what: str, found: float, limit: float, allowed: float, node: int) -> _Found:
        if allowed > _LOOSEST:
            return None
        detail = f"{what} {found:.6g}, against {limit:.6g} ± {100 * allowed:.2g}%"
        return allowed - abs(found / limit - 1), self._at(node), detail

    def _falling_feedback(self) -> _Found:
        falls = -np.diff(self._rates)
        changes = np.flatnonzero(falls)
        if not changes.size:
            return None
        node = changes[falls[changes].argmin()]
        step = "its least fall is" if falls[node] > 0 else "it rises"
        detail = f"{step} from {self._rates[node]:.8g} to {self._rates[node + 1]:.8g}"
        return falls[node], self._at(node), detail

    @cached_property
    def _sequence(self) -> Floats:
        """The rates below the hedging level, from the top down."""
        policy = self._policy
        rates = np.array(policy.rates if policy.curve is None else policy.curve.rate[::-1])
        return rates[(rates > self.machine.demand) & (np.diff(rates, prepend=0) != 0)]

    def _outputs(self, rates: Floats) -> Floats:
        """The effective rates E of equation (11)."""
        repair = self.machine.repair_rate
        return repair * rates / (repair + self._failure_rates(rates))

    def _failure_rates(self, rates: Floats) -> Floats:
        return np.array([level.failure_rate for level in self.machine.levels(rates)])

    def _falling_up_times(self) -> _Found:
        return self._along_sequence(1 / self._failure_rates(self._sequence), -1)

    def _rising_output(self) -> _Found:
        return self._along_sequence(self._outputs(self._sequence), 1)

    def _along_sequence(self, values: Floats, direction: int) -> _Found:
        if values.size < 2:
            return (math.inf, None, "only one rate is used") if values.size else None
        steps = direction * np.diff(values) / values[:-1]
        worst, rates = steps.argmin(), self._sequence
        detail = (
            f"from {values[0]:.6g} to {values[-1]:.6g}; the least step is between the rates "
            f"{rates[worst]:g} and {rates[worst + 1]:g}"
        )
        return steps[worst] + TIE, None, detail

    def _hedging_level(self) -> _Found:
        level = self._policy.hedging_level
        if level is None:
            return None
        x, error = self.solution.grid.x, self._policy.threshold_errors[0]
        doubt = f"± {error:.1e}"
        if error == math.inf:  # a given grid, which may have no node at zero
            above = min(int(np.searchsorted(x, 0)), x.size - 1)
            error, doubt = x[above] - x[max(above - 1, 0)], "on this grid"
        narrow = self.solution.errors.truncation > self.solution.tol * self.solution.cost
        if level + error < 0 and narrow:
            return None  # next to the edge, turning demand away is what pays
        return level + error, level, f"the hedging level is {level:.8g} {doubt}"

    def _convexity(self) -> _Found:
        x, slopes = self.stock, self._slopes
        highest = np.maximum.accumulate(slopes, axis=1)[:, :-1]
        # V_x passes through zero, where its rounding is that of the costs that it comes from.
        size = np.abs(highest) + self.solution.cost / self.machine.demand
        # By (13), the down mode's slope feels the edge's pull on H magnified by E / d.
        output = -self.machine.repair_rate / ratio_limit(self.machine)
        pulls = _EDGE_PULL * np.array([[1], [output / self.machine.demand]])
        allowed = np.where(x[1:-1] < x[0] / 2, pulls, _ROUNDING)
        room = (slopes[:, 1:] - highest) / size + allowed
        mode, node = np.unravel_index(room.argmin(), room.shape)
        detail = "V_x never falls, in either mode"
        if room[mode, node] < 0:
            name, before = self.solution.model.mode_names[mode], highest[mode, node]
            detail = (
                f"in mode {name!r}, V_x falls from {before:.9g} to {slopes[mode, node + 1]:.9g}"
            )
        return room[mode, node], self._at(node + 1), detail
