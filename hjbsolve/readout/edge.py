"""How far the domain's edges bend the answer.

The lower edge turns demand away for nothing. Pricing that demand at an upper estimate of what the
backlog would truly cost, and solving once more for the same policy, gives the effect on every
value. The upper edge has no effect at all while the stock falls there in every mode.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.iteration.line import Iterate
from hjbsolve.readout.switches import GridSwitch
from hjbsolve.scheme.chain import Chain, Values

VISIBLE_INFLUENCE = 1e-3  # on the gaps between modes
_FALSE_SHIFT = 0.01  # of the distance to the edge
_PROBES = 256
_NEGLIGIBLE_MASS = 1e-6


class Edge(NamedTuple):
    """The outermost node that an edge leaves unbent, and what the edge may do to the cost."""

    node: int
    error: float


@dataclass(frozen=True, eq=False)
class EdgeResponse:
    """The change in the gaps and the cost, with the chain whose only cost is the edge's price."""

    chain: Chain
    values: Values

    @property
    def cost(self) -> float:
        """The change in the cost."""
        return abs(float(self.values.level[self.chain.origin])) / (self.chain.discount or 1.0)


def respond_to_edge(chain: Chain, iterate: Iterate, price: float) -> EdgeResponse:
    """Evaluate the final policy with no cost but ``price`` for each unit lost at the edge."""
    modes, nodes = chain.shape
    priced = chain._replace(cost=0 * chain.cost, running_cost=np.zeros(nodes), edge_price=price)
    unread = np.empty((modes, nodes + 1))  # slopes and noise share it, to save memory
    noise = unread.ravel()[: modes * nodes].reshape(modes, nodes)
    values = Values(unread, np.empty((modes, nodes)), np.empty(nodes), noise, unread)
    iterate.solver.evaluate(values, priced)
    unread[:] = math.nan
    return EdgeResponse(priced, values)


def trim_low_edge(
    x: Floats, values: Values, response: EdgeResponse, switches: list[GridSwitch]
) -> tuple[Edge, list[GridSwitch]]:
    """Measure the lower edge's layer, and keep the switches that are not its doing."""
    origin = response.chain.origin
    probes = np.arange(0, origin + 1, math.ceil((origin + 1) / _PROBES))
    change = np.abs(response.values.gap[:, probes]).max(axis=0)
    bent = change > VISIBLE_INFLUENCE * np.abs(values.gap[:, probes]).max(axis=0)
    layer = origin if bent.all() else int(probes[np.argmin(bent)])

    def is_false(switch: GridSwitch) -> bool:
        if not switch.edge_shift:  # no shift was measured
            return switch.node < layer or switch.node == 0
        return switch.stock < 0 and switch.edge_shift > _FALSE_SHIFT * (switch.stock - x[0])

    above_false = min(max((s.node + 1 for s in switches if is_false(s)), default=0), origin)
    kept = [switch for switch in switches if switch.node >= above_false and not is_false(switch)]
    first = min([layer, *(switch.node - 2 for switch in kept)])
    return Edge(max(first, above_false), response.cost), kept


def trim_high_edge(
    x: Floats, chain: Chain, mass: Floats, switches: list[GridSwitch], rises_far_out: bool
) -> tuple[Edge, list[GridSwitch]]:
    """The same for the upper edge.

    ``rises_far_out`` says that some mode does best to rise even at high stock, because that hastens
    a jump to a mode which falls faster. The edge then stops that rise, and bends its upper half.
    """
    last, error = x.size - 2, 0.0
    if rises_far_out:
        half, weight = int(np.searchsorted(x, x[-1] / 2)), mass.sum(axis=0)
        beyond = np.cumsum(weight[:half:-1]) < _NEGLIGIBLE_MASS
        last = min(x.size - 1 - int(beyond.sum()), last)
        error = weight[half:].sum() * abs(chain.running_cost[-1]) / (chain.discount or 1.0)
        switches = [switch for switch in switches if switch.node <= last or not beyond.any()]
    stops = (
        switch for switch in switches if switch.kind == "arrival" and switch.node >= x.size - 2
    )
    if any(switch.still_nodes[1] == x.size for switch in stops):
        error = math.inf  # the stock would rise further, for a gain that nothing here shows
    return Edge(last, float(error)), switches
