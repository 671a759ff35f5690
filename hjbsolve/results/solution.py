"""`Solution`: the result of a solve, and the errors that carry a partial one."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import ErrorBudget, Estimate, Frequency, OptionUse, Rung, Step, Switch
from hjbsolve.errors import InputError, OutOfMemoryError
from hjbsolve.files.archive import read_archive
from hjbsolve.files.writing import StrPath, csv_text, replacing
from hjbsolve.model.definition import Model
from hjbsolve.polish.profile import Profile
from hjbsolve.results.accounts import option_columns, options_at
from hjbsolve.results.ageing import storage as ageing
from hjbsolve.results.ageing.solution import restored
from hjbsolve.results.sampling import point_masses
from hjbsolve.results.storage import read_fields, write_fields
from hjbsolve.scheme.grid import Grid

_CSV_HEADER = ("mode", "stock", "rate", "value", "mass", "density", "point_mass", "near_edge")
_CSV_BLOCK = 100_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """The optimal cost, value function and feedback. Arrays have a row for each mode.

    A `polished` solution is that of the continuous problem, and its arrays are samples of its
    ``profile``. Otherwise the arrays are those of the finest grid, with its first-order error. If
    the solver chose that grid, ``cost``, ``switches`` and ``measures`` are extrapolated.

    Attributes
    ----------
    status
        ``"converged"``, or why the run stopped short.
    cost, cost_error
        The average cost, or the discounted cost from zero stock in the first mode, and an estimate
        of its absolute error. On a given grid both refer to that discrete problem.
    errors
        The error by cause.
    extrapolated
        Whether the figures are those of the continuous problem, and not of one given grid.
    feedback, stationary
        The production rate at each node, and the share of time spent there. With discounting, the
        share is of discounted time from the start.
    slopes, gaps
        V's slope over each cell, and V less its value in the first mode (the report's H, in the
        mode ``down``). They keep digits that differences of `values` lose.
    trusted_from, trusted_to
        Outside these stock levels the domain's edges bend the feedback, or the gaps by more than a
        thousandth. Their pull fades exponentially inside.
    settled
        False if a further switch may lie outside the domain.
    switches
        Where the feedback changes, by mode and then by stock.
    measures
        Service measures of an average-cost model, each with its error.
    cost_parts, cost_part_errors
        The cost of holding, backlog, lost sales, production, modes, transitions and each decision.
        They sum to ``cost``.
    frequencies
        How often each jump between modes happens, in an average-cost model.
    option_use
        For each mode and option, the ranges of stock on which it is taken.
    supply
        What the options buy at each node, or None if none of them buys.
    rungs, history
        The cost on each grid of the refinement, and every test of convergence.
    notes
        What a reader of these figures must know.
    profile, grid_rates
        If it is polished: V, the feedback and the law as piecewise polynomials, and the first
        mode's rates from low stock to high, as the grid alone found them.
    """

    model: Model
    method: str
    tol: float
    status: str
    cost: float
    cost_error: float
    errors: ErrorBudget
    extrapolated: bool
    grid: Grid
    feedback: Floats
    stationary: Floats
    slopes: Floats
    gaps: Floats
    trusted_from: float
    trusted_to: float
    settled: bool
    switches: tuple[Switch, ...]
    measures: dict[str, Estimate]
    rungs: tuple[Rung, ...]
    history: tuple[Step, ...]
    notes: tuple[str, ...]
    cost_parts: dict[str, float] = field(default_factory=dict)
    cost_part_errors: dict[str, float] = field(default_factory=dict)
    frequencies: tuple[Frequency, ...] = ()
    option_use: tuple[OptionUse, ...] = ()
    supply: Floats | None = None
    profile: Profile | None = None
    grid_rates: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.feedback, self.stationary, self.slopes, self.gaps):
            array.flags.writeable = False

    @property
    def polished(self) -> bool:
        """Whether the grid's policy was carried over to the continuous problem."""
        return self.profile is not None

    @property
    def iterations(self) -> int:
        """The number of iterations on the last grid, or of the polish."""
        return self.history[-1].iteration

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

    def value_at(self, stock: ArrayLike, mode: int | str = 0) -> Any:
        """V at any stock level within the grid. Without the polish it is linear between nodes."""
        if self.profile is not None:
            return self._read(self.profile.value_at, stock, mode)
        return np.interp(self._inside(stock), self.grid.x, self.values[self.mode_index(mode)])

    def rate_at(self, stock: ArrayLike, mode: int | str = 0) -> Any:
        """The production rate at any stock level within the grid, or else at the nearest node."""
        if self.profile is not None:
            return self._read(self.profile.rate_at, stock, mode)
        nodes = np.interp(self._inside(stock), self.grid.x, np.arange(self.grid.nodes))
        return self.feedback[self.mode_index(mode), np.rint(nodes).astype(int)]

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

    def mode_index(self, mode: int | str) -> int:
        """The row of a mode that is given by its name or its number."""
        names = self.model.mode_names
        if not isinstance(mode, str):
            return checks.whole("mode", mode, 0, len(names) - 1)
        if mode not in names:
            raise InputError(f"There is no mode {mode!r}. {checks.suggestion(mode, names)}")
        return names.index(mode)

    def save(self, path: StrPath) -> None:
        """Write a versioned ``.npz`` file, which `load_solution` reads."""
        write_fields(path, vars(self))

    def to_csv(self, path: StrPath) -> None:
        """Write the feedback, V, the mass and the density, in a row for each mode and node.

        Each decision adds a column with the option that is taken.
        """
        x = self.grid.x
        arrays = self.feedback, self.values, self.stationary, self.density, 1 * self.point_masses
        near_edge = 1 * ((x < self.trusted_from) | (x > self.trusted_to))
        header = (*_CSV_HEADER, *(f"decision: {d.name}" for d in self.model.decision_list))
        with replacing(path) as file:
            file.write(csv_text([header]).encode(errors="backslashreplace"))
            for mode, name in enumerate(self.model.mode_names):
                columns = [x, *(array[mode] for array in arrays), near_edge]
                columns += option_columns(self.model, self.option_use, name, x)
                for start in range(0, x.size, _CSV_BLOCK):
                    block = [column[start : start + _CSV_BLOCK].tolist() for column in columns]
                    rows = ((name, *row) for row in zip(*block, strict=True))
                    file.write(csv_text(rows).encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        return (
            f"Solution({self.model.name!r}, {self.status}, cost={self.cost:.10g} "
            f"± {self.cost_error:.1e}, {self.grid})"
        )

    def _repr_html_(self) -> str:
        names = self.model.mode_names
        facts = {
            "model": self.model.name,
            "status": self.status,
            "cost": f"{self.cost:.10g} ± {self.cost_error:.1e}",
            "grid": f"{self.grid.nodes:,} nodes on [{self.grid.low:g}, {self.grid.high:g}]",
            "modes": ", ".join(names if len(names) <= 12 else [*names[:3], "…", names[-1]]),
        }
        rows = [*facts.items(), *(("note", note) for note in self.notes)]
        cells = (f"<tr><th>{key}</th><td>{html.escape(text)}</td></tr>" for key, text in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'

    def _read(self, function: Callable[[Floats], Floats], stock: ArrayLike, mode: int | str) -> Any:
        levels = self._inside(stock)
        return function(levels.ravel())[self.mode_index(mode)].reshape(levels.shape)[()]

    def _inside(self, stock: ArrayLike) -> Floats:
        levels = np.asarray(stock, dtype=float)
        outside = ~((levels >= self.grid.low) & (levels <= self.grid.high))
        if outside.any():
            raise InputError(
                f"The stock level {levels[outside].flat[0]:g} is outside the grid "
                f"[{self.grid.low:g}, {self.grid.high:g}]: solve on a grid that holds it."
            )
        return levels


class NotConvergedError(RuntimeError):
    """The tolerance was not met. ``solution`` holds the partial result and its status."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message, solution)  # both in args, so that the error pickles
        self.solution = solution

    def __str__(self) -> str:
        return str(self.args[0])


class RefinementOutOfMemoryError(NotConvergedError, OutOfMemoryError):
    """The memory ran out after some grids were solved, so there is a partial result."""


def load_solution(path: StrPath) -> Solution:
    """Read a solution that `Solution.save` wrote, or `AgeingSolution.save`.

    Raises
    ------
    InputError
        If the file is missing, is damaged, or has a newer format.
    """
    header, arrays = read_archive(path)
    if header.get("kind") == ageing.KIND:
        return cast(Solution, restored(ageing.read_fields(path, header, arrays)))
    return Solution(**read_fields(path, header, arrays))
