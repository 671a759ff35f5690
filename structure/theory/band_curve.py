"""The cost of a hysteresis band against the switches that it takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hjbsolve.base import checks
from hjbsolve.model.definition import Model
from structure.reports.labels import Labels, headed, percent
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.theory.hysteresis import Hysteresis, hysteresis
from structure.theory.machine import require_covered
from structure.theory.optimum import optimum_of

_MOST_WIDTHS = 1000
_DECADES = range(-2, 1)


@dataclass(frozen=True, kw_only=True)
class HysteresisCurve(Report):
    """Bands of several widths, narrowest first, between the two costs that they compete with.

    Attributes
    ----------
    relaxed_cost
        The least cost of any policy. Under chattering, narrow bands tend to it.
    cost_holding_at_demand
        The cost of the best policy that holds at the demand, and so needs no band.
    """

    model: str
    regime: str
    relaxed_cost: float
    cost_holding_at_demand: float
    bands: tuple[Hysteresis, ...]
    labels: Labels = field(default_factory=Labels)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve hysteresis --json`` prints."""
        return as_plain({key: value for key, value in vars(self).items() if key != "labels"})

    def table(self) -> Table:
        """A row for each band. ``excess`` is its cost's share above the relaxed optimum."""
        labels = self.labels
        columns = [Column("width", headed("width", labels.stock)), Column("low"), Column("high")]
        columns += [Column("slow", headed("slow", labels.rate)), Column("fast")]
        columns.append(Column("switch_frequency", f"switches / {labels.time or 'time'}"))
        columns.append(Column("cost", labels.heading("cost"), ".8g"))
        columns.append(Column("excess", format=".4%"))
        rows = [
            (b.width, b.low, b.high, *b.rates, b.switch_frequency, b.cost, self._excess(b.cost))
            for b in self.bands
        ]
        holding = self.cost_holding_at_demand
        note = f"Holding at the demand is optimal, at {holding:.10g}: no band does better."
        if self.regime == "chattering":
            note = (
                f"The relaxed optimum is {self.relaxed_cost:.10g}. Holding at the demand costs "
                f"{holding:.10g}, an excess of {percent(self._excess(holding))}."
            )
        return Table(columns, rows, f"{self.model}: hysteresis bands", note)

    def _excess(self, cost: float) -> float:
        return cost / self.relaxed_cost - 1

    def tables(self) -> list[Table]:
        """What the command prints."""
        return [self.table()]


def hysteresis_curve(
    model: Model, widths: Sequence[float] | None = None, *, rates: Sequence[float] | None = None
) -> HysteresisCurve:
    """Price hysteresis bands of several widths exactly, each centred on the hedging level.

    Parameters
    ----------
    widths
        The default is round numbers over three decades, up to a few times the demand that arrives
        in one repair.
    rates
        The slow and the fast rate, as in `hysteresis`.

    Raises
    ------
    InputError
        If the widths or the rates cannot be used, or the report does not cover the model.

    Examples
    --------
    >>> import hjbsolve
    >>> curve = hysteresis_curve(hjbsolve.load("concave-table"), [0.1, 1])
    >>> curve.relaxed_cost < curve.bands[0].cost < curve.bands[1].cost
    True
    """
    machine = require_covered(model)
    if widths is None:
        power = round(math.log10(machine.demand / machine.repair_rate))
        widths = [float(f"{digit}e{power + shift}") for shift in _DECADES for digit in (1, 2, 5)]
    given = checks.sequence("widths", widths, _MOST_WIDTHS)
    distinct = {checks.positive(f"widths[{index}]", width) for index, width in enumerate(given)}
    optimum = optimum_of(machine)
    return HysteresisCurve(
        model=model.name,
        regime=optimum.regime,
        relaxed_cost=optimum.cost,
        cost_holding_at_demand=optimum.cost_holding_at_demand,
        bands=tuple(hysteresis(model, width, rates=rates) for width in sorted(distinct)),
        labels=Labels.of(model),
    )
