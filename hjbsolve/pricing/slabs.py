"""A policy with age, as a problem that the solver prices on its ladder of grids."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.quantities import Estimate
from hjbsolve.model.accounts import cost_parts
from hjbsolve.model.actions import Actions
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.slabs import SlabTables
from hjbsolve.pricing.steps import Runaway
from hjbsolve.readout.notes import limit_notes
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.search import refine
from hjbsolve.rules.moves import holding, offers_taken
from hjbsolve.rules.rule import Mixture, Rule
from hjbsolve.rules.trend import Move, RuleTrends
from hjbsolve.scheme.monitor import Monitor

_FEW_LEVELS = 48  # so many are nodes. Each of more goes to the nearest node.


def figures(
    model: Model, rules: Sequence[Rule], tol: float, monitor: Monitor, max_nodes: int | None
) -> tuple[Estimate, dict[str, Estimate], dict[str, Estimate], str, tuple[str, ...]]:
    """The fields of `Priced`."""
    fixed = FixedPolicy(model, rules)
    if (runaway := fixed.runaway()) is not None:
        raise Runaway(*runaway)
    status, ladder = refine(fixed.problem(tol, monitor), max_nodes)
    parts, measures = (
        cost_parts(ladder.cost, ladder.accounts(), model.discount_rate),
        ladder.measures(),
    )
    cost = Estimate(ladder.cost, ladder.errors.total)
    return cost, parts, measures, status, tuple(limit_notes(ladder.problem, measures))


class FixedPolicy(RuleTrends):
    """A mode's table has a row that idles, then two for each piece, and then two for each level.

    The two differ where a mixture keeps the stock still. The grid then goes to and fro between two
    nodes, one of which has the rising action and the next the falling one.
    """

    def problem(self, tol: float, monitor: Monitor) -> Problem:
        """The rule's own trend sets the scales, since its backlog may be far the deeper."""
        levels = sorted(
            {z for rule in self.rules for own in rule.stages.values() for z in own.levels}
        )
        on_nodes = tuple(levels) if self.has_few_stages and len(levels) <= _FEW_LEVELS else None
        plant = self.plant(self._table, self.trend(0))
        return Problem.of(plant, tol, monitor, rule=self._rows, levels=on_nodes)

    def in_place_of(self, other: Problem) -> Problem:
        """The same on the scales of a like rule's problem, and so with the same ends."""
        return replace(other, plant=replace(other.plant, restricted=self._table), rule=self._rows)

    def _table(self, mode: Dynamics, age: float) -> Actions:
        rule = self.rule_in(mode, age)
        pieces = list(zip(rule.rates, rule.taken, strict=True))

        def drift(move: Move) -> float:
            return float(
                mode.drift(move[0], sum(o.supply for o in offers_taken(mode, move[1]).values()))
            )

        def pair(mixture: Mixture) -> list[Move]:
            moves = [(part[0], part[2] if len(part) == 3 else {}) for part in mixture]
            return [max(moves, key=drift), min(moves, key=drift)]

        on_pieces = [
            pair(rule.mixtures.get(at, [(rate, 1.0, taken)]))
            for at, (rate, taken) in enumerate(pieces)
        ]
        drifts, on_levels = list(map(drift, pieces)), []
        for at, level in enumerate(rule.levels):
            moves = on_pieces[at + (drifts[at] > 0)]
            if drifts[at] > 0 > drifts[at + 1]:
                moves = pair(rule.standstills.get(level) or holding(mode, pieces[at : at + 2]))
            on_levels.append(moves)
        return self.table(
            mode, [(mode.min_rate, {}), *(m for own in on_pieces + on_levels for m in own)]
        )

    def _rows(self, tables: SlabTables, x: Floats) -> Indices:
        rows = np.empty((tables.ages.size, len(self.rules), x.size), dtype=np.int32)
        for age, span in enumerate(tables.spans):
            for mode, rule in enumerate(self.rules):
                first = tables.first[age, mode] + 1
                levels = rule.at_age(sum(span) / 2).levels
                rows[age, mode] = first + _places(levels, tables.drift[first:], x)
        top = rows[..., -1]  # from which nothing can rise
        rows[..., -1] = np.where(tables.drift[top] > 0, tables.first[:, :-1], top)
        return rows


def _places(levels: Sequence[float], drift: Floats, x: Floats) -> np.ndarray:
    """Each node's row, counted from the first piece's. A standstill goes to the nearest node."""
    places = 2 * np.searchsorted(levels, x) + np.arange(x.size) % 2
    nearest = ((x[1:] + x[:-1]) / 2).searchsorted(levels).tolist()
    for at, (level, node) in enumerate(zip(levels, nearest, strict=True)):
        row = 2 * (len(levels) + 1 + at)
        rests, count = drift[row] >= 0 >= drift[row + 1], 1 + int(drift[row] > 0 > drift[row + 1])
        if x[0] <= level <= x[-1] and (rests or x[node] == level):
            node = min(node, x.size - count)
            places[node : node + count] = row + np.arange(count)
    return places
