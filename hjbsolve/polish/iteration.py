"""Policy iteration on the continuous problem, with control of the residual.

An action a of mode m has a drift f, a cost rate c and jump rates q. With the running cost g,

    H(x, m, a) = f V'(x, m) + Σ_j q_j [V(x, j) − V(x, m)] + c + g(x) − L,

where L is the average cost J, or ρ V(x, m) under the discount rate ρ. The HJB system is
min_a H(x, m, a) = 0. Each turn, from a policy u:

1. evaluate: solve H(x, m, u(x, m)) = 0 for V, on cells that end at the switches of u;
2. improve: take u(x, m) = argmin_a H(x, m, a), by Newton's step where the drift changes sign;
3. refine: once u has settled, widen the domain and split the cells where the residual is large.

The answer is the first policy that neither 2 nor 3 changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hjbsolve.base.clock import OutOfTime, checkpoint
from hjbsolve.base.quantities import ErrorBudget
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.errors import InputError
from hjbsolve.model.scales import Scales
from hjbsolve.polish.accuracy import Accuracy
from hjbsolve.polish.convergence import Convergence
from hjbsolve.polish.equations import ValueSeries
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.extent import Extent, with_far_actions
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.improvement import improve
from hjbsolve.polish.mesh import CellMesh
from hjbsolve.polish.mode_view import ModeView
from hjbsolve.polish.settings import JITTER, MAX_FURTHER_TURNS, MAX_TURNS, SUPERLU_MODES
from hjbsolve.polish.smooth import fill_smooth, smooth_move
from hjbsolve.polish.standstill import ModeActions
from hjbsolve.polish.strides import Strides
from hjbsolve.scheme.monitor import Monitor


@dataclass(frozen=True, eq=False)
class Polished:
    """A policy with its values.

    ``allowed`` is the error that the user allows on the cost, and ``blur`` the relative error that
    all figures share. ``unsettled`` has each side, -1 or +1, on which a switch may lie further out.
    """

    mesh: CellMesh
    policy: Sequence[Feedback]
    evaluation: Evaluation
    views: Sequence[ModeView]
    errors: ErrorBudget
    allowed: float
    blur: float
    unsettled: tuple[int, ...]

    @property
    def scales(self) -> Scales:
        """Those of the plant."""
        return self.mesh.extent.scales


def polish(
    extent: Extent,
    admissible: Sequence[ModeActions],
    policy: Sequence[Feedback],
    tolerance: Tolerance,
    monitor: Monitor,
    *,
    source: ValueSeries | None = None,
) -> Polished:
    """Iterate from a policy, and then again on wider domains while a switch may lie beyond.

    Such a switch carries no mass, so it cannot change the cost. If it never settles, the last
    answer stands. A smooth piece first takes the best actions under the values of ``source``.

    Raises
    ------
    Unpolished
        If the policy does not settle.
    OutOfTime
        If the cap on time comes before the first answer.
    """
    convergence = Convergence(MAX_TURNS, draft=len(policy) > SUPERLU_MODES)
    answer = _settle(CellMesh(extent), admissible, policy, source, tolerance, convergence, monitor)
    while (mesh := answer.mesh.beyond(answer.evaluation, answer.unsettled)) is not answer.mesh:
        since, error = len(monitor.history), max(answer.errors.total, answer.allowed)
        policy, source = answer.policy, answer.evaluation.values
        convergence = Convergence(convergence.turns + MAX_FURTHER_TURNS, turns=convergence.turns)
        try:
            further = _settle(mesh, admissible, policy, source, tolerance, convergence, monitor)
            if further.errors.total > error:
                raise Unpolished("its error stays large beside the cost")
        except (Unpolished, OutOfTime, MemoryError, InputError):  # g itself may fail far out
            if any(step.upper < answer.evaluation.cost - error for step in monitor.history[since:]):
                raise  # a policy that reaches further was cheaper after all
            break
        answer = further
    return answer


def _settle(
    mesh: CellMesh,
    admissible: Sequence[ModeActions],
    policy: Sequence[Feedback],
    source: ValueSeries | None,
    tolerance: Tolerance,
    convergence: Convergence,
    monitor: Monitor,
) -> Polished:
    scales, action_set = mesh.extent.scales, admissible[0].action_set
    strides = Strides(scales.excursion)
    while not convergence.hopeless:
        began, cells = monitor.seconds, mesh.cells(action_set, policy, convergence.draft)
        if source is not None:
            fill_smooth(cells, source, action_set, policy)
        checkpoint()
        evaluation = Evaluation(cells)
        views, cost = [ModeView(evaluation, mode) for mode in admissible], evaluation.cost

        better = _improve(mesh.extent, policy, evaluation, views)
        convergence.record(better.move, cost, on_law=bool(cells.at_nodes.size), tied=better.tied)
        monitor.record(cells.edges.size, convergence.turns, cost - better.gain, cost)

        refined = mesh.reaching(better.extent)
        if convergence.settled or convergence.stalled:
            accuracy = Accuracy(scales, policy, evaluation, views, tolerance)
            refined = refined.widened(accuracy).split(accuracy, policy, settled=convergence.settled)
            if refined is mesh and convergence.finished(accuracy.gain <= accuracy.aim):
                accuracy.require_digits()
                errors = accuracy.errors, accuracy.allowed, accuracy.blur(better.move)
                return Polished(mesh, policy, evaluation, views, *errors, better.unsettled)
            if refined.cuts is not mesh.cuts:
                convergence.restart()
            del accuracy

        if not monitor.has_time_for(2 * (monitor.seconds - began)):
            raise OutOfTime
        mesh, policy, source = refined, strides.lengthened(policy, better.policy), evaluation.values
        del evaluation, views  # their factors make room for the next
    raise Unpolished("the policy keeps changing")


class _Improvement(NamedTuple):
    """The next policy and its domain, how far it is from the last, and the most that it saves.

    It is ``tied`` with the last if no switch moves, and no action gains more than noise.
    """

    policy: Sequence[Feedback]
    extent: Extent
    unsettled: tuple[int, ...]
    move: float
    gain: float
    tied: bool


def _improve(
    extent: Extent, policy: Sequence[Feedback], evaluation: Evaluation, views: Sequence[ModeView]
) -> _Improvement:
    scales, better = extent.scales, list(policy)
    deciding = [view for view in views if view.admissible.rows.size > 1]
    for view in deciding:
        checkpoint()
        better[view.mode] = improve(view, policy[view.mode], scales)
    better, extent, unsettled = with_far_actions(extent, deciding, better)
    length = min(scales.excursion, scales.layer)
    moves = [policy[view.mode].distance(better[view.mode], length) for view in deciding]
    along_laws = smooth_move(evaluation, views[0].admissible.action_set, policy)
    gain = max((float(view.probes[1][1].max()) for view in deciding), default=0.0)
    gain /= scales.plant.discount or 1.0
    tied = not gain and max(moves, default=0.0) < JITTER
    return _Improvement(better, extent, unsettled, max([*moves, along_laws]), gain, tied)
