"""What the residual says of the cost's error, and where the cells must be split."""

from collections.abc import Sequence

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.base.quantities import ErrorBudget
from hjbsolve.model.scales import Scales
from hjbsolve.polish.arcs import LAW_ERROR
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.legendre import TERMS
from hjbsolve.polish.menu import RATE, SMOOTH
from hjbsolve.polish.reading import Reading

_ROUNDING = 4 * EPSILON  # beside the residual, which is measured and has rounding of its own
_DRIFT_ROUNDING = 2 * EPSILON  # half a step each for speed, share, output and demand
_NOISE = 6 * EPSILON  # no split can lower a residual below this share of its terms
_LOCAL_ERROR = 1e-9  # of V's equation, and of the law, in any one cell
_NARROWEST, _NARROWEST_FOR_LAW = 1e-11, 2e-4  # of the stock level plus an excursion
_HALVINGS = 0.5 ** np.arange(2, 14)
_NEAR_END = 0.5 ** np.arange(1, 60, 0.25)
_PLACES = np.concatenate([[0.0], _NEAR_END, 1 - _NEAR_END])  # as shares of a cell


def hidden_gains(
    scales: Scales, evaluation: Evaluation, readings: Sequence[Reading], policy: Sequence[Feedback]
) -> Floats:
    """For each cell, what a standstill at its end would gain by resting inside it.

    No series follows a power near zero, so the true cost may sag below it. No density need pass
    there, and then the residual has no weight.
    """
    cells, values = evaluation.cells, evaluation.values
    gains = np.zeros(cells.cost_error.size)
    rough = cells.cost_error > _NOISE * values.sizes.min(axis=0)
    for reading in readings if rough.any() else ():
        for stock, stop in policy[reading.mode].stops.items():
            for cell, place in {reading.locate(stock, side) for side in (-1, 1)}:
                if not rough[cell] or stock not in cells.edges[cell : cell + 2]:
                    continue
                edge = cell + (place > 0)
                x = stock - place * (cells.edges[cell + 1] - cells.edges[cell]) * _PLACES
                rises = scales.plant.running_cost(x) - cells.edge_cost[edge]
                # At an end of a cell, each Legendre polynomial is a power of the place.
                powers = place ** np.arange(TERMS + 1)
                own_slope = cells.cost_slope[cell] @ powers[:-1]
                for way in stop.tangents:
                    pull = reading.multiplier(stop, way) @ values.series[cell] @ powers - own_slope
                    best = min((pull * (stock - x) - rises).max(), 2 * cells.cost_error[cell])
                    gains[cell] += abs(evaluation.law.atoms[reading.mode, edge]) * max(best, 0.0)
    return gains


def rounding_of_mixtures(
    evaluation: Evaluation, readings: Sequence[Reading], policy: Sequence[Feedback]
) -> float:
    """What the drifts' rounding does to the cost through the shares of each mixture."""
    edges, total = evaluation.cells.edges, 0.0
    for reading in readings:
        for stock, stop in policy[reading.mode].stops.items():
            if stop.pair and edges[0] <= stock <= edges[-1]:
                price = stop.tangents[1][1:-1] @ reading.point(stock)[1:-1]
                mass = evaluation.law.atoms[reading.mode, edges.searchsorted(stock)]
                total += abs(float(mass * stop.action[RATE] * price))
    return _DRIFT_ROUNDING * total / (evaluation.cells.discount or 1.0)


class Accuracy:
    """For any V, a policy's cost is V's level plus the mean of its residual under its own law."""

    def __init__(self, evaluation: Evaluation, readings: Sequence[Reading], hidden: Floats) -> None:
        """``hidden`` is what `hidden_gains` gives."""
        self._evaluation, self._sizes = evaluation, evaluation.values.sizes
        residuals = np.array([reading.probe(thorough=True)[1] for reading in readings])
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
        rates = cells.actions[..., RATE] * (cells.ways != 0)
        slopes = abs(series[:, : len(rates), 0]).T
        return _DRIFT_ROUNDING * float((self._weights * rates * slopes).sum())

    def errors(self, open_sides: Sequence[int], least_cost: float, *, optimal: bool) -> ErrorBudget:
        """``optimal`` adds what other actions could gain."""
        evaluation = self._evaluation
        resting = abs(evaluation.law.atoms * evaluation.resting_sizes()).sum()
        terms = float((self._weights * self._sizes).sum() + resting / self._unit)
        smooth = self._evaluation.cells.labels <= SMOOTH
        return ErrorBudget(
            iteration=_ROUNDING * (terms + least_cost) + self.of_drifts + self.gain * optimal,
            discretisation=self.residual,
            truncation=float(sum(self.tail(side) for side in open_sides)),
            controls=LAW_ERROR * float((self._weights * self._sizes)[smooth].sum()),
        )

    def cuts(self, scales: Scales, policy: Sequence[Feedback], aim: float) -> Floats:
        """New edges for the cells that follow V or the law too roughly.

        What is not smooth lies at a switch or at zero, so cuts crowd towards those.
        """
        cells, density = self._evaluation.cells, self._evaluation.law.density
        low, high = cells.edges[:-1], cells.edges[1:]
        widths, reach = high - low, np.maximum(abs(low), abs(high)) + scales.excursion
        noise = 4 * LAW_ERROR if cells.at_nodes.size else _NOISE
        excess = np.maximum(self._residuals - noise * self._sizes, 0.0)
        shares = (self._weights * excess).sum(axis=0) + self._hidden
        costly = (shares > shares.max() / 30) & (shares.sum() > aim)
        # Where a law glides to a halt, narrower cells only magnify the rounding of V'.
        on_law = (cells.nodal >= 0).any(axis=0)
        rough = (excess > _LOCAL_ERROR * self._sizes).any(axis=0)
        rough &= widths > np.where(on_law, _NARROWEST_FOR_LAW, 1e-6) * reach
        last_terms = abs(density[np.arange(widths.size), :, cells.terms - 1]).sum(axis=1)
        uneven = (last_terms * widths > _LOCAL_ERROR) & (widths > _NARROWEST_FOR_LAW * reach)
        split = np.flatnonzero((costly | rough | uneven) & (widths > _NARROWEST * reach))
        if not split.size:
            return np.empty(0)
        breaks = np.concatenate([[0.0], *(feedback.ends for feedback in policy)])
        cuts = [(low[split] + high[split]) / 2]
        for ends, way in ((low, 1), (high, -1)):
            graded = split[np.isin(ends[split], breaks)]
            steps = widths[graded, None] * _HALVINGS
            least = np.where(costly | (rough & ~on_law), _NARROWEST, _NARROWEST_FOR_LAW / 2) * reach
            cuts.append((ends[graded, None] + way * steps)[steps > least[graded, None]])
        return np.concatenate(cuts)
