"""Simulate a policy, and estimate its cost.

A discounted cost needs no second method. If the system restarts from zero stock in the first mode
at the discount rate, its average cost is that rate times the discounted value of the start.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hjbsolve.model.definition import Model
from hjbsolve.rules.rule import Rule
from structure.simulation import batch_means
from structure.simulation import walker as plain_walker
from structure.simulation.estimates import Simulation
from structure.simulation.horizons import (
    PATH_MEMORIES,
    Trajectory,
    checked_settings,
    doubts,
    horizon_for,
    run_slices,
)
from structure.simulation.time_scales import TimeScales


def simulate_rules(
    model: Model,
    rules: Sequence[Rule],
    *,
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
        A `Rule` for each mode, in the model's order. With a band, the measures include
        ``switch_frequency``, which counts the switches at both of its edges.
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
    >>> from hjbsolve.rules.thresholds import threshold_rules
    >>> model = hjbsolve.load("example3")
    >>> run = simulate_rules(model, threshold_rules(model, [13, 15], [0, -1.513])[0])
    >>> round(run.cost, 1), run.notes
    (3.0, ())
    """
    seed, confidence = checked_settings(seed, confidence)
    (scales, new_walker), discount = _walkers(model, rules), model.discount_rate
    pilot_random, path_random, random = np.random.default_rng(seed).spawn(3)
    horizon = horizon_for(horizon, scales, new_walker(pilot_random, discount))
    path = new_walker(path_random, 0.0).path(2 * scales.approach + PATH_MEMORIES * scales.memory)
    walker = new_walker(random, discount)
    slices = run_slices(walker, scales, horizon, progress)
    series = dict(zip(walker.totals, slices, strict=False))
    parts = dict(zip(walker.parts, slices[len(series) :] / (discount or 1.0), strict=True))
    notes = doubts(walker, scales, horizon, series, walker.unseen(series, parts))
    cost = batch_means.estimate(series.pop("cost") / (discount or 1.0), confidence)
    measures = walker.measures(series)
    if not measures.get("switch_frequency", np.ones(1)).any():
        notes.append("The band never switched: check that the rule below it leads up to it.")
    return Simulation(
        cost=cost.value,
        half_width=cost.half_width,
        confidence=confidence,
        horizon=horizon,
        events=walker.events,
        seed=seed,
        measures={
            k: batch_means.estimate(v, confidence) for k, v in measures.items() if not discount
        },
        notes=tuple(notes),
        path=path,
        cost_parts={name: batch_means.estimate(means, confidence) for name, means in parts.items()},
    )


def _walkers(
    model: Model, rules: Sequence[Rule]
) -> tuple[TimeScales, Callable[[np.random.Generator, float], Trajectory]]:
    """The time scales, and what makes a walker from its random numbers and its rate of restarts."""
    if model.age is None:
        return plain_walker.prepare(model, rules)
    from structure.simulation import age_walker  # it has a kernel of its own

    return age_walker.prepare(model, rules)
