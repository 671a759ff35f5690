"""The parts of the cost that a policy can incur, and that a run never met."""

import math
from collections.abc import Mapping

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.costs import PowerCost
from hjbsolve.model.definition import Model
from hjbsolve.rules.cells import Cells


def unseen_parts(
    model: Model,
    cells: Cells,
    state: tuple[int, float],
    series: Mapping[str, Floats],
    parts: Mapping[str, Floats],
) -> list[str]:
    """Their names. ``state`` is the mode and the stock at which the run ended."""
    if all(slices.any() for slices in parts.values()):
        return []
    plant, prices = model.plant, model.plant.running_cost
    reached, low, high = _reach(cells, [state, (0, 0.0)] if plant.discount else [state])
    holding, backlog = (prices.holding, prices.backlog) if isinstance(prices, PowerCost) else (1, 1)
    possible = (
        holding and high > 0 and not series["mean_inventory"].any(),
        backlog and low < 0 and not series["mean_backlog"].any(),
        plant.lost_sale_cost and cells.lost[reached].any(),
        *cells.costs[reached].any(axis=0),
    )
    pairs = zip(parts.items(), possible, strict=True)
    return [name for (name, slices), can_arise in pairs if can_arise and not slices.any()]


def _reach(cells: Cells, states: list[tuple[int, float]]) -> tuple[np.ndarray, float, float]:
    """The least box of modes by stock that no path leaves: its cells, and its ends."""
    ceiling = cells.ceiling
    floor = np.append(-math.inf, np.where(ceiling[:-1] == math.inf, -math.inf, ceiling[:-1]))
    modes, stocks = zip(*states, strict=True)
    entered, low, high = np.isin(cells.mode, modes), min(stocks), max(stocks)
    reached = np.zeros_like(entered)
    while True:
        inside = (floor < high) & (ceiling > low)
        levels = (floor == ceiling) & (low <= ceiling) & (ceiling <= high)
        new = np.zeros_like(reached)
        new[cells.entry[entered & (inside | levels)]] = True
        new &= ~reached
        if not new.any():
            return reached, low, high
        reached |= new
        edges = cells.edge[new & (cells.drift != 0)]
        low, high = edges.min(initial=low), edges.max(initial=high)
        entered |= np.isin(cells.mode, cells.targets[new][cells.jumps[new] > 0])
