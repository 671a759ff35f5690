"""The levels study: what a table of N levels loses against the continuous law that it samples."""

import dataclasses
from typing import Any

import numpy as np

from hjbsolve.base import checks
from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.laws import MAX_LEVELS, is_continuous
from hjbsolve.solver import solve
from structure.reports.tables import Column, Table
from structure.shape.extraction import extract
from structure.studies.fits import FEWEST_ROWS, fit_order, observed_orders
from structure.studies.reference import StepProgress, reference_for
from structure.studies.study import Study

_COLUMNS = (
    Column("levels"),
    Column("cost", format=".10g"),
    Column("hedging_level", format=".7g"),
    Column("regime"),
    Column("error", format=".2e"),
    Column("order", format=".2f"),
)


def levels_study(
    model: Model,
    *,
    count: int = 7,
    levels: int = 4,
    include_demand: bool = True,
    tol: float = 1e-7,
    progress: StepProgress = None,
) -> Study:
    """Solve ``count`` tables to ``tol``. The first has ``levels`` levels, and each next has twice.

    Every continuous law of the model is sampled as by `Model.discretise`.
    """
    if not any(mode.continuous for mode in model.dynamics):
        raise InputError(
            "This model has no continuous law to replace by levels, so there is nothing to study. "
            "Give it max_rate and failure_law, or choose another study."
        )
    checks.whole("count", count, FEWEST_ROWS, MAX_LEVELS.bit_length())
    sizes = [checks.whole("levels", levels, 1) * 2**k for k in range(count)]
    checks.whole("The last table's number of levels", sizes[-1], 1, MAX_LEVELS)
    reference = reference_for(model, progress)
    rows: list[tuple[Any, ...]] = []
    errors, noise = np.full((2, count), np.nan)
    for row, size in enumerate(sizes):
        try:
            table = _discretised(model, size, include_demand)
        except InfeasibleError:
            rows.append((size, None, None, "infeasible", None))
            continue
        policy = extract(solve(table, tol=tol, progress=progress).without_age())
        errors[row], noise[row] = abs(policy.cost - reference.cost), policy.cost_error
        rows.append((size, policy.cost, policy.hedging_level, policy.regime, errors[row]))
    fit = fit_order(sizes, errors, noise + reference.cost_error)
    orders = observed_orders(sizes, errors, fit)
    rows = [(*row, order) for row, order in zip(rows, orders, strict=True)]
    demand = "one of" if include_demand else "kept out of"
    return Study(
        name="levels",
        model=model.name,
        parts=(Table(_COLUMNS, rows, f"{model.name}: the cost with a table in place of the law"),),
        fits={"cost_order": fit},
        reference=reference,
        notes=(f"The reference is that of the continuous law. The demand is {demand} the levels.",),
    )


def _discretised(model: Model, levels: int, include_demand: bool) -> Model:
    if model.modes is None:
        return model.discretise(levels, include_demand=include_demand)
    modes, transitions = {mode.name: mode for mode in model.dynamics}, []
    ways: Any = model.transitions
    for way in ways:
        mode = modes[way.source]
        if mode.continuous and is_continuous(way.rate):
            # A machine with this law alone, which the discount makes valid for any demand.
            machine = Model(
                demand=mode.holding_rate() or mode.max_rate,
                min_rate=mode.min_rate,
                max_rate=mode.max_rate,
                failure_law=way.rate,
                repair_rate=1,
                holding_cost=1,
                backlog_cost=1,
                discount_rate=1,
            ).discretise(levels, include_demand=include_demand)
            table = {"rates": machine.rates, "failure_rates": machine.failure_rates}
            way = dataclasses.replace(way, rate=table)
        transitions.append(way)
    return model.replace(transitions=transitions)
