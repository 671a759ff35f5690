"""From a plant to its polished optimum: a grid finds the policy, and the polish the digits."""

from dataclasses import replace

from hjbsolve.base.clock import OutOfTime
from hjbsolve.errors import InputError
from hjbsolve.model.costs import OwnCost
from hjbsolve.polish.action_set import build_action_set
from hjbsolve.polish.extent import Extent
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.iteration import Polished, polish
from hjbsolve.polish.settings import FIRST_NODES, ROUGH_TOL, SECOND_NODES
from hjbsolve.polish.standstill import ModeActions
from hjbsolve.polish.start import GridStart, small_grid
from hjbsolve.readout.line import LineOptimum, sketch
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.refinement.search import refine


class CutShort(Unpolished):
    """The time ran out. ``start`` is the best that a grid had given by then."""

    def __init__(self, start: GridStart | None) -> None:
        super().__init__("the time ran out", final=True)
        self.start = start

    def answer(self, problem: Problem, max_nodes: int) -> Ladder[LineOptimum]:
        """The partial result, in the time that was kept for it."""
        if self.start is not None:
            return self.start.answer(problem)
        grid = small_grid(problem.scales, min(FIRST_NODES, max_nodes))
        return Ladder.of(problem, sketch(problem, grid))


def find_polished(problem: Problem, max_nodes: int) -> tuple[GridStart, Polished]:
    """Start from a small grid, or else from a finer one, or at last from a rough ladder of grids.

    A user's own cost needs the ladder, whose search for a domain finds a well that lies far out.

    Raises
    ------
    Unpolished
        If no start leads to a policy that settles. It is `CutShort` if the time runs out.
    """
    starts = list[GridStart]()
    try:
        return _search(problem, max_nodes, starts)
    except OutOfTime:
        pass  # the traceback would hold on to the memory of the work that was cut short
    # A later grid may have been cut short after a step or two. Only a ladder has an error.
    raise CutShort(min(starts, key=lambda start: start.error, default=None))


def _search(
    problem: Problem, max_nodes: int, starts: list[GridStart]
) -> tuple[GridStart, Polished]:
    action_set = build_action_set(problem.plant)
    admissible = [ModeActions(action_set, mode) for mode in range(len(problem.plant.actions))]
    if not isinstance(cost := problem.plant.running_cost, OwnCost):
        # Under a concave cost, a dear action may start to pay only millions of spreads out.
        concave = cost.exponent < 1
        tries = (FIRST_NODES, concave), (SECOND_NODES, False), (FIRST_NODES, not concave)
        for nodes, mass_first in tries:
            try:
                starts.append(GridStart.on_small_grid(problem, action_set, min(nodes, max_nodes)))
                return _polish_from(starts[-1], problem, admissible, mass_first=mass_first)
            except Unpolished as failure:
                if failure.final:
                    raise
    rough = problem.with_tol(max(problem.tolerance.relative, ROUGH_TOL))
    status, ladder = refine(rough, max_nodes)
    starts.append(GridStart.of(ladder))
    if status == "max-seconds":
        raise OutOfTime
    if status != "converged":
        raise Unpolished("no grid gave a policy to start from")
    try:
        return _polish_from(starts[-1], problem, admissible)
    except InputError:  # the cells reach further than the grid did
        raise Unpolished("the running cost fails far out") from None


def _polish_from(
    start: GridStart, problem: Problem, admissible: list[ModeActions], *, mass_first: bool = False
) -> tuple[GridStart, Polished]:
    scales, monitor = problem.scales, problem.monitor.reserving(start.seconds)
    if not monitor.has_time_for(0.0):
        raise OutOfTime
    policy = start.policy(scales, admissible, mass_first=mass_first)
    extent = Extent.first(scales, float(start.x[0]), float(start.x[-1]))
    extent = replace(extent, mass_first=mass_first)
    try:
        with monitor.cutting_short():
            return start, polish(extent, admissible, policy, start.tolerance(problem), monitor)
    except MemoryError:
        raise Unpolished.for_memory() from None
