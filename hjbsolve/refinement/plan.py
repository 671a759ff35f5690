"""`Plan`: where the nodes of one ladder go, and when its grids show that this must change."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, Self

from hjbsolve.model.plant import Plant
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.ladder import Ladder, Level, Optimum
from hjbsolve.scheme.grid import Mesh


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(ABC, Generic[Optimum]):
    """Grids whose cells halve from the ``first``, with any law sampled to ``law_accuracy``.

    A *survey* only finds the domain and the switches. A ``final`` ladder has cells that suit them.
    """

    problem: Problem
    first: Mesh
    law_accuracy: float
    final: bool = False

    @classmethod
    @abstractmethod
    def survey(cls, problem: Problem, max_nodes: int) -> Self:
        """The first plan."""

    @staticmethod
    @abstractmethod
    def solve_given(problem: Problem, mesh: Mesh) -> Optimum:
        """Solve a user's own mesh."""

    @staticmethod
    @abstractmethod
    def default_nodes(plant: Plant) -> int:
        """The cap on a mesh, if the user gives none."""

    @staticmethod
    @abstractmethod
    def bytes_for(plant: Plant, stock_nodes: int) -> int:
        """The memory that a solve takes at its peak, for each node."""

    @property
    def bytes_per_node(self) -> int:
        """The same on this plan's grids."""
        return self.bytes_for(self.problem.plant, self.first.grid.nodes)

    @abstractmethod
    def solve(self, level: Level, last: Optimum | None) -> Optimum:
        """Solve the grid whose cells are halved so many times, from what ``last`` found."""

    @abstractmethod
    def revised(self, ladder: Ladder[Optimum], max_nodes: int) -> Self | str | None:
        """The plan to begin anew with, the status to give up with, or None to climb on."""

    def is_worth_sharpening(self, ladder: Ladder[Optimum], max_nodes: int) -> bool:
        """Whether to halve once more for the policy's sake, though the cost is known."""
        return False

    def allowed_error(self, ladder: Ladder[Optimum]) -> float:
        """The absolute error that the user allows on the ladder's cost."""
        return self.problem.tolerance.relative * ladder.size
