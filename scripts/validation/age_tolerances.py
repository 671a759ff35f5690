"""The family ``age-tolerances``, which alone tests the errors of measures and regions with age."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from hjbsolve.base.quantities import Estimate
from hjbsolve.base.tolerance import AGE_TOL
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from hjbsolve.results.solution_with_age import AgeingSolution
from hjbsolve.scheme.grid import MAX_NODES
from structure.reports.tables import Column, Table
from validation.ageing_plants import random_ageing_plant
from validation.attempts import solved
from validation.family import Family, Row, option

_FIGURES = ("measures", "thresholds")


@dataclass(frozen=True, kw_only=True)
class AgeTolerances(Family):
    """Solve plants with age at tol and at a tenth of it, and test the first estimates.

    A plant is ``undecided`` if either solve stops short. The closer one may use all free memory.
    """

    tol: float = option(AGE_TOL, "of the first solve")

    name, usual_count = "age-tolerances", 200
    columns: ClassVar[Mapping[str, type]] = {
        "outcome": str, "cost": float, "cost_error": float, "closer_cost": float,
        "closer_error": float, "measures": int, "measures_covered": int, "thresholds": int,
        "thresholds_covered": int, "seconds": float, "closer_seconds": float, "reason": str,
    }  # fmt: skip
    passing = ("covered",)

    @property
    def settings(self) -> dict[str, Any]:
        return {"trial": "ageing", **vars(self)}

    def keys(self, index: int) -> Keys:
        return random_ageing_plant(self.seed, index)

    def measure(self, index: int, row: Row) -> None:
        model = Model(**self.keys(index))
        usual, seconds = solved(model, tol=self.tol)
        closer, closer_seconds = solved(model, tol=self.tol / 10, max_nodes=MAX_NODES)
        outcome, reason = "covered", None
        if (distance := abs(usual.cost - closer.cost)) > usual.cost_error:
            outcome, reason = "missed", f"The distance is {distance / usual.cost_error:.2g} errors."
        if {usual.status, closer.status} != {"converged"}:
            outcome, reason = "undecided", f"The solves ended {usual.status} and {closer.status}."
        row |= {"outcome": outcome, "reason": reason, "cost": usual.cost, "seconds": seconds}
        row |= {"cost_error": usual.cost_error, "closer_seconds": closer_seconds}
        row |= {"closer_cost": closer.cost, "closer_error": closer.cost_error}
        for name, read in zip(_FIGURES, (_measures, _thresholds), strict=True):
            ours, theirs = (read(cast(AgeingSolution, one)) for one in (usual, closer))
            hits = [
                abs(v - theirs[k].value) <= e + 1e-9 for k, (v, e) in ours.items() if k in theirs
            ]
            row |= {name: len(hits), f"{name}_covered": sum(hits)}

    def file_name(self, index: int) -> str:
        return f"ageing-{self.seed}-{index}.toml"

    def tables(self, rows: Sequence[Row]) -> list[Table]:
        return [_summary(rows)]


def _summary(rows: Sequence[Mapping[str, Any]]) -> Table:
    """How many estimates covered, by what margin, and in what time."""
    lines: list[tuple[str, float]] = [("plants", len(rows))]
    for outcome in ("covered", "missed", "undecided", "failed"):
        lines.append((outcome, sum(row["outcome"] == outcome for row in rows)))
    if decided := [row for row in rows if row["outcome"] in ("covered", "missed")]:
        ratios = [abs(r["cost"] - r["closer_cost"]) / (r["cost_error"] or 1.0) for r in decided]
        seconds = [row["seconds"] for row in decided]
        for name, values in (("distance over estimate", ratios), ("CPU seconds a solve", seconds)):
            lines += [(f"{name}, median", float(np.median(values))), (f"{name}, most", max(values))]
        for name in _FIGURES:
            lines.append((f"{name} compared", sum(row[name] for row in decided)))
            lines.append((f"{name} covered", sum(row[f"{name}_covered"] for row in decided)))
    return Table([Column("figure"), Column("value", format=".5g")], lines, "Random ageing plants")


def _measures(solution: AgeingSolution) -> dict[Any, Estimate]:
    errors = solution.cost_part_errors
    return solution.measures | {
        k: Estimate(v, errors[k]) for k, v in solution.cost_parts.items() if v
    }


def _thresholds(solution: AgeingSolution) -> dict[Any, Estimate]:
    """Every end that has an error, by its place in a region."""
    return {
        (region.mode, region.kind, region.rate, region.option, age, len(ranges), place, side): end
        for region in solution.regions
        for age, ranges in zip(region.ages, region.stock_ranges, strict=True)
        for place, part in enumerate(ranges)
        for side, end in enumerate(
            (Estimate(part.start, part.start_error), Estimate(part.end, part.end_error))
        )
        if math.isfinite(end.value + end.error)
    }
