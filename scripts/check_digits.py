"""Solve tables at the tightest tolerance, and compare with the analytic optimum in 80 digits.

It takes the report's five examples, and then the machines of ``hjbsolve confirm``. It needs mpmath.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from precise import least_held_failure_rate, refine
from trial_options import trial_parser

import hjbsolve
import structure
from structure.batch.campaign import LEAST_MASS, mass_near
from structure.batch.machines import random_machine
from structure.batch.trials import run_trial, save_model
from structure.cli import output
from structure.reports.tables import Column, Table

TOL, THRESHOLD_TOL = 1e-12, 1e-8
EXAMPLES = 5
_COLUMNS = {
    "outcome": str, "cost_miss": float, "cost_estimate": float, "threshold_miss": float,
    "thresholds": int, "reason": str,
}  # fmt: skip


def misses(model: hjbsolve.Model) -> dict[str, Any]:
    """One table's row. A threshold's miss is relative to its size plus one repair's loss."""
    solution, optimum = hjbsolve.solve(model, tol=TOL), structure.analytic_optimum(model)
    policy, held = structure.extract(solution), least_held_failure_rate(model)
    cost, levels = refine(model, optimum.rates, optimum.thresholds, held)
    miss, reasons = float(abs(solution.cost - cost)), []
    if miss > min(TOL * cost, solution.cost_error):
        reasons.append(
            f"The cost is {miss:.1e} off, with an estimate of {solution.cost_error:.1e}."
        )
    ours = zip(policy.thresholds, policy.threshold_errors, strict=True)
    found, shares = dict(zip(policy.rates, ours, strict=True)), []
    for rate, level in zip(optimum.rates, levels, strict=True):
        if mass_near(solution, 0, float(level)) > LEAST_MASS:
            stock, error = found.get(rate, (float("inf"), 0.0))
            shares.append(float(abs(stock - level) / (abs(level) + model.trend.excursion)))
            if shares[-1] > THRESHOLD_TOL or abs(stock - level) > error:
                reasons.append(f"Rate {rate:g} ends at {stock!r} ± {error:.1e}, not at {level}.")
    return {
        "outcome": "differs" if reasons else "agrees",
        "cost_miss": float(miss / cost),
        "cost_estimate": float(solution.cost_error / cost),
        "threshold_miss": max(shares, default=0.0),
        "thresholds": len(shares),
        "reason": " ".join(reasons),
    }


@dataclass(frozen=True)
class Trial:
    """The task of one run: a row for each example, and then for each random table."""

    seed: int
    columns: ClassVar[Mapping[str, type]] = _COLUMNS
    outcome_column: ClassVar[str] = "outcome"
    passing: ClassVar[tuple[str, ...]] = ("agrees",)

    @property
    def settings(self) -> dict[str, Any]:
        """All that the rows depend on."""
        return {"job": "digits", "seed": self.seed}

    def __call__(self, index: int) -> dict[str, Any]:
        try:
            return misses(self._model(index))
        except Exception as error:  # a fault on one table is a finding, not the end of the run
            return {"outcome": "failed", "reason": f"{type(error).__name__}: {error}"}

    def describe(self, index: int) -> dict[str, Any]:
        """Nothing is known without a solve."""
        return {}

    def save(self, row: dict[str, Any], folder: Path) -> Iterator[str]:
        """Write a random table's model file. An example has its own."""
        if (index := row["point"] - EXAMPLES) >= 0:
            path = folder / f"seed{self.seed}-machine{index}.toml"
            yield save_model(path, random_machine(self.seed, index)[0], row["reason"])

    def _model(self, index: int) -> hjbsolve.Model:
        if index < EXAMPLES:
            return hjbsolve.load(f"example{index + 1}")
        return hjbsolve.Model(**random_machine(self.seed, index - EXAMPLES)[0])


def summary(rows: Sequence[dict[str, Any]], seed: int) -> Table:
    """The worst relative misses, of the examples and of the random tables."""
    worst, lines = ("cost_miss", "cost_estimate", "threshold_miss"), []
    for name, own in (("examples", rows[:EXAMPLES]), ("random", rows[EXAMPLES:])):
        agreeing = sum(row["outcome"] == "agrees" for row in own)
        compared = sum(row["thresholds"] or 0 for row in own)
        figures = (max(row[key] or 0.0 for row in own) for key in worst)
        lines.append((name, len(own), agreeing, compared, *figures))
    columns = [Column(name) for name in ("tables", "count", "agree", "thresholds compared")]
    columns += [Column(f"worst_{key}", format=".1e") for key in worst]
    notes = [f"Row {row['point']}: {row['reason']}" for row in rows if row["reason"]]
    return Table(columns, lines, f"Relative misses at tol {TOL:g}, seed {seed}", notes)


def main(arguments: list[str] | None = None) -> int:
    """Print the worst misses, and return the exit code."""
    parser = trial_parser(__doc__, "--tables", 100)
    options = vars(parser.parse_args(arguments))
    seed, count = options.pop("seed"), EXAMPLES + max(options.pop("tables"), 1)
    with output.progress("Solving") as update:
        rows, _ = run_trial(Trial(seed), count, **options, progress=update)
    print(summary(rows, seed))
    return output.ExitCode.UNDECIDED if any(row["reason"] for row in rows) else 0


if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
