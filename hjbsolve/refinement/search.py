"""Refine until the tolerance is met.

Each turn of the loop solves one grid, and then does the first of these that applies:

1. stop, if the iteration did not converge;
2. begin a new survey, if the domain was too narrow or an action was missing;
3. after a survey's second grid, begin the final ladder;
4. stop, if the final ladder's error estimate meets the tolerance, or never will;
5. halve every cell.

Before any grid but the first, it stops if that grid would pass a cap on nodes, memory or time.
"""

from dataclasses import replace

from hjbsolve.base.clock import OutOfTime
from hjbsolve.base.memory import most_nodes
from hjbsolve.readout.optimum import Problem
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.refinement.plan import LAW_ACCURACY, Plan
from hjbsolve.refinement.richardson import LEVELS_NEEDED
from hjbsolve.scheme.chain import bytes_per_node
from hjbsolve.scheme.grid import Grid

_SURVEY_RUNGS = 2
_EXTRA_RUNGS = 2  # for the switches' sake, once the cost is known well enough
_EXTRA_WORK = 5e7  # nodes times actions


def refine(problem: Problem, max_nodes: int) -> tuple[str, Ladder]:
    """Return the status, and the ladder that the answer rests on."""
    room = most_nodes(bytes_per_node(len(problem.plant.actions)))
    limit, full = min((max_nodes, "max-nodes"), (room, "out-of-memory"))
    plan = _first_plan(problem, limit)
    optimum = plan.solve(plan.first_grid, None)
    ladder, extra_rungs = Ladder(problem.scales, optimum), 0
    while optimum.status == "converged":
        new_plan = plan.revised(optimum)
        if new_plan is None and not plan.final and len(ladder.rungs) == _SURVEY_RUNGS:
            new_plan = plan.focused(ladder, limit)
        if new_plan is not None:
            plan, extra_rungs = new_plan, 0
        elif plan.final and (status := _outcome(plan, ladder)):
            sharpen = extra_rungs < _EXTRA_RUNGS and _worth_sharpening(plan, ladder, limit)
            if status != "converged" or not sharpen:
                return status, ladder
            extra_rungs += 1

        nodes = plan.first_grid.nodes if new_plan else 2 * optimum.grid.nodes - 1
        if nodes > limit:
            return full, ladder
        if not problem.monitor.has_time_for(optimum.seconds_for(nodes)):
            return "max-seconds", ladder
        try:
            optimum = plan.solve(plan.first_grid if new_plan else optimum.grid.refined(), optimum)
        except MemoryError:
            return "out-of-memory", ladder
        except OutOfTime:
            return "max-seconds", ladder
        if new_plan and optimum.status != "max-seconds":
            ladder = Ladder(problem.scales, optimum)
        elif optimum.status == "converged":
            ladder = ladder.extended(optimum)
    return optimum.status, ladder


def _first_plan(problem: Problem, max_nodes: int) -> Plan:
    domain, accuracy = Domain.first(problem.scales), LAW_ACCURACY * problem.tolerance.relative
    plan = Plan.survey(problem, domain, accuracy)
    if plan.first_grid.nodes <= max_nodes:
        return plan
    return replace(plan, first_grid=Grid.graded(domain.low, domain.high, max_nodes))


def _outcome(plan: Plan, ladder: Ladder) -> str | None:
    """The status to stop with, or None if a finer grid is needed and would help."""
    if len(ladder.rungs) < LEVELS_NEEDED:
        return None
    errors, allowed = ladder.errors, plan.allowed_error(ladder.finest, ladder.cost)
    if errors.total <= allowed:
        return "converged"
    if errors.total - errors.discretisation > allowed:
        return "truncated" if errors.truncation > allowed / 2 else "stalled"
    return None


def _worth_sharpening(plan: Plan, ladder: Ladder, max_nodes: int) -> bool:
    """Whether a switch is far rougher than the cost, and one more grid is cheap."""
    tables, nodes = ladder.finest.plant.actions, 2 * ladder.finest.grid.nodes
    work = nodes * (25 + sum(table.drift.size for table in tables))
    in_time = plan.problem.monitor.has_time_for(2 * ladder.finest.seconds_for(nodes))
    if plan.problem.plain or work >= _EXTRA_WORK or nodes > max_nodes or not in_time:
        return False
    share = max(30 * plan.problem.tolerance.relative, 1e-6)
    return any(
        switch.error > share * (abs(switch.stock) + ladder.scales.excursion)
        for switch in ladder.switches
        if not tables[switch.mode].continuous
    )
