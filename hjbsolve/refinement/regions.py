"""Read the policy as regions of stock by age. No shape is assumed: a region is any set of states.

A region's ends are found at the same round ages on the finest grid and on its coarser neighbours.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Estimate, Range, Region
from hjbsolve.model.axes import AGE, STOCK
from hjbsolve.model.plant import Plant
from hjbsolve.model.slabs import SlabTables
from hjbsolve.model.ties import TIE
from hjbsolve.readout.slabs import SlabOptimum
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.refinement.richardson import extrapolate_roughly

_AGES, _OLD_AGES, _STOCKS = 40, 20, 12
_SELDOM = 1e-3
_SAME_NODES = 2  # two regions that differ by no more at any age are one
_ROUNDING_CELLS = 1.5  # what extrapolation makes of the rounding to a node

Ends = list[tuple[float, float]]


class _Kind(NamedTuple):
    mode: int
    labels: dict[str, Any]
    rows: Callable[[SlabTables], np.ndarray]


def read_regions(ladder: Ladder[SlabOptimum]) -> tuple[Region, ...]:
    """The regions within the finest grid's window of stock."""
    finest, coarser = ladder.finest, [ladder.along(axis)[-2:-4:-1] for axis in (STOCK, AGE)]
    plant, mass, window = finest.plant, finest.mass, finest.window
    ages = _report_ages(finest.mesh.nodes[AGE], mass.sum(axis=(1, 2)))
    stocks = _report_stocks(finest.grid.x, mass.sum(axis=(0, 1)), window)
    regions, seen = list[Region](), list[_Map]()
    for kind in _kinds(plant):
        own = _Map(plant, finest, kind, window)
        is_option = kind.labels["kind"] == "option"
        if not is_option:
            held = kind.labels["kind"] == "hedging level" and own.still[:, 0].any()
            if not (own.inside.any() or held) or any(map(own.is_like, seen)):
                continue
            seen.append(own)
        others = [[_Map(plant, grid, kind, window) for grid in grids] for grids in coarser]
        region = Region(
            mode=plant.modes[kind.mode].name,
            **kind.labels,
            ages=ages,
            stock_ranges=tuple(_ranges(own, others, STOCK, age) for age in ages),
            stocks=stocks * is_option,
            age_ranges=tuple(_ranges(own, others, AGE, x) for x in stocks * is_option),
        )
        if is_option or not any(_is_within_errors(region, other) for other in regions):
            regions.append(region)
    return tuple(regions)


def _is_within_errors(region: Region, other: Region) -> bool:
    """Whether a region would only repeat another."""
    counts = [list(map(len, own.stock_ranges)) for own in (region, other)]
    if region.mode != other.mode or counts[0] != counts[1]:
        return False
    pairs = zip(*(itertools.chain(*own.stock_ranges) for own in (region, other)), strict=True)
    return all(
        one == two or abs(one - two) <= error < math.inf
        for a, b in pairs
        for one, two, error in ((a.start, b.start, a.start_error), (a.end, b.end, a.end_error))
    )


def _kinds(plant: Plant) -> Iterator[_Kind]:
    def at_least(rate: float) -> Callable[[SlabTables], np.ndarray]:
        return lambda tables: tables.mean_rate >= rate * (1 - TIE)

    def takes(decision: int, option: int) -> Callable[[SlabTables], np.ndarray]:
        return lambda tables: (tables.picks[:, decision] == option)[tables.pairs].any(axis=1)

    for index, mode in enumerate(plant.modes):
        yield _Kind(index, {"kind": "hedging level"}, lambda tables: tables.drift > 0)
        if mode.demand:
            yield _Kind(index, {"kind": "hold"}, lambda tables: tables.drift >= 0)
        # A smooth curve of rates is shown by its contours.
        contours = [mode.max_rate * eighth / 8 for eighth in range(1, 8) if mode.continuous]
        for rate in sorted({mode.max_rate, *mode.steps, *contours} - {0.0}):
            yield _Kind(index, {"kind": "rate", "rate": float(rate)}, at_least(rate))
        for place, (decision, offers) in enumerate(zip(mode.decisions, mode.offers, strict=True)):
            for pick, offer in enumerate(offers):
                labels = {"kind": "option", "decision": decision, "option": offer.name}
                yield _Kind(index, labels, takes(place, pick))


