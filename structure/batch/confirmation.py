"""Test the theorem on many random machines, and keep every one that does not confirm it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.solver import check_options
from structure.batch.machines import random_machine, tied_machine
from structure.batch.trials import run_trial, save_model
from structure.evidence.comparison import compare
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.theory.algorithm import algorithm1

VERDICTS = ("confirmed", "no-feedback-optimum", "inconclusive", "contradicted", "failed")
CLASSES = {
    "i": "Condition (i)",
    "ii": "Condition (ii)",
    "on-envelope": "d on the envelope",
    "off-envelope": "d off the envelope",
}
BREAKAGES = {"no-stop": {"stop": False}, "no-envelope": {"envelope": False}}
_AGREEING = VERDICTS[:2]
_COLUMNS = {
    "class": str, "shape": str, "levels": int, "verdict": str, "cost_miss": float,
    "cost_estimate_held": bool, "threshold_miss": float, "threshold_estimates_held": bool,
    "reason": str,
}  # fmt: skip


@dataclass(frozen=True)
class Confirmation(Report):
    """A row for each machine, and the files of those that did not confirm the theory.

    In a row, ``cost_miss`` is relative, and ``threshold_miss`` is the worst, relative to the
    threshold's size plus the stock lost in one repair. ``failed`` means that an error was raised.
    How often an estimate held is counted among the machines where both sides gave a number.
    """

    seed: int
    rows: tuple[dict[str, Any], ...] = field(repr=False)
    saved: tuple[str, ...]

    @property
    def verdicts(self) -> dict[str, int]:
        """The count of each verdict."""
        return _counts(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve confirm --json`` prints."""
        classes = {name: _summary(rows) for name, rows in self._by_class().items()}
        return as_plain(
            {"seed": self.seed, **_summary(self.rows), "classes": classes, "saved": self.saved}
        )

    def tables(self) -> list[Table]:
        """The verdicts by class, and the errors by class."""
        groups = {CLASSES[name]: rows for name, rows in self._by_class().items()}
        summaries = [
            {"class": name, **_summary(rows), **_counts(rows)}
            for name, rows in {**groups, "all": list(self.rows)}.items()
        ]
        verdicts = [Column(key, key.replace("-", " ")) for key in ("class", "instances", *VERDICTS)]
        errors = [Column("class"), Column("worst_cost_miss", format=".1e")]
        errors += [Column("cost_estimate_held", format=".2%")]
        errors += [Column("worst_threshold_miss", format=".1e")]
        errors += [Column("threshold_estimates_held", format=".2%")]
        notes = [f"Saved {len(self.saved)} in {Path(self.saved[0]).parent}."] if self.saved else []
        return [
            Table(verdicts, summaries, f"Verdicts, seed {self.seed}", notes),
            Table(errors, summaries, "The grid's relative errors, against the analytic optimum"),
        ]

    def _by_class(self) -> dict[str, list[dict[str, Any]]]:
        return {name: [row for row in self.rows if row["class"] == name] for name in CLASSES}


