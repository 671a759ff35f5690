"""Where to put the nodes, from the stationary law on a coarse grid."""

from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.ageing.optimum import AgeOptimum, AgeProblem
from hjbsolve.ageing.rounding import moves_in_age
from hjbsolve.base.arrays import Floats
from hjbsolve.model.ageing.mesh import age_widths, spaced
from hjbsolve.model.scales import Scales
from hjbsolve.readout.kinks import find_kinks
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.mesh import base_grid
from hjbsolve.scheme.grid import Grid

_AGE_CELLS, _STOCK_CELLS = 8, 24
_UNUSED_SHARE = 0.3  # of the cells go everywhere, for the switches that are seldom reached
_REACH, _ZOOM_CELLS = 0.06, 4  # a switch may move by that share of its scale, and gets these cells
_ROUNDING = 2e-3  # on the coarsest grid: four halvings leave less than 1e-5
_SLIGHT = 0.05  # switches with less mass than this get fewer
_PINNED = 0.3  # a standstill on a kink is not rounded, but a finer grid may set it free
_TOP = 0.8  # above this share of the domain's top, nothing should rise or stay


@dataclass(frozen=True, eq=False)
class Layout:
    """The coarsest grid of a ladder, and the accuracy to which a continuous law is sampled."""

    grid: Grid
    ages: Floats
    accuracy: float


def first_domain(problem: AgeProblem) -> Domain:
    """A start that holds all but a negligible part of the mass in most models."""
    domain, plant = Domain.first(problem.scales), problem.plant
    low = min([domain.low, *(2 * level for level in problem.levels)])
    high = max([domain.high, *(level / _TOP**2 for level in problem.levels)])
    return replace(domain, low=max(low, plant.floor), high=min(high, plant.ceiling))


def survey_grid(problem: AgeProblem, domain: Domain) -> Grid:
    """Cells that suit any policy roughly."""
    ends, scales = (domain.low, domain.high), problem.scales
    levels = [level for level in problem.levels if domain.low < level < domain.high]
    return base_grid(scales, ends, kinks=levels, finest=scales.excursion / 8).refined(2)


def trusted(problem: AgeProblem, grid: Grid) -> tuple[float, float]:
    """The stock levels between which the domain's ends leave the policy unbent."""
    low, high = grid.low == problem.plant.floor, grid.high == problem.plant.ceiling
    return grid.low * (1 if low else 0.5), grid.high * (1 if high else _TOP)


def edge_errors(problem: AgeProblem, optimum: AgeOptimum, mass: Floats) -> tuple[float, float]:
    """What the low and the high end of the domain may do to the cost."""
    chain, grid, policy = optimum.chain, optimum.grid, optimum.state.policy
    lost = float((mass[..., 0] * np.maximum(-chain.drift[policy[..., 0]], 0)).sum())
    above = float(mass[..., grid.x > _TOP * grid.high].sum()) * (grid.high < problem.plant.ceiling)
    unit = chain.discount or 1.0
    worth = float(np.abs(chain.running_cost[:, -1]).max()) + abs(optimum.state.gain)
    return lost * problem.edge_price(grid) / unit, above * worth / unit


def rises_at_top(problem: AgeProblem, optimum: AgeOptimum) -> bool:
    """Whether the stock would rise on, at some age, where the domain is about to end."""
    grid = optimum.grid
    node = min(int(np.searchsorted(grid.x, _TOP * grid.high)), grid.nodes - 2)
    rising = optimum.chain.drift[optimum.state.policy[..., node:]] > 0
    return grid.high < problem.plant.ceiling and bool(rising.any())


def widened(problem: AgeProblem, domain: Domain, lower: bool, higher: bool) -> Domain:
    """The domain, twice as long on one side or on both."""
    low, high = domain.low * (1 + lower), domain.high * (1 + higher)
    low, high = max(low, problem.plant.floor), min(high, problem.plant.ceiling)
    return replace(domain, low=low, high=high, widenings=domain.widenings + 1)


def fitted(
    problem: AgeProblem, survey: AgeOptimum, mass: Floats, allowed: float, accuracy: float
) -> Layout:
    """A ladder's coarsest grid. Its ends may cost ``allowed``, to judge by the survey."""
    x, weight, scales = survey.grid.x, mass.sum(axis=(0, 1)), problem.scales
    fixed = [0.0, *problem.levels, *find_kinks(scales.plant.running_cost, x, weight[None])]
    low, high = _ends(problem, survey, weight, allowed)
    fixed = sorted({low, high, *(level for level in fixed if low < level < high)})
    ages, shares = survey.tables.ages, mass.sum(axis=(1, 2))
    widths, spans = _stock_widths(scales, survey, mass, fixed), age_widths(ages, shares, _AGE_CELLS)
    if problem.rule is None:  # a rule's own switches lie on nodes
        size = np.abs(x[1:] + x[:-1]) / 2 + scales.excursion / 2
        still = (mass * (survey.chain.drift[survey.state.policy] == 0)).sum(axis=(0, 1))
        still[np.isin(x, fixed)] *= _PINNED
        crowds = [own * size / np.diff(x) for own in _switch_masses(survey, mass)]
        widths = _zoomed(x, widths, size, [(still[1:] + still[:-1]) / 2, *crowds])
        spans = np.minimum(spans, _widths_at_switches(problem, survey, mass))
    return Layout(Grid(spaced(x, widths, fixed)), problem.plant.ages_for(ages, spans), accuracy)


