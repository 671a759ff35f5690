"""Check an optimum that idles for ever against the best rule that never stops.

An age that grows with output stands still while the machine idles. If that is best on every grid,
no other state has mass, and neither the extrapolation nor the indicators see a rule that produces.
Its first-order error may be all that made it lose. So it gets a ladder of its own.
"""

from dataclasses import replace

from hjbsolve.errors import InputError
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.search import refine
from hjbsolve.results.solution_with_age import AgeingSolution

_NO_MASS = 1e-6


def checked_against_running(
    solution: AgeingSolution, problem: Problem, max_nodes: int | None
) -> AgeingSolution:
    """The same solution, whose error covers that rule if it costs less."""
    model, growth = solution.model, problem.plant.axes[-1].growth
    stands_still = growth is not None and not growth(1.0, 0.0)
    if not stands_still or solution.stationary[solution.feedback > 0].sum() > _NO_MASS:
        return solution
    least = min(min(mode.max_rate, mode.demand) for mode in model.dynamics if mode.max_rate)
    try:
        running = model.replace(min_rate=least).plant
    except InputError:
        return solution
    _, ladder = refine(Problem.of(running, solution.tol, problem.monitor), max_nodes)
    if (saving := solution.cost - ladder.cost) <= 0 or not ladder.is_full:
        return solution
    unseen = solution.errors.discretisation + saving + ladder.errors.total
    errors = replace(solution.errors, discretisation=unseen)
    note = (
        f"On these grids it is best to idle for ever, but a rule that never stops costs "
        f"{ladder.cost:.7g} ± {ladder.errors.total:.1e}. Solve with min_rate = {least!r} for it."
    )
    status = "converged" if errors.total <= problem.tolerance.allowed(solution.cost) else "stalled"
    notes = *solution.notes, note
    return replace(solution, status=status, errors=errors, cost_error=errors.total, notes=notes)
