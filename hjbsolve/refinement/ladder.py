"""Extrapolate the cost, the switches and the measures over a ladder of nested grids."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from hjbsolve.base.quantities import Chattering, ErrorBudget, Estimate, Rung, Switch
from hjbsolve.model.actions import Controls
from hjbsolve.readout.switches import Sighting
from hjbsolve.refinement.richardson import extrapolate
from hjbsolve.refinement.scales import Scales
from hjbsolve.refinement.stage import Stage

_Key = tuple[object, ...]
# Two steps of extrapolation weigh three grids by 8/3, -2 and 1/3.
_MAGNIFICATION = 5
_LEAST_RELATIVE_ERROR = 1e-11
# On its way to the limit a switch may cross into cells of another width, which no grid shows yet.
_SWITCH_SAFETY = 3
_NEIGHBOURS = 8


@dataclass
class Ladder:
    """What each grid gave, coarsest first. Only the finest keeps its arrays."""

    scales: Scales
    finest: Stage
    rungs: list[Rung] = field(default_factory=list)
    _iteration_errors: list[float] = field(default_factory=list)
    _measures: list[dict[str, float]] = field(default_factory=list)
    _sightings: list[dict[_Key, list[Sighting]]] = field(default_factory=list)
    _switches: list[Switch] | None = None

    def __post_init__(self) -> None:
        self.add(self.finest)

    def add(self, stage: Stage) -> None:
        """Add a grid with half the cells' width."""
        self.finest, self._switches = stage, None
        self.rungs.append(Rung(stage.grid.nodes, stage.cost))
        self._iteration_errors.append(stage.iteration_error)
        self._measures.append(stage.measures)
        by_key = defaultdict(list)
        for seen in stage.sightings:
            by_key[self._key(seen)].append(seen)
        self._sightings.append(by_key)

    def cost(self) -> tuple[float, ErrorBudget]:
        """The extrapolated cost, and the parts of its error."""
        cost, discretisation = extrapolate([rung.cost for rung in self.rungs])
        magnified = 1 if len(self.rungs) == 1 else _MAGNIFICATION
        iteration = magnified * max(self._iteration_errors[-3:])
        stage = self.finest
        discretisation += stage.roughness + max(abs(cost), stage.least_cost) * self._doubt_of_pins()
        return cost, ErrorBudget(
            iteration, discretisation, stage.truncation_error, stage.control_error
        )

    def measures(self) -> dict[str, Estimate]:
        """The extrapolated service measures."""
        stage, estimates = self.finest, {}
        # A switch known only to its cell moves each measure by about that share of the spread.
        blur = max((seen.noise for seen in stage.sightings if seen.mass > 0), default=0.0)
        blur = blur / self.scales.excursion + _LEAST_RELATIVE_ERROR
        if stage.control_error and stage.cost:  # a rate off by δ costs only δ²
            blur += math.sqrt(stage.control_error / abs(stage.cost)) / 8
        for name, last in stage.measures.items():
            value, error = extrapolate([known[name] for known in self._measures], blur * abs(last))
            estimates[name] = Estimate(max(value, 0.0), error)
        return estimates

    def switches(self) -> list[Switch]:
        """The finest grid's switches, each extrapolated over the grids that show it."""
        if self._switches is not None:
            return self._switches
        cost, errors = self.cost()
        # Every switch hangs on the cost, and so shares its relative error.
        doubt = errors.discretisation + errors.controls
        share = doubt / max(abs(cost), self.finest.least_cost) if cost else 0.0
        shared_error = share * self.scales.excursion
        self._switches = [self._switch(seen, shared_error) for seen in self.finest.sightings]
        return self._switches

    def track(self, seen: Sighting) -> list[Sighting]:
        """The same switch on as many of the last grids as show it, coarsest first."""
        track = [seen]
        for known in self._sightings[-2::-1]:
            if not (candidates := known.get(self._key(seen))):
                break
            track.insert(0, min(candidates, key=lambda old: abs(old.stock - track[0].stock)))
        return track

    def _doubt_of_pins(self) -> float:
        """The relative error from a standstill that one grid pins and a finer one may set free.

        The cost then follows another series in h, which differs by the square of the distance.
        """
        pins, doubt = (0.0, self.scales.floor, self.scales.ceiling), 0.0
        for seen in self.finest.sightings:
            if seen.kind == "arrival" and seen.mass > 0 and len(self.rungs) > 2:
                track = self.track(seen)
                stock, error = self._position(track)
                if stock in pins or any(old.multipliers is not None for old in track[-3:]):
                    doubt += seen.mass * (error / self.scales.spread) ** 2
        return doubt

    def _key(self, seen: Sighting) -> _Key:
        if seen.kind != "step":
            return seen.mode, seen.kind
        if self.finest.tables[seen.mode].continuous:
            return seen.mode, seen.below < seen.above
        return seen.mode, seen.below, seen.above

    def _switch(self, seen: Sighting, shared_error: float) -> Switch:
        table, track = self.finest.tables[seen.mode], self.track(seen)
        stock, error = self._position(track)
        error += shared_error if seen.multipliers is None else 0.0
        # Both are read at the switch, and so share its doubt.
        doubt = error / self.scales.excursion + _LEAST_RELATIVE_ERROR
        mass, mass_error = extrapolate([old.mass for old in track])
        slope, slope_error = extrapolate([old.slope for old in track])
        chattering = seen.pair and _chattering(table, *seen.pair)
        return Switch(
            mode=seen.mode,
            kind=seen.kind,
            stock=float(stock),
            error=float(error + seen.edge_shift),
            rate_below=float(table.rate[seen.below]),
            rate_above=float(table.rate[seen.above]),
            slope=slope,
            slope_error=_SWITCH_SAFETY * slope_error + (doubt * abs(slope) if slope else 0.0),
            mass=min(max(mass, 0.0), 1.0),
            mass_error=_SWITCH_SAFETY * mass_error + (doubt if mass else 0.0),
            chattering=chattering,
        )

    def _position(self, track: list[Sighting]) -> Estimate:
        seen, scales = track[-1], self.scales
        if len(self.rungs) == 1:
            return Estimate(seen.stock, math.inf)
        if len(track) == 1 and seen.multipliers is None:
            return Estimate(seen.stock, 4 * (self._nearest_move(seen) + seen.noise) or math.inf)
        if seen.multipliers is not None:
            return Estimate(seen.stock, self._slip(track) * self._first_order_shift(seen))
        # A pin or the cost's kink at zero parts two series, so use the later one if it has begun.
        later = list(
            itertools.takewhile(
                lambda old: old.multipliers is None and old.stock * seen.stock > 0, track[::-1]
            )
        )
        track = later[::-1] if len(later) > 1 else track
        noise = max(old.noise / 2**age for age, old in enumerate(track[:-4:-1]))
        stock, error = extrapolate([old.stock for old in track], noise)
        error = _SWITCH_SAFETY * error + _LEAST_RELATIVE_ERROR * (abs(stock) + scales.excursion)
        if (
            track[-2].multipliers is not None and len(track) > 2
        ):  # its first step says little of the rest
            error += self._position(track[:-1]).error
        if stock * seen.stock < 0:  # it heads across the cost's kink, beyond which no grid has gone
            if seen.kind != "step":
                return Estimate(0.0, error + abs(seen.stock - stock))
            near, far = np.abs(scales.model.cost_at([-stock, stock]) - scales.model.cost_at(0.0))
            error += abs(stock) * (max(near / far, 1.0) if far else math.inf)
        return Estimate(min(max(stock, scales.floor), scales.ceiling), error)

    def _nearest_move(self, seen: Sighting) -> float:
        """A switch that is new on the finest grid takes the last move of those nearest to it."""
        nearest = sorted(self.finest.sightings, key=lambda old: abs(old.stock - seen.stock))
        tracks = (track for track in map(self.track, nearest) if len(track) > 1)
        moves = (abs(track[-1].stock - track[-2].stock) for track in tracks)
        return max(itertools.islice(moves, _NEIGHBOURS), default=0.0)

    def _slip(self, track: list[Sighting]) -> float:
        """How far past its pin a standstill may lie, as a share of a first-order shift."""
        pinned = itertools.takewhile(
            lambda old: old.multipliers is not None and old.stock == track[-1].stock, track[::-1]
        )
        series = [old.multipliers or () for old in pinned][::-1]
        if len(series) < 3:
            return 1.0
        slip = 0.0
        for multipliers in zip(*series, strict=False):
            if 0 < multipliers[-3] < multipliers[-2] < multipliers[-1]:
                continue  # one that grows holds, and at a cusp it has no limit
            limit, doubt = extrapolate(multipliers)
            if doubt > limit:
                fall = abs(multipliers[-1] - limit)
                slip = max(slip, (doubt - limit) / max(fall, doubt - limit))
        return slip

    def _first_order_shift(self, seen: Sighting) -> float:
        """A generous bound on the distance that a free standstill here would still have to go."""
        x, (coarse, fine) = self.finest.grid.x, (rung.cost for rung in self.rungs[-2:])
        share = abs(fine - coarse) / max(abs(fine), self.finest.least_cost) if fine != coarse else 0
        cells = float(np.ptp(x[max(seen.node - 1, 0) : seen.node + 2]))
        return 4 * (share * (abs(seen.stock) + self.scales.spread) + cells)


def _chattering(table: Controls, low: int, high: int) -> Chattering:
    low, high = table.widest_pair(low, high)
    return Chattering(
        (float(table.rate[low]), float(table.rate[high])), table.high_share(low, high)
    )
