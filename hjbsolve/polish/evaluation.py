"""The cost, values and stationary law of one policy on the continuous problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel
from hjbsolve.base.memory import most_nodes
from hjbsolve.polish import equations, legendre
from hjbsolve.polish.action_set import JUMPS
from hjbsolve.polish.cells import PolicyCells, reach_by
from hjbsolve.polish.equations import ValueSeries
from hjbsolve.polish.factors import factorise
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.legendre import TERMS
from hjbsolve.polish.settings import (
    BACKWARD_ERROR,
    BYTES_PER_ENTRY,
    MAX_REFINEMENTS,
    SMALL_MATRIX,
    UNSOLVED,
)
from hjbsolve.polish.slopes import mend_slopes


@dataclass(frozen=True, eq=False)
class StationarySeries:
    """``density[cell, m]`` is a series, and ``atoms[m, edge]`` the mass that rests on an edge."""

    density: Floats
    atoms: Floats


class Evaluation:
    """One policy, solved. ``level`` is its average cost, or the discount rate times V at zero."""

    def __init__(self, cells: PolicyCells) -> None:
        self.cells, self._first = cells, equations.offsets(cells)
        modes, count = cells.signs.shape
        self._unit = float(cells.actions[..., 1:-2].max()) + cells.discount or 1.0
        room = equations.most_entries(cells)
        if room > SMALL_MATRIX and room > most_nodes(BYTES_PER_ENTRY):
            raise Unpolished.for_memory()
        rows = equations.blank_rows(int(self._first[-1]) + modes, room)
        equations.assemble(cells, self._first, self._unit, rows, np.empty(cells.actions.shape[2]))
        filled = rows.starts[-1]
        parts = rows.entries[:filled], rows.columns[:filled], rows.starts
        # Pivots are chosen by size, which must not depend on the units of an equation.
        largest = np.maximum.reduceat(abs(parts[0]), rows.starts[:-1].clip(max=filled - 1))
        self._scale = 1 / np.maximum(largest, np.finfo(float).tiny)
        parts[0][:] *= np.repeat(self._scale, np.diff(rows.starts))
        self._parts = parts
        try:
            self._solver = factorise(cells, self._first, parts)
        except MemoryError:
            raise Unpolished.for_memory() from None
        except np.linalg.LinAlgError:
            raise Unpolished("a policy's equations have no single solution") from None
        self._solved = self._solve(rows.right * self._scale, transposed=False)
        self.origin = int(cells.edges.searchsorted(0.0))
        self.level = float(self._unit * self._solved[self._first[self.origin]])
        sums = 2 * modes + 4
        self.values = ValueSeries(
            cells.edges,
            np.zeros((count, sums, TERMS + 1)),
            np.zeros((count, sums)),
            np.zeros((modes, count + 1)),
            np.empty((modes, count)),
            cells.discount,
            cells.targets,
        )
        equations.unpack(cells, self._first, self._unit, self._solved, self.values)
        mend_slopes(cells, self.values)

    @property
    def cost(self) -> float:
        """The average cost, or V at zero stock in the first mode."""
        return self.level / (self.cells.discount or 1.0)

    @cached_property
    def masses(self) -> Floats:
        """The share of time in each mode and cell, without the atoms."""
        return self.law.density[:, :, 0].T * np.diff(self.cells.edges)

    @cached_property
    def law(self) -> StationarySeries:
        """The share of time in each state. With discounting, time is weighted by the discount."""
        cells, first, modes = self.cells, self._first, len(self.cells.signs)
        wanted = np.zeros(self._solved.size)
        wanted[first[self.origin]] = -self._unit
        weights = self._solve(wanted, transposed=True) * self._scale
        atoms = np.where(cells.edge_signs == 0, weights[first + np.arange(modes)[:, None]], 0.0)
        n = np.arange(TERMS)
        used = n < cells.terms[:, None, None]
        rows = first[:-1, None, None] + modes + 1 + np.arange(modes)[:, None] + modes * n * used
        scale = (2 * n + 1) / (cells.edges[1:] - cells.edges[:-1])[:, None, None]
        density = weights[rows] * scale * used
        # What the stock cannot reach has no mass at all, and not just none to rounding.
        widths = np.append(np.diff(cells.edges), 0.0)
        shares = atoms.sum(axis=0) + np.append(density[..., 0].sum(axis=1), 0.0) * widths
        home = self.origin if cells.discount else int(np.argmax(shares))
        rises, falls = cells.signs.max(axis=0) > 0, cells.signs.min(axis=0) < 0
        past = home + (not cells.discount and not atoms[:, home].sum() > shares[home] / 2)
        top = past + int(np.argmin(np.append(rises[past:], False)))
        bottom = home - int(np.argmin(np.append(falls[:home][::-1], False)))
        density[top:] = density[:bottom] = atoms[:, top + 1 :] = atoms[:, :bottom] = 0.0
        times = atoms.sum(axis=1) + widths[:-1] @ density[..., 0]
        entered = reach_by(cells, _jumps_taken(cells))[0 if cells.discount else np.argmax(times)]
        density[:, ~entered] = atoms[~entered] = 0.0
        return StationarySeries(density, atoms)

    def action_at(self, mode: int, cell: int, place: float) -> Floats:
        """The action in use at a place in a cell."""
        if (nodal := self.cells.nodal[mode, cell]) < 0:
            return self.cells.actions[mode, cell]
        series = legendre.times(self.cells.at_nodes[nodal].T, legendre.FROM_NODES)
        return legendre.values(series[None].copy(), np.zeros(1, np.intp), np.array([place]))[:, 0]

    def resting_sizes(self) -> Floats:
        """For each mode and edge, the size of the terms of a standstill's equation."""
        cells, modes = self.cells, len(self.cells.signs)
        gaps = abs(self._solved[self._first + np.arange(modes)[:, None]])
        shared, gaps[0] = self._unit * gaps[0] + abs(cells.edge_cost), 0.0
        jumps = cells.edge_actions[..., 1:-2]
        sizes = np.einsum("mej,mje->me", jumps, gaps[cells.targets])
        sizes += (jumps.sum(axis=2) + cells.discount) * gaps
        return sizes + shared + abs(cells.edge_actions[..., -2])

    def edge_values(self) -> Floats:
        """V in mode 0 at each edge. Summing outwards from zero keeps the small ones exact."""
        rises = self._solved[self._first[:-1] + len(self.cells.signs)]
        below, above = -np.cumsum(rises[: self.origin][::-1])[::-1], np.cumsum(rises[self.origin :])
        return np.concatenate([below, [0.0], above]) + (self.cost if self.cells.discount else 0.0)

    def _solve(self, right: Floats, *, transposed: bool) -> Floats:
        """Refine until each equation holds to the rounding of its own terms, large or small."""
        solved = self._solver(right, transposed)
        misses, sizes, before = np.empty(right.size), np.empty(right.size), np.inf
        for _ in range(MAX_REFINEMENTS):
            miss = _miss(*self._parts, transposed, solved, right, misses, sizes)
            if miss < BACKWARD_ERROR or before / 2 < miss < UNSOLVED:
                break
            solved, before = solved + self._solver(misses, transposed), miss
        if not np.isfinite(solved).all():
            raise Unpolished("a policy's values overflow")
        return solved


