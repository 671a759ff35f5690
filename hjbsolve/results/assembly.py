"""Make a result of what the polish or the grids gave."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hjbsolve.base.arrays import sums_by
from hjbsolve.base.quantities import ActionTable, AgeRung, Estimate, Options, Rung, Switch
from hjbsolve.model.axes import AGE, STOCK
from hjbsolve.model.combinations import NO_OPTION
from hjbsolve.model.definition import Model
from hjbsolve.model.scales import Scales
from hjbsolve.polish.accuracy import rounding_of_mixtures
from hjbsolve.polish.iteration import Polished
from hjbsolve.polish.readout import averages_of, profile_of
from hjbsolve.polish.start import GridStart
from hjbsolve.polish.switches import loss_in_noise, switches_of
from hjbsolve.pricing.line import long_run_measures
from hjbsolve.readout.line import LineOptimum
from hjbsolve.readout.notes import given_grid_notes, limit_notes
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.results.accounts import account_fields
from hjbsolve.results.kinds import AnySolution
from hjbsolve.results.notes import NO_LONG_RUN, policy_notes, slab_notes, unsettled_note
from hjbsolve.results.sampling import sampled
from hjbsolve.results.solution import Solution
from hjbsolve.results.solution_with_age import AgeingSolution

if TYPE_CHECKING:
    from hjbsolve.readout.slabs import SlabOptimum

_SELDOM = 1e-12


def from_polish(
    model: Model,
    problem: Problem,
    start: GridStart,
    polished: Polished,
    method: str,
    max_nodes: int,
) -> Solution:
    """The continuous problem's figures, with arrays that sample them."""
    profile, switches = profile_of(polished), switches_of(polished)
    unseen = polished.errors.iteration + loss_in_noise(polished, switches)
    unseen += rounding_of_mixtures(polished.evaluation, polished.views, polished.policy)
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
            *policy_notes(model, switches, arrays["feedback"], arrays["stationary"]),
        ),
        profile=profile,
        grid_rates=start.rates(0),
    )


def from_ladder(
    model: Model, ladder: Ladder[Any], status: str, method: str, *, given: bool
) -> AnySolution:
    """The extrapolated figures, with the finest grid's arrays. A ``given`` grid is the user's."""
    finest, errors, measures = ladder.finest, ladder.errors, ladder.measures()
    kind, fields = (
        (Solution, _on_a_line) if isinstance(finest, LineOptimum) else (AgeingSolution, _on_slabs)
    )
    own, lowest, notes = fields(model, ladder)
    ends = dict(zip((-1, 1), finest.window, strict=True))
    return kind(
        model=model,
        method=method,
        tol=ladder.problem.tolerance.relative,
        status=status,
        cost=ladder.cost,
        cost_error=errors.iteration + errors.controls if given else errors.total,
        errors=errors,
        extrapolated=not given,
        grid=finest.grid,
        trusted_from=ends[-1],
        trusted_to=ends[1],
        measures=measures,
        **account_fields(model, ladder.cost, ladder.accounts(), ladder.switches, lowest),
        history=tuple(ladder.problem.monitor.history),
        notes=(
            *model.notes,
            *(given_grid_notes(finest) if given else ()),
            *limit_notes(ladder.problem, measures),
            *(
                unsettled_note(side, end)
                for side, end in ends.items()
                if not finest.is_settled(side)
            ),
            *notes,
        ),
        **own,
    )


# The fields of one kind of result, each mode's options below its first switch, and notes.
_Own = tuple[dict[str, Any], list[Options], Iterable[str]]


def _on_a_line(model: Model, ladder: Ladder[LineOptimum]) -> _Own:
    finest, tables = ladder.finest, ladder.finest.plant.actions
    first, last = finest.low_edge.node, finest.high_edge.node

    def at_nodes(column: str) -> np.ndarray:
        found = np.empty(finest.controls.shape)
        for table, controls, row in zip(tables, finest.controls, found, strict=True):
            row[:] = getattr(table, column)[controls]
        return found

    buys, feedback = any(c.supply for table in tables for c in table.choices), at_nodes("rate")
    inside = finest.controls[:, (first + last) // 2]
    fields = {
        "feedback": feedback,
        "supply": at_nodes("supply") if buys else None,
        "stationary": finest.mass,
        "slopes": finest.slope,
        "gaps": finest.gap,
        "settled": finest.is_settled(-1) and finest.is_settled(1),
        "switches": tuple(ladder.switches),
        "rungs": tuple(Rung(own.grid.nodes, own.cost) for own in ladder.grids.values()),
    }
    lowest = [table.options(row) for table, row in zip(tables, inside, strict=True)]
    rates, mass = (array[:, first : last + 1] for array in (feedback, finest.mass))
    return fields, lowest, policy_notes(model, ladder.switches, rates, mass)


def _on_slabs(model: Model, ladder: "Ladder[SlabOptimum]") -> _Own:
    from hjbsolve.refinement.regions import read_regions  # it loads kernels of its own

    finest, state, tables = ladder.finest, ladder.finest.state, ladder.finest.state.tables
    falling, rising = tables.picks[tables.pairs.T]
    picks = np.where(falling == rising, falling, NO_OPTION).astype(np.int32)
    fields = {
        "stock_error": ladder.axis_errors[STOCK],
        "age_error": ladder.axis_errors[AGE],
        "ages": tables.ages,
        "policy": state.policy.swapaxes(0, 1),
        "actions": ActionTable(tables.mean_rate, tables.drift, picks, tables.pairs),
        "values": state.values.swapaxes(0, 1) + (finest.cost if model.discount_rate else 0),
        "stationary": finest.mass.swapaxes(0, 1),
        "regions": read_regions(ladder),
        "rungs": tuple(
            AgeRung(own.grid.nodes, own.mesh.shape[AGE], own.cost) for own in ladder.grids.values()
        ),
    }
    shares = sums_by(state.policy.ravel(), finest.mass.ravel(), tables.drift.size)
    return fields, [()] * len(model.dynamics), slab_notes(model, tables, shares)


def with_long_run_measures(solution: AnySolution) -> AnySolution:
    """Give a discounted solution the measures of its rule, or a note that it has none."""
    model = solution.model
    if not model.discount_rate or solution.status != "converged":
        return solution
    if isinstance(solution, Solution):
        # A threshold's error moves each measure by about that share of an excursion.
        moved = sum(switch.error for switch in solution.switches if _is_reached(solution, switch))
        blur = moved / Scales.of(model.plant).excursion if solution.extrapolated else math.inf
        found = long_run_measures(model, solution.rules, solution.tol).items()
        measures = {k: Estimate(v, e + blur * v if v else e) for k, (v, e) in found}
        solution = replace(solution, measures=measures)
    if "availability" in solution.measures:
        return solution
    return replace(solution, notes=(*solution.notes, NO_LONG_RUN))


def _is_reached(solution: Solution, switch: Switch) -> bool:
    below = solution.stationary[:, solution.grid.x < switch.stock].sum()
    return switch.mass > 0 or _SELDOM < below < 1 - _SELDOM
