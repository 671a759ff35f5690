"""Refine until the tolerance is met.

Each turn of the loop does the first of these that applies:

1. stop, if the iteration on a grid did not converge;
2. begin a new ladder, if the plan wants other nodes, a wider domain or more actions;
3. stop, if a final ladder's error estimate meets the tolerance, or never will;
4. halve the cells of the axis with the largest error.

Before any grid but the first, it stops if that grid would pass a cap on nodes, memory or time.
"""

import math
from typing import Any

from hjbsolve.base.clock import OutOfTime
from hjbsolve.base.memory import check_room, most_nodes
from hjbsolve.model.axes import STOCK
from hjbsolve.model.plant import Plant
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.ladder import Ladder, Optimum
from hjbsolve.refinement.line_plan import LinePlan
from hjbsolve.refinement.plan import Plan
from hjbsolve.scheme.grid import Mesh

_EXTRA_RUNGS = 2  # for the policy's sake, once the cost is known well enough


def refine(problem: Problem, max_nodes: int | None = None) -> tuple[str, Ladder[Any]]:
    """The status, and the ladder that gives the optimum, or the price of the problem's rule."""
    max_nodes = max_nodes or default_nodes(problem)
    return climb(_kind_of_plan(problem.plant).survey(problem, max_nodes), max_nodes)


def default_nodes(problem: Problem) -> int:
    """The cap on a mesh, if the user gives none."""
    return _kind_of_plan(problem.plant).default_nodes(problem.plant)


def check_mesh(plant: Plant, shape: tuple[int, ...]) -> None:
    """Refuse a mesh that the free memory cannot hold."""
    check_room(math.prod(shape), _kind_of_plan(plant).bytes_for(plant, shape[STOCK]))


def solve_given(problem: Problem, mesh: Mesh) -> tuple[str, Ladder[Any]]:
    """The same for one mesh, and no other."""
    optimum = _kind_of_plan(problem.plant).solve_given(problem, mesh)
    return optimum.status, Ladder.of(problem, optimum)


def climb(plan: Plan[Optimum], max_nodes: int) -> tuple[str, Ladder[Optimum]]:
    """`refine`, from a first plan."""
    start, (limit, full) = (0,) * len(plan.first.shape), _cap(plan, max_nodes)
    ladder, extra_rungs = Ladder.of(plan.problem, plan.solve(start, None)), 0
    while (status := ladder.finest.status) == "converged":
        if isinstance(revised := plan.revised(ladder, limit), str):
            return revised, ladder
        if revised is not None:
            plan, extra_rungs, (limit, full) = revised, 0, _cap(revised, max_nodes)
        elif plan.final and (verdict := _verdict(ladder, plan.allowed_error(ladder))):
            sharpen = extra_rungs < _EXTRA_RUNGS and plan.is_worth_sharpening(ladder, limit)
            if verdict != "converged" or not sharpen:
                return verdict, ladder
            extra_rungs += 1

        levels = [start] if revised else ladder.next_levels()
        sizes = [plan.first.size_at(level) for level in levels]
        if sizes[-1] > limit:
            return full, ladder
        if not plan.problem.monitor.has_time_for(ladder.finest.seconds_for(sum(sizes))):
            return "max-seconds", ladder
        found = {}
        for level in levels:
            try:
                found[level] = plan.solve(level, ladder.finest if revised else ladder.below(level))
            except MemoryError:
                return "out-of-memory", ladder
            except OutOfTime:
                return "max-seconds", ladder
            if (status := found[level].status) != "converged":
                return status, ladder
        ladder = Ladder.of(plan.problem, found[start]) if revised else ladder.extended(found)
    return status, ladder


def _kind_of_plan(plant: Plant) -> type[Plan[Any]]:
    if plant.has_slabs:
        from hjbsolve.refinement.slab_plan import SlabPlan  # it has kernels of its own

        return SlabPlan
    return LinePlan


def _cap(plan: Plan[Any], max_nodes: int) -> tuple[int, str]:
    return min((max_nodes, "max-nodes"), (most_nodes(plan.bytes_per_node), "out-of-memory"))


def _verdict(ladder: Ladder[Any], allowed: float) -> str | None:
    """The status to stop with, or None if a finer grid is needed and would help."""
    if not ladder.is_full:
        return None
    errors = ladder.errors
    if errors.total <= allowed:
        return "converged"
    if errors.iteration + errors.truncation + errors.controls > allowed:
        return "truncated" if errors.truncation > allowed / 2 else "stalled"
    return None
