"""`Policy`: the shape of a feedback, and its tables."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hjbsolve.base.quantities import Chattering, OptionUse
from hjbsolve.model.accounts import STOCK_PARTS
from structure.reports.labels import Labels, counted, headed, rounded
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Table
from structure.shape import accounts
from structure.shape.overview import MANY_MODES, Overview, commonest
from structure.shape.standstills import Standstill
from structure.shape.summary import Summary, quantities
from structure.shape.wording import MOST_SPEEDS, RateStep, level_format, rule_in_words

_CURVE_ROWS = 9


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
    """Samples of a feedback that varies smoothly. If it is polished, both limits of a jump are in.

    ``stock_error`` is twice the distance from the grid's hedging level to the extrapolated one.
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

    def outline(self, start: float, end: float, count: int) -> list[tuple[float, float]]:
        """Points between two stock levels, with even changes of rate from each to the next."""
        stock, rate = np.array(self.stock), np.array(self.rate)
        inside = (stock > start) & (stock < end)
        stock, rate = stock[inside], rate[inside]
        change = np.append(0.0, np.abs(np.diff(rate)).cumsum())
        moving = slice(int(np.searchsorted(change, 0, "right")) - 1, int(change.argmax()) + 1)
        places = np.interp(np.linspace(0, change[-1], count), change[moving], stock[moving])
        return list(zip(places.tolist(), np.interp(places, stock, rate).tolist(), strict=True))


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
    holding_rate
        The production rate that just meets the mode's demand, at the hedging level if there is one.
    standstills
        Each level at which a rising stock comes to rest, with the actions that keep it there.
    time_share
        The share of all time that is spent in the mode.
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
    holding_rate: float = math.nan
    standstills: tuple[Standstill, ...] = ()
    time_share: float = math.nan

    @property
    def produces(self) -> bool:
        """Whether anything is made in the mode, at any stock."""
        held = (action.rate for rest in self.standstills for action in rest.actions)
        return any(rate != 0 for rate in (*self.rates, *held, *(p.rate for p in self.transient)))

    def pieces(self, lowest_stock: float = -math.inf) -> list[RateStep]:
        """The rates from ``lowest_stock`` upwards, each with the stock at which it ends."""
        starts = *self.thresholds[1:], lowest_stock
        pieces = [
            RateStep(None if self.curve and self.curve.varies_on(start, end) else rate, end)
            for start, end, rate in zip(starts, self.thresholds, self.rates, strict=False)
            if end > lowest_stock
        ]
        above = [RateStep(p.rate, math.inf if p.end is None else p.end) for p in self.transient]
        return [*reversed(pieces), *above]

    def switches(self, lowest_stock: float = -math.inf) -> list[tuple[float | None, float, float]]:
        """The rate below each threshold that the stock reaches, that threshold, and its error."""
        errors = dict(zip(self.thresholds, self.threshold_errors, strict=True))
        if self.mass_above > 0:
            ends = ((part.end, part.end_error) for part in self.transient)
            errors |= {end: error for end, error in ends if end is not None and error is not None}
        pieces = reversed(self.pieces(lowest_stock))
        found = [(rate, end, errors[end]) for rate, end in pieces if end in errors]
        if self.hedging_level == lowest_stock:
            found.append((self.holding_rate, lowest_stock, errors[lowest_stock]))
        return found

    def words(self, labels: Labels, lowest_stock: float = -math.inf) -> str:
        """The feedback in sentences."""
        pieces = self.pieces(lowest_stock)
        keeping = {rest.stock: rest.words() for rest in self.standstills}
        level = self.hedging_level
        return rule_in_words(pieces, self.holding_rate, labels, level, self.chattering, keeping)

    def curve_table(self, labels: Labels) -> Table | None:
        """A few points of a smooth feedback, from high stock down."""
        rows, start, top = list[tuple[float, float]](), -math.inf, self.hedging_level
        for rate, end in self.pieces():
            if self.curve is not None and rate is None:
                transient = top is not None and end > top and self.mass_above == 0
                points = self.curve.outline(start, end, _CURVE_ROWS // (1 + transient))
                points[-1] = (end, self.rates[0]) if end == top else points[-1]
                # A curve that passes through the hedging level has that row already.
                rows += points[start == top and self.mass_at_hedging_level is None :]
            start = end
        if not rows:
            return None
        columns = [Column("stock", headed("stock", labels.stock), ".12g")]
        columns.append(Column("rate", headed("rate", labels.rate), ".12g"))
        level = level_format(stock for stock, _ in rows)
        rows = [(float(level(stock)), float(rounded(rate, 3))) for stock, rate in rows]
        note = "Interpolate between the rows. Beyond the first and the last, keep their rates."
        return Table(columns, rows[::-1], f"The curve in mode '{self.mode}'", note)

    def table(self, lowest_stock: float = -math.inf, labels: Labels | None = None) -> Table:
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
        labels = labels or Labels()
        columns = [Column(key, headed(key, labels.stock), ".8g") for key in ("from", "to")]
        columns += [Column("error", format=".1e"), Column("rate", headed("rate", labels.rate))]
        columns.append(Column("remark"))
        return Table(columns, as_plain(rows), title=f"Feedback in mode '{self.mode}'")

    def _keeping(self) -> str:
        if self.chattering is not None:
            return " / ".join(f"{rate:g}" for rate in dict.fromkeys(self.chattering.rates))
        rests = (rest for rest in self.standstills if rest.stock == self.hedging_level)
        speeds = next((rest.speeds for rest in rests), None)
        if speeds and len(speeds) > MOST_SPEEDS:
            return " + ".join(f"{count} × {speed:g}" for speed, count in Counter(speeds).items())
        return " + ".join(f"{speed:g}" for speed in speeds) if speeds else "demand"


@dataclass(frozen=True, kw_only=True)
class Policy(Summary, ModePolicy):
    """A `Summary` with the first mode's feedback, and that of all ``modes``.

    An option that changes the mode may keep the stock from passing a ``highest_stock``. The modes
    and the words then leave out what lies above. If another turns it round below, ``cycle`` has
    both levels.
    """

    modes: tuple[ModePolicy, ...]
    highest_stock: float = math.inf
    cycle: tuple[float, float] | None = None

    @property
    def producing(self) -> list[ModePolicy]:
        """The modes in which anything is ever made, or else the first."""
        modes = [mode for mode in self.modes if mode.produces]
        return modes or list(self.modes[:1])

    @property
    def overview(self) -> Overview:
        """Which modes the text leaves out. `to_dict` and `summary` have them all."""
        ruled = {mode.mode for mode in self.producing} | {use.mode for use in self.option_use}
        shares = {mode.mode: mode.time_share for mode in self.modes}
        return Overview.of(shares, [name for name in shares if name in ruled])

    def rule(self) -> list[str]:
        """The rule in plain words, a line for each mode that produces or has a decision."""
        limits = self.lowest_stock, self.model_keys.get("max_inventory", math.inf)
        lines, producing = {}, {mode.mode for mode in self.producing}
        for mode in self.modes:
            uses = [self._reached(use) for use in self.option_use if use.mode == mode.mode]
            words = [mode.words(self.labels, self.lowest_stock)] * (mode.mode in producing)
            if words := words + [accounts.options_in_words(uses, self.labels, limits)] * bool(uses):
                lines[mode.mode] = " ".join(words)
        named = list(lines) != [self.modes[0].mode]
        return [named * f"In mode '{name}': " + line for name, line in lines.items()]

    def _reached(self, use: OptionUse) -> OptionUse:
        top, roof = self.highest_stock, self.model_keys.get("max_inventory", math.inf)
        kept = (replace(r, end=roof) if r.end > top else r for r in use.ranges if r.start <= top)
        return replace(use, ranges=tuple(kept))

    def _gist(self) -> list[str]:
        overview = self.overview
        lines = overview.kept(self.rule()) + overview.remark()
        if self.cycle is not None:
            low, high = map(level_format(self.cycle), self.cycle)
            lines.append(
                f"So the stock cycles between {low} and {counted(high, self.labels.stock)}."
            )
        if "machines" in self.model_keys:
            lines.append("Each rate is a total, shared equally by the machines that are up.")
        if self.nearest_rules or any(mode.chattering for mode in self.modes):
            lines.append("No machine can switch that fast.")
        return lines

    def tables(self) -> list[Table]:
        """The cost, the feedback of each mode that produces, and the service measures."""
        labels, overview = self.labels, self.overview
        grid = f"{self.nodes:,} nodes on [{self.domain[0]:.6g}, {self.domain[1]:.6g}]"
        title = f"{self.model}: {self.status}, {'polished' if self.polished else grid}"
        cost = [(labels.heading("cost"), self.cost, self.cost_error)]
        tables = [quantities(cost, title, overview.kept(self.notes), ".10g")]
        shown = [mode for mode in self.producing if mode.mode not in overview.left_out]
        if overview.left_out:
            tables.append(self._busiest_table(shown))
        for mode in shown:
            own = None if overview.left_out else mode.table(self.lowest_stock, labels)
            tables += filter(None, [own, mode.curve_table(labels)])
        if uses := [use for use in self.option_use if use.mode not in overview.left_out]:
            tables.append(accounts.option_table(uses, labels))
        if parts := accounts.part_rows(self.cost_parts, self.cost_part_errors, labels):
            tables.append(quantities(parts, "Cost by part"))
        if len(self.frequencies) > 2:  # with two modes, both are the failures per time
            tables.append(self._frequency_table())
        if self.measures:
            tables.append(quantities(self._measure_rows(), "Service measures"))
        return tables

    def summary(self) -> Table:
        """The cost, every threshold and the measures in one table, which ``--table`` writes."""
        labels = self.labels
        rows: list[tuple[Any, ...]] = [(labels.heading("cost"), self.cost, self.cost_error)]
        for mode in self.producing:
            place = f"{mode.mode}: " if len(self.producing) > 1 else ""
            for rate, level, error in mode.switches(self.lowest_stock):
                name = "hedging level, " * (level == mode.hedging_level)
                name += "smooth curve below" if rate is None else f"rate {_shown(rate)} below"
                rows.append((place + headed(name, labels.stock), level, error))
        for use in self.option_use:
            for part in use.ranges:
                ends = ("from", part.start, part.start_error), ("up to", part.end, part.end_error)
                for end, level, error in (end for end in ends if math.isfinite(end[1])):
                    name = f"{use.mode}: {use.decision}, {use.option} {end}"
                    rows.append((headed(name, labels.stock), level, error))
        if any(value for name, value in self.cost_parts.items() if name not in STOCK_PARTS):
            parts = accounts.part_rows(self.cost_parts, self.cost_part_errors, labels)
            rows += [(f"cost of {name}", *figures) for name, *figures in parts]
        rows += self._measure_rows()
        title, notes = f"{self.model}: {self.status}", [*filter(None, self.opening()), *self.notes]
        return quantities(rows, title, notes)

    def _busiest_table(self, modes: list[ModePolicy]) -> Table:
        """The thresholds of a few modes, in place of a table for each."""
        rows = []
        for mode in modes:
            for rank, (rate, level, error) in enumerate(mode.switches(self.lowest_stock)):
                name = (None, None) if rank else (mode.mode, mode.time_share)
                remark = "hedging level" * (level == mode.hedging_level)
                rows.append((*name, level, error, _shown(rate), remark))
        columns = [Column("mode"), Column("time_share", "share of time", ".3g")]
        columns.append(Column("stock", headed("threshold", self.labels.stock), ".8g"))
        columns.append(Column("error", format=".1e"))
        columns += [Column("rate", headed("rate below", self.labels.rate)), Column("remark")]
        return Table(columns, as_plain(rows), "Feedback in the busiest modes")

    def _frequency_table(self) -> Table:
        jumps = commonest(self.frequencies) if len(self.modes) > MANY_MODES else self.frequencies
        table, count = accounts.frequency_table(jumps, self.labels), len(self.frequencies)
        title = f"The {len(jumps)} commonest of {count:,} transitions"
        return replace(table, title=title) if len(jumps) < count else table


def _shown(rate: float | None) -> str:
    return "smooth curve" if rate is None else f"{rate:.8g}"
