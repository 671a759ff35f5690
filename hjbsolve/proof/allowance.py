"""Spend part of a proof's width where it is cheap: on what the plant seldom does.

Each action's cost is lowered a little for the lower bound, or raised for the upper, and the polish
goes on from its optimum. Under the V that it ends with, the true residual has that much to spare.

- Each mode has a constant. A rare mode gets a large one, and needs it, since its values and their
  rounding can be many powers of ten above the cost.
- Along a convex law there is also a multiple of the drift squared. That costs nothing at rest, and
  lets the checker and the policy take longer steps along the law.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.polish.action_set import COST, DRIFT, ActionSet
from hjbsolve.polish.extent import Extent
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.iteration import Polished, polish
from hjbsolve.polish.mode_view import ModeView
from hjbsolve.polish.standstill import ModeActions
from hjbsolve.scheme.monitor import Monitor

TOL = 1e-9
_SPENT, _OVERSPENT = 0.1, 0.12  # of the width
# For each try: the most that a constant may be, in widths of its mode's terms, and the most that a
# law's bend may change. More could make a rare state worth seeking.
GENEROUS = (1e3, 1e-2), (1.0, 0.0)
# A constant moves other modes' switches, and beside huge values the polish cannot see so small a
# move. These constants cover little more than rounding, and so leave the switches where they are.
FRUGAL = ((1e-4, 0.0),)
_WIDEST = 1e-5


def with_allowance(
    polished: Polished,
    sign: int,
    width: float,
    monitor: Monitor,
    caps: Iterable[tuple[float, float]],
) -> Iterator[tuple[Polished, Floats]]:
    """The optimum under the changed costs, with each mode's constant, if one is found."""
    found, scales = polished.evaluation, polished.scales
    cost = max(found.cost, scales.least_cost)
    sizes = found.values.sizes[:, max(found.origin - 1, 0) : found.origin + 1].max(axis=1)
    shares = abs(found.masses.sum(axis=1) + found.law.atoms.sum(axis=1))
    squares = abs((found.masses * found.cells.actions[..., DRIFT] ** 2).sum(axis=1))
    bends = np.array([_bend(view) for view in polished.views])
    each = _SPENT * width * cost * (scales.plant.discount or 1.0)
    each /= shares.size + np.count_nonzero(bends)
    for most_constant, most_bend in caps:
        constants = np.minimum(
            each / (shares + 1e-100), most_constant * min(width, _WIDEST) * sizes
        )
        factors = np.minimum(each / (squares + 1e-100), most_bend * bends)
        with suppress(Unpolished):
            changed = _polished_again(polished, -sign * constants, -sign * factors, monitor)
            if abs(changed.evaluation.cost - found.cost) <= _OVERSPENT * width * cost:
                yield changed, constants
                return


def _bend(view: ModeView) -> float:
    """The Hamiltonian's typical coefficient of the drift squared at zero stock, if positive."""
    action_set = view.admissible.action_set
    arcs = action_set.arcs[_arcs_of(action_set, view.mode)]
    bends = arcs[:, 2, :-1] @ view.point(0.0)[:-1] / arcs[:, 1, DRIFT] ** 2
    return max(float(np.median(bends)), 0.0) if bends.size else 0.0


def _arcs_of(action_set: ActionSet, mode: int) -> np.ndarray:
    arcs = action_set.arc[action_set.first[mode] : action_set.first[mode + 1]]
    return arcs[arcs >= 0]


def _polished_again(
    polished: Polished, constants: Floats, factors: Floats, monitor: Monitor
) -> Polished:
    """With each action's cost raised by ``constants[m] + factors[m] * drift**2``."""

    def raised(actions: Floats, mode: int) -> Floats:
        actions = actions.copy()
        actions[:, COST] += constants[mode] + factors[mode] * actions[:, DRIFT] ** 2
        return actions

    old, modes, scales = (
        polished.views[0].admissible.action_set,
        range(constants.size),
        polished.scales,
    )
    arcs = old.arcs.copy()
    for mode in modes:
        middle, half = arcs[own := _arcs_of(old, mode), :2, DRIFT].T
        arcs[own, :3, COST] += factors[mode] * np.array([middle**2, 2 * middle * half, half**2]).T
        arcs[own, 0, COST] += constants[mode]
    action_set = old._replace(rows=np.vstack([raised(old.of_mode(m), m) for m in modes]), arcs=arcs)
    admissible, policy = [ModeActions(action_set, mode) for mode in modes], []
    for mode, (feedback, view) in enumerate(zip(polished.policy, polished.views, strict=True)):
        pieces = feedback.ends[:-1], feedback.signs, feedback.labels, raised(feedback.actions, mode)
        policy.append(Feedback.with_best_stops(pieces, scales.plant, admissible[mode], view.point))
    low, high = polished.evaluation.cells.edges[[0, -1]].tolist()
    extent = replace(Extent.first(scales, low, high), farthest=0.0)  # far switches were sought
    tolerance, source = Tolerance(TOL, scales.least_cost), polished.evaluation.values
    return polish(extent, admissible, policy, tolerance, monitor, source=source)
