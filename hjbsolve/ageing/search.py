"""Refine a grid of stock by age until the tolerance is met.

1. A survey on a coarse grid finds a domain that holds the stock, and where the mass lies.
2. The ladder starts from nodes that suit that mass. Each turn halves the cells of one axis: first
   until both have enough levels, and then of the one with the larger error.
3. If the finest grid shows that the domain is too narrow, a law too coarse, or a switch in cells
   too wide for it, the ladder begins anew.

Before any grid but the first, it stops if that grid would pass a cap on nodes, memory or time.
"""

from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.ageing import layout
from hjbsolve.ageing.building import bytes_per_node
from hjbsolve.ageing.indicators import AGE, STOCK, rounding_losses
from hjbsolve.ageing.ladder import Ladder
from hjbsolve.ageing.layout import Layout
from hjbsolve.ageing.optimum import AgeOptimum, AgeProblem
from hjbsolve.base.arrays import Floats
from hjbsolve.base.memory import most_nodes
from hjbsolve.base.quantities import ErrorBudget
from hjbsolve.refinement.richardson import LEVELS_NEEDED
from hjbsolve.scheme.grid import Grid

ITERATION_SHARE = 1 / 100  # of the tolerance: extrapolation in two axes magnifies it by 13
_TRUNCATION_SHARE = 1 / 100
_LAW_ACCURACY = 1 / 4
_SURVEY_TOLERANCE = 1e-4
_MAX_WIDENINGS, _MAX_SEARCHES, _MAX_LADDERS = 20, 3, 4
_CHORD_SAFETY = 2
_MISFIT = "misfit"  # never a result's status, since the last ladder goes on halving
_DEFAULT_BYTES, _USUAL_STOCK_NODES = 3 * 10**9, 1000
_MAX_FITS, _FIT_HALVINGS = 8, 2  # each fit is tried with its cells halved so many times


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a search ended, with the finest grid's stationary ``mass``."""

    status: str
    ladder: Ladder
    mass: Floats
    errors: ErrorBudget
    axis_errors: tuple[float, float]
    rounding: float

    @property
    def cost(self) -> float:
        """The extrapolated cost, which is never less than any policy must pay."""
        return max(self.ladder.cost.value, min(self.ladder.finest.chain.least_cost, 0.0))

    @classmethod
    def of(cls, problem: AgeProblem, status: str, ladder: Ladder) -> "Outcome":
        """Add up the errors. The roundings to different nodes are independent."""
        finest, cost = ladder.finest, ladder.cost
        mass, losses = finest.stationary_mass(), [0.0, 0.0]
        if problem.rule is None:
            most = max(finest.state.cost - finest.chain.least_cost, 0.0)
            found = (rounding_losses(finest, mass, axis) for axis in (STOCK, AGE))
            losses = [min(float(np.linalg.norm(own)), most) for own in found]
        by_axis = cost.stock_error + losses[STOCK], cost.age_error + losses[AGE]
        errors = ErrorBudget(
            ladder.iteration_error,
            sum(by_axis),
            sum(layout.edge_errors(problem, finest, mass)),
            _control_error(finest, mass),
        )
        status = finest.state.status if status == "converged" else status
        return cls(status, ladder, mass, errors, by_axis, sum(losses))


def refine(problem: AgeProblem, max_nodes: int | None = None) -> Outcome:
    """Find the optimum of the continuous problem, or the price of the problem's rule."""
    max_nodes = max_nodes or default_nodes(problem)
    status, survey, plan = plan_ladder(problem, max_nodes)
    if plan is None:
        return Outcome.of(problem, status, Ladder.of(survey))
    for left in reversed(range(_MAX_LADDERS)):
        climb = Climb(problem, plan, max_nodes)
        if (stop := climb.begin(survey)) is not None:
            return Outcome.of(problem, stop, Ladder.of(survey))
        outcome = climb.to_tolerance(may_refit=left > 0)
        if (revised := _revised(problem, plan, outcome)) is None:
            break
        plan, survey = revised, outcome.ladder.finest
    return outcome


def default_nodes(problem: AgeProblem) -> int:
    """The cap on a grid's pairs of a stock level and an age."""
    return _DEFAULT_BYTES // bytes_per_node(problem.plant.rough_tables, _USUAL_STOCK_NODES)


