"""The plan for a chain of slabs, whose switches are curves and so cannot be zoomed in on.

1. A survey on a coarse mesh is widened until its domain holds the stock.
2. The nodes are fitted to its mass and its indicators. Each fit shows the switches better, and so
   is the next survey, until the nodes stand.
3. If the final ladder shows that the domain is too narrow, a law too coarse, or a switch in cells
   too wide for it, it begins anew.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from hjbsolve.model.axes import AGE, STOCK
from hjbsolve.model.plant import Plant
from hjbsolve.model.slabs import SlabTables
from hjbsolve.readout import slabs
from hjbsolve.readout.problem import Problem
from hjbsolve.readout.slabs import SlabOptimum
from hjbsolve.refinement import layout
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.ladder import Ladder, Level
from hjbsolve.refinement.plan import Plan
from hjbsolve.refinement.richardson import LEVELS_NEEDED
from hjbsolve.scheme.grid import Grid, Mesh
from hjbsolve.scheme.slab_building import bytes_per_node

# Shares of the tolerance. Extrapolation in two axes magnifies what the iteration leaves by 13.
_ITERATION_SHARE, _TRUNCATION_SHARE, _LAW_SHARE = 1 / 100, 1 / 100, 1 / 4
_SURVEY_TOLERANCE = 1e-4
_MAX_WIDENINGS, _MAX_SEARCHES, _MAX_FITS, _MAX_LADDERS = 20, 3, 8, 4
_FIT_HALVINGS = 2  # each fit is tried with its cells halved so many times
_DEFAULT_BYTES, _USUAL_STOCK_NODES = 3 * 10**9, 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class SlabPlan(Plan[SlabOptimum]):
    """A survey has one grid. It is the ``domain``'s, or tries the last of the ``fits``."""

    domain: Domain
    fits: tuple[Mesh, ...] = ()
    ladders: int = 0
    _tables: dict[int, SlabTables] = field(default_factory=dict, init=False)

    @staticmethod
    def default_nodes(plant: Plant) -> int:
        """As many as a fixed amount of memory holds."""
        return _DEFAULT_BYTES // SlabPlan.bytes_for(plant, _USUAL_STOCK_NODES)

    @staticmethod
    def bytes_for(plant: Plant, stock_nodes: int) -> int:
        """To judge by a few slabs."""
        return bytes_per_node(plant.survey.rough_tables, stock_nodes)

    @staticmethod
    def solve_given(problem: Problem, mesh: Mesh) -> SlabOptimum:
        """Solve a user's own mesh."""
        accuracy = _LAW_SHARE / 2 * problem.tolerance.relative
        problem = replace(problem, levels=())  # its switches are meant to lie on its nodes
        return slabs.solve_on(problem, problem.plant.tables(mesh.nodes[AGE], accuracy), mesh.grid)

    @classmethod
    def survey(cls, problem: Problem, max_nodes: int, domain: Domain | None = None) -> "SlabPlan":
        """The first plan."""
        domain, ages = domain or layout.first_domain(problem), problem.plant.survey.ages
        grid = layout.survey_grid(problem, domain)
        if grid.nodes * ages.size > max_nodes:
            grid = Grid.graded(domain.low, domain.high, max(max_nodes // ages.size, 3))
        first, accuracy = Mesh(grid, (ages,)), 10 * _SURVEY_TOLERANCE
        return cls(problem=problem, first=first, law_accuracy=accuracy, domain=domain)

    @classmethod
    def surveyed(cls, problem: Problem) -> "tuple[SlabPlan | str, SlabOptimum]":
        """The first final plan, or the status that kept it from being made, and the last survey."""
        limit, last = cls.default_nodes(problem.plant), None
        plan: SlabPlan | str = cls.survey(problem, limit)
        while last is None or (isinstance(plan, SlabPlan) and not plan.final):
            assert isinstance(plan, SlabPlan)
            last = plan.solve((0, 0), last)
            plan = plan._next_survey(last, limit) if last.status == "converged" else last.status
        return plan, last

    @property
    def bytes_per_node(self) -> int:
        """The tables' share falls as the stock's cells halve."""
        halvings = (LEVELS_NEEDED - 1) * self.final
        return bytes_per_node(self._tables_at(0), self.first.grid.nodes * 2**halvings)

    def solve(self, level: Level, last: SlabOptimum | None) -> SlabOptimum:
        """A wider domain starts afresh."""
        tol = _ITERATION_SHARE * self.problem.tolerance.relative
        problem = self.problem.with_tol(tol if self.final else _SURVEY_TOLERANCE)
        grid, last = self.first.grid.refined(2 ** level[STOCK]), last if self.fits else None
        return slabs.solve_on(problem, self._tables_at(level[AGE]), grid, last)

    def revised(self, ladder: Ladder[SlabOptimum], max_nodes: int) -> "SlabPlan | str | None":
        """A final ladder is judged once its costs meet the tolerance, or never will."""
        if not self.final:
            return self._next_survey(ladder.finest, max_nodes)
        if not ladder.is_full or self.ladders == _MAX_LADDERS:
            return None
        finest, errors, allowed = ladder.finest, ladder.errors, self.allowed_error(ladder)
        if errors.total > allowed and errors.truncation + errors.controls > allowed / 2:
            return self._widened(finest, allowed / 8)
        if ladder.seen_error <= allowed < sum(finest.unseen.by_axis):
            return replace(self, first=self._fit(finest), ladders=self.ladders + 1)
        return None

    def _next_survey(self, survey: SlabOptimum, max_nodes: int) -> "SlabPlan | str":
        problem, domain = self.problem, self.domain
        if not survey.has_law:
            return "stalled"
        if not self.fits:
            allowed = problem.tolerance.allowed(survey.cost) / 4
            lower, higher = (error > allowed for error in survey.edge_errors)
            higher |= domain.widenings < _MAX_SEARCHES and not survey.is_settled(1)
            if (wider := domain.doubled(lower, higher)) != domain:
                is_over = domain.widenings >= _MAX_WIDENINGS
                return "truncated" if is_over else self.survey(problem, max_nodes, wider)
        fits = *self.fits, (fit := self._fit(survey))
        stands = len(fits) == _MAX_FITS or (self.fits and not layout.refines(fit, self.fits[-1]))
        if stands or fit.size_at((_FIT_HALVINGS,) * 2) > max_nodes:
            accuracy = _LAW_SHARE * problem.tolerance.relative
            return replace(self, first=fit, law_accuracy=accuracy, fits=fits, final=True, ladders=1)
        ages = problem.plant.axes[AGE].halved(fit.nodes[AGE], _FIT_HALVINGS)
        return replace(self, first=Mesh(fit.grid.refined(2**_FIT_HALVINGS), (ages,)), fits=fits)

    def _fit(self, survey: SlabOptimum) -> Mesh:
        allowed = _TRUNCATION_SHARE * self.problem.tolerance.allowed(survey.cost)
        return layout.fitted(self.problem, survey, allowed)

    def _widened(self, finest: SlabOptimum, allowed: float) -> "SlabPlan":
        """A wider domain or a finer law, whichever errs by more than is ``allowed``."""
        (low, high), grid, plant = finest.edge_errors, self.first.grid, self.problem.plant
        below = np.maximum(grid.low * np.array([1.25, 1.5, 2.0]), plant.floor) * (low > allowed)
        above = np.minimum(grid.high * np.linspace(1, 2, 6), plant.ceiling) * (high > allowed)
        wider = replace(self.first, grid=Grid(np.unique([*below, *grid.x, *above])))
        accuracy = self.law_accuracy * allowed / max(finest.unseen.controls, allowed)
        return replace(self, first=wider, law_accuracy=accuracy, ladders=self.ladders + 1)

    def _tables_at(self, halvings: int) -> SlabTables:
        if halvings not in self._tables:
            plant = self.problem.plant
            ages = plant.axes[AGE].halved(self.first.nodes[AGE], halvings)
            self._tables[halvings] = plant.tables(ages, self.law_accuracy)
        return self._tables[halvings]
