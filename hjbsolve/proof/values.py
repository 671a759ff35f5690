"""The polish's V, carried further from zero than a solve needs it, and made finer on demand."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import cast

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.clock import OutOfTime, checkpoint
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.model.costs import PowerCost
from hjbsolve.model.plant import Plant
from hjbsolve.model.scales import Scales
from hjbsolve.polish.cells import cost_cuts, lay_out
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.improvement import improve
from hjbsolve.polish.iteration import Polished
from hjbsolve.polish.mode_view import ModeView
from hjbsolve.polish.search import CutShort, find_polished
from hjbsolve.polish.smooth import fill_smooth
from hjbsolve.proof.allowance import FRUGAL, GENEROUS, TOL, with_allowance
from hjbsolve.proof.narrow import mend_narrow_slopes
from hjbsolve.proof.spans import Span, SpanValues, at_places
from hjbsolve.readout.problem import Problem
from hjbsolve.scheme.monitor import Monitor

_SPREADS, _DOUBLINGS, _DWARFS, _REACHES = 2.0**14, 2.0**12, 8.0, (1, 2, 16)
# How large g may be in the cells that end at zero, beside the width of the cost.
_AT_POWER, _AT_GLIDE, _AT_POLYNOMIAL = 0.02, 1.0, 1e11
_MAX_NODES = 2**17
_TURNS_ALONG_A_LAW = 6


def optimum(plant: Plant, monitor: Monitor) -> Polished:
    """The polish's policy and values.

    Raises
    ------
    Unpolished
        If the polish does not settle.
    OutOfTime
        If it would pass the monitor's cap.
    """
    scales = Scales.of(plant)
    problem = Problem(plant, scales, Tolerance(TOL, scales.least_cost), monitor, plain=False)
    try:
        return find_polished(problem, _MAX_NODES)[1]
    except CutShort:
        raise OutOfTime from None


def far_values(
    polished: Polished, sign: int, width: float, monitor: Monitor
) -> Iterator[SpanValues]:
    """Each V worth trying for one bound of a proof of this width."""
    plain = _refined(polished, np.zeros(len(polished.policy)), width)

    def allowing(caps: Sequence[tuple[float, float]]) -> Iterator[SpanValues]:
        for found in with_allowance(polished, sign, width, monitor, caps):
            yield from _refined(*found, width)

    generous = allowing(GENEROUS)
    # Along a law, what is spare also saves the checker work.
    on_law = any(table.continuous for table in polished.scales.plant.actions)
    turns = [generous, plain] if on_law else [plain, generous]
    for _ in _REACHES:
        for kind in turns:
            yield from islice(kind, 1)
    yield from allowing(FRUGAL)


def _refined(polished: Polished, allowance: Floats, width: float) -> Iterator[SpanValues]:
    """Each later V reaches further, on finer cells."""
    scales, policy, found = polished.scales, polished.policy, polished.evaluation
    plant, (low, high) = scales.plant, found.cells.edges[[0, -1]]
    cuts = np.append(found.cells.edges, _cuts_at_zero(scales, found, width))
    far = [_far(scales, found, side) for side in (-1, 1)]
    with suppress(Unpolished):
        for reach in _REACHES:
            below, above = (reach * distance for distance in far)
            # The policy may go down to any floor, but it never rises to a ceiling that is far away.
            domain = plant.floor if plant.floor > -math.inf else min(low, -below), max(high, above)
            domain = domain[0], plant.ceiling if 1.5 * domain[1] > plant.ceiling else domain[1]
            edges = np.append(cuts, cost_cuts(scales, domain))
            found = _evaluate(polished, policy, domain, edges, found)
            sides = {side: list(_spans(found, side)) for side in (-1, 1)}
            yield SpanValues(found.cost, sides, allowance)
            views = (ModeView(found, view.admissible) for view in polished.views)
            policy = [improve(*pair, scales) for pair in zip(views, policy, strict=True)]
            cuts = np.append(cuts, (found.cells.edges[1:] + found.cells.edges[:-1]) / 2)


def _far(scales: Scales, found: Evaluation, side: int) -> float:
    """A distance that the stock all but never goes, and at which g dwarfs every other cost.

    It also gives a bound's stretch room to grow. That doubles over a length of about
    speed * gap / g, which is many spreads if the plant only just meets its demand.
    """
    g, level = cast(PowerCost, scales.plant.running_cost), found.level
    price = g.holding if side > 0 else g.backlog
    powers = math.log2(_DWARFS * level / price) / g.exponent if price and level > 0 else 0.0
    far = max(_SPREADS * scales.spread, 8 * 2.0 ** min(powers, 200) if powers else 0.0)
    if price and (spans := list(_spans(found, side))):
        span = spans[-1]
        speed = max(abs(table.drift).max() for table in scales.plant.actions)
        doubling = speed * abs(span.gaps[:, -1]).max() / (price * span.far**g.exponent + level)
        far = max(far, _DOUBLINGS * doubling)
    return far


def _evaluate(
    polished: Polished,
    policy: Sequence[Feedback],
    domain: tuple[float, float],
    cuts: Floats,
    known: Evaluation,
) -> Evaluation:
    """Along a law, the actions are first the best under the ``known`` values."""
    action_set = polished.views[0].admissible.action_set
    cells = lay_out(polished.scales, action_set, policy, domain, cuts)
    for _ in range(_TURNS_ALONG_A_LAW if cells.at_nodes.size else 1):
        checkpoint()
        fill_smooth(cells, known.values, action_set, policy)
        mend_narrow_slopes(known := Evaluation(cells))
    return known


def _cuts_at_zero(scales: Scales, found: Evaluation, width: float) -> Floats:
    """At zero the least is to spare, and a cell's error grows with g at its far end.

    That error is rounding, unless g's power is not whole or a law glides to a halt at its kink.
    """
    g = cast(PowerCost, scales.plant.running_cost)
    asymptotic = (found.cells.nodal[:, max(found.origin - 1, 0) : found.origin + 1] >= 0).any()
    share = _AT_POWER if g.exponent % 1 else _AT_GLIDE if asymptotic else _AT_POLYNOMIAL
    negligible = share * width * max(found.cost, scales.least_cost) * (scales.plant.discount or 1.0)
    depth = math.log2(negligible / (max(g.holding, g.backlog) or 1.0)) / g.exponent
    first = math.floor(max(depth - math.log2(scales.excursion), -300))
    marks = scales.excursion * 2.0 ** np.arange(first, 1)
    return np.concatenate([-marks, marks])


def _spans(evaluation: Evaluation, side: int) -> Iterator[Span]:
    edges, modes, start = evaluation.cells.edges, len(evaluation.cells.signs), 0.0
    origin, ends = evaluation.origin, (0, 1)[::side]
    for cell in range(origin, edges.size - 1) if side > 0 else range(origin - 1, -1, -1):
        near, far = (abs(float(edges[cell + end])) for end in ends)
        values = at_places(evaluation.values.series[cell, : 2 * modes], *ends)
        yield (span := Span(side, near, far, start, values[:modes], values[modes:]))
        start = float(span.values[-1])
