"""Averages under the stationary law of stock and age: the accounts, and the service measures."""

from collections import Counter
from typing import Any

import numpy as np

from hjbsolve.ageing.indicators import AGE, STOCK
from hjbsolve.ageing.ladder import Ladder, extrapolate_roughly
from hjbsolve.ageing.optimum import AgeOptimum, AgeProblem
from hjbsolve.base.arrays import Floats, sums_by
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.accounts import STOCK_PARTS, Item, Usage, failures, tally
from hjbsolve.model.actions import Actions
from hjbsolve.model.ageing.plant import AgeingPlant
from hjbsolve.model.ageing.tables import AgeTables
from hjbsolve.model.dynamics import failure_matrix

_RARE = 1e-7  # of all jumps: rarer events have no mean age that the law could resolve
_LEAST_ERROR = 1e-7
_MARGIN = 2.5  # an optimal switch may stay on one node for three grids, which agree too well


def averages(
    problem: AgeProblem, ladder: Ladder, mass: Floats
) -> tuple[dict[str, Estimate], dict[Item, Estimate]]:
    """The extrapolated measures and accounts. ``mass`` is the finest grid's."""
    plant, margin = problem.plant, 1.0 if problem.rule else _MARGIN
    finest = _on_grid(plant, ladder.finest, mass)
    coarser = [
        [_on_grid(plant, grid, grid.stationary_mass()) for grid in ladder.coarser(axis)]
        for axis in (STOCK, AGE)
    ]

    def estimates(part: int) -> dict[Any, Estimate]:
        found = {}
        for key, last in finest[part].items():
            others = [[g[part][key] for g in grids if key in g[part]] for grids in coarser]
            value, error = extrapolate_roughly(last, *others)
            found[key] = Estimate(
                value if last < 0 else max(value, 0.0), margin * error + _LEAST_ERROR * abs(last)
            )
        return found

    return estimates(0), estimates(1)


def _on_grid(plant: AgeingPlant, optimum: AgeOptimum, mass: Floats) -> tuple[dict[Any, float], ...]:
    tables, chain, x, policy = optimum.tables, optimum.chain, optimum.grid.x, optimum.state.policy
    shares = tables.unmixed(sums_by(policy.ravel(), mass.ravel(), tables.drift.size))
    weight, short = mass.sum(axis=1), x < 0
    costs, stock = (weight * chain.running_cost).sum(axis=0), weight.sum(axis=0)
    lost = (mass[..., 0] * np.maximum(-tables.drift[policy[..., 0]], 0)).sum(axis=1)
    lost *= x[0] == plant.floor
    items = _accounts(tables, shares)
    paid = costs[~short].sum(), costs[short].sum(), lost @ chain.edge_price
    items.update(zip(STOCK_PARTS, map(float, paid), strict=True))
    measures = {"age_limit_probability": float(weight[-1].sum())}
    if chain.discount:
        return measures, items
    produces = np.array([mode.max_rate > 0 for mode in plant.modes])
    return {
        "mean_inventory": float(stock[~short] @ x[~short]),
        "mean_backlog": abs(float(stock[short] @ x[short])),
        "backlog_probability": float(stock[short].sum()),
        "availability": float(mass.sum(axis=(0, 2)) @ produces),
        "failures_per_time": failures(tables.tables[0], items),
        "lost_sales_per_time": float(lost.sum()),
        **_ages(plant, tables, shares),
        **measures,
    }, items


def _accounts(tables: AgeTables, shares: Floats) -> dict[Item, float]:
    """Tally each set of ages that have the same prices."""
    (age, mode), modes = tables.owners, len(tables.targets)
    sets: dict[object, int] = {}
    numbers = np.array([sets.setdefault(tuple(map(_prices, r)), len(sets)) for r in tables.tables])
    own, size = numbers[age], (len(sets), modes)
    times, output = np.zeros((*size, tables.choice.max() + 1)), np.zeros(size)
    jumps = np.zeros((*size, tables.jumps.shape[1]))
    np.add.at(times, (own, mode, tables.choice), shares)
    np.add.at(output, (own, mode), shares * tables.rate)
    np.add.at(jumps, (own, mode), shares[:, None] * tables.jumps)
    totals: Any = Counter()
    for number, example in enumerate(np.unique(numbers, return_index=True)[1]):
        usages = [
            Usage(
                times[number, index, : len(table.choices)],
                float(output[number, index]),
                sums_by(tables.targets[index], jumps[number, index], modes),
            )
            for index, table in enumerate(tables.tables[example])
        ]
        totals.update(tally(tables.tables[example], usages, (0.0, 0.0, 0.0)))
    return dict(totals)


def _prices(table: Actions) -> object:
    mode: Any = table.dynamics
    choices = tuple(choice.options for choice in table.choices)
    return mode.cost, mode.production_cost, mode.offers, choices, *(w.cost for w in mode.exits)


def _ages(plant: AgeingPlant, tables: AgeTables, shares: Floats) -> dict[str, float]:
    """A service is an option's jump out of a mode that can produce."""
    (node, mode), tops = tables.owners, np.array([mode.max_rate for mode in plant.modes])
    ages, added = np.mean(tables.spans, axis=1)[node], tables.added
    fails = np.take_along_axis(failure_matrix(plant.modes), tables.targets, axis=1)
    events = {
        "failure": shares * (np.maximum(tables.jumps - added, 0) * fails[mode]).sum(axis=1),
        "service": shares * added.sum(axis=1) * (tops[mode] > 0),
    }
    found, jumps = {"mean_age": float(shares @ ages)}, float((shares @ tables.jumps).sum())
    for name, rates in events.items():
        if rates.sum() > _RARE * jumps:
            found[f"mean_age_at_{name}"] = float(rates @ ages / rates.sum())
    offered = (added.any(axis=1) & (tops[mode] > 0)).any()
    return found | ({"services_per_time": float(events["service"].sum())} if offered else {})
