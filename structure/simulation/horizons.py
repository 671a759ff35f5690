"""How long a run is, how it is cut into slices, and whether it was long enough."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError, SlowIterationWarning
from structure.simulation import batch_means
from structure.simulation.estimates import SamplePath
from structure.simulation.time_scales import TimeScales

# Horizons, in units of the time that the stock takes to forget its past.
_DEFAULT_MEMORIES = 2_000_000
_TRUSTED_MEMORIES = 1_000
PATH_MEMORIES = 15
_TRUSTED_JUMPS = 1_000
# In seconds of a walker's work: a longer run is announced, or refused.
_LONG_RUN, _LONGEST_RUN = 60, 100 * 365 * 86_400
_TIME_UNITS = (("days", 86_400), ("hours", 3600))


class Trajectory(Protocol):
    """A walker, with or without age."""

    events: int
    jumps: int
    events_per_second: int
    totals: tuple[str, ...]
    parts: list[str]

    @property
    def at_rest(self) -> bool:
        """Whether nothing can ever happen again."""

    def step(self, duration: float) -> Any:
        """Move on, and give the legs' ``time`` and the ``time_left``."""

    def average(self, duration: float, report: Callable[[float], None]) -> Floats:
        """Move on, and give each figure's average: the ``totals``, then the cost's ``parts``."""

    def path(self, duration: float) -> SamplePath:
        """The first legs of a walker that has not moved yet."""

    def unseen(self, series: Mapping[str, Floats], parts: Mapping[str, Floats]) -> list[str]:
        """The parts of the cost that could arise, and that the run never met."""

    def measures(self, series: Mapping[str, Floats]) -> dict[str, Floats]:
        """The slices of each service measure, from those of the totals."""


def checked_settings(seed: int, confidence: float) -> tuple[int, float]:
    """A run's seed and its level of confidence."""
    seed, confidence = checks.whole("seed", seed, 0), checks.finite("confidence", confidence)
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence:g}: give a share between 0 and 1, as 0.95.")
    return seed, confidence


def horizon_for(horizon: float | None, scales: TimeScales, pilot: Trajectory) -> float:
    """The given horizon if it can be run, and by default about a second of work."""
    if horizon is None:
        return _default_horizon(scales, pilot)
    _check_length(horizon := checks.positive("horizon", horizon), pilot)
    return horizon


def _default_horizon(scales: TimeScales, pilot: Trajectory) -> float:
    horizon = max(_DEFAULT_MEMORIES * scales.memory, batch_means.BATCHES * scales.approach)
    budget = pilot.events_per_second
    # Events come at another pace on the way up from zero, so the pace is taken several times.
    for _ in range(8):
        times = pilot.step(horizon).time
        horizon = min(horizon, float(times.mean()) * budget)
    return float(f"{horizon:.2g}")


def _check_length(horizon: float, pilot: Trajectory) -> None:
    """Warn of a horizon that takes minutes, and refuse one that takes over a century."""
    for _ in range(8):  # the pace on the way up from zero is not that of the run
        stretch = pilot.step(horizon)
        if not stretch.time_left:
            return
    time_per_second = float(stretch.time.mean()) * pilot.events_per_second
    if horizon > _LONGEST_RUN * time_per_second:
        raise InputError(
            f"horizon is {horizon:g}, which would take over a century to simulate: give less. "
            f"{_LONG_RUN * time_per_second:.0e} takes about a minute."
        )
    if (seconds := horizon / time_per_second) > _LONG_RUN:
        unit, size = next((u for u in _TIME_UNITS if seconds > 2 * u[1]), ("min", 60))
        length = f"{seconds / size:,.0f} {unit}"
        warnings.warn(
            f"A horizon of {horizon:g} needs roughly {length}.", SlowIterationWarning, stacklevel=4
        )


def run_slices(
    walker: Trajectory, scales: TimeScales, horizon: float, progress: Callable[[float], None] | None
) -> Floats:
    """After a warm-up, each figure's average on each slice of the run."""
    warm_up = horizon / batch_means.BATCHES + min(3 * scales.approach, horizon)
    ends = warm_up + np.linspace(0, horizon, batch_means.SLICES + 1)
    averages: list[Floats] = []

    def report(time_left: float) -> None:
        if progress is not None:
            progress(float((ends[len(averages)] - time_left) / ends[-1]))

    for duration in (warm_up, *[horizon / batch_means.SLICES] * batch_means.SLICES):
        if len(averages) == 1:
            walker.events = walker.jumps = 0
        averages.append(walker.average(duration, report))
    return np.transpose(averages[1:])


def doubts(
    walker: Trajectory,
    scales: TimeScales,
    horizon: float,
    series: dict[str, Floats],
    unseen: Sequence[str],
) -> list[str]:
    """A note, if the interval cannot be trusted. ``unseen`` names costs that the run missed."""
    needed = max(_TRUSTED_MEMORIES * scales.memory, 3 * scales.approach)
    if walker.events == 0 and walker.at_rest:
        return []
    if horizon < needed:
        reason = f"this model and policy need at least {needed:.2g}"
    elif walker.jumps < _TRUSTED_JUMPS:
        reason = f"the mode changed only {walker.jumps} times"
    elif any(map(batch_means.is_correlated, (series["cost"], series["mean_inventory"]))):
        reason = "successive parts of the run are still correlated"
    elif batch_means.is_skewed(series["cost"]):
        reason = "a few rare events make up much of the cost"
    elif unseen:
        return [
            f"The run saw none of the cost of {' or '.join(unseen)}. The interval leaves out "
            "events that are too rare for this horizon: give a longer one, or use evaluate."
        ]
    else:
        return []
    return [f"The horizon is too short to trust the interval: {reason}. Give a longer one."]
