"""Timings in which both sides take turns, and the rows that report their ratios."""

import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import hjbsolve
from structure.reports.tables import Column

Run = Callable[[], tuple[float, float]]  # returns seconds and a cost
Row = tuple[str, float | None, float | None, str, str, str, bool | None, str]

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


def _ratios(upper: Timing, lower: Timing) -> tuple[float, float, float, str]:
    ratios = [a / b for a, b in zip(upper.turns, lower.turns, strict=True)]
    least, most = min(ratios), max(ratios)
    return upper.seconds / lower.seconds, least, most, f"{least:.1f} to {most:.1f}"
