"""`verify`: every claim of the proof, on the grid and in closed form, for one model."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.results.solution import Solution
from hjbsolve.solver import solve
from structure.evidence.claims import GridClaims
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.theory.check import ClaimCheck
from structure.theory.machine import require_covered
from structure.theory.value import ValueFunction, value_function
from structure.theory.verification import TOLERANCE, verify_thresholds

_MOST_JOINTS = 200


@dataclass(frozen=True)
class Slope:
    """V_x(x, 1) at a switch or at zero stock, as in (71), (75), (79) and (83).

    ``below`` and ``above`` are in closed form. ``grid`` is the solver's, or None outside its
    trusted part. Without the polish, it is the finest grid's slope in the cell just below.
    """

    stock: float
    rate_below: float
    rate_above: float
    below: float
    above: float
    grid: float | None


@dataclass(frozen=True, kw_only=True)
class Verification(Report):
    """A checklist of the proof's claims.

    Attributes
    ----------
    grid_checks, policy_checks
        The claims on the grid solution, and the Verification Theorem on the threshold policy.
    undecided
        The claims that the grid is too narrow or too coarse to test.
    cost, thresholds, rates
        The policy that was tested, and its exact cost. A smooth curve gives its hedging level.
    relaxed
        Whether that policy keeps its hedging level by chattering.
    value
        Its value function, in closed form.
    """

    grid_checks: tuple[ClaimCheck, ...]
    policy_checks: tuple[ClaimCheck, ...]
    undecided: tuple[str, ...]
    slopes: tuple[Slope, ...]
    cost: float
    thresholds: tuple[float, ...]
    rates: tuple[float, ...]
    relaxed: bool
    notes: tuple[str, ...]
    value: ValueFunction = field(repr=False, compare=False)
    solution: Solution = field(repr=False, compare=False)

    @property
    def checks(self) -> tuple[ClaimCheck, ...]:
        """Every check that was made, each name led by ``grid:`` or ``policy:``."""
        groups = {"grid": self.grid_checks, "policy": self.policy_checks}
        return tuple(
            dataclasses.replace(check, name=f"{side}: {check.name}")
            for side, checks in groups.items()
            for check in checks
        )

    @property
    def verdict(self) -> Literal["passed", "failed", "inconclusive"]:
        """``"inconclusive"`` if no check failed but some could not be made."""
        if not all(check.passed for check in self.checks):
            return "failed"
        return "inconclusive" if self.undecided else "passed"

    @property
    def passed(self) -> bool:
        """Whether every claim was tested, and held."""
        return self.verdict == "passed"

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve verify --json`` prints."""
        keys = "verdict passed checks undecided slopes cost thresholds rates relaxed notes"
        record = {key: getattr(self, key) for key in keys.split()}
        return as_plain({"model": self.solution.model.name, **record})

    def tables(self) -> list[Table]:
        """The two checklists, and the slopes under the verdict."""
        columns = [Column("claim"), Column("result"), Column("margin", format=".1e")]
        columns += [Column("where", "at x", ".5g"), Column("finding")]

        def rows(checks: Sequence[ClaimCheck]) -> list[Any]:
            results = ("FAILED", "passed")
            return as_plain(
                [(c.name, results[c.passed], c.margin, c.where, c.detail) for c in checks]
            )

        untested = [(name, "not tested", None, None, "") for name in self.undecided]
        slope_columns = [Column("stock", "x", ".8g"), Column("rate_below"), Column("rate_above")]
        slope_columns += [Column(side, f"V_x {side}", ".8g") for side in ("below", "above")]
        slope_columns.append(Column("grid", "solver", ".8g"))
        summary = f"{self.solution.model.name}: {self.verdict}. "
        summary += (
            f"{sum(check.passed for check in self.checks)} of {len(self.checks)} checks hold."
        )
        return [
            Table(columns, rows(self.grid_checks) + untested, "The proof's claims, on the grid"),
            Table(
                columns,
                rows(self.policy_checks),
                f"The Verification Theorem, on a policy of cost {self.cost:.10g}",
            ),
            Table(slope_columns, list(map(vars, self.slopes)), "Slopes", [*self.notes, summary]),
        ]


