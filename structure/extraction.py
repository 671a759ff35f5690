"""Read the shape of the feedback from a solution alone. Whatever it is, it is reported."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbsolve.results import Chattering, ErrorBudget, Estimate, Switch
from hjbsolve.solution import Solution
from structure.records import as_plain
from structure.tables import Column, Table

_CURVE_BANDS = 64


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

    def table(self) -> Table:
        """The feedback as rows, from high stock to low."""
        label = "" if self.mass_above > 0 or self.hedging_level is None else "transient"
        rows = []
        for part in reversed(self.transient):
            rows.append((part.start, part.end, part.end_error, _shown(part.rate), label))
        if self.hedging_level is not None:
            how = "chattering" if self.chattering else "hedging level"
            level = self.hedging_level
            rows.append((level, level, self.threshold_errors[0], self._keeping(), how))
        ends = zip(self.thresholds, self.threshold_errors, self.rates, strict=True)
        for (end, error, rate), start in zip(ends, (*self.thresholds[1:], -math.inf), strict=False):
            curved = self.curve is not None and self.curve.varies_on(start, end)
            rows.append((start, end, error, _shown(None if curved else rate), ""))
        columns = [Column("from", format=".8g"), Column("to", format=".8g")]
        columns += [Column("error", format=".1e"), Column("rate"), Column("remark")]
        return Table(columns, as_plain(rows), title=f"Feedback in mode '{self.mode}'")

    def _keeping(self) -> str:
        return "demand" if self.chattering is None else "{:g} / {:g}".format(*self.chattering.rates)


@dataclass(frozen=True, kw_only=True)
class Policy(ModePolicy):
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
    measures: dict[str, Estimate]
    modes: tuple[ModePolicy, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve solve --json`` prints. An error that is not estimated becomes None."""
        measures = {name: estimate._asdict() for name, estimate in self.measures.items()}
        return as_plain({**vars(self), "measures": measures})

    def tables(self) -> list[Table]:
        """The cost, the feedback of each mode that can produce, and the service measures."""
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
        producing = (mode for mode in self.modes if mode.thresholds or mode.transient[0].rate != 0)
        tables += [mode.table() for mode in producing]
        if self.measures:
            columns[1] = Column("value", format=".7g")
            rows = [(k.replace("_", " "), v, as_plain(e)) for k, (v, e) in self.measures.items()]
            tables.append(Table(columns, rows, "Service measures"))
        return tables

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.tables()))

    def _repr_html_(self) -> str:
        return "".join(table.to_html() for table in self.tables())


def extract(solution: Solution) -> Policy:
    """Find the rates, thresholds, hedging level and regime of a solution.

    Examples
    --------
    >>> import hjbsolve
    >>> policy = extract(hjbsolve.solve(hjbsolve.load("example3")))
    >>> policy.rates, [round(x, 3) for x in policy.thresholds], policy.regime
    ((13.0, 15.0), [0.0, -1.513], 'feedback')
    """
    modes = tuple(_mode_policy(solution, mode) for mode in range(len(solution.model.mode_names)))
    notes = list(solution.notes)
    for mode in modes:
        if mode.chattering is not None:
            low, high = mode.chattering.rates
            notes.append(
                f"In mode '{mode.mode}' the hedging level is best kept by switching ever faster "
                f"between the rates {low:g} and {high:g}, with {mode.chattering.high_share:.2%} of "
                "the time at the higher. The cost is an infimum that no feedback attains."
            )
    return Policy(
        **vars(modes[0]),
        model=solution.model.name,
        status=solution.status,
        method=solution.method,
        tol=solution.tol,
        cost=solution.cost,
        cost_error=solution.cost_error,
        errors=solution.errors,
        extrapolated=solution.extrapolated,
        nodes=solution.grid.nodes,
        domain=(solution.grid.low, solution.grid.high),
        measures=solution.measures,
        modes=modes,
        notes=tuple(notes),
    )


def distinct_switches(solution: Solution, mode: int) -> list[Switch]:
    """A mode's switches from low stock to high, with a standstill at one level as one switch."""
    merged: list[Switch] = []
    for switch in (switch for switch in solution.switches if switch.mode == mode):
        if merged and merged[-1].kind == "arrival" and switch.kind == "departure":
            doubt = switch.error + merged[-1].error
            if switch.stock - merged[-1].stock <= (doubt if doubt < math.inf else 0.0):
                merged[-1] = dataclasses.replace(merged[-1], rate_above=switch.rate_above)
                continue
        merged.append(switch)
    # Switches closer than their errors can come out crossed. The standstills are the better known.
    for index in range(len(merged) - 1, 0, -1):
        lower, upper = merged[index - 1], merged[index]
        if lower.stock > upper.stock:
            moved, target = (index, lower) if lower.kind != "step" else (index - 1, upper)
            error = merged[moved].error + lower.stock - upper.stock
            merged[moved] = dataclasses.replace(merged[moved], stock=target.stock, error=error)
    return merged


