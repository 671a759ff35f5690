"""What a reader of a solution's figures must know."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Switch
from hjbsolve.model.definition import Model
from hjbsolve.model.reach import closed_sets, listed, reach_of
from hjbsolve.model.slabs import SlabTables

NO_LONG_RUN = (
    "There are no service measures: in the long run, this rule lets the stock leave the levels "
    "that the discounted cost depends on."
)
_NEAR_TIE, _NO_MASS, _SELDOM = 2e-3, 1e-4, 1e-6
_UNVISITED = 1e-12  # a smaller share of the time is rounding


def policy_notes(
    model: Model, switches: Sequence[Switch], rates_used: Iterable[Floats], mass: Floats
) -> Iterator[str]:
    """The notes that a policy calls for, however it was found. The arrays are by mode."""
    yield from _unreached_levels(model, switches)
    yield from _dead_ends(model)
    modes = zip(model.mode_names, model.plant.actions, rates_used, mass, strict=True)
    for name, table, rates, shares in modes:
        closed = table.rate[:-1][table.rate[1:] == np.nextafter(table.rate[:-1], np.inf)]
        if closed.size:
            for rate in np.unique(closed[np.isin(np.nextafter(closed, np.inf), rates)]):
                share = shares[rates == np.nextafter(rate, np.inf)].sum()
                yield _open_end(name, rate, is_visited=share > _UNVISITED)


def slab_notes(model: Model, tables: SlabTables, shares: Floats) -> Iterator[str]:
    """The same for a policy that spends these ``shares`` of time on the rows of some slabs."""
    modes, pure = tables.owners[1], tables.unmixed(shares)
    mixed = tables.pairs[:, 0] != tables.pairs[:, 1]
    for index, mode in enumerate(model.dynamics):
        if (share := shares[mixed & (modes == index)].sum()) > _SELDOM:
            yield (
                f"In mode {mode.name!r} the stock is best held by switching ever faster between "
                f"two actions, for {100 * share:.3g}% of the time. The cost is an infimum."
            )
        for step in mode.steps:
            if pure[(modes == index) & (tables.rate == np.nextafter(step, np.inf))].sum() > _SELDOM:
                yield _open_end(mode.name, step)


def _open_end(mode: str, rate: float, is_visited: bool = True) -> str:
    return f"In mode {mode!r} the best rate is just above {rate:g}, at the open end of a step. " + (
        "The cost is an infimum, reached only in the limit."
        if is_visited
        else "The plant spends no time at those stock levels."
    )


def unsettled_note(side: int, stock: float) -> str:
    """``side`` is -1 for the low end of the domain, and +1 for the high."""
    where = "below that" if side < 0 else "above"
    return f"The control has not settled at x = {stock:.6g}: a switch may lie {where}."


def _dead_ends(model: Model) -> Iterator[str]:
    """Only a discounted model may have one, and it is often a repair that was left out."""
    tables = model.plant.actions
    for closed in closed_sets(reach_of(tables)) if model.discount_rate and model.modes else ():
        if not any(np.ptp(t.drift) or t.rate.any() for t in itertools.compress(tables, closed)):
            names = listed(model.mode_names, closed)
            yield f"Once in {names}, the plant makes nothing for ever: no transition leads out."


def _unreached_levels(model: Model, switches: Sequence[Switch]) -> Iterator[str]:
    """A rate barely above the demand can climb a long way, to a level that it never reaches."""
    for before, stop in zip([None, *switches], switches, strict=False):
        mode = model.dynamics[stop.mode]
        surplus = float(mode.drift(stop.rate_below, mode.supply(stop.options_below)))
        slow = stop.kind == "arrival" and 0 < surplus < _NEAR_TIE * mode.demand
        if slow and stop.mass < _NO_MASS:
            note = (
                f"In mode {mode.name!r} the rate {stop.rate_below:.13g} exceeds the demand by only "
                f"{surplus:.1e}, so the hedging level {stop.stock:.6g} has almost no mass."
            )
            if before is not None and before.mode == stop.mode:
                note += (
                    f" The stock lingers near {before.stock:.6g}, where it would be held if the "
                    "two were equal."
                )
            yield note
