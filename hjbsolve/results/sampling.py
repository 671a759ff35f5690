"""A profile on a grid, for those who want arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.actions import Actions
from hjbsolve.polish import legendre
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.profile import Profile
from hjbsolve.scheme.grid import Grid

_NODES, _LEAST_PARTS = 2000, 4
_LEAST_ATOM = 1e-10


def sampled(profile: Profile, tables: Sequence[Actions], max_nodes: int) -> dict[str, Any]:
    """The grid and the arrays of a `Solution`. Every switch is a node."""
    edges, widths = profile.edges, np.diff(profile.edges)
    parts = min(max(_NODES // widths.size, _LEAST_PARTS), (max_nodes - 1) // widths.size)
    if parts * widths.size < 2:
        raise Unpolished("it needs more nodes than max_nodes", final=True)
    inner = edges[:-1, None] + widths[:, None] * (np.arange(parts) / parts)
    x = np.unique(np.append(inner, edges[-1]))
    cells, places = profile.locate(x)
    # Each step's far end, as a place in the step's own cell.
    ends = np.where(cells[1:] == cells[:-1], places[1:], 1.0)

    def means(series: Floats) -> Floats:
        integral = legendre.times(series, legendre.PRIMITIVE[: series.shape[2]])
        after, before = (legendre.values(integral, cells[:-1], at) for at in (ends, places[:-1]))
        return (after - before) / np.maximum(ends - places[:-1], 1e-300)

    atoms = np.zeros((profile.atoms.shape[1], x.size))
    atoms[:, x.searchsorted(edges)] = profile.atoms.T
    # A step's mass goes half to each end, but none to a point mass, so that its own shows.
    upper = (1 - np.diff(point_masses(profile, x).astype(float))) / 2
    between = np.maximum(means(profile.density), 0.0) * np.diff(x)
    atoms[:, 1:] += upper * between
    atoms[:, :-1] += (1 - upper) * between
    return {
        "grid": Grid(x),
        "feedback": profile.rate_at(x),
        "supply": _supply(profile, tables, x, cells),
        "stationary": atoms / atoms.sum(),
        "slopes": means(profile.slopes),
        "gaps": legendre.values(profile.gaps, cells, places),
    }


def _supply(
    profile: Profile, tables: Sequence[Actions], x: Floats, cells: np.ndarray
) -> Floats | None:
    if not any(choice.supply for table in tables for choice in table.choices):
        return None
    supply = np.array(
        [t.supply[rows] for t, rows in zip(tables, profile.rows[cells].T, strict=True)]
    )
    for rest in profile.rests:
        bought = tables[rest.mode].supply[list(rest.rows)] @ rest.shares
        supply[rest.mode, x.searchsorted(rest.stock)] = bought
    return supply


def point_masses(profile: Profile, x: Floats) -> np.ndarray:
    """Mark each rest, and each level in a standstill of some width that holds mass of its own."""
    marked = np.zeros((profile.atoms.shape[1], x.size), dtype=bool)
    marked[:, x.searchsorted(profile.edges)] = profile.atoms.T > _LEAST_ATOM
    for rest in profile.rests:
        marked[rest.mode, x.searchsorted(rest.stock)] = True
    return marked
