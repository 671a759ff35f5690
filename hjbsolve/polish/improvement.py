"""Improve one mode's feedback, given the values of the whole policy.

Howard's step takes the best action at each stock. That is Newton's method between actions whose
drifts have one sign, but not where the sign changes. So the *regions* of one sign are moved first:

- An end of a **standstill** moves to where its multiplier vanishes. Howard's step would go twice as
  far. A single level counts as an interval of no width, whose two ends may part.
- A **repelling switch**, which the stock leaves on both sides, moves to where V is continuous.
  Howard's step would not see V's discontinuity.
- Where another sign wins inside a region, and neither move reaches, it gets a region of its own.

Along a law, a piece no wider than `ONE_LEVEL` is made by rounding, and goes to its neighbour.
"""

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.model.scales import Scales
from hjbsolve.polish.action_set import DRIFT, SMOOTH
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback, Pieces
from hjbsolve.polish.mode_view import ModeView
from hjbsolve.polish.settings import (
    FAR_MOVE,
    JITTER,
    MAX_PIECES,
    ONE_LEVEL,
    SLIVER,
    SLOW_DRIFT,
    UNRESOLVED,
)
from hjbsolve.polish.standstill import Stop

SignRegions = tuple[list[float], list[int]]
SignedInterval = tuple[float, float, int]


def improve(view: ModeView, feedback: Feedback, scales: Scales) -> Feedback:
    """The next feedback of policy iteration."""
    probes = view.probes[0]
    stocks, length = view.stocks(probes), min(scales.excursion, scales.layer)
    ends, signs = _with_standstills(view, feedback)
    moved = _moved_ends(view, feedback, (ends, signs), scales)
    regions = _without_empty(moved, signs, scales)
    swept = [(min(pair), max(pair)) for pair in zip(ends, moved, strict=True) if pair[0] != pair[1]]
    swept += _ends_of_approaches(feedback, scales)
    for stretch in _better_signs(view, stocks, swept, length) + _lost_sales(view, scales):
        regions = _without_empty(*_painted(regions, stretch), scales)
    pieces = _best_pieces(view, probes, stocks, regions)
    if view.admissible.continuous:
        pieces = _without_false_approaches(pieces, ends[-1], length)
    for k, (old, new) in enumerate(zip(ends, moved, strict=True)):
        if old != new and signs[k - 1] < signs[k]:
            pieces = _with_spread(pieces, old, new)
    return Feedback.with_best_stops(pieces, scales.plant, view.admissible, view.point)


def repelling_reach(view: ModeView, stock: float, sign: int, limit: float) -> tuple[float, float]:
    """How far a repelling switch should move towards ``sign``, and how far it might."""
    edge, mode = int(view.edges.searchsorted(stock)), view.mode
    discontinuity = sign * float(view.values.discontinuities[mode, edge])
    noise = float(view.values.noise[edge - 1 : edge + 1, len(view.cells.signs)].sum())
    if discontinuity < -noise:
        return stock, stock
    behind, beyond = view.point(stock, -sign), view.point(stock, sign)
    sign_behind = int(view.cells.signs[mode, edge - (sign > 0)])
    action = view.admissible.best(sign_behind, behind, behind[DRIFT]).action
    lead, speed = float(action[:-1] @ beyond[:-1] + beyond[-1]), abs(float(action[DRIFT]))
    leaving = view.leaving(action)
    if lead <= 0 or not speed:
        should, might = view.march(view.hamiltonian(action), stock, limit)
        # Where the action stops winning, V may still jump. That lasts for a part of one stay.
        least = (
            min(speed / leaving / 2, abs(limit - stock))
            if discontinuity > noise and leaving
            else 0.0
        )
        should, might = (
            max(end, stock + sign * least, key=lambda x: sign * x) for end in (should, might)
        )
        return should, might
    # The cheaper side's advantage relaxes exponentially towards what its action loses beyond.
    times = (
        np.array([discontinuity if discontinuity > noise else 0.0, discontinuity + noise]) / lead
    )
    times = np.log1p(leaving * times) / leaving if leaving else times
    should, might = stock + sign * np.minimum(speed * times, abs(limit - stock))
    return float(should), float(might)


