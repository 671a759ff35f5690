"""Time hjbsolve against general MDP solvers and against itself. Run it on an idle machine.

The peers come with the extra ``benchmark``. Both sides of a ratio take turns in one run, and set-up
and compilation are left out of the peers' times. A full run takes about eight minutes.
"""

import argparse
import functools
import os
import platform
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

import peers

import hjbsolve
import structure
from hjbsolve import Grid, Model
from hjbsolve.files.writing import check_writable
from structure.reports.tables import Column, Table
from structure.studies.study import format_of

Run = Callable[[], tuple[float, float]]  # returns seconds and a cost
Row = tuple[str, float | None, float | None, str, str, bool | None, str]

TOL = 1e-6
QUANTECON_DISCOUNT = 1e-7
COLUMNS = (
    Column("work"),
    Column("seconds", "time (s)", ".3g"),
    Column("other_seconds", "against (s)", ".3g"),
    Column("result"),
    Column("target"),
    Column("met"),
    Column("answers"),
)


def solving(model: Model, **options: Any) -> Run:
    """A timed call of `hjbsolve.solve`, which includes its own set-up, already compiled."""

    def run() -> tuple[float, float]:
        began = time.perf_counter()
        cost = hjbsolve.solve(model, **options).cost
        return time.perf_counter() - began, cost

    run()
    return run


def medians(runs: list[Run], repeats: int) -> list[tuple[float, float]]:
    """Let the runs take turns. A short run repeats within its turn, for about a second."""
    results: list[list[tuple[float, float]]] = [[] for _ in runs]
    for _ in range(repeats):
        for run, own in zip(runs, results, strict=True):
            began = time.perf_counter()
            while time.perf_counter() - began < 1:
                own.append(run())
    return [(statistics.median(seconds for seconds, _ in own), own[0][1]) for own in results]


def faster(work: str, ours: float, theirs: float, target: float, answers: str) -> Row:
    """The row of a speed-up."""
    ratio = theirs / ours
    return work, ours, theirs, f"{ratio:.1f}× faster", f"{target}×", ratio >= target, answers


def slower(work: str, ours: float, base: float, target: float | None) -> Row:
    """The row of a growth in time."""
    goal, met = (f"at most {target}×", ours / base <= target) if target else ("", None)
    return work, ours, base, f"{ours / base:.1f}× as long", goal, met, ""


def agreement(ours: float, theirs: float, allowed: float) -> str:
    """Say whether two costs agree to the tolerance that both sides were given."""
    gap = abs(theirs / ours - 1)
    return f"{'agree' if gap <= allowed else 'DIFFER'}, {gap:.0e} apart"


def plain_iteration(repeats: int) -> Iterator[Row]:
    """Plain sweeps to the same span as the peers'."""
    for name, extent in (("example3", (-200, 5, 2051)), ("example1", (-40, 6, 921))):
        model, grid = hjbsolve.load(name), Grid.uniform(*extent)
        process, ours = (
            peers.DecisionProcess.of(model, grid),
            solving(model, grid=grid, method="rvi"),
        )
        span, targets = TOL * ours()[1], {peers.pymdptoolbox: 60, peers.mdpsolver: 25}
        runs: list[Run] = [functools.partial(peer, process, span) for peer in targets]
        (seconds, cost), *others = medians([ours, *runs], repeats)
        for (peer, target), (their_seconds, their_cost) in zip(
            targets.items(), others, strict=True
        ):
            work = f"plain RVI, {name}, {grid.nodes:,} nodes: {peer.__name__}"
            yield faster(work, seconds, their_seconds, target, agreement(cost, their_cost, 2 * TOL))


def policy_iteration(repeats: int) -> Iterator[Row]:
    """The default method on the peer's grid, and the default solve on grids of its own."""
    for name, extent in (("example3", (-200, 5)), ("example2", (-5000, 1000))):
        model, grid = hjbsolve.load(name), Grid.uniform(*extent, 100_001)
        peer = functools.partial(
            peers.quantecon, peers.DecisionProcess.of(model, grid), QUANTECON_DISCOUNT
        )
        same, automatic, theirs = medians(
            [solving(model, grid=grid), solving(model), peer], repeats
        )
        # The peer's slight discount shifts its answer, so check it against the same discount.
        discounted = hjbsolve.solve(model.replace(discount_rate=QUANTECON_DISCOUNT), grid=grid)
        answers = agreement(QUANTECON_DISCOUNT * discounted.cost, theirs[1], 1e-5)
        yield faster(
            f"default method, {name}, 100,001 nodes: QuantEcon", same[0], theirs[0], 10, answers
        )
        exact = structure.analytic_optimum(model).cost
        answers = (
            f"true errors {abs(automatic[1] / exact - 1):.0e} and {abs(theirs[1] / exact - 1):.0e}"
        )
        yield faster(
            f"default solve, {name}: that QuantEcon run", automatic[0], theirs[0], 20, answers
        )