def _jumps_taken(cells: PolicyCells) -> np.ndarray:
    """Whether the policy, at some stock, lets each mode jump to each of its targets."""
    used = np.concatenate([cells.actions, cells.edge_actions], axis=1)[..., JUMPS].sum(axis=1) > 0
    smooth = cells.nodal >= 0
    np.logical_or.at(used, smooth.nonzero()[0], cells.at_nodes[..., JUMPS].any(axis=1))
    return used


@kernel(_nrt=False)
def _miss(
    entries: Floats,
    columns: np.ndarray,
    starts: np.ndarray,
    transposed: bool,
    solved: Floats,
    right: Floats,
    misses: Floats,
    sizes: Floats,
) -> float:
    """Fill ``misses`` with the residual. Return the worst, against its equation's own terms."""
    for row in range(right.size):
        misses[row], sizes[row] = right[row], abs(right[row])
    for row in range(right.size):
        for entry in range(starts[row], starts[row + 1]):
            into, source = (columns[entry], row) if transposed else (row, columns[entry])
            misses[into] -= entries[entry] * solved[source]
            sizes[into] += abs(entries[entry] * solved[source])
    worst, nearby = 0.0, 1e-300
    for row in range(right.size):
        nearby = max(1e-6 * sizes[row], 0.9 * nearby)
        worst = max(worst, abs(misses[row]) / (sizes[row] + nearby))
    return worst
