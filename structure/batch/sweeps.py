"""`sweep`: solve a model at every combination of some keys' values."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hjbsolve.files.failures.reader import Reading
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from structure.batch.family import Family
from structure.batch.idle_keys import idle_notes
from structure.batch.points import (
    AGE_MEASURES,
    ANSWERS,
    MEASURES,
    RESULTS,
    solve_points,
    spread_switches,
)
from structure.batch.results_file import Row
from structure.reports.labels import Labels
from structure.reports.tables import Column, Report, Table

QUANTITIES = (*(key for key, kind in RESULTS.items() if kind is float), *AGE_MEASURES)
NEW_MACHINE = "The hedging level and any thresholds are those of a new machine."


@dataclass(frozen=True)
class Sweep(Report):
    """The rows of a sweep, one for each point, with the last varied key changing fastest.

    A row holds ``point``, the varied keys, ``status``, ``cost``, ``hedging_level``, their errors,
    ``regime``, the service measures and ``message``. A value that does not exist is None.
    If every threshold was asked for, ``switches`` lists them, each with its ``name``, ``mode``,
    the ``rate`` below it, its ``stock`` and its ``error``. ``reading`` is the model's.
    ``notes`` names each varied key that changes nothing.
    With age, the thresholds are those of a new machine, and the rows have the `AGE_MEASURES`.
    """

    model: str
    vary: dict[str, tuple[float, ...]]
    rows: tuple[Row, ...]
    reading: Reading | None = None
    labels: Labels = field(default_factory=Labels)
    notes: tuple[str, ...] = ()

    @property
    def statuses(self) -> dict[str, int]:
        """The number of points with each status."""
        return dict(Counter(row["status"] for row in self.rows))

    @property
    def undecided(self) -> int:
        """The number of points that did not converge, or crashed."""
        return sum(row["status"] not in ANSWERS for row in self.rows)

    def table(self, *, brief: bool = False) -> Table:
        """Every column. A ``brief`` table has no measures, and gives a message for each fault."""
        keys = [key for key in RESULTS if not (brief and key in (*MEASURES, "message"))]
        keys += [key for key in AGE_MEASURES[: 2 if brief else None] if key in self.rows[0]]
        columns = [Column(key, key) for key in self.vary]
        columns += [
            Column(key, "error", ".1e")
            if key.endswith("_error")
            else Column(key, self.labels.heading(key), ".7g")
            for key in keys
        ]
        names, rows = spread_switches(self.rows)
        columns += [Column(name, name, ".7g") for name in names]
        firsts = {row["status"]: row for row in reversed(self.rows)} if brief else {}
        notes = [
            f"At {', '.join(f'{key} = {row[key]:g}' for key in self.vary)} ({status}): "
            f"{row['message']}"
            for status, row in firsts.items()
            if row["message"]
        ]
        notes += [NEW_MACHINE] * (AGE_MEASURES[0] in self.rows[0])
        counts = ", ".join(f"{count:,} {status}" for status, count in self.statuses.items())
        return Table(columns, rows, f"{self.model}: {counts}", [*self.notes, *notes])

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve sweep --json`` prints."""
        vary = {key: list(values) for key, values in self.vary.items()}
        rows = [dict(row) for row in self.rows]
        record = {"model": self.model, "vary": vary, "statuses": self.statuses, "rows": rows}
        return record | {"notes": list(self.notes)}

    def tables(self) -> list[Table]:
        """What the command prints."""
        return [self.table(brief=True)]


def sweep(
    model: Model | Mapping[str, Any] | StrPath,
    vary: Mapping[str, Sequence[float]],
    *,
    changes: Mapping[str, Any] | None = None,
    levels: int | None = None,
    include_demand: bool = True,
    thresholds: bool = False,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Sweep:
    """Solve a model at every combination of the values in ``vary``.

    A point that is infeasible, invalid or not converged is a row with that status.

    Parameters
    ----------
    model
        A model, its keys, its file or a built-in name. Keys and files may be infeasible or
        incomplete until the varied keys are put in.
    vary
        The values of each key. A key such as ``failure_law.beta`` or ``transitions.0.rate``
        reaches into a table or a list.
    changes
        Keys to set at every point.
    levels, include_demand
        Apply `Model.discretise` at each point.
    thresholds
        Give every threshold of every mode, and not the hedging level alone.
    out
        A CSV file that takes the rows as they arrive. The same call resumes it, and tries again
        the points that crashed or ran out of memory.
    workers, scheduler
        The number of local processes, by default one a core, or a Dask scheduler's address.
    progress
        Called with the number of points done and their total.
    options
        Those of `hjbsolve.solve`: ``tol``, ``method``, ``grid`` and the caps, for each point.

    Raises
    ------
    InputError
        If a key or an option is wrong, or if ``out`` holds results of other settings.

    Examples
    --------
    >>> result = sweep("example3", {"demand": [10, 14]}, workers=1)
    >>> [row["status"] for row in result.rows], round(result.rows[0]["cost"], 4)
    (['converged', 'infeasible'], 2.9782)
    """
    family = Family.of(model, vary, changes or {}, levels, include_demand)
    rows = solve_points(
        family,
        dict.fromkeys(family.vary, float),
        options,
        thresholds=thresholds,
        out=out,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    name, labels = family.keys.get("name", "model"), Labels.of(family.keys)
    notes = tuple(idle_notes(family.keys, family.vary, rows))
    return Sweep(name, family.vary, tuple(rows), family.reading, labels, notes)
