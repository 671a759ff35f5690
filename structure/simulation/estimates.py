"""What a simulation returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

from hjbsolve.base.arrays import Floats
from hjbsolve.rules.cells import Integers


@dataclass(frozen=True)
class SimulatedValue:
    """A simulated value, and half the width of its confidence interval."""

    value: float
    half_width: float


@dataclass(frozen=True, eq=False)
class SamplePath:
    """A short trajectory from zero stock in the first mode, as four arrays of one length.

    The stock is linear between ``times``, and ``mode[k]`` and ``rate[k]`` hold from ``times[k]``.
    """

    times: Floats
    stock: Floats
    mode: Integers
    rate: Floats


@dataclass(frozen=True)
class Simulation:
    """The simulated cost of a policy.

    ``horizon`` is the time averaged over, after a warm-up, and ``events`` counts the jumps and
    level crossings in it. The ``measures`` are those of the long run. ``notes`` holds warnings.
    ``cost_parts`` sum to the cost.
    """

    cost: float
    half_width: float
    confidence: float
    horizon: float
    events: int
    seed: int
    measures: dict[str, SimulatedValue] = field(hash=False)
    notes: tuple[str, ...]
    path: SamplePath = field(repr=False, compare=False)
    cost_parts: dict[str, SimulatedValue] = field(default_factory=dict, hash=False, kw_only=True)

    @property
    def interval(self) -> tuple[float, float]:
        """The confidence interval of the cost."""
        return self.cost - self.half_width, self.cost + self.half_width

    def to_dict(self) -> dict[str, Any]:
        """Everything but the path, as plain data for JSON."""
        return {
            "cost": self.cost,
            "half_width": self.half_width,
            "interval": list(self.interval),
            "confidence": self.confidence,
            "horizon": self.horizon,
            "events": self.events,
            "seed": self.seed,
            "measures": {name: asdict(estimate) for name, estimate in self.measures.items()},
            "cost_parts": {name: part.value for name, part in self.cost_parts.items()},
            "cost_part_half_widths": {k: part.half_width for k, part in self.cost_parts.items()},
            "notes": list(self.notes),
        }
