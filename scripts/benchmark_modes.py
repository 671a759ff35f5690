"""How a solve's time and memory grow with the modes. A run takes about three minutes.

Times are CPU seconds, the least of some runs, without compilation. With --against, the same 63
machines are also solved by another copy of hjbsolve, such as an earlier release.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

import tomli_w

import hjbsolve
from hjbsolve import Grid, Model
from structure.reports.tables import Column, Table

COSTS: dict[str, Any] = {"holding_cost": 1, "backlog_cost": 20}
ONE_MACHINE: dict[str, Any] = {"rates": [2, 3], "failure_rates": [0.03, 0.1], "repair_rate": 0.5}
_TIME_A_FILE = """
import sys, time, hjbsolve
hjbsolve.solve(hjbsolve.load("two-machines"))
model, began = hjbsolve.load(sys.argv[1]), time.process_time()
print(hjbsolve.solve(model).cost, time.process_time() - began)
"""


def keys_of(tops: list[float], ways: list[tuple[int, int, float]], demand: float) -> dict[str, Any]:
    """A model with these top rates and these transitions."""
    modes = [{"name": f"m{k}", "max_rate": top} for k, top in enumerate(tops)]
    jumps = [{"from": f"m{a}", "to": f"m{b}", "rate": rate} for a, b, rate in ways]
    return {"demand": demand, **COSTS, "modes": modes, "transitions": jumps}


def joined(count: int, ways: list[tuple[int, int, float]]) -> Model:
    """Every fourth mode is down."""
    return Model(**keys_of([(3.0, 4.0, 5.0, 0.0)[k % 4] for k in range(count)], ways, 2.0))


def both_ways(pairs: list[tuple[int, int]], there: float, back: float) -> list[Any]:
    """Two transitions for each pair of modes."""
    return [(a, b, there) for a, b in pairs] + [(b, a, back) for a, b in pairs]


def machines(count: int) -> Model:
    """Machines with two speeds each, at 85% of their mean capacity."""
    return Model(demand=2.125 * count, machines=count, **COSTS, **ONE_MACHINE)


def plain_machines(count: int) -> dict[str, Any]:
    """The same with one speed, as modes that any release can read."""
    ways = [(k, k + 1, 0.1 * (count - k)) for k in range(count)]
    ways += [(k + 1, k, 0.5 * (k + 1)) for k in range(count)]
    return keys_of([3.0 * (count - k) for k in range(count + 1)], ways, 2.125 * count)


FAMILIES: dict[str, Callable[[int], Model]] = {
    "chain": lambda n: joined(n, both_ways([(k, k + 1) for k in range(n - 1)], 4, 4)),
    "ring": lambda n: joined(n, [(k, (k + 1) % n, 1.0) for k in range(n)]),
    "star": lambda n: joined(n, both_ways([(0, k) for k in range(1, n)], 1 / n, 2)),
    "machines": lambda n: machines(n - 1),
    "phases": lambda n: Model(demand=1.5, repair_phases=n - 1, **COSTS, **ONE_MACHINE),
}


def timed(model: Model, repeats: int, **options: Any) -> tuple[float, hjbsolve.Solution]:
    """The least CPU time of some solves, and their solution."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        solution = hjbsolve.solve(model, **options)
        seconds.append(time.process_time() - began)
    return min(seconds), solution


def on_a_grid(counts: list[int], nodes: int, repeats: int) -> Iterator[tuple[Any, ...]]:
    """For each family and size: the time of an iteration, and the peak memory, for each state."""
    grid = Grid.uniform(-30, 10, nodes)
    for name, family in FAMILIES.items():
        for count in counts:
            tracemalloc.start()
            hjbsolve.solve(model := family(count), grid=grid)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            seconds, solution = timed(model, repeats, grid=grid)
            states = sum(step.nodes for step in solution.history) * count
            yield name, count, seconds, 1e6 * seconds / states, peak / nodes / count


def default_solves(repeats: int, against: Path | None) -> Iterator[tuple[Any, ...]]:
    """63 machines against 15, and against the other copy."""
    plants = {"two speeds": machines, "one speed": lambda n: Model(**plain_machines(n))}
    for speeds, plant in plants.items():
        few, (many, solution) = timed(plant(15), 2 * repeats)[0], timed(plant(63), repeats)
        yield f"63 machines against 15, {speeds}", many, few, many / few, None
    if against is not None:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "plant.toml")).write_text(tomli_w.dumps(plain_machines(63)))
            command = [sys.executable, "-c", _TIME_A_FILE, str(path)]
            paths = {**os.environ, "PYTHONPATH": str(against.resolve())}
            printed = subprocess.check_output(command, cwd=folder, env=paths)
        cost, seconds = map(float, printed.split())
        gap = abs(cost / solution.cost - 1)
        yield f"63 machines against {against.name}, one speed", many, seconds, many / seconds, gap


def main(arguments: list[str] | None = None) -> None:
    """Print the two tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", type=int, nargs="*", default=[32, 512])
    parser.add_argument("--nodes", type=int, default=401)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="another source tree")
    given = parser.parse_args(arguments)
    if given.repeats < 1:
        parser.error("--repeats must be at least 1")
    if given.against is not None and not (given.against / "hjbsolve").is_dir():
        parser.error(f"{given.against} has no folder hjbsolve")
    hjbsolve.solve(FAMILIES["ring"](32))
    hjbsolve.solve(FAMILIES["ring"](32), grid=Grid.uniform(-30, 10, 41))
    columns = [Column("family"), Column("modes"), Column("seconds", "time (s)", ".3g")]
    columns.append(Column("each", "µs for a state and iteration", ".2g"))
    columns.append(Column("bytes", "bytes for a state", ".0f"))
    rows = list(on_a_grid(given.modes, given.nodes, given.repeats))
    print(Table(columns, rows, f"A given grid of {given.nodes:,} nodes"), end="\n\n")
    columns = [Column("work"), Column("seconds", "time (s)", ".3g")]
    columns += [Column("other", "against (s)", ".3g"), Column("ratio", format=".3g")]
    columns.append(Column("gap", "costs differ by", ".1e"))
    print(Table(columns, list(default_solves(given.repeats, given.against)), "Default solves"))


if __name__ == "__main__":
    run_and_exit(main)
