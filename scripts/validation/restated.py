"""The family ``restated``: one plant, written in five ways, must have one answer."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from typing import Any, ClassVar

import numpy as np

from hjbsolve.base.quantities import Estimate, Switch
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from hjbsolve.results.kinds import NotConvergedError
from hjbsolve.results.line_rules import distinct_switches
from hjbsolve.results.solution import Solution
from hjbsolve.solver import solve
from structure.batch.trials import save_model
from structure.reports.tables import Column, Table
from validation.family import Family, Row, option
from validation.plants import random_plant
from validation.restatements import RESTATEMENTS, Restatement, as_drawn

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
            for switch in distinct_switches(solution.switches, mode):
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


@dataclass(frozen=True, kw_only=True)
class Restated(Family):
    """Solve random plants of every class, as drawn and as restated, and compare the answers."""

    tol: float = option(1e-6, "of the solves")
    decisions: bool = option(False, "draw costs and decisions too")
    polish: bool = option(True, "test the grids")

    name = "restated"
    columns: ClassVar[Mapping[str, type]] = _COLUMNS
    passing = ("agrees",)

    @property
    def settings(self) -> dict[str, Any]:
        return {"job": "campaign", **vars(self)}

    def keys(self, index: int) -> Keys:
        return random_plant(self.seed, index, self.decisions)[0]

    def describe(self, index: int) -> Row:
        return {"numbers": random_plant(self.seed, index, self.decisions)[1], "form": "as drawn"}

    def measure(self, index: int, row: Row) -> None:
        began = time.process_time()
        keys, row["numbers"] = random_plant(self.seed, index, self.decisions)
        row["modes"] = len(as_drawn(keys).origins)
        try:
            self.compare(self.forms(index, keys), row)
        finally:
            row["seconds"] = round(time.process_time() - began, 2)

    def forms(self, index: int, keys: Keys) -> Iterator[tuple[str, Restatement]]:
        """The plant as drawn, and then each restatement."""
        yield "as drawn", as_drawn(keys)
        for name, restate in RESTATEMENTS.items():
            yield name, restate(Random(f"{name}:{self.seed}:{index}"), keys)

    def compare(self, forms: Iterable[tuple[str, Restatement]], row: Row) -> None:
        """Solve each form until one fails or differs from the first. The row names that one."""
        row |= {"thresholds": 0, "unpolished": 0}
        answers: list[Answer] = []
        for name, form in forms:
            row["form"] = name
            try:
                solution = solve(Model(**form.keys), tol=self.tol, polish=self.polish).without_age()
            except NotConvergedError as error:
                row |= {"outcome": "not-converged", "reason": str(error)}
                return
            answers.append(Answer.of(solution, form))
            row["cost"], row["cost_error"] = answers[0].cost
            row["unpolished"] += not solution.polished
            row["thresholds"] += len(answers[-1].carrying)
            if reason := next(disagreements(answers[0], answers[-1], form.origins), ""):
                row |= {"outcome": "disagrees", "reason": reason}
                return
        row |= {"outcome": "agrees", "form": None}

    def save(self, row: Row, folder: Path) -> Iterator[str]:
        """Write the plant as drawn, and the restatement on which it failed."""
        for name, form in self.forms(row["point"], self.keys(row["point"])):
            if name in ("as drawn", row["form"]):
                path = folder / f"seed{self.seed}-plant{row['point']}-{name.replace(' ', '-')}.toml"
                comment = f"{row['outcome']}: {row['reason']}\nhjbsolve solve {path.name}"
                options = f"--tol {self.tol!r}{' --no-polish' * (not self.polish)}"
                yield save_model(path, form.keys, f"{comment} {options}")
            if name == row["form"]:
                break

    def tables(self, rows: Sequence[Row]) -> list[Table]:
        """The outcomes by the kind of numbers. A plant is unpolished if any of its forms is."""
        lines = []
        for kind in (*sorted({row["numbers"] for row in rows}), "all"):
            own = [row for row in rows if kind in (row["numbers"], "all")]
            counts = Counter(row["outcome"] for row in own)
            thresholds = sum(row["thresholds"] or 0 for row in own)
            unpolished = sum(bool(row["unpolished"]) for row in own)
            outcomes = (counts[name] for name in OUTCOMES)
            lines.append((kind, len(own), *outcomes, unpolished, thresholds))
        names = ("numbers", "plants", *OUTCOMES, "unpolished", "thresholds compared")
        notes = [
            f"Plant {row['point']} ({row['form']}): {row['reason']}"
            for row in rows
            if row["outcome"] != "agrees"
        ]
        return [Table([Column(name) for name in names], lines, f"Seed {self.seed}", notes)]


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
