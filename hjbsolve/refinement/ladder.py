"""Extrapolate the cost, the switches and the measures over a ladder of nested grids."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from hjbsolve.base.quantities import ErrorBudget, Estimate, Rung, Switch
from hjbsolve.model.accounts import Item
from hjbsolve.model.scales import Scales
from hjbsolve.readout.labels import labels
from hjbsolve.readout.optimum import GridOptimum
from hjbsolve.readout.switches import GridSwitch
from hjbsolve.refinement.positions import LEAST_RELATIVE_ERROR, SAFETY, Track, locate
from hjbsolve.refinement.richardson import extrapolate

# Two steps of extrapolation weigh three grids by 8/3, -2 and 1/3.
_MAGNIFICATION = 5

Key = TypeVar("Key")


class _Record(NamedTuple):
    """What is kept of a grid once a finer one is solved."""

    rung: Rung
    iteration_error: float
    measures: dict[str, float]
    accounts: dict[Item, float]
    switches: list[GridSwitch]


@dataclass(frozen=True, eq=False)
class Ladder:
    """Grids whose cells halve. Only the ``finest`` keeps its arrays."""

    scales: Scales
    finest: GridOptimum
    coarser: tuple[_Record, ...] = ()

    def extended(self, finer: GridOptimum) -> "Ladder":
        """Add a grid with half the cells' width."""
        return Ladder(self.scales, finer, self._records)

    @property
    def rungs(self) -> tuple[Rung, ...]:
        """Each grid's own cost, coarsest first."""
        return tuple(record.rung for record in self._records)

    @cached_property
    def cost(self) -> float:
        """The extrapolated cost."""
        return self._extrapolated_cost.value

    @cached_property
    def errors(self) -> ErrorBudget:
        """The parts of the cost's error."""
        finest = self.finest
        iteration = max(record.iteration_error for record in self._records[-3:])
        return ErrorBudget(
            iteration * (_MAGNIFICATION if self.coarser else 1),
            self._extrapolated_cost.error + finest.roughness + self._size * self._doubt_of_pins(),
            finest.truncation_error,
            finest.control_error,
        )

    @cached_property
    def switches(self) -> list[Switch]:
        """The finest grid's switches, each extrapolated over the grids that show it."""
        # Every switch hangs on the cost, and so shares its relative error.
        doubt = self.errors.discretisation + self.errors.controls
        shared_error = doubt / self._size * self.scales.excursion if self.cost else 0.0
        return [self._switch(track, shared_error) for track in self.tracks]

    @cached_property
    def tracks(self) -> list[Track]:
        """Each switch of the finest grid, on as many of the last grids as show it."""
        tracks = [[switch] for switch in self.finest.switches]
        for depth, record in enumerate(reversed(self.coarser), start=1):
            alike = defaultdict(list)
            for old in record.switches:
                alike[self._key(old)].append(old)
            for track in tracks:
                if len(track) == depth and (candidates := alike.get(self._key(track[0]))):
                    stock = track[0].stock
                    track.insert(0, min(candidates, key=lambda old: abs(old.stock - stock)))
        return list(tracks)

    def measures(self) -> dict[str, Estimate]:
        """The extrapolated service measures."""
        return self._averages([record.measures for record in self._records])

    def accounts(self) -> dict[Item, Estimate]:
        """The extrapolated parts of the cost, jumps and use of options, for a unit of time."""
        return self._averages([record.accounts for record in self._records])

    def _averages(self, grids: list[dict[Key, float]]) -> dict[Key, Estimate]:
        finest, estimates = self.finest, {}
        # A switch known only to its cell moves each measure by about that share of the spread.
        blur = max((switch.noise for switch in finest.switches if switch.mass > 0), default=0.0)
        blur = blur / self.scales.excursion + LEAST_RELATIVE_ERROR
        if finest.control_error and finest.cost:  # a rate off by δ costs only δ²
            blur += math.sqrt(finest.control_error / abs(finest.cost)) / 8
        for name, last in grids[-1].items():
            value, error = extrapolate([grid[name] for grid in grids], blur * abs(last))
            estimates[name] = Estimate(value if last < 0 else max(value, 0.0), error)
        return estimates

    @cached_property
    def _records(self) -> tuple[_Record, ...]:
        finest = self.finest
        rung = Rung(finest.grid.nodes, finest.cost)
        return *self.coarser, _Record(
            rung, finest.iteration_error, finest.measures, finest.accounts, finest.switches
        )

    @cached_property
    def _extrapolated_cost(self) -> Estimate:
        return extrapolate([rung.cost for rung in self.rungs])

    @property
    def _size(self) -> float:
        """What the cost's errors are relative to."""
        return max(abs(self.cost), self.finest.tolerance.least_cost)

    def _doubt_of_pins(self) -> float:
        """The relative error from a standstill that one grid pins and a finer one may set free.

        The cost then follows another series in h, which differs by the square of the distance.
        """
        plant, doubt = self.scales.plant, 0.0
        for track in self.tracks if len(self.coarser) > 1 else ():
            if track[-1].kind == "arrival" and track[-1].mass > 0:
                stock, error = self._position(track)
                was_pinned = any(old.multipliers is not None for old in track[-3:])
                if was_pinned or stock in (0.0, plant.floor, plant.ceiling):
                    doubt += track[-1].mass * (error / self.scales.spread) ** 2
        return doubt

    def _key(self, switch: GridSwitch) -> tuple[object, ...]:
        """What stays the same about a switch from grid to grid."""
        if switch.kind != "step":
            return switch.mode, switch.kind
        table = self.finest.plant.actions[switch.mode]
        if table.continuous:
            choices = table.choice[[switch.below, switch.above]].tolist()
            return switch.mode, switch.below < switch.above, *choices
        return switch.mode, switch.below, switch.above

    def _position(self, track: Track) -> Estimate:
        last = track[-1]
        if not self.coarser:
            return Estimate(last.stock, math.inf)
        # A standstill is as far from its limit, relatively, as the grid's own cost is from its.
        x, change = self.finest.grid.x, abs(self.finest.cost - self.coarser[-1].rung.cost)
        shift = change and change / self._size * (abs(last.stock) + self.scales.spread)
        shift += x[min(last.node + 1, x.size - 1)] - x[max(last.node - 1, 0)]
        return locate(track, self.tracks, self.scales, 4 * float(shift))

    def _switch(self, track: Track, shared_error: float) -> Switch:
        last, (stock, error) = track[-1], self._position(track)
        table = self.finest.plant.actions[last.mode]
        error += shared_error if last.multipliers is None else 0.0
        # Both are read at the switch, and so share its doubt.
        doubt = error / self.scales.excursion + LEAST_RELATIVE_ERROR
        mass, mass_error = extrapolate([old.mass for old in track])
        slope, slope_error = extrapolate([old.slope for old in track])
        return Switch(
            mode=last.mode,
            kind=last.kind,
            stock=float(stock),
            error=float(error + last.edge_shift),
            slope=slope,
            slope_error=SAFETY * slope_error + (doubt * abs(slope) if slope else 0.0),
            mass=min(max(mass, 0.0), 1.0),
            mass_error=SAFETY * mass_error + (doubt if mass else 0.0),
            **labels(table, last.kind, last.below, last.above, last.pair),
        )
