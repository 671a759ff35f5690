"""How far the domain's lower edge bends the answer.

The edge turns demand away for nothing. Pricing that demand at an upper estimate of what the backlog
would truly cost, and solving once more for the same policy, gives the effect on every value.
"""

import math
from dataclasses import dataclass

import numpy as np

from hjbsolve.arrays import Floats
from hjbsolve.readout.switches import Sighting
from hjbsolve.scheme.chain import Chain, Values
from hjbsolve.scheme.iteration import Iterate

_VISIBLE_INFLUENCE = 1e-3
_FALSE_SHIFT = 0.01  # of the distance to the edge
_PROBES = 4096


@dataclass(frozen=True, eq=False)
class EdgeResponse:
    """The change in the values, with the chain whose only cost is the edge's price."""

    chain: Chain
    values: Values

    @property
    def cost(self) -> float:
        """The change in the cost."""
        return abs(float(self.values.level[self.chain.origin])) / (self.chain.discount or 1.0)


def respond_to_edge(chain: Chain, iterate: Iterate, price: float) -> EdgeResponse:
    """Evaluate the final policy with no cost but ``price`` for each unit lost at the edge."""
    modes, nodes = chain.shape
    priced = chain._replace(running_cost=np.zeros(nodes), edge_price=price)
    unread = np.empty((modes, nodes + 1))  # slopes and noise share it, to save memory
    noise = unread.ravel()[: modes * nodes].reshape(modes, nodes)
    values = Values(unread, np.empty((modes, nodes)), np.empty(nodes), noise)
    iterate.evaluator.evaluate(values, priced)
    return EdgeResponse(priced, values)


def leave_out_layer(
    x: Floats, values: Values, response: EdgeResponse, sightings: list[Sighting]
) -> tuple[int, list[Sighting]]:
    """Return the first node above the edge's layer, and the switches that are not its doing."""
    origin = response.chain.origin
    probes = np.arange(0, origin + 1, math.ceil((origin + 1) / _PROBES))
    change = np.abs(response.values.gap[:, probes]).max(axis=0)
    bent = change > _VISIBLE_INFLUENCE * np.abs(values.gap[:, probes]).max(axis=0)
    first = origin if bent.all() else int(probes[np.argmin(bent)])

    kept = []
    for seen in sightings:
        standstill = seen.kind != "step"
        # Backlog is never wanted for its own sake, so only its switches can be the edge's doing.
        pushed = seen.stock < 0 and seen.edge_shift > _FALSE_SHIFT * (seen.stock - x[0])
        if seen.node < min(first, origin) or pushed or (standstill and seen.node == 0):
            first = min(max(first, seen.node + 1), origin)
        else:
            kept.append(seen)
    return first, [seen for seen in kept if seen.node >= first]
