"""The policy of a chain of slabs, as a `Rule` for each mode."""

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.quantities import ActionTable
from hjbsolve.model.combinations import NO_OPTION
from hjbsolve.model.definition import Model
from hjbsolve.rules.rule import Mixture, Rule, Taken


def read_rules(
    model: Model, actions: ActionTable, x: Floats, ages: Floats, policy: Indices
) -> tuple[Rule, ...]:
    """``policy`` is indexed by mode, age and stock. Beyond ``x``, the last action goes on."""
    # Rows of different ages that do the same get one number, so that their stages merge.
    traits = [actions.rate, np.sign(actions.drift), actions.rate[actions.pair]]
    traits += [actions.picks[actions.pair].reshape(actions.rate.size, -1)]
    kinds = np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()
    rules = []
    for rows in policy:
        starts = np.flatnonzero(np.diff(kinds[rows], axis=0, prepend=-1).any(axis=1))
        stages = {float(ages[at]): _rule(model, actions, x, rows[at]) for at in starts}
        rules.append(Rule.in_stages(stages))
    return tuple(rules)


def _rule(model: Model, actions: ActionTable, x: Floats, rows: np.ndarray) -> Rule:
    drift = actions.drift[rows]
    below = np.flatnonzero(np.diff(rows))
    lower, upper = drift[below], drift[below + 1]
    # A stock that comes to rest does so on the node itself, as it does on the floor.
    on_lower = (upper < 0) & ((lower == 0) | ((lower < 0) & (x[below] == model.stock_limits[0])))
    edges = np.where((lower > 0) & (upper == 0), x[below + 1], (x[below] + x[below + 1]) / 2)
    edges = np.where(on_lower, x[below], edges).tolist()
    levels, pieces, standstills = list[float](), [rows[0]], {}
    for edge, row in zip(edges, rows[below + 1], strict=True):
        if levels and edge == levels[-1]:
            standstills[edge] = _keeping(model, actions, pieces.pop())
        else:
            levels.append(edge)
        pieces.append(row)
    still = [at for at, row in enumerate(pieces) if actions.drift[row] == 0]
    return Rule(
        levels,
        actions.rate[pieces].tolist(),
        standstills,
        [_taken(model, actions, row) for row in pieces],
        {at: _keeping(model, actions, pieces[at]) for at in still},
    )


def _keeping(model: Model, actions: ActionTable, row: int) -> Mixture:
    low, high = actions.pair[row].tolist()
    if low == high:
        return [(float(actions.rate[row]), 1.0, _taken(model, actions, row))]
    share = float(actions.drift[low] / (actions.drift[low] - actions.drift[high]))
    parts = (high, share), (low, 1 - share)
    return [(float(actions.rate[own]), part, _taken(model, actions, own)) for own, part in parts]


def _taken(model: Model, actions: ActionTable, row: int) -> Taken:
    pairs = zip(model.decision_list, actions.picks[row].tolist(), strict=True)
    return {decision.name: decision.options[at].name for decision, at in pairs if at != NO_OPTION}