def _with_standstills(view: ModeView, feedback: Feedback) -> SignRegions:
    """The regions within the domain, with one of no width for each end of a stop that can move."""
    (_, *inner, _), old_signs = feedback.regions
    low, high = view.edges[[0, -1]].tolist()
    starts, can = [low, *inner], view.admissible.signs
    if low in feedback.stops and not feedback.stops[low].lost and 1 in can:
        starts, old_signs = [low, *starts], [1, *old_signs]
    if high in feedback.stops and -1 in can:
        starts, old_signs = [*starts, high], [*old_signs, -1]
    ends, signs = list[float](), list[int]()
    for start, sign in zip(starts, old_signs, strict=True):
        parts = [0, -1] if signs and signs[-1] - sign == 2 else [sign]
        ends, signs = ends + [start] * len(parts), signs + parts
    return [*ends, high], signs


def _moved_ends(
    view: ModeView, feedback: Feedback, regions: SignRegions, scales: Scales
) -> list[float]:
    """Where each end belongs, if the other modes' values stay as they are."""
    ends, signs = regions
    repelling = [k for k in range(1, len(signs)) if signs[k - 1] < signs[k]]
    rests = [
        end if k in (0, len(signs), *repelling) else _move(view, feedback, regions, k, scales)
        for k, end in enumerate(ends)
    ]
    moved = rests.copy()
    for k in repelling:
        # Held to the old place of a standstill that retreats, it would never close that.
        lowest, highest = min(ends[k - 1], rests[k - 1]), max(ends[k + 1], rests[k + 1])
        raised = repelling_reach(view, ends[k], 1, highest)[0]
        moved[k] = raised if raised != ends[k] else repelling_reach(view, ends[k], -1, lowest)[0]
    return moved


def _move(
    view: ModeView, feedback: Feedback, regions: SignRegions, k: int, scales: Scales
) -> float:
    """Where the end of a standstill at the lower end of region k belongs."""
    ends, signs = regions
    stock, below, above = ends[k], signs[k - 1], signs[k]
    stop: Stop = feedback.stops[stock]
    # One end of a standstill may run past the other, which then follows.
    lowest = ends[k - 1 - (below == 0 and k > 1 and signs[k - 2] > 0)]
    highest = ends[k + 1 + (above == 0 and k + 1 < len(signs) and signs[k + 1] < 0)]
    weights = view.multiplier(stop, below or above)
    raised = view.march(weights, stock, highest)[0]
    if raised != stock:
        return raised
    lowered = view.march(-weights, stock, lowest)[0]
    if stock - lowered > FAR_MOVE * scales.excursion:
        # Over such a distance the other modes' values follow, and the move would go twice as far.
        vertex = view.march(-view.hamiltonian_slope(stop.action), stock, lowered)[0]
        if (
            stock - vertex > FAR_MOVE * scales.excursion
        ):  # a nearer one says nothing of that distance
            return vertex
    return lowered


def _without_empty(ends: list[float], signs: list[int], scales: Scales) -> SignRegions:
    """Drop each region whose ends have met or crossed, and join neighbours of the same sign."""
    ends, signs = list(ends), list(signs)
    length, k = min(scales.excursion, scales.layer), 0
    while k < len(signs):
        low, high = ends[k], ends[k + 1]
        level = signs[k] == 0 and 0 < k < len(signs) - 1 and signs[k - 1] > 0 > signs[k + 1]
        if k and signs[k] == signs[k - 1]:
            del ends[k], signs[k]
        elif (
            high - low <= (ONE_LEVEL if level else EPSILON) * (abs(low) + length) and len(signs) > 1
        ):
            pins = [end for end in (low, high) if end in (0.0, ends[0], ends[-1])]
            outer = [low] * (k == 0) + [high] * (k == len(signs) - 1)
            ends[k : k + 2] = (outer or pins or [(low + high) / 2])[:1]
            del signs[k]
        else:
            k += 1
            continue
        k = max(k - 1, 0)
    return ends, signs


