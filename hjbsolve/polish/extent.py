"""How far the cells reach. The outermost hold V's polynomial tails, so the line has no edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.costs import OwnCost
from hjbsolve.model.reach import reachable
from hjbsolve.model.scales import Scales
from hjbsolve.model.trend import mean_and_bias
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.menu import DRIFT, GIVEN, Menu
from hjbsolve.polish.reading import Reading
from hjbsolve.polish.standstill import Options
from hjbsolve.readout.switches import LEAP

_FARTHEST = 1e12  # in spreads
_LEAST_RETURN = 1e-6  # of the greatest speed
_SEARCH_STEP, _SEARCH_STEP_WITH_CALLABLE = 64, 2
_FARTHEST_WITH_CALLABLE = 32  # times the first reach: a cost that levels off may never settle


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
            return cls(scales, low, high, _FARTHEST_WITH_CALLABLE * (high - low))
        low = min(low, -160 * scales.spread - 60 * scales.excursion)
        if scales.plant.trend.drift <= 0 and not scales.plant.discount:
            low = scales.plant.floor
        return cls(scales, low, max(high, 16 * scales.spread), _FARTHEST * scales.spread)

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
        end *= _SEARCH_STEP_WITH_CALLABLE if gentle else _SEARCH_STEP
        return replace(self, low=end) if side < 0 else replace(self, high=end)


def far_action(scales: Scales, options: Options, side: int, stock: float) -> Floats:
    """An action that can be the best far beyond a stock, on one side."""
    plant, mode = scales.plant, options.mode
    table = plant.actions[mode]
    rows = np.flatnonzero(plant.far_actions(side, stock)[mode])
    row = rows[np.argmax(-side * table.drift[rows])]
    return options.menu.vectors(mode, table, [row])[0]


def brings_back(scales: Scales, menu: Menu, policy: Sequence[Feedback], side: int) -> bool:
    """Whether the outermost actions on one side give finite values: by returning the stock from
    whichever mode, or under a discount.
    """
    if scales.plant.discount:
        return True
    actions = [feedback.actions[0 if side < 0 else -1] for feedback in policy]
    jumps = np.array([menu.all_jumps(mode, action) for mode, action in enumerate(actions)])
    if not reachable(jumps > 0).all(axis=0).any():
        return False
    drift = np.array([action[DRIFT] for action in actions])
    return -side * mean_and_bias(jumps, drift, 0.0)[0] > _LEAST_RETURN * abs(drift).max()


def is_settled(reading: Reading, scales: Scales, feedback: Feedback, side: int) -> bool:
    """Whether the outermost action is one that can win far out. If not, a switch lies further."""
    options, end = reading.options, 0 if side < 0 else -1
    table, label = scales.plant.actions[reading.mode], feedback.labels[end]
    stock, row = float(reading.edges[end]), options.menu.origins(label)
    attains = scales.plant.far_actions(side, stock)[reading.mode]
    if label == GIVEN:  # the grid's action, kept while its standstill moves
        return bool((far_action(scales, options, side, stock) == feedback.actions[end]).all())
    if not options.continuous or (label >= 0 and attains[row]):
        return bool(attains[row])
    point = reading.point(stock, -side)
    drift = options.best(int(feedback.ways[end]), point, point[DRIFT]).action[DRIFT]
    misses = abs(table.drift[attains & (table.choice == table.choice[row])] - drift)
    return bool(misses.min(initial=np.inf) <= LEAP * table.span)


def with_tail(reading: Reading, scales: Scales, feedback: Feedback, side: int) -> Feedback:
    """Add the far action beyond one end of the domain, so that the stock is sure to return."""
    stock = float(reading.edges[0 if side < 0 else -1])
    action = far_action(scales, reading.options, side, stock)
    starts = np.insert(feedback.ends, 1 if side < 0 else -1, stock)
    tail = np.sign(action[:1]).astype(int), np.array([GIVEN]), action[None]
    own = feedback.ways, feedback.labels, feedback.actions
    ways, labels, actions = (np.concatenate(pair[::side]) for pair in zip(own, tail, strict=True))
    pieces = starts[:-1], ways, labels, actions
    return Feedback.with_best_stops(pieces, scales.plant, reading.options, reading.point)
