"""The optimal policy and its cost, without a grid."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Chattering
from hjbsolve.model.definition import Model
from structure.reports.plain import as_plain
from structure.theory.algorithm import Selection, select
from structure.theory.envelope import Level, intercept
from structure.theory.machine import Machine, require_covered
from structure.theory.sampling import FIRST_INTERVALS
from structure.theory.stationary import count_above, law_of
from structure.theory.switching import Switching, hedging_decay, solve_switching


@dataclass(frozen=True)
class Optimum:
    """The best policy. ``rates[k]`` is used just below ``thresholds[k]``.

    Attributes
    ----------
    cost, cost_error
        The least long-run average cost, and a bound on its absolute error. Under chattering it
        is an infimum that no feedback attains.
    threshold_errors
        Bounds on the absolute errors, rounding included.
    cost_holding_at_demand
        The cost of the best policy of form (7). It equals ``cost`` unless the optimum chatters.
    smooth
        Whether a continuous law gives a feedback curve. The rates and thresholds are then a fine
        staircase along it, and each step but the first is only good to its own width.
        ``mass_at_hedging_level`` is then the staircase's: the curve itself may approach the
        hedging level without ever reaching it.
    selection
        What Algorithm 1 gave, or None for a continuous law.
    """

    cost: float
    cost_error: float
    rates: tuple[float, ...]
    thresholds: tuple[float, ...]
    threshold_errors: tuple[float, ...]
    mass_at_hedging_level: float
    chattering: Chattering | None
    cost_holding_at_demand: float
    smooth: bool
    selection: Selection | None
    demand: float

    @property
    def hedging_level(self) -> float:
        """The stock that the policy keeps while the machine is up."""
        return self.thresholds[0]

    @property
    def regime(self) -> Literal["feedback", "chattering"]:
        """How the hedging level is kept."""
        return "feedback" if self.chattering is None else "chattering"

    def rate_at(self, stock: ArrayLike) -> Floats:
        """Policy (7): 0 above the hedging level, the demand at it, the staircase under it."""
        x = np.asarray(stock, dtype=float)
        rates = np.take((0.0, *self.rates), count_above(self.thresholds, x))
        return np.where(x == self.hedging_level, self.demand, rates)

    def to_dict(self) -> dict[str, Any]:
        """The result, ready for JSON. A smooth curve gives only its hedging level."""
        record = {**as_plain(self), "hedging_level": self.hedging_level, "regime": self.regime}
        if self.smooth:
            record.update(
                rates=[self.rates[0]],
                thresholds=[self.hedging_level],
                threshold_errors=[self.threshold_errors[0]],
                mass_at_hedging_level=None,
            )
        return record


def analytic_optimum(model: Model, *, selection: Selection | None = None) -> Optimum:
    """Solve the switching conditions (32) for the rates that Algorithm 1 selects.

    A table is solved to rounding. A continuous law is sampled, and its cost is bracketed between
    that of the samples and that of a table which lies under the law.

    Parameters
    ----------
    selection
        Use these rates in place of Algorithm 1's.

    Raises
    ------
    InputError
        If the report does not cover the model.
    SequenceError
        If ``selection`` has a rate that can hold no interval.

    Examples
    --------
    >>> import hjbsolve
    >>> optimum = analytic_optimum(hjbsolve.load("example2"))
    >>> round(optimum.cost, 2), [round(x, 2) for x in optimum.thresholds]
    (715.15, [691.15, 630.26])
    """
    return optimum_of(require_covered(model), selection)


def optimum_of(machine: Machine, selection: Selection | None = None) -> Optimum:
    """`analytic_optimum` for a machine."""
    if selection is None and machine.sags is None:
        selection = select(machine)
    levels = optimal_levels(machine) if selection is None else machine.levels(selection.rates)
    held = machine.held_failure_rate(relaxed=True)
    best = solve_switching(machine, levels, held)
    smooth = False
    if machine.sags is not None:
        best, smooth = _add_sampling_error(machine, machine.sags, levels, best)

    chattering, holding = None, best
    if machine.chatters:
        slow, fast = machine.envelope.slower[0].rate, machine.envelope.faster[0].rate
        chattering = Chattering((slow, fast), (machine.demand - slow) / (fast - slow))
        holding = solve_switching(machine, levels, machine.held_failure_rate(relaxed=False))
    return Optimum(
        cost=best.cost,
        cost_error=best.cost_error,
        rates=tuple(level.rate for level in levels),
        thresholds=best.thresholds,
        threshold_errors=best.threshold_errors,
        mass_at_hedging_level=law_of(machine, levels, best.thresholds, held).mass,
        chattering=chattering,
        cost_holding_at_demand=holding.cost,
        smooth=smooth,
        selection=selection,
        demand=machine.demand,
    )


def cost_of_keeping(model: Model, pair: tuple[float, float] | None) -> float:
    """The least cost if the hedging level is kept by switching between two rates, or by holding."""
    machine = require_covered(model)
    held = machine.at_demand.failure_rate
    if pair is not None:
        slow, fast = machine.levels(pair)
        held = intercept(slow, fast, machine.demand)
    held = max(held, machine.held_failure_rate(relaxed=True))  # which samples of a law may miss
    return solve_switching(machine, optimal_levels(machine), held).cost


def optimal_levels(machine: Machine) -> list[Level]:
    """The levels of S, for a table or for the samples of a law."""
    return machine.while_output_rises(machine.envelope.faster)


def _add_sampling_error(
    machine: Machine, sags: Floats, levels: list[Level], best: Switching
) -> tuple[Switching, bool]:
    """Widen the errors to cover the law itself, and say whether its feedback is a curve."""
    lowered = dataclasses.replace(machine, failure_rates=machine.failure_rates - sags)
    under = solve_switching(
        lowered, optimal_levels(lowered), lowered.envelope.at_demand.failure_rate
    )
    cost_error = best.cost_error + abs(best.cost - under.cost)
    steps = np.diff([machine.demand, *(level.rate for level in levels)])
    fine = steps <= machine.rates[-1] / FIRST_INTERVALS
    smooth = len(levels) != len(under.thresholds) or (len(levels) > 1 and bool(fine.any()))
    if smooth:
        widths = -np.diff(best.thresholds)
        spread = np.append(0.0, np.maximum(widths, np.append(widths[1:], 0.0)))
        spread[0] = cost_error / machine.holding_cost
        if len(levels) > 1 and fine[:2].all():
            # Z = J / c_p - 1 / (α + β q(d)) feels the first chord's slope. The law's own slope
            # at the demand is nearer to it than a few times the next chord's is.
            rays = machine.held_failure_rate(True), intercept(levels[0], levels[1], machine.demand)
            first, second = (hedging_decay(machine, levels[0], ray) for ray in rays)
            spread[0] += 4 * abs(1 / first - 1 / second)
        else:
            spread[0] += 2 * abs(best.thresholds[0] - under.thresholds[0])
    else:
        spread = 2 * np.abs(np.subtract(best.thresholds, under.thresholds))
    errors = tuple((spread + best.threshold_errors).tolist())
    return dataclasses.replace(best, cost_error=cost_error, threshold_errors=errors), smooth