def _ends_of_approaches(feedback: Feedback, scales: Scales) -> list[tuple[float, float]]:
    """Around each rest that is approached asymptotically. V' is rough there, and it moves alone."""
    if not feedback.smooth_labels:
        return []
    asymptotic = np.minimum(feedback.labels[1:], feedback.labels[:-1]) <= SMOOTH
    rests = feedback.ends[1:-1][asymptotic & (feedback.signs[1:] < feedback.signs[:-1])]
    reach = UNRESOLVED * (abs(rests) + min(scales.excursion, scales.layer))
    return list(zip(rests - reach, rests + reach, strict=True))


def _better_signs(
    view: ModeView, stocks: Floats, swept: list[tuple[float, float]], length: float
) -> list[SignedInterval]:
    """Each stretch on which another sign wins, unless a moving end of a region touches it."""
    probes = view.probes[0]
    winning = np.flatnonzero(probes[:, 2])
    if not winning.size:
        return []
    signs = view.cells.signs[view.mode, probes[winning, 0].astype(np.intp)]
    breaks = np.flatnonzero((np.diff(winning) > 1) | (np.diff(signs) != 0)) + 1
    stretches = []
    for run, sign in zip(np.split(winning, breaks), signs[np.append(0, breaks)], strict=True):
        # It reaches to the nearest probes that lose, within its own region.
        before, after = max(run[0] - 1, 0), min(run[-1] + 1, stocks.size - 1)
        low, high = float(stocks[before]), float(stocks[after])
        # A move by rounding must not hide a win over a real stretch.
        won = stocks[run[-1]] - stocks[run[0]] - JITTER * (abs(low) + length)
        if any(a <= high and low <= b and b - a >= SLIVER * won for a, b in swept):
            continue
        best = run[np.argmax(probes[run, 2])]
        # The new standstill belongs where the gain is greatest.
        middle = float(stocks[best])
        if sign > 0 and middle < high:
            low = middle
        elif sign < 0 and middle > low:
            high = middle
        stretches.append((low, high, int(probes[best, 3])))
    return stretches


def _lost_sales(view: ModeView, scales: Scales) -> list[SignedInterval]:
    """A sliver that falls to the floor, if the stock now leaves it but would do better to stay."""
    floor, admissible = scales.plant.floor, view.admissible
    if view.edges[0] != floor or view.cells.signs[view.mode, 0] < 0 or -1 not in admissible.signs:
        return []
    point, noise = view.point_and_noise(floor)
    action = admissible.losing(point, scales.plant.lost_sale_cost).action[:-1]
    blur = 4 * (abs(action) @ noise[:-1] + noise[-1])
    if action @ point[:-1] + point[-1] >= -blur:
        return []
    return [(floor, floor + SLIVER * (view.edges[1] - floor), -1)]


def _painted(regions: SignRegions, stretch: SignedInterval) -> SignRegions:
    (ends, signs), (low, high, sign) = regions, stretch
    before = [k for k in range(len(signs)) if ends[k] < low]
    after = [k for k in range(len(signs)) if ends[k + 1] > high]
    return (
        [*(ends[k] for k in before), low, high, *(ends[k + 1] for k in after)],
        [*(signs[k] for k in before), sign, *(signs[k] for k in after)],
    )


