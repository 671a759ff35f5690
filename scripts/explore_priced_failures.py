"""Put a price on each failure of random machines, and see whether the report's structure survives.

The report charges nothing for a failure but its downtime. For each machine, this asks whether the
optimal feedback still uses only levels of the convex envelope, whether it still steps down as the
stock rises, and whether the levels below the hedging level are still those of Algorithm 1, which
never sees the price.
"""

import itertools
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any, ClassVar

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from trial_options import trial_parser

import hjbsolve
from hjbsolve.base import checks
from structure.batch.draws import log_uniform
from structure.batch.machines import random_machine, tied_machine
from structure.batch.trials import run_trial, save_model
from structure.cli import output
from structure.reports.tables import Column, Table
from structure.shape.extraction import extract
from structure.shape.policy import Policy
from structure.theory.algorithm import algorithm1

OUTCOMES = ("same levels", "other levels", "steps up", "off the envelope", "undecided", "failed")
# What the failures of the unpriced optimum would cost, against all its other costs.
WEIGHTS = (1e-2, 1e3)
_BANDS = ("below 1", "1 to 30", "above 30")


def outcome(plain: hjbsolve.Model, policy: Policy) -> tuple[str, str]:
    """How a policy differs from the structure that the report finds for the ``plain`` machine."""
    selection, levels = algorithm1(plain), plain.rates or ()
    allowed = {0.0, policy.holding_rate, *(levels[k - 1] for k in selection.envelope_levels)}
    rates = [piece.rate or 0.0 for piece in policy.pieces()]
    reason = f"From low stock up it uses {rates}. Algorithm 1 picks {selection.rates[::-1]}."
    if not allowed.issuperset(rates):
        return "off the envelope", reason
    if any(higher > lower for lower, higher in itertools.pairwise(rates)):
        return "steps up", reason
    return ("same levels", "") if policy.rates == selection.rates else ("other levels", reason)


@dataclass(frozen=True)
class PricedTrial:
    """Three machines in four are those of ``confirm``, and the fourth has round numbers."""

    seed: int
    columns: ClassVar[Mapping[str, type]] = {
        "weight": float, "outcome": str, "levels": int, "excess": float, "reason": str,
    }  # fmt: skip
    outcome_column: ClassVar[str] = "outcome"
    passing: ClassVar[tuple[str, ...]] = OUTCOMES[:1]

    @property
    def settings(self) -> dict[str, Any]:
        """All that the rows depend on."""
        return {"job": "priced failures", "seed": self.seed}

    def describe(self, index: int) -> dict[str, Any]:
        """The part of a row that is known without a solve."""
        return {"weight": log_uniform(Random(f"price:{self.seed}:{index}"), *WEIGHTS)}

    def machine(self, index: int) -> tuple[dict[str, Any], float, float]:
        """A machine's keys, the price of a failure, and what the unpriced optimum then costs."""
        rounds, place = divmod(index, 4)
        keys = (
            tied_machine(self.seed, 2 * rounds)
            if place == 3
            else random_machine(self.seed, index - rounds)
        )
        best = hjbsolve.solve(hjbsolve.Model(**keys[0]))
        failures = best.measures["failures_per_time"].value
        price = float(f"{self.describe(index)['weight'] * best.cost / failures:.3g}")
        return keys[0], price, best.cost + price * failures

    def __call__(self, index: int) -> dict[str, Any]:
        row = self.describe(index)
        try:
            keys, price, unaware = self.machine(index)
            plain = hjbsolve.Model(**keys)
            solution = hjbsolve.solve(plain.replace(failure_cost=price))
        except hjbsolve.NotConvergedError as error:
            return {**row, "outcome": "undecided", "reason": str(error)}
        except Exception as error:  # a fault on one machine is a finding, not the end of the run
            return {**row, "outcome": "failed", "reason": f"{type(error).__name__}: {error}"}
        policy = extract(solution)
        row["outcome"], row["reason"] = outcome(plain, policy)
        if row["outcome"] == "other levels" and not solution.settled:
            row["outcome"] = "undecided"
        return {**row, "levels": len(policy.rates), "excess": unaware / solution.cost - 1}

    def save(self, row: dict[str, Any], folder: Path) -> Iterator[str]:
        """Write the priced machine."""
        keys, price, _ = self.machine(row["point"])
        path = folder / f"seed{self.seed}-priced{row['point']}.toml"
        yield save_model(
            path, {**keys, "failure_cost": price}, f"{row['outcome']}: {row['reason']}"
        )


def summary(rows: Sequence[Mapping[str, Any]], seed: int) -> Table:
    """The outcomes by the weight of the price, and the most that is lost by ignoring it."""
    lines = []
    for band in (*_BANDS, "all"):
        own = [r for r in rows if band in ("all", _BANDS[(r["weight"] > 1) + (r["weight"] > 30)])]
        counts = Counter(row["outcome"] for row in own)
        several = sum((row["levels"] or 0) > 1 for row in own)
        loss = max((row["excess"] or 0.0 for row in own), default=None)
        lines.append((band, len(own), several, *(counts[name] for name in OUTCOMES), loss))
    columns = [*map(Column, ("weight of the price", "machines", "with several levels", *OUTCOMES))]
    columns.append(Column("greatest loss from ignoring the price", format=".1%"))
    notes = [f"Machine {row['point']}: {row['reason']}" for row in rows if row["reason"]]
    return Table(columns, lines, f"A price on each failure, seed {seed}", notes)


def main(arguments: list[str] | None = None) -> int:
    """Print the outcomes, and return the exit code. A counterexample is a finding, and no fault."""
    parser = trial_parser(__doc__, "--machines", 1000)
    options = vars(parser.parse_args(arguments))
    trial = PricedTrial(checks.whole("seed", options.pop("seed"), 0))
    count = checks.whole("machines", options.pop("machines"), 1)
    with output.progress("Solving") as update:
        rows, _ = run_trial(trial, count, **options, progress=update)
    print(summary(rows, trial.seed))
    undecided = any(row["outcome"] in OUTCOMES[-2:] for row in rows)
    return output.ExitCode.UNDECIDED if undecided else 0


if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
