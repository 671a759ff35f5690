"""Make a `Solution` of what the polish or the grids gave."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hjbsolve.model.definition import Model
from hjbsolve.polish.accuracy import rounding_of_mixtures
from hjbsolve.polish.iteration import Polished
from hjbsolve.polish.readout import averages_of, profile_of
from hjbsolve.polish.start import Start
from hjbsolve.polish.switches import loss_in_noise, switches_of
from hjbsolve.readout.optimum import GridOptimum, Problem
from hjbsolve.refinement.domain import is_settled
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.results.accounts import account_fields
from hjbsolve.results.notes import policy_notes, unsettled_note
from hjbsolve.results.sampling import sampled
from hjbsolve.results.solution import Solution


def from_polish(
    model: Model, problem: Problem, start: Start, polished: Polished, method: str, max_nodes: int
) -> Solution:
    """The continuous problem's figures, with arrays that sample them."""
    profile, switches = profile_of(polished), switches_of(polished)
    unseen = polished.errors.iteration + loss_in_noise(polished, switches)
    unseen += rounding_of_mixtures(polished.evaluation, polished.readings, polished.policy)
    errors = replace(polished.errors, iteration=unseen)
    arrays = sampled(profile, model.plant.actions, max_nodes)
    ends = {-1: float(profile.edges[0]), 1: float(profile.edges[-1])}
    measures, items = averages_of(polished, switches)
    cost, tables = polished.evaluation.cost + 0.0, model.plant.actions
    lowest = [table.options(row) for table, row in zip(tables, profile.rows[0], strict=True)]
    return Solution(
        model=model,
        method=method,
        tol=problem.tolerance.relative,
        status="converged" if errors.total <= polished.allowed else "stalled",
        cost=cost,
        cost_error=errors.total,
        errors=errors,
        extrapolated=True,
        **arrays,
        trusted_from=ends[-1],
        trusted_to=ends[1],
        settled=not polished.unsettled,
        switches=switches,
        measures=measures,
        **account_fields(model, cost, items, switches, lowest),
        rungs=(start.rung,),
        history=tuple(problem.monitor.history),
        notes=(
            *model.notes,
            *(unsettled_note(side, ends[side]) for side in polished.unsettled),
            *policy_notes(model, switches, arrays["feedback"]),
        ),
        profile=profile,
        grid_rates=start.rates(0),
    )


def from_ladder(
    model: Model, problem: Problem, ladder: Ladder, status: str, method: str, *, extrapolated: bool
) -> Solution:
    """The extrapolated figures, with the finest grid's arrays."""
    finest, errors = ladder.finest, ladder.errors
    feedback = np.empty(finest.controls.shape)
    for table, controls, rates in zip(finest.plant.actions, finest.controls, feedback, strict=True):
        rates[:] = table.rate[controls]
    supply = None
    if any(choice.supply for table in finest.plant.actions for choice in table.choices):
        supply = np.array(
            [t.supply[c] for t, c in zip(finest.plant.actions, finest.controls, strict=True)]
        )
    first, last = finest.low_edge.node, finest.high_edge.node
    ends = {-1: float(finest.grid.x[first]), 1: float(finest.grid.x[last])}
    unsettled = [side for side in ends if not is_settled(finest, side)]
    inside = finest.controls[:, (first + last) // 2]
    lowest = [table.options(row) for table, row in zip(finest.plant.actions, inside, strict=True)]
    return Solution(
        model=model,
        method=method,
        tol=problem.tolerance.relative,
        status=status,
        cost=ladder.cost,
        cost_error=errors.total if extrapolated else errors.iteration + errors.controls,
        errors=errors,
        extrapolated=extrapolated,
        grid=finest.grid,
        feedback=feedback,
        supply=supply,
        stationary=finest.mass,
        slopes=finest.slope,
        gaps=finest.gap,
        trusted_from=ends[-1],
        trusted_to=ends[1],
        settled=not unsettled,
        switches=tuple(ladder.switches),
        measures=ladder.measures(),
        **account_fields(model, ladder.cost, ladder.accounts(), ladder.switches, lowest),
        rungs=ladder.rungs,
        history=tuple(problem.monitor.history),
        notes=(
            *model.notes,
            *(() if extrapolated else _given_grid_notes(finest)),
            *(unsettled_note(side, ends[side]) for side in unsettled),
            *policy_notes(model, ladder.switches, feedback[:, first : last + 1]),
        ),
    )


def _given_grid_notes(optimum: GridOptimum) -> Iterator[str]:
    yield "The cost is this grid's own optimum. Its discretisation error is not estimated."
    if (error := optimum.truncation_error) > optimum.tolerance.allowed(optimum.cost):
        size = f"about {error:.1e}" if error < math.inf else "an unknown amount"
        yield f"The grid is too narrow: its ends change the cost by {size}. Widen it."
