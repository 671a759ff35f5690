"""The family ``stock-and-age``, whose optimum no formula gives, but two bounds enclose."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from structure.advice.evaluation import PlainRuleEvaluation, evaluate
from validation.ageing_plants import sharp_ageing_plant
from validation.family import Row
from validation.renewal import ACCURACY, Optimum, renewal_optimum
from validation.truth import Figure, SolveAgainstTruth, Truth


@dataclass(frozen=True, kw_only=True)
class StockAndAge(SolveAgainstTruth):
    """Plants with stock and age, between the cost of maintenance alone and that of a plain rule."""

    name, sharp_truth = "stock-and-age", "with a rule priced to the tolerance"

    def keys(self, index: int) -> Keys:
        return sharp_ageing_plant(self.seed, index)

    def truth(self, index: int, keys: Keys) -> Truth:
        model, alone = Model(**keys), maintenance_alone(keys)
        options: dict[str, Any] = {"tol": self.tol, "max_seconds": self.max_seconds}
        found = cast(PlainRuleEvaluation, evaluate(model, **options))
        rules = [found, *(
            evaluate(model, thresholds=[found.hedging_level], service_age=start, **options)
            for start, _ in alone.calls[-1:]
        )]  # fmt: skip
        prices = [rule.cost + rule.cost_error for rule in rules if rule.measured]
        priced = any(rule.status == "converged" for rule in rules)
        doubt = None if priced else f"The best plain rule ends {found.status}."
        return Truth(alone.cost * (1 - ACCURACY), min(prices, default=math.inf), doubt)

    def command(self, file_name: str, row: Row) -> str:
        return f"hjbsolve evaluate {file_name} --tol {self.tol!r}"

    def figures(self, rows: Sequence[Row]) -> Iterator[Figure]:
        """Only a bound that comes close to the optimum can show a small error."""
        yield from super().figures(rows)
        for side in ("lower", "upper"):
            known = [row for row in rows if None not in (row[side], row["cost"])]
            close = sum(math.isclose(r[side], r["cost"], rel_tol=10 * self.tol) for r in known)
            yield f"with the {side} bound within ten tolerances", close


def maintenance_alone(keys: Keys) -> Optimum:
    """The optimum if stock, backlog and lost sales were free, or else 0, which is a bound too.

    It is known where production has no effect on failures.
    """
    if keys["age"]["grows_with"] != "time" or "age_factor" in keys["transitions"][0]:
        return Optimum(0.0, ())
    kept = {key: keys[key] for key in ("demand", "age", "modes", "transitions")}
    services = [own for own in keys.get("decisions", ()) if own["name"] == "service"]
    free = {"max_backlog": 0, "decisions": services, "discount_rate": keys.get("discount_rate", 0)}
    return renewal_optimum(kept | free)
