"""Algorithm 1 of the report: which rates the optimal policy uses.

Equation (10) leaves ties open. Here S' keeps a level that lies inside a straight stretch of the
envelope, as Condition (ii) needs it, and S leaves it out, as it can hold no interval.
"""

import itertools
from dataclasses import dataclass
from typing import Any, Literal

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.reports.plain import as_plain
from structure.theory.envelope import Level, slope
from structure.theory.machine import Machine, require_covered

Condition = Literal["i", "ii", "on-envelope", "off-envelope"]


@dataclass(frozen=True)
class Selection:
    """What Algorithm 1 computes. Levels are numbered from 1, as in the report.

    Attributes
    ----------
    surpluses, decay_rates, effective_rates
        Δ (5), α (6) and E (11) of every level. α is None for a level at the demand.
    envelope_levels
        S', the levels on the lower convex envelope.
    slopes, advantages
        φ (8) and ΔU (9) from each level of S' to the next.
    levels, rates
        S, and its production rates, slowest first.
    first, last
        ℓ and L: the positions in S', from 1, of the ends of S.
    feasible
        Whether Assumption 1 holds.
    condition
        ``"i"`` or ``"ii"`` if that condition of Theorem 2 holds. Otherwise ``"on-envelope"`` if
        holding at the demand is still optimal, and ``"off-envelope"`` if no feedback is.
    """

    surpluses: tuple[float, ...]
    decay_rates: tuple[float | None, ...]
    effective_rates: tuple[float, ...]
    envelope_levels: tuple[int, ...]
    slopes: tuple[float, ...]
    advantages: tuple[float, ...]
    levels: tuple[int, ...]
    rates: tuple[float, ...]
    first: int
    last: int
    feasible: bool
    condition: Condition

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, ready for JSON."""
        return as_plain(self)


def algorithm1(model: Model, *, envelope: bool = True, stop: bool = True) -> Selection:
    """Select the rates of the optimal policy from a table of levels.

    Parameters
    ----------
    envelope, stop
        Set one to False to break the algorithm on purpose, and so test a comparison: S' is then
        every level, or S runs on past ΔU ≥ 0.

    Raises
    ------
    InputError
        If the report does not cover the model, or if it has a continuous law.

    Examples
    --------
    >>> import hjbsolve
    >>> selection = algorithm1(hjbsolve.load("example2"))
    >>> selection.envelope_levels, selection.levels, selection.rates, selection.condition
    ((1, 3, 4), (1, 3), (7.0, 9.0), 'i')
    """
    machine = require_covered(model)
    if machine.sags is not None:
        raise InputError(
            "Algorithm 1 needs a table of levels, and this model has a failure_law: "
            "discretise it first."
        )
    return select(machine, envelope=envelope, stop=stop)


def select(machine: Machine, *, envelope: bool = True, stop: bool = True) -> Selection:
    """Run Algorithm 1 on a machine that has a table."""
    demand, repair = machine.demand, machine.repair_rate
    table = machine.levels(machine.rates[1:])
    number = {level: index for index, level in enumerate(table, start=1)}
    if envelope:
        used = list(machine.envelope.faster)
        kept = [level for level in table if machine.envelope.touches(level)]
    else:
        used, kept = [level for level in table if level.rate > demand], table
    if stop:
        used = machine.while_output_rises(used)
    surpluses = tuple(map(machine.surplus, table))
    return Selection(
        surpluses=surpluses,
        decay_rates=tuple(None if v.rate == demand else machine.decay(v) for v in table),
        effective_rates=tuple(repair * v.rate / (repair + v.failure_rate) for v in table),
        envelope_levels=tuple(number[level] for level in kept),
        slopes=tuple(itertools.starmap(slope, itertools.pairwise(kept))),
        advantages=tuple(itertools.starmap(machine.advantage, itertools.pairwise(kept))),
        levels=tuple(number[level] for level in used),
        rates=tuple(level.rate for level in used),
        first=kept.index(used[0]) + 1,
        last=kept.index(used[-1]) + 1,
        feasible=max(surpluses) > 0,
        condition=_condition(machine, table),
    )


def _condition(machine: Machine, table: list[Level]) -> Condition:
    if table[0].rate > machine.demand:
        return "i"
    if machine.chatters:
        return "off-envelope"
    straight = machine.at_demand in table[1:] and not machine.envelope.has_corner_at_demand
    return "ii" if straight else "on-envelope"