def verify(
    model: Model,
    *,
    thresholds: Sequence[float] | None = None,
    rates: Sequence[float] | None = None,
    relaxed: bool = True,
    solution: Solution | None = None,
    **options: Any,
) -> Verification:
    """Test each claim of the proof of Theorem 2, and whether a threshold policy is optimal.

    Parameters
    ----------
    thresholds, rates
        The policy to test: ``rates[k]`` just below ``thresholds[k]``. The defaults are the
        analytic optimum and the rates of Algorithm 1.
    relaxed
        Where chattering keeps the hedging level more cheaply, let the policy chatter. If False it
        holds at the demand, and so fails.
    solution
        The grid solution to test. By default the model is solved.
    options
        Those of `hjbsolve.solve`.

    Raises
    ------
    InputError
        If the report does not cover the model, or the policy is malformed.

    Examples
    --------
    >>> import hjbsolve
    >>> model = hjbsolve.load("example3")
    >>> verify(model).passed, verify(model, thresholds=[0, -1.6]).passed
    (True, False)
    """
    machine = require_covered(model)
    value = value_function(model, thresholds, rates=rates, relaxed=relaxed)
    if solution is None:
        solution = solve(model, **options).without_age()
    elif solution.model != model or solution.status != "converged":
        raise InputError("solution must be a converged solution of this model: solve it again.")
    claims = GridClaims(machine, solution).checks()
    undecided = tuple(name for name, check in claims.items() if check is None)
    policy_checks = verify_thresholds(model, thresholds, rates=rates, relaxed=relaxed)

    notes = []
    if machine.chatters:
        slow, fast = machine.envelope.slower[0].rate, machine.envelope.faster[0].rate
        how = "chatters so: it is the relaxed one" if relaxed else "holds at the demand instead"
        notes.append(
            f"No feedback is optimal: the hedging level is best kept by switching ever faster "
            f"between the rates {slow:g} and {fast:g}. The policy that was tested {how}."
        )
    if thresholds is not None and not all(check.passed for check in policy_checks):
        notes.append(f"The relative tolerance is {TOLERANCE:g}, so rounded thresholds fail too.")
    if undecided:
        notes.append(
            "The grid is too narrow or too coarse to test every claim: widen or refine it."
        )
    slopes = _slopes(value, solution)
    steps = [s for s in slopes if s.stock <= value.hedging_level and s.rate_below != s.rate_above]
    return Verification(
        grid_checks=tuple(filter(None, claims.values())),
        policy_checks=policy_checks,
        undecided=undecided,
        slopes=slopes,
        cost=value.cost,
        thresholds=tuple(step.stock for step in steps),
        rates=tuple(step.rate_below for step in steps),
        relaxed=relaxed and machine.chatters,
        notes=(*notes, *solution.notes),
        value=value,
        solution=solution,
    )


def _slopes(value: ValueFunction, solution: Solution) -> tuple[Slope, ...]:
    joints = value.joints[::-1]
    if value.machine.sags is not None and len(joints) > _MOST_JOINTS:  # the steps of a curve
        joints = tuple(joint for joint in joints if joint.stock in (value.hedging_level, 0))
    return tuple(
        Slope(
            *joint[:3],
            joint.slope_below + 0.0,  # turns -0.0 into 0.0
            joint.slope_above + 0.0,
            grid=_slope_below(solution, joint.stock),
        )
        for joint in joints
    )


def _slope_below(solution: Solution, stock: float) -> float | None:
    x = solution.grid.x
    if not solution.trusted_from < stock <= x[-1]:
        return None
    if solution.profile is not None:
        return float(solution.profile.slope_at(np.array([stock]))[0, 0])
    return float(solution.slopes[0, np.searchsorted(x, stock) - 1])
