"""Certify the campaign's plants, and test each solve against its bracket."""

import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from hjbsolve.base import checks
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.proof.certificate import NotProvedError
from hjbsolve.proof.prover import certify, check_width
from hjbsolve.results.solution import NotConvergedError
from hjbsolve.solver import check_options, solve
from structure.batch.plants import random_plant
from structure.batch.trials import run_trial, save_model
from structure.reports.tables import Column, Table

OUTCOMES = ("proved", "too-wide", "not-proved", "solve-outside", "failed")
_COLUMNS = {
    "numbers": str, "outcome": str, "lower": float, "upper": float, "width": float,
    "width_asked": float, "cost": float, "cost_error": float, "bytes": int, "seconds": float,
    "reason": str,
}  # fmt: skip


@dataclass(frozen=True)
class Certification:
    """A row for each plant, and the files of those that did not pass."""

    seed: int
    rows: tuple[dict[str, Any], ...] = field(repr=False)
    saved: tuple[str, ...]

    def table(self) -> Table:
        """The outcomes by the width asked, with the time that a proof took."""
        lines = []
        for asked in (*sorted({row["width_asked"] for row in self.rows} - {None}), None):
            rows = [row for row in self.rows if asked in (row["width_asked"], None)]
            counts = Counter(row["outcome"] for row in rows)
            seconds = [row["seconds"] or 0.0 for row in rows]
            label = "all" if asked is None else f"{asked:g}"
            outcomes = (counts[name] for name in OUTCOMES)
            lines.append((label, len(rows), *outcomes, statistics.median(seconds), max(seconds)))
        columns = [Column(name) for name in ("width asked", "plants", *OUTCOMES)]
        columns += [Column(name, format=".2f") for name in ("median seconds", "most seconds")]
        notes = [f"Plant {row['point']}: {row['reason']}" for row in self.rows if row["reason"]]
        return Table(columns, lines, f"Seed {self.seed}", notes)


def certify_plants(
    plants: int,
    *,
    seed: int = 0,
    decisions: bool = False,
    width: float | None = None,
    tol: float = 1e-6,
    save_to: StrPath = "failures",
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Certification:
    """Run the first ``plants`` of a series. The last five arguments are those of `confirm`."""
    check_options(tol=tol)
    asked = None if width is None else check_width(width)
    trial = Trial(checks.whole("seed", seed, 0), bool(decisions), asked, float(tol))
    where = {"out": out, "workers": workers, "scheduler": scheduler, "progress": progress}
    return Certification(
        seed, *run_trial(trial, checks.whole("plants", plants, 1), save_to, **where)
    )


@dataclass(frozen=True)
class Trial:
    """The task of one run: a row for each plant."""

    seed: int
    decisions: bool
    width: float | None
    tol: float
    columns: ClassVar[Mapping[str, type]] = _COLUMNS
    outcome_column: ClassVar[str] = "outcome"
    passing: ClassVar[tuple[str, ...]] = ("proved",)

    @property
    def settings(self) -> dict[str, Any]:
        """All that the rows depend on."""
        return {"job": "certify", **vars(self)}

    def __call__(self, index: int) -> dict[str, Any]:
        keys, numbers = random_plant(self.seed, index, self.decisions)
        row: dict[str, Any] = {"numbers": numbers}
        try:
            self._fill(row, Model(**keys))
        except Exception as error:  # a fault on one plant is a finding, not the end of the run
            row |= {"outcome": "failed", "reason": f"{type(error).__name__}: {error}"}
        return row

    def describe(self, index: int) -> dict[str, Any]:
        """The part of a row that is known without a solve."""
        return {"numbers": random_plant(self.seed, index, self.decisions)[1]}

    def save(self, row: dict[str, Any], folder: Path) -> Iterator[str]:
        """Write the plant's model file."""
        path = folder / f"seed{self.seed}-{'decisions-' * self.decisions}plant{row['point']}.toml"
        comment = f"{row['outcome']}: {row['reason']}\nhjbsolve certify {path.name}"
        comment += "" if self.width is None else f" --width {self.width!r}"
        yield save_model(path, random_plant(self.seed, row["point"], self.decisions)[0], comment)

    def _fill(self, row: dict[str, Any], model: Model) -> None:
        began = time.process_time()
        try:
            certificate = certify(model, width=self.width)
        except NotProvedError as error:
            row |= {"outcome": "not-proved", "reason": str(error)}
            if error.certificate is None:
                return
            certificate = error.certificate
        finally:
            row["seconds"] = round(time.process_time() - began, 2)
        row |= certificate.to_dict() | {"bytes": len(certificate.data)}
        row["outcome"] = row.pop("status")
        try:
            solution = solve(model, tol=self.tol)
        except NotConvergedError as error:  # its estimate must hold all the same
            solution = error.solution
        row |= {"cost": solution.cost, "cost_error": solution.cost_error}
        miss = max(certificate.lower - solution.cost, solution.cost - certificate.upper)
        if not miss <= solution.cost_error:
            reason = f"The solve is {miss:.1e} outside, with an error of {solution.cost_error:.1e}."
            row |= {"outcome": "solve-outside", "reason": reason}
