"""What a reader must know of any figures from grids."""

import math
from collections.abc import Iterator, Mapping

from hjbsolve.base.quantities import Estimate
from hjbsolve.model.axes import AGE
from hjbsolve.readout.optimum import GridOptimum
from hjbsolve.readout.problem import Problem


def given_grid_notes(optimum: GridOptimum) -> Iterator[str]:
    """Those for a grid of the user's own."""
    yield "The cost is this grid's own optimum. Its discretisation error is not estimated."
    if (error := optimum.unseen.truncation) > optimum.tolerance.allowed(optimum.cost):
        size = f"about {error:.1e}" if error < math.inf else "an unknown amount"
        yield f"The grid is too narrow: its ends change the cost by {size}. Widen it."


def limit_notes(problem: Problem, measures: Mapping[str, Estimate]) -> Iterator[str]:
    """Say so if the age limit is reached more than the tolerance allows to be ignored."""
    share, plant = min(measures.get("age_limit_probability", (0.0,))[0], 1.0), problem.plant
    if share > problem.tolerance.relative and plant.depends_on_age:
        yield (
            f"The machine is at its age limit of {plant.axes[AGE].high:g} for {100 * share:.3g}% "
            f"of the {'discounted ' * bool(plant.discount)}time, and ages no further there. If it "
            "would go on getting worse, raise age.limit and extend the curves."
        )
