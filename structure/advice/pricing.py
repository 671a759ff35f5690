"""The cost and the service measures of any rules, with no simulation."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.accounts import part_names
from hjbsolve.model.definition import Model
from hjbsolve.polish import steps
from hjbsolve.polish.rules import price
from structure.simulation.cells import build_cells
from structure.simulation.rules import Rule, Taken

_TALLIED = ("availability", "failures_per_time", "lost_sales_per_time")


class Move(NamedTuple):
    """A production rate, and the options that are taken with it."""

    rate: float
    options: Taken


class Band(NamedTuple):
    """In one mode: ``fast`` up to ``high``, then ``slow`` down to ``low``, and so on."""

    mode: int
    low: float
    high: float
    slow: Move
    fast: Move


@dataclass(frozen=True)
class Priced:
    """A rule's figures. A discounted model has no ``measures``."""

    cost: Estimate
    cost_parts: dict[str, Estimate]
    measures: dict[str, Estimate]


def price_rules(
    model: Model, rules: Sequence[Rule], bands: Sequence[Band] = (), *, once: bool = False
) -> Priced:
    """Price a `Rule` for each mode, in which each band takes the place of what it covers.

    ``once`` is several times quicker, and leaves the errors unknown.

    Raises
    ------
    Runaway
        If the stock drifts away for ever.
    """
    downward = []
    for band in bands:
        slow = _steps(model, _overlaid(rules, band, band.slow))[band.mode]
        row = slow.rows_above(np.array([band.low]))[0]
        downward.append(steps.Band(*band[:3], slow.actions[row], slow.tallies[row]))
        rules = _overlaid(rules, band, band.fast)
    found = price(model.plant, _steps(model, rules), downward, once=once)

    measures = {name: getattr(found, name) for name in found._fields[3:6]}
    measures |= zip(_TALLIED, found.tallies, strict=False)
    measures |= {"switch_frequency": found.switches} if bands else {}
    parts = found.holding, found.backlog, *found.tallies[len(_TALLIED) :]
    time = 1 / (model.discount_rate or 1.0)
    totals = (Estimate(time * value, time * error) for value, error in parts)
    cost_parts = dict(zip(part_names(model.dynamics[0].decisions), totals, strict=True))
    return Priced(found.cost, cost_parts, {} if model.discount_rate else measures)


def _steps(model: Model, rules: Sequence[Rule]) -> list[steps.Steps]:
    """A rule means what it does to the simulator, whose cells check it and give its actions."""
    cells = build_cells(model, rules, None)
    limits = np.array([mode.max_rate for mode in model.dynamics])
    failures, jumps = cells.failures(model.dynamics), cells.jumps_by_mode(slice(None), limits.size)
    costs: Floats = np.column_stack([model.plant.lost_sale_cost * cells.lost, cells.costs])
    actions = np.column_stack([cells.drift, jumps, costs.sum(axis=1), cells.rate])
    tallies = np.column_stack([limits[cells.mode] > 0, failures, cells.lost, costs])
    ways = np.sign(cells.drift).astype(int) + cells.entry - np.arange(cells.entry.size)
    spans = map(cells.of_mode, range(limits.size))
    return [steps.Steps(cells.ceiling[s][1::2], ways[s], actions[s], tallies[s]) for s in spans]


def _overlaid(rules: Sequence[Rule], band: Band, move: Move) -> list[Rule]:
    """The rules, with one move throughout a band."""
    rule = rules[band.mode]
    first = int(np.searchsorted(rule.levels, band.low))
    last = int(np.searchsorted(rule.levels, band.high, "right"))
    pieces = [*range(first + 1), -1, *range(last, len(rule.rates))]
    changed = dataclasses.replace(
        rule,
        levels=[*rule.levels[:first], band.low, band.high, *rule.levels[last:]],
        rates=[*rule.rates[: first + 1], move.rate, *rule.rates[last:]],
        options=[*rule.taken[: first + 1], move.options, *rule.taken[last:]],
        standstills={x: s for x, s in rule.standstills.items() if not band.low <= x <= band.high},
        mixtures={
            new: rule.mixtures[old] for new, old in enumerate(pieces) if old in rule.mixtures
        },
    )
    return [*rules[: band.mode], changed, *rules[band.mode + 1 :]]


def shortfall(model: Model, rules: Sequence[Rule]) -> float | None:
    """By how much the rules would fall behind demand, but for a discount or a backlog limit."""
    rule = _steps(model, rules)
    if model.max_backlog is not None:  # what is done just above the floor goes on below it
        rule = [steps.Steps(s.levels[1:], *(part[2:] for part in s[1:])) for s in rule]
    try:
        steps.Reach.of(dataclasses.replace(model.plant, discount=0.0, floor=-np.inf), rule)
    except steps.Runaway as runaway:
        return runaway.speed if runaway.side < 0 else None
    return None
