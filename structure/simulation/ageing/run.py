"""Simulate a policy with age, and estimate its cost. Discounting is a restart, as without age."""

from collections.abc import Callable, Sequence

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.definition import Model
from hjbsolve.model.trend import Trend
from structure.simulation import batch_means
from structure.simulation.ageing.course import build_course
from structure.simulation.ageing.stages import Stages, services
from structure.simulation.ageing.walker import TOTALS, AgeWalker
from structure.simulation.estimates import Estimate, Simulation
from structure.simulation.horizons import (
    PATH_MEMORIES,
    checked_settings,
    doubts,
    horizon_for,
    run_slices,
)
from structure.simulation.time_scales import TimeScales, memory_of

_EVENTS = {"mean_age_at_failure": "failures_per_time", "mean_age_at_service": "services_per_time"}


def simulate_stages(
    model: Model,
    policy: Sequence[Stages],
    trend: Trend,
    *,
    seed: int = 0,
    horizon: float | None = None,
    confidence: float = 0.95,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """As `simulate_rules`. ``trend`` is the stock's rise in deep backlog, for the time scales."""
    seed, confidence = checked_settings(seed, confidence)
    course, discount, (floor, roof) = (
        build_course(model, policy),
        model.discount_rate,
        model.stock_limits,
    )
    scales = TimeScales(1 / discount if discount else memory_of(trend, roof - floor) or 1.0, 0.0)
    pilot_random, path_random, random = np.random.default_rng(seed).spawn(3)
    horizon = horizon_for(horizon, scales, AgeWalker(model, course, pilot_random, discount))
    path = AgeWalker(model, course, path_random, 0.0).path(PATH_MEMORIES * scales.memory)
    walker = AgeWalker(model, course, random, discount)
    slices = run_slices(walker, scales, horizon, progress)
    series = dict(zip(TOTALS, slices, strict=False))
    parts = zip(walker.parts, slices[len(TOTALS) :] / (discount or 1.0), strict=True)
    unseen = [] if series["cost"].any() else ["any kind"]
    notes = doubts(walker, scales, horizon, series, unseen)
    cost = batch_means.estimate(series.pop("cost") / (discount or 1.0), confidence)
    return Simulation(
        cost=cost.value,
        half_width=cost.half_width,
        confidence=confidence,
        horizon=horizon,
        events=walker.events,
        seed=seed,
        measures={} if discount else _measures(model, series, confidence),
        notes=tuple(notes),
        path=path,
        cost_parts={name: batch_means.estimate(means, confidence) for name, means in parts},
    )


def _measures(model: Model, series: dict[str, Floats], confidence: float) -> dict[str, Estimate]:
    for age, events in _EVENTS.items():
        total, count = series.pop(age), series[events]
        if count.any():  # the slices of a ratio, to first order
            ratio = total.sum() / count.sum()
            series[age] = ratio + (total - ratio * count) / count.mean()
    unwanted = {"jumps"} if services(model) else {"jumps", "services_per_time"}
    return {k: batch_means.estimate(v, confidence) for k, v in series.items() if k not in unwanted}