def _best_pieces(view: ModeView, probes: Floats, stocks: Floats, regions: SignRegions) -> Pieces:
    """The best action at each stock among those whose drift has its region's sign."""
    ends, signs = regions
    places, wanted_signs = list[ArrayLike](), []
    for low, high, sign in zip(ends, ends[1:], signs, strict=False):
        inside = probes[stocks.searchsorted(low, "right") : stocks.searchsorted(high), :2]
        places += [[view.locate(low)], inside, [view.locate(high, -1)]]
        wanted_signs.append(np.full(len(inside) + 2, sign))
    pieces = view.choose(np.concatenate(places), np.concatenate(wanted_signs))
    starts = view.stocks(pieces)
    turns = np.flatnonzero(pieces[1:, 2] != pieces[:-1, 2]) + 1
    starts[turns] = ends[1:-1]  # exactly, so that a level which has not moved stays the same
    wide = starts < np.minimum.accumulate(np.append(starts[1:], ends[-1])[::-1])[::-1]
    if view.admissible.continuous:
        wide[wide] = ~_inside_discontinuity(pieces[wide], starts[wide])
    wide[wide] = ~_inside_slow_piece(pieces[wide], starts[wide])
    pieces, starts = pieces[wide], starts[wide]
    if len(pieces) > MAX_PIECES + 4 * len(set(pieces[:, 3].tolist())):
        raise Unpolished("the policy breaks into ever more pieces")
    new = np.append(True, (pieces[1:, 3] != pieces[:-1, 3]) | (pieces[1:, 3] <= SMOOTH))
    return starts[new], pieces[new, 2].astype(int), pieces[new, 3].astype(int), pieces[new, 4:]


def _inside_discontinuity(pieces: Floats, starts: Floats) -> np.ndarray:
    """Mark each piece of no real width between two of its sign, as where one law gives way."""
    marked, signs = np.zeros(len(pieces), dtype=bool), pieces[:, 2]
    inside = (signs[:-2] == signs[1:-1]) & (signs[1:-1] == signs[2:])
    marked[1:-1] = inside & (np.diff(starts[1:]) < ONE_LEVEL * abs(starts[2:]))
    return marked


def _inside_slow_piece(pieces: Floats, starts: Floats) -> np.ndarray:
    """Mark each sliver of a much faster action between two pieces of one slow action.

    A step to an action that hardly moves overshoots, and a tie leaves the old action just at the
    old place. The stock crosses that at once, but it would count as two more thresholds.
    """
    label, drift, marked = pieces[:, 3], pieces[:, 4 + DRIFT], np.zeros(len(pieces), dtype=bool)
    marked[1:-1] = (label[:-2] >= 0) & (label[:-2] == label[2:]) & (drift[1:-1] * drift[2:] > 0)
    marked[1:-1] &= abs(drift[2:]) < SLOW_DRIFT * abs(drift[1:-1])
    marked[1:-1] &= np.diff(starts[1:]) < UNRESOLVED * abs(starts[2:])
    return marked


def _without_false_approaches(pieces: Pieces, top: float, length: float) -> Pieces:
    """Give a smooth piece of no real width, at the start of a region, to the piece after it.

    The actions tie where the sign changes, so rounding would add and drop that piece for ever.
    """
    starts, signs, labels, actions = pieces
    first, followed = np.append(True, np.diff(signs) != 0), np.append(np.diff(signs) == 0, False)
    narrow = np.diff(starts, append=top) < ONE_LEVEL * (abs(starts) + length)
    dropped = first & followed & narrow & (labels <= SMOOTH)
    return starts[~np.roll(dropped, 1)], signs[~dropped], labels[~dropped], actions[~dropped]


def _with_spread(pieces: Pieces, old: float, new: float) -> Pieces:
    """Let the action behind a repelling switch take the stretch that it has moved over.

    The values there are still those of the other side, and would choose for the wrong sign.
    """
    starts, signs, labels, actions = pieces
    first, last = starts.searchsorted(sorted((old, new)), "right" if new < old else "left") - 1
    if not 0 <= first < last or np.ptp(signs[first : last + 1]):
        return pieces
    dropped = np.arange(first, last) + (new > old)
    signs, labels, actions = (np.delete(part, dropped, axis=0) for part in (signs, labels, actions))
    return np.delete(starts, np.arange(first, last) + 1), signs, labels, actions
