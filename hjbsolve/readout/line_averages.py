"""Averages under the stationary distribution: service measures and the control set's error."""

from collections.abc import Sequence

import numpy as np

from hjbsolve.base.arrays import Floats, Indices, sums_by, weighted_sum
from hjbsolve.linear.interface import solver_for
from hjbsolve.model.accounts import Usage, failures, tally
from hjbsolve.model.actions import Actions
from hjbsolve.model.measures import Occupation, measures_of
from hjbsolve.model.plant import Plant
from hjbsolve.readout.optimum import Averages
from hjbsolve.readout.switches import GridSwitch
from hjbsolve.scheme.chain import Chain, inverse_widths

_CHORD_SAFETY = 2  # a chord's gap is measured at its middle, which need not be its widest


def aligned_mass(
    chain: Chain, x: Floats, policy: Indices, switches: Sequence[GridSwitch]
) -> tuple[Floats, Floats]:
    """Move a node onto each switch. Return those nodes and their stationary mass.

    The cost is flat in a switch's position, but other averages are not. Rounding the switches to
    nodes would leave them an erratic first-order error that no extrapolation removes.
    """
    moved = x.copy()
    for switch in switches:
        node = switch.node
        if 0 < node < x.size - 1 and node != chain.origin and switch.kind != "departure":
            margin = 1e-3 * (moved[node + 1] - moved[node - 1])
            moved[node] = min(max(switch.stock, moved[node - 1] + margin), moved[node + 1] - margin)
    solver = solver_for(chain._replace(inverse_width=inverse_widths(moved)))
    solver.factorise(policy)
    return moved, solver.stationary_mass()


def averages(plant: Plant, chain: Chain, x: Floats, policy: Indices, mass: Floats) -> Averages:
    """The measures need the long-run law, which is not that of a discounted chain."""
    shares = sums_by(policy.ravel(), mass.ravel(), chain.drift.size)
    usages = map(Usage.of_rows, plant.actions, np.split(shares, chain.first[1:-1]))
    weight, zero = mass.sum(axis=0), np.searchsorted(x, 0)
    costs = plant.running_cost(x)
    holding, backlog = (weighted_sum(weight[at], costs[at]) for at in np.s_[zero:, :zero])
    lost = float(mass[:, 0] @ np.maximum(-chain.drift[policy[:, 0]], 0)) * (x[0] == plant.floor)
    items = tally(plant.actions, list(usages), (holding, backlog, chain.edge_price * lost))
    law = Occupation.by_mode(
        plant.modes, x, weight, mass.sum(axis=1), failures(plant.modes, items), lost
    )
    return Averages({} if chain.discount else measures_of(law), items)


def control_set_error(
    chain: Chain, tables: Sequence[Actions], policy: Indices, gap: Floats, mass: Floats
) -> float:
    """What production rates between the samples of a continuous law could still save."""
    saving = 0.0
    for mode, table in enumerate(tables):
        for way in np.flatnonzero(table.chord_gap.any(axis=0)):
            chord_gap = table.chord_gap[policy[mode] - chain.first[mode], way]
            fee = table.dynamics.jump_costs()[way] if table.dynamics else 0.0
            worth = gap[table.targets[way]] - gap[mode] + fee
            saving += weighted_sum(mass[mode], chord_gap * np.abs(worth))
    return _CHORD_SAFETY * saving / (chain.discount or 1.0)
