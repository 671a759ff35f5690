"""The exact cost, values and stationary distribution of one policy, with few modes."""

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import interruptibly
from hjbsolve.linear import elimination
from hjbsolve.linear.inversion import invert
from hjbsolve.scheme.chain import Chain, Values


class TridiagonalSolver:
    """Takes every pair of modes as coupled. Values are anchored in one mode of the meeting node."""

    solved = True

    def __init__(self, chain: Chain) -> None:
        modes, nodes = chain.shape
        self._chain = chain
        self._occupation = np.empty((nodes, modes, modes))
        self._passage = np.empty((nodes, modes))
        self._work = 10.0 * nodes * modes**3

    def factorise(self, policy: Indices) -> None:
        """Eliminate every node but one."""
        modes = self._passage.shape[1]
        self._policy = policy
        self._meeting = interruptibly(
            self._work,
            elimination.factorise,
            *(self._chain, policy, self._occupation, self._passage, *np.empty((2, modes))),
        )
        jumps, self._dwell = self._occupation[self._meeting], self._passage[self._meeting]
        exits = self._chain.leak * self._dwell
        # The busiest mode is the anchor, since the chain returns to it soonest.
        anchor = 0 if self._chain.discount else int(np.argmax(_occupation(jumps, exits)[0]))
        others = jumps.copy()
        others[anchor] = others[:, anchor] = 0.0
        self._until_anchor = _occupation(others, exits + jumps[:, anchor])
        self._until_anchor[anchor] = 0.0
        self._shares = jumps[anchor] @ self._until_anchor
        self._shares[anchor] = 1.0

    def evaluate(self, values: Values, prices: Chain | None = None) -> None:
        """Gather the costs inwards, and spread the values outwards."""
        chain, meeting = prices or self._chain, self._meeting
        shared = (chain, self._policy, self._occupation)
        rate = np.empty_like(self._dwell)
        interruptibly(self._work, elimination.gather_costs, *shared, meeting, values.gap, rate)
        level = (self._shares @ rate) / (self._shares @ self._dwell)
        relative = self._until_anchor @ (rate - level * self._dwell)
        values.gap[:, meeting] = relative - relative[0]
        values.level[meeting] = level
        size = self._until_anchor @ (np.abs(rate) + abs(level) * self._dwell)
        values.noise[:, meeting] = size + size[0]
        interruptibly(
            self._work, elimination.spread_values, *shared, self._passage, meeting, values
        )
        if prices is None:
            interruptibly(self._work, elimination.sharpen_slopes, chain, self._policy, values)

    def stationary_mass(self) -> Floats:
        """Spread the meeting node's mass outwards."""
        mass = np.zeros(self._chain.shape)
        mass[:, self._meeting] = self._shares / (self._shares @ self._dwell)
        shared = (self._chain, self._policy, self._occupation)
        interruptibly(self._work, elimination.spread_mass, *shared, self._meeting, mass)
        return mass


def _occupation(jumps: Floats, exits: Floats) -> Floats:
    blocks = jumps[None].copy()
    invert(exits.size, blocks, 0, exits.copy())
    return blocks[0]
