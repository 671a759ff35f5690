"""Improve one mode's feedback, given the values of the whole policy.

Howard's step takes the best action at each stock. That is Newton's method between actions that go
the same way, but not where the way changes. So the *regions* that go one way are settled first:

- An end of a **standstill** moves to where its multiplier vanishes. Howard's step would go twice as
  far. A single level counts as an interval of no width, whose two ends may part.
- A **parting**, which the stock leaves on both sides, moves to where V is continuous. Howard's step
  would not see the leap in V.
- Where another way wins inside a region, and neither move reaches, it gets a region of its own.
"""

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.model.scales import Scales
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback, Pieces
from hjbsolve.polish.menu import DRIFT, SMOOTH
from hjbsolve.polish.reading import Reading
from hjbsolve.polish.slivers import SLIVER, UNRESOLVED, real_pieces, without_rounding_at_turns
from hjbsolve.polish.standstill import Stop

ONE_LEVEL = 1e-9  # a standstill no wider than this, relatively, is one level
_AT_REST = 1e-7  # of the stock level
_MAX_PIECES = 100
_FAR = 1.0  # in excursions

Regions = tuple[list[float], list[int]]
Stretch = tuple[float, float, int]


def improve(reading: Reading, feedback: Feedback, scales: Scales) -> Feedback:
    """The next feedback of policy iteration."""
    probes = reading.probes[0]
    stocks, length = reading.stocks(probes), min(scales.excursion, scales.layer)
    ends, ways = _with_standstills(reading, feedback)
    moved = _moved_ends(reading, feedback, (ends, ways), scales)
    regions = _without_empty(moved, ways, scales)
    swept = [(min(pair), max(pair)) for pair in zip(ends, moved, strict=True) if pair[0] != pair[1]]
    swept += _ends_of_glides(feedback, scales)
    for stretch in _better_ways(reading, stocks, swept, length) + _lost_sales(reading, scales):
        regions = _without_empty(*_painted(regions, stretch), scales)
    pieces = _best_pieces(reading, probes, stocks, regions)
    if reading.options.continuous:
        pieces = without_rounding_at_turns(pieces, ends[-1], length)
    for k, (old, new) in enumerate(zip(ends, moved, strict=True)):
        if old != new and ways[k - 1] < ways[k]:
            pieces = _with_spread(pieces, old, new)
        elif old - new >= _FAR * scales.excursion and ways[k - 1] > 0:
            pieces = _with_old_climb(pieces, feedback, new)
    return Feedback.with_best_stops(pieces, scales.plant, reading.options, reading.point)


def parting_reach(reading: Reading, stock: float, way: int, limit: float) -> tuple[float, float]:
    """How far the side behind a parting should spread one ``way``, and how far it might."""
    edge, mode = int(reading.edges.searchsorted(stock)), reading.mode
    leap = way * float(reading.values.leaps[mode, edge])
    noise = float(reading.values.noise[edge - 1 : edge + 1, len(reading.cells.ways)].sum())
    if leap < -noise:
        return stock, stock
    behind, beyond = reading.point(stock, -way), reading.point(stock, way)
    heading = int(reading.cells.ways[mode, edge - (way > 0)])
    action = reading.options.best(heading, behind, behind[DRIFT]).action
    lead, speed = float(action[:-1] @ beyond[:-1] + beyond[-1]), abs(float(action[DRIFT]))
    leaving = reading.leaving(action)
    if lead <= 0 or not speed:
        should, might = reading.march(reading.hamiltonian(action), stock, limit)
        # Where the action stops winning, V may still leap. That lasts for a part of one stay.
        least = min(speed / leaving / 2, abs(limit - stock)) if leap > noise and leaving else 0.0
        should, might = (
            max(end, stock + way * least, key=lambda x: way * x) for end in (should, might)
        )
        return should, might
    # The cheaper side's advantage relaxes exponentially towards what its action loses beyond.
    times = np.array([leap if leap > noise else 0.0, leap + noise]) / lead
    times = np.log1p(leaving * times) / leaving if leaving else times
    should, might = stock + way * np.minimum(speed * times, abs(limit - stock))
    return float(should), float(might)


def _with_standstills(reading: Reading, feedback: Feedback) -> Regions:
    """The regions within the domain, with one of no width for each end of a stop that can move."""
    (_, *inner, _), old_ways = feedback.regions
    low, high = reading.edges[[0, -1]].tolist()
    starts, can = [low, *inner], reading.options.ways
    if low in feedback.stops and not feedback.stops[low].lost and 1 in can:
        starts, old_ways = [low, *starts], [1, *old_ways]
    if high in feedback.stops and -1 in can:
        starts, old_ways = [*starts, high], [*old_ways, -1]
    ends, ways = list[float](), list[int]()
    for start, way in zip(starts, old_ways, strict=True):
        parts = [0, -1] if ways and ways[-1] - way == 2 else [way]
        ends, ways = ends + [start] * len(parts), ways + parts
    return [*ends, high], ways


