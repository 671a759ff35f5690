"""The price of a given rule on the continuous problem, from its stationary law.

The law does not depend on the running cost, so any cost is integrated against it, however rough.
The rule is solved again on a wider domain with halved cells, and the change gives the error.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.costs import PowerCost
from hjbsolve.model.plant import Plant
from hjbsolve.model.scales import Scales
from hjbsolve.polish.cells import Cells, lay_out
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.menu import COST, DRIFT, GIVEN, JUMPS, RATE, Menu
from hjbsolve.polish.quadrature import integrals
from hjbsolve.polish.steps import Band, Reach, Steps, with_bands

_FIRST_REACH, _FURTHER = 40, 1.5  # in lengths over which a tail falls by e
_ROUNDS = 5
_MOST_CELLS = 30_000
_SETTLED = 1e-11
_ROUNDING = 64 * EPSILON
_SLIGHT_DISCOUNT, _SLIGHTER = 1e-7, 32  # the first is a share of the slowest jump's rate


class Price(NamedTuple):
    """Long-run means under a rule. With discounting, time is weighted by the discount.

    ``cost`` is that of the plant, and so a sum if it is discounted. ``holding`` and ``backlog`` are
    the running cost on each side of zero. ``switches`` counts the turns at the edges of bands.
    """

    cost: Estimate
    holding: Estimate
    backlog: Estimate
    mean_inventory: Estimate
    mean_backlog: Estimate
    backlog_probability: Estimate
    switches: Estimate
    tallies: tuple[Estimate, ...]


def price(
    plant: Plant, rule: Sequence[Steps], bands: Sequence[Band] = (), *, once: bool = False
) -> Price:
    """Price a rule that starts from zero stock in the first mode.

    With ``once`` there is no second run, and so no estimate of the errors.

    Raises
    ------
    Runaway
        If the stock drifts away for ever, so that there is no long-run mean.
    """
    rule = with_bands(rule, bands)
    reach = Reach.of(plant, rule)
    discount, runs = plant.discount, list[Floats]()
    if not (discount or reach.settles_alike):
        # The mean depends on the start, which a discount remembers. It then fades from run to run.
        jumps = np.concatenate([steps.actions[::2, JUMPS].ravel() for steps in rule])
        discount = _SLIGHT_DISCOUNT * float(jumps[jumps > 0].min(initial=1 / reach.crossing_time))
    for halvings in range(_ROUNDS):
        domain = reach.domain(_FIRST_REACH * _FURTHER**halvings)
        cells = _laid_out(replace(plant, discount=discount), rule, domain, halvings)
        means, sizes, doubt = _means(plant, rule, cells)
        runs.append(means)
        discount = plant.discount or discount / _SLIGHTER
        change = abs(runs[-1] - runs[-2]) if halvings else np.full(means.size, math.inf)
        # A tail that is longer than its mean drift suggests shows in the mean backlog or stock.
        settled = change[0] <= _SETTLED * sizes[0] and change[3:5].sum() <= _SETTLED * sizes[3]
        if once or (halvings and (settled or cells.terms.size > _MOST_CELLS)):
            break
    errors = 2 * change + _ROUNDING * reach.condition * sizes + doubt
    means[0], errors[0] = np.array([means[0], errors[0]]) / (plant.discount or 1.0)
    found = list(map(Estimate, means.tolist(), errors.tolist()))
    count = len(Price._fields) - 1
    return Price._make([*found[:count], tuple(found[count:])])


def _laid_out(
    plant: Plant, rule: Sequence[Steps], domain: tuple[float, float], halvings: int
) -> Cells:
    """The cells of a domain that is closed at both ends."""
    policy, (rule, targets) = [], _by_target(rule)
    for steps in rule:
        ends = np.concatenate([[-math.inf], steps.levels, [math.inf]])
        labels = np.full(ends.size - 1, GIVEN)
        policy.append(Feedback(ends, steps.ways[::2], labels, steps.actions[::2], {}))
    closed = replace(plant, floor=domain[0], ceiling=domain[1], running_cost=PowerCost(1, 1, 1))
    scales = replace(Scales.of(closed), excursion=domain[1] - domain[0])
    menu = Menu._make([np.empty(0)] * len(Menu._fields))._replace(targets=targets)
    cells = lay_out(scales, menu, policy, domain, np.empty(0))
    if halvings:
        shares = np.arange(1, 2**halvings) / 2**halvings
        cuts = cells.edges[:-1, None] + np.diff(cells.edges)[:, None] * shares
        cells = lay_out(scales, menu, policy, domain, cuts.ravel())
    for mode, steps in enumerate(rule):
        rows = steps.rows_at(cells.edges)
        ways = steps.ways[rows]
        ways[0], ways[-1] = max(ways[0], 0), min(ways[-1], 0)
        cells.edge_ways[mode], cells.edge_actions[mode] = ways, steps.actions[rows]
    return cells


def _by_target(rule: Sequence[Steps]) -> tuple[list[Steps], np.ndarray]:
    """The rule with a column only for the modes that each one jumps to, and those modes."""
    reached = [np.flatnonzero(steps.actions[:, JUMPS].any(axis=0)) for steps in rule]
    targets = np.repeat(np.arange(len(rule))[:, None], max(map(len, reached)) or 1, axis=1)
    for own, found in zip(targets, reached, strict=True):
        own[: found.size] = found
    kept = (
        s.actions.take([DRIFT, *(1 + own), COST, RATE], axis=1)
        for s, own in zip(rule, targets, strict=True)
    )
    return [s._replace(actions=a) for s, a in zip(rule, kept, strict=True)], targets


def _means(plant: Plant, rule: Sequence[Steps], cells: Cells) -> tuple[Floats, Floats, Floats]:
    """The fields of `Price` in a row, the size of the terms of each, and its quadrature's error."""
    law, x = Evaluation(cells).law, cells.edges
    masses, tallies = law.density[:, :, 0].T * np.diff(x), 0.0
    for mode, steps in enumerate(rule):
        rows = np.append(steps.rows_above(x[:-1]), steps.rows_at(x))
        figures = np.column_stack([steps.actions[:, COST], steps.tallies])[rows]
        tallies += np.append(masses[mode], law.atoms[mode]) @ figures
    own_cost, switches, *others = np.asarray(tallies)

    density, atoms, short = law.density.sum(axis=1), law.atoms.sum(axis=0), x < 0

    def by_side(in_cells: Floats, at_edges: Floats) -> list[float]:
        terms = np.append(in_cells, 0.0) + atoms * at_edges
        return [terms[~short].sum(), terms[short].sum()]

    costs, doubt = integrals(plant.running_cost, x, density)
    holding, backlog = by_side(costs, plant.running_cost(x))
    moments = (density[:, 0] * (x[:-1] + x[1:]) / 2 + density[:, 1] * np.diff(x) / 6) * np.diff(x)
    stock, owed = by_side(moments, x)
    shortage = by_side(masses.sum(axis=0), np.ones(x.size))[1]
    total = holding + backlog + own_cost
    means = np.array([total, holding, backlog, stock, 0.0 - owed, shortage, switches, *others])
    sizes, doubts = np.abs(means), np.zeros(means.size)
    sizes[:3] = abs(costs).sum() + abs(atoms * plant.running_cost(x)).sum() + abs(own_cost)
    sizes[3:6], doubts[:3] = (stock - owed, stock - owed, 1.0), doubt
    return means, sizes, doubts
