"""What to solve on, and when the last grid shows that it must change."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hjbsolve.readout.kinks import find_kinks
from hjbsolve.readout.optimum import GridOptimum, Problem
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.refinement.mesh import Focus, base_grid
from hjbsolve.refinement.richardson import LEVELS_NEEDED
from hjbsolve.scheme.grid import Grid

LAW_ACCURACY = 1 / 8  # the first gap allowed to a continuous law, as a share of the tolerance
_FIRST_PARTS = 8
_FOCUS_WIDTH = 0.02  # in excursions
_MAX_FOCI = 32
_MAX_MIXTURES = 16
_TRUNCATION_SHARE = 1 / 50  # of the tolerance
_SWEEP_SHARE = 1 / 50  # of the tolerance: extrapolation magnifies what plain iteration leaves


@dataclass(frozen=True, eq=False)
class Plan:
    """One ladder of grids, which halve from ``first_grid``.

    A *survey* only finds the switches. The ``final`` ladder has cells that zoom in on them.
    """

    problem: Problem
    domain: Domain
    law_accuracy: float
    first_grid: Grid
    final: bool

    @classmethod
    def survey(cls, problem: Problem, domain: Domain, law_accuracy: float) -> "Plan":
        """A coarse ladder over a domain."""
        grid = base_grid(problem.scales, (domain.low, domain.high)).refined(_FIRST_PARTS)
        return cls(problem, domain, law_accuracy, grid, final=False)

    def solve(self, grid: Grid, last: GridOptimum | None) -> GridOptimum:
        """Solve one grid, from the policy of the last if that had the same actions."""
        problem, tolerance = self.problem, self.problem.tolerance
        if not self.final:
            problem = replace(problem, plain=False)
        elif problem.plain:
            tighter = replace(tolerance, relative=_SWEEP_SHARE * tolerance.relative)
            problem = replace(problem, tolerance=tighter)
        if last is None or not problem.plant.extends(last.plant):
            return problem.solve_afresh(grid)
        return problem.solve_on(grid, last, final=self.final)

    def revised(self, optimum: GridOptimum) -> "Plan | None":
        """A new survey, if the domain is too narrow or the table lacks an action."""
        plant, accuracy = optimum.plant, self.law_accuracy
        allowed = self.allowed_error(optimum, optimum.cost)
        # Switching between two nodes costs a little on any grid, and can hide a smaller gain. As
        # an action of its own, its limit is on an equal footing with holding.
        tables = list(plant.actions)
        for switch in optimum.switches:
            known = tables[switch.mode].mixtures.values()
            if switch.pair and switch.pair not in known and len(known) < _MAX_MIXTURES:
                tables[switch.mode] = tables[switch.mode].with_mixture(*switch.pair)
        # A survey's wide cells spread the stock, and so overstate what the edge cuts off.
        domain = self.domain.widened(optimum, allowed * (_TRUNCATION_SHARE if self.final else 1))
        if domain == self.domain and optimum.control_error > allowed / 2:
            accuracy *= allowed / 4 / optimum.control_error
            plant = plant.sampled(accuracy)
        elif tuple(tables) != plant.actions:
            plant = replace(plant, actions=tuple(tables))
        elif domain == self.domain:
            return None
        return Plan.survey(replace(self.problem, plant=plant), domain, accuracy)

    def focused(self, survey: Ladder, max_nodes: int) -> "Plan":
        """The final ladder, on a grid that zooms in on what a survey found."""
        scales, finest = self.problem.scales, survey.finest
        foci = sorted(_foci(survey), key=lambda focus: (not focus.even_cells, abs(focus.stock)))
        kinks = find_kinks(finest.plant.running_cost, finest.grid.x, finest.mass)
        # The shortest cell sets plain iteration's time step, so it gets a mild grading.
        shortest = scales.excursion / 4 if self.problem.plain else 0.0
        ends = self.domain.low, self.domain.high
        base = base_grid(scales, ends, foci[:_MAX_FOCI], kinks, shortest)
        grid = base.refined(self._first_parts(survey, max_nodes / base.nodes))
        problem = replace(self.problem, kinks=tuple(kinks))
        return replace(self, problem=problem, first_grid=grid, final=True)

    def allowed_error(self, optimum: GridOptimum, cost: float) -> float:
        """The absolute error that the user allows on ``cost``."""
        return replace(optimum.tolerance, relative=self.problem.tolerance.relative).allowed(cost)

    def _first_parts(self, survey: Ladder, most_parts: float) -> int:
        """Skip the grids that are sure to be too coarse to count among the last five."""
        coarse, fine = (rung.cost for rung in survey.rungs)
        size = max(abs(fine), survey.finest.tolerance.least_cost)
        # After one extrapolation, the relative error is about the square of the raw one.
        raw_error = abs(fine - coarse) / (size or math.inf)
        halvings = raw_error / math.sqrt(self.problem.tolerance.relative)
        parts, last = _FIRST_PARTS, 2 ** (LEVELS_NEEDED - 1)
        while 4 * parts * last < _FIRST_PARTS * halvings and 2 * parts * last < most_parts:
            parts *= 2
        return parts


def _foci(survey: Ladder) -> Iterator[Focus]:
    """Where each switch that nothing pins is heading, as wide as it is still moving."""
    scales, finest = survey.scales, survey.finest
    for track in survey.tracks:
        coarse, fine = track[0], track[-1]
        if fine.multipliers is None or coarse.multipliers is None:
            travel = fine.stock - coarse.stock
            # Near zero stock the cells are finer already, and a focus must not undo that.
            width = min(_FOCUS_WIDTH * scales.excursion, max(abs(fine.stock) / 4, scales.core))
            stock = min(max(fine.stock + travel, finest.grid.low), finest.grid.high)
            # Both ends of a standstill add cells. Under a continuous law it is known only to its
            # cell, so it gets more.
            cells = 8 if finest.plant.actions[fine.mode].continuous else 2
            yield Focus(stock, max(width, 2 * abs(travel)), 0 if fine.kind == "step" else cells)
