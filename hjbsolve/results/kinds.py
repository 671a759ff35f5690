"""What holds a result of either kind: a file, and the errors that carry a partial one."""

from hjbsolve.errors import OutOfMemoryError
from hjbsolve.files.archive import damaged, read_archive
from hjbsolve.files.writing import StrPath
from hjbsolve.results import storage
from hjbsolve.results.solution import Solution
from hjbsolve.results.solution_with_age import AgeingSolution

AnySolution = Solution | AgeingSolution
_KINDS: tuple[type[AnySolution], ...] = Solution, AgeingSolution


class NotConvergedError(RuntimeError):
    """The tolerance was not met. ``solution`` holds the partial result and its status."""

    def __init__(self, message: str, solution: AnySolution) -> None:
        super().__init__(message, solution)  # both in args, so that the error pickles
        self.solution = solution

    def __str__(self) -> str:
        return str(self.args[0])


class RefinementOutOfMemoryError(NotConvergedError, OutOfMemoryError):
    """The memory ran out after some grids were solved, so there is a partial result."""


def load_solution(path: StrPath) -> AnySolution:
    """Read a file that `Result.save` wrote.

    Raises
    ------
    InputError
        If the file is missing, is damaged, or has a newer format.
    """
    header, arrays = read_archive(path)
    try:
        (kind,) = (kind for kind in _KINDS if header.get("kind") == kind._KIND)
        if (solution := storage.restore(kind, header, arrays))._is_whole():
            return solution
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        pass
    raise damaged(path)
