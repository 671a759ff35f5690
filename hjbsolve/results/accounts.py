"""The fields of a `Solution` that say what the cost is paid for and where each option is taken."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Estimate, Frequency, Options, OptionUse, Range, Switch
from hjbsolve.model.accounts import Item, Jump, OptionTime, cost_parts
from hjbsolve.model.definition import Model


def account_fields(
    model: Model,
    cost: float,
    items: Mapping[Item, Estimate],
    switches: Sequence[Switch],
    lowest: Sequence[Options],
) -> dict[str, Any]:
    """``items`` are for a unit of time. ``lowest`` has the options of any mode with no switch."""
    parts = cost_parts(cost, items, model.discount_rate)
    ranges: dict[OptionTime, list[Range]] = {}
    for index, mode in enumerate(model.dynamics):
        if any(mode.offers):
            own = [switch for switch in switches if switch.mode == index]
            for (decision, option), found in _ranges(model, own, lowest[index]).items():
                ranges[OptionTime(mode.name, mode.decisions[decision], option)] = found
    jumps = () if model.discount_rate else items.items()
    return {
        "cost_parts": {name: part.value for name, part in parts.items()},
        "cost_part_errors": {name: part.error for name, part in parts.items()},
        "frequencies": tuple(Frequency(*k, *count) for k, count in jumps if isinstance(k, Jump)),
        "option_use": tuple(
            OptionUse(
                k.mode, k.decision, k.option, tuple(ranges.get(k, ())), min(share, 1.0), error
            )
            for k, (share, error) in items.items()
            if isinstance(k, OptionTime)
        ),
    }


def _ranges(
    model: Model, switches: Sequence[Switch], lowest: Options
) -> dict[tuple[int, str], list[Range]]:
    """For each decision's number and option in one mode, its ranges from low stock to high."""
    found: dict[tuple[int, str], list[Range]] = defaultdict(list)
    before: dict[tuple[int, str], float] = {}
    for stretch, shares in _stretches(model, switches, lowest):
        for option, share in shares.items():
            if before.get(option) == share:
                found[option][-1] = replace(
                    found[option][-1], end=stretch.end, end_error=stretch.end_error
                )
            else:
                found[option].append(replace(stretch, share=share))
        before = shares
    return found


def _stretches(
    model: Model, switches: Sequence[Switch], lowest: Options
) -> Iterator[tuple[Range, dict[tuple[int, str], float]]]:
    """Each stretch between two switches, with each option's share of the time on it."""
    floor, ceiling = model.stock_limits
    for low, high in zip([None, *switches], [*switches, None], strict=True):
        start, start_error = (floor, 0.0) if low is None else (low.stock, low.error)
        end, end_error = (ceiling, 0.0) if high is None else (high.stock, high.error)
        rests = low is not None and low.kind == "arrival"
        if rests and end - start <= start_error + end_error < math.inf:
            end, end_error = start, start_error
        if end <= start and not rests:
            continue
        options = low.options_above if low else high.options_below if high else lowest
        mixed = low.chattering if low and low.kind != "departure" else None
        mixed = high.chattering if low is None and high and high.kind == "departure" else mixed
        shares = dict.fromkeys(enumerate(options), 1.0)
        if mixed is not None:
            falling, rising = map(enumerate, mixed.options)
            partly = dict.fromkeys(falling, 1 - mixed.high_share)
            shares = partly | dict.fromkeys(rising, mixed.high_share) | shares
        taken = {(decision, name): s for (decision, name), s in shares.items() if name is not None}
        yield Range(start, max(end, start), start_error, end_error), taken


def options_at(
    model: Model, uses: Sequence[OptionUse], mode: str, stock: float
) -> dict[str, dict[str, float]]:
    """Each decision's options at one level. Where two ranges meet, that is the upper one's."""
    taken: dict[str, dict[str, float]] = {decision.name: {} for decision in model.decision_list}
    for use in (use for use in uses if use.mode == mode):
        for part in use.ranges:
            closed = part.start == part.end or part.end == model.stock_limits[1]
            if part.start <= stock < part.end or (closed and stock == part.end):
                taken[use.decision][use.option] = part.share
    return taken


def option_columns(model: Model, uses: Sequence[OptionUse], mode: str, x: Floats) -> list[Any]:
    """For each decision, `options_at` each of some stock levels, as text."""
    parts = (part for use in uses if use.mode == mode for part in use.ranges)
    ends = np.unique([x[0], *(end for part in parts for end in (part.start, part.end))])
    ends = ends[(ends >= x[0]) & (ends <= x[-1])]
    # What is done changes only at an end, and just above it.
    probes = np.unique([ends, np.nextafter(ends, np.inf)])
    found = [options_at(model, uses, mode, stock) for stock in probes.tolist()]
    rows = probes.searchsorted(x, "right") - 1
    return [
        np.array([_in_words(taken[decision.name]) for taken in found], dtype=object)[rows]
        for decision in model.decision_list
    ]


def _in_words(shares: Mapping[str, float]) -> str:
    return " and ".join(name + f" ({share:.4%})" * (share < 1) for name, share in shares.items())
