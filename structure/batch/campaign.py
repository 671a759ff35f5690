"""Solve random plants as drawn and as restated, and keep every one whose answers disagree."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from random import Random
from typing import Any, ClassVar

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.quantities import Estimate, Switch
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.results.solution import NotConvergedError, Solution
from hjbsolve.solver import check_options, solve
from structure.batch.plants import random_plant
from structure.batch.restatements import RESTATEMENTS, Restatement, as_drawn
from structure.batch.trials import run_trial, save_model
from structure.reports.tables import Column, Table
from structure.shape.extraction import distinct_switches

OUTCOMES = ("agrees", "disagrees", "not-converged", "failed")
# A threshold carries mass if the plant spends this share of its time near it, in its mode.
LEAST_MASS = 1e-6
_NEAR = 0.02  # in excursions
_SAME_RATE = 1e-9
_COLUMNS = {
    "numbers": str, "modes": int, "outcome": str, "cost": float, "cost_error": float,
    "thresholds": int, "unpolished": int, "seconds": float, "form": str, "reason": str,
}  # fmt: skip


@dataclass(frozen=True)
class Campaign:
    """A row for each plant, and the files of those that did not agree."""

    seed: int
    rows: tuple[dict[str, Any], ...] = field(repr=False)
    saved: tuple[str, ...]

    def table(self) -> Table:
        """The outcomes by the kind of numbers. A plant is unpolished if any of its forms is."""
        lines = []
        for kind in (*sorted({row["numbers"] for row in self.rows}), "all"):
            rows = [row for row in self.rows if kind in (row["numbers"], "all")]
            counts = Counter(row["outcome"] for row in rows)
            thresholds = sum(row["thresholds"] or 0 for row in rows)
            unpolished = sum(bool(row["unpolished"]) for row in rows)
            outcomes = (counts[name] for name in OUTCOMES)
            lines.append((kind, len(rows), *outcomes, unpolished, thresholds))
        names = ("numbers", "plants", *OUTCOMES, "unpolished", "thresholds compared")
        notes = [
            f"Plant {row['point']} ({row['form']}): {row['reason']}"
            for row in self.rows
            if row["outcome"] != "agrees"
        ]
        return Table([Column(name) for name in names], lines, f"Seed {self.seed}", notes)


def campaign(
    plants: int,
    *,
    seed: int = 0,
    decisions: bool = False,
    polish: bool = True,
    tol: float = 1e-6,
    save_to: StrPath = "failures",
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Campaign:
    """Run the first ``plants`` of a series. The last five arguments are those of `confirm`.

    With ``decisions``, each plant has keys of cost, scrap, machines, phases or decisions.
    """
    check_options(tol=tol)
    trial = Trial(checks.whole("seed", seed, 0), float(tol), bool(decisions), bool(polish))
    count = checks.whole("plants", plants, 1)
    rows, saved = run_trial(
        trial, count, save_to, out=out, workers=workers, scheduler=scheduler, progress=progress
    )
    return Campaign(seed, rows, saved)


@dataclass(frozen=True)
class Answer:
    """A solution in the units of the plant as drawn, with each switch in the mode it came from."""

    cost: Estimate
    switches: list[list[Switch]]
    carrying: list[Switch]
    smooth_modes: set[int]

    @classmethod
    def of(cls, solution: Solution, form: Restatement) -> "Answer":
        """Convert the solution of a restatement."""
        switches: list[list[Switch]] = []
        carrying = []
        for mode, origin in enumerate(form.origins):
            switches.append([])
            for switch in distinct_switches(solution, mode):
                converted = replace(
                    switch,
                    mode=origin,
                    stock=switch.stock / form.stock,
                    error=switch.error / form.stock,
                    rate_below=switch.rate_below / form.rate,
                    rate_above=switch.rate_above / form.rate,
                )
                switches[-1].append(converted)
                if mass_near(solution, mode, switch.stock) > LEAST_MASS:
                    carrying.append(converted)
        modes = zip(form.origins, solution.model.dynamics, strict=True)
        cost = Estimate(solution.cost / form.cost, solution.cost_error / form.cost)
        return cls(cost, switches, carrying, {origin for origin, m in modes if m.continuous})


def disagreements(drawn: Answer, restated: Answer, origins: Sequence[int]) -> Iterator[str]:
    """Every way in which two answers differ by more than their error estimates."""
    miss, error = (
        abs(drawn.cost.value - restated.cost.value),
        drawn.cost.error + restated.cost.error,
    )
    if not miss <= error:
        yield f"The costs differ by {miss:.1e}, and their errors sum to {error:.1e}."
    pairs = [(switch, drawn.switches[switch.mode]) for switch in restated.carrying]
    pairs += [
        (switch, others)
        for switch in drawn.carrying
        for origin, others in zip(origins, restated.switches, strict=True)
        if origin == switch.mode
    ]
    for switch, others in pairs:
        smooth = switch.mode in drawn.smooth_modes
        if not any(_match(switch, other, smooth) for other in others):
            nearest = min(others, key=lambda o: abs(o.stock - switch.stock), default=None)
            found = "there is none" if nearest is None else f"the nearest is {_shown(nearest)}"
            yield f"In mode {switch.mode} one answer has {_shown(switch)}. In the other, {found}."


@dataclass(frozen=True)
class Trial:
    """The task of one campaign: a row for each plant."""

    seed: int
    tol: float
    decisions: bool = False
    polish: bool = True
    columns: ClassVar[Mapping[str, type]] = _COLUMNS
    outcome_column: ClassVar[str] = "outcome"
    passing: ClassVar[tuple[str, ...]] = ("agrees",)

    @property
    def settings(self) -> dict[str, Any]:
        """All that the rows depend on."""
        return {"job": "campaign", **vars(self)}

    def __call__(self, index: int) -> dict[str, Any]:
        began, (keys, numbers) = time.process_time(), random_plant(self.seed, index, self.decisions)
        row: dict[str, Any] = {"numbers": numbers, "modes": len(as_drawn(keys).origins)}
        row |= {"outcome": "agrees", "thresholds": 0, "unpolished": 0}
        answers: list[Answer] = []
        for name in ("as drawn", *RESTATEMENTS):
            try:
                form = self.form(index, name)
                solution = solve(Model(**form.keys), tol=self.tol, polish=self.polish)
                answers.append(Answer.of(solution, form))
            except NotConvergedError as error:
                row |= {"outcome": "not-converged", "form": name, "reason": str(error)}
                break
            except Exception as error:  # a fault on one plant is a finding, not the end of the run
                reason = f"{type(error).__name__}: {error}"
                row |= {"outcome": "failed", "form": name, "reason": reason}
                break
            row["unpolished"] += not solution.polished
            row["thresholds"] += len(answers[-1].carrying)
            if reason := next(disagreements(answers[0], answers[-1], form.origins), ""):
                row |= {"outcome": "disagrees", "form": name, "reason": reason}
                break
        if answers:
            row["cost"], row["cost_error"] = answers[0].cost
        return {**row, "seconds": round(time.process_time() - began, 2)}

    def form(self, index: int, name: str) -> Restatement:
        """A plant as drawn, or one of its restatements."""
        keys = random_plant(self.seed, index, self.decisions)[0]
        if name not in RESTATEMENTS:
            return as_drawn(keys)
        return RESTATEMENTS[name](Random(f"{name}:{self.seed}:{index}"), keys)

    def describe(self, index: int) -> dict[str, Any]:
        """The part of a row that is known without a solve."""
        return {"numbers": random_plant(self.seed, index, self.decisions)[1], "form": "as drawn"}

    def save(self, row: dict[str, Any], folder: Path) -> Iterator[str]:
        """Write the plant as drawn, and the restatement on which it failed."""
        for name in dict.fromkeys(["as drawn", row["form"]]):
            path = folder / f"seed{self.seed}-plant{row['point']}-{name.replace(' ', '-')}.toml"
            comment = f"{row['outcome']}: {row['reason']}\nhjbsolve solve {path.name}"
            keys = self.form(row["point"], name).keys
            options = f"--tol {self.tol!r}{' --no-polish' * (not self.polish)}"
            yield save_model(path, keys, f"{comment} {options}")


def mass_near(solution: Solution, mode: int, stock: float) -> float:
    """The share of time that a mode spends close to a stock level."""
    reach, x = _NEAR * solution.model.trend.excursion, solution.grid.x
    start, stop = np.searchsorted(x, [stock - reach, stock + reach])
    return float(solution.stationary[mode, start:stop].sum())


def _match(one: Switch, other: Switch, smooth: bool) -> bool:
    """Whether two switches are one. A piece too narrow for one grid may split it in the other."""
    sides = (one.rate_below, other.rate_below), (one.rate_above, other.rate_above)
    alike = smooth or any(math.isclose(*pair, rel_tol=_SAME_RATE) for pair in sides)
    error = one.error + other.error + 8 * math.ulp(one.stock)  # a change of units rounds a limit
    return alike and abs(one.stock - other.stock) <= error < math.inf


def _shown(switch: Switch) -> str:
    rates = f"from {switch.rate_below:g} to {switch.rate_above:g}"
    return f"the {switch.kind} {rates} at {switch.stock:.9g} ± {switch.error:.1e}"
