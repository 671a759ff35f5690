"""Solve many models on the batch runner, with a row of results for each."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from hjbsolve.base import checks
from hjbsolve.base.tolerance import DEFAULT_TOL, tolerance_for
from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.loading import load
from hjbsolve.results.kinds import NotConvergedError
from hjbsolve.scheme.grid import Grid
from hjbsolve.solver import check_options, solve
from structure.batch.results_file import Row
from structure.batch.runner import run_batch
from structure.reports.plain import as_plain
from structure.shape.ageing import AgeingPolicy
from structure.shape.extraction import extract
from structure.shape.switches import NamedSwitch, named_switches, switches_when_new

# Stored results hold a digest of these columns, so a change keeps them from resuming.
MEASURES = (
    "mean_inventory", "mean_backlog", "backlog_probability", "availability", "failures_per_time",
    "lost_sales_per_time",
)  # fmt: skip
RESULTS: dict[str, type] = {
    "status": str, "cost": float, "cost_error": float, "hedging_level": float,
    "hedging_level_error": float, "regime": str, **dict.fromkeys(MEASURES, float), "message": str,
}  # fmt: skip
AGE_MEASURES = ("mean_age_at_failure", "mean_age_at_service", "services_per_time")
ANSWERS = ("converged", "infeasible", "invalid")
_GRID_SAMPLES = 256
_WORKERS_START = 3.0  # seconds


class Points(Protocol):
    """Numbered models."""

    @property
    def count(self) -> int:
        """How many there are."""

    @property
    def has_age(self) -> bool:
        """Whether they have an age."""

    def point(self, index: int) -> Mapping[str, Any]:
        """The cells that tell one from the others."""

    def model(self, index: int) -> Model:
        """One of them."""

    def description(self) -> dict[str, Any]:
        """All that they depend on, as plain data."""


def solve_points(
    family: Points,
    columns: Mapping[str, type],
    options: Mapping[str, Any],
    *,
    thresholds: bool,
    **batch: Any,
) -> list[Row]:
    """A row for each model: its own ``columns``, the `RESULTS`, and perhaps ``switches``.

    ``options`` are those of `solve`, and ``batch`` those of `run_batch`.
    """
    options = _checked_options(options, family.has_age)
    columns = {**columns, **RESULTS, **dict.fromkeys(AGE_MEASURES * family.has_age, float)}
    rows = run_batch(
        partial(_solve_point, family, options, thresholds),
        family.count,
        # How many thresholds a point has is not known beforehand, so they share one cell.
        columns={**columns, **({"switches": str} if thresholds else {})},
        settings={**family.description(), "options": _described(options)},
        on_crash=lambda index: {
            **family.point(index),
            "status": "crashed",
            "message": "This point keeps killing its worker, perhaps for lack of memory.",
        },
        retry=_failed_by_chance,
        **batch,
    )
    if not thresholds:
        return rows
    return [{**row, "switches": json.loads(row["switches"] or "[]")} for row in rows]


def is_quick(family: Points, options: Mapping[str, Any]) -> bool:
    """Whether all the points would be solved before workers had started, to judge by the first."""
    try:
        share = _WORKERS_START / family.count
        checked = _checked_options(options, family.has_age)
        solve(family.model(0), **{**checked, "max_seconds": share})
    except (NotConvergedError, MemoryError):
        return False
    return True


def spread_switches(rows: Sequence[Row]) -> tuple[list[str], list[Row]]:
    """The names of all the rows' switches, and the rows with a cell for each name."""
    found = {s["name"]: s for row in reversed(rows) for s in row.get("switches", ())}
    modes = list(dict.fromkeys(s["mode"] for row in rows for s in row.get("switches", ())))
    names = sorted(found, key=lambda n: (modes.index(found[n]["mode"]), found[n]["rate"] or 0, n))
    return names, [
        {**row, **dict.fromkeys(names), **{s["name"]: s["stock"] for s in row.get("switches", ())}}
        for row in rows
    ]


def _failed_by_chance(row: Row) -> bool:
    """Whether the computer may be to blame, and not the point."""
    if row["status"] == "invalid":  # as release 0.1.0 stored a shortage of memory
        return " GB of memory, and " in (row["message"] or "")
    return row["status"] in ("out-of-memory", "crashed")


def _checked_options(options: Mapping[str, Any], has_age: bool) -> dict[str, Any]:
    """Refuse a bad option now, since at a point it would pass for an invalid model."""
    known = ("tol", "method", "grid", "polish", "max_iterations", "max_seconds", "max_nodes")
    checks.keys("the options", options, (), (*known, *["age_nodes"] * has_age))
    given = {key: value for key, value in options.items() if value is not None}
    given = {"tol": DEFAULT_TOL, "method": "accelerated-rvi", "grid": None, **given}
    given["tol"] = tolerance_for(given["tol"], has_age)
    if given.get("polish") is True:  # older results files have no such setting
        del given["polish"]
    # This also compiles the kernels once, where each worker would do it for itself.
    trial = given
    if given["grid"] or given["method"] == "rvi" or "polish" in given:
        grid = given["grid"] or Grid.uniform(-1, 1, 3)
        trial = {"max_iterations": 1, "max_seconds": 1, **given, "grid": grid}
    if has_age:  # the least of a solve that still runs each kernel
        check_options(given["tol"], max_iterations=given.get("max_iterations"))
        trial = {**given, "max_iterations": 2}
    with suppress(NotConvergedError, MemoryError):
        solve(load("ageing-machine" if has_age else "example3"), **trial)
    return given


def _described(options: Mapping[str, Any]) -> dict[str, Any]:
    described = {key: options[key] for key in sorted(options)}
    if "max_seconds" in described:
        described["max_seconds"] = float(described["max_seconds"])
    if (grid := options["grid"]) is not None:
        samples = grid.thinned(grid.nodes // _GRID_SAMPLES + 1).x
        described["grid"] = [grid.nodes, *(f"{x:.9e}" for x in samples)]
    return described


def _solve_point(family: Points, options: Mapping[str, Any], thresholds: bool, index: int) -> Row:
    try:
        values = _results(family.model(index), options, thresholds)
    except MemoryError as error:
        values = {"status": "out-of-memory", "message": str(error) or "The memory ran out."}
    except InfeasibleError as error:
        values = {"status": "infeasible", "message": str(error)}
    except InputError as error:
        values = {"status": "invalid", "message": str(error)}
    except Exception as error:  # one point's fault must not cost the others
        values = {"status": "crashed", "message": f"{type(error).__name__}: {error}"}
    return {**family.point(index), **values}


def _results(model: Model, options: Mapping[str, Any], thresholds: bool) -> Row:
    try:
        solution, messages = solve(model, **options), []
    except NotConvergedError as error:
        solution, messages = error.solution, [str(error)]
    policy: Any = extract(solution)
    name: Callable[..., list[NamedSwitch]]
    if isinstance(policy, AgeingPolicy):
        doubt, name = policy.hedging_level_error, switches_when_new
    else:
        doubt, name = (
            None if policy.hedging_level is None else policy.threshold_errors[0],
            named_switches,
        )
    switches = name(policy, model) if thresholds else None
    measures = MEASURES + AGE_MEASURES * (model.age is not None)
    return {
        **({} if switches is None else {"switches": json.dumps(as_plain(switches))}),
        "status": policy.status,
        "cost": policy.cost,
        "cost_error": policy.cost_error,
        "hedging_level": policy.hedging_level,
        "hedging_level_error": doubt,
        "regime": policy.regime,
        **{key: policy.measures[key].value for key in measures if key in policy.measures},
        "message": " ".join([*messages, *policy.notes]),
    }
