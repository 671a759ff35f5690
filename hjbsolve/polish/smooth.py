"""The actions of the smooth pieces, which follow a law and so differ from node to node."""

from collections.abc import Sequence

import numpy as np

from hjbsolve.polish import residual
from hjbsolve.polish.action_set import DRIFT, ActionSet
from hjbsolve.polish.cells import PolicyCells
from hjbsolve.polish.equations import ValueSeries
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.settings import SMOOTH_MOVE


def fill_smooth(
    cells: PolicyCells, source: ValueSeries, action_set: ActionSet, policy: Sequence[Feedback]
) -> None:
    """Give each node of a smooth piece its best action under the values of ``source``."""
    for mode, feedback in enumerate(policy):
        for label in feedback.smooth_labels:
            rows, buffers = action_set.rows_for(label), residual.buffers(source)
            residual.fill_smooth(cells, source, action_set, mode, label, rows, *buffers)


def smooth_move(evaluation: Evaluation, action_set: ActionSet, policy: Sequence[Feedback]) -> float:
    """How far the best actions along the laws are from those in use, counted as a switch's move."""
    cells = evaluation.cells
    if not cells.at_nodes.size:
        return 0.0
    best = cells._replace(at_nodes=cells.at_nodes.copy(), actions=cells.actions.copy())
    fill_smooth(best, evaluation.values, action_set, policy)
    change = abs(best.at_nodes[..., DRIFT] - cells.at_nodes[..., DRIFT]).max()
    return SMOOTH_MOVE * float(change / np.ptp(action_set.rows[:, DRIFT]))
