"""Where to put the nodes, from the stationary law on a coarse grid."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from hjbsolve.base.arrays import Floats
from hjbsolve.model.axes import AGE, STOCK
from hjbsolve.model.scales import Scales
from hjbsolve.model.spacing import age_widths, spaced
from hjbsolve.readout.indicators import rounding_losses, upwind_errors
from hjbsolve.readout.kinks import find_kinks
from hjbsolve.readout.problem import Problem
from hjbsolve.readout.slabs import TOP, SlabOptimum
from hjbsolve.refinement.domain import Domain
from hjbsolve.refinement.mesh import base_grid
from hjbsolve.scheme.grid import Grid, Mesh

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


def refines(new: Mesh, old: Mesh) -> bool:
    """Whether a mesh has much narrower cells than another, somewhere."""
    return any(
        np.diff(np.interp(own, theirs, range(theirs.size)))[1:-1].min(initial=1) < _MISFIT
        for own, theirs in zip(new.nodes, old.nodes, strict=True)
    )


def first_domain(problem: Problem) -> Domain:
    """A start that holds all but a negligible part of the mass in most models."""
    domain, plant = Domain.first(problem.scales), problem.plant
    low = min([domain.low, *(2 * level for level in problem.levels or ())])
    high = max([domain.high, *(level / TOP**2 for level in problem.levels or ())])
    return replace(domain, low=max(low, plant.floor), high=min(high, plant.ceiling))


def survey_grid(problem: Problem, domain: Domain) -> Grid:
    """Cells that suit any policy roughly."""
    ends, scales = (domain.low, domain.high), problem.scales
    levels = [level for level in problem.levels or () if domain.low < level < domain.high]
    return base_grid(scales, ends, kinks=levels, finest=scales.excursion / 8).refined(2)


def fitted(problem: Problem, survey: SlabOptimum, allowed: float) -> Mesh:
    """A ladder's coarsest mesh. Its ends may cost ``allowed``, to judge by the survey."""
    mass, axis = survey.mass, problem.plant.axes[AGE]
    x, weight, scales = survey.grid.x, mass.sum(axis=(0, 1)), problem.scales
    fixed = [0.0, *(problem.levels or ()), *find_kinks(scales.plant.running_cost, x, weight[None])]
    low, high = _ends(problem, survey, weight, allowed)
    fixed = sorted({low, high, *(level for level in fixed if low < level < high)})
    places = axis.stretched(ages := survey.state.tables.ages)
    widths = _stock_widths(scales, survey, mass, fixed)
    widths = np.maximum(
        _sharpened(problem, survey, mass, STOCK, x, widths), _NARROWEST * scales.core
    )
    spans = age_widths(places, mass.sum(axis=(1, 2)), _AGE_CELLS)
    spans = _sharpened(problem, survey, mass, AGE, places, spans)
    return Mesh(Grid(spaced(x, widths, fixed)), (axis.nodes_for(ages, spans),))


def _sharpened(
    problem: Problem, survey: SlabOptimum, mass: Floats, axis: int, nodes: Floats, wanted: Floats
) -> Floats:
    """Narrow the ``wanted`` widths of an axis's cells where the indicators ask for it."""
    tol, widths = problem.tolerance.relative, np.diff(nodes)
    size = problem.tolerance.allowed(survey.cost) / tol
    most = 2 * survey.most_to_save / size
    errors = upwind_errors(survey.state, mass, axis, nodes) / size
    errors *= min(most / (float(errors.sum()) or 1.0), 1.0)
    # Cells of equal error have the least sum. An axis with next to no error needs few cells.
    needs = errors / max(np.sqrt(errors).sum() / _BEND_CELLS, np.sqrt(tol)) ** 2
    wanted = wanted * min(tol / min(max(float(errors @ (wanted / widths)), 1e-100), tol), _THINNING)
    if not survey.on_nodes:
        losses = np.minimum(rounding_losses(survey.state, mass, axis) / size, most)
        needs = np.maximum(needs, maximum_filter1d(losses, 3) / (_ROUNDING * np.sqrt(tol)))
    wanted = np.minimum(wanted, widths / np.clip(np.sqrt(needs), 1e-100, _ZOOM))
    return wanted / max(float(errors @ (wanted / widths)) / _UPWIND_ERROR, 1.0)


def _ends(
    problem: Problem, survey: SlabOptimum, weight: Floats, allowed: float
) -> tuple[float, float]:
    x, scales, plant = survey.grid.x, problem.scales, problem.plant
    unit = plant.discount or 1.0
    worth = np.abs(survey.state.chain.running_cost).max(axis=0) + abs(survey.state.gain)
    deep = x[np.argmax(np.cumsum(weight * worth) > allowed * unit)]
    low = min(1.2 * deep - 4 * scales.excursion, -8 * scales.excursion)
    rising = (survey.state.chain.drift[survey.state.policy] > 0).any(axis=(0, 1))
    top = x[min(np.flatnonzero(rising).max(initial=0) + 1, x.size - 1)]
    high = max(top, 0.0) / TOP**2 + scales.excursion
    low, high = (
        min([low, *(2 * z for z in problem.levels or ())]),
        max([high, *(problem.levels or ())]),
    )
    return x[0] if 1.2 * low < x[0] else low, x[-1] if 1.2 * high > x[-1] else high


def _stock_widths(scales: Scales, survey: SlabOptimum, mass: Floats, ends: list[float]) -> Floats:
    """Cells as wide as the cube root of one over the cost's density, which suits an error in h²."""
    x, moves = survey.grid.x, survey.state.chain.drift[survey.state.policy] != 0
    weight = (mass * moves).sum(axis=(0, 1)) * (x > x[0])  # a stock that rests needs no cells
    widths, inside = np.diff(x), (x[1:] > ends[0]) & (x[:-1] < ends[-1])
    worth = np.abs(survey.state.chain.running_cost).mean(axis=0) + abs(survey.state.gain)
    load = weight * (weight > _NO_MASS) * (worth if worth.any() else 1.0)
    used, anywhere = (
        np.cbrt((load[1:] + load[:-1]) * widths**2),
        np.diff(np.arcsinh(x / scales.spread)),
    )
    share = used / (used.sum() or 1.0) + _UNUSED_SHARE * anywhere / anywhere[inside].sum()
    return widths * share[inside].sum() / (_STOCK_CELLS * share)