def node_scaling(repeats: int) -> Iterator[Row]:
    """Time and peak memory as the grid grows."""
    model = hjbsolve.load("example3")
    grids = [Grid.uniform(-200, 5, 10**power) for power in (5, 6, 7)]
    times = [seconds for seconds, _ in medians([solving(model, grid=g) for g in grids], repeats)]
    yield slower("1 million nodes against 100,000", times[1], times[0], 15)
    yield slower("10 million nodes against 1 million", times[2], times[1], 15)
    tracemalloc.start()
    hjbsolve.solve(model, grid=grids[-1])
    each = (tracemalloc.get_traced_memory()[1] + grids[-1].x.nbytes) / grids[-1].nodes
    tracemalloc.stop()
    yield (
        "peak memory at 10 million nodes",
        None,
        None,
        f"{each:.0f} bytes a node",
        "at most 200",
        each <= 200,
        "",
    )


def level_scaling(repeats: int) -> Iterator[Row]:
    """Time as a convex law is cut into more levels."""
    models = [hjbsolve.load("convex-law").discretise(levels) for levels in (100, 1000)]
    for label, grid in (
        ("100,001 nodes", Grid.uniform(-400, 40, 100_001)),
        ("default solve", None),
    ):
        (few, _), (many, _) = medians([solving(model, grid=grid) for model in models], repeats)
        yield slower(f"1,000 levels against 100, {label}", many, few, 12)


def mode_scaling(repeats: int) -> Iterator[Row]:
    """Nine parallel machines, as ten modes."""
    transitions = [{"from": f"{k}", "to": f"{k - 1}", "rate": 0.1 * k} for k in range(1, 10)]
    transitions += [{"from": f"{k}", "to": f"{k + 1}", "rate": 0.3 * (9 - k)} for k in range(9)]
    modes = [{"name": f"{k}", "max_rate": k} for k in range(9, -1, -1)]
    model = Model(demand=6, holding_cost=1, backlog_cost=20, modes=modes, transitions=transitions)
    runs = [solving(model, grid=Grid.uniform(-150, 30, nodes)) for nodes in (10**5, 10**6)]
    (small, _), (large, _) = medians(runs, repeats)
    yield slower("ten modes: 1 million nodes against 100,000", large, small, 15)


def start_up(repeats: int) -> Iterator[Row]:
    """A whole process with warm caches, against importing its two heaviest libraries."""

    def process(code: str, *arguments: str) -> tuple[float, float]:
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", code, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began, 0.0

    ours = functools.partial(
        process, "from structure.cli.app import main; main()", "compare", "example1"
    )
    ours()
    (seconds, _), (base, _) = medians(
        [ours, lambda: process("import numba, scipy.optimize")], 3 * repeats
    )
    yield slower("hjbsolve compare example1 against importing Numba and SciPy", seconds, base, 2.5)


def describe_machine() -> str:
    """The hardware, and the versions that were timed."""
    processor, cpuinfo = platform.processor(), Path("/proc/cpuinfo")
    if cpuinfo.exists():
        names = [line for line in cpuinfo.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].partition(": ")[2] if names else processor
    versions = []
    for package in ("numba", "numpy", "scipy", "pymdptoolbox", "mdpsolver", "quantecon"):
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    software = ", ".join([f"Python {platform.python_version()}", *versions])
    return f"{processor}, {os.cpu_count()} cores. {software}."


GROUPS = {
    "plain": plain_iteration,
    "default": policy_iteration,
    "nodes": node_scaling,
    "levels": level_scaling,
    "modes": mode_scaling,
    "start": start_up,
}


def measure(groups: Iterable[str] = GROUPS, repeats: int = 3) -> Table:
    """Run some groups of the benchmark."""
    rows: list[Row] = []
    for group in groups:
        print(f"Timing: {group}", file=sys.stderr)
        try:
            rows += GROUPS[group](repeats)
        except ModuleNotFoundError as error:
            print(
                f'Skipped, as {error.name} is missing: pip install ".[benchmark]"', file=sys.stderr
            )
    return Table(COLUMNS, rows, notes=describe_machine())


def main() -> None:
    """Run the chosen groups, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--repeats", type=int, default=3, help="turns of each side (default 3)")
    parser.add_argument("--out", type=Path, help="also write the table: .md, .csv, .tex or .json")
    arguments = parser.parse_args()
    if arguments.out:
        format_of(arguments.out)
        check_writable(arguments.out)
    table = measure(arguments.only, max(arguments.repeats, 1))
    print(table)
    if arguments.out:
        table.save(arguments.out)


if __name__ == "__main__":
    run_and_exit(main)
