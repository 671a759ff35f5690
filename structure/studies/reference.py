"""What a study takes its errors against."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hjbsolve.base.quantities import Step
from hjbsolve.model.definition import Model
from hjbsolve.results.kinds import NotConvergedError
from hjbsolve.results.solution import Solution
from hjbsolve.solver import solve
from structure.shape.extraction import extract
from structure.shape.policy import ModePolicy
from structure.shape.switches import option_switches
from structure.theory.machine import failed_assumption
from structure.theory.optimum import Optimum, analytic_optimum

StepProgress = Callable[[Step], None] | None

# A continuous law needs more samples as well as more nodes for each digit.
_TOL, _TOL_WITH_LAW = 1e-9, 3e-8
_MOST_STATES = 2**21  # nodes times modes


class Threshold(NamedTuple):
    """``thresholds[place]`` of one mode. ``rates`` is None for the hedging level. Otherwise it
    holds the rate below, and that of the threshold before.
    """

    mode: int
    place: int
    rates: tuple[float, float | None] | None
    stock: float
    error: float


class OptionLevel(NamedTuple):
    """Where an option begins or ends. ``place`` counts those levels, and ``rates`` names it."""

    mode: int
    place: int
    rates: str
    stock: float
    error: float


KnownLevel = Threshold | OptionLevel


@dataclass(frozen=True)
class KnownAnswer:
    """The best answer known, with its own error.

    ``source`` is ``"analytic"``, ``"grid"`` for one grid's own optimum, or ``"extrapolation"`` for
    the solver's answer to the continuous problem, which is polished if it can be.
    """

    source: str
    description: str
    cost: float
    cost_error: float
    thresholds: tuple[KnownLevel, ...] = ()

    def __str__(self) -> str:
        return (
            f"Errors are absolute, and taken against {self.description}, whose cost is "
            f"{self.cost:.10g} ± {self.cost_error:.1e}."
        )


def reference_for(model: Model, progress: StepProgress = None) -> KnownAnswer:
    """The analytic optimum of a table that the report covers, and else the solver's best."""
    if failed_assumption(model) is None and not analytic_optimum(model).smooth:
        best = analytic_optimum(model)
        thresholds = tuple(thresholds_of(model, [best]))
        return KnownAnswer(
            "analytic", "the analytic optimum", best.cost, best.cost_error, thresholds
        )
    tol = _TOL_WITH_LAW if any(mode.continuous for mode in model.dynamics) else _TOL
    try:
        most = _MOST_STATES // len(model.dynamics)
        solution = solve(model, tol=tol, max_nodes=most, progress=progress).without_age()
    except NotConvergedError as error:
        solution = error.solution.without_age()  # its error estimate sets the noise floor
        if solution.status not in ("max-nodes", "out-of-memory", "stalled"):
            raise
    best_known = f"the finest extrapolation ({solution.grid.nodes:,} nodes)"
    return KnownAnswer(
        "extrapolation",
        "the polished optimum" if solution.polished else best_known,
        solution.cost,
        solution.cost_error,
        tuple(thresholds_in(solution)),
    )


def thresholds_in(solution: Solution) -> Iterator[KnownLevel]:
    """A solution's `thresholds_of`, and the levels at which its options change."""
    yield from thresholds_of(solution.model, extract(solution).modes)
    for place, level in enumerate(option_switches(solution.option_use, solution.model), start=1):
        mode = solution.mode_index(level.mode)
        yield OptionLevel(mode, place, level.option or level.name, level.stock, level.error)


def thresholds_of(model: Model, policies: Sequence[ModePolicy | Optimum]) -> Iterator[Threshold]:
    """The thresholds that can be found again on another grid.

    Under a continuous law that is only the hedging level, as the other rates are samples.
    """
    for mode, policy in enumerate(policies):
        sides = zip(policy.rates, (None, *policy.rates), strict=False)
        places = zip(sides, policy.thresholds, policy.threshold_errors, strict=True)
        for place, (rates, stock, error) in enumerate(places):
            if place == 0 and policy.hedging_level is not None:
                yield Threshold(mode, place, None, stock, error)
            elif not model.dynamics[mode].continuous:
                yield Threshold(mode, place, rates, stock, error)
