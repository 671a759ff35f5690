"""Time the solver with age against QuantEcon, and as its grid grows. Run it on an idle machine.

The peer comes with the extra ``benchmark``. Its set-up and compilation are left out of its time,
and ours includes the set-up, the stationary law and the thresholds. A run takes a few minutes.
"""

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

import numpy as np
from scipy import sparse
from timing import (
    Row,
    agreement,
    at_most,
    faster,
    in_turns,
    peak_bytes,
    run_groups,
    slower,
    solving,
)

import hjbsolve
from hjbsolve import Grid, Model
from hjbsolve.scheme.slab_building import build_slab_chain

DISCOUNT = 1e-3  # QuantEcon needs one, so both sides get it
TOL = 1e-8
# The peer's factors fill in fast as the ages grow in number, so few of them are kind to it.
PEER_AGES = 21
# With both limits, the grid's ends are the model's, and the peer needs no price for an edge.
LIMITS = {"max_backlog": 100, "max_inventory": 25, "lost_sale_cost": 1000}
SHARED_STATES, SIZES = 200_000, (100_000, 500_000, 2_000_000)


def grid_of(states: int, ages: int | None = None) -> dict[str, Any]:
    """At least so many states, by default with about twice as many stock levels as ages."""
    cells = states / (3 * ages) if ages else (2 * states / 3) ** 0.5
    nodes = 5 * math.ceil(cells / 5) + 1  # which puts one at zero stock
    return {"grid": Grid.uniform(-100, 25, nodes), "age_nodes": -(-states // (3 * nodes))}


def decision_process(model: Model, grid: Grid, age_nodes: int) -> tuple[Any, int]:
    """The same chain as QuantEcon's ``DiscreteDP``, uniformised, and the number of its start."""
    from quantecon.markov import DiscreteDP

    plant = model.plant
    tables = plant.tables(np.linspace(0, plant.axes[1].high, age_nodes), TOL)
    chain = build_slab_chain(plant, tables, grid, 0.0)
    row, node = np.divmod(np.arange(chain.drift.size * grid.nodes), grid.nodes)
    allowed = (node < grid.nodes - 1) | (chain.drift[row] <= 0)
    row, node = row[allowed], node[allowed]
    (age, mode), drift = (owner[row] for owner in tables.owners), chain.drift[row]
    number = np.arange(chain.size).reshape(chain.shape)
    beside = np.maximum(node + np.sign(drift).astype(int), 0)
    ways = [
        (number[age, mode, beside], np.abs(drift) * chain.inverse_width[node + (drift > 0)]),
        (number[np.minimum(age + 1, age_nodes - 1), mode, node], chain.ageing[row]),
    ]
    for way in range(chain.jumps.shape[1]):
        landing = number[age * ~chain.renews[mode, way], chain.targets[mode, way], node]
        ways.append((landing, chain.jumps[row, way]))
    leaving, state = np.sum([rates for _, rates in ways], axis=0), number[age, mode, node]
    targets, rates = map(np.concatenate, zip(*ways, (state, leaving.max() - leaving), strict=True))
    places = np.tile(np.arange(state.size), len(ways) + 1), targets
    moves = sparse.csr_matrix((rates / leaving.max(), places), shape=(state.size, chain.size))
    moves.eliminate_zeros()
    cost = chain.running_cost[age, node] + chain.cost[row]
    cost += chain.edge_price[age] * np.maximum(-drift, 0) * (node == 0)
    total, order = leaving.max() + DISCOUNT, np.argsort(state, kind="stable")
    pairs = state[order], (row - chain.first[age, mode])[order]
    process = DiscreteDP(-cost[order] / total, moves[order], leaving.max() / total, *pairs)
    return process, int(number[0, 0, grid.origin])


def against_quantecon(repeats: int) -> Iterator[Row]:
    """One chain on both sides."""
    model = hjbsolve.load("ageing-machine", discount_rate=DISCOUNT, **LIMITS)
    options = grid_of(SHARED_STATES, PEER_AGES)
    warnings.simplefilter("ignore", sparse.SparseEfficiencyWarning)
    decision_process(model, **grid_of(100))[0].solve(method="policy_iteration")  # compiles
    process, start = decision_process(model, **options)

    def peer() -> tuple[float, float]:
        began = time.perf_counter()
        values = process.solve(method="policy_iteration").v
        return time.perf_counter() - began, -float(values[start])

    ours, theirs = in_turns([solving(model, tol=TOL, **options), peer], repeats)
    work = f"ageing-machine, discounted, {process.num_states:,} states: QuantEcon"
    yield faster(work, ours, theirs, 10, agreement(ours.cost, theirs.cost, 2 * TOL))


def scaling(repeats: int) -> Iterator[Row]:
    """The time and the peak memory for each state, under the average cost."""
    model, grids = hjbsolve.load("ageing-machine", **LIMITS), [grid_of(size) for size in SIZES]
    states = [len(model.mode_names) * grid["grid"].nodes * grid["age_nodes"] for grid in grids]
    timings = in_turns([solving(model, tol=TOL, **grid) for grid in grids], repeats)
    each = [timing.per(count / 1e6) for timing, count in zip(timings, states, strict=True)]
    for count, timing in zip(states[:-1], each, strict=False):
        work = f"time for a million states: a grid of {count:,} against {states[-1]:,}"
        yield slower(work, timing, each[-1], 2)
    for count, grid in zip(states, grids, strict=True):
        memory = peak_bytes(model, tol=TOL, **grid) / count
        yield at_most(f"peak memory at {count:,} states", memory, "bytes a state", 300)


def default_solve(repeats: int) -> Iterator[Row]:
    """The built-in model, as a user solves it."""
    (timing,) = in_turns([solving(hjbsolve.load("ageing-machine"))], repeats)
    yield "the default solve of ageing-machine", timing.seconds, None, "", "", "", None, ""


GROUPS = {"peer": against_quantecon, "states": scaling, "default": default_solve}

if __name__ == "__main__":
    run_and_exit(lambda: run_groups(__doc__, GROUPS))