class _Map:
    """One region on one grid, by age and by node within the window."""

    def __init__(
        self, plant: Plant, optimum: SlabOptimum, kind: _Kind, window: tuple[float, float]
    ) -> None:
        x, tables = optimum.grid.x, optimum.state.tables
        kept = slice(np.searchsorted(x, window[0]), np.searchsorted(x, window[1], "right"))
        policy = optimum.state.policy[:, kind.mode, kept]
        self.inside, self.still = kind.rows(tables)[policy], (tables.drift == 0)[policy]
        self.nodes = x[kept], np.append((tables.ages[1:] + tables.ages[:-1]) / 2, tables.ages[-1])
        self._edges = (x[kept][1:] + x[kept][:-1]) / 2, tables.ages[1:]
        self._outer = [limit if limit == end else math.copysign(math.inf, side)
            for side, limit, end in zip((-1, 1), (plant.floor, plant.ceiling), window, strict=True)
        ], [0.0, math.inf]  # fmt: skip
        self._kind = kind

    def is_like(self, other: "_Map") -> bool:
        differing = (self.inside != other.inside).sum(axis=1).max()
        return self._kind.mode == other._kind.mode and differing <= _SAME_NODES

    def cell(self, axis: int, place: float) -> float:
        nodes = self.nodes[axis]
        at = int(np.searchsorted(nodes, place))
        return float(np.diff(nodes[max(min(at, nodes.size - 1) - 2, 0) : at + 2]).max(initial=0))

    def ends(self, axis: int, place: float) -> Ends:
        """The ranges along an axis, at a place on the other, between its two nearest lines."""
        across = self.nodes[1 - axis]
        line, share = divmod(float(np.interp(place, across, np.arange(across.size))), 1)
        near = self._on_line(axis, int(line))
        far = self._on_line(axis, int(line) + 1) if share else near
        if share > 0.5:
            near, far, share = far, near, 1 - share
        if len(near) != len(far):
            return near

        def between(one: float, other: float) -> float:
            return one + share * (other - one) if math.isfinite(one + other) else one

        return [(between(a, c), between(b, d)) for (a, b), (c, d) in zip(near, far, strict=True)]

    def _on_line(self, axis: int, line: int) -> Ends:
        inside = self.inside[line] if axis == STOCK else self.inside[:, line]
        first, last = self._outer[axis]
        edges = np.concatenate([[first], self._edges[axis], [last]])
        if axis == STOCK:  # the stock rests on the node itself
            still, x = self.still[line], self.nodes[STOCK]
            resting = np.flatnonzero(still[:-1] != still[1:])
            edges[resting + 1] = x[resting + still[resting + 1]]
            if self._kind.labels["kind"] == "hedging level" and still[0] and first == x[0]:
                return [(first, first), *self._runs(inside, edges)]
        return self._runs(inside, edges)

    @staticmethod
    def _runs(inside: np.ndarray, edges: Floats) -> Ends:
        padded = np.zeros(inside.size + 2, dtype=bool)
        padded[1:-1] = inside
        turns = edges[padded[1:] != padded[:-1]].tolist()
        return list(zip(turns[::2], turns[1::2], strict=True))


def _ranges(own: _Map, others: list[list[_Map]], axis: int, place: float) -> tuple[Range, ...]:
    if not others[STOCK] or not others[AGE]:  # one grid alone shows no error
        unknown = (
            (end, math.inf if math.isfinite(end) else 0.0)
            for pair in own.ends(axis, place)
            for end in pair
        )
        return tuple(Range(a, b, c, d) for (a, c), (b, d) in zip(unknown, unknown, strict=True))
    found = [[grid.ends(axis, place) for grid in grids] for grids in others]
    lowest, highest = own._outer[axis]

    def located(end: float, side: int) -> Estimate:
        if not math.isfinite(end):
            return Estimate(end, 0.0)
        matches = [_matches(end, side, grids) for grids in found]
        value, error = extrapolate_roughly(end, *matches)
        if end == (lowest, highest)[side] and error == 0:
            return Estimate(end, 0.0)
        error += _ROUNDING_CELLS * own.cell(axis, end)
        return Estimate(min(max(value, lowest), highest), error)

    pairs = [(located(start, 0), located(end, 1)) for start, end in own.ends(axis, place)]
    return tuple(Range(a.value, max(a.value, b.value), a.error, b.error) for a, b in pairs)


def _matches(end: float, side: int, grids: Sequence[Ends]) -> list[float]:
    """The nearest like end on each coarser grid, as far as they show one."""
    track = [end]
    for ends in grids:
        if not (alike := [pair[side] for pair in ends if math.isfinite(pair[side])]):
            break
        track.append(min(alike, key=lambda other: abs(other - track[-1])))
    return track[1:]


def _round_steps(start: float, end: float, most: int) -> list[float]:
    """The multiples of 1, 2 or 5 times a power of ten between two numbers, at most so many."""
    if end <= start:
        return []
    power = 10.0 ** math.floor(math.log10((end - start) / most))
    step = next(size * power for size in (1, 2, 5, 10) if (end - start) / (size * power) <= most)
    counts = range(math.ceil(start / step), math.floor(end / step) + 1)
    return [min(max(float(f"{count * step:.12g}"), start), end) for count in counts]


def _report_ages(ages: Floats, shares: Floats) -> tuple[float, ...]:
    """Close together over the ages that are reached, and further apart up to the limit."""
    limit, old = float(ages[-1]), int(np.searchsorted(shares.cumsum(), 1 - _SELDOM))
    usual = float(ages[min(old + 1, ages.size - 1)])
    later = [age for age in _round_steps(0, limit, _OLD_AGES) if age > usual]
    return tuple(sorted({*_round_steps(0, usual, _AGES), *later, limit}))


def _report_stocks(x: Floats, shares: Floats, window: tuple[float, float]) -> tuple[float, ...]:
    low, high = np.clip(np.interp([10 * _SELDOM, 1 - _SELDOM], shares.cumsum(), x), *window)
    return tuple(sorted({0.0, *_round_steps(float(low), float(high), _STOCKS)}))
