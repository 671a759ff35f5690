"""Make each mode's table of actions: a block of rows for each combination of options.

The upwind Hamiltonian is linear in the drift, the cost and the jump rates on each side of zero
drift. So a production rate can win only if it ends a straight piece: the least rate, the rate that
holds the stock, the ends of each step of a table, and the top rate. A continuous law is sampled
until its chords are close to it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.actions import Actions
from hjbsolve.model.combinations import Combination, combinations
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.laws import StepLaw
from hjbsolve.model.ties import snapped, tied

MAX_SAMPLES = 200_000
MAX_ACTIONS = 1_000_000  # in one mode
FIRST_PIECES = 64
_NARROWEST_PIECE = 1e-13
# The hedging level depends on the law's slope at the demand, so samples crowd towards it.
_HALVINGS_AT_DEMAND = 12


class _Block(NamedTuple):
    """The production rates that can win. ``output`` has an open end at its closed end's rate."""

    rate: Floats
    output: Floats
    jumps: Floats
    sampled: np.ndarray
    chord_gap: Floats


def tabulate(modes: Sequence[Dynamics], accuracy: float) -> tuple[Actions, ...]:
    """Build each mode's table. ``accuracy`` is the relative gap allowed to a continuous law."""
    return tuple(tabulate_mode(mode, len(modes), accuracy) for mode in modes)


def tabulate_mode(mode: Dynamics, mode_count: int, accuracy: float) -> Actions:
    """One mode's table. Its first row has the least rate and no option, and so the least drift."""
    choices, blocks, rows = combinations(mode, mode_count), [], 0
    known: dict[float, _Block] = {}
    for choice in choices:
        hold = max(mode.holding_rate(choice.supply), mode.min_rate)
        if hold not in known:
            known[hold] = _block(mode, hold, accuracy)
        blocks.append(known[hold])
        rows += known[hold].rate.size
        if rows > MAX_ACTIONS:
            raise InputError(
                f"The rates and options of mode {mode.name!r} make more actions than the limit of "
                f"{MAX_ACTIONS:,}: give fewer levels or options, or loosen tol."
            )
    rate, output, jumps, sampled, chord_gap = map(np.concatenate, zip(*blocks, strict=True))
    choice_of = np.repeat(np.arange(len(choices)), [block.rate.size for block in blocks])
    supply, added, fee = map(np.array, [*zip(*choices, strict=True)][1:])
    targets = np.array(list(mode.targets), dtype=int)
    return Actions(
        drift=mode.drift(output, supply[choice_of]),
        cost=own_cost(mode, output, jumps) + fee[choice_of],
        jumps=jumps + added[:, targets][choice_of],
        targets=targets,
        rate=rate,
        sampled=sampled,
        chord_gap=chord_gap,
        choice=choice_of,
        choices=tuple(choices),
        along=partial(_weights_along, mode, jumps, choices, choice_of),
        dynamics=mode,
    )


def own_cost(mode: Dynamics, rates: Floats, jumps: Floats) -> Floats:
    """The cost rate at some production rates and their jumps, with no option."""
    return mode.cost + mode.production_cost * rates + jumps @ mode.jump_costs()


def _block(mode: Dynamics, hold: float, accuracy: float) -> _Block:
    jump_rates, steps, tables = mode.jump_rates, mode.steps, _step_laws(mode)
    width = len(mode.targets)
    rates = required = np.unique([min(hold, mode.max_rate), *mode.marks])

    # The open end of a step is the next float up, with the drift of the closed end.
    just_above = np.nextafter(steps, np.inf)
    before, after = jump_rates(steps), jump_rates(just_above)
    matters = ~tied(before, after) & ((after < before) | (not mode.exits_never_help))
    matters = matters.any(axis=1)
    if mode.continuous:
        stepped = list(tables)
        rates, gaps = _sample(
            lambda u: np.delete(jump_rates(u), stepped, axis=1), rates, hold, accuracy
        )
        chord_gap = np.zeros((rates.size, width))
        chord_gap[:, np.delete(np.arange(width), stepped)] = gaps
    else:
        chord_gap = np.zeros((rates.size, width))

    closed_ends = np.searchsorted(rates, steps[matters])
    output = np.insert(rates, closed_ends + 1, steps[matters])
    chord_gap = np.insert(chord_gap, closed_ends + 1, chord_gap[closed_ends], axis=0)
    rates = np.insert(rates, closed_ends + 1, just_above[matters])
    jumps = jump_rates(rates)
    for column, law in tables.items():
        jumps[:, column] = snapped(jumps[:, column], law.failure_rates)
    return _Block(rates, output, jumps, ~np.isin(output, required), chord_gap)


def _step_laws(mode: Dynamics) -> dict[int, StepLaw]:
    """Each table of levels, by its column among the jumps."""
    columns = mode.targets
    laws: dict[int, object] = {columns[way.target]: way.law for way in mode.exits}
    return {column: law for column, law in laws.items() if isinstance(law, StepLaw)}


def _weights_along(
    mode: Dynamics,
    own_jumps: Floats,
    choices: Sequence[Combination],
    choice_of: np.ndarray,
    row: int,
    rates: Floats,
) -> Floats:
    jumps, choice = mode.jump_rates(rates), choices[choice_of[row]]
    for column in _step_laws(mode):  # the row itself may end the step below
        jumps[:, column] = own_jumps[row + 1, column]
    added = choice.jumps[list(mode.targets)]
    return np.column_stack([jumps + added, own_cost(mode, rates, jumps) + choice.cost])


def _sample(
    law: Callable[[Floats], Floats], required: Floats, demand: float, accuracy: float
) -> tuple[Floats, Floats]:
    """Halve each piece until its midpoint lies on its chord. Return the rates and their gaps."""
    bottom, top = required[0], required[-1]
    extra, piece = np.linspace(bottom, top, FIRST_PIECES + 1), (top - bottom) / FIRST_PIECES
    extra = extra[np.abs(extra - demand) > piece / 2]
    offsets = piece * 0.5 ** np.arange(2, _HALVINGS_AT_DEMAND)
    rates = np.unique(np.concatenate([required, extra, demand - offsets, demand + offsets]))
    rates = np.unique(snapped(rates[(rates >= bottom) & (rates <= top)], required))
    values = law(rates)
    typical = law(np.array([min(demand, top)]))[0] + 1e-3 * values.max(axis=0)

    gaps = np.zeros((rates.size - 1, values.shape[1]))
    pending = np.arange(rates.size - 1)
    while pending.size:
        middles = (rates[pending] + rates[pending + 1]) / 2
        at_middles = law(middles)
        gap = np.abs(at_middles - (values[pending] + values[pending + 1]) / 2)
        wide = rates[pending + 1] - rates[pending] > _NARROWEST_PIECE * top
        # What is left at the narrowest is a jump, whose two sides are now both controls.
        gaps[pending] = gap * wide[:, None]
        split = wide & (gap > accuracy * np.maximum(typical, at_middles)).any(axis=1)
        places = pending[split] + 1
        rates = np.insert(rates, places, middles[split])
        values = np.insert(values, places, at_middles[split], axis=0)
        gaps = np.insert(gaps, places, 0.0, axis=0)
        added = places + np.arange(places.size)
        pending = np.sort(np.concatenate([added - 1, added]))
        if rates.size > MAX_SAMPLES:
            raise InputError(
                f"The law is too rough to follow with {MAX_SAMPLES:,} production rates. Smooth "
                "it, give it as a table of levels, or loosen tol."
            )
    padded = np.pad(gaps, ((1, 1), (0, 0)))
    return rates, np.maximum(padded[:-1], padded[1:])