def _moved_ends(
    reading: Reading, feedback: Feedback, regions: Regions, scales: Scales
) -> list[float]:
    """Where each end belongs, if the other modes' values stay as they are."""
    ends, ways = regions
    partings = [k for k in range(1, len(ways)) if ways[k - 1] < ways[k]]
    rests = [
        end if k in (0, len(ways), *partings) else _move(reading, feedback, regions, k, scales)
        for k, end in enumerate(ends)
    ]
    moved = rests.copy()
    for k in partings:
        # Held to the old place of a standstill that retreats, a parting would never close it.
        lowest, highest = min(ends[k - 1], rests[k - 1]), max(ends[k + 1], rests[k + 1])
        raised = parting_reach(reading, ends[k], 1, highest)[0]
        moved[k] = raised if raised != ends[k] else parting_reach(reading, ends[k], -1, lowest)[0]
    return moved


def _move(reading: Reading, feedback: Feedback, regions: Regions, k: int, scales: Scales) -> float:
    """Where the end of a standstill at the lower end of region k belongs."""
    ends, ways = regions
    stock, below, above = ends[k], ways[k - 1], ways[k]
    stop: Stop = feedback.stops[stock]
    # One end of a standstill may run past the other, which then follows.
    lowest = ends[k - 1 - (below == 0 and k > 1 and ways[k - 2] > 0)]
    highest = ends[k + 1 + (above == 0 and k + 1 < len(ways) and ways[k + 1] < 0)]
    weights = reading.multiplier(stop, below or above)
    raised = reading.march(weights, stock, highest)[0]
    if raised != stock:
        return raised
    lowered = reading.march(-weights, stock, lowest)[0]
    if stock - lowered > _FAR * scales.excursion:
        # Over such a distance the other modes' values follow, and the move would go twice as far.
        vertex = reading.march(-reading.hamiltonian_slope(stop.action), stock, lowered)[0]
        if stock - vertex > _FAR * scales.excursion:  # a nearer one says nothing of that distance
            return vertex
    return lowered


def _without_empty(ends: list[float], ways: list[int], scales: Scales) -> Regions:
    """Drop each region whose ends have met or crossed, and join neighbours that go the same way."""
    ends, ways = list(ends), list(ways)
    length, k = min(scales.excursion, scales.layer), 0
    while k < len(ways):
        low, high = ends[k], ends[k + 1]
        level = ways[k] == 0 and 0 < k < len(ways) - 1 and ways[k - 1] > 0 > ways[k + 1]
        if k and ways[k] == ways[k - 1]:
            del ends[k], ways[k]
        elif (
            high - low <= (ONE_LEVEL if level else EPSILON) * (abs(low) + length) and len(ways) > 1
        ):
            pins = [end for end in (low, high) if end in (0.0, ends[0], ends[-1])]
            outer = [low] * (k == 0) + [high] * (k == len(ways) - 1)
            ends[k : k + 2] = (outer or pins or [(low + high) / 2])[:1]
            del ways[k]
        else:
            k += 1
            continue
        k = max(k - 1, 0)
    return ends, ways


def _ends_of_glides(feedback: Feedback, scales: Scales) -> list[tuple[float, float]]:
    """Around each rest that a law glides into. V' is rough there, and the rest moves by itself."""
    if not feedback.smooth_labels:
        return []
    glides = np.minimum(feedback.labels[1:], feedback.labels[:-1]) <= SMOOTH
    rests = feedback.ends[1:-1][glides & (feedback.ways[1:] < feedback.ways[:-1])]
    reach = UNRESOLVED * (abs(rests) + min(scales.excursion, scales.layer))
    return list(zip(rests - reach, rests + reach, strict=True))


def _better_ways(
    reading: Reading, stocks: Floats, swept: list[tuple[float, float]], length: float
) -> list[Stretch]:
    """Each stretch on which another way wins, unless a moving end of a region touches it."""
    probes = reading.probes[0]
    winning = np.flatnonzero(probes[:, 2])
    if not winning.size:
        return []
    ways = reading.cells.ways[reading.mode, probes[winning, 0].astype(np.intp)]
    breaks = np.flatnonzero((np.diff(winning) > 1) | (np.diff(ways) != 0)) + 1
    stretches = []
    for run, way in zip(np.split(winning, breaks), ways[np.append(0, breaks)], strict=True):
        # It reaches to the nearest probes that lose, within its own region.
        before, after = max(run[0] - 1, 0), min(run[-1] + 1, stocks.size - 1)
        low, high = float(stocks[before]), float(stocks[after])
        # A move by rounding must not hide a win over a real stretch.
        won = stocks[run[-1]] - stocks[run[0]] - _AT_REST * (abs(low) + length)
        if any(a <= high and low <= b and b - a >= SLIVER * won for a, b in swept):
            continue
        best = run[np.argmax(probes[run, 2])]
        # The new standstill belongs where the gain is greatest.
        middle = float(stocks[best])
        if way > 0 and middle < high:
            low = middle
        elif way < 0 and middle > low:
            high = middle
        stretches.append((low, high, int(probes[best, 3])))
    return stretches


