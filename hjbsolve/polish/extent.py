"""How far the cells reach. The outermost hold V's polynomial tails, so the line has no edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.costs import OwnCost
from hjbsolve.model.reach import reachable
from hjbsolve.model.scales import Scales
from hjbsolve.model.trend import mean_and_bias
from hjbsolve.polish.action_set import DRIFT, GIVEN, ActionSet
from hjbsolve.polish.cells import PolicyCells
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.mode_view import ModeView
from hjbsolve.polish.settings import FARTHEST, FARTHEST_WITH_CALLABLE, LEAST_RETURN, SEARCH_FACTOR
from hjbsolve.polish.standstill import ModeActions
from hjbsolve.readout.switches import DISCONTINUITY


@dataclass(frozen=True)
class Extent:
    """The domain reaches at least from ``low`` to ``high``.

    With ``mass_first``, the policy settles where the mass is before far switches are sought.
    Otherwise each outermost action is at once replaced by one that can be the last.
    """

    scales: Scales
    low: float
    high: float
    farthest: float
    mass_first: bool = False

    @classmethod
    def first(cls, scales: Scales, low: float = 0.0, high: float = 0.0) -> "Extent":
        """Far enough for the layers that fade from a switch to be gone, to rounding."""
        if isinstance(scales.plant.running_cost, OwnCost):  # it may overflow further out
            return cls(scales, low, high, FARTHEST_WITH_CALLABLE * (high - low))
        low = min(low, -160 * scales.spread - 60 * scales.excursion)
        if scales.plant.trend.drift <= 0 and not scales.plant.discount:
            low = scales.plant.floor
        return cls(scales, low, max(high, 16 * scales.spread), FARTHEST * scales.spread)

    def around(self, policy: Sequence[Feedback]) -> tuple[float, float]:
        """The domain for a policy. It stops at a buffer's limit, and goes out to a near one."""
        plant = self.scales.plant
        switching = [feedback.ends for feedback in policy if feedback.ends.size > 2]
        breaks = [float(ends[side]) for ends in switching for side in (1, -2)]
        low, high = self.low + 3 * min([0.0, *breaks]), self.high + 3 * max([0.0, *breaks])
        return (
            plant.floor if 1.5 * low < plant.floor else low,
            plant.ceiling if 1.5 * high > plant.ceiling else high,
        )

    def widened(self, side: int, end: float, *, searching: bool) -> "Extent":
        """Reach past an end of the domain, or stay the same if that is far enough already."""
        if abs(end) > self.farthest:
            return self
        gentle = isinstance(self.scales.plant.running_cost, OwnCost) or not searching
        end *= 2 if gentle else SEARCH_FACTOR
        return replace(self, low=end) if side < 0 else replace(self, high=end)


def open_ends(scales: Scales, cells: PolicyCells) -> dict[int, float]:
    """Each end of the domain that is no limit of the stock, by its side."""
    limits = scales.plant.floor, scales.plant.ceiling
    ends = zip((-1, 1), cells.edges[[0, -1]].tolist(), strict=True)
    return {side: end for side, end in ends if end not in limits}


def far_action(scales: Scales, admissible: ModeActions, side: int, stock: float) -> Floats:
    """An action that can be the best far beyond a stock, on one side."""
    plant, mode = scales.plant, admissible.mode
    table = plant.actions[mode]
    rows = np.flatnonzero(plant.far_actions(side, stock)[mode])
    row = rows[np.argmax(-side * table.drift[rows])]
    return admissible.action_set.vectors(mode, table, [row])[0]


def with_far_actions(
    extent: Extent, views: Sequence[ModeView], policy: Sequence[Feedback]
) -> tuple[list[Feedback], Extent, tuple[int, ...]]:
    """Find the sides on which an outermost action of these modes cannot be the last.

    Return the policy and the domain to go on with, as `Extent` says, and those sides.
    """
    scales, policy, unsettled = extent.scales, list(policy), list[int]()
    for side, end in open_ends(scales, views[0].cells).items() if views else ():
        if not (loose := [v for v in views if not _is_last(v, scales, policy[v.mode], side)]):
            continue
        unsettled.append(side)
        if extent.mass_first and brings_back(scales, views[0].admissible.action_set, policy, side):
            continue
        if (wider := extent.widened(side, end, searching=True)) is not extent:
            extent = wider
            for view in loose:
                policy[view.mode] = _with_tail(view, scales, policy[view.mode], side)
    return policy, extent, tuple(unsettled)


def brings_back(
    scales: Scales, action_set: ActionSet, policy: Sequence[Feedback], side: int
) -> bool:
    """Whether the outermost actions on one side give finite values: by returning the stock from
    whichever mode, or under a discount.
    """
    if scales.plant.discount:
        return True
    actions = [feedback.actions[0 if side < 0 else -1] for feedback in policy]
    jumps = np.array([action_set.all_jumps(mode, action) for mode, action in enumerate(actions)])
    if not reachable(jumps > 0).all(axis=0).any():
        return False
    drift = np.array([action[DRIFT] for action in actions])
    return -side * mean_and_bias(jumps, drift, 0.0)[0] > LEAST_RETURN * abs(drift).max()


def _is_last(view: ModeView, scales: Scales, feedback: Feedback, side: int) -> bool:
    """Whether the outermost action is one that can win far out. If not, a switch lies further."""
    admissible, end = view.admissible, 0 if side < 0 else -1
    table, label = scales.plant.actions[view.mode], feedback.labels[end]
    stock, row = float(view.edges[end]), admissible.action_set.origins(label)
    attains = scales.plant.far_actions(side, stock)[view.mode]
    if label == GIVEN:  # the grid's action, kept while its standstill moves
        return bool((far_action(scales, admissible, side, stock) == feedback.actions[end]).all())
    if not admissible.continuous or (label >= 0 and attains[row]):
        return bool(attains[row])
    point = view.point(stock, -side)
    drift = admissible.best(int(feedback.signs[end]), point, point[DRIFT]).action[DRIFT]
    misses = abs(table.drift[attains & (table.choice == table.choice[row])] - drift)
    return bool(misses.min(initial=np.inf) <= DISCONTINUITY * table.span)


def _with_tail(view: ModeView, scales: Scales, feedback: Feedback, side: int) -> Feedback:
    """Add the far action beyond one end of the domain, so that the stock is sure to return."""
    stock = float(view.edges[0 if side < 0 else -1])
    action = far_action(scales, view.admissible, side, stock)
    starts = np.insert(feedback.ends, 1 if side < 0 else -1, stock)
    tail = np.sign(action[:1]).astype(int), np.array([GIVEN]), action[None]
    own = feedback.signs, feedback.labels, feedback.actions
    signs, labels, actions = (np.concatenate(pair[::side]) for pair in zip(own, tail, strict=True))
    pieces = starts[:-1], signs, labels, actions
    return Feedback.with_best_stops(pieces, scales.plant, view.admissible, view.point)
