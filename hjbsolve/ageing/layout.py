"""Where to put the nodes, from the stationary law on a coarse grid."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from hjbsolve.ageing.indicators import AGE, STOCK, rounding_losses, upwind_errors
from hjbsolve.ageing.optimum import AgeOptimum, AgeProblem
from hjbsolve.base.arrays import Floats
from hjbsolve.model.ageing.mesh import age_widths, spaced
from hjbsolve.model.scales import Scales
from hjbsolve.readout.kinks import find_kinks
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.mesh import base_grid
from hjbsolve.scheme.grid import Grid

_AGE_CELLS, _STOCK_CELLS = 8, 24
_UNUSED_SHARE = 0.3  # of the cells go everywhere, for the switches that are seldom reached
_BEND_CELLS = 6  # at least so many follow the first-order error
_UPWIND_ERROR = 1.0  # of the cost, on the coarsest grid: with more, it would be another plant
_ROUNDING = 0.2  # times the root of tol, on the coarsest grid: halving divides it by four
_THINNING = 4
_NARROWEST = 0.1  # of the cell at a kink: in a narrower one, the slope of V is mostly rounding
_NO_MASS = 1e-14
_ZOOM = 3  # a fit makes cells at most so many times narrower than those that showed the need
_MISFIT = 0.6  # a layout stands unless a fit wants cells this much narrower somewhere
_TOP = 0.8  # above this share of the domain's top, nothing should rise or stay


@dataclass(frozen=True, eq=False)
class Layout:
    """The coarsest grid of a ladder, and the accuracy to which a continuous law is sampled."""

    grid: Grid
    ages: Floats
    accuracy: float

    def refines(self, other: "Layout") -> bool:
        """Whether this has much narrower cells than another layout, somewhere."""
        for own, theirs in ((self.grid.x, other.grid.x), (self.ages, other.ages)):
            if np.diff(np.interp(own, theirs, range(theirs.size)))[1:-1].min(initial=1) < _MISFIT:
                return True
        return False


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
    ages, plant = survey.tables.ages, problem.plant
    places = plant.stretched(ages)
    widths = _stock_widths(scales, survey, mass, fixed)
    widths = np.maximum(
        _sharpened(problem, survey, mass, STOCK, x, widths), _NARROWEST * scales.core
    )
    spans = age_widths(places, mass.sum(axis=(1, 2)), _AGE_CELLS)
    spans = _sharpened(problem, survey, mass, AGE, places, spans)
    return Layout(Grid(spaced(x, widths, fixed)), plant.ages_for(ages, spans), accuracy)


def _sharpened(
    problem: AgeProblem, survey: AgeOptimum, mass: Floats, axis: int, nodes: Floats, wanted: Floats
) -> Floats:
    """Narrow the ``wanted`` widths of an axis's cells where the indicators ask for it."""
    tol, widths = problem.tolerance.relative, np.diff(nodes)
    size = problem.tolerance.allowed(survey.state.cost) / tol
    # No loss exceeds what there is to save. Of a cost of 0, the indicators show only the leak.
    most = 2 * max(survey.state.cost - survey.chain.least_cost, 0.0) / size
    errors = upwind_errors(survey, mass, axis, nodes) / size
    errors *= min(most / (float(errors.sum()) or 1.0), 1.0)
    # Cells of equal error have the least sum. An axis with next to no error needs few cells.
    needs = errors / max(np.sqrt(errors).sum() / _BEND_CELLS, np.sqrt(tol)) ** 2
    wanted = wanted * min(tol / min(max(errors @ (wanted / widths), 1e-100), tol), _THINNING)
    if problem.rule is None:  # a rule's own switches lie on nodes
        losses = np.minimum(rounding_losses(survey, mass, axis) / size, most)
        needs = np.maximum(needs, maximum_filter1d(losses, 3) / (_ROUNDING * np.sqrt(tol)))
    wanted = np.minimum(wanted, widths / np.clip(np.sqrt(needs), 1e-100, _ZOOM))
    return wanted / max(float(errors @ (wanted / widths)) / _UPWIND_ERROR, 1.0)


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
    x, moves = survey.grid.x, survey.chain.drift[survey.state.policy] != 0
    weight = (mass * moves).sum(axis=(0, 1)) * (x > x[0])  # a stock that rests needs no cells
    widths, inside = np.diff(x), (x[1:] > ends[0]) & (x[:-1] < ends[-1])
    worth = np.abs(survey.chain.running_cost).mean(axis=0) + abs(survey.state.gain)
    load = weight * (weight > _NO_MASS) * (worth if worth.any() else 1.0)
    used, anywhere = (
        np.cbrt((load[1:] + load[:-1]) * widths**2),
        np.diff(np.arcsinh(x / scales.spread)),
    )
    share = used / (used.sum() or 1.0) + _UNUSED_SHARE * anywhere / anywhere[inside].sum()
    return widths * share[inside].sum() / (_STOCK_CELLS * share)
