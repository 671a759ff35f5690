"""Averages under the stationary law of a chain of slabs: the accounts, and the measures."""

from collections import Counter
from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats, sums_by
from hjbsolve.model.accounts import STOCK_PARTS, Item, Usage, tally
from hjbsolve.model.actions import Actions
from hjbsolve.model.dynamics import failure_matrix
from hjbsolve.model.measures import Occupation, measures_of
from hjbsolve.model.plant import Plant
from hjbsolve.model.slabs import SlabTables
from hjbsolve.readout.indicators import SlabPolicy
from hjbsolve.readout.optimum import Averages


def averages(plant: Plant, state: SlabPolicy, mass: Floats) -> Averages:
    """A service is an option's jump out of a mode that can produce."""
    tables, chain, x, policy = state.tables, state.chain, state.x, state.policy
    shares = tables.unmixed(sums_by(policy.ravel(), mass.ravel(), tables.drift.size))
    weight, short = mass.sum(axis=1), x < 0
    costs = (weight * chain.running_cost).sum(axis=0)
    lost = (mass[..., 0] * np.maximum(-tables.drift[policy[..., 0]], 0)).sum(axis=1)
    lost *= x[0] == plant.floor
    items = _accounts(tables, shares)
    paid = costs[~short].sum(), costs[short].sum(), lost @ chain.edge_price
    items.update(zip(STOCK_PARTS, map(float, paid), strict=True))

    (slab, mode), added = tables.owners, tables.added
    fails = np.take_along_axis(failure_matrix(plant.modes), tables.targets, axis=1)[mode]
    serving = added.sum(axis=1) * np.array([own.max_rate > 0 for own in plant.modes])[mode]
    law = Occupation(
        modes=plant.modes,
        stock=x,
        stock_mass=weight.sum(axis=0),
        time=shares,
        mode=mode,
        failures=shares * (np.maximum(tables.jumps - added, 0) * fails).sum(axis=1),
        lost=float(lost.sum()),
        age=np.mean(tables.spans, axis=1)[slab],
        at_limit=slab == slab[-1],
        services=shares * serving if serving.any() else None,
        jumps=float((shares @ tables.jumps).sum()),
    )
    return Averages(measures_of(law), items)


def _accounts(tables: SlabTables, shares: Floats) -> dict[Item, float]:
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
