"""The family ``certified``: a proof for each of the plants of ``restated``."""

import statistics
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from hjbsolve.proof.prover import check_width
from structure.reports.tables import Column, Table
from validation.attempts import certified, solved
from validation.family import Family, Row, option
from validation.plants import random_plant

OUTCOMES = ("proved", "too-wide", "not-proved", "solve-outside", "failed")
_COLUMNS = {
    "numbers": str, "outcome": str, "lower": float, "upper": float, "width": float,
    "width_asked": float, "cost": float, "cost_error": float, "bytes": int, "seconds": float,
    "reason": str,
}  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Certified(Family):
    """Prove bounds for random plants of every class, and test each solve against its bounds."""

    decisions: bool = option(False, "draw costs and decisions too")
    width: float | None = option(None, "the default is that of hjbsolve certify")
    tol: float = option(1e-6, "of the solves that are tested")

    name = "certified"
    columns: ClassVar[Mapping[str, type]] = _COLUMNS
    passing = ("proved",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.width is not None:
            check_width(self.width)

    @property
    def settings(self) -> dict[str, Any]:
        return {"job": "certify", **vars(self)}

    def keys(self, index: int) -> Keys:
        return random_plant(self.seed, index, self.decisions)[0]

    def describe(self, index: int) -> Row:
        return {"numbers": random_plant(self.seed, index, self.decisions)[1]}

    def measure(self, index: int, row: Row) -> None:
        keys, row["numbers"] = random_plant(self.seed, index, self.decisions)
        model, began = Model(**keys), time.process_time()
        certificate, row["reason"] = certified(model, self.width)
        row |= {"outcome": "not-proved", "seconds": round(time.process_time() - began, 2)}
        if certificate is None:
            return
        row |= certificate.to_dict() | {"bytes": len(certificate.data)}
        row["outcome"] = row.pop("status")
        solution = solved(model, tol=self.tol)[0]  # its estimate must hold even if it stops short
        row |= {"cost": solution.cost, "cost_error": solution.cost_error}
        miss = max(certificate.lower - solution.cost, solution.cost - certificate.upper)
        if not miss <= solution.cost_error:
            reason = f"The solve is {miss:.1e} outside, with an error of {solution.cost_error:.1e}."
            row |= {"outcome": "solve-outside", "reason": reason}

    def file_name(self, index: int) -> str:
        return f"seed{self.seed}-{'decisions-' * self.decisions}plant{index}.toml"

    def command(self, file_name: str, row: Row) -> str:
        return f"hjbsolve certify {file_name}" + (f" --width {self.width!r}" if self.width else "")

    def tables(self, rows: Sequence[Row]) -> list[Table]:
        """The outcomes by the width asked, with the time that a proof took."""
        lines = []
        for asked in (*sorted({row["width_asked"] for row in rows} - {None}), None):
            own = [row for row in rows if asked in (row["width_asked"], None)]
            counts = Counter(row["outcome"] for row in own)
            seconds = [row["seconds"] or 0.0 for row in own]
            label = "all" if asked is None else f"{asked:g}"
            outcomes = (counts[name] for name in OUTCOMES)
            lines.append((label, len(own), *outcomes, statistics.median(seconds), max(seconds)))
        columns = [Column(name) for name in ("width asked", "plants", *OUTCOMES)]
        columns += [Column(name, format=".2f") for name in ("median seconds", "most seconds")]
        notes = [f"Plant {row['point']}: {row['reason']}" for row in rows if row["reason"]]
        return [Table(columns, lines, f"Seed {self.seed}", notes)]
