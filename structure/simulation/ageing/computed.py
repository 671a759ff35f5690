"""The finest grid's policy, as stages that the simulator can run."""

import numpy as np

from hjbsolve.model.combinations import NO_OPTION
from hjbsolve.results.ageing.solution import AgeingSolution
from structure.simulation.ageing.stages import Stages
from structure.simulation.rules import Mixture, Rule, Taken


def computed_stages(solution: AgeingSolution) -> list[Stages]:
    """A rule for each cell of age. Below the trusted stock levels, the last action goes on."""
    first = int(np.searchsorted(solution.grid.x, solution.trusted_from))
    actions = solution.actions
    # Rows of different ages that do the same get one number, so that their stages merge.
    traits = [actions.rate, np.sign(actions.drift), actions.rate[actions.pair]]
    traits += [actions.picks[actions.pair].reshape(actions.rate.size, -1)]
    kinds = np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()
    policies = []
    for rows in solution.policy[:, :, first:]:
        starts = np.flatnonzero(np.diff(kinds[rows], axis=0, prepend=-1).any(axis=1))
        rules = [_rule(solution, first, rows[age]) for age in starts]
        policies.append(Stages(solution.ages[starts].tolist(), rules))
    return policies


def _rule(solution: AgeingSolution, first: int, rows: np.ndarray) -> Rule:
    x, drift = solution.grid.x[first:], solution.actions.drift[rows]
    below = np.flatnonzero(np.diff(rows))
    lower, upper = drift[below], drift[below + 1]
    # A stock that comes to rest does so on the node itself, as it does on the floor.
    on_lower = (upper < 0) & (
        (lower == 0) | ((lower < 0) & (x[below] == solution.model.stock_limits[0]))
    )
    edges = np.where((lower > 0) & (upper == 0), x[below + 1], (x[below] + x[below + 1]) / 2)
    edges = np.where(on_lower, x[below], edges).tolist()
    levels, pieces, standstills = list[float](), [rows[0]], {}
    for edge, row in zip(edges, rows[below + 1], strict=True):
        if levels and edge == levels[-1]:
            standstills[edge] = _keeping(solution, pieces.pop())
        else:
            levels.append(edge)
        pieces.append(row)
    still = [at for at, row in enumerate(pieces) if solution.actions.drift[row] == 0]
    return Rule(
        levels,
        solution.actions.rate[pieces].tolist(),
        standstills,
        [_taken(solution, row) for row in pieces],
        {at: _keeping(solution, pieces[at]) for at in still},
    )


def _keeping(solution: AgeingSolution, row: int) -> Mixture:
    actions = solution.actions
    low, high = actions.pair[row].tolist()
    if low == high:
        return [(float(actions.rate[row]), 1.0, _taken(solution, row))]
    share = float(actions.drift[low] / (actions.drift[low] - actions.drift[high]))
    parts = (high, share), (low, 1 - share)
    return [(float(actions.rate[own]), part, _taken(solution, own)) for own, part in parts]


def _taken(solution: AgeingSolution, row: int) -> Taken:
    pairs = zip(solution.model.decision_list, solution.actions.picks[row].tolist(), strict=True)
    return {decision.name: decision.options[at].name for decision, at in pairs if at != NO_OPTION}
