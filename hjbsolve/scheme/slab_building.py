"""Lay out the chain of a plant with age on one grid."""

from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Indices
from hjbsolve.model.plant import Plant
from hjbsolve.model.reach import reachable
from hjbsolve.model.slabs import SlabTables
from hjbsolve.scheme.chain import inverse_widths
from hjbsolve.scheme.grid import Grid
from hjbsolve.scheme.slab_chain import SlabChain

# Each correction is solved with a slight leak, so that every policy has one, even a policy that
# splits the chain. The residuals have no leak, and so neither has the answer.
_LEAK = 1e-9
_BYTES_PER_STATE = 80  # V, the residual, the policy and the law, here and on the coarser grids
_BYTES_PER_ROW, _BYTES_PER_TABLE = 300, 4000


class Groups(NamedTuple):
    """Modes that can lead to each other without a renewal are solved together, as a group.

    Group g has the modes ``order[bounds[g]:bounds[g + 1]]``, and jumps only to earlier groups.
    ``place`` is the inverse of ``order``. The groups' square blocks begin at ``offsets``.
    """

    order: Indices
    place: Indices
    bounds: Indices
    offsets: Indices


def build_slab_chain(plant: Plant, tables: SlabTables, grid: Grid, edge_price: float) -> SlabChain:
    """Lay out a plant's chain. An end that is no limit of the plant has ``edge_price``."""
    at_floor = grid.low == plant.floor
    transit = (grid.high - grid.low) / float(np.abs(tables.drift).max())
    groups, running_cost = groups_of(tables), plant.running_costs(tables.spans, grid.x)
    prices = at_floor * plant.lost_sale_costs(tables.spans) + (not at_floor) * edge_price
    steady = bool((running_cost == running_cost[0]).all() and (prices == prices[0]).all())
    return SlabChain(
        **{key: getattr(tables, key) for key in SlabChain._fields[:8]},
        **groups._asdict(),
        ageless=_ageless(tables, groups) & steady,
        inverse_width=inverse_widths(grid.x),
        running_cost=running_cost,
        edge_price=prices,
        discount=plant.discount,
        leak=plant.discount or _LEAK / transit,
        transit=transit,
        origin=grid.origin,
    )


def without_discount(chain: SlabChain) -> SlabChain:
    """The same chain in the long run."""
    return chain._replace(discount=0.0, leak=_LEAK / chain.transit)


def groups_of(tables: SlabTables) -> Groups:
    """Sort the modes so that one pass solves them all at one age."""
    modes = np.arange(len(tables.targets))
    keeps = np.zeros((modes.size, modes.size), dtype=bool)
    keeps[modes[:, None], tables.targets] = ~tables.renews
    reach = reachable(keeps)
    leader = (reach & reach.T).argmax(axis=1)
    order = np.lexsort((leader, reach.sum(axis=1)))
    bounds = np.flatnonzero(np.diff(leader[order], prepend=-1, append=-1))
    offsets = np.append(0, np.cumsum(np.diff(bounds) ** 2))
    return Groups(*(part.astype(np.int32) for part in (order, np.argsort(order), bounds, offsets)))


def _ageless(tables: SlabTables, groups: Groups) -> np.ndarray:
    """The modes that do not age, have one table for all ages, and lead only to a renewal."""
    ageless = np.zeros(groups.order.size, dtype=bool)
    for mode in groups.order:  # a mode comes after those that it leads to, but for a cycle
        exits, rows = slice(tables.exit_count[mode]), slice(*tables.first[0, mode : mode + 2])
        ageless[mode] = (
            (tables.renews[mode, exits] | ageless[tables.targets[mode, exits]]).all()
            and not tables.ageing[rows].any()
            and all(row[mode] is tables.tables[0][mode] for row in tables.tables)
        )
    return ageless


def bytes_per_node(tables: SlabTables, stock_nodes: int) -> int:
    """The memory that a solve takes at its peak, for each pair of a stock level and an age."""
    rows = int(np.diff(tables.first[:, [0, -1]]).max()) * (
        _BYTES_PER_ROW + 48 * tables.jumps[0].size
    )
    states = _BYTES_PER_STATE * len(tables.targets) + 8 * int(groups_of(tables).offsets[-1])
    return states + 32 + (rows + _BYTES_PER_TABLE * len(tables.targets)) // stock_nodes
