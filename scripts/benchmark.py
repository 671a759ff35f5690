"""Time hjbsolve against general MDP solvers and against itself. Run it on an idle machine.

The peers come with the extra ``benchmark``. Both sides of a ratio take turns in one run, and set-up
and compilation are left out of the peers' times. A full run takes about eight minutes.
"""

import functools
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

import peers
from timing import (
    Group,
    Row,
    Run,
    Timing,
    agreement,
    at_most,
    faster,
    in_turns,
    measure_groups,
    peak_bytes,
    run_groups,
    slower,
    solving,
)

import hjbsolve
import structure
from hjbsolve import Grid, Model
from structure.reports.tables import Table

TOL = 1e-6
QUANTECON_DISCOUNT = 1e-7


def plain_iteration(repeats: int) -> Iterator[Row]:
    """Plain sweeps to the same span as the peers'."""
    for name, extent in (("example3", (-200, 5, 2051)), ("example1", (-40, 6, 921))):
        model, grid = hjbsolve.load(name), Grid.uniform(*extent)
        process = peers.DecisionProcess.of(model, grid)
        plain = solving(model, grid=grid, method="rvi")
        span, targets = TOL * plain()[1], {peers.pymdptoolbox: 60, peers.mdpsolver: 25}
        runs: list[Run] = [functools.partial(peer, process, span) for peer in targets]
        ours, *others = in_turns([plain, *runs], repeats)
        for (peer, target), theirs in zip(targets.items(), others, strict=True):
            work = f"plain RVI, {name}, {grid.nodes:,} nodes: {peer.__name__}"
            yield faster(work, ours, theirs, target, agreement(ours.cost, theirs.cost, 2 * TOL))


def policy_iteration(name: str, extent: tuple[int, int], repeats: int) -> Iterator[Row]:
    """The default method on the peer's grid, and the polished solve."""
    model, grid = hjbsolve.load(name), Grid.uniform(*extent, 100_001)
    process = peers.DecisionProcess.of(model, grid)
    peer = functools.partial(peers.quantecon, process, QUANTECON_DISCOUNT)
    runs: list[Run] = [solving(model, grid=grid), solving(model, tol=1e-10), peer]
    same, polished, theirs = in_turns(runs, repeats)
    # The peer's slight discount shifts its answer, so check it against the same discount.
    discounted = hjbsolve.solve(model.replace(discount_rate=QUANTECON_DISCOUNT), grid=grid)
    answers = agreement(QUANTECON_DISCOUNT * discounted.cost, theirs.cost, 1e-5)
    yield faster(f"default method, {name}, 100,001 nodes: QuantEcon", same, theirs, 10, answers)
    work = f"solve to 1e-10, {name}: that QuantEcon run"
    yield faster(work, polished, theirs, 50, _true_errors(model, polished, theirs))


def polishing(repeats: int) -> Iterator[Row]:
    """The polish against the ladder of grids, near critical load, and in memory."""
    for name, target in (("example2", 30), ("example4", 30), ("example5", 30), ("convex-law", 10)):
        model = hjbsolve.load(name)
        runs = [solving(model, tol=1e-8, polish=polish) for polish in (True, False)]
        ours, ladder = in_turns(runs, repeats)
        answers = agreement(ours.cost, ladder.cost, 2e-8)
        error = structure.extract(hjbsolve.solve(model, tol=1e-8).without_age()).threshold_errors[0]
        answers += f"; hedging level ± {error:.0e}"
        yield faster(f"solve to 1e-8, {name}: with no polish", ours, ladder, target, answers)

    model = hjbsolve.load("example1")
    capacity = model.dynamics[0].demand + model.trend.drift
    loaded = [model.replace(demand=load * capacity) for load in (0.9999, 0.8)]
    critical, easy = in_turns([solving(machine) for machine in loaded], repeats)
    yield slower("example1 at a load of 99.99% against 80%", critical, easy, 10)
    models = [*(hjbsolve.load(f"example{number}") for number in range(1, 6)), *loaded]
    peak = max(peak_bytes(model) for model in models)
    yield at_most(
        "peak memory of a default solve: the examples, and those loads", peak / 1e6, "MB", 10
    )


def node_scaling(repeats: int) -> Iterator[Row]:
    """Time and peak memory as the grid grows."""
    model = hjbsolve.load("example3")
    grids = [Grid.uniform(-200, 5, 10**power) for power in (5, 6, 7)]
    small, middle, large = in_turns([solving(model, grid=grid) for grid in grids], repeats)
    yield slower("1 million nodes against 100,000", middle, small, 15)
    yield slower("10 million nodes against 1 million", large, middle, 15)
    each = (peak_bytes(model, grid=grids[-1]) + grids[-1].x.nbytes) / grids[-1].nodes
    yield at_most("peak memory at 10 million nodes", each, "bytes a node", 200)


def level_scaling(repeats: int) -> Iterator[Row]:
    """Time as a convex law is cut into more levels."""
    models = [hjbsolve.load("convex-law").discretise(levels) for levels in (100, 1000)]
    for label, grid in (
        ("100,001 nodes", Grid.uniform(-400, 40, 100_001)),
        ("default solve", None),
    ):
        few, many = in_turns([solving(model, grid=grid) for model in models], repeats)
        yield slower(f"1,000 levels against 100, {label}", many, few, 12)


def mode_scaling(repeats: int) -> Iterator[Row]:
    """Nine parallel machines, as ten modes."""
    transitions = [{"from": f"{k}", "to": f"{k - 1}", "rate": 0.1 * k} for k in range(1, 10)]
    transitions += [{"from": f"{k}", "to": f"{k + 1}", "rate": 0.3 * (9 - k)} for k in range(9)]
    modes = [{"name": f"{k}", "max_rate": k} for k in range(9, -1, -1)]
    model = Model(demand=6, holding_cost=1, backlog_cost=20, modes=modes, transitions=transitions)
    runs = [solving(model, grid=Grid.uniform(-150, 30, nodes)) for nodes in (10**5, 10**6)]
    small, large = in_turns(runs, repeats)
    yield slower("ten modes: 1 million nodes against 100,000", large, small, 15)


def start_up(repeats: int) -> Iterator[Row]:
    """A whole process with warm caches, against importing its two heaviest libraries."""

    def process(code: str, *arguments: str) -> tuple[float, float]:
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", code, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began, 0.0

    compare = functools.partial(
        process, "from structure.cli.app import main; main()", "compare", "example1"
    )
    compare()
    ours, base = in_turns([compare, lambda: process("import numba, scipy.optimize")], repeats)
    yield slower("hjbsolve compare example1 against importing Numba and SciPy", ours, base, 2.5)


def _true_errors(model: Model, ours: Timing, theirs: Timing) -> str:
    exact = structure.analytic_optimum(model).cost
    return f"true errors {abs(ours.cost / exact - 1):.0e} and {abs(theirs.cost / exact - 1):.0e}"


GROUPS: dict[str, Group] = {
    "plain": plain_iteration,
    "default": functools.partial(policy_iteration, "example3", (-200, 5)),
    "wide": functools.partial(policy_iteration, "example2", (-5000, 1000)),
    "polish": polishing,
    "nodes": node_scaling,
    "levels": level_scaling,
    "modes": mode_scaling,
    "start": start_up,
}


def measure(groups: Iterable[str] = GROUPS, repeats: int = 3) -> Table:
    """Run some groups of the benchmark."""
    return measure_groups({name: GROUPS[name] for name in groups}, repeats)


if __name__ == "__main__":
    run_and_exit(lambda: run_groups(__doc__, GROUPS))
