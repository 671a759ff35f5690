"""`sweep`: solve a model at every combination of some keys' values."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.files.failures.reader import Reading
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.model.loading import load
from hjbsolve.results.solution import NotConvergedError
from hjbsolve.scheme.grid import Grid
from hjbsolve.solver import solve
from structure.batch.family import Family
from structure.batch.results_file import Row
from structure.batch.runner import run_batch
from structure.reports.tables import Column, Report, Table
from structure.shape.extraction import extract

# Stored results hold a digest of these columns, so a change keeps them from resuming.
_MEASURES = (
    "mean_inventory", "mean_backlog", "backlog_probability", "availability", "failures_per_time",
    "lost_sales_per_time",
)  # fmt: skip
_RESULTS: dict[str, type] = {
    "status": str, "cost": float, "cost_error": float, "hedging_level": float,
    "hedging_level_error": float, "regime": str, **dict.fromkeys(_MEASURES, float), "message": str,
}  # fmt: skip
QUANTITIES = tuple(key for key, kind in _RESULTS.items() if kind is float)
_ANSWERS = ("converged", "infeasible", "invalid")
_GRID_SAMPLES = 256


@dataclass(frozen=True)
class Sweep(Report):
    """The rows of a sweep, one for each point, with the last varied key changing fastest.

    A row holds ``point``, the varied keys, ``status``, ``cost``, ``hedging_level``, their errors,
    ``regime``, the service measures and ``message``. A value that does not exist is None.
    ``reading`` is the model's.
    """

    model: str
    vary: dict[str, tuple[float, ...]]
    rows: tuple[Row, ...]
    reading: Reading | None = None

    @property
    def statuses(self) -> dict[str, int]:
        """The number of points with each status."""
        return dict(Counter(row["status"] for row in self.rows))

    @property
    def undecided(self) -> int:
        """The number of points that did not converge, or crashed."""
        return sum(row["status"] not in _ANSWERS for row in self.rows)

    def table(self, *, brief: bool = False) -> Table:
        """Every column. A ``brief`` table has no measures, and gives a message for each fault."""
        keys = [key for key in _RESULTS if not (brief and key in (*_MEASURES, "message"))]
        columns = [Column(key, key) for key in self.vary]
        columns += [
            Column(key, "error", ".1e") if key.endswith("_error") else Column(key, format=".7g")
            for key in keys
        ]
        firsts = {row["status"]: row for row in reversed(self.rows)} if brief else {}
        notes = [
            f"At {', '.join(f'{key} = {row[key]:g}' for key in self.vary)} ({status}): "
            f"{row['message']}"
            for status, row in firsts.items()
            if row["message"]
        ]
        counts = ", ".join(f"{count:,} {status}" for status, count in self.statuses.items())
        return Table(columns, self.rows, f"{self.model}: {counts}", notes)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve sweep --json`` prints."""
        vary = {key: list(values) for key, values in self.vary.items()}
        rows = [dict(row) for row in self.rows]
        return {"model": self.model, "vary": vary, "statuses": self.statuses, "rows": rows}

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
    options = _checked_options(options)
    rows = run_batch(
        partial(_solve_point, family, options),
        family.count,
        columns={**dict.fromkeys(family.vary, float), **_RESULTS},
        settings={**family.description(), "options": _described(options)},
        out=out,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        on_crash=lambda index: {
            **family.point(index),
            "status": "crashed",
            "message": "This point keeps killing its worker, perhaps for lack of memory.",
        },
        retry=_failed_by_chance,
    )
    return Sweep(family.keys.get("name", "model"), family.vary, tuple(rows), family.reading)


def _failed_by_chance(row: Row) -> bool:
    """Whether the computer may be to blame, and not the point."""
    if row["status"] == "invalid":  # as release 0.1.0 stored a shortage of memory
        return " GB of memory, and " in (row["message"] or "")
    return row["status"] in ("out-of-memory", "crashed")


def _checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Refuse a bad option now, since at a point it would pass for an invalid model."""
    known = ("tol", "method", "grid", "max_iterations", "max_seconds", "max_nodes")
    checks.keys("the options", options, (), known)
    given = {key: value for key, value in options.items() if value is not None}
    given = {"tol": 1e-6, "method": "accelerated-rvi", "grid": None, **given}
    # This also compiles the kernels once, where each worker would do it for itself.
    trial = {**given, "grid": given["grid"] or Grid.uniform(-1, 1, 3)}
    with suppress(NotConvergedError, MemoryError):
        solve(load("example3"), **{"max_iterations": 1, "max_seconds": 1, **trial})
    return given


def _described(options: Mapping[str, Any]) -> dict[str, Any]:
    described = {key: options[key] for key in sorted(options)}
    if "max_seconds" in described:
        described["max_seconds"] = float(described["max_seconds"])
    if (grid := options["grid"]) is not None:
        samples = grid.thinned(grid.nodes // _GRID_SAMPLES + 1).x
        described["grid"] = [grid.nodes, *(f"{x:.9e}" for x in samples)]
    return described


def _solve_point(family: Family, options: Mapping[str, Any], index: int) -> Row:
    try:
        values = _results(family.model(index), options)
    except MemoryError as error:
        values = {"status": "out-of-memory", "message": str(error) or "The memory ran out."}
    except InfeasibleError as error:
        values = {"status": "infeasible", "message": str(error)}
    except InputError as error:
        values = {"status": "invalid", "message": str(error)}
    except Exception as error:  # one point's fault must not cost the others
        values = {"status": "crashed", "message": f"{type(error).__name__}: {error}"}
    return {**family.point(index), **values}


def _results(model: Model, options: Mapping[str, Any]) -> Row:
    try:
        solution, messages = solve(model, **options), []
    except NotConvergedError as error:
        solution, messages = error.solution, [str(error)]
    policy = extract(solution)
    hedges = policy.hedging_level is not None
    return {
        "status": policy.status,
        "cost": policy.cost,
        "cost_error": policy.cost_error,
        "hedging_level": policy.hedging_level,
        "hedging_level_error": policy.threshold_errors[0] if hedges else None,
        "regime": policy.regime,
        **{key: policy.measures[key].value for key in _MEASURES if key in policy.measures},
        "message": " ".join([*messages, *policy.notes]),
    }
