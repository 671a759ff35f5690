"""Thresholds under names that stay the same from one model to the next."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hjbsolve.base.quantities import OptionUse
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from structure.shape.ageing import AgeingPolicy
from structure.shape.policy import Policy


@dataclass(frozen=True)
class NamedSwitch:
    """A threshold, and the ``rate`` that is used just below it, or None for a smooth curve.

    One at which an option begins or ends has no rate, and an ``option`` such as "supplier below".
    """

    name: str
    mode: str
    rate: float | None
    stock: float
    error: float
    option: str | None = None


def named_switches(policy: Policy, model: Model) -> list[NamedSwitch]:
    """Every threshold that the stock reaches, in each mode from the top down.

    ``threshold_2`` is where the mode's second listed rate ends. So a column keeps its meaning when
    that rate is changed, or when another drops out of use. ``down.buy in.supplier.below``
    is the stock below which that option is taken in that mode.
    """
    switches, seen = [], Counter[str]()
    for mode, dynamics in zip(policy.modes, model.dynamics, strict=True):
        place, levels = "" if model.is_one_machine else f"{mode.mode}.", _levels(dynamics)
        for rate, stock, error in mode.switches(policy.lowest_stock) if mode.produces else ():
            name = f"{place}threshold_{_kind(rate, levels, mode.holding_rate)}"
            switches.append(NamedSwitch(name, mode.mode, rate, stock, error))
    switches += option_switches(policy.option_use, model)
    for index, switch in enumerate(switches):
        seen[switch.name] += 1
        if seen[switch.name] > 1:
            switches[index] = replace(switch, name=f"{switch.name}_{seen[switch.name]}")
    return switches


def switches_when_new(policy: AgeingPolicy, model: Model) -> list[NamedSwitch]:
    """With age, the thresholds at age 0: where each listed rate, or a faster one, ends."""
    switches = []
    for mode in model.dynamics:
        place, levels = "" if model.is_one_machine else f"{mode.name}.", _levels(mode)
        for region in policy.regions:
            if region.mode == mode.name and region.rate in levels and region.rate is not None:
                name, (stock, error) = f"{place}threshold_{levels[region.rate]}", region.curve[0]
                switches += [
                    NamedSwitch(name, mode.name, region.rate, stock, error)
                ] * math.isfinite(stock)
    return switches


def option_switches(uses: Sequence[OptionUse], model: Model) -> Iterator[NamedSwitch]:
    """The levels within the buffer's limits at which each option ends or begins."""
    for use in uses:
        ends = {part.start: ("above", part.start_error) for part in use.ranges}
        # A mixture at the top of a range adds no level.
        ends |= {part.end: ("below", part.end_error) for part in use.ranges}
        for stock in sorted(ends.keys() - set(model.stock_limits), reverse=True):
            side, error = ends[stock]
            name = f"{use.mode}.{use.decision}.{use.option}.{side}"
            yield NamedSwitch(name, use.mode, None, stock, error, f"{use.option} {side}")


def _levels(mode: Dynamics) -> dict[float, int]:
    rates = [*mode.steps.tolist(), mode.max_rate]
    return {rate: number for number, rate in enumerate(rates, start=1)}


def _kind(rate: float | None, levels: dict[float, int], holding_rate: float) -> str:
    if rate is None:
        return "curve"
    if rate in levels:
        return str(levels[rate])
    if (below := math.nextafter(rate, 0)) in levels:
        return f"above_{levels[below]}"
    return {0.0: "idle", holding_rate: "demand"}.get(rate, "other")
