"""`Family`: a series of random plants, the test of each, and the summary of a run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from hjbsolve.base import checks
from hjbsolve.base.tolerance import DEFAULT_TOL
from hjbsolve.files.writing import StrPath
from hjbsolve.model.plain_data import Keys
from hjbsolve.solver import check_options
from structure.batch.trials import run_trial, save_model
from structure.cli.exits import ExitCode
from structure.reports.tables import Table

Row = dict[str, Any]


def option(default: Any, help: str, **parsing: Any) -> Any:
    """A field of a family, which is also a flag. ``parsing`` goes to `argparse`."""
    return field(default=default, metadata={"help": help, **parsing})


@dataclass(frozen=True, kw_only=True)
class Family(ABC):
    """A `Trial` for the batch runner. The first line of a family's docstring is its help.

    Attributes
    ----------
    usual_count, fixed_plants
        The default of ``--plants``, and how many plants that are not random come before those.
    columns, passing
        The columns of a row, and the outcomes whose plants are not saved.
    """

    seed: int = option(0, "the same seed draws the same plants", type=int)

    name: ClassVar[str]
    usual_count: ClassVar[int] = 100
    fixed_plants: ClassVar[int] = 0
    columns: ClassVar[Mapping[str, type]]
    outcome_column: ClassVar[str] = "outcome"
    passing: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        checks.whole("seed", self.seed, 0)
        own = vars(self)
        check_options(own.get("tol", DEFAULT_TOL), max_seconds=own.get("max_seconds"))

    @abstractmethod
    def keys(self, index: int) -> Keys:
        """The keys of a plant. They depend only on the family's fields and the index."""

    @abstractmethod
    def measure(self, index: int, row: Row) -> None:
        """Fill a plant's row. What is in it when an error is raised is kept."""

    @abstractmethod
    def tables(self, rows: Sequence[Row]) -> list[Table]:
        """The summary of a run. Only the notes name single plants."""

    @property
    def settings(self) -> dict[str, Any]:
        """All that the rows depend on. A results file of other settings is refused."""
        return {"job": self.name, **vars(self)}

    def describe(self, index: int) -> Row:
        """The part of a row that is known without a solve."""
        return {}

    def file_name(self, index: int) -> str:
        """Of a plant that does not pass."""
        return f"{self.name}-seed{self.seed}-plant{index}.toml"

    def command(self, file_name: str, row: Row) -> str:
        """What shows the fault of a saved plant."""
        tol = vars(self).get("tol")
        return f"hjbsolve solve {file_name}" + (f" --tol {tol!r}" if tol else "")

    def exit_code(self, rows: Sequence[Row]) -> ExitCode:
        """Of the script, after these rows."""
        passed = all(row[self.outcome_column] in self.passing for row in rows)
        return ExitCode.ANSWERED if passed else ExitCode.UNDECIDED

    def __call__(self, index: int) -> Row:
        row: Row = {}
        try:
            self.measure(index, row)
        except Exception as error:  # a fault on one plant is a finding, not the end of the run
            row |= {self.outcome_column: "failed", "reason": f"{type(error).__name__}: {error}"}
        return row

    def save(self, row: Row, folder: Path) -> Iterator[str]:
        """Write a plant's model file, under the reason and the command."""
        try:
            keys = self.keys(row["point"])
        except Exception:  # the draw itself failed, as the row says, so there is no plant
            return
        name = self.file_name(row["point"])
        comment = f"{row[self.outcome_column]}: {row['reason']}\n{self.command(name, row)}"
        yield save_model(folder / name, keys, comment)

    def run(
        self, plants: int, save_to: StrPath = "failures", **where: Any
    ) -> tuple[tuple[Row, ...], tuple[str, ...]]:
        """The rows of the first plants, and the files saved. ``where`` goes to `run_batch`."""
        count = self.fixed_plants + checks.whole("plants", plants, 1)
        return run_trial(self, count, save_to, **where)
