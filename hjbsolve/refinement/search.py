"""Choose the domain and the mesh, and refine until the tolerance is met."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hjbsolve.model.actions import tabulate
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.kinks import find_kinks
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.refinement.mesh import Focus, base_grid
from hjbsolve.refinement.richardson import LEVELS_NEEDED
from hjbsolve.refinement.stage import Problem, Stage
from hjbsolve.scheme.grid import Grid

LAW_ACCURACY = 1 / 8  # the first gap allowed to a continuous law, as a share of the tolerance
_FIRST_PARTS = 8
_FOCUS_WIDTH = 0.02  # in excursions
_MAX_FOCI = 32
_MAX_MIXTURES = 16
_EXTRA_RUNGS = 2  # for the switches' sake, once the cost is known well enough
_EXTRA_WORK = 5e7  # nodes times controls
_TRUNCATION_SHARE = 1 / 50  # of the tolerance
_SWEEP_SHARE = 1 / 50  # of the tolerance: extrapolation magnifies what plain iteration leaves


class _Stopped(Exception):
    """A cap was reached. The argument is the status."""


class _Replan(Exception):
    """The domain or the controls have changed, so the grids so far no longer match."""


@dataclass
class Search:
    """One automatic solve. After `run`, ``ladder`` holds the best result so far."""

    problem: Problem
    max_nodes: int

    def __post_init__(self) -> None:
        self._domain = Domain.first(self.problem.scales)
        self._law_accuracy = LAW_ACCURACY * self.problem.tolerance.relative
        self._last: Stage | None = None

    def run(self) -> tuple[str, Ladder]:
        """Return the status, and the ladder that the answer rests on."""
        while True:
            try:
                self._climb(self._survey())
            except _Replan:
                continue
            except _Stopped as stop:
                return stop.args[0], self._ladder
            except MemoryError:
                if not hasattr(self, "_ladder"):  # no grid has been solved
                    raise
                return "out-of-memory", self._ladder
            return "converged", self._ladder

    def _survey(self) -> Grid:
        """Find the switches on two coarse grids, and return a base grid that zooms in on them."""
        scales, domain = self.problem.scales, self._domain
        ends = domain.low, domain.high
        pilot = replace(self.problem, plain=False)
        grid = base_grid(scales, ends).refined(_FIRST_PARTS)
        if self._last is None and grid.nodes > self.max_nodes:
            grid = Grid.graded(domain.low, domain.high, self.max_nodes)
        self._solve(pilot, grid, fresh=True)
        self._solve(pilot, self._ladder.finest.grid.refined())
        stage = self._ladder.finest
        foci = sorted(self._foci(), key=lambda focus: (not focus.even_cells, abs(focus.stock)))
        kinks = find_kinks(scales.model, stage.grid.x, stage.mass)
        self.problem = replace(self.problem, kinks=tuple(kinks))
        # The shortest cell sets plain iteration's time step, so it gets a mild grading.
        finest = scales.excursion / 4 if self.problem.plain else 0.0
        return base_grid(scales, ends, foci[:_MAX_FOCI], kinks, finest)

    def _foci(self) -> Iterator[Focus]:
        """Where each switch that nothing pins is heading, as wide as it is still moving."""
        stage = self._ladder.finest
        for seen in stage.sightings:
            coarse = self._ladder.track(seen)[0]
            if seen.multipliers is None or coarse.multipliers is None:
                travel = seen.stock - coarse.stock
                # Near zero stock the cells are finer already, and a focus must not undo that.
                near_zero = max(abs(seen.stock) / 4, self.problem.scales.core)
                width = min(_FOCUS_WIDTH * self.problem.scales.excursion, near_zero)
                width = max(width, 2 * abs(travel))
                stock = min(max(seen.stock + travel, stage.grid.low), stage.grid.high)
                # Both ends of a standstill add cells. Under a continuous law it is known only to
                # its cell, so it gets more.
                cells = 8 if stage.tables[seen.mode].continuous else 2
                yield Focus(stock, width, 0 if seen.kind == "step" else cells)

    def _climb(self, base: Grid) -> None:
        tolerance = self.problem.tolerance
        share = _SWEEP_SHARE if self.problem.plain else 1.0
        problem = replace(
            self.problem, tolerance=replace(tolerance, relative=share * tolerance.relative)
        )
        self._solve(problem, base.refined(self._first_parts(base)), fresh=True, final=True)
        spare_rungs = 0 if problem.plain else _EXTRA_RUNGS
        while True:
            ladder, grid = self._ladder, self._ladder.finest.grid
            cost, errors = ladder.cost()
            if len(ladder.rungs) >= LEVELS_NEEDED:
                allowed = tolerance.allowed(cost, ladder.finest.least_cost)
                if errors.total <= allowed:
                    work = 2 * grid.nodes * (25 + sum(t.drift.size for t in problem.tables))
                    affordable = work < _EXTRA_WORK and 2 * grid.nodes <= self.max_nodes
                    if not (spare_rungs and affordable and self._switches_need_more()):
                        return
                    spare_rungs -= 1
                elif errors.total - errors.discretisation > allowed:
                    raise _Stopped("truncated" if errors.truncation > allowed / 2 else "stalled")
            self._check_caps(2 * grid.nodes - 1)
            self._solve(problem, grid.refined(), final=True)

    def _first_parts(self, base: Grid) -> int:
        """Skip the grids that are sure to be too coarse to count among the last five."""
        coarse, fine = (rung.cost for rung in self._ladder.rungs)
        size = max(abs(fine), self._ladder.finest.least_cost)
        allowed = self.problem.tolerance.allowed(size)
        # After one extrapolation, the relative error is about the square of the raw one.
        halvings = abs(fine - coarse) / math.sqrt(allowed * size or math.inf)
        parts, last = _FIRST_PARTS, 2 ** (LEVELS_NEEDED - 1)
        while (
            4 * parts * last < _FIRST_PARTS * halvings
            and 2 * parts * last * base.nodes < self.max_nodes
        ):
            parts *= 2
        return parts

    def _switches_need_more(self) -> bool:
        ladder, tol = self._ladder, self.problem.tolerance.relative
        excursion = self.problem.scales.excursion
        return any(
            switch.error > max(30 * tol, 1e-6) * (abs(switch.stock) + excursion)
            for switch in ladder.switches()
            if not ladder.finest.tables[switch.mode].continuous
        )

    def _check_caps(self, nodes: int) -> None:
        if nodes > self.max_nodes:
            raise _Stopped("max-nodes")
        if not self.problem.monitor.has_time_for(self._ladder.finest.seconds_for(nodes)):
            raise _Stopped("max-seconds")

    def _solve(
        self, problem: Problem, grid: Grid, *, fresh: bool = False, final: bool = False
    ) -> None:
        """Solve on one more grid. ``fresh`` starts a ladder, and ``final`` is past the survey."""
        if self._last is not None:
            self._check_caps(grid.nodes)
        if self._last is None and not final:
            stage = problem.solve_afresh(grid)
        else:
            stage = problem.solve_on(grid, self._last, final=final)
        if self._last is None or fresh:
            self._ladder = Ladder(problem.scales, stage)
        elif stage.status == "converged":
            self._ladder.add(stage)
        self._last = stage
        if stage.status != "converged":
            raise _Stopped(stage.status)
        # The survey's wide cells spread the stock, and so overstate what the edge cuts off.
        self._replan_if_needed(stage, _TRUNCATION_SHARE if final else 1.0)

    def _replan_if_needed(self, stage: Stage, truncation_share: float) -> None:
        allowed = self.problem.tolerance.allowed(stage.cost, stage.least_cost)
        tables = list(stage.tables)
        # Switching between two nodes costs a little on any grid, and can hide a smaller gain. As
        # a control of its own, its limit is on an equal footing with holding.
        for seen in stage.sightings:
            mixtures = tables[seen.mode].mixtures
            if seen.pair and seen.pair not in mixtures.values() and len(mixtures) < _MAX_MIXTURES:
                tables[seen.mode] = tables[seen.mode].with_mixture(*seen.pair)
        domain = self._domain.widened(stage, truncation_share * allowed)
        if domain == self._domain and stage.control_error > allowed / 2:
            self._law_accuracy *= allowed / 4 / stage.control_error
            tables = list(tabulate(self.problem.scales.model.dynamics, self._law_accuracy))
            self._last = None
        if domain != self._domain or tuple(tables) != stage.tables:
            self._domain, self.problem = domain, replace(self.problem, tables=tuple(tables))
            raise _Replan
