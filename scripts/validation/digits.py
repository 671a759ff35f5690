"""The family ``digits``: the report's five examples, and then the machines of ``confirm``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import hjbsolve
import structure
from hjbsolve.model.plain_data import Keys, to_table
from structure.batch.machines import random_machine
from structure.reports.tables import Column, Table
from validation.family import Family, Row
from validation.precise import least_held_failure_rate, refine
from validation.restated import LEAST_MASS, mass_near

TOL, THRESHOLD_TOL = 1e-12, 1e-8
EXAMPLES = 5
_COLUMNS = {
    "outcome": str, "cost_miss": float, "cost_estimate": float, "threshold_miss": float,
    "thresholds": int, "reason": str,
}  # fmt: skip


def misses(model: hjbsolve.Model) -> dict[str, Any]:
    """One table's row. A threshold's miss is relative to its size plus one repair's loss."""
    solution, optimum = (
        hjbsolve.solve(model, tol=TOL).without_age(),
        structure.analytic_optimum(model),
    )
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


@dataclass(frozen=True, kw_only=True)
class Digits(Family):
    """Solve tables at the tightest tol, and compare with the analytic optimum in 80 digits."""

    name, fixed_plants = "digits", EXAMPLES
    columns: ClassVar[Mapping[str, type]] = _COLUMNS
    passing = ("agrees",)

    def keys(self, index: int) -> Keys:
        if index < EXAMPLES:
            return to_table(hjbsolve.load(f"example{index + 1}"))
        return random_machine(self.seed, index - EXAMPLES)[0]

    def measure(self, index: int, row: Row) -> None:
        row |= misses(hjbsolve.Model(**self.keys(index)))

    def file_name(self, index: int) -> str:
        if index < EXAMPLES:
            return f"example{index + 1}.toml"
        return f"seed{self.seed}-machine{index - EXAMPLES}.toml"

    def command(self, file_name: str, row: Row) -> str:
        return f"hjbsolve compare {file_name} --tol {TOL!r}"

    def tables(self, rows: Sequence[Row]) -> list[Table]:
        return [_summary(rows, self.seed)]


def _summary(rows: Sequence[dict[str, Any]], seed: int) -> Table:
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
