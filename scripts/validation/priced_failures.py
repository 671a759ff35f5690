"""The family ``priced-failures``: does the report's structure survive a price on each failure?

The report charges nothing for a failure but its downtime. For each machine, this asks whether the
optimal feedback still uses only levels of the convex envelope, whether it still steps down as the
stock rises, and whether the levels below the hedging level are still those of Algorithm 1, which
never sees the price.
"""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, ClassVar

import hjbsolve
from structure.batch.machines import random_machine, tied_machine
from structure.batch.random_numbers import Keys, log_uniform
from structure.cli.exits import ExitCode
from structure.reports.tables import Column, Table
from structure.shape.extraction import extract
from structure.shape.policy import Policy
from structure.theory.algorithm import algorithm1
from validation.family import Family, Row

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


@dataclass(frozen=True, kw_only=True)
class PricedFailures(Family):
    """Put a price on each failure of random machines, and see whether their levels change.

    Three machines in four are those of ``confirm``, and the fourth has round numbers.
    """

    name, usual_count = "priced-failures", 1000
    columns: ClassVar[Mapping[str, type]] = {
        "weight": float, "outcome": str, "levels": int, "excess": float, "reason": str,
    }  # fmt: skip
    passing = OUTCOMES[:1]

    @property
    def settings(self) -> dict[str, Any]:
        return {"job": "priced failures", "seed": self.seed}

    def describe(self, index: int) -> dict[str, Any]:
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

    def keys(self, index: int) -> Keys:
        keys, price, _ = self.machine(index)
        return {**keys, "failure_cost": price}

    def measure(self, index: int, row: Row) -> None:
        row |= self.describe(index)
        try:
            keys, price, unaware = self.machine(index)
            plain = hjbsolve.Model(**keys)
            solution = hjbsolve.solve(plain.replace(failure_cost=price)).without_age()
        except hjbsolve.NotConvergedError as error:
            row |= {"outcome": "undecided", "reason": str(error)}
            return
        policy = extract(solution)
        row["outcome"], row["reason"] = outcome(plain, policy)
        if row["outcome"] == "other levels" and not solution.settled:
            row["outcome"] = "undecided"
        row |= {"levels": len(policy.rates), "excess": unaware / solution.cost - 1}

    def file_name(self, index: int) -> str:
        return f"seed{self.seed}-priced{index}.toml"

    def tables(self, rows: Sequence[Row]) -> list[Table]:
        return [_summary(rows, self.seed)]

    def exit_code(self, rows: Sequence[Row]) -> ExitCode:
        """A counterexample is a finding, and no fault."""
        undecided = any(row["outcome"] in OUTCOMES[-2:] for row in rows)
        return ExitCode.UNDECIDED if undecided else ExitCode.ANSWERED


def _summary(rows: Sequence[Mapping[str, Any]], seed: int) -> Table:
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