def confirm(
    instances: int,
    *,
    seed: int = 0,
    tol: float = 1e-6,
    broken: str | None = None,
    ties: bool = False,
    save_to: StrPath = "unconfirmed",
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Confirmation:
    """Compare the grid with the theory on random machines, a quarter from each class.

    Parameters
    ----------
    broken
        ``"no-stop"`` or ``"no-envelope"`` breaks Algorithm 1, to show that the test can fail.
    ties
        Draw small round numbers, with exact ties and near ones, in place of the four classes.
    save_to
        The folder for a model file of each contradicted, inconclusive or failed machine. It is
        made only if there is one.
    out, workers, scheduler, progress
        As for `sweep`.

    Examples
    --------
    >>> confirm(4, seed=1, workers=1).verdicts["no-feedback-optimum"]
    1
    """
    check_options(tol=tol)
    if broken is not None and broken not in BREAKAGES:
        raise InputError(f"broken is {broken!r}. {checks.suggestion(broken, BREAKAGES)}")
    trial = ConfirmTrial(checks.whole("seed", seed, 0), float(tol), broken, bool(ties))
    count = checks.whole("instances", instances, 1)
    rows, saved = run_trial(
        trial, count, save_to, out=out, workers=workers, scheduler=scheduler, progress=progress
    )
    return Confirmation(seed, rows, saved)


@dataclass(frozen=True)
class ConfirmTrial:
    """The task of one run: a row for each machine."""

    seed: int
    tol: float
    broken: str | None
    ties: bool
    columns: ClassVar[Mapping[str, type]] = _COLUMNS
    outcome_column: ClassVar[str] = "verdict"
    passing: ClassVar[tuple[str, ...]] = _AGREEING

    @property
    def settings(self) -> dict[str, Any]:
        """Without ties, these are the settings that older results files have."""
        settings = {"job": "confirm", "seed": self.seed, "tol": self.tol, "broken": self.broken}
        return settings | ({"ties": True} if self.ties else {})

    def __call__(self, index: int) -> dict[str, Any]:
        model, row = self._draw(index)
        try:
            result = compare(model, rates=self._claimed_rates(model), tol=self.tol)
        except Exception as error:  # a fault on one machine is a finding, not the end of the run
            return {**row, "verdict": "failed", "reason": f"{type(error).__name__}: {error}"}
        row["verdict"] = result.verdict
        if result.verdict not in _AGREEING:
            row["reason"] = " ".join(result.reasons)
        for found in result.differences:
            miss = abs(found.grid - found.theory)
            if found.quantity == "cost":
                row |= {"cost_miss": miss / found.theory, "cost_estimate_held": miss <= found.error}
            else:
                share = miss / (abs(found.theory) + model.trend.excursion)
                row["threshold_miss"] = max(row.get("threshold_miss", 0.0), share)
                held = row.get("threshold_estimates_held", True) and miss <= found.error
                row["threshold_estimates_held"] = held
        return row

    def describe(self, index: int) -> dict[str, Any]:
        return self._draw(index)[1]

    def save(self, row: dict[str, Any], folder: Path) -> Iterator[str]:
        """Write a machine's file, with the command that reproduces its verdict."""
        parts = [f"seed{self.seed}", f"machine{row['point']}", self.ties and "ties", self.broken]
        path = folder / f"{'-'.join(str(part) for part in parts if part)}.toml"
        keys = self.keys(row["point"])[0]
        command = f"hjbsolve compare {path.name} --tol {self.tol!r}"
        if rates := self._claimed_rates(Model(**keys)):
            command += f" --rates {','.join(map(repr, rates))}"
        yield save_model(path, keys, f"{row['verdict']}: {row['reason']}\n{command}")

    def keys(self, index: int) -> tuple[dict[str, Any], str]:
        """A machine's keys and its shape."""
        return (tied_machine if self.ties else random_machine)(self.seed, index)

    def _draw(self, index: int) -> tuple[Model, dict[str, Any]]:
        keys, shape = self.keys(index)
        model = Model(**keys)
        condition = algorithm1(model).condition
        return model, {"class": condition, "shape": shape, "levels": len(keys["rates"])}

    def _claimed_rates(self, model: Model) -> tuple[float, ...] | None:
        return algorithm1(model, **BREAKAGES[self.broken]).rates if self.broken else None


def _counts(rows: Sequence[dict[str, Any]]) -> dict[str, int]:
    return {verdict: sum(row["verdict"] == verdict for row in rows) for verdict in VERDICTS}


def _summary(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    summary: dict[str, Any] = {"instances": len(rows), "verdicts": _counts(rows)}
    for key in ("cost_miss", "threshold_miss"):
        summary[f"worst_{key}"] = max((r[key] for r in rows if r[key] is not None), default=None)
    for key in ("cost_estimate_held", "threshold_estimates_held"):
        tested = [row[key] for row in rows if row[key] is not None]
        summary[key] = sum(tested) / len(tested) if tested else None
    return summary
