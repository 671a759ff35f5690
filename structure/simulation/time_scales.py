"""Whether a policy keeps the stock in bounds, and how long its trajectory takes to settle."""

import math
from dataclasses import dataclass

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.actions import Actions
from hjbsolve.model.definition import Model
from hjbsolve.model.trend import Trend, extreme_trend
from hjbsolve.rules.cells import Cells

_NO_DRIFT = 1e-13


@dataclass(frozen=True)
class TimeScales:
    """``memory`` is how long the stock takes to forget its past, ``approach`` to leave zero."""

    memory: float
    approach: float


def time_scales(model: Model, cells: Cells) -> TimeScales:
    """Rough time scales under the policy.

    Raises
    ------
    InputError
        If the stock drifts away for ever, so that there is no long-run average to estimate.
    """
    if model.plant.discount:
        return TimeScales(1 / model.plant.discount, 0.0)
    levels = np.unique(np.append(cells.ceiling[np.isfinite(cells.ceiling)], 0.0))
    bottom, top = _reach(model, cells, levels)
    negligible = _NO_DRIFT * max(mode.demand for mode in model.dynamics)
    lowest = _trend_above(model, cells, bottom)
    if bottom == -math.inf and lowest.drift <= negligible:
        raise runaway_error(-1, abs(lowest.drift))
    trends = [model.trend, lowest]
    if top == math.inf:
        trends.append(_trend_above(model, cells, levels[-1]))
        if trends[-1].drift >= -negligible:
            raise runaway_error(1, trends[-1].drift)
    leaving = cells.jumps[cells.drift == 0].sum(axis=1)
    longest_rest = 1 / leaving[leaving > 0].min(initial=math.inf)
    memory = max(longest_rest, *(memory_of(trend, top - bottom) for trend in trends))
    distance = levels[levels <= top][-1] if lowest.drift > 0 else -max(bottom, levels[0])
    approach = _crossing_time(lowest, float(distance))
    # With no jumps at all, the only time scale is that of crossing the levels.
    crossing = (levels[-1] - levels[0]) / (np.abs(cells.drift).max() or 1.0)
    return TimeScales(float(memory or crossing or 1.0), approach)


def runaway_error(side: int, speed: float) -> InputError:
    """For a policy under which the stock drifts away on one side."""
    if side > 0:
        return InputError(
            "Under this policy the stock grows without bound: make or buy less above its highest "
            "level."
        )
    return InputError(
        f"This policy cannot meet demand: in deep backlog, its mean output falls short by "
        f"{speed:.7g}. Give it a rate there with a larger mean output."
    )


def _rows_above(model: Model, cells: Cells, stock: Floats) -> np.ndarray:
    """For each mode, the intervals just above the given stock levels."""
    spans = map(cells.of_mode, range(len(model.dynamics)))
    return np.array([s.start + np.searchsorted(cells.ceiling[s], stock, "right") for s in spans])


def _reach(model: Model, cells: Cells, levels: Floats) -> tuple[float, float]:
    """The range around zero that ends where no mode can carry the stock any further."""
    bottoms, tops = np.append(-math.inf, levels), np.append(levels, math.inf)
    drift = cells.drift[_rows_above(model, cells, bottoms)]
    floor, roof = model.stock_limits
    return (
        float(tops[(tops <= 0) & ~(drift < 0).any(axis=0)].max(initial=floor)),
        float(bottoms[(bottoms >= 0) & ~(drift > 0).any(axis=0)].min(initial=roof)),
    )


def _trend_above(model: Model, cells: Cells, stock: float) -> Trend:
    rows = _rows_above(model, cells, np.array([stock]))[:, 0]
    jumps = cells.jumps_by_mode(rows, rows.size)
    tables = [
        Actions.listed(cells.drift[[row]], np.zeros(1), own[None], cells.rate[[row]])
        for row, own in zip(rows, jumps, strict=True)
    ]
    return extreme_trend(tuple(tables), +1)


def memory_of(trend: Trend, width: float) -> float:
    """How long the stock takes to forget its past, in a buffer of some width."""
    # Drift overcomes diffusion over the length diffusivity / drift, if the buffer is that wide.
    length = min(trend.diffusivity / abs(trend.drift) if trend.drift else math.inf, width)
    return trend.longest_stay + _crossing_time(trend, length)


def _crossing_time(trend: Trend, length: float) -> float:
    if not 0 < length < math.inf:
        return 0.0
    speed = max(abs(trend.drift), trend.diffusivity / length)
    return length / speed if speed else 0.0