def _ends(
    problem: AgeProblem, survey: AgeOptimum, weight: Floats, allowed: float
) -> tuple[float, float]:
    x, scales, plant = survey.grid.x, problem.scales, problem.plant
    unit = plant.discount or 1.0
    worth = np.abs(survey.chain.running_cost).max(axis=0) + abs(survey.state.gain)
    deep = x[np.argmax(np.cumsum(weight * worth) > allowed * unit)]
    low = min(1.2 * deep - 4 * scales.excursion, -8 * scales.excursion)
    rising = (survey.chain.drift[survey.state.policy] > 0).any(axis=(0, 1))
    top = x[min(np.flatnonzero(rising).max(initial=0) + 1, x.size - 1)]
    high = max(top, 0.0) / _TOP**2 + scales.excursion
    low, high = min([low, *(2 * z for z in problem.levels)]), max([high, *problem.levels])
    return x[0] if 1.2 * low < x[0] else low, x[-1] if 1.2 * high > x[-1] else high


def _stock_widths(scales: Scales, survey: AgeOptimum, mass: Floats, ends: list[float]) -> Floats:
    """Cells as wide as the cube root of one over the cost's density, which suits an error in h²."""
    x, weight = survey.grid.x, mass.sum(axis=(0, 1))
    widths, inside = np.diff(x), (x[1:] > ends[0]) & (x[:-1] < ends[-1])
    worth = np.abs(survey.chain.running_cost).mean(axis=0) + abs(survey.state.gain)
    load = weight * (worth if worth.any() else 1.0)
    used, anywhere = (
        np.cbrt((load[1:] + load[:-1]) * widths**2),
        np.diff(np.arcsinh(x / scales.spread)),
    )
    share = used / used.sum() + _UNUSED_SHARE * anywhere / anywhere[inside].sum()
    return widths * share[inside].sum() / (_STOCK_CELLS * share)


def _widths_at_switches(problem: AgeProblem, survey: AgeOptimum, mass: Floats) -> Floats:
    """The cells of age on which the rounding of a switch would cost `_ROUNDING` of the cost."""
    ages, losses = survey.tables.ages, moves_in_age(survey, mass).worst_losses[:-1]
    widths, middles = np.diff(ages), (ages[1:] + ages[:-1]) / 2
    size = problem.tolerance.allowed(survey.state.cost) / problem.tolerance.relative
    wanted = widths * np.sqrt(_ROUNDING * size / np.maximum(losses, 1e-30 * size))
    reach = _REACH * (ages[:-1] + mass.sum(axis=(1, 2)) @ ages / 4)
    near = np.abs(middles[:, None] - ages[:-1]) <= np.maximum(reach, widths[:, None])
    return np.where(near, np.maximum(wanted, reach / _ZOOM_CELLS), np.inf).min(axis=1)


def _switch_masses(survey: AgeOptimum, mass: Floats) -> list[Floats]:
    """By cell of stock, the mass beside which the options change, and the rate."""
    policy, tables = survey.state.policy, survey.tables
    before, after, beside = policy[..., :-1], policy[..., 1:], (mass[..., :-1] + mass[..., 1:]) / 2
    moves = (tables.drift[before] > 0) & (tables.drift[after] > 0)
    changes = (
        tables.choice[before] != tables.choice[after],
        moves & (tables.rate[before] != tables.rate[after]),
    )
    return [(beside * change).sum(axis=(0, 1)) for change in changes]


def _zoomed(nodes: Floats, widths: Floats, scale: Floats, crowds: list[Floats]) -> Floats:
    """Narrow the cells around the places where switches crowd.

    A switch that runs along one axis is rounded to the same node all the way. That leaves an
    erratic error in h², which extrapolation magnifies. One that slopes averages its own out.
    """
    middles, reach = (nodes[1:] + nodes[:-1]) / 2, _REACH * scale
    near = np.abs(middles[:, None] - middles) <= reach[:, None] + np.diff(nodes)[:, None] / 2
    for crowd in crowds:
        share = near @ crowd / max(float(crowd.sum()), _SLIGHT)
        widths = np.minimum(widths, 2 * reach / (_ZOOM_CELLS * np.maximum(share, 1e-9)))
    return widths
