"""Orders of elimination that keep the fill low: nested dissection (George, 1973).

A set of unknowns that cuts a region in two is eliminated after both halves.
"""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Indices
from hjbsolve.base.jit import kernel

_LEAF_STATES = 12
_THINNEST_CUT = 0.125  # in modes: parts that no jump joins still share their neighbours


class ModeTree(NamedTuple):
    """Each branch holds ``order[start:stop]``, and is cut by ``order[cut:stop]``.

    ``branches`` has a row of start, cut, stop and the two children, or -1. Children come first.
    """

    order: np.ndarray
    branches: np.ndarray


def dissect_modes(targets: np.ndarray, last: int | None = None) -> ModeTree:
    """Dissect the graph in which mode m is joined to ``targets[m]``. ``last`` is the first cut."""
    return _dissected(tuple(map(tuple, targets.tolist())), last)


@lru_cache(maxsize=4)  # every grid and every turn of a solve asks for the same
def _dissected(targets: tuple[tuple[int, ...], ...], last: int | None) -> ModeTree:
    neighbours = [set(own) for own in targets]
    for mode, own in enumerate(targets):
        for other in own:
            neighbours[other].add(mode)
    order, branches = list[int](), list[list[int]]()

    def grow(modes: set[int], cut: set[int] | None = None) -> int:
        if not modes:
            return -1
        start, cut = len(order), cut or _separator(neighbours, modes)
        children = [grow(half) for half in _halves(neighbours, modes - cut)]
        order.extend(sorted(cut))
        branches.append([start, len(order) - len(cut), len(order), *children])
        return len(branches) - 1

    grow(set(range(len(targets))), None if last is None else {last})
    return ModeTree(np.array(order), np.array(branches))


def _levels(neighbours: list[set[int]], modes: set[int], root: int) -> list[set[int]]:
    """Those of ``modes`` that ``root`` is joined to, by their distance from it."""
    levels, seen = [{root}], {root}
    while ahead := set().union(*(neighbours[mode] & modes for mode in levels[-1])) - seen:
        levels.append(ahead)
        seen |= ahead
    return levels


def _separator(neighbours: list[set[int]], modes: set[int]) -> set[int]:
    """Few modes whose removal splits the others evenly. It is empty if they are split already."""
    levels = _levels(neighbours, modes, min(modes))
    if sum(map(len, levels)) < len(modes):
        return set()
    levels = _levels(neighbours, modes, min(levels[-1]))
    best, least, before = modes, np.inf, 1
    for level, beyond in itertools.pairwise(levels[1:]):
        cut = {mode for mode in level if not neighbours[mode].isdisjoint(beyond)}
        before += len(level)
        if (price := len(cut) / min(before - len(cut), len(modes) - before)) < least:
            best, least = cut, price
    return {max(modes)} if len(modes) == 2 else best


def _halves(neighbours: list[set[int]], modes: set[int]) -> tuple[set[int], set[int]]:
    """Two sets of about one size that no jump joins."""
    parts, left, halves = [], set(modes), (set[int](), set[int]())
    while left:
        parts.append(set().union(*_levels(neighbours, left, min(left))))
        left -= parts[-1]
    for part in sorted(parts, key=len, reverse=True):
        min(halves, key=len).update(part)
    return halves


@kernel()
def dissect_grid(tree: ModeTree, fronts: Indices) -> None:
    """Fill ``fronts[mode, node]`` with the step at which each state is eliminated.

    A region is cut at one node or along some modes, whichever takes fewer states.
    """
    regions, count = [(len(tree.branches) - 1, 0, fronts.shape[1])], 0
    while regions:
        branch, low, high = regions.pop()
        start, cut, stop = (
            tree.branches[branch, 0],
            tree.branches[branch, 1],
            tree.branches[branch, 2],
        )
        if branch < 0 or low == high:
            continue
        if (stop - start) * (high - low) > _LEAF_STATES:
            if max(stop - cut, _THINNEST_CUT) * (high - low) < stop - start:
                regions.append((tree.branches[branch, 3], low, high))
                regions.append((tree.branches[branch, 4], low, high))
                start = cut
            else:
                middle = (low + high) // 2
                regions.append((branch, low, middle))
                regions.append((branch, middle + 1, high))
                low, high = middle, middle + 1
        for place in range(start, stop):
            for node in range(low, high):
                fronts[tree.order[place], node] = count
        count += start < stop
    for mode in range(fronts.shape[0]):
        for node in range(fronts.shape[1]):
            fronts[mode, node] = count - 1 - fronts[mode, node]
