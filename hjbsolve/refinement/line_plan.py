"""The plan for a stock alone, whose final grids zoom in on each switch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hjbsolve.base.memory import most_nodes
from hjbsolve.model.plant import Plant
from hjbsolve.readout import line
from hjbsolve.readout.kinks import find_kinks
from hjbsolve.readout.line import LineOptimum
from hjbsolve.readout.problem import LAW_ACCURACY, Problem
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.ladder import Ladder, Level
from hjbsolve.refinement.mesh import Focus, base_grid
from hjbsolve.refinement.plan import Plan
from hjbsolve.refinement.richardson import LEVELS_NEEDED
from hjbsolve.scheme.chain import bytes_per_node
from hjbsolve.scheme.grid import Grid, Mesh

_DEFAULT_STATES = 2**25  # nodes times the square of the modes: under 2 GB
_SURVEY_RUNGS = 2
_EXTRA_WORK = 5e7  # nodes times actions
_FIRST_PARTS = 8
_FOCUS_WIDTH = 0.02  # in excursions
_MAX_FOCI = 32
_MAX_MIXTURES = 16
_TRUNCATION_SHARE = 1 / 50  # of the tolerance
_SWEEP_SHARE = 1 / 50  # of the tolerance: extrapolation magnifies what plain iteration leaves


@dataclass(frozen=True, eq=False, kw_only=True)
class LinePlan(Plan[LineOptimum]):
    """A survey has two grids."""

    domain: Domain

    @staticmethod
    def default_nodes(plant: Plant) -> int:
        """Fewer with more modes."""
        return max(_DEFAULT_STATES // max(len(plant.actions), 2) ** 2, 2**17)

    @staticmethod
    def bytes_for(plant: Plant, stock_nodes: int) -> int:
        """That of a chain with so many modes."""
        return bytes_per_node(len(plant.actions))

    @staticmethod
    def solve_given(problem: Problem, mesh: Mesh) -> LineOptimum:
        """Solve a user's own mesh."""
        return line.solve_afresh(_sampled(problem), mesh.grid)

    @classmethod
    def survey(cls, problem: Problem, max_nodes: int) -> "LinePlan":
        """The first plan."""
        domain, accuracy = Domain.first(problem.scales), LAW_ACCURACY * problem.tolerance.relative
        plan = cls._over(domain, _sampled(problem), accuracy)
        if plan.first.size <= (limit := min(max_nodes, most_nodes(plan.bytes_per_node))):
            return plan
        return replace(plan, first=Mesh(Grid.graded(domain.low, domain.high, limit)))

    @classmethod
    def _over(cls, domain: Domain, problem: Problem, law_accuracy: float) -> "LinePlan":
        grid = base_grid(problem.scales, (domain.low, domain.high)).refined(_FIRST_PARTS)
        return cls(problem=problem, first=Mesh(grid), law_accuracy=law_accuracy, domain=domain)

    def solve(self, level: Level, last: LineOptimum | None) -> LineOptimum:
        """It starts from the last policy, if that had the same actions."""
        problem, grid = (
            self.problem,
            last.grid.refined() if last and any(level) else self.first.grid,
        )
        if not self.final:
            problem = replace(problem, plain=False)
        elif problem.plain:
            problem = problem.with_tol(_SWEEP_SHARE * problem.tolerance.relative)
        if last is None or not problem.plant.extends(last.plant):
            return line.solve_afresh(problem, grid)
        return line.solve_on(problem, grid, last, final=self.final)

    def revised(self, ladder: Ladder[LineOptimum], max_nodes: int) -> "LinePlan | None":
        """A new survey if the domain is too narrow or an action is missing, or the final plan."""
        optimum, accuracy = ladder.finest, self.law_accuracy
        plant, allowed = optimum.plant, self.allowed_error(ladder)
        # Switching between two nodes costs a little on any grid, and can hide a smaller gain. As
        # an action of its own, its limit is on an equal footing with holding.
        tables = list(plant.actions)
        for switch in optimum.switches:
            known = tables[switch.mode].mixtures.values()
            if switch.pair and switch.pair not in known and len(known) < _MAX_MIXTURES:
                tables[switch.mode] = tables[switch.mode].with_mixture(*switch.pair)
        # A survey's wide cells spread the stock, and so overstate what the edge cuts off.
        domain = self.domain.widened(optimum, allowed * (_TRUNCATION_SHARE if self.final else 1))
        if domain == self.domain and optimum.unseen.controls > allowed / 2:
            accuracy *= allowed / 4 / optimum.unseen.controls
            plant = plant.sampled(accuracy)
        elif tuple(tables) != plant.actions:
            plant = replace(plant, actions=tuple(tables))
        elif domain == self.domain:
            surveyed = not self.final and len(ladder.grids) == _SURVEY_RUNGS
            return self._focused(ladder, max_nodes) if surveyed else None
        return self._over(domain, replace(self.problem, plant=plant), accuracy)

    def is_worth_sharpening(self, ladder: Ladder[LineOptimum], max_nodes: int) -> bool:
        """It is if a switch is far rougher than the cost, and one more grid is cheap."""
        problem, tables, nodes = (
            self.problem,
            ladder.finest.plant.actions,
            2 * ladder.finest.mesh.size,
        )
        work = nodes * (25 + sum(table.drift.size for table in tables))
        in_time = problem.monitor.has_time_for(2 * ladder.finest.seconds_for(nodes))
        if problem.plain or work >= _EXTRA_WORK or nodes > max_nodes or not in_time:
            return False
        share = max(30 * problem.tolerance.relative, 1e-6)
        return any(
            switch.error > share * (abs(switch.stock) + problem.scales.excursion)
            for switch in ladder.switches
            if not tables[switch.mode].continuous
        )

    def _focused(self, survey: Ladder[LineOptimum], max_nodes: int) -> "LinePlan":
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
        return replace(self, problem=problem, first=Mesh(grid), final=True)

    def _first_parts(self, survey: Ladder[LineOptimum], most_parts: float) -> int:
        """Skip the grids that are sure to be too coarse to count among the last five."""
        coarse, fine = (own.cost for own in survey.grids.values())
        size = max(abs(fine), survey.finest.tolerance.least_cost)
        # After one extrapolation, the relative error is about the square of the raw one.
        raw_error = abs(fine - coarse) / (size or math.inf)
        halvings = raw_error / math.sqrt(self.problem.tolerance.relative)
        parts, last = _FIRST_PARTS, 2 ** (LEVELS_NEEDED - 1)
        while 4 * parts * last < _FIRST_PARTS * halvings and 2 * parts * last < most_parts:
            parts *= 2
        return parts


def _foci(survey: Ladder[LineOptimum]) -> Iterator[Focus]:
    """Where each switch that nothing pins is heading, as wide as it is still moving."""
    scales, finest = survey.problem.scales, survey.finest
    for track in survey.tracks.all:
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


def _sampled(problem: Problem) -> Problem:
    return replace(problem, plant=problem.plant.sampled(LAW_ACCURACY * problem.tolerance.relative))
