"""General MDP solvers, each set up on the uniformised chain that hjbsolve itself iterates on.

Each function does its set-up and returns the seconds of the solve alone, and the average cost.
"""

import time
import warnings
from dataclasses import dataclass
from unittest import mock

import numpy as np
from scipy import sparse

import hjbsolve
from hjbsolve.base.arrays import Floats
from hjbsolve.scheme.chain import build_chain
from hjbsolve.scheme.sweeps import uniformisation_rate


@dataclass(frozen=True)
class DecisionProcess:
    """A row of ``moves`` for each allowed pair of a state and an action, in order of state."""

    states: np.ndarray
    actions: np.ndarray
    moves: sparse.csr_matrix
    cost: Floats
    rate: float
    origin: int

    @classmethod
    def of(cls, model: hjbsolve.Model, grid: hjbsolve.Grid) -> "DecisionProcess":
        """Uniformise the model's chain. State ``2 * node + mode`` keeps the matrices banded."""
        chain = build_chain(model.plant, grid)
        rate = uniformisation_rate(chain)
        node, control = np.divmod(np.arange(grid.nodes * chain.drift.size), chain.drift.size)
        allowed = (node < grid.nodes - 1) | (chain.drift[control] <= 0)
        node, control = node[allowed], control[allowed]
        mode, drift = (control >= chain.first[1]).astype(int), chain.drift[control]
        state = 2 * node + mode
        step = np.abs(drift) * chain.inverse_width[node + (drift > 0)] / rate
        jump = chain.jumps[control, 0] / rate
        beside = 2 * np.maximum(node + np.sign(drift).astype(int), 0) + mode
        entries = np.concatenate([step, jump, 1 - step - jump])
        places = np.tile(np.arange(state.size), 3), np.concatenate([beside, state ^ 1, state])
        moves = sparse.csr_matrix((entries, places), shape=(state.size, 2 * grid.nodes))
        moves.eliminate_zeros()
        actions = control - chain.first[mode]
        return cls(state, actions, moves, chain.running_cost[node], rate, 2 * grid.origin)

    @property
    def first_rows(self) -> np.ndarray:
        """Each state's first row, and then the number of rows."""
        return np.searchsorted(self.states, np.arange(self.moves.shape[1] + 1))


def pymdptoolbox(process: DecisionProcess, span: float) -> tuple[float, float]:
    """``RelativeValueIteration`` on sparse matrices, to an absolute span."""
    import mdptoolbox.mdp

    first, after = process.first_rows[:-1], process.first_rows[1:]
    # It wants every action in every state, so a state with fewer repeats its last.
    rows = [np.minimum(first + action, after - 1) for action in range(process.actions.max() + 1)]
    rewards = np.column_stack([-process.cost[row] for row in rows])
    # Its check of the input makes sparse matrices dense. That is set-up, and is not timed.
    with mock.patch("mdptoolbox.util.check"):
        solver = mdptoolbox.mdp.RelativeValueIteration(
            [process.moves[row] for row in rows], rewards, epsilon=span, max_iter=10**8
        )
    began = time.perf_counter()
    solver.run()
    return time.perf_counter() - began, -float(solver.average_reward)


def mdpsolver(process: DecisionProcess, span: float) -> tuple[float, float]:
    """Modified policy iteration under the average criterion, in its faster thread setting."""
    import mdpsolver as package

    by_state = [
        slice(*ends) for ends in zip(process.first_rows, process.first_rows[1:], strict=False)
    ]
    moves, rewards = process.moves.tolil(), (-process.cost).tolist()
    timings = []
    for parallel in (False, True):
        solver = package.model()
        solver.mdp(
            rewards=[rewards[rows] for rows in by_state],
            tranMatProbs=[list(moves.data[rows]) for rows in by_state],
            tranMatColumns=[list(moves.rows[rows]) for rows in by_state],
        )
        solver.solve(algorithm="mpi", criterion="average", tolerance=span, parallel=parallel)
        timings.append(solver.getRuntime() / 1000)
    # It reports no average cost, so take that from one Bellman step on its values.
    values, chosen = np.array(solver.getValueVector()), process.first_rows[:-1] + solver.getPolicy()
    gains = process.moves[chosen] @ values - values - process.cost[chosen]
    return min(timings), -float(gains[process.origin])


def quantecon(process: DecisionProcess, discount_rate: float) -> tuple[float, float]:
    """``DiscreteDP`` by sparse policy iteration, with a slight discount for the average."""
    from quantecon.markov import DiscreteDP

    total = process.rate + discount_rate
    solver = DiscreteDP(
        -process.cost / total, process.moves, process.rate / total, process.states, process.actions
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sparse.SparseEfficiencyWarning)
        solver.solve(method="policy_iteration", max_iter=1)  # compiles its kernels
        began = time.perf_counter()
        result = solver.solve(method="policy_iteration")
    return time.perf_counter() - began, -discount_rate * float(result.v[process.origin])