class Climb:
    """One ladder, as it grows. Each step returns the status to stop with, or None."""

    def __init__(self, problem: AgeProblem, plan: Layout, max_nodes: int) -> None:
        self._problem, self._plan = problem, plan
        self._tables = [problem.plant.tables(plan.ages, plan.accuracy)]
        room = most_nodes(
            bytes_per_node(self._tables[0], plan.grid.nodes * 2 ** (LEVELS_NEEDED - 1))
        )
        self._limit, self._full = min((max_nodes, "max-nodes"), (room, "out-of-memory"))

    def begin(self, last: AgeOptimum | None = None) -> str | None:
        """Solve the coarsest grid."""
        if self._plan.grid.nodes * self._plan.ages.size > self._limit:
            return self._full
        try:
            self.ladder = Ladder.of(first := self.solve_level(0, 0, last))
        except MemoryError:
            return "out-of-memory"
        return None if first.state.status == "converged" else first.state.status

    def step(self, axis: int) -> str | None:
        """Halve the cells of one axis, at each of the other's last levels."""
        ladder, (stock, age) = self.ladder, self.ladder.top
        if 2 * ladder.finest.nodes > self._limit:
            return self._full
        if not self._problem.monitor.has_time_for(5 * ladder.finest.seconds * (stock + age > 1)):
            return "max-seconds"
        if axis == STOCK:
            levels = [(stock + 1, level) for level in ladder.window(AGE)]
        else:
            levels = [(level, age + 1) for level in ladder.window(STOCK)]
        for i, j in levels:
            try:
                last = ladder.grids.get((i - 1, j)) or ladder.grids[i, j - 1]
                optimum = self.solve_level(i, j, last)
            except MemoryError:
                return "out-of-memory"
            if optimum.state.status != "converged":
                return optimum.state.status
            ladder.add((i, j), optimum)
        ladder.top = levels[-1]
        return None

    def to_tolerance(self, may_refit: bool) -> Outcome:
        """Climb until the estimate meets the tolerance, never will, or needs other nodes."""
        problem, ladder, others = self._problem, self.ladder, 0.0
        while True:
            cost, (stock, age) = ladder.cost, ladder.top
            allowed = problem.tolerance.allowed(cost.value)
            axis = STOCK if stock <= age else AGE
            if min(ladder.top) + 1 >= LEVELS_NEEDED:
                axis = STOCK if cost.stock_error >= cost.age_error else AGE
                if cost.stock_error + cost.age_error + ladder.iteration_error + others <= allowed:
                    outcome = Outcome.of(problem, "converged", ladder)
                    errors = outcome.errors
                    others = errors.truncation + errors.controls
                    if errors.total <= allowed:
                        return outcome
                    if others > allowed / 2:
                        cause = "truncated" if errors.truncation > errors.controls else "stalled"
                        return replace(outcome, status=cause)
                    if may_refit and outcome.rounding > allowed:
                        return replace(outcome, status=_MISFIT)
                    axis = int(np.argmax(outcome.axis_errors))
                elif ladder.iteration_error > allowed:
                    return Outcome.of(problem, "stalled", ladder)
            if (status := self.step(axis)) is not None:
                return Outcome.of(problem, status, ladder)

    def solve_level(self, stock: int, age: int, last: AgeOptimum | None) -> AgeOptimum:
        """Solve the grid whose cells are halved so many times, from what ``last`` found."""
        plan, problem = self._plan, self._problem.tightened(ITERATION_SHARE)
        for times in range(len(self._tables), age + 1):
            self._tables.append(
                problem.plant.tables(problem.plant.halved(plan.ages, times), plan.accuracy)
            )
        return problem.solve(self._tables[age], plan.grid.refined(2**stock), last)


