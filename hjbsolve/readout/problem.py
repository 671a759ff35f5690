"""`Problem`: a plant, and how to solve it on any mesh."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.model.plant import Plant
from hjbsolve.model.scales import Scales
from hjbsolve.model.slabs import SlabTables
from hjbsolve.scheme.monitor import Monitor

LAW_ACCURACY = 1 / 8  # the first gap allowed to a continuous law, as a share of the tolerance


@dataclass(frozen=True, eq=False)
class Problem:
    """``plain`` asks for plain iteration, and ``kinks`` are those of a user's running cost.

    ``rule`` gives a fixed policy on any mesh, which is then priced and not improved. ``levels`` are
    the stock levels at which it changes, if they are few enough to be nodes.
    """

    plant: Plant
    scales: Scales
    tolerance: Tolerance
    monitor: Monitor
    plain: bool = False
    kinks: tuple[float, ...] = ()
    rule: Callable[[SlabTables, Floats], Indices] | None = None
    levels: tuple[float, ...] | None = None

    @classmethod
    def of(cls, plant: Plant, tol: float, monitor: Monitor, **more: Any) -> "Problem":
        """Measure a plant's scales, and set the tolerance by them."""
        scales = Scales.of(plant)
        return cls(plant, scales, Tolerance(tol, scales.least_cost), monitor, **more)

    def with_tol(self, tol: float) -> "Problem":
        """The same, with another relative tolerance."""
        return replace(self, tolerance=replace(self.tolerance, relative=tol))
