"""What the residual says of the cost's error, and where the cells must be split."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import ErrorBudget
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.model.scales import Scales
from hjbsolve.polish.action_set import RATE, SMOOTH
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.extent import open_ends
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.legendre import TERMS
from hjbsolve.polish.mode_view import ModeView
from hjbsolve.polish.settings import (
    COST_AIM,
    COST_ROUNDING,
    DRIFT_ROUNDING,
    GRIDS_REACH,
    LAW_ERROR,
    LOCAL_ERROR,
    NARROWEST_CELL,
    NARROWEST_ON_LAW,
    RESIDUAL_NOISE,
)

_HALVINGS = 0.5 ** np.arange(2, 14)
_NEAR_END = 0.5 ** np.arange(1, 60, 0.25)
_PLACES = np.concatenate([[0.0], _NEAR_END, 1 - _NEAR_END])  # as shares of a cell


def _hidden_gains(
    scales: Scales, evaluation: Evaluation, views: Sequence[ModeView], policy: Sequence[Feedback]
) -> Floats:
    """For each cell, what a standstill at its end would gain by resting inside it.

    No series follows a power near zero, so the true cost may sag below it. No density need pass
    there, and then the residual has no weight.
    """
    cells, values = evaluation.cells, evaluation.values
    gains = np.zeros(cells.cost_error.size)
    rough = cells.cost_error > RESIDUAL_NOISE * values.sizes.min(axis=0)
    for view in views if rough.any() else ():
        for stock, stop in policy[view.mode].stops.items():
            for cell, place in {view.locate(stock, side) for side in (-1, 1)}:
                if not rough[cell] or stock not in cells.edges[cell : cell + 2]:
                    continue
                edge = cell + (place > 0)
                x = stock - place * (cells.edges[cell + 1] - cells.edges[cell]) * _PLACES
                rises = scales.plant.running_cost(x) - cells.edge_cost[edge]
                # At an end of a cell, each Legendre polynomial is a power of the place.
                powers = place ** np.arange(TERMS + 1)
                own_slope = cells.cost_slope[cell] @ powers[:-1]
                for sign in stop.tangents:
                    pull = view.multiplier(stop, sign) @ values.series[cell] @ powers - own_slope
                    best = min((pull * (stock - x) - rises).max(), 2 * cells.cost_error[cell])
                    gains[cell] += abs(evaluation.law.atoms[view.mode, edge]) * max(best, 0.0)
    return gains


def rounding_of_mixtures(
    evaluation: Evaluation, views: Sequence[ModeView], policy: Sequence[Feedback]
) -> float:
    """What the drifts' rounding does to the cost through the shares of each mixture."""
    edges, total = evaluation.cells.edges, 0.0
    for view in views:
        for stock, stop in policy[view.mode].stops.items():
            if stop.pair and edges[0] <= stock <= edges[-1]:
                price = stop.tangents[1][1:-1] @ view.point(stock)[1:-1]
                mass = evaluation.law.atoms[view.mode, edges.searchsorted(stock)]
                total += abs(float(mass * stop.action[RATE] * price))
    return DRIFT_ROUNDING * total / (evaluation.cells.discount or 1.0)


