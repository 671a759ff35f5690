"""Simulate a policy, and estimate its cost.

A discounted cost needs no second method. If the system restarts from zero stock in the first mode
at the discount rate, its average cost is that rate times the discounted value of the start.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hjbsolve.model.definition import Model
from structure.simulation import batch_means
from structure.simulation.cells import Cells, build_cells
from structure.simulation.estimates import SamplePath, Simulation
from structure.simulation.horizons import (
    PATH_MEMORIES,
    checked_settings,
    doubts,
    horizon_for,
    run_slices,
)
from structure.simulation.rules import Band, Rule
from structure.simulation.time_scales import time_scales
from structure.simulation.unseen import unseen_parts
from structure.simulation.walker import TOTALS, Walker


def simulate_rules(
    model: Model,
    rules: Sequence[Rule],
    *,
    band: Band | None = None,
    seed: int = 0,
    horizon: float | None = None,
    confidence: float = 0.95,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Simulate a policy event by event, with no time step.

    Parameters
    ----------
    model
        Any model. If it is discounted, the cost is the value at zero stock in the first mode.
    rules
        A `Rule` for each mode, in the model's order.
    band
        Hysteresis in the first mode. The measures then include ``switch_frequency``, which counts
        the switches at both of its edges.
    seed
        The same seed gives the same result.
    horizon
        The time to average over, after a warm-up. By default it follows from the model's time
        scales, cut to about a second of work. One that takes minutes gives a warning.
    confidence
        The level of the intervals, which come from batch means.
    progress
        Called now and then with the share of the run that is done.

    Raises
    ------
    InputError
        If the policy does not fit the model, or has no finite average cost.

    Examples
    --------
    >>> import hjbsolve
    >>> from structure.simulation.rules import threshold_rules
    >>> model = hjbsolve.load("example3")
    >>> run = simulate_rules(model, threshold_rules(model, [13, 15], [0, -1.513]))
    >>> round(run.cost, 1), run.notes
    (3.0, ())
    """
    seed, confidence = checked_settings(seed, confidence)
    cells = build_cells(model, rules, band)
    scales = time_scales(model, cells)
    pilot_random, path_random, random = np.random.default_rng(seed).spawn(3)
    pilot = Walker(model, cells, pilot_random, model.plant.discount)
    horizon = horizon_for(horizon, scales, pilot)

    opening = 2 * scales.approach + PATH_MEMORIES * scales.memory
    path = _sample_path(cells, Walker(model, cells, path_random, restart_rate=0.0), opening)
    walker = Walker(model, cells, random, model.plant.discount)
    slices = run_slices(walker, scales, horizon, progress)
    series = dict(zip(TOTALS, slices, strict=False))
    costs = slices[len(TOTALS) :] / (model.plant.discount or 1.0)
    parts = dict(zip(walker.parts, costs, strict=True))
    unseen = unseen_parts(model, cells, walker.state, series, parts)
    notes = doubts(walker, scales, horizon, series, unseen)
    if band is None:
        del series["switch_frequency"]
    elif not series["switch_frequency"].any():
        notes.append("The band never switched: check that the rule below it leads up to it.")

    cost = batch_means.estimate(series.pop("cost") / (model.plant.discount or 1.0), confidence)
    measures = {name: batch_means.estimate(means, confidence) for name, means in series.items()}
    return Simulation(
        cost=cost.value,
        half_width=cost.half_width,
        confidence=confidence,
        horizon=horizon,
        events=walker.events,
        seed=seed,
        measures={} if model.plant.discount else measures,
        notes=tuple(notes),
        path=path,
        cost_parts={name: batch_means.estimate(means, confidence) for name, means in parts.items()},
    )


def _sample_path(cells: Cells, walker: Walker, duration: float) -> SamplePath:
    legs = walker.step(duration)
    rows = np.append(legs.cell, legs.cell[-1])
    return SamplePath(
        times=np.append(0.0, legs.time.cumsum()),
        stock=np.append(legs.start[0], legs.end),
        mode=cells.mode[rows],
        rate=cells.rate[rows],
    )
