"""`AgeingPolicy`: a solution with age in brief, and its tables."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hjbsolve.base.quantities import Range, Region
from hjbsolve.results.solution_with_age import AgeingSolution
from structure.reports.labels import counted, headed, rounded
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Table
from structure.shape import accounts
from structure.shape.summary import Summary, quantities
from structure.shape.wording import listed, rate_in_words

_SHOWN_AGES = 12
_NO_MASS = 1e-6
_UNPOLISHED = "With age there is no polish and no proof: the figures are extrapolated from grids."


@dataclass(frozen=True, kw_only=True)
class AgeingPolicy(Summary):
    """A `Summary` with the regions of a `hjbsolve.AgeingSolution`.

    ``hedging_level`` is that of a new machine in the first mode, if it has one. The machine
    all but never passes ``oldest_age``. ``usual_stocks`` has, for each of the ``regions``, the
    median stock at which the optimum is in it.
    """

    stock_error: float
    age_error: float
    age_nodes: int
    hedging_level: float | None
    hedging_level_error: float | None
    regime: str
    regions: tuple[Region, ...]
    oldest_age: float = math.inf
    usual_stocks: tuple[float | None, ...] = ()

    @classmethod
    def of(cls, solution: AgeingSolution) -> "AgeingPolicy":
        """Leave out a solution's arrays."""
        model, pair = solution.model, solution.actions.pair
        first = (r for r in solution.regions if r.mode == model.mode_names[0])
        levels = [r.curve[0] for r in first if r.kind == "hedging level"]
        level, error = levels[0] if levels and math.isfinite(levels[0].value) else (None, None)
        mixed = (pair[:, 0] != pair[:, 1])[solution.policy]
        return cls(
            **cls._fields_of(solution),
            stock_error=solution.stock_error,
            age_error=solution.age_error,
            age_nodes=solution.ages.size,
            hedging_level=level,
            hedging_level_error=error,
            regime="chattering" if solution.stationary[mixed].sum() > _NO_MASS else "feedback",
            regions=solution.regions,
            oldest_age=_oldest_age(solution),
            usual_stocks=tuple(_usual_stock(solution, region) for region in solution.regions),
        )

    def to_dict(self) -> dict[str, Any]:
        """Each region has its ``curve`` too."""
        regions = [
            {**vars(region), "curve": [point._asdict() for point in region.curve]}
            for region in self.regions
        ]
        return super().to_dict() | {"regions": as_plain(regions)}

    def rule(self) -> list[str]:
        """The gist of the rule in plain words. The tables give its curves."""
        lines, several = [], len({region.mode for region in self.regions}) > 1
        for region, stock in itertools.zip_longest(self.regions, self.usual_stocks):
            if words := self._in_words(region, stock):
                lines.append(several * f"In mode '{region.mode}': " + words)
        for event in ("failure", "service"):
            if (age := self.measures.get(f"mean_age_at_{event}")) is not None:
                lines.append(f"The mean age at {event} is {self._age(age.value)}.")
        return lines

    def tables(self) -> list[Table]:
        """The cost, the thresholds over age, each option's region, and the service measures."""
        labels, (low, high) = self.labels, self.domain
        grid = f"{self.nodes:,} nodes on [{low:.6g}, {high:.6g}] by {self.age_nodes:,} ages"
        cost = [(labels.heading("cost"), self.cost, self.cost_error)]
        notes = [*self.notes, *[_UNPOLISHED] * self.extrapolated]
        tables = [quantities(cost, f"{self.model}: {self.status}, {grid}", notes)]
        for mode in dict.fromkeys(r.mode for r in self.regions if r.kind != "option"):
            tables.append(self.curve_table(mode))
        for region in self.regions:
            if region.kind == "option" and any(region.stock_ranges):
                tables += self.option_tables(region)
        if parts := accounts.part_rows(self.cost_parts, self.cost_part_errors, labels):
            tables.append(quantities(parts, "Cost by part"))
        if len(self.frequencies) > 2:
            tables.append(accounts.frequency_table(self.frequencies, labels))
        return [*tables, quantities(self._measure_rows(), "Service measures")]

    def curve_table(self, mode: str) -> Table:
        """A mode's thresholds at some ages. Each is the stock below which something is done."""
        regions = [r for r in self.regions if r.mode == mode and r.kind != "option"]
        columns = [Column("age", headed("age", self.labels.age))]
        for place, region in enumerate(regions):
            columns.append(
                Column(f"level_{place}", headed(_name(region), self.labels.stock), ".5g")
            )
            columns.append(Column(f"error_{place}", "error", ".1e"))
        rows, curves = [], [region.curve for region in regions]
        for at in self._shown(regions[0].ages):
            cells = [cell for curve in curves for cell in _cells(*curve[at])]
            remarks = (self._remark(region, region.stock_ranges[at]) for region in regions)
            rows.append([regions[0].ages[at], *cells, "; ".join(filter(None, remarks))])
        columns += [Column("remark")] * any(row[-1] for row in rows)
        rows = [row[: len(columns)] for row in rows]
        return Table(columns, rows, f"Thresholds in mode '{mode}'", "--json gives more ages.")

    def option_tables(self, region: Region) -> list[Table]:
        """Where an option is taken: the stock at some ages, and the age at some stocks."""
        title = f"In mode '{region.mode}', for '{region.decision}', take '{region.option}'"
        age, stock = ("age", self.labels.age), ("stock", self.labels.stock)
        by_age = [(region.ages[at], region.stock_ranges[at]) for at in self._shown(region.ages)]
        by_stock = list(zip(region.stocks, region.age_ranges, strict=True))
        return [
            _ranges(by_age, age, stock, title),
            _ranges(by_stock, stock, age, "The same, by stock"),
        ]

    def summary(self) -> Table:
        """The cost, each region's ends and the measures in one table, which ``--table`` writes."""
        labels = self.labels
        rows = [(labels.heading("cost"), self.cost, self.cost_error)]
        for region in self.regions:
            for at in self._shown(region.ages):
                for word, level, error in self._ends(region, region.stock_ranges[at]):
                    name = f"{region.mode}: {_name(region)}{word}, at age {region.ages[at]:g}"
                    rows.append((headed(name, labels.stock), level, error))
        parts = accounts.part_rows(self.cost_parts, self.cost_part_errors, labels)
        rows += [(f"cost of {name}", value, error) for name, value, error in parts]
        table = quantities([*rows, *self._measure_rows()], f"{self.model}: {self.status}")
        return replace(table, notes=[*self.opening(), *self.notes])

    def _ends(self, region: Region, ranges: Sequence[Range]) -> Iterator[tuple[str, float, float]]:
        for part in ranges:
            if part.start > self.lowest_stock:
                yield " from", part.start, part.start_error
            if math.isfinite(part.end):
                yield " up to" * (region.kind != "hedging level"), part.end, part.end_error

    def _remark(self, region: Region, ranges: Sequence[Range]) -> str:
        """What one threshold does not say."""
        if not ranges:
            return f"no {_name(region)}"
        if len(ranges) == 1 and ranges[0].start <= self.lowest_stock and ranges[0].end < math.inf:
            return ""
        what = "the stock rises" if region.kind == "hedging level" else _name(region)
        return f"{what} {listed([self._stocks(part) for part in ranges])}"

    def _stocks(self, part: Range) -> str:
        start, end = (rounded(level, 3) for level in (part.start, part.end))
        if part.start <= self.lowest_stock:
            return f"below {end}" if part.end < math.inf else "at any stock"
        return f"from {start} to {end}" if part.end < math.inf else f"above {start}"

    def _shown(self, ages: Sequence[float]) -> list[int]:
        """Some of the ages that are reached, and the first beyond them."""
        last = min(bisect.bisect_left(ages, self.oldest_age), len(ages) - 1)
        return [*range(0, last, math.ceil((last + 1) / _SHOWN_AGES)), last]

    def _in_words(self, region: Region, usual_stock: float | None) -> str:
        if region.kind == "option":
            return f"For '{region.decision}', {self._taking(region, usual_stock)}."
        reached = region.curve[: max(bisect.bisect_right(region.ages, self.oldest_age), 1)]
        levels = [
            (point.value, age)
            for point, age in zip(reached, region.ages, strict=False)
            if math.isfinite(point.value)
        ]
        if region.kind != "hedging level" or not levels or levels[0][1]:
            return ""
        new = levels[0][0]
        other, age = max(levels, key=lambda pair: abs(pair[0] - new))
        first, then = (counted(rounded(level, 3), self.labels.stock) for level in (new, other))
        if abs(other - new) <= reached[0].error:
            return f"The hedging level is {first} at every age that is reached."
        return (
            f"The hedging level is {first} for a new machine, and moves to {then} at an age of "
            f"{self._age(age)}."
        )

    def _taking(self, region: Region, usual_stock: float | None) -> str:
        if usual_stock is None:
            return f"never take '{region.option}'" + any(region.stock_ranges) * (
                " in the states that are reached"
            )
        stock, ages = (
            float(rounded(usual_stock, 2)),
            dict(zip(region.stocks, region.age_ranges, strict=True)),
        )
        spans = [
            (f"from an age of {self._age(part.start)}" if part.start else "from new")
            + (f" to {self._age(part.end)}" if part.end < self.oldest_age else "")
            for part in ages.get(stock, ())
            if part.start - part.start_error <= self.oldest_age
        ]
        return (
            f"take '{region.option}' in its region of stock and age. That happens mostly near a "
            f"stock of {counted(rounded(stock), self.labels.stock)}"
        ) + (f", where it is {listed(spans)}" if spans else "")

    def _age(self, age: float) -> str:
        return counted(rounded(age, 3), self.labels.age)


