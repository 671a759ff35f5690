"""`Solution`: the result of a solve with a stock alone."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Rung, Switch
from hjbsolve.polish.profile import Profile
from hjbsolve.results.accounts import option_columns, options_at
from hjbsolve.results.line_rules import Solved, read_rules
from hjbsolve.results.result import Result
from hjbsolve.results.sampling import point_masses
from hjbsolve.rules.rule import Rule

_CSV_BLOCK = 100_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Result):
    """A `Result` whose arrays have a row for each mode.

    A `polished` solution is that of the continuous problem, and its arrays are samples of its
    ``profile``. Otherwise the arrays are those of the finest grid, with its first-order error. If
    the solver chose that grid, ``cost``, ``switches`` and ``measures`` are extrapolated.

    Attributes
    ----------
    feedback, supply
        The production rate at each node, and what the options buy there, if any of them buys.
    slopes, gaps
        V's slope over each cell, and V less its value in the first mode (the report's H, in the
        mode ``down``). They keep digits that differences of `values` lose. Between the trusted
        levels, the domain's edges bend the gaps by under a thousandth.
    settled
        False if a further switch may lie outside the domain.
    switches, option_use
        Where the feedback changes, by mode and then by stock, and each option's ranges of stock.
    rungs
        The cost on each grid of the refinement.
    profile, grid_rates
        If it is polished: V, the feedback and the law as piecewise polynomials, and the first
        mode's rates from low stock to high, as the grid alone found them.
    """

    _CSV_HEADER = "mode", "stock", "rate", "value", "mass", "density", "point_mass", "near_edge"

    feedback: Floats
    slopes: Floats
    gaps: Floats
    settled: bool
    switches: tuple[Switch, ...]
    rungs: tuple[Rung, ...]
    supply: Floats | None = None
    profile: Profile | None = None
    grid_rates: tuple[float, ...] = ()

    @property
    def polished(self) -> bool:
        """It is if it has a ``profile``."""
        return self.profile is not None

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        """The switches are at their extrapolated stock levels."""
        return read_rules(Solved(*(getattr(self, name) for name in Solved._fields)))

    @cached_property
    def values(self) -> Floats:
        """V at the nodes. Without discounting, it is 0 at zero stock in the first mode."""
        if self.profile is not None:
            values = self.profile.value_at(self.grid.x)
        else:
            values = self.grid.integrate(self.slopes[0]) + self.gaps
            values += self.rungs[-1].cost if self.model.discount_rate else 0.0
        values.flags.writeable = False
        return values

    @cached_property
    def drift(self) -> Floats:
        """The stock's speed at each node."""
        modes = self.model.dynamics
        supply = np.zeros(len(modes)) if self.supply is None else self.supply
        rows = zip(modes, self.feedback, supply, strict=True)
        return np.array([mode.drift(rates, bought) for mode, rates, bought in rows])

    @cached_property
    def point_masses(self) -> np.ndarray:
        """Which nodes stand for a point mass: a standstill, or a stock at its lower limit."""
        if self.profile is not None:
            return point_masses(self.profile, self.grid.x)
        drift = self.drift
        marked = drift == 0
        facing = (drift[:, :-1] > 0) & (drift[:, 1:] < 0)
        marked[:, :-1] |= facing
        marked[:, 1:] |= facing
        marked[:, 0] |= drift[:, 0] < 0
        # Other modes carry the stock into an interval of standstill, where it has a density.
        inside = marked[:, :-2] & marked[:, 1:-1] & marked[:, 2:]
        marked[:, 1:-1] &= ~inside
        return marked

    @property
    def density(self) -> Floats:
        """The stationary mass for each unit of stock, without the `point_masses`."""
        if self.profile is not None:
            return np.where(self.point_masses, 0.0, self.profile.density_at(self.grid.x))
        widths = np.pad(np.diff(self.grid.x), 1, mode="edge")
        # A node's mass is on its way across the cell that its drift points to.
        crossed = np.where(self.drift > 0, widths[1:], widths[:-1])
        return np.where(self.point_masses, 0.0, self.stationary / crossed)

    def without_age(self) -> "Solution":
        """Itself. It tells a type checker which of the two results a solve gave."""
        return self

    def value_at(self, stock: ArrayLike, mode: int | str = 0) -> Any:
        """V at any stock level within the grid. Without the polish it is linear between nodes."""
        if self.profile is not None:
            return self._read(self.profile.value_at, stock, mode)
        return np.interp(self._inside(stock), self.grid.x, self.values[self.mode_index(mode)])

    def rate_at(self, stock: ArrayLike, mode: int | str = 0) -> Any:
        """The production rate at any stock level within the grid, or else at the nearest node."""
        if self.profile is not None:
            return self._read(self.profile.rate_at, stock, mode)
        return self.feedback[self.mode_index(mode), self._nearest_node(stock)]

    def density_at(self, stock: ArrayLike, mode: int | str = 0) -> Any:
        """The stationary density at any stock level within the grid."""
        if self.profile is not None:
            return self._read(self.profile.density_at, stock, mode)
        return np.interp(self._inside(stock), self.grid.x, self.density[self.mode_index(mode)])

    def options_at(self, stock: float, mode: int | str = 0) -> dict[str, dict[str, float]]:
        """For each decision, the options taken at a stock level, with their shares of the time."""
        name, level = self.model.mode_names[self.mode_index(mode)], checks.finite("stock", stock)
        self._inside(level)
        return options_at(self.model, self.option_use, name, level)

    def _csv_blocks(self, near_edge: np.ndarray) -> Iterator[Iterable[tuple[Any, ...]]]:
        x = self.grid.x
        arrays = self.feedback, self.values, self.stationary, self.density, 1 * self.point_masses
        for mode, name in enumerate(self.model.mode_names):
            columns = [x, *(array[mode] for array in arrays), near_edge]
            columns += option_columns(self.model, self.option_use, name, x)
            for start in range(0, x.size, _CSV_BLOCK):
                block = [column[start : start + _CSV_BLOCK].tolist() for column in columns]
                yield ((name, *row) for row in zip(*block, strict=True))

    def _is_whole(self) -> bool:
        shape = modes, nodes = len(self.model.mode_names), self.grid.nodes
        arrays = self.feedback, self.stationary, self.gaps, self.supply
        return (
            super()._is_whole()
            and bool(self.rungs)
            and all(array is None or array.shape == shape for array in arrays)
            and self.slopes.shape == (modes, nodes - 1)
            and all(map(self._fits, self.switches))
            and (self.profile is None or self.profile.is_whole(modes))
        )

    def _fits(self, switch: Switch) -> bool:
        decisions = [decision.name for decision in self.model.decision_list]
        mixed = switch.chattering.options if switch.chattering else ()
        return (
            0 <= switch.mode < len(self.model.mode_names)
            and switch.kind in ("arrival", "departure", "step")
            and all(
                self._are_options(pair for pair in zip(decisions, options, strict=True) if pair[1])
                for options in (switch.options_below, switch.options_above, *mixed)
            )
        )

    def _read(self, function: Callable[[Floats], Floats], stock: ArrayLike, mode: int | str) -> Any:
        levels = self._inside(stock)
        return function(levels.ravel())[self.mode_index(mode)].reshape(levels.shape)[()]
