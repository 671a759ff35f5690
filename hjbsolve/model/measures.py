"""The service measures: one table of integrands against a stationary law."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats, weighted_sum
from hjbsolve.model.dynamics import Dynamics

_RARE = 1e-7  # of all jumps: rarer events have no mean that a law could resolve


class Occupation(NamedTuple):
    """A stationary law, as two sets of weighted points.

    One is the ``stock`` with its ``stock_mass``. The other is any split of the ``time``, such as by
    mode or by action. Each part has a ``mode``, and so many ``failures`` in a unit of all time.
    With age it also has an ``age``, which may be ``at_limit``, and any ``services``. ``lost`` and
    ``jumps`` are the lost sales and all the jumps in a unit of time.
    """

    modes: Sequence[Dynamics]
    stock: Floats
    stock_mass: Floats
    time: Floats
    mode: np.ndarray
    failures: Floats
    lost: float
    age: Floats | None = None
    at_limit: np.ndarray | None = None
    services: Floats | None = None
    jumps: float = 0.0

    @classmethod
    def by_mode(
        cls,
        modes: Sequence[Dynamics],
        stock: Floats,
        stock_mass: Floats,
        time: Floats,
        failures: Floats,
        lost: float,
    ) -> "Occupation":
        """One whose time is split by mode."""
        return cls(modes, stock, stock_mass, time, np.arange(len(modes)), failures, lost)

    @property
    def can_produce(self) -> np.ndarray:
        """Whether each part of the time is in a mode that can produce."""
        return np.array([mode.max_rate > 0 for mode in self.modes])[self.mode]


class Measure(NamedTuple):
    """The integral of ``integrand`` against a field of `Occupation`, or its mean ``at_events``.

    It is left out if the law lacks either. ``unit`` names the kind of quantity.
    """

    against: str
    integrand: Callable[[Occupation], np.ndarray | float | None]
    unit: str
    at_events: bool = False


MEASURES = {
    "mean_inventory": Measure("stock_mass", lambda law: np.maximum(law.stock, 0), "stock"),
    "mean_backlog": Measure("stock_mass", lambda law: np.maximum(-law.stock, 0), "stock"),
    "backlog_probability": Measure("stock_mass", lambda law: law.stock < 0, "share"),
    "availability": Measure("time", lambda law: law.can_produce, "share"),
    "failures_per_time": Measure("failures", lambda _: 1.0, "frequency"),
    "lost_sales_per_time": Measure("lost", lambda _: 1.0, "rate"),
    "mean_age": Measure("time", lambda law: law.age, "age"),
    "mean_age_at_failure": Measure("failures", lambda law: law.age, "age", at_events=True),
    "mean_age_at_service": Measure("services", lambda law: law.age, "age", at_events=True),
    "services_per_time": Measure("services", lambda _: 1.0, "frequency"),
    "age_limit_probability": Measure("time", lambda law: law.at_limit, "share"),
}


def measures_of(law: Occupation) -> dict[str, float]:
    """Every measure that the law has."""
    found = {}
    for name, measure in MEASURES.items():
        weights, values = getattr(law, measure.against), measure.integrand(law)
        if weights is None or values is None:
            continue
        total = float(np.sum(weights))
        value = values * total if isinstance(values, float) else weighted_sum(weights, values)
        if not measure.at_events:
            found[name] = min(max(value, 0.0), 1.0 if measure.unit == "share" else np.inf)
        elif total > _RARE * law.jumps:
            found[name] = value / total
    return found
