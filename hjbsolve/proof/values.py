"""The polish's V, carried further from zero than a solve needs it, and made finer on demand."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.costs import PowerCost
from hjbsolve.model.plant import Plant
from hjbsolve.model.scales import Scales
from hjbsolve.polish.cells import cost_cuts, lay_out
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.improvement import improve
from hjbsolve.polish.iteration import Polished, _fill_smooth
from hjbsolve.polish.reading import Reading
from hjbsolve.polish.search import find_polished
from hjbsolve.proof.spans import Span, Values, at_places
from hjbsolve.readout.optimum import Problem
from hjbsolve.scheme.iteration import Tolerance
from hjbsolve.scheme.monitor import Monitor

_REACHES = (2.0**14, 2.0**15, 2.0**18)  # in spreads
_TOL, _MAX_NODES = 1e-9, 2**17
_TURNS_ALONG_A_LAW = 3


def far_values(plant: Plant, width: float) -> Iterator[Values]:
    """V for a proof of this width. Each later one reaches further, on finer cells.

    Raises
    ------
    Unpolished
        If the polish does not settle.
    """
    scales = Scales.of(plant)
    problem = Problem(plant, scales, Tolerance(_TOL, scales.least_cost), Monitor(), plain=False)
    polished = find_polished(problem, _MAX_NODES)[1]
    policy, found = polished.policy, polished.evaluation
    low, high = found.cells.edges[[0, -1]]
    cuts = np.append(found.cells.edges, _cuts_at_zero(scales, found.cost, width))
    for reach in scales.spread * np.array(_REACHES):
        # The policy may go down to any floor, but it never rises to a ceiling that is far away.
        domain = plant.floor if plant.floor > -math.inf else min(low, -reach), max(high, reach)
        domain = domain[0], plant.ceiling if 1.5 * domain[1] > plant.ceiling else domain[1]
        found = _evaluate(
            polished, policy, domain, np.append(cuts, cost_cuts(scales, domain)), found
        )
        yield Values(found.cost, {side: list(_spans(found, side)) for side in (-1, 1)})
        readings = (Reading(found, reading.options) for reading in polished.readings)
        policy = [improve(*pair, scales) for pair in zip(readings, policy, strict=True)]
        cuts = np.append(cuts, (found.cells.edges[1:] + found.cells.edges[:-1]) / 2)


def _evaluate(
    polished: Polished,
    policy: Sequence[Feedback],
    domain: tuple[float, float],
    cuts: Floats,
    known: Evaluation,
) -> Evaluation:
    """Along a law, the actions are first the best under the ``known`` values."""
    menu = polished.readings[0].options.menu
    cells = lay_out(polished.scales, menu, policy, domain, cuts)
    for _ in range(_TURNS_ALONG_A_LAW if cells.at_nodes.size else 1):
        _fill_smooth(cells, known.values, menu, policy)
        known = Evaluation(cells)
    return known


def _cuts_at_zero(scales: Scales, cost: float, width: float) -> Floats:
    """A power that is not whole must be negligible in the two cells that end at zero."""
    g = scales.plant.running_cost
    if not isinstance(g, PowerCost) or float(g.exponent).is_integer():
        return np.empty(0)
    negligible = 0.02 * width * max(cost, scales.least_cost) * (scales.plant.discount or 1.0)
    depth = math.log2(negligible / (max(g.holding, g.backlog) or 1.0)) / g.exponent
    first = math.floor(max(depth - math.log2(scales.excursion), -300))
    marks = scales.excursion * 2.0 ** np.arange(first, 1)
    return np.concatenate([-marks, marks])


def _spans(evaluation: Evaluation, side: int) -> Iterator[Span]:
    edges, modes, start = evaluation.cells.edges, len(evaluation.cells.ways), 0.0
    origin, ends = evaluation.origin, (0, 1)[::side]
    for cell in range(origin, edges.size - 1) if side > 0 else range(origin - 1, -1, -1):
        near, far = (abs(float(edges[cell + end])) for end in ends)
        values = at_places(evaluation.values.series[cell, : 2 * modes], *ends)
        yield (span := Span(side, near, far, start, values[:modes], values[modes:]))
        start = float(span.values[-1])
