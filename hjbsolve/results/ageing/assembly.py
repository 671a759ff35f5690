"""Make an `AgeingSolution` of what the grids gave."""

from collections.abc import Iterator

import numpy as np

from hjbsolve.ageing.averages import averages
from hjbsolve.ageing.layout import rises_at_top, trusted
from hjbsolve.ageing.optimum import AgeProblem
from hjbsolve.ageing.regions import read_regions
from hjbsolve.ageing.search import Outcome
from hjbsolve.base.arrays import sums_by
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.combinations import NO_OPTION
from hjbsolve.model.definition import Model
from hjbsolve.results.accounts import account_fields
from hjbsolve.results.ageing.solution import ActionTable, AgeingSolution
from hjbsolve.results.notes import unsettled_note

_NO_MASS = 1e-6


def from_outcome(
    model: Model, problem: AgeProblem, outcome: Outcome, method: str, *, extrapolated: bool
) -> AgeingSolution:
    """The extrapolated figures, with the finest grid's arrays."""
    ladder, errors, finest = outcome.ladder, outcome.errors, outcome.ladder.finest
    tables, cost, window = finest.tables, outcome.cost, trusted(problem, finest.grid)
    measures, items = averages(problem, ladder, outcome.mass)
    falling, rising = tables.picks[tables.pairs.T]
    picks = np.where(falling == rising, falling, NO_OPTION).astype(np.int32)
    no_options = [()] * len(model.mode_names)
    return AgeingSolution(
        model=model,
        method=method,
        tol=problem.tolerance.relative,
        status=outcome.status,
        cost=cost,
        cost_error=errors.total if extrapolated else errors.iteration + errors.controls,
        errors=errors,
        stock_error=outcome.axis_errors[0],
        age_error=outcome.axis_errors[1],
        extrapolated=extrapolated,
        grid=finest.grid,
        ages=tables.ages,
        policy=finest.state.policy.swapaxes(0, 1),
        actions=ActionTable(tables.mean_rate, tables.drift, picks, tables.pairs),
        values=finest.state.values.swapaxes(0, 1)
        + (finest.state.cost if model.discount_rate else 0),
        stationary=outcome.mass.swapaxes(0, 1),
        trusted_from=window[0],
        trusted_to=window[1],
        regions=read_regions(problem.plant, ladder, outcome.mass, window),
        measures=measures,
        **account_fields(model, cost, items, (), no_options),
        rungs=tuple(ladder.rungs.values()),
        history=tuple(problem.monitor.history),
        notes=(
            *model.notes,
            *(() if extrapolated else _given_grid_notes(problem, outcome)),
            *limit_notes(problem, measures),
            *([unsettled_note(1, window[1])] if rises_at_top(problem, finest) else []),
            *_policy_notes(model, outcome),
        ),
    )


def limit_notes(problem: AgeProblem, measures: dict[str, Estimate]) -> Iterator[str]:
    """Say so if the age limit is reached more than the tolerance allows to be ignored."""
    share, plant = min(measures["age_limit_probability"].value, 1.0), problem.plant
    if share > problem.tolerance.relative and plant.depends_on_age:
        yield (
            f"The machine is at its age limit of {plant.age.limit:g} for {100 * share:.3g}% of the "
            f"{'discounted ' * bool(plant.discount)}time, and ages no further there. If it would "
            "go on getting worse, raise age.limit and extend the curves."
        )


def _given_grid_notes(problem: AgeProblem, outcome: Outcome) -> Iterator[str]:
    yield "The cost is this grid's own optimum. Its discretisation error is not estimated."
    if (error := outcome.errors.truncation) > problem.tolerance.allowed(outcome.ladder.cost.value):
        yield f"The grid is too narrow: its ends change the cost by about {error:.1e}. Widen it."


def _policy_notes(model: Model, outcome: Outcome) -> Iterator[str]:
    finest = outcome.ladder.finest
    tables, modes = finest.tables, finest.tables.owners[1]
    shares = sums_by(finest.state.policy.ravel(), outcome.mass.ravel(), tables.drift.size)
    mixed, pure = tables.pairs[:, 0] != tables.pairs[:, 1], tables.unmixed(shares)
    for index, mode in enumerate(model.dynamics):
        if (share := shares[mixed & (modes == index)].sum()) > _NO_MASS:
            yield (
                f"In mode {mode.name!r} the stock is best held by switching ever faster between "
                f"two actions, for {100 * share:.3g}% of the time. The cost is an infimum."
            )
        for step in mode.steps:
            if (
                pure[(modes == index) & (tables.rate == np.nextafter(step, np.inf))].sum()
                > _NO_MASS
            ):
                yield (
                    f"In mode {mode.name!r} the best rate is at times just above {step:g}, at the "
                    "open end of a step. The cost is an infimum, reached only in the limit."
                )
