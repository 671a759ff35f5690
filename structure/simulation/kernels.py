"""The simulation's inner loops.

The stock moves in straight legs. A leg ends at its cell's edge, or when the jump rate, integrated
along the way, uses up a unit exponential draw. So there is no time step.
"""

import math

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel
from hjbsolve.rules.cells import Integers

# Below this relative length, the midpoint is more accurate than a difference of powers.
_SHORT_LEG = 1e-6


@kernel()
def landing_cell(ceiling: Floats, entry: Integers, first: int, last: int, stock: float) -> int:
    """The cell in which a mode with the rows ``first`` to ``last`` starts at this stock."""
    while first < last:
        middle = (first + last) // 2
        if ceiling[middle] < stock:
            first = middle + 1
        else:
            last = middle
    return entry[first + 1] if ceiling[first] == stock else entry[first]


@kernel()
def walk(
    table: tuple[Floats, Floats, Floats, Floats, Integers, Integers, Integers, Integers, Integers],
    random: np.random.Generator,
    duration: float,
    cell: int,
    stock: float,
    leg_cell: Integers,
    leg_start: Floats,
    leg_end: Floats,
    leg_time: Floats,
) -> tuple[int, float, int, float, int, int]:
    """Log legs until ``duration`` is over or the log is full.

    ``cumulative`` sums each cell's jump rates over its ``targets``. Its last column is a restart
    from zero stock in the first mode. Return the number of legs, the time left, the new cell and
    stock, and the numbers of jumps and of a band's switches.
    """
    drift, edge, ceiling, cumulative, entry, onward, switches, rows, targets = table
    restart = cumulative.shape[1] - 1
    hazard = -math.log(1.0 - random.random())
    elapsed = 0.0
    jumped = switched = 0
    for leg in range(leg_cell.size):
        leg_cell[leg], leg_start[leg] = cell, stock
        speed, leaving = drift[cell], cumulative[cell, restart]
        to_edge = (edge[cell] - stock) / speed if speed != 0 else math.inf
        to_jump = hazard / leaving if leaving > 0 else math.inf
        left = max(duration - elapsed, 0.0)
        time = min(to_edge, to_jump, left)
        if time == to_edge:
            stock = edge[cell]
        elif speed > 0:
            stock = min(stock + speed * time, edge[cell])
        elif speed < 0:
            stock = max(stock + speed * time, edge[cell])
        leg_end[leg], leg_time[leg] = stock, time
        elapsed += time

        if time == left:
            return leg + 1, 0.0, cell, stock, jumped, switched
        if time == to_edge:
            hazard = max(hazard - leaving * time, 0.0)
            switched += switches[cell]
            cell = onward[cell]
            continue
        pick, way = random.random() * leaving, 0
        while way < restart and cumulative[cell, way] <= pick:
            way += 1
        if way == restart:
            target, stock = 0, 0.0
        else:
            target = targets[cell, way]
            jumped += 1
        cell = landing_cell(ceiling, entry, rows[target, 0], rows[target, 1], stock)
        hazard = -math.log(1.0 - random.random())
    return leg_cell.size, max(duration - elapsed, 0.0), cell, stock, jumped, switched


@kernel()
def _mean_power(low: float, high: float, exponent: float) -> float:
    if high - low <= _SHORT_LEG * high:
        return ((low + high) / 2) ** exponent
    return (high ** (exponent + 1) - low ** (exponent + 1)) / ((exponent + 1) * (high - low))


@kernel()
def integrate_stock(
    start: Floats, end: Floats, time: Floats, exponent: float
) -> tuple[float, float, float, float, float]:
    """Over the legs, integrate inventory, backlog, the power of each, and the time in backlog."""
    inventory = backlog = inventory_power = backlog_power = time_short = 0.0
    for leg in range(time.size):
        low, high = min(start[leg], end[leg]), max(start[leg], end[leg])
        if low >= 0:
            short = 0.0
        elif high <= 0:
            short = time[leg]
        else:
            short = time[leg] * low / (low - high)
        stocked = time[leg] - short
        time_short += short
        inventory += stocked * (max(low, 0.0) + high) / 2
        backlog -= short * (min(high, 0.0) + low) / 2
        if exponent != 1 and high > 0:
            inventory_power += stocked * _mean_power(max(low, 0.0), high, exponent)
        if exponent != 1 and low < 0:
            backlog_power += short * _mean_power(max(-high, 0.0), -low, exponent)
    if exponent == 1:
        return inventory, backlog, inventory, backlog, time_short
    return inventory, backlog, inventory_power, backlog_power, time_short
