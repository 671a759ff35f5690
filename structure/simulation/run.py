"""Simulate a policy, and estimate its cost.

A discounted cost needs no second method. If the system restarts from zero stock in the first mode
at the discount rate, its average cost is that rate times the discounted value of the start.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError, SlowIterationWarning
from hjbsolve.model.costs import OwnCost
from hjbsolve.model.definition import Model
from structure.simulation import batch_means
from structure.simulation.cells import Cells, build_cells
from structure.simulation.estimates import SamplePath, Simulation
from structure.simulation.rules import Band, Rule
from structure.simulation.time_scales import TimeScales, time_scales
from structure.simulation.walker import TOTALS, Walker

# Horizons, in units of the time that the stock takes to forget its past.
_DEFAULT_MEMORIES = 2_000_000
_TRUSTED_MEMORIES = 1_000
_PATH_MEMORIES = 15
_TRUSTED_JUMPS = 1_000
# These keep a default run to about a second, and a clock would make it depend on the machine.
_DEFAULT_EVENTS = 15_000_000
_DEFAULT_COST_CALLS = 1_500_000
# In such seconds: a longer run is announced, or refused.
_LONG_RUN, _LONGEST_RUN = 60, 100 * 365 * 86_400
_TIME_UNITS = (("days", 86_400), ("hours", 3600))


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
    seed = checks.whole("seed", seed, 0)
    confidence = checks.finite("confidence", confidence)
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence:g}: give a share between 0 and 1, as 0.95.")
    cells = build_cells(model, rules, band)
    scales = time_scales(model, cells)
    pilot_random, path_random, random = np.random.default_rng(seed).spawn(3)
    pilot = Walker(model, cells, pilot_random, model.plant.discount)
    if horizon is None:
        horizon = _default_horizon(model, scales, pilot)
    else:
        horizon = checks.positive("horizon", horizon)
        _check_length(model, horizon, pilot)

    opening = 2 * scales.approach + _PATH_MEMORIES * scales.memory
    path = _sample_path(cells, Walker(model, cells, path_random, restart_rate=0.0), opening)
    walker = Walker(model, cells, random, model.plant.discount)
    warm_up = horizon / batch_means.BATCHES + min(3 * scales.approach, horizon)
    slices = _run_slices(walker, warm_up, horizon, progress or (lambda _: None))
    series = dict(zip(TOTALS, slices, strict=False))
    parts = zip(walker.parts, slices[len(TOTALS) :] / (model.plant.discount or 1.0), strict=True)
    notes = _doubts(walker, scales, horizon, series)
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
        cost_parts={name: batch_means.estimate(means, confidence) for name, means in parts},
    )


def _default_horizon(model: Model, scales: TimeScales, pilot: Walker) -> float:
    horizon = max(_DEFAULT_MEMORIES * scales.memory, batch_means.BATCHES * scales.approach)
    budget = _events_per_second(model)
    # Events come at another pace on the way up from zero, so the pace is taken several times.
    for _ in range(8):
        times = pilot.step(horizon).time
        horizon = min(horizon, float(times.mean()) * budget)
    return float(f"{horizon:.2g}")


def _events_per_second(model: Model) -> int:
    return _DEFAULT_COST_CALLS if isinstance(model.plant.running_cost, OwnCost) else _DEFAULT_EVENTS


def _check_length(model: Model, horizon: float, pilot: Walker) -> None:
    """Warn of a horizon that takes minutes, and refuse one that takes over a century."""
    for _ in range(8):  # the pace on the way up from zero is not that of the run
        stretch = pilot.step(horizon)
        if not stretch.time_left:
            return
    time_per_second = float(stretch.time.mean()) * _events_per_second(model)
    if horizon > _LONGEST_RUN * time_per_second:
        raise InputError(
            f"horizon is {horizon:g}, which would take over a century to simulate: give less. "
            f"{_LONG_RUN * time_per_second:.0e} takes about a minute."
        )
    if (seconds := horizon / time_per_second) > _LONG_RUN:
        unit, size = next((u for u in _TIME_UNITS if seconds > 2 * u[1]), ("min", 60))
        length = f"{seconds / size:,.0f} {unit}"
        warnings.warn(
            f"A horizon of {horizon:g} needs roughly {length}.", SlowIterationWarning, stacklevel=3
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


def _run_slices(
    walker: Walker, warm_up: float, horizon: float, progress: Callable[[float], None]
) -> Floats:
    ends = warm_up + np.linspace(0, horizon, batch_means.SLICES + 1)
    averages: list[Floats] = []

    def report(time_left: float) -> None:
        progress(float((ends[len(averages)] - time_left) / ends[-1]))

    for duration in (warm_up, *[horizon / batch_means.SLICES] * batch_means.SLICES):
        if len(averages) == 1:
            walker.events = walker.jumps = 0
        averages.append(walker.average(duration, report))
    return np.transpose(averages[1:])


def _doubts(
    walker: Walker, scales: TimeScales, horizon: float, series: dict[str, Floats]
) -> list[str]:
    needed = max(_TRUSTED_MEMORIES * scales.memory, 3 * scales.approach)
    if walker.at_rest and walker.events == 0:
        return []
    if horizon < needed:
        reason = f"this model and policy need at least {needed:.2g}"
    elif walker.jumps < _TRUSTED_JUMPS:
        reason = f"the mode changed only {walker.jumps} times"
    elif any(map(batch_means.is_correlated, (series["cost"], series["mean_inventory"]))):
        reason = "successive parts of the run are still correlated"
    elif batch_means.is_skewed(series["cost"]):
        reason = "a few rare events make up much of the cost"
    else:
        return []
    return [f"The horizon is too short to trust the interval: {reason}. Give a longer one."]
