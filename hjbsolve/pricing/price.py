"""`price`: the one entry to the pricing of rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from hjbsolve.base.quantities import Estimate
from hjbsolve.model.definition import Model
from hjbsolve.pricing import line
from hjbsolve.rules.rule import Rule
from hjbsolve.scheme.monitor import Monitor


@dataclass(frozen=True)
class Priced:
    """A rule's figures. ``status`` is that of its ladder of grids, if it needed one."""

    cost: Estimate
    cost_parts: dict[str, Estimate] = field(default_factory=dict)
    measures: dict[str, Estimate] = field(default_factory=dict)
    status: str = "converged"
    notes: tuple[str, ...] = ()


def price(
    model: Model,
    rules: Sequence[Rule],
    tol: float = 1e-6,
    monitor: Monitor | None = None,
    max_nodes: int | None = None,
) -> Priced:
    """Price a `Rule` for each mode. The caps serve the grids of a model with age.

    Raises
    ------
    Runaway
        If the stock drifts away for ever.
    """
    if model.age is not None:
        from hjbsolve.pricing import slabs  # it has kernels of its own

        return Priced(*slabs.figures(model, rules, tol, monitor or Monitor(), max_nodes))
    cost, parts, measures = line.figures(model, rules, tol)
    return Priced(
        cost, parts, line.long_run_measures(model, rules, tol) if model.discount_rate else measures
    )


def shortfall(model: Model, rules: Sequence[Rule]) -> float | None:
    """By how much the rules would fall behind demand, but for a discount or a backlog limit."""
    if model.age is None:
        return line.shortfall(model, rules)
    from hjbsolve.rules.trend import RuleTrends

    drift = RuleTrends(model, rules).trend(0).drift
    return -drift if drift < 0 else None


UNBOUNDED, UNKNOWN = Priced(Estimate(math.inf, 0.0)), Priced(Estimate(math.nan, math.inf))
