"""The combinations of options that can win in a mode.

The Hamiltonian is linear in what the options do: their supply, their jump rates and their cost. So
a combination that costs more than a blend of others with the same effect never wins, whatever the
values are. Ties are kept, since one of them may hold the stock still with no switching.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.dynamics import Dynamics, Offer

NO_OPTION = -1
_MAX_DIMENSIONS = 4  # beyond this a convex hull costs more than the rows that it saves
_MARGIN = 1e-9


class Combination(NamedTuple):
    """``options`` has an entry for each of the model's decisions: a place, or `NO_OPTION`."""

    options: tuple[int, ...]
    supply: float
    jumps: Floats
    cost: float

    @classmethod
    def of(cls, mode: Dynamics, options: Sequence[int], mode_count: int) -> "Combination":
        """The joint effect of some options."""
        pairs = zip(mode.offers, options, strict=True)
        taken = [offers[option] for offers, option in pairs if option != NO_OPTION]
        total = sum((_effect(offer, mode_count) for offer in taken), np.zeros(mode_count + 2))
        return cls(tuple(options), float(total[0]), total[1:-1], float(total[-1]))


def combinations(mode: Dynamics, mode_count: int) -> list[Combination]:
    """Every combination that can win, those with fewer options first. The first takes none."""
    picks = _winning_picks(mode.offers, mode_count)
    return [Combination.of(mode, options, mode_count) for options in picks]


@lru_cache(maxsize=16)  # a model with age asks again at every age
def _winning_picks(all_offers: tuple[tuple[Offer, ...], ...], mode_count: int) -> list[list[int]]:
    effects = {
        decision: np.array([np.zeros(mode_count + 2), *(_effect(o, mode_count) for o in offers)])
        for decision, offers in enumerate(all_offers)
        if offers
    }
    groups = [_winners({d: effects[d] for d in group}) for group in _rivals(effects)]
    joint = [dict(itertools.chain(*picks)) for picks in itertools.product(*groups)]
    return [
        [taken.get(d, NO_OPTION) for d in range(len(all_offers))]
        for taken in sorted(joint, key=len)
    ]


def _effect(offer: Offer, mode_count: int) -> Floats:
    effect = np.zeros(mode_count + 2)
    effect[0], effect[-1] = offer.supply, offer.cost
    for target, rate in offer.jumps:
        effect[1 + target] = rate
    return effect


def _rivals(effects: dict[int, Floats]) -> list[list[int]]:
    """Group the decisions that act on the same things. No group can stand in for another."""
    groups: list[list[int]] = []
    touches = {decision: table[:, :-1].any(axis=0) for decision, table in effects.items()}
    for decision, own in touches.items():
        met = [group for group in groups if any((own & touches[d]).any() for d in group)]
        groups = [group for group in groups if group not in met]
        groups.append(sorted([decision, *itertools.chain(*met)]))
    return groups


def _winners(effects: dict[int, Floats]) -> list[tuple[tuple[int, int], ...]]:
    """Add one decision at a time. Each winner lists its pairs of a decision and an option."""
    picks: list[tuple[tuple[int, int], ...]] = [()]
    totals = 0 * next(iter(effects.values()))[:1]
    for decision, table in effects.items():
        more = [(), *(((decision, option),) for option in range(len(table) - 1))]
        picks = [pick + extra for extra in more for pick in picks]
        totals = (table[:, None] + totals).reshape(len(picks), -1)
        kept = _cheapest_of_equals(totals, [len(pick) for pick in picks])
        kept = kept[_on_lower_hull(totals[kept])]
        picks, totals = [picks[row] for row in kept], totals[kept]
    return picks


def _cheapest_of_equals(totals: Floats, sizes: Sequence[int]) -> np.ndarray:
    """One row for each effect, to rounding: the cheapest, and then that with the fewest options."""
    fractions, powers = np.frexp(totals)
    rounded = np.ldexp(fractions.round(13), powers)
    order = np.lexsort((np.array(sizes), rounded[:, -1]))
    return np.sort(order[np.unique(rounded[order, :-1], axis=0, return_index=True)[1]])


def _on_lower_hull(totals: Floats) -> np.ndarray:
    """Which rows no blend of others undercuts. In any doubt a row is kept, which is always safe."""
    kept = np.ones(len(totals), dtype=bool)
    if len(totals) < 3 or not totals[:, -1].any():
        return kept
    sizes = totals.max(axis=0)
    scaled = totals[:, sizes > 0] / sizes[sizes > 0]
    _, lengths, axes = np.linalg.svd(scaled[:, :-1], full_matrices=False)
    places = scaled[:, :-1] @ axes[lengths > 1e-14 * lengths[0]].T
    # Effects of very unlike sizes would drown in the hull's rounding.
    if places.shape[1] > _MAX_DIMENSIONS or scaled[scaled > 0].min() < 1e-6:
        return kept
    if places.shape[1] == len(totals) - 1:  # no blend of the others has a row's effect
        return kept
    from scipy.spatial import ConvexHull, QhullError  # slow to import, and seldom needed

    points = np.column_stack([places, scaled[:, -1]])
    try:  # a point high above gives the hull a volume, even if all else lies in one plane
        planes = ConvexHull(np.vstack([points, [*places.mean(axis=0), 3.0]])).equations
    except QhullError:
        return kept
    lower = np.unique(planes[planes[:, -2] < -1e-13], axis=0)
    return np.array([(lower @ [*point, 1.0]).max() > -_MARGIN for point in points])