def _lost_sales(reading: Reading, scales: Scales) -> list[Stretch]:
    """A sliver that falls to the floor, if the stock now leaves it but would do better to stay."""
    floor, options = scales.plant.floor, reading.options
    if (
        reading.edges[0] != floor
        or reading.cells.ways[reading.mode, 0] < 0
        or -1 not in options.ways
    ):
        return []
    point, noise = reading.point_and_noise(floor)
    action = options.losing(point, scales.plant.lost_sale_cost).action[:-1]
    blur = 4 * (abs(action) @ noise[:-1] + noise[-1])
    if action @ point[:-1] + point[-1] >= -blur:
        return []
    return [(floor, floor + SLIVER * (reading.edges[1] - floor), -1)]


def _painted(regions: Regions, stretch: Stretch) -> Regions:
    (ends, ways), (low, high, way) = regions, stretch
    before = [k for k in range(len(ways)) if ends[k] < low]
    after = [k for k in range(len(ways)) if ends[k + 1] > high]
    return (
        [*(ends[k] for k in before), low, high, *(ends[k + 1] for k in after)],
        [*(ways[k] for k in before), way, *(ways[k] for k in after)],
    )


def _best_pieces(reading: Reading, probes: Floats, stocks: Floats, regions: Regions) -> Pieces:
    """The best action at each stock among those that go its region's way."""
    ends, ways = regions
    places, headings = list[ArrayLike](), []
    for low, high, way in zip(ends, ends[1:], ways, strict=False):
        inside = probes[stocks.searchsorted(low, "right") : stocks.searchsorted(high), :2]
        places += [[reading.locate(low)], inside, [reading.locate(high, -1)]]
        headings.append(np.full(len(inside) + 2, way))
    pieces = reading.choose(np.concatenate(places), np.concatenate(headings))
    starts = reading.stocks(pieces)
    turns = np.flatnonzero(pieces[1:, 2] != pieces[:-1, 2]) + 1
    starts[turns] = ends[1:-1]  # exactly, so that a level which has not moved stays the same
    wide = real_pieces(reading.options, pieces, starts, ends[-1])
    pieces, starts = pieces[wide], starts[wide]
    if len(pieces) > _MAX_PIECES + 4 * len(set(pieces[:, 3].tolist())):
        raise Unpolished("the policy breaks into ever more pieces")
    new = np.append(True, (pieces[1:, 3] != pieces[:-1, 3]) | (pieces[1:, 3] <= SMOOTH))
    return starts[new], pieces[new, 2].astype(int), pieces[new, 3].astype(int), pieces[new, 4:]


def _with_spread(pieces: Pieces, old: float, new: float) -> Pieces:
    """Let the action behind a parting take the stretch that it has moved over.

    The values there are still those of the other side, and would choose for the wrong way.
    """
    starts, ways, labels, actions = pieces
    first, last = starts.searchsorted(sorted((old, new)), "right" if new < old else "left") - 1
    if not 0 <= first < last or np.ptp(ways[first : last + 1]):
        return pieces
    dropped = np.arange(first, last) + (new > old)
    ways, labels, actions = (np.delete(part, dropped, axis=0) for part in (ways, labels, actions))
    return np.delete(starts, np.arange(first, last) + 1), ways, labels, actions


def _with_old_climb(pieces: Pieces, feedback: Feedback, stock: float) -> Pieces:
    """Keep the actions that rose to a standstill which has moved far down, to ``stock``.

    Howard's step would put slower ones there, to stop the stock where the standstill now does.
    """
    starts, ways, ends = *pieces[:2], feedback.ends
    last = first = int(starts.searchsorted(stock))
    while first and ways[first - 1] > 0:
        first -= 1
    if first == last:
        return pieces
    old = slice(ends.searchsorted(starts[first], "right") - 1, ends.searchsorted(stock))
    if (feedback.ways[old] <= 0).any():
        return pieces
    kept = np.maximum(ends, starts[first]), feedback.ways, feedback.labels, feedback.actions
    starts, ways, labels, actions = (
        np.concatenate([new[:first], own[old], new[last:]])
        for new, own in zip(pieces, kept, strict=True)
    )
    return starts, ways, labels, actions
