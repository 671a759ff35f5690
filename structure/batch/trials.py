"""Run a test on many random models, and save a model file of each one that does not pass."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Protocol

from hjbsolve.errors import InputError
from hjbsolve.files.writing import StrPath, check_folder, write_text
from structure.batch.machines import model_file_text
from structure.batch.runner import run_batch


class Trial(Protocol):
    """A test of a series of models. A row has a ``reason`` where its model did not pass."""

    columns: ClassVar[Mapping[str, type]]
    outcome_column: ClassVar[str]
    passing: ClassVar[tuple[str, ...]]

    @property
    def settings(self) -> dict[str, Any]:
        """All that the rows depend on."""

    def __call__(self, index: int) -> dict[str, Any]:
        """A model's row. Its outcome is ``failed`` if an error was raised."""

    def describe(self, index: int) -> dict[str, Any]:
        """The part of a row that is known without a solve."""

    def save(self, row: dict[str, Any], folder: Path) -> Iterator[str]:
        """Write the files that reproduce a row, and give their paths."""


def run_trial(
    trial: Trial, count: int, save_to: StrPath, **where: Any
) -> tuple[tuple[dict[str, Any], ...], tuple[str, ...]]:
    """The rows, and the files saved. ``where`` holds options of `run_batch`."""
    folder, outcome = Path(save_to), trial.outcome_column
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: name a folder for the models that do not pass.")
    check_folder(folder)

    def crashed(index: int) -> dict[str, Any]:
        return {**trial.describe(index), outcome: "failed", "reason": "It kills its worker."}

    def may_pass_now(row: Mapping[str, Any]) -> bool:
        return row[outcome] == "failed" or "out-of-memory" in (row["reason"] or "")

    rows = run_batch(
        trial,
        count,
        columns=trial.columns,
        settings=trial.settings,
        on_crash=crashed,
        retry=may_pass_now,
        **where,
    )
    kept = (row for row in rows if row[outcome] not in trial.passing)
    return tuple(rows), tuple(path for row in kept for path in trial.save(row, folder))


def save_model(path: Path, keys: Mapping[str, Any], comment: str) -> str:
    """Write a model file, make its folder if need be, and return its path."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path.parent}: {error.strerror}.") from None
    write_text(path, model_file_text(keys, comment))
    return str(path)
