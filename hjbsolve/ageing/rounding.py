"""What a policy loses because it can change its action only from one cell of age to the next.

A switch at one age for all stocks, as for a service in backlog, is rounded to the same node all the
way. That costs an erratic amount in h², which extrapolation magnifies. The amount can also stay the
same through several halvings, and then no comparison of grids shows it. So it is measured: moving a
node's switches one cell on and one cell back gives a parabola, whose least value is the cost of a
free switch. For a switch that slopes the two moves cost the same, and nothing is lost.
"""

from typing import NamedTuple

import numpy as np

from hjbsolve.ageing.optimum import AgeOptimum
from hjbsolve.base.arrays import Floats

_States = tuple[np.ndarray, ...]


class Moves(NamedTuple):
    """By age node and mode, the cost of moving the switches there one cell ``on`` or ``back``."""

    on: Floats
    back: Floats

    @property
    def loss(self) -> float:
        """The most that one node's switches lose. A sum would count a slope's every stair."""
        both = self.on + self.back
        return float(((self.on - self.back)[both > 0] ** 2 / both[both > 0]).max(initial=0) / 8)

    @property
    def worst_losses(self) -> Floats:
        """The same at each node, had the best place been half a cell away."""
        return (self.on + self.back).sum(axis=1) / 8


def moves_in_age(optimum: AgeOptimum, mass: Floats) -> Moves:
    """A move costs the advantage that each changed state gives up, times that state's new mass.

    The new mass is about that of the neighbour whose action it takes.
    """
    tables, policy = optimum.tables, optimum.state.policy
    listed = ~np.array([table.continuous for table in tables.tables[-1]])[tables.owners[1]]
    kind = np.unique(tables.choice + 1j * listed * tables.rate, return_inverse=True)[1]
    # A new machine, and one at the limit, can stay at their age. They are no cells to pass through.
    age, mode, node = np.nonzero(np.diff(kind.astype(np.int32)[policy[1:-1]], axis=0))
    # Where the stock turns or rests, a move would carry the mass elsewhere.
    onward = tables.drift[policy[age + 1, mode, node]] * tables.drift[policy[age + 2, mode, node]]
    age, mode, node = (index[onward > 0] for index in (age, mode, node))
    before, after, widths = (age + 1, mode, node), (age + 2, mode, node), np.diff(tables.ages)

    def cost(source: _States, changed: _States) -> Floats:
        rows = _like_rows(optimum, policy[source], changed)
        lead = _weights(optimum, changed, rows) - _weights(optimum, changed, policy[changed])
        moved = mass[source] * widths[changed[0]] / widths[source[0]]
        total = np.zeros(policy.shape[:2])
        np.add.at(total, after[:2], moved * np.maximum(lead, 0))
        return total / (optimum.chain.discount or 1.0)

    return Moves(cost(before, after), cost(after, before))


def _weights(optimum: AgeOptimum, states: _States, rows: np.ndarray) -> Floats:
    """The Hamiltonian of some actions in some states, without the running cost."""
    (age, mode, node), chain, values = states, optimum.chain, optimum.state.values
    own, drift, (ages, _, nodes) = values[states], chain.drift[rows], values.shape
    ahead = np.clip(node + np.sign(drift).astype(int), 0, nodes - 1)
    moving = (values[age, mode, ahead] - own) * chain.inverse_width[node + (drift > 0)]
    moving += chain.edge_price[age] * ((node == 0) & (drift < 0))
    older = values[np.minimum(age + 1, ages - 1), mode, node] - own
    landing = values[~chain.renews[mode] * age[:, None], chain.targets[mode], node[:, None]]
    jumping = (chain.jumps[rows] * (landing - own[:, None])).sum(axis=1)
    return chain.cost[rows] + np.abs(drift) * moving + chain.ageing[rows] * older + jumping


def _like_rows(optimum: AgeOptimum, rows: np.ndarray, states: _States) -> np.ndarray:
    """In the tables of other states, the rows with the same options and the nearest rate."""
    tables, (age, mode) = optimum.tables, optimum.tables.owners
    modes, choices = len(tables.targets), tables.choice.max() + 1
    label = tables.choice + tables.mean_rate / (2 * tables.rate.max() or 1.0)
    keys = (age * modes + mode) * choices + label
    wanted, order = (states[0] * modes + states[1]) * choices + label[rows], np.argsort(keys)
    place = np.rint(np.interp(wanted, keys[order], np.arange(keys.size))).astype(int)
    return order[place]
