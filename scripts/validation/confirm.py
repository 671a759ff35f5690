"""The family ``confirm``. Its rows and results files are those of ``hjbsolve confirm``."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from hjbsolve.model.plain_data import Keys
from structure.batch.confirmation import BREAKAGES, Confirmation, ConfirmTrial
from structure.cli.exits import ExitCode
from structure.reports.tables import Table
from validation.family import Family, Row, option


@dataclass(frozen=True, kw_only=True)
class Confirm(Family):
    """Compare the grid with the report's theory on random machines."""

    tol: float = option(1e-6, "of the solves")
    broken: str | None = option(None, "break Algorithm 1", type=str, choices=[*BREAKAGES])
    ties: bool = option(False, "draw round numbers, with exact ties and near ones")

    name, outcome_column, passing = "confirm", ConfirmTrial.outcome_column, ConfirmTrial.passing
    columns: ClassVar[Mapping[str, type]] = ConfirmTrial.columns

    @property
    def _trial(self) -> ConfirmTrial:
        return ConfirmTrial(**vars(self))

    @property
    def settings(self) -> dict[str, Any]:
        return self._trial.settings

    def keys(self, index: int) -> Keys:
        return self._trial.keys(index)[0]

    def describe(self, index: int) -> Row:
        return self._trial.describe(index)

    def measure(self, index: int, row: Row) -> None:
        row |= self._trial(index)

    def save(self, row: Row, folder: Path) -> Iterator[str]:
        return self._trial.save(row, folder)

    def tables(self, rows: Sequence[Row]) -> list[Table]:
        verdicts, errors = Confirmation(self.seed, tuple(rows), ()).tables()
        return [verdicts] if self.broken else [verdicts, errors]

    def exit_code(self, rows: Sequence[Row]) -> ExitCode:
        verdicts = {row["verdict"] for row in rows}
        if "contradicted" in verdicts:
            return ExitCode.CONTRADICTED
        return ExitCode.UNDECIDED if "failed" in verdicts else ExitCode.ANSWERED
