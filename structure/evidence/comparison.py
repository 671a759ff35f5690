"""Set the grid's answer beside the theory's, and give a verdict."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.ties import snapped
from hjbsolve.results.kinds import NotConvergedError
from hjbsolve.results.solution import Solution
from hjbsolve.solver import solve
from structure.evidence.verdicts import (
    THEORY,
    Difference,
    Finding,
    differences,
    findings,
    listed,
    verdict_of,
    without_slivers,
)
from structure.reports.labels import headed
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.shape.extraction import extract
from structure.shape.policy import Policy
from structure.theory.algorithm import algorithm1
from structure.theory.optimum import Optimum, analytic_optimum
from structure.theory.stationary import stationary_law
from structure.theory.switching import SequenceError

_CONDITIONS = {
    "i": "Condition (i) of Theorem 2 holds: every level is above the demand.",
    "ii": "Condition (ii) of Theorem 2 holds: the envelope is straight through the demand.",
    "on-envelope": "Neither condition of Theorem 2 holds, but the demand is on the envelope.",
    "off-envelope": "Neither condition of Theorem 2 holds: the demand is off the envelope.",
}


@dataclass(frozen=True, kw_only=True)
class Comparison(Report):
    """The grid's policy, the analytic optimum, and whether they agree.

    Attributes
    ----------
    verdict
        ``"confirmed"``, ``"contradicted"``, ``"inconclusive"`` or ``"no-feedback-optimum"``.
    reasons
        Why, in words.
    differences
        The cost and each threshold on both sides, with the errors.
    excess_cost
        The exact cost of the extracted policy less the analytic cost, if (42) can price it.
    claimed
        Whether ``analytic`` is the user's claim. Its ``selection`` is still Algorithm 1's own.
    """

    verdict: str
    reasons: tuple[str, ...]
    grid: Policy
    analytic: Optimum
    differences: tuple[Difference, ...]
    excess_cost: float | None
    solution: Solution = field(repr=False, compare=False)
    claimed: bool = False

    @property
    def side(self) -> str:
        """What the grid is compared with."""
        return "your claim" if self.claimed else "theory"

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve compare --json`` prints."""
        return as_plain(
            {
                "verdict": self.verdict,
                "reasons": self.reasons,
                "grid": self.grid.to_dict(),
                "analytic": self.analytic.to_dict(),
                "differences": self.differences,
                "excess_cost": self.excess_cost,
                "claimed": self.claimed,
            }
        )

    def tables(self) -> list[Table]:
        """Both sides in one table, with the verdict as its title."""
        columns = [
            Column("quantity"),
            Column("grid", format=".10g"),
            Column("theory", self.side, ".10g"),
        ]
        columns += [Column("difference", format=".1e"), Column("error", "estimate", ".1e")]
        labels, rows = self.grid.labels, []
        for d in self.differences:
            name = headed(d.quantity, labels.cost if d.quantity == "cost" else labels.stock)
            rows.append((name, d.grid, d.theory, d.grid - d.theory, d.error))
        title = f"{self.grid.model}: {self.verdict}"
        return [Table(columns, as_plain(rows), title, [*self.reasons, *self._remarks()])]

    def _remarks(self) -> Iterator[str]:
        grid, analytic = self.grid, self.analytic
        if (selection := analytic.selection) is not None:
            yield (
                f"Algorithm 1: S' = {{{listed(selection.envelope_levels)}}}, S = "
                f"{{{listed(selection.levels)}}}. {_CONDITIONS[selection.condition]}"
            )
        if self.solution.polished:
            yield self._grid_alone()
        if self.excess_cost is not None:
            whose = "your claim's" if self.claimed else "the theory's"
            yield f"The extracted policy's exact cost, less {whose}: {self.excess_cost:.1e}."
        if grid.curve is None and len(grid.transient) > 1:
            parts = (f"rate {part.rate:g} up to {part.end:.7g}" for part in grid.transient[:-1])
            yield f"Transient, above the hedging level: {', '.join(parts)}, then idle."
        if analytic.chattering is not None and not self.claimed:
            holding = analytic.cost_holding_at_demand
            yield (
                f"The best policy that holds at the demand costs {holding:.10g}, which is "
                f"{100 * (holding / analytic.cost - 1):.3g}% more."
            )
        yield from grid.notes

    def _grid_alone(self) -> str:
        rising = takewhile(lambda rate: rate > self.analytic.demand, self.solution.grid_rates)
        rates, alone = (
            tuple(rising)[::-1],
            f"The grid alone ({self.solution.rungs[0].nodes:,} nodes)",
        )
        if self.grid.curve is not None:
            return f"{alone} found the curve in {len(rates)} steps, and the polish made it smooth."
        if rates == self.grid.rates:
            return f"{alone} found the rates {listed(rates)}, and the polish gave the digits."
        return (
            f"{alone} found the rates {listed(rates)}. The polish found the rest from the Bellman "
            "residual, and --no-polish shows what finer grids find."
        )


