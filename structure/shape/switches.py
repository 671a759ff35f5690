"""Thresholds under names that stay the same from one model to the next."""

import math
from collections import Counter
from dataclasses import dataclass

from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from structure.shape.policy import Policy


@dataclass(frozen=True)
class NamedSwitch:
    """A threshold, and the ``rate`` that is used just below it, or None for a smooth curve."""

    name: str
    mode: str
    rate: float | None
    stock: float
    error: float


def named_switches(policy: Policy, model: Model) -> list[NamedSwitch]:
    """Every threshold that the stock reaches, in each mode from the top down.

    ``threshold_2`` is where the mode's second listed rate ends. So a column keeps its meaning when
    that rate is changed, or when another drops out of use.
    """
    switches, seen = [], Counter[str]()
    for mode, dynamics in zip(policy.modes, model.dynamics, strict=True):
        place, levels = "" if model.modes is None else f"{mode.mode}.", _levels(dynamics)
        for rate, stock, error in mode.switches(policy.lowest_stock):
            name = f"{place}threshold_{_kind(rate, levels, mode.holding_rate)}"
            seen[name] += 1
            name += f"_{seen[name]}" if seen[name] > 1 else ""
            switches.append(NamedSwitch(name, mode.mode, rate, stock, error))
    return switches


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