def _mode_policy(solution: Solution, mode: int) -> ModePolicy:
    switches, x = distinct_switches(solution, mode), solution.grid.x
    ceiling, trusted = solution.model.max_inventory, solution.feedback[mode, _trusted(solution)]
    # A stock that is only stopped by the end of the grid has no hedging level.
    stops = [s for s in switches if s.kind == "arrival" and (s.stock < x[-2] or x[-1] == ceiling)]
    hedge = max(stops, key=lambda switch: switch.mass, default=None)
    count = len(switches) if hedge is None else switches.index(hedge) + 1
    below, above = switches[:count][::-1], switches[count:]

    transient = [
        Stretch(end.rate_below, start.stock, end.stock, end.error)
        for start, end in itertools.pairwise([*below[:1], *above])
    ]
    if not switches:
        transient.append(Stretch(float(trusted[-1]), -math.inf, ceiling, None))
    elif switches[-1].stock != ceiling:
        transient.append(Stretch(switches[-1].rate_above, switches[-1].stock, ceiling, None))
    demand = solution.model.dynamics[mode].demand
    curve = _curve(solution, mode, switches)
    for index, part in enumerate(transient):
        if curve is not None and curve.varies_on(part.start, part.end):
            transient[index] = dataclasses.replace(part, rate=None)
    holds = hedge and transient and transient[0].rate in (demand, math.nextafter(demand, math.inf))
    glides = hedge is not None and curve is not None and hedge.rate_below == demand
    return ModePolicy(
        mode=solution.model.mode_names[mode],
        rates=tuple(switch.rate_below for switch in below),
        thresholds=tuple(switch.stock for switch in below),
        threshold_errors=tuple(switch.error for switch in below),
        hedging_level=hedge.stock if hedge else None,
        just_in_time=hedge is not None and hedge.stock == 0,
        regime="chattering" if hedge and hedge.chattering else "feedback",
        chattering=hedge.chattering if hedge else None,
        mass_at_hedging_level=None if hedge is None or glides else hedge.mass,
        mass_error=None if hedge is None or glides else hedge.mass_error,
        slope_at_hedging_level=hedge.slope if hedge else None,
        slope_error=hedge.slope_error if hedge else None,
        hold_interval=(transient[0].start, transient[0].end) if holds else None,
        transient=tuple(transient),
        mass_above=_mass_above(solution, mode, below[0].stock if below else -math.inf),
        curve=curve,
        monotone=bool((np.diff(trusted) <= 0).all()),
    )


def _trusted(solution: Solution) -> slice:
    first, last = np.searchsorted(solution.grid.x, [solution.trusted_from, solution.trusted_to])
    return slice(min(first, last), last + 1)


def _mass_above(solution: Solution, mode: int, stock: float) -> float:
    """The share of time above a level, leaving out the nodes that the stock rises to it through."""
    start = int(np.searchsorted(solution.grid.x, stock))
    rising = solution.feedback[mode, start:] > solution.model.dynamics[mode].demand
    # The level is extrapolated, so the finest grid may stop a little above it.
    return (
        float(solution.stationary[mode, start + int(np.argmin(rising)) + 1 :].sum())
        if rising.size
        else 0.0
    )


def _curve(solution: Solution, mode: int, switches: list[Switch]) -> Curve | None:
    dynamics = solution.model.dynamics[mode]
    if not dynamics.continuous:
        return None
    x, rate = solution.grid.x[_trusted(solution)], solution.feedback[mode, _trusted(solution)]
    listed = [dynamics.demand, *(r for s in switches for r in (s.rate_below, s.rate_above))]
    if np.setdiff1d(rate, listed).size <= 1:
        return None
    # The stock lingers where it moves slowly, so the bands are narrowest around the demand.
    drift = (rate - dynamics.demand) / dynamics.max_rate
    band = np.sign(drift) * np.ceil(np.sqrt(np.abs(drift)) * _CURVE_BANDS)
    on_plateau = np.isin(rate, [0.0, dynamics.max_rate, *listed])
    changes = np.flatnonzero((np.diff(band) != 0) | np.diff(on_plateau))
    kept = np.unique([0, *changes, *(changes + 1), x.size - 1])
    stops, levels = x[:-1][np.diff(band > 0)], [s.stock for s in switches if s.kind == "arrival"]
    shift = math.inf
    if solution.extrapolated and stops.size and levels:
        shift = float(np.abs(stops[:, None] - levels).min(axis=0).max())
    return Curve(tuple(x[kept].tolist()), tuple(rate[kept].tolist()), 2 * shift)


def _shown(rate: float | None) -> str:
    return "smooth curve" if rate is None else f"{rate:.8g}"
