"""Policy iteration on the continuous problem.

Each turn evaluates a policy to high order, improves it, and then does the first of these that
applies:

1. go again with the improved policy, if it differs by more than rounding;
2. reach further out, if the outermost cell carries mass;
3. split the cells whose residual is too large;
4. give an answer, and then reach further out if an outermost action cannot be the last.

A switch that the last step finds carries no mass, so it cannot change the cost. It may lie so far
out that it never settles, and the last answer then stands.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.clock import OutOfTime, checkpoint
from hjbsolve.base.quantities import ErrorBudget
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.errors import InputError
from hjbsolve.model.scales import Scales
from hjbsolve.polish import residual
from hjbsolve.polish.accuracy import Accuracy, hidden_gains
from hjbsolve.polish.cells import Cells, cost_cuts, lay_out
from hjbsolve.polish.course import Course
from hjbsolve.polish.equations import Values
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.extent import Extent, brings_back, is_settled, with_tail
from hjbsolve.polish.factors import FEW_MODES
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.improvement import improve
from hjbsolve.polish.menu import DRIFT, Menu
from hjbsolve.polish.reading import Reading
from hjbsolve.polish.standstill import Options
from hjbsolve.polish.strides import Strides
from hjbsolve.scheme.monitor import Monitor

_MAX_TURNS, _MAX_FURTHER_TURNS = 80, 30  # to the first answer, and from each to the next
_MAX_RESHAPINGS_MASS_FIRST = 10  # the other way is tried next, and may be far quicker
_MAX_CUTS = 300  # and some for each switch
_AIM = 1e-11  # for the cost, whatever the tolerance, since digits are cheap here
_TAIL_SHARE = 0.01
_STRAY_MASS = 1e-4
_GRIDS_REACH = 1e-7  # a relative error that grids can beat


@dataclass(frozen=True, eq=False)
class Polished:
    """A policy with its values.

    ``allowed`` is the error that the user allows on the cost, and ``blur`` the relative error that
    all figures share. ``unsettled`` has each side, -1 or +1, on which a switch may lie further out.
    """

    scales: Scales
    policy: Sequence[Feedback]
    evaluation: Evaluation
    readings: Sequence[Reading]
    errors: ErrorBudget
    allowed: float
    blur: float
    unsettled: tuple[int, ...]


def polish(
    extent: Extent,
    options: Sequence[Options],
    policy: Sequence[Feedback],
    tolerance: Tolerance,
    monitor: Monitor,
    *,
    improving: bool = True,
    source: Values | None = None,
) -> Polished:
    """Iterate from a policy. Without ``improving``, only evaluate it.

    A smooth piece first takes the best actions under the values of ``source``.

    Raises
    ------
    OutOfTime
        If the cap on time comes before the first answer.
    """
    answers = _answers(extent, options, policy, tolerance, monitor, improving, source)
    answer, since = next(answers), len(monitor.history)
    try:
        for further in answers:
            if further.errors.total > max(answer.errors.total, answer.allowed):
                raise Unpolished("its error stays large beside the cost")
            answer, since = further, len(monitor.history)
    except (Unpolished, OutOfTime, MemoryError, InputError):  # the running cost may fail far out
        least = answer.evaluation.cost - max(answer.errors.total, answer.allowed)
        if any(step.upper < least for step in monitor.history[since:]):
            raise  # a policy that reaches further was cheaper after all
    return answer


def _answers(
    extent: Extent,
    options: Sequence[Options],
    policy: Sequence[Feedback],
    tolerance: Tolerance,
    monitor: Monitor,
    improving: bool,
    source: Values | None,
) -> Iterator[Polished]:
    """The settled policy of each domain, until no switch can lie beyond it."""
    scales, menu = extent.scales, options[0].menu
    strides, rough, last_turn = Strides(scales.excursion), math.inf, _MAX_TURNS
    cuts, course = np.empty(0), Course(draft=improving and len(policy) > FEW_MODES)
    if extent.mass_first:
        course.most_reshapings = _MAX_RESHAPINGS_MASS_FIRST
    loose: Sequence[int] = (-1, 1)
    tails = dict.fromkeys(loose, math.inf)
    while course.turns < last_turn and not course.hopeless:
        began, domain = monitor.seconds, extent.around(policy)
        edges = np.append(cuts, cost_cuts(scales, domain))
        cells = lay_out(scales, menu, policy, domain, edges, course.draft)
        if source is not None:
            _fill_smooth(cells, source, menu, policy)
        checkpoint()
        evaluation = Evaluation(cells)
        readings, cost = [Reading(evaluation, mode) for mode in options], evaluation.cost
        if (
            extent.mass_first
            and (wider := _holding_the_mass(extent, evaluation, loose)) is not extent
        ):
            extent = wider
            del evaluation, readings
            continue
        step = _improved(extent, readings, policy) if improving else _Step(policy, extent)
        course.record(step.change, cost, on_law=bool(cells.at_nodes.size))
        monitor.record(cells.edges.size, course.turns, cost - step.gain, cost)

        wider, change, settled = step.extent, step.change, course.settled
        if settled or course.stalled:
            hidden = hidden_gains(scales, evaluation, readings, policy) * improving
            accuracy, allowed = Accuracy(evaluation, readings, hidden), tolerance.allowed(cost)
            aim, ends = allowed * min(0.1, _AIM / tolerance.relative), _open_ends(scales, cells)
            for side, end in ends.items():
                # A small tail that reaching further did not lower is rounding, which grows with g.
                tail = accuracy.tail(side)
                if tail > _TAIL_SHARE * aim and not tails[side] <= tail <= _TAIL_SHARE * allowed:
                    wider, tails[side] = wider.widened(side, end, searching=False), tail
            # If the last cuts did not lower the residual, it is rounding.
            more = accuracy.cuts(scales, policy, aim if accuracy.residual < rough / 2 else math.inf)
            rough = accuracy.residual if settled and more.size else rough
            settled &= course.slow or not change or accuracy.gain <= aim
            if settled and wider is extent and not more.size:
                errors = accuracy.errors([*ends], tolerance.least_cost, optimal=improving)
                avoidable = errors.total - accuracy.of_drifts
                if improving and avoidable > max(allowed, _GRIDS_REACH * abs(cost)):
                    raise Unpolished("its error stays large beside the cost")
                blur = 8 * (errors.total * tolerance.relative / (allowed or math.inf) + change)
                found = policy, evaluation, readings, errors, allowed, blur, step.unsettled
                yield Polished(scales, *found)
                for side in step.unsettled:
                    wider = wider.widened(side, ends[side], searching=True)
                if wider is extent:
                    return
                rough, last_turn = math.inf, course.turns + _MAX_FURTHER_TURNS
                course.most_reshapings = _MAX_FURTHER_TURNS
                course.restart()
            if more.size:
                cuts = np.append(cuts, more)
                course.restart()
                if cuts.size > _MAX_CUTS + 20 * sum(feedback.ends.size for feedback in policy):
                    raise Unpolished("its cells keep splitting")
        if not monitor.has_time_for(2 * (monitor.seconds - began)):
            raise OutOfTime
        policy = strides.lengthened(policy, step.policy)
        source, extent, loose = evaluation.values, wider, step.unsettled
        del evaluation, readings  # their factors make room for the next
    raise Unpolished("the policy keeps changing")


class _Step(NamedTuple):
    """The next policy, how far it is from the last, and the most that it can save."""

    policy: Sequence[Feedback]
    extent: Extent
    change: float = 0.0
    gain: float = 0.0
    unsettled: tuple[int, ...] = ()


def _holding_the_mass(extent: Extent, evaluation: Evaluation, loose: Sequence[int]) -> Extent:
    """Reach further on each ``loose`` side to which the stock strays.

    The first domain suits the actions that return the stock fastest. Under others, V's polynomial
    tail may carry weight, and its error would mislead the improvement.
    """
    for side, end in _open_ends(extent.scales, evaluation.cells).items():
        if side in loose and abs(evaluation.masses[:, 0 if side < 0 else -1]).sum() > _STRAY_MASS:
            extent = extent.widened(side, end, searching=True)
    return extent


def _improved(extent: Extent, readings: Sequence[Reading], policy: Sequence[Feedback]) -> _Step:
    scales, cells, values = extent.scales, readings[0].cells, readings[0].values
    deciding = [reading for reading in readings if reading.options.rows.size > 1]
    better, unsettled = list(policy), list[int]()
    for reading in deciding:
        checkpoint()
        better[reading.mode] = improve(reading, policy[reading.mode], scales)
    for side, end in _open_ends(scales, cells).items():
        if not (loose := [r for r in deciding if not is_settled(r, scales, better[r.mode], side)]):
            continue
        unsettled.append(side)
        if extent.mass_first and brings_back(scales, readings[0].options.menu, better, side):
            continue
        if (wider := extent.widened(side, end, searching=True)) is not extent:
            extent = wider
            for reading in loose:
                better[reading.mode] = with_tail(reading, scales, better[reading.mode], side)
    length = min(scales.excursion, scales.layer)
    changes = [policy[r.mode].distance(better[r.mode], length) for r in deciding]
    changes.append(_smooth_change(cells, values, readings[0].options.menu, policy))
    gain = max((float(reading.probes[1][1].max()) for reading in deciding), default=0.0)
    return _Step(better, extent, max(changes), gain / (cells.discount or 1.0), tuple(unsettled))


def _open_ends(scales: Scales, cells: Cells) -> dict[int, float]:
    """Each end of the domain that is no limit of the stock, by its side."""
    ends = zip((-1, 1), cells.edges[[0, -1]].tolist(), strict=True)
    return {
        side: end for side, end in ends if end not in (scales.plant.floor, scales.plant.ceiling)
    }


def _fill_smooth(cells: Cells, source: Values, menu: Menu, policy: Sequence[Feedback]) -> None:
    for mode, feedback in enumerate(policy):
        for label in feedback.smooth_labels:
            buffers = residual.buffers(source)
            residual.fill_smooth(cells, source, menu, mode, label, menu.rows_for(label), *buffers)


def _smooth_change(cells: Cells, values: Values, menu: Menu, policy: Sequence[Feedback]) -> float:
    """How far the best actions along the laws are from those in use, as a share of the speeds."""
    if not cells.at_nodes.size:
        return 0.0
    best = cells._replace(at_nodes=cells.at_nodes.copy(), actions=cells.actions.copy())
    _fill_smooth(best, values, menu, policy)
    moves: Floats = abs(best.at_nodes[..., DRIFT] - cells.at_nodes[..., DRIFT])
    return float(moves.max() / np.ptp(menu.rows[:, DRIFT])) / 100