class Accuracy:
    """For any V with the residual r, a policy's cost is L + ∫ r dπ, where π is its stationary law.

    ``allowed`` is the error that the user allows on the cost, and ``aim`` the one that is sought.
    """

    def __init__(
        self,
        scales: Scales,
        policy: Sequence[Feedback],
        evaluation: Evaluation,
        views: Sequence[ModeView],
        tolerance: Tolerance,
    ) -> None:
        self._scales, self._policy, self._tolerance = scales, policy, tolerance
        self.allowed = tolerance.allowed(evaluation.cost)
        self.aim = self.allowed * min(0.1, COST_AIM / tolerance.relative)
        self.open_ends = open_ends(scales, evaluation.cells)
        hidden = _hidden_gains(scales, evaluation, views, policy)
        self._evaluation, self._sizes = evaluation, evaluation.values.sizes
        residuals = np.array([view.probe(thorough=True)[1] for view in views])
        self._residuals, self._gains = residuals[:, 0], residuals[:, 1]
        self._residuals += evaluation.cells.cost_error
        self._unit = evaluation.cells.discount or 1.0
        self._weights, self._hidden = abs(evaluation.masses) / self._unit, hidden / self._unit

    def tail(self, side: int) -> float:
        """What the outermost cell adds to the cost, at most."""
        cell = 0 if side < 0 else -1
        atoms = abs(self._evaluation.law.atoms[:, cell]) / self._unit
        return float((self._weights[:, cell] + atoms) @ self._sizes[:, cell])

    @property
    def gain(self) -> float:
        """What other actions could save, at most."""
        return float((self._weights * self._gains).sum())

    @property
    def residual(self) -> float:
        """The mean size of the residual, with the hidden gains."""
        return float((self._weights * self._residuals).sum() + self._hidden.sum())

    @property
    def of_drifts(self) -> float:
        """A drift is the difference of output and demand, and has their rounding in any method."""
        cells, series = self._evaluation.cells, self._evaluation.values.series
        rates = cells.actions[..., RATE] * (cells.signs != 0)
        slopes = abs(series[:, : len(rates), 0]).T
        return DRIFT_ROUNDING * float((self._weights * rates * slopes).sum())

    @cached_property
    def errors(self) -> ErrorBudget:
        """The estimate of the cost's error, in its parts."""
        evaluation, least_cost = self._evaluation, self._tolerance.least_cost
        resting = abs(evaluation.law.atoms * evaluation.resting_sizes()).sum()
        terms = float((self._weights * self._sizes).sum() + resting / self._unit)
        smooth = self._evaluation.cells.labels <= SMOOTH
        return ErrorBudget(
            iteration=COST_ROUNDING * (terms + least_cost) + self.of_drifts + self.gain,
            discretisation=self.residual,
            truncation=float(sum(self.tail(side) for side in self.open_ends)),
            controls=LAW_ERROR * float((self._weights * self._sizes)[smooth].sum()),
        )

    def blur(self, move: float) -> float:
        """The relative error that all figures share, if the last turn made this ``move``."""
        return 8 * (self.errors.total * self._tolerance.relative / (self.allowed or np.inf) + move)

    def require_digits(self) -> None:
        """Raise `Unpolished` if the error is more than allowed, and the grids could do better."""
        avoidable = self.errors.total - self.of_drifts
        if avoidable > max(self.allowed, GRIDS_REACH * abs(self._evaluation.cost)):
            raise Unpolished("its error stays large beside the cost")

    def cuts(self, *, for_cost: bool) -> Floats:
        """New edges for the cells that follow V or the stationary law too roughly.

        With ``for_cost``, the cells that keep the cost from its aim are cut too.
        What is not smooth lies at a switch or at zero, so cuts crowd towards those.
        """
        cells, density = self._evaluation.cells, self._evaluation.law.density
        low, high = cells.edges[:-1], cells.edges[1:]
        widths, reach = high - low, np.maximum(abs(low), abs(high)) + self._scales.excursion
        noise = 4 * LAW_ERROR if cells.at_nodes.size else RESIDUAL_NOISE
        excess = np.maximum(self._residuals - noise * self._sizes, 0.0)
        shares = (self._weights * excess).sum(axis=0) + self._hidden
        costly = (shares > shares.max() / 30) & (for_cost and shares.sum() > self.aim)
        on_law = (cells.nodal >= 0).any(axis=0)
        rough = (excess > LOCAL_ERROR * self._sizes).any(axis=0)
        rough &= widths > np.where(on_law, NARROWEST_ON_LAW, 1e-6) * reach
        last_terms = abs(density[np.arange(widths.size), :, cells.terms - 1]).sum(axis=1)
        uneven = (last_terms * widths > LOCAL_ERROR) & (widths > NARROWEST_ON_LAW * reach)
        split = np.flatnonzero((costly | rough | uneven) & (widths > NARROWEST_CELL * reach))
        if not split.size:
            return np.empty(0)
        breaks = np.concatenate([[0.0], *(feedback.ends for feedback in self._policy)])
        cuts = [(low[split] + high[split]) / 2]
        for ends, sign in ((low, 1), (high, -1)):
            graded = split[np.isin(ends[split], breaks)]
            steps = widths[graded, None] * _HALVINGS
            least = (
                np.where(costly | (rough & ~on_law), NARROWEST_CELL, NARROWEST_ON_LAW / 2) * reach
            )
            cuts.append((ends[graded, None] + sign * steps)[steps > least[graded, None]])
        return np.concatenate(cuts)
