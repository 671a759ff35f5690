"""Time the solver with age against QuantEcon, and as its grid grows. Run it on an idle machine.

The peer comes with the extra ``benchmark``. Its set-up and compilation are left out of its time,
and ours includes the set-up, the stationary law and the thresholds. A run takes a few minutes.
"""

import argparse
import functools
import math
import statistics
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

import numpy as np
from benchmark import describe_machine
from scipy import sparse

import hjbsolve
from hjbsolve import Grid, Model
from hjbsolve.ageing.building import build_chain
from structure.reports.tables import Column, Table

DISCOUNT = 1e-3  # QuantEcon needs one, so both sides get it
TOL = 1e-8
# The peer's factors fill in fast as the ages grow in number, so few of them are kind to it.
PEER_AGES = 21
# With both limits, the grid's ends are the model's, and the peer needs no price for an edge.
LIMITS = {"max_backlog": 100, "max_inventory": 25, "lost_sale_cost": 1000}
COLUMNS = (
    Column("work"),
    Column("states"),
    Column("seconds", "time (s)", ".3g"),
    Column("cpu_seconds", "CPU (s)", ".3g"),
    Column("result"),
)
Row = tuple[str, int | None, float, float, str]


class Timed(NamedTuple):
    """The medians of a run's times, and what it gave."""

    seconds: float
    cpu_seconds: float
    result: Any


def timed(run: Callable[[], Any], repeats: int) -> Timed:
    """Repeat a run."""
    clocks = []
    for _ in range(repeats):
        began = np.array([time.perf_counter(), time.process_time()])
        result = run()
        clocks.append(np.array([time.perf_counter(), time.process_time()]) - began)
    seconds, cpu_seconds = map(statistics.median, np.transpose(clocks).tolist())
    return Timed(seconds, cpu_seconds, result)


def grid_of(states: int, ages: int | None = None) -> dict[str, Any]:
    """At least so many states, by default with about twice as many stock levels as ages."""
    cells = states / (3 * ages) if ages else (2 * states / 3) ** 0.5
    nodes = 5 * math.ceil(cells / 5) + 1  # which puts one at zero stock
    return {"grid": Grid.uniform(-100, 25, nodes), "age_nodes": -(-states // (3 * nodes))}


def decision_process(model: Model, grid: Grid, age_nodes: int) -> tuple[Any, int]:
    """The same chain as QuantEcon's ``DiscreteDP``, uniformised, and the number of its start."""
    from quantecon.markov import DiscreteDP

    plant = model.ageing_plant
    tables = plant.tables(np.linspace(0, plant.age.limit, age_nodes), TOL)
    chain = build_chain(plant, tables, grid, 0.0)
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


def against_quantecon(states: int) -> Iterator[Row]:
    """One chain on both sides. The peer runs once, between two turns of ours."""
    model, options = (
        hjbsolve.load("ageing-machine", discount_rate=DISCOUNT, **LIMITS),
        grid_of(states, PEER_AGES),
    )
    warnings.simplefilter("ignore", sparse.SparseEfficiencyWarning)
    decision_process(model, **grid_of(100))[0].solve(method="policy_iteration")
    hjbsolve.solve(model, tol=TOL, **options)
    process, start = decision_process(model, **options)
    print(f"Timing QuantEcon on {process.num_states:,} states.", file=sys.stderr)
    before = timed(lambda: hjbsolve.solve(model, tol=TOL, **options), 3)
    theirs = timed(lambda: process.solve(method="policy_iteration"), 1)
    ours = max(
        before, timed(lambda: hjbsolve.solve(model, tol=TOL, **options), 3), key=lambda t: t[0]
    )
    gap, size = abs(theirs.result.v[start] / ours.result.cost + 1), ours.result.values.size
    steps = f"{theirs.result.num_iter} iterations; the costs are {gap:.0e} apart"
    yield "QuantEcon, sparse policy iteration", size, *theirs[:2], steps
    ratios = theirs.seconds / ours.seconds, theirs.cpu_seconds / ours.cpu_seconds
    yield (
        "hjbsolve, the same chain",
        size,
        *ours[:2],
        "{:.0f}× faster, {:.0f}× in CPU".format(*ratios),
    )


def scaling(sizes: list[int]) -> Iterator[Row]:
    """The time and the peak memory for each state, under the average cost."""
    model = hjbsolve.load("ageing-machine", **LIMITS)
    hjbsolve.solve(model, **grid_of(1000))  # loads the kernels
    for states in sizes:
        run = functools.partial(hjbsolve.solve, model, tol=TOL, **grid_of(states))
        tracemalloc.start()
        size, peak = run().values.size, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        took = timed(run, 3)
        each = f"{1e6 * took.cpu_seconds / size:.2f} µs of CPU and {peak / size:.0f} bytes a state"
        yield "a given grid", size, *took[:2], each


def default_solve() -> Iterator[Row]:
    """The built-in model, as a user solves it."""
    took = timed(lambda: hjbsolve.solve(hjbsolve.load("ageing-machine")), 3)
    result = f"{took.result.cost:.5f} ± {took.result.cost_error:.1e}"
    yield "the default solve", took.result.values.size, *took[:2], result


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=200_000, help="of the chain for QuantEcon")
    parser.add_argument("--sizes", type=int, nargs="*", default=[100_000, 500_000, 2_000_000])
    arguments, rows = parser.parse_args(), list[Row]()
    try:
        rows += against_quantecon(max(arguments.states, 100))
    except ModuleNotFoundError as error:
        print(f'Skipped, as {error.name} is missing: pip install ".[benchmark]"', file=sys.stderr)
    rows += [*scaling([max(size, 100) for size in arguments.sizes]), *default_solve()]
    print(Table(COLUMNS, rows, notes=describe_machine()).to_markdown())


if __name__ == "__main__":
    run_and_exit(main)
