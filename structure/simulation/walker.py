"""One trajectory, advanced in short stretches so that Ctrl-C acts at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.accounts import part_names
from hjbsolve.model.costs import PowerCost
from hjbsolve.model.definition import Model
from hjbsolve.rules.cells import Cells, Integers, build_cells, check_count
from hjbsolve.rules.rule import Rule
from structure.simulation import kernels
from structure.simulation.estimates import SamplePath
from structure.simulation.time_scales import TimeScales, time_scales
from structure.simulation.unseen import unseen_parts

LEGS_PER_STRETCH = 32_768
_CURVE_STEPS = 96  # their bias is some 1e-5 of the cost, far inside any interval
# These keep a default run to about a second, and a clock would make it depend on the machine.
_DEFAULT_EVENTS = 15_000_000
_DEFAULT_COST_CALLS = 1_500_000
TOTALS = (
    "cost", "mean_inventory", "mean_backlog", "backlog_probability", "availability",
    "failures_per_time", "lost_sales_per_time", "switch_frequency",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class LegLog:
    """Consecutive legs. The arrays are valid until the walker moves again."""

    cell: Integers
    start: Floats
    end: Floats
    time: Floats
    time_left: float
    jumps: int
    switches: int


def prepare(
    model: Model, rules: Sequence[Rule]
) -> tuple[TimeScales, Callable[[np.random.Generator, float], "Walker"]]:
    """The time scales under some rules, and what makes a walker."""
    check_count(model, rules)
    cells = build_cells(model, [rule.stepped(rule.parts_for(_CURVE_STEPS)) for rule in rules])
    return time_scales(model, cells), partial(Walker, model, cells)


class Walker:
    """Starts from zero stock in the first mode, and starts again there at ``restart_rate``."""

    totals: tuple[str, ...] = TOTALS

    def __init__(
        self, model: Model, cells: Cells, random: np.random.Generator, restart_rate: float
    ) -> None:
        self._model, self._random = model, random
        self.events = self.jumps = 0
        is_power = isinstance(model.plant.running_cost, PowerCost)
        self.events_per_second = _DEFAULT_EVENTS if is_power else _DEFAULT_COST_CALLS
        spans = map(cells.of_mode, range(len(model.dynamics)))
        rows = np.array([(span.start, span.stop - 1) for span in spans])
        restarts = np.full(cells.mode.size, restart_rate)
        cumulative = np.column_stack([cells.jumps, restarts]).cumsum(axis=1)
        self._table = (
            cells.drift, cells.edge, cells.ceiling, cumulative, cells.entry, cells.onward,
            cells.switches, rows, cells.targets,
        )  # fmt: skip
        self._absorbing = (cells.drift == 0) & (cumulative[:, -1] == 0)
        limits = np.array([mode.max_rate for mode in model.dynamics])
        failing = cells.failures(model.dynamics)
        self._per_time = np.array([limits[cells.mode] > 0, failing, cells.lost])
        self._cells, self.parts = cells, part_names(model.dynamics[0].decisions)
        self._leg_cell = np.empty(LEGS_PER_STRETCH, dtype=np.int64)
        self._log = np.empty((3, LEGS_PER_STRETCH))
        self._stock = 0.0
        self._cell = kernels.landing_cell(cells.ceiling, cells.entry, rows[0, 0], rows[0, 1], 0.0)

    @property
    def at_rest(self) -> bool:
        """Whether nothing can ever happen again."""
        return bool(self._absorbing[self._cell])

    def path(self, duration: float) -> SamplePath:
        """The first legs of a walker that has not moved yet."""
        legs = self.step(duration)
        rows, times = np.append(legs.cell, legs.cell[-1]), np.append(0.0, legs.time.cumsum())
        stock = np.append(legs.start[0], legs.end)
        return SamplePath(times, stock, self._cells.mode[rows], self._cells.rate[rows])

    def unseen(self, series: Mapping[str, Floats], parts: Mapping[str, Floats]) -> list[str]:
        """Those that can arise from where the run ended."""
        state = int(self._cells.mode[self._cell]), self._stock
        return unseen_parts(self._model, self._cells, state, series, parts)

    def measures(self, series: Mapping[str, Floats]) -> dict[str, Floats]:
        """Only a band has switches to count."""
        has_band = self._cells.switches.any()
        return {name: own for name, own in series.items() if has_band or name != "switch_frequency"}

    def step(self, duration: float) -> LegLog:
        """Move on for ``duration``, or for one stretch if that ends sooner."""
        start, end, time = self._log
        legs, left, self._cell, self._stock, jumps, switches = kernels.walk(
            self._table, self._random, duration, self._cell, self._stock,
            self._leg_cell, start, end, time,
        )  # fmt: skip
        return LegLog(
            self._leg_cell[:legs], start[:legs], end[:legs], time[:legs], left, jumps, switches
        )

    def average(self, duration: float, report: Callable[[float], None]) -> Floats:
        """Move on, and return the time average of `TOTALS` and then of each part of the cost.

        ``report`` is told the time that is left.
        """
        totals, left = np.zeros(len(TOTALS) + len(self.parts)), duration
        while left > 0:
            stretch = self.step(left)
            left = stretch.time_left
            self.events += stretch.time.size - (left == 0)
            self.jumps += stretch.jumps
            totals += self._integrate(stretch)
            report(left)
        return totals / duration

    def _integrate(self, legs: LegLog) -> tuple[float, ...]:
        plant = self._model.plant
        prices = plant.running_cost if isinstance(plant.running_cost, PowerCost) else None
        inventory, backlog, held, owed, time_short = kernels.integrate_stock(
            legs.start, legs.end, legs.time, prices.exponent if prices else 1.0
        )
        occupancy = np.bincount(legs.cell, legs.time, self._absorbing.size)
        # Failures are counted by their rate, which has the same mean and less noise.
        available, failures, lost = (self._per_time * occupancy).sum(axis=1)
        stock = (
            (prices.holding * held, prices.backlog * owed) if prices else self._sample_cost(legs)
        )
        parts = *stock, plant.lost_sale_cost * lost, *(occupancy @ self._cells.costs)
        if not math.isfinite(cost := sum(parts)):
            raise InputError("The simulated cost overflows: lower cost_exponent or change units.")
        return (
            cost,
            inventory,
            backlog,
            time_short,
            available,
            failures,
            lost,
            legs.switches,
            *parts,
        )

    def _sample_cost(self, legs: LegLog) -> tuple[float, float]:
        """Call g at one random point of each leg: unbiased for any g, even one that jumps."""
        points = legs.start + (legs.end - legs.start) * self._random.random(legs.time.size)
        costs = self._model.cost_at(points) * legs.time
        return float(costs[points >= 0].sum()), float(costs[points < 0].sum())