def _name(region: Region) -> str:
    if region.kind == "option":
        return f"{region.decision}, {region.option}"
    if region.rate is not None:
        return f"rate {rate_in_words(region.rate)} or more"
    return "meeting demand" if region.kind == "hold" else region.kind


def _oldest_age(solution: AgeingSolution) -> float:
    beyond = solution.stationary.sum(axis=(0, 2))[::-1].cumsum()[::-1]
    return float(solution.ages[min(np.count_nonzero(beyond > _NO_MASS), beyond.size - 1)])


def _usual_stock(solution: AgeingSolution, region: Region) -> float | None:
    """Only an option has one, and only if the optimum ever gets to take it."""
    mode, actions = solution.mode_index(region.mode), solution.actions
    for place, decision in enumerate(solution.model.decision_list):
        if decision.name == region.decision:
            pick = [option.name for option in decision.options].index(str(region.option))
            taken = (actions.picks[actions.pair, place] == pick).any(axis=1)[solution.policy[mode]]
            below = (solution.stationary[mode] * taken).sum(axis=0).cumsum()
            if below[-1] > _NO_MASS**2:
                return float(solution.grid.x[below.searchsorted(below[-1] / 2)])
    return None


def _cells(value: float, error: float) -> list[float | None]:
    return as_plain([value, error]) if math.isfinite(value) else [None, None]


def _ranges(
    lines: Sequence[tuple[float, Sequence[Range]]],
    across: tuple[str, str],
    along: tuple[str, str],
    title: str,
) -> Table:
    columns = [Column(across[0], headed(*across))]
    for end in ("from", "to"):
        columns.append(Column(end, headed(f"{end} {along[0]}", along[1]), ".5g"))
        columns.append(Column(f"{end}_error", "error", ".1e"))
    rows: list[list[Any]] = []
    for place, ranges in lines:
        for part in ranges:
            cells = [*_cells(part.start, part.start_error), *_cells(part.end, part.end_error)]
            rows.append([place, *cells, "always" * (cells == [None] * 4)])
        if not ranges:
            rows.append([place, *[None] * 4, "never"])
    return Table([*columns, Column("remark")], rows, title)
