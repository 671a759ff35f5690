"""The exceptions and warnings that the package raises."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hjbsolve.results.solution import Solution


class InputError(ValueError):
    """A model, file or option cannot be used. The message names the cause and the cure."""


class InfeasibleError(InputError):
    """No policy meets the demand on average, so the cost is infinite."""


class NotConvergedError(RuntimeError):
    """The tolerance was not met. ``solution`` holds the partial result and its status."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message, solution)  # both in args, so that the error pickles
        self.solution = solution

    def __str__(self) -> str:
        return str(self.args[0])


class OutOfMemoryError(InputError, MemoryError):
    """The work needs more memory than is free. With more, the same input may succeed.

    It is an `InputError` too, for programs that catch a grid that is too large as one.
    """


class RefinementOutOfMemoryError(NotConvergedError, OutOfMemoryError):
    """The memory ran out after some grids were solved, so there is a partial result."""


class SlowIterationWarning(UserWarning):
    """Plain iteration, or a simulation, is expected to run for a long time."""
