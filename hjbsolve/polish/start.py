"""The first policy: that of a grid, found by relative value iteration with no assumed structure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.checks import LARGEST, SMALLEST
from hjbsolve.base.quantities import Rung
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.errors import InputError
from hjbsolve.iteration import line as iteration
from hjbsolve.iteration.loop import READOUT_STEPS
from hjbsolve.model.plant import Plant
from hjbsolve.model.scales import Scales
from hjbsolve.polish.action_set import DRIFT, GIVEN, ActionSet
from hjbsolve.polish.extent import brings_back, far_action
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.settings import GRID_CORE
from hjbsolve.polish.standstill import ModeActions
from hjbsolve.readout.line import LineOptimum, solve_on
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.scheme.chain import build_chain
from hjbsolve.scheme.grid import Grid


def small_grid(scales: Scales, nodes: int) -> Grid:
    """A graded grid over the first domain."""
    if not SMALLEST <= (core := GRID_CORE * scales.excursion) <= LARGEST:
        raise InputError(_out_of_range(scales))
    domain = Domain.first(scales)
    return Grid.graded(domain.low, domain.high, nodes, core=core)


def _out_of_range(scales: Scales) -> str:
    length = "max_inventory plus max_backlog"
    if scales.excursion < scales.plant.ceiling - scales.plant.floor:
        length = "demand times the length of a stop"
    return (
        f"{length} is about {scales.excursion:.1g}: choose a unit of stock that keeps it between "
        f"{SMALLEST / GRID_CORE:g} and {LARGEST:g}."
    )


@dataclass(frozen=True, eq=False)
class GridStart:
    """A grid's optimum. Only the nodes in ``inner`` are clear of the domain's edges.

    ``seconds`` is the time to keep for `answer`, and ``ladder`` that which the grid comes from.
    """

    plant: Plant
    grid: Grid
    controls: Indices
    gap: Floats
    inner: slice
    rung: Rung
    least_cost: float
    seconds: float = 0.0
    ladder: Ladder[LineOptimum] | None = None

    @classmethod
    def on_small_grid(cls, problem: Problem, action_set: ActionSet, nodes: int) -> "GridStart":
        """Solve one graded grid. It needs only to find the policy's shape, roughly."""
        scales, monitor, plant = problem.scales, problem.monitor, problem.scales.plant
        if any(table.continuous for table in plant.actions):
            plant = replace(plant, actions=action_set.tables())
        grid, began = small_grid(scales, nodes), monitor.seconds
        chain = build_chain(plant, grid)
        if grid.low > plant.floor:  # free backlog at the edge would tempt the stock to stay there
            chain = chain._replace(edge_price=scales.backlog_price(grid.low, 0.0))
        tolerance, policy = (
            problem.tolerance.above(chain.least_cost),
            iteration.myopic_policy(chain),
        )
        found = iteration.iterate_accelerated(chain, policy, tolerance, monitor)
        ends = [step.seconds for step in monitor.history[-monitor.history[-1].iteration :]]
        seconds = READOUT_STEPS * float(np.diff(ends, prepend=began).max())
        if found.status == "max-iterations":
            raise Unpolished("a cap was reached", final=True)
        first = 0 if grid.low == plant.floor else int(grid.x.searchsorted(grid.low / 2))
        last = nodes if grid.high == plant.ceiling else int(grid.x.searchsorted(grid.high * 0.75))
        controls, inner = found.policy - chain.first[:-1, None], slice(first, last)
        rung, gap = Rung(nodes, found.cost), found.values.gap
        return cls(plant, grid, controls, gap, inner, rung, tolerance.least_cost, seconds)

    @classmethod
    def of(cls, ladder: Ladder[LineOptimum]) -> "GridStart":
        """Take the finest grid of a ladder."""
        optimum = ladder.finest
        inner = slice(optimum.low_edge.node, optimum.high_edge.node + 1)
        rung, least = Rung(optimum.grid.nodes, optimum.cost), optimum.tolerance.least_cost
        arrays = optimum.grid, optimum.controls, optimum.gap
        return cls(optimum.plant, *arrays, inner, rung, least, ladder=ladder)

    @property
    def x(self) -> Floats:
        """The grid's nodes."""
        return self.grid.x

    @property
    def error(self) -> float:
        """That of `answer`. One grid alone does not show it."""
        return self.ladder.errors.total if self.ladder else math.inf

    def answer(self, problem: Problem) -> Ladder[LineOptimum]:
        """The result that stands if the polish runs out of time."""
        one_step = replace(problem.monitor, max_iterations=1, max_seconds=None)
        own = replace(problem, plant=self.plant, monitor=one_step)
        return self.ladder or Ladder.of(problem, solve_on(own, self.grid, self))

    def tolerance(self, problem: Problem) -> Tolerance:
        """The user's tolerance, with the floor under the cost that this grid has shown."""
        return replace(problem.tolerance, least_cost=self.least_cost)

    def rates(self, mode: int) -> tuple[float, ...]:
        """The production rates that one mode takes in turn, from low stock to high."""
        rates = self.plant.actions[mode].rate[self.controls[mode, self.inner]]
        return tuple(rates[np.append(True, rates[1:] != rates[:-1])].tolist())

    def policy(
        self, scales: Scales, admissible: Sequence[ModeActions], *, mass_first: bool
    ) -> list[Feedback]:
        """The grid's policy between its nodes. Beyond them, it returns the stock fastest.

        With ``mass_first``, the outermost actions go on instead, unless the stock would run away.
        """
        if not mass_first:
            return [self._feedback(scales, mode, (-1, 1)) for mode in admissible]
        plain = [self._feedback(scales, mode, ()) for mode in admissible]
        away = [
            side
            for side in (-1, 1)
            if not brings_back(scales, admissible[0].action_set, plain, side)
        ]
        return [self._feedback(scales, mode, away) for mode in admissible] if away else plain

    def _feedback(self, scales: Scales, admissible: ModeActions, away: Sequence[int]) -> Feedback:
        plant, mode = scales.plant, admissible.mode

        def point_at(stock: float) -> Floats:
            gaps = self.gap[:, min(int(self.x.searchsorted(stock)), self.x.size - 1)]
            return np.concatenate(
                [[0.0], gaps[admissible.action_set.targets[mode]] - gaps[mode], [1.0, 0.0]]
            )

        if admissible.rows.size == 1:
            starts, actions, labels = (
                self.x[:1],
                admissible.action_set.rows[admissible.rows],
                admissible.rows,
            )
        else:
            starts, actions = self._pieces(admissible.action_set, mode)
            x = self.x[self.inner]
            if (
                -1 in away
                and x[0] > plant.floor
                and ((far := far_action(scales, admissible, -1, x[0])) != actions[0]).any()
            ):
                starts, actions = np.append(x[0], starts), np.vstack([far, actions])
            if (
                1 in away
                and x[-1] < plant.ceiling
                and ((far := far_action(scales, admissible, 1, x[-1])) != actions[-1]).any()
            ):
                starts, actions = (
                    np.append(starts, self.x[self.inner.stop]),
                    np.vstack([actions, far]),
                )
            labels = np.full(starts.size, GIVEN)
        pieces = starts, np.sign(actions[:, DRIFT]).astype(int), labels, actions
        return Feedback.with_best_stops(pieces, plant, admissible, point_at)

    def _pieces(self, action_set: ActionSet, mode: int) -> tuple[Floats, Floats]:
        table = self.plant.actions[mode]
        x, controls = self.x[self.inner], self.controls[mode, self.inner]
        firsts = np.append(0, np.flatnonzero(controls[1:] != controls[:-1]) + 1)
        lengths, rows = np.diff(firsts, append=x.size), controls[firsts]
        below, above = x[np.maximum(firsts - 1, 0)], x[firsts]
        # A standstill starts and ends on its nodes, and one of a single node is just a level.
        still = table.drift[rows] == 0
        starts = np.where(still | (above == 0), above, (below + above) / 2)
        starts[1:] = np.where(still[:-1] | (below[1:] == 0), below[1:], starts[1:])
        kept = (np.append(starts[1:], x[-1]) > starts) & ((lengths > 1) | ~still)
        rows = rows[kept] if kept.any() else rows[:1]
        return starts[kept] if kept.any() else starts[:1], action_set.vectors(mode, table, rows)
