"""`GridOptimum`: all that the ladder needs of one solved grid, whatever its axes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from hjbsolve.base.tolerance import Tolerance
from hjbsolve.model.accounts import Item
from hjbsolve.model.plant import Plant
from hjbsolve.readout.switches import GridSwitch
from hjbsolve.scheme.grid import Grid, Mesh


class Unseen(NamedTuple):
    """The errors of a grid's cost that no comparison with finer grids would show.

    ``by_axis`` is what the nodes hide, and ``law`` is infinite if the stationary law was not found.
    ``blur`` is the relative error that they give the averages.
    """

    by_axis: tuple[float, ...]
    truncation: float
    controls: float
    blur: float
    law: float = 0.0


class Averages(NamedTuple):
    """The service measures, and the items of `tally`."""

    measures: dict[str, float]
    accounts: dict[Item, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class GridOptimum(ABC):
    """Where the iteration on one mesh ended. Only a stock alone has ``switches`` at points."""

    plant: Plant
    mesh: Mesh
    tolerance: Tolerance
    status: str
    cost: float
    iteration_error: float
    lowest_cost: float
    seconds: float
    switches: list[GridSwitch] = field(default_factory=list)

    @property
    def grid(self) -> Grid:
        """The stock levels."""
        return self.mesh.grid

    @property
    @abstractmethod
    def unseen(self) -> Unseen:
        """The errors that this grid must find by itself."""

    @property
    @abstractmethod
    def averages(self) -> Averages:
        """Its figures under the stationary law."""

    @property
    @abstractmethod
    def window(self) -> tuple[float, float]:
        """The stock levels between which the domain's ends leave the policy unbent."""

    @abstractmethod
    def is_settled(self, side: int) -> bool:
        """Whether no switch lies beyond an end: the low one if ``side`` is -1, else the high."""

    def superseded(self) -> Self:
        """What must be kept once a finer grid is solved."""
        return self

    def seconds_for(self, nodes: int) -> float:
        """How long so many nodes would take."""
        return self.seconds * nodes / self.mesh.size
