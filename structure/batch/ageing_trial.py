"""Does the error estimate with age cover the distance to a solve at a tenth of the tolerance?"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np

from hjbsolve.base.quantities import Estimate
from hjbsolve.base.tolerance import AGE_TOL
from hjbsolve.model.definition import Model
from hjbsolve.results.ageing.solution import AgeingSolution
from hjbsolve.results.solution import NotConvergedError
from hjbsolve.scheme.grid import MAX_NODES
from hjbsolve.solver import solve
from structure.batch.ageing_plants import random_ageing_plant
from structure.batch.trials import save_model
from structure.reports.tables import Column, Table

_FIGURES = ("measures", "thresholds")


@dataclass(frozen=True)
class AgeingTrial:
    """A `Trial`. A plant is ``undecided`` if either solve stops short of its tolerance.

    The closer solve may use all the memory that is free.
    """

    seed: int
    tol: float = AGE_TOL

    columns: ClassVar[Mapping[str, type]] = {
        "outcome": str, "cost": float, "cost_error": float, "closer_cost": float,
        "closer_error": float, "measures": int, "measures_covered": int, "thresholds": int,
        "thresholds_covered": int, "seconds": float, "closer_seconds": float, "reason": str,
    }  # fmt: skip
    outcome_column: ClassVar[str] = "outcome"
    passing: ClassVar[tuple[str, ...]] = ("covered",)

    @property
    def settings(self) -> dict[str, Any]:
        """All that the rows depend on."""
        return {"trial": "ageing", **vars(self)}

    def __call__(self, index: int) -> dict[str, Any]:
        """A plant's row."""
        try:
            model = Model(**random_ageing_plant(self.seed, index))
            usual, seconds = _timed(model, self.tol)
            closer, closer_seconds = _timed(model, self.tol / 10, max_nodes=MAX_NODES)
        except Exception as error:
            return {"outcome": "failed", "reason": f"{type(error).__name__}: {error}"}
        outcome, reason = "covered", None
        if (distance := abs(usual.cost - closer.cost)) > usual.cost_error:
            outcome, reason = "missed", f"The distance is {distance / usual.cost_error:.2g} errors."
        if {usual.status, closer.status} != {"converged"}:
            outcome, reason = "undecided", f"The solves ended {usual.status} and {closer.status}."
        row = {"outcome": outcome, "reason": reason, "cost": usual.cost, "seconds": seconds}
        row |= {"cost_error": usual.cost_error, "closer_seconds": closer_seconds}
        row |= {"closer_cost": closer.cost, "closer_error": closer.cost_error}
        for name, read in zip(_FIGURES, (_measures, _thresholds), strict=True):
            ours, theirs = read(usual), read(closer)
            hits = [
                abs(v - theirs[k].value) <= e + 1e-9 for k, (v, e) in ours.items() if k in theirs
            ]
            row |= {name: len(hits), f"{name}_covered": sum(hits)}
        return row

    def describe(self, index: int) -> dict[str, Any]:
        """Nothing of a row is known without a solve."""
        return {}

    def save(self, row: dict[str, Any], folder: Path) -> Iterator[str]:
        """Write the plant's model file."""
        path = folder / f"ageing-{self.seed}-{row['point']}.toml"
        yield save_model(path, random_ageing_plant(self.seed, row["point"]), row["reason"])


def summary(rows: Sequence[Mapping[str, Any]]) -> Table:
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


def _timed(model: Model, tol: float, max_nodes: int | None = None) -> tuple[AgeingSolution, float]:
    began = time.process_time()
    try:
        solution = solve(model, tol=tol, max_nodes=max_nodes)
    except NotConvergedError as error:
        solution = error.solution
    return cast(AgeingSolution, solution), time.process_time() - began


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
