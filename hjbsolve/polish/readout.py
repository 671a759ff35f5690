"""The profile and the long-run averages of a polished policy."""

from collections.abc import Iterator, Sequence

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Estimate, Switch
from hjbsolve.model.accounts import Item, Jump, OptionTime, Usage, failures, tally
from hjbsolve.model.measures import MEASURES, Occupation, measures_of
from hjbsolve.polish import legendre
from hjbsolve.polish.action_set import DRIFT, JUMPS, RATE, SMOOTH
from hjbsolve.polish.iteration import Polished
from hjbsolve.polish.legendre import TERMS
from hjbsolve.polish.profile import Profile, Rest
from hjbsolve.polish.settings import LOST_MASS

_MEANS = 1 / (2 * np.arange(TERMS) + 1)  # of each polynomial's square


def profile_of(polished: Polished) -> Profile:
    """Keep what describes the policy, and drop the equations."""
    evaluation, action_set = polished.evaluation, polished.views[0].admissible.action_set
    cells, series, modes = evaluation.cells, evaluation.values.series, len(polished.policy)
    smooth = cells.labels <= SMOOTH
    rates = np.zeros((*smooth.shape, TERMS))
    rates[..., 0] = cells.actions[..., RATE]
    rates[smooth] = legendre.times(cells.at_nodes[..., RATE], legendre.FROM_NODES)
    return Profile(
        edges=cells.edges,
        base=evaluation.edge_values()[:-1],
        rise=series[:, -1].copy(),
        gaps=series[:, modes : 2 * modes].copy(),
        slopes=series[:, :modes].copy(),
        rates=rates.swapaxes(0, 1).copy(),
        density=evaluation.law.density,
        ways=cells.signs.T.copy(),
        rows=action_set.origins(cells.labels).T.copy(),
        smooth=smooth.T.copy(),
        atoms=np.maximum(evaluation.law.atoms.T, 0.0),
        rests=tuple(_rests(polished)),
    )


def averages_of(
    polished: Polished, switches: Sequence[Switch] = ()
) -> tuple[dict[str, Estimate], dict[Item, Estimate]]:
    """The service measures, and the items of `tally`. ``switches`` are those that are in doubt."""
    evaluation, scales = polished.evaluation, polished.scales
    cells, law, plant = evaluation.cells, evaluation.law, scales.plant
    widths, zero = np.diff(cells.edges), evaluation.origin
    density, atoms = law.density.sum(axis=1) * widths[:, None], law.atoms.sum(axis=0)

    def by_side(in_cells: Floats, on_edges: Floats) -> tuple[float, float]:
        parts = np.append(in_cells, 0.0) + atoms * on_edges
        return float(parts[zero:].sum()), float(parts[:zero].sum())

    rests = list(_rests(polished))
    lost = float(sum(rest.lost * law.atoms[rest.mode, 0] for rest in rests))
    costs = by_side((density * cells.cost * _MEANS).sum(axis=1), cells.edge_cost)
    usages = [_usage(polished, mode, rests) for mode in range(len(plant.actions))]
    items = tally(plant.actions, usages, (*costs, plant.lost_sale_cost * lost))

    blur = 10 * polished.blur + sum(_blur(polished, switch) for switch in switches)
    fastest = float(cells.actions[..., JUMPS].max())

    def estimate(value: float, unit: float) -> Estimate:
        return Estimate(value + 0.0, blur * abs(value) + (LOST_MASS * unit if value else 0.0))

    units = {Jump: fastest, OptionTime: 1.0, str: abs(evaluation.level)}
    accounts = {item: estimate(value, units[type(item)]) for item, value in items.items()}
    if plant.discount:
        return {}, accounts
    time = np.array([usage.times.sum() for usage in usages])
    points = stock_points(cells.edges, law.density.sum(axis=1), atoms)
    found = measures_of(
        Occupation.by_mode(plant.modes, *points, time, failures(plant.modes, items), lost)
    )
    sizes = {"stock": scales.spread, "share": 1.0, "frequency": fastest, "rate": plant.fastest_fall}
    return {key: estimate(own, sizes[MEASURES[key].unit]) for key, own in found.items()}, accounts


def stock_points(edges: Floats, density: Floats, atoms: Floats) -> tuple[Floats, Floats]:
    """A law with a series for each cell and an atom on each edge, as points and their masses."""
    masses = legendre.times(density * _MEANS, legendre.FROM_NODES.T) * np.diff(edges)[:, None]
    return np.append(legendre.nodes_in(edges[:-1], edges[1:]), edges), np.append(masses, atoms)


def _rests(polished: Polished) -> Iterator[Rest]:
    action_set, edges = polished.views[0].admissible.action_set, polished.evaluation.cells.edges
    for mode, feedback in enumerate(polished.policy):
        for stock, stop in feedback.stops.items():
            if not edges[0] <= stock <= edges[-1]:
                continue
            labels, actions = zip(*(stop.pair or [(stop.hold, stop.action)]), strict=True)
            rows = tuple(action_set.origins(np.array(labels)).tolist())
            rates = tuple(float(action[RATE]) for action in actions)
            shares: tuple[float, ...] = (1.0,)
            if stop.pair:
                fall, rise = (float(action[DRIFT]) for action in actions)
                shares = rise / (rise - fall), fall / (fall - rise)
            yield Rest(mode, stock, float(stop.action[RATE]), rows, rates, shares, stop.lost)


def _usage(polished: Polished, mode: int, rests: Sequence[Rest]) -> Usage:
    evaluation, table = polished.evaluation, polished.scales.plant.actions[mode]
    cells, atoms, masses = evaluation.cells, evaluation.law.atoms[mode], evaluation.masses[mode]
    rows = polished.views[mode].admissible.action_set.origins(cells.labels[mode])
    smooth = cells.nodal[mode] >= 0
    mean = masses[~smooth] @ cells.actions[mode, ~smooth] + atoms @ cells.edge_actions[mode]
    if smooth.any():
        density = evaluation.law.density[smooth, mode] * np.diff(cells.edges)[smooth, None]
        weights = legendre.times(density * _MEANS, legendre.FROM_NODES.T)
        mean += np.einsum("ck,cki->i", weights, cells.at_nodes[cells.nodal[mode, smooth]])

    # An atom that is no rest lies in a standstill of some width, and takes its action.
    edges = np.arange(atoms.size)
    beside = np.minimum(edges - (np.append(cells.signs[mode], 1) != 0), rows.size - 1)
    takers, times, loose = [rows, rows[np.maximum(beside, 0)]], [masses], atoms.copy()
    times.append(loose)
    for rest in (rest for rest in rests if rest.mode == mode):
        edge = cells.edges.searchsorted(rest.stock)
        takers.append(np.array(rest.rows))
        times.append(atoms[edge] * np.array(rest.shares))
        loose[edge] = 0.0
    choices = np.where((rows := np.concatenate(takers)) < 0, 0, table.choice[rows])
    by_choice = np.bincount(choices, np.concatenate(times), len(table.choices))
    jumps = polished.views[mode].admissible.action_set.all_jumps(mode, mean)
    return Usage(np.maximum(by_choice, 0.0), float(mean[RATE]), jumps)


def _blur(polished: Polished, switch: Switch) -> float:
    """The share by which a switch's error may move an average."""
    evaluation, scales = polished.evaluation, polished.scales
    edge = int(evaluation.cells.edges.searchsorted(switch.stock))
    near = switch.mass + abs(evaluation.masses[switch.mode, max(edge - 1, 0) : edge + 1]).sum()
    return min(100 * float(near), 1.0) * switch.error / scales.excursion
