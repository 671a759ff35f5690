"""Price rules for a stock alone, on the continuous problem.

A curve is priced as ever finer steps. Their error is a series in the square of the step, which is
extrapolated.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.accounts import part_names
from hjbsolve.model.definition import Model
from hjbsolve.model.plant import Plant
from hjbsolve.polish.failure import Unpolished
from hjbsolve.pricing import steps
from hjbsolve.pricing.means import COST, SWITCHES, means_of
from hjbsolve.rules.cells import build_cells, check_band
from hjbsolve.rules.rule import Rule

_FIRST_STEPS, _MOST_HALVINGS = 64, 6  # at first about so many steps for a rule's curves
Figures = dict[str | int, Estimate]


def figures(
    model: Model, rules: Sequence[Rule], tol: float
) -> tuple[Estimate, dict[str, Estimate], dict[str, Estimate]]:
    """The cost, its parts, and the service measures under the law that gives that cost."""
    found, unit = _limit(model, model.plant, rules, tol), model.discount_rate or 1.0
    names = part_names(model.dynamics[0].decisions)
    paid = [
        Estimate(found[key].value / unit, found[key].error / unit)
        for key in (COST, *range(len(names)))
    ]
    return paid[0], dict(zip(names, paid[1:], strict=True)), _measures(found, rules)


def rough_cost(model: Model, rules: Sequence[Rule]) -> float:
    """The cost alone, several times quicker and with no estimate of its error."""
    found = _stepped(model, model.plant, rules, 1, once=True)
    return found[COST].value / (model.discount_rate or 1.0)


def long_run_measures(model: Model, rules: Sequence[Rule], tol: float) -> dict[str, Estimate]:
    """The measures with no discount, or none if the stock then drifts away."""
    try:
        return _measures(
            _limit(model, dataclasses.replace(model.plant, discount=0.0), rules, tol), rules
        )
    except (steps.Runaway, Unpolished):
        return {}


def _measures(found: Figures, rules: Sequence[Rule]) -> dict[str, Estimate]:
    unwanted = {COST} if any(rule.bands for rule in rules) else {COST, SWITCHES}
    return {key: own for key, own in found.items() if isinstance(key, str) and key not in unwanted}


def _limit(model: Model, plant: Plant, rules: Sequence[Rule], tol: float) -> Figures:
    first = _stepped(model, plant, rules, 1)
    if not any(rule.curves for rule in rules):
        return first
    values, rounding = np.transpose(list(first.values()))
    runs, cost = [values], list(first).index(COST)
    for halvings in range(1, _MOST_HALVINGS + 1):
        finer = _stepped(model, plant, rules, 2**halvings, once=True)
        runs.append(np.array([finer[key].value for key in first]))
        if halvings > 1:
            before, last = runs[-2:] + np.diff(runs[-3:], axis=0) / 3
            # The last change bounds what is left, even where a root makes the series start lower.
            errors = 2 * abs(last - before) + 3 * rounding
            if abs(last - before)[cost] <= tol / 4 * abs(last[cost]):
                break
    return dict(zip(first, map(Estimate, last.tolist(), errors.tolist()), strict=True))


def _stepped(
    model: Model, plant: Plant, rules: Sequence[Rule], times: int, once: bool = False
) -> Figures:
    """The way down through each band becomes a mode of its own."""
    rules = [rule.stepped(times * rule.parts_for(_FIRST_STEPS)) for rule in rules]
    bands, upward = [], [dataclasses.replace(r, bands=()) if r.bands else r for r in rules]
    for mode, rule in enumerate(rules):
        for band in rule.bands:
            check_band(model, model.dynamics[mode], band)
            ends, own = (band.low, band.high), upward[mode]
            upward[mode] = own.with_piece(*ends, band.slow, band.slow_options)
            slow = _steps(model, upward)[mode]
            row = slow.rows_above(np.array([band.low]))[0]
            bands.append(steps.Descent(mode, *ends, slow.actions[row], slow.tallies[row]))
            upward[mode] = own.with_piece(*ends, band.fast, band.fast_options)
    return means_of(plant, _steps(model, upward), bands, once=once)


def _steps(model: Model, rules: Sequence[Rule]) -> list[steps.Steps]:
    """A rule means what it does to the simulator, whose cells check it and give its actions."""
    cells = build_cells(model, rules)
    count = len(model.dynamics)
    failures, jumps = cells.failures(model.dynamics), cells.jumps_by_mode(slice(None), count)
    costs: Floats = np.column_stack([model.plant.lost_sale_cost * cells.lost, cells.costs])
    actions = np.column_stack([cells.drift, jumps, costs.sum(axis=1), cells.rate])
    tallies = np.column_stack([failures, cells.lost, costs])
    ways = np.sign(cells.drift).astype(int) + cells.entry - np.arange(cells.entry.size)
    spans = map(cells.of_mode, range(count))
    return [steps.Steps(cells.ceiling[s][1::2], ways[s], actions[s], tallies[s]) for s in spans]


def shortfall(model: Model, rules: Sequence[Rule]) -> float | None:
    """By how much the rules would fall behind demand, but for a discount or a backlog limit."""
    rule = _steps(model, [dataclasses.replace(own.stepped(1), bands=()) for own in rules])
    if model.max_backlog is not None:  # what is done just above the floor goes on below it
        rule = [steps.Steps(s.levels[1:], *(part[2:] for part in s[1:])) for s in rule]
    try:
        steps.Reach.of(
            dataclasses.replace(model.plant.within(-np.inf, model.plant.ceiling), discount=0.0),
            rule,
        )
    except steps.Runaway as runaway:
        return runaway.speed if runaway.side < 0 else None
    return None
