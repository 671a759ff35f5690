"""A policy in stages, as a problem that the solver prices on its ladder of grids."""

from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.ageing.averages import averages
from hjbsolve.ageing.optimum import AgeProblem
from hjbsolve.ageing.search import refine
from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.actions import Actions
from hjbsolve.model.ageing.tables import AgeTables
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.results.accounts import account_fields
from hjbsolve.results.ageing.assembly import limit_notes
from hjbsolve.scheme.monitor import Monitor
from structure.advice.pricing import Priced
from structure.simulation.ageing.given import GivenPolicy, Move
from structure.simulation.moves import holding, offers_taken


@dataclass(frozen=True)
class PricedPolicy(GivenPolicy):
    """A mode's table has a row that idles, then one for each piece, then one for each level."""

    def problem(self, tol: float, monitor: Monitor) -> AgeProblem:
        """The rule's own trend sets the scales, since its backlog may be far the deeper."""
        levels = {z for stages in self.policy for rule in stages.rules for z in rule.levels}
        plant = replace(self._plant, restricted=self._table, known_trend=self.trend(0))
        return AgeProblem.of(plant, tol, monitor, rule=self._rows, levels=tuple(sorted(levels)))

    def in_place_of(self, other: AgeProblem) -> AgeProblem:
        """The same on the scales of a like rule's problem, and so with the same ends."""
        return replace(other, plant=replace(other.plant, restricted=self._table), rule=self._rows)

    def _table(self, mode: Dynamics, age: float) -> Actions:
        rule = self._rule(mode.name, age)
        pieces = list(zip(rule.rates, rule.taken, strict=True))
        supplies = [sum(o.supply for o in offers_taken(mode, t).values()) for t in rule.taken]
        drifts, on_levels = mode.drift(rule.rates, supplies), list[Move]()
        for at in range(len(rule.levels)):
            move = pieces[at + int(drifts[at] > 0)]
            # Where no one action holds the level, the grid mixes the two sides by itself.
            if (
                drifts[at] > 0 > drifts[at + 1]
                and len(held := holding(mode, pieces[at : at + 2])) == 1
            ):
                move = held[0][0], held[0][-1]  # type: ignore[assignment]
            on_levels.append(move)
        return self._actions(mode, [(0.0, {}), *pieces, *on_levels])

    def _rows(self, tables: AgeTables, x: Floats) -> Indices:
        rows = np.empty((tables.ages.size, len(self.policy), x.size), dtype=np.int32)
        for mode, stages in enumerate(self.policy):
            places = []
            for rule in stages.rules:
                piece = np.searchsorted(rule.levels, x)
                places.append(1 + piece + len(rule.rates) * np.isin(x, rule.levels))
            stage = np.searchsorted(stages.ages, tables.ages, "right") - 1
            rows[:, mode] = tables.first[:, mode, None] + np.array(places)[stage]
        top = rows[..., -1]  # from which nothing can rise
        rows[..., -1] = np.where(tables.drift[top] > 0, tables.first[:, :-1], top)
        return rows


def price_stages(
    given: PricedPolicy, tol: float, monitor: Monitor, max_nodes: int | None
) -> tuple[str, Priced, list[str]]:
    """The status of the ladder, the rule's figures, and notes."""
    problem, model = given.problem(tol, monitor), given.model
    outcome = refine(problem, max_nodes)
    cost = Estimate(outcome.cost, outcome.errors.total)
    measures, items = averages(problem, outcome.ladder, outcome.mass)
    fields = account_fields(model, cost.value, items, (), [()] * len(model.dynamics))
    errors = fields["cost_part_errors"]
    parts = {name: Estimate(value, errors[name]) for name, value in fields["cost_parts"].items()}
    return outcome.status, Priced(cost, parts, measures), list(limit_notes(problem, measures))
