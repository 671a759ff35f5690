"""`Policy`: the shape of a feedback, and its tables."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

from hjbsolve.base.quantities import Chattering, ErrorBudget, Estimate
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table


@dataclass(frozen=True)
class Stretch:
    """An interval between two switches.

    ``rate`` is None if it follows a curve there, and ``end`` is None if it lies at infinity.
    """

    rate: float | None
    start: float
    end: float | None
    end_error: float | None


@dataclass(frozen=True)
class Curve:
    """Samples of a feedback that varies smoothly, from the finest grid.

    ``stock_error`` is twice the distance from that grid's hedging level to the extrapolated one.
    """

    stock: tuple[float, ...]
    rate: tuple[float, ...]
    stock_error: float

    def varies_on(self, start: float, end: float | None) -> bool:
        """Whether the rate takes more values on an interval than those at its two ends."""
        samples = zip(self.stock, self.rate, strict=True)
        return len({rate for x, rate in samples if start < x and (end is None or x < end)}) > 3

    def staircase(self) -> tuple[list[float], list[float]]:
        """Rising stock levels, and the rates on the pieces below, between and above them."""
        return list(self.stock[1:-1]), [(a + b) / 2 for a, b in itertools.pairwise(self.rate)]


@dataclass(frozen=True, kw_only=True)
class ModePolicy:
    """The feedback in one mode. ``rates[k]`` is used just below ``thresholds[k]``.

    Attributes
    ----------
    thresholds, threshold_errors
        Falling stock levels, from the hedging level down, and their absolute errors. An error that
        is not estimated is infinite.
    hedging_level
        The level at which the stock stands still for longest. If it is None, the mode has no
        standstill, and ``thresholds`` lists every switch.
    regime, chattering
        ``"chattering"`` if switching between two rates keeps the hedging level more cheaply than
        holding at the demand. The cost is then an infimum that no feedback attains.
    hold_interval
        The interval above the hedging level on which the stock is also kept still, if there is one.
    transient, mass_above
        The stretches above ``thresholds[0]``, and the share of time spent on them. That is zero
        unless another mode, or the start of a discounted run, puts the stock there.
    curve
        The feedback, if it varies smoothly. Its switches are then only the hedging level and any
        leaps, and each rate is the limit at its switch.
    monotone
        Whether the rate never rises with the stock.
    """

    mode: str
    rates: tuple[float, ...]
    thresholds: tuple[float, ...]
    threshold_errors: tuple[float, ...]
    hedging_level: float | None
    just_in_time: bool
    regime: str
    chattering: Chattering | None
    mass_at_hedging_level: float | None
    mass_error: float | None
    slope_at_hedging_level: float | None
    slope_error: float | None
    hold_interval: tuple[float, float | None] | None
    transient: tuple[Stretch, ...]
    mass_above: float
    curve: Curve | None
    monotone: bool

    def table(self, lowest_stock: float = -math.inf) -> Table:
        """The feedback as rows, from high stock down to ``lowest_stock``."""
        label = "" if self.mass_above > 0 or self.hedging_level is None else "transient"
        rows = []
        for part in reversed(self.transient):
            rows.append((part.start, part.end, part.end_error, _shown(part.rate), label))
        if self.hedging_level is not None:
            how = "chattering" if self.chattering else "hedging level"
            level = self.hedging_level
            rows.append((level, level, self.threshold_errors[0], self._keeping(), how))
        ends = zip(self.thresholds, self.threshold_errors, self.rates, strict=True)
        starts = *self.thresholds[1:], lowest_stock
        for (end, error, rate), start in zip(ends, starts, strict=False):
            curved = self.curve is not None and self.curve.varies_on(start, end)
            if end > lowest_stock:
                rows.append((start, end, error, _shown(None if curved else rate), ""))
        columns = [Column("from", format=".8g"), Column("to", format=".8g")]
        columns += [Column("error", format=".1e"), Column("rate"), Column("remark")]
        return Table(columns, as_plain(rows), title=f"Feedback in mode '{self.mode}'")

    def _keeping(self) -> str:
        return "demand" if self.chattering is None else "{:g} / {:g}".format(*self.chattering.rates)


@dataclass(frozen=True, kw_only=True)
class Policy(ModePolicy, Report):
    """A solution in brief: its cost, the first mode's feedback, and that of all ``modes``."""

    model: str
    status: str
    method: str
    tol: float
    cost: float
    cost_error: float
    errors: ErrorBudget
    extrapolated: bool
    nodes: int
    domain: tuple[float, float]
    lowest_stock: float
    measures: dict[str, Estimate]
    modes: tuple[ModePolicy, ...]
    notes: tuple[str, ...]
    model_keys: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve solve --json`` prints. An error that is not estimated becomes None."""
        measures = {name: estimate._asdict() for name, estimate in self.measures.items()}
        return as_plain({**vars(self), "measures": measures})

    def tables(self) -> list[Table]:
        """The cost, the feedback of each mode that produces, and the service measures."""
        columns = [
            Column("quantity"),
            Column("value", format=".10g"),
            Column("error", format=".1e"),
        ]
        grid = f"{self.nodes:,} nodes on [{self.domain[0]:.6g}, {self.domain[1]:.6g}]"
        title = f"{self.model}: {self.status}, {grid}"
        tables = [
            Table(columns, [("cost", self.cost, as_plain(self.cost_error))], title, self.notes)
        ]
        producing = [mode for mode in self.modes if mode.thresholds or mode.transient[0].rate != 0]
        tables += [mode.table(self.lowest_stock) for mode in producing or self.modes[:1]]
        if self.measures:
            columns[1] = Column("value", format=".7g")
            rows = [(k.replace("_", " "), v, as_plain(e)) for k, (v, e) in self.measures.items()]
            tables.append(Table(columns, rows, "Service measures"))
        return tables


def _shown(rate: float | None) -> str:
    return "smooth curve" if rate is None else f"{rate:.8g}"
