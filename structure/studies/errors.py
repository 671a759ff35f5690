"""One quantity's errors on grids whose cells halve, before and after extrapolation."""

import math
from collections.abc import Sequence

import numpy as np

from hjbsolve.base.arrays import Floats
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Table
from structure.studies.fits import Fit, fit_order, observed_orders

_MAGNIFICATION = 3  # one step of extrapolation weighs two grids by 2 and -1


def errors_as_cells_halve(
    key: str,
    title: str,
    nodes: Sequence[int],
    values: Floats,
    truth: float,
    truth_error: float,
    doubts: Floats,
) -> tuple[Table, dict[str, Fit]]:
    """One quantity's table and its two fits. ``doubts`` are errors from other causes."""
    prefix, cells = "" if key == "cost" else f"{key}_", [count - 1 for count in nodes]
    extrapolated = np.append(math.nan, 2 * values[1:] - values[:-1])
    raw_errors, errors = np.abs(values - truth), np.abs(extrapolated - truth)
    raw_fit = fit_order(cells, raw_errors, truth_error + doubts)
    fit = fit_order(cells, errors, truth_error + _MAGNIFICATION * doubts)
    columns = {
        Column("nodes"): nodes,
        Column(key, "raw", ".9g"): values,
        Column(f"{prefix}error", "error", ".2e"): raw_errors,
        Column(f"{prefix}order", "order", ".2f"): observed_orders(cells, raw_errors, raw_fit),
        Column(f"{prefix}extrapolated", "extrapolated", ".9g"): extrapolated,
        Column(f"{prefix}extrapolated_error", "error", ".2e"): errors,
        Column(f"{prefix}extrapolated_order", "order", ".2f"): observed_orders(cells, errors, fit),
    }
    table = Table(list(columns), as_plain(list(zip(*columns.values(), strict=True))), title)
    return table, {f"{key}_order": raw_fit, f"{prefix}extrapolated_order": fit}
