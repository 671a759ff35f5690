"""What a policy's cost is paid for, and how often it jumps, from its use of each mode.

Each figure is linear in that use, so it can be extrapolated or integrated like any other average.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats, sums_by
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.actions import Actions
from hjbsolve.model.combinations import NO_OPTION
from hjbsolve.model.dynamics import Dynamics

STOCK_PARTS = ("holding", "backlog", "lost_sales")
PARTS = (*STOCK_PARTS, "production", "modes", "transitions")


class Jump(NamedTuple):
    """A transition, or with a ``decision`` the jumps that its options add."""

    source: str
    target: str
    decision: str | None = None


class OptionTime(NamedTuple):
    """The time for which an option is taken in a mode."""

    mode: str
    decision: str
    option: str
    is_time: bool = True  # so that it never equals a `Jump` of the same names


# A plain string names a part of the cost.
Item = str | Jump | OptionTime


class Usage(NamedTuple):
    """Long-run means in one mode: the time under each choice, the output, and all jumps."""

    times: Floats
    output: float
    jumps: Floats

    @classmethod
    def of_rows(cls, table: Actions, shares: Floats) -> "Usage":
        """From the share of time on each row of a table."""
        shares = shares.copy()
        for row, (low, high) in table.mixtures.items():
            part = table.high_share(low, high)
            shares[[low, high, row]] += shares[row] * np.array([1 - part, part, -1])
        times = sums_by(np.maximum(table.choice, 0), shares, len(table.choices))
        return cls(times, float(shares @ table.rate), table.by_mode(shares @ table.jumps))


def part_names(decisions: Sequence[str]) -> list[str]:
    """Every part of the cost. A decision's has its name, unless another part has that already."""
    names = list(PARTS)
    for name in decisions:
        while name in names:
            name += " (decision)"
        names.append(name)
    return names


def tally(
    tables: Sequence[Actions], usages: Sequence[Usage], stock_costs: Sequence[float]
) -> dict[Item, float]:
    """Every item for a unit of time. ``stock_costs`` are the `STOCK_PARTS`."""
    modes = [table.dynamics for table in tables if table.dynamics is not None]
    if not modes:
        return {}
    parts = part_names(modes[0].decisions)
    totals: dict[Item, float] = defaultdict(float, dict.fromkeys(parts, 0.0))
    totals.update(zip(STOCK_PARTS, map(float, stock_costs), strict=True))
    for mode, table, (times, output, jumps) in zip(modes, tables, usages, strict=True):
        totals["production"] += mode.production_cost * output
        totals["modes"] += mode.cost * float(times.sum())
        own = jumps - times @ np.array([choice.jumps for choice in table.choices])
        for way in mode.exits:
            count = max(float(own[way.target]), 0.0)
            totals[Jump(mode.name, modes[way.target].name)] = count
            totals["transitions"] += way.cost * count
        picks = np.array([choice.options for choice in table.choices], dtype=int).T - NO_OPTION
        for name, part, offers, picked in zip(
            mode.decisions, parts[len(PARTS) :], mode.offers, picks, strict=True
        ):
            shares = np.bincount(picked, times, len(offers) + 1)[1:].tolist()
            for offer, share in zip(offers, shares, strict=True):
                totals[OptionTime(mode.name, name, offer.name)] = share
                totals[part] += offer.cost * share
                for target, rate in offer.jumps:
                    totals[Jump(mode.name, modes[target].name, name)] += rate * share
    return dict(totals)


def cost_parts(cost: float, items: Mapping[Item, Estimate], discount: float) -> dict[str, Estimate]:
    """The cost is better known than its parts, so they share the gap by their errors."""
    unit = discount or 1.0
    parts = {k: Estimate(v / unit, e / unit) for k, (v, e) in items.items() if isinstance(k, str)}
    gap = cost - math.fsum(part.value for part in parts.values())
    known = all(part.error < math.inf for part in parts.values())
    weights = [part.error if known and part.value else 0.0 for part in parts.values()]
    weights = weights if any(weights) else [abs(part.value) for part in parts.values()]
    shifts = (gap * weight / (math.fsum(weights) or 1.0) for weight in weights)
    return {
        name: Estimate(part.value + shift, part.error + abs(shift))
        for (name, part), shift in zip(parts.items(), shifts, strict=True)
    }


def failures(modes: Sequence[Dynamics], items: dict[Item, float]) -> Floats:
    """How often each mode is left by a failure. An option's jump is none."""
    jumps = (
        [Jump(m.name, modes[way.target].name) for way in m.exits if way.failure] for m in modes
    )
    return np.array([math.fsum(items[jump] for jump in own) for own in jumps])
