"""Save a solution, read it back, and export its arrays."""

import dataclasses
from typing import Any

import numpy as np

from hjbsolve.base.quantities import Chattering, ErrorBudget, Estimate, Rung, Step, Switch
from hjbsolve.files.archive import damaged, read_archive, write_archive
from hjbsolve.files.writing import StrPath, csv_text, replacing
from hjbsolve.model.tables import from_table, to_table
from hjbsolve.results.solution import Solution
from hjbsolve.scheme.grid import Grid

_ARRAYS = ("feedback", "stationary", "slopes", "gaps")
_SCALARS = {
    "method": str, "tol": float, "status": str, "cost": float, "cost_error": float,
    "extrapolated": bool, "trusted_from": float, "trusted_to": float, "settled": bool,
}  # fmt: skip
_CSV_HEADER = ("mode", "stock", "rate", "value", "mass", "density", "point_mass", "near_edge")
_CSV_BLOCK = 100_000


def save_solution(solution: Solution, path: StrPath) -> None:
    """Write the whole solution, but for any Python callable in its model."""
    header = {
        **{key: getattr(solution, key) for key in (*_SCALARS, "measures", "rungs", "notes")},
        "model": to_table(solution.model),
        "errors": dataclasses.asdict(solution.errors),
        "switches": [dataclasses.asdict(switch) for switch in solution.switches],
    }
    arrays = {key: getattr(solution, key) for key in _ARRAYS}
    write_archive(path, header, {**arrays, "x": solution.grid.x, "history": solution.history})


def load_solution(path: StrPath) -> Solution:
    """Read a solution that `Solution.save` wrote.

    Raises
    ------
    InputError
        If the file is missing, is damaged, or has a newer format.
    """
    header, arrays = read_archive(path)
    try:
        solution = _restore(header, arrays)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise damaged(path) from None
    modes, nodes = len(solution.model.mode_names), solution.grid.nodes
    shapes = [(modes, nodes - (key == "slopes")) for key in _ARRAYS]
    whole = solution.rungs and solution.history
    if not whole or shapes != [getattr(solution, key).shape for key in _ARRAYS]:
        raise damaged(path)
    return solution


def export_csv(solution: Solution, path: StrPath) -> None:
    """Write the arrays as a tidy table."""
    x = solution.grid.x
    arrays = (solution.feedback, solution.values, solution.stationary, solution.density)
    flags = solution.point_masses.astype(int)
    with replacing(path) as file:
        file.write(csv_text([_CSV_HEADER]).encode())
        for mode, name in enumerate(solution.model.mode_names):
            columns = [x, *(array[mode] for array in arrays), flags[mode]]
            columns.append(((x < solution.trusted_from) | (x > solution.trusted_to)).astype(int))
            for start in range(0, x.size, _CSV_BLOCK):
                block = [column[start : start + _CSV_BLOCK].tolist() for column in columns]
                rows = ((name, *row) for row in zip(*block, strict=True))
                file.write(csv_text(rows).encode(errors="backslashreplace"))


def _restore(header: dict[str, Any], arrays: dict[str, Any]) -> Solution:
    fields: dict[str, Any] = {key: kind(header[key]) for key, kind in _SCALARS.items()}
    fields |= {key: np.asarray(arrays[key], dtype=float) for key in _ARRAYS}
    return Solution(
        **fields,
        model=from_table(header["model"]),
        errors=ErrorBudget(**header["errors"]),
        grid=Grid(arrays["x"]),
        switches=tuple(_switch(**entry) for entry in header["switches"]),
        measures={name: Estimate(*pair) for name, pair in header["measures"].items()},
        rungs=tuple(Rung(*pair) for pair in header["rungs"]),
        history=tuple(Step(int(n), int(k), *rest) for n, k, *rest in arrays["history"].tolist()),
        notes=tuple(header["notes"]),
    )


def _switch(chattering: dict[str, Any] | None, **fields: Any) -> Switch:
    if chattering is None:
        return Switch(**fields, chattering=None)
    low, high = chattering["rates"]
    return Switch(**fields, chattering=Chattering((low, high), chattering["high_share"]))
