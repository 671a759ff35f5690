"""Timings in which both sides take turns, and the rows that report their ratios."""

import argparse
import os
import platform
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

import hjbsolve
from hjbsolve.files.writing import check_writable
from structure.reports.tables import Column, Table
from structure.studies.study import format_of

Run = Callable[[], tuple[float, float]]  # returns seconds and a cost
Row = tuple[str, float | None, float | None, str, str, str, bool | None, str]
Group = Callable[[int], Iterator[Row]]  # takes the number of turns

COLUMNS = (
    Column("work"),
    Column("seconds", "time (s)", ".3g"),
    Column("other_seconds", "against (s)", ".3g"),
    Column("result"),
    Column("range", "over the turns"),
    Column("target"),
    Column("met", "met in every turn"),
    Column("answers"),
)


class Timing(NamedTuple):
    """The median seconds of each turn, and the cost that the run gave."""

    turns: list[float]
    cost: float

    @property
    def seconds(self) -> float:
        """The median of the turns."""
        return statistics.median(self.turns)

    def per(self, units: float) -> "Timing":
        """The seconds for each unit of work."""
        return Timing([seconds / units for seconds in self.turns], self.cost)


def solving(model: hjbsolve.Model, **options: Any) -> Run:
    """A timed call of `hjbsolve.solve`, which includes its own set-up, already compiled."""

    def run() -> tuple[float, float]:
        began = time.perf_counter()
        cost = hjbsolve.solve(model, **options).cost
        return time.perf_counter() - began, cost

    run()
    return run


def in_turns(runs: list[Run], repeats: int) -> list[Timing]:
    """Let the runs take turns. A short run repeats within its turn, for about a second."""
    turns: list[list[float]] = [[] for _ in runs]
    costs = [0.0] * len(runs)
    for _ in range(repeats):
        for number, run in enumerate(runs):
            began, times = time.perf_counter(), []
            while time.perf_counter() - began < 1:
                seconds, costs[number] = run()
                times.append(seconds)
            turns[number].append(statistics.median(times))
    return [Timing(*pair) for pair in zip(turns, costs, strict=True)]


def peak_bytes(model: hjbsolve.Model, **options: Any) -> int:
    """The most memory that one solve holds."""
    tracemalloc.start()
    hjbsolve.solve(model, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def faster(work: str, ours: Timing, theirs: Timing, target: float, answers: str) -> Row:
    """The row of a speed-up."""
    ratio, least, _, spread = _ratios(theirs, ours)
    result = f"{ratio:.1f}× faster", spread, f"{target}×", least >= target
    return work, ours.seconds, theirs.seconds, *result, answers


def slower(work: str, ours: Timing, base: Timing, target: float) -> Row:
    """The row of a growth in time."""
    ratio, _, most, spread = _ratios(ours, base)
    result = f"{ratio:.1f}× as long", spread, f"at most {target}×", most <= target
    return work, ours.seconds, base.seconds, *result, ""


def at_most(work: str, figure: float, unit: str, target: float) -> Row:
    """The row of a figure that is no ratio of times."""
    return work, None, None, f"{figure:.3g} {unit}", "", f"at most {target}", figure <= target, ""


def agreement(ours: float, theirs: float, allowed: float) -> str:
    """Say whether two costs agree to the tolerance that both sides were given."""
    gap = abs(theirs / ours - 1)
    return f"{'agree' if gap <= allowed else 'DIFFER'}, {gap:.0e} apart"


def describe_machine(peers: Iterable[str] = ("pymdptoolbox", "mdpsolver", "quantecon")) -> str:
    """The hardware, and the versions that were timed."""
    processor, cpuinfo = platform.processor(), Path("/proc/cpuinfo")
    if cpuinfo.exists():
        names = [line for line in cpuinfo.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].partition(": ")[2] if names else processor
    versions = []
    for package in ("numba", "numpy", "scipy", *peers):
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    software = ", ".join([f"Python {platform.python_version()}", *versions])
    return f"{processor}, {os.cpu_count()} cores. {software}."


def measure_groups(groups: Mapping[str, Group], repeats: int = 3) -> Table:
    """Run some groups. One whose peer is missing is skipped."""
    rows: list[Row] = []
    for name, group in groups.items():
        print(f"Timing: {name}", file=sys.stderr)
        try:
            rows += group(repeats)
        except ModuleNotFoundError as error:
            print(
                f'Skipped, as {error.name} is missing: pip install ".[benchmark]"', file=sys.stderr
            )
    return Table(COLUMNS, rows, notes=describe_machine())


def run_groups(description: str | None, groups: Mapping[str, Group]) -> None:
    """Run the groups that the command line chooses, and print their table."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    parser.add_argument("--repeats", type=int, default=3, help="turns of each side (default 3)")
    parser.add_argument("--out", type=Path, help="also write the table: .md, .csv, .tex or .json")
    arguments = parser.parse_args()
    if arguments.out:
        format_of(arguments.out)
        check_writable(arguments.out)
    chosen = {name: groups[name] for name in arguments.only}
    print(table := measure_groups(chosen, max(arguments.repeats, 1)))
    if arguments.out:
        table.save(arguments.out)


def _ratios(upper: Timing, lower: Timing) -> tuple[float, float, float, str]:
    ratios = [a / b for a, b in zip(upper.turns, lower.turns, strict=True)]
    least, most = min(ratios), max(ratios)
    return upper.seconds / lower.seconds, least, most, f"{least:.1f} to {most:.1f}"