def plan_ladder(problem: AgeProblem, max_nodes: int) -> tuple[str, AgeOptimum, Layout | None]:
    """Survey the plant. Each fit of the nodes shows the switches better, for the next fit."""
    status, survey, mass = _survey(problem, max_nodes)
    rough = problem.tightened(_SURVEY_TOLERANCE / problem.tolerance.relative)
    plan = None
    for _ in range(_MAX_FITS):
        if status != "converged":
            return status, survey, None
        last, plan = plan, _fit(problem, survey, mass, _LAW_ACCURACY * problem.tolerance.relative)
        grid = plan.grid.refined(2**_FIT_HALVINGS)
        ages = problem.plant.halved(plan.ages, _FIT_HALVINGS)
        if (last is not None and not plan.refines(last)) or grid.nodes * ages.size > max_nodes:
            break
        try:
            survey = rough.solve(problem.plant.tables(ages, 10 * _SURVEY_TOLERANCE), grid, survey)
        except MemoryError:
            return "out-of-memory", survey, None
        mass, status = survey.stationary_mass(), survey.state.status
    return status, survey, plan


def _fit(problem: AgeProblem, survey: AgeOptimum, mass: Floats, accuracy: float) -> Layout:
    allowed = _TRUNCATION_SHARE * problem.tolerance.allowed(survey.state.cost)
    return layout.fitted(problem, survey, mass, allowed, accuracy)


def _survey(problem: AgeProblem, max_nodes: int) -> tuple[str, AgeOptimum, Floats]:
    """Solve on a coarse grid until its domain is wide enough."""
    rough = problem.tightened(_SURVEY_TOLERANCE / problem.tolerance.relative)
    domain = layout.first_domain(problem)
    tables = problem.plant.tables(ages := problem.plant.survey[0], 10 * _SURVEY_TOLERANCE)
    while True:
        grid = layout.survey_grid(problem, domain)
        if grid.nodes * ages.size > max_nodes:
            grid = Grid.graded(domain.low, domain.high, max(max_nodes // ages.size, 3))
        optimum = rough.solve(tables, grid)
        mass, cost = optimum.stationary_mass(), optimum.state.cost
        if optimum.state.status != "converged":
            return optimum.state.status, optimum, mass
        low, high = layout.edge_errors(problem, optimum, mass)
        allowed = problem.tolerance.allowed(cost) / 4
        searching = domain.widenings < _MAX_SEARCHES and layout.rises_at_top(problem, optimum)
        if low > allowed or high > allowed or searching:
            if domain.widenings >= _MAX_WIDENINGS:
                return "truncated", optimum, mass
            domain = layout.widened(problem, domain, low > allowed, high > allowed or searching)
        else:
            return "converged", optimum, mass


def _revised(problem: AgeProblem, plan: Layout, outcome: Outcome) -> Layout | None:
    """Other nodes, a wider domain or a finer law, if that is what the outcome lacks."""
    if outcome.status == _MISFIT:
        return _fit(problem, outcome.ladder.finest, outcome.mass, plan.accuracy)
    if outcome.status not in ("truncated", "stalled"):
        return None
    allowed, grid = problem.tolerance.allowed(outcome.ladder.cost.value) / 8, plan.grid
    low, high = layout.edge_errors(problem, outcome.ladder.finest, outcome.mass)
    controls, plant = outcome.errors.controls, problem.plant
    if max(low, high, controls) <= allowed:
        return None
    below = np.maximum(grid.low * np.array([1.25, 1.5, 2.0]), plant.floor) * (low > allowed)
    above = np.minimum(grid.high * np.linspace(1, 2, 6), plant.ceiling) * (high > allowed)
    wider = Grid(np.unique([*below, *grid.x, *above]))
    return Layout(wider, plan.ages, plan.accuracy * (allowed / max(controls, allowed)))


def _control_error(optimum: AgeOptimum, mass: Floats) -> float:
    """What production rates between the samples of a continuous law could still save."""
    tables, values, saving = optimum.tables, optimum.state.values, 0.0
    for age, row in enumerate(tables.tables):
        for mode, table in enumerate(row):
            if not table.continuous or table.dynamics is None:
                continue
            ends = tables.pairs[optimum.state.policy[age, mode]] - tables.first[age, mode]
            columns = table.dynamics.targets
            for way in table.dynamics.exits:
                gap = values[0 if way.renews else age, way.target] - values[age, mode] + way.cost
                chord_gap = table.chord_gap[ends, columns[way.target]].max(axis=1)
                saving += float((mass[age, mode] * chord_gap * np.abs(gap)).sum())
    return _CHORD_SAFETY * saving / (optimum.chain.discount or 1.0)
