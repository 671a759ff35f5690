"""The rules by which a comparison is confirmed, contradicted or left open."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from hjbsolve.model.ties import TIE
from hjbsolve.results.solution import Solution
from structure.shape.policy import Policy
from structure.theory.optimum import Optimum, cost_of_keeping

# An error estimate is no bound, so a near miss contradicts nothing.
_CLEAR_MISS = 3
# The two sides may settle a tie differently, which can move a figure by this share.
_WITHIN_TIES = 50 * TIE
# A threshold is too rough to confirm if its error is this share of its size.
_TOO_ROUGH = 0.01
# A smooth feedback must match to this share of the top rate, after a like shift in stock.
_CURVE_SLACK = 0.01
_BEYOND_DOUBLE_PRECISION = 1e8  # in excursions

THEORY = "the theory"

Side = TypeVar("Side", Policy, Optimum)


@dataclass(frozen=True)
class Difference:
    """One quantity on both sides. ``error`` is the sum of their estimates."""

    quantity: str
    grid: float
    theory: float
    error: float


class Finding(NamedTuple):
    """A reason not to confirm, and the verdict that it calls for."""

    verdict: str
    reason: str


def without_slivers(side: Side, other: Policy | Optimum, least_error: float) -> Side:
    """Drop each rate that the other side lacks, if its stretch is no wider than the errors."""
    pieces = list(zip(side.rates, side.thresholds, side.threshold_errors, strict=True))
    for index in range(len(pieces) - 2, -1, -1):
        (rate, top, top_error), (next_rate, bottom, bottom_error) = pieces[index : index + 2]
        places = zip(other.thresholds, other.threshold_errors, strict=True)
        _, their_error = min(places, key=lambda place: abs(place[0] - top), default=(0.0, 0.0))
        errors = top_error + bottom_error + max(their_error, least_error)
        if rate not in other.rates and top - bottom <= errors:
            pieces[index : index + 2] = [(next_rate, top, top_error + top - bottom)]
    if len(pieces) == len(side.rates):
        return side
    rates, thresholds, widened = zip(*pieces, strict=True)
    return replace(side, rates=rates, thresholds=thresholds, threshold_errors=widened)


def differences(solution: Solution, grid: Policy, theory: Optimum) -> tuple[Difference, ...]:
    """The cost, and each threshold that has the same rates beside it on both sides."""
    rows = [Difference("cost", grid.cost, theory.cost, grid.cost_error + theory.cost_error)]
    if grid.hedging_level is not None:
        ours, theirs = _by_sides(grid), _by_sides(theory)
        if _compared_as_curves(solution, grid, theory):
            ours = {"hedging level": ours["hedging level"]}
        for name, (stock, error) in ours.items():
            if name in theirs:
                rows.append(Difference(name, stock, theirs[name][0], error + theirs[name][1]))
    return tuple(row for row in rows if not math.isnan(row.theory))


def findings(
    solution: Solution,
    grid: Policy,
    theory: Optimum,
    rows: Sequence[Difference],
    name: str = THEORY,
) -> Iterator[Finding]:
    """Every way in which the two sides fail to agree. ``name`` is what to call the second."""
    if not solution.extrapolated:
        yield Finding(
            "inconclusive",
            "On a given grid the discretisation error is not known. Leave the grid to the solver.",
        )
        return
    if grid.hedging_level is None:
        verdict = "contradicted" if solution.settled else "inconclusive"
        yield Finding(verdict, "The grid's policy has no hedging level.")
        return
    yield from _check_regime(solution, grid, theory, name)
    if _compared_as_curves(solution, grid, theory):
        yield from _check_curve(solution, grid, theory)
    elif grid.rates != theory.rates:
        yield _check_sequence(solution, grid, theory, name)
    elif not solution.settled:
        yield Finding("inconclusive", "The grid's control has not settled within its domain.")
    for row in rows:
        miss = abs(row.grid - row.theory)
        size = abs(row.grid) + (0 if row.quantity == "cost" else solution.model.trend.excursion)
        if miss > row.error:
            clear = miss > _CLEAR_MISS * row.error and miss > _WITHIN_TIES * size
            yield Finding(
                "contradicted" if clear else "inconclusive",
                f"The {row.quantity} differs by {miss:.1e}, and its error is {row.error:.1e}.",
            )
        elif row.error > _TOO_ROUGH * size:
            yield Finding("inconclusive", f"The {row.quantity} is too rough to tell. Tighten tol.")


def verdict_of(found: Sequence[Finding], grid: Policy) -> tuple[str, tuple[str, ...]]:
    """The gravest verdict among the findings, with its reasons."""
    for verdict in ("contradicted", "inconclusive"):
        if reasons := tuple(finding.reason for finding in found if finding.verdict == verdict):
            return verdict, reasons
    shape = "follow the same curve" if grid.curve else f"use the rates {listed(grid.rates)}"
    agreement = f"Both sides {shape}, and every difference is within its estimate."
    return "confirmed" if grid.chattering is None else "no-feedback-optimum", (agreement,)


def _by_sides(policy: Policy | Optimum) -> dict[str, tuple[float, float]]:
    steps = zip(policy.rates[1:], policy.rates, strict=False)
    names = ["hedging level", *(f"switch {fast:.10g} to {slow:.10g}" for fast, slow in steps)]
    places = zip(policy.thresholds, policy.threshold_errors, strict=True)
    return dict(zip(names, places, strict=True))


def _compared_as_curves(solution: Solution, grid: Policy, theory: Optimum) -> bool:
    """The two sides sample a continuous law differently, so their rates need not be the same."""
    return solution.model.dynamics[0].continuous and (theory.smooth or grid.rates != theory.rates)


def _check_regime(
    solution: Solution, grid: Policy, theory: Optimum, name: str
) -> Iterator[Finding]:
    ours, theirs = (s.chattering.rates if s.chattering else None for s in (grid, theory))
    slack = _CURVE_SLACK * (solution.model.max_rate or 0.0)
    if ours == theirs or (ours and theirs and np.allclose(ours, theirs, rtol=0, atol=slack)):
        return
    grid_cost, theory_cost = (cost_of_keeping(solution.model, way) for way in (ours, theirs))
    miss, error = abs(grid_cost - theory_cost), grid.cost_error + theory.cost_error
    if ours and theirs and miss <= error:  # two pairs that cost the same
        return
    ways = [f"switches between {listed(pair)}" if pair else "holds" for pair in (ours, theirs)]
    yield Finding(
        "contradicted" if miss > _CLEAR_MISS * error else "inconclusive",
        f"At the hedging level the grid {ways[0]}, but {name} {ways[1]}.",
    )


def _check_sequence(solution: Solution, grid: Policy, theory: Optimum, name: str) -> Finding:
    """Other rates contradict the theory, unless each one that differs is too hard to see."""
    x, excursion = solution.grid.x, solution.model.trend.excursion
    reach = solution.trusted_from if not solution.settled else -_BEYOND_DOUBLE_PRECISION * excursion

    def is_plain_to_see(policy: Policy | Optimum, index: int) -> bool:
        top, bottom = (*policy.thresholds, -math.inf)[index : index + 2]
        cell = min(max(int(np.searchsorted(x, top)), 1), x.size - 1)
        blur = 2 * (x[cell] - x[cell - 1]) + sum(policy.threshold_errors[index : index + 2])
        return not (top - bottom <= blur or top < reach)

    shared = [
        [rate for rate in a.rates if rate in b.rates] for a, b in ((grid, theory), (theory, grid))
    ]
    clear = shared[0] != shared[1] or any(
        is_plain_to_see(one, index)
        for one, other in ((grid, theory), (theory, grid))
        for index, rate in enumerate(one.rates)
        if rate not in other.rates
    )
    reason = f"The grid uses the rates {listed(grid.rates)}, and {name} {listed(theory.rates)}."
    if clear:
        return Finding("contradicted", reason)
    return Finding("inconclusive", f"{reason} Those that differ are too narrow or too deep to see.")


def _check_curve(solution: Solution, grid: Policy, theory: Optimum) -> Iterator[Finding]:
    x, model = solution.grid.x, solution.model
    inside = (x >= solution.trusted_from) & (x < grid.thresholds[0])
    stock, rate = x[inside], solution.feedback[0, inside]
    shift = _CURVE_SLACK * (grid.thresholds[0] - stock + model.trend.excursion)
    miss = np.maximum(rate - theory.rate_at(stock - shift), theory.rate_at(stock + shift) - rate)
    slack = _CURVE_SLACK * (model.max_rate or 0.0)
    if miss.max() > slack:
        yield Finding(
            "contradicted" if miss.max() > _CLEAR_MISS * slack else "inconclusive",
            f"The feedback curves differ by {miss.max():.2g} at x = {stock[miss.argmax()]:.6g}.",
        )


def listed(numbers: Sequence[float]) -> str:
    """Numbers for a sentence, with the middle of a long list left out."""
    words = [f"{number:g}" for number in numbers]
    return ", ".join(words if len(words) <= 12 else [*words[:6], "...", *words[-3:]])
