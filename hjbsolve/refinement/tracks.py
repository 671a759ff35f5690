"""`Tracks`: follow each switch through the grids of a ladder, to its limit."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hjbsolve.base.quantities import Estimate, Switch
from hjbsolve.model.scales import Scales
from hjbsolve.readout.labels import labels
from hjbsolve.readout.optimum import GridOptimum
from hjbsolve.readout.switches import GridSwitch
from hjbsolve.refinement.positions import LEAST_RELATIVE_ERROR, SAFETY, Track, locate
from hjbsolve.refinement.richardson import extrapolate


@dataclass(frozen=True, eq=False)
class Tracks:
    """The ``grids`` halve in stock. The cost's errors are relative to ``size``."""

    scales: Scales
    grids: Sequence[GridOptimum]
    size: float

    @cached_property
    def all(self) -> list[Track]:
        """Each switch of the finest grid, on as many of the last grids as show it."""
        tracks = [[switch] for switch in self.grids[-1].switches]
        for depth, record in enumerate(reversed(self.grids[:-1]), start=1):
            alike = defaultdict(list)
            for old in record.switches:
                alike[self._key(old)].append(old)
            for track in tracks:
                if len(track) == depth and (candidates := alike.get(self._key(track[0]))):
                    stock = track[0].stock
                    track.insert(0, min(candidates, key=lambda old: abs(old.stock - stock)))
        return list(tracks)

    def located(self, doubt: float) -> list[Switch]:
        """The switches, each with a further error of so many excursions."""
        return [self._switch(track, doubt * self.scales.excursion) for track in self.all]

    def doubt_of_pins(self) -> float:
        """The relative error from a standstill that one grid pins and a finer one may set free.

        The cost then follows another series in h, which differs by the square of the distance.
        """
        plant, doubt = self.scales.plant, 0.0
        for track in self.all if len(self.grids) > 2 else ():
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
        table = self.grids[-1].plant.actions[switch.mode]
        if table.continuous:
            choices = table.choice[[switch.below, switch.above]].tolist()
            return switch.mode, switch.below < switch.above, *choices
        return switch.mode, switch.below, switch.above

    def _position(self, track: Track) -> Estimate:
        last = track[-1]
        if len(self.grids) < 2:
            return Estimate(last.stock, math.inf)
        # A standstill is as far from its limit, relatively, as the grid's own cost is from its.
        x, change = self.grids[-1].grid.x, abs(self.grids[-1].cost - self.grids[-2].cost)
        shift = change and change / self.size * (abs(last.stock) + self.scales.spread)
        shift += x[min(last.node + 1, x.size - 1)] - x[max(last.node - 1, 0)]
        return locate(track, self.all, self.scales, 4 * float(shift))

    def _switch(self, track: Track, shared_error: float) -> Switch:
        last, (stock, error) = track[-1], self._position(track)
        table = self.grids[-1].plant.actions[last.mode]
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