def compare(
    model: Model,
    *,
    rates: Sequence[float] | None = None,
    thresholds: Sequence[float] | None = None,
    **options: Any,
) -> Comparison:
    """Solve a model on the grid, and test the theory's optimum against it.

    Parameters
    ----------
    rates, thresholds
        Test this claim in place of Algorithm 1's rates, or of the optimal thresholds.
    options
        Those of `hjbsolve.solve`. A run that does not converge is inconclusive.

    Raises
    ------
    InputError
        If the model breaks one of the report's assumptions.

    Examples
    --------
    >>> import hjbsolve
    >>> model = hjbsolve.load("example3")
    >>> compare(model).verdict, compare(model, thresholds=[0, -1.6]).verdict
    ('confirmed', 'contradicted')
    """
    analytic = _claim(model, rates, thresholds)
    found: list[Finding] = []
    try:
        solution = solve(model, **options).without_age()
    except NotConvergedError as error:
        solution = error.solution.without_age()
        found.append(Finding("inconclusive", str(error)))
    grid = extract(solution)
    sides = grid, analytic
    if solution.extrapolated and not model.dynamics[0].continuous and not found:
        blur = grid.cost_error / grid.cost * model.trend.excursion  # which a pinned level lacks
        sides = without_slivers(grid, analytic, blur), without_slivers(analytic, grid, blur)
    rows = differences(solution, *sides)
    claimed = rates is not None or thresholds is not None
    found = found or list(findings(solution, *sides, rows, "your claim" if claimed else THEORY))
    verdict, reasons = verdict_of(found, sides[0])
    if slivers := sorted({*grid.rates, *analytic.rates} - {*sides[0].rates, *sides[1].rates}):
        reasons += (f"One side also uses {listed(slivers)}, on a stretch within the errors.",)
    return Comparison(
        verdict=verdict,
        reasons=reasons,
        grid=grid,
        analytic=analytic,
        differences=rows,
        excess_cost=_excess_cost(model, grid, analytic),
        solution=solution,
        claimed=claimed,
    )


def _claim(
    model: Model, rates: Sequence[float] | None, thresholds: Sequence[float] | None
) -> Optimum:
    optimum = analytic_optimum(model)
    if rates is not None:
        rates = tuple(snapped(list(map(float, rates)), model.rates or ()).tolist())
        if not rates or not set(rates) <= set(model.rates or ()):
            raise InputError("rates must be one or more of the rates in the model's table.")
        levels = tuple(list(model.rates or ()).index(rate) + 1 for rate in rates)
        selection = dataclasses.replace(algorithm1(model), rates=rates, levels=levels)
        try:
            optimum = analytic_optimum(model, selection=selection)
        except SequenceError:  # no thresholds fit, so the claim is the sequence alone
            unknown = (math.nan,) * len(rates)
            optimum = dataclasses.replace(
                optimum,
                cost=math.nan,
                rates=rates,
                thresholds=unknown,
                threshold_errors=unknown,
            )
        optimum = dataclasses.replace(optimum, selection=algorithm1(model))
    if thresholds is not None:
        law = stationary_law(model, optimum.rates, thresholds, relaxed=True)
        optimum = dataclasses.replace(
            optimum,
            cost=law.cost,
            thresholds=tuple(map(float, thresholds)),
            threshold_errors=(0.0,) * len(thresholds),
            mass_at_hedging_level=law.mass,
        )
    return optimum


def _excess_cost(model: Model, grid: Policy, analytic: Optimum) -> float | None:
    if grid.hedging_level is None or math.isnan(analytic.cost):
        return None
    rates, thresholds = grid.rates, grid.thresholds
    if grid.curve is not None:
        levels, steps = grid.curve.staircase()
        rising = [pair for pair in zip(steps, levels, strict=False) if pair[0] > analytic.demand]
        rates, thresholds = zip(*reversed(rising), strict=True)
    try:
        law = stationary_law(model, rates, thresholds, relaxed=grid.chattering is not None)
    except InputError:  # the grid's policy is not of form (7)
        return None
    return law.cost - analytic.cost
