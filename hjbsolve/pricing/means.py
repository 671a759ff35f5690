"""The price of a given rule on the continuous problem, from its stationary law.

The law does not depend on the running cost, so any cost is integrated against it, however rough.
The rule is solved again on a wider domain with halved cells, and the change gives the error.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.costs import PowerCost
from hjbsolve.model.measures import MEASURES, Occupation, measures_of
from hjbsolve.model.plant import Plant
from hjbsolve.model.scales import Scales
from hjbsolve.polish import action_set
from hjbsolve.polish.action_set import DRIFT, GIVEN, JUMPS, RATE, ActionSet
from hjbsolve.polish.cells import PolicyCells, lay_out
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.quadrature import integrals
from hjbsolve.polish.readout import stock_points
from hjbsolve.pricing.steps import Descent, Reach, Steps, with_bands

_FIRST_REACH, _FURTHER = 40, 1.5  # in lengths over which a tail falls by e
_ROUNDS = 5
_MOST_CELLS = 30_000
_SETTLED = 1e-11
_ROUNDING = 64 * EPSILON
_SLIGHT_DISCOUNT, _SLIGHTER = 1e-7, 32  # the first is a share of the slowest jump's rate


COST, SWITCHES = "cost", "switch_frequency"


def means_of(
    plant: Plant, rule: Sequence[Steps], bands: Sequence[Descent] = (), *, once: bool = False
) -> dict[str | int, Estimate]:
    """The means in a unit of time, from zero stock in the first mode.

    They are the `COST`, its parts by number, the service measures, and the `SWITCHES` at the edges
    of bands. With discounting, time is weighted by the discount.

    With ``once`` there is no second run, and so no estimate of the errors.

    Raises
    ------
    Runaway
        If the stock drifts away for ever, so that there is no long-run mean.
    """
    modes = [*range(len(rule)), *(band.mode for band in bands)]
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
        found = _means(plant, rule, cells, np.array(modes))
        means, sizes, doubt = np.transpose(list(found.values()))
        runs.append(means)
        discount = plant.discount or discount / _SLIGHTER
        change = abs(runs[-1] - runs[-2]) if halvings else np.full(means.size, math.inf)
        # A tail that is longer than its mean drift suggests shows in the mean backlog or stock.
        watched = np.isin([str(key) for key in found], [COST, "mean_inventory", "mean_backlog"])
        settled = (change <= _SETTLED * sizes)[watched].all()
        if once or (halvings and (settled or cells.terms.size > _MOST_CELLS)):
            break
    errors = 2 * change + _ROUNDING * reach.condition * sizes + doubt
    return dict(zip(found, map(Estimate, means.tolist(), errors.tolist()), strict=True))


def _laid_out(
    plant: Plant, rule: Sequence[Steps], domain: tuple[float, float], halvings: int
) -> PolicyCells:
    """The cells of a domain that is closed at both ends."""
    policy, (rule, targets) = [], _by_target(rule)
    for steps in rule:
        ends = np.concatenate([[-math.inf], steps.levels, [math.inf]])
        labels = np.full(ends.size - 1, GIVEN)
        policy.append(Feedback(ends, steps.ways[::2], labels, steps.actions[::2], {}))
    closed = replace(plant.within(*domain), stock_cost=PowerCost(1, 1, 1))
    scales = replace(Scales.of(closed), excursion=domain[1] - domain[0])
    blank = ActionSet._make([np.empty(0)] * len(ActionSet._fields))._replace(targets=targets)
    cells = lay_out(scales, blank, policy, domain, np.empty(0))
    if halvings:
        shares = np.arange(1, 2**halvings) / 2**halvings
        cuts = cells.edges[:-1, None] + np.diff(cells.edges)[:, None] * shares
        cells = lay_out(scales, blank, policy, domain, cuts.ravel())
    for mode, steps in enumerate(rule):
        rows = steps.rows_at(cells.edges)
        ways = steps.ways[rows]
        ways[0], ways[-1] = max(ways[0], 0), min(ways[-1], 0)
        cells.edge_signs[mode], cells.edge_actions[mode] = ways, steps.actions[rows]
    return cells


def _by_target(rule: Sequence[Steps]) -> tuple[list[Steps], np.ndarray]:
    """The rule with a column only for the modes that each one jumps to, and those modes."""
    reached = [np.flatnonzero(steps.actions[:, JUMPS].any(axis=0)) for steps in rule]
    targets = np.repeat(np.arange(len(rule))[:, None], max(map(len, reached)) or 1, axis=1)
    for own, found in zip(targets, reached, strict=True):
        own[: found.size] = found
    kept = (
        s.actions.take([DRIFT, *(1 + own), action_set.COST, RATE], axis=1)
        for s, own in zip(rule, targets, strict=True)
    )
    return [s._replace(actions=a) for s, a in zip(rule, kept, strict=True)], targets


def _means(
    plant: Plant, rule: Sequence[Steps], cells: PolicyCells, modes: np.ndarray
) -> dict[str | int, tuple[float, float, float]]:
    """Each mean, the size of its terms, and its quadrature's error. ``modes`` are the plant's."""
    law, x = Evaluation(cells).law, cells.edges
    masses, tallies = law.density[:, :, 0].T * np.diff(x), []
    for mode, steps in enumerate(rule):
        rows = np.append(steps.rows_above(x[:-1]), steps.rows_at(x))
        figures = np.column_stack([np.ones(steps.ways.size), steps.tallies])[rows]
        tallies.append(np.append(masses[mode], law.atoms[mode]) @ figures)
    time, switches, failures, lost, *paid = np.transpose(tallies)

    density, atoms, short = law.density.sum(axis=1), law.atoms.sum(axis=0), x < 0
    in_cells, doubt = integrals(plant.running_cost, x, density)
    on_edges = atoms * plant.running_cost(x)
    costs = np.append(in_cells, 0.0) + on_edges
    parts = [costs[~short].sum(), costs[short].sum(), *np.sum(paid, axis=1)]
    size = abs(in_cells).sum() + abs(on_edges).sum() + abs(sum(parts[2:]))
    points = stock_points(x, density, atoms)
    measures = measures_of(
        Occupation(plant.modes, *points, time, modes, failures, float(lost.sum()))
    )
    sizes = {"stock": measures["mean_inventory"] + measures["mean_backlog"], "share": 1.0}
    found: dict[str | int, tuple[float, float, float]] = {COST: (sum(parts), size, doubt)}
    found |= {
        at: (own, size, doubt) if at < 2 else (own, abs(own), 0.0) for at, own in enumerate(parts)
    }
    found |= {k: (own, sizes.get(MEASURES[k].unit, own), 0.0) for k, own in measures.items()}
    return found | {SWITCHES: (switches.sum(), switches.sum(), 0.0)}
