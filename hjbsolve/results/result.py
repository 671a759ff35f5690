"""`Result`: what every solve returns, whatever the model's axes."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import ErrorBudget, Estimate, Frequency, OptionUse, Step
from hjbsolve.errors import InputError
from hjbsolve.files.writing import StrPath, csv_text, excel_mark, replacing
from hjbsolve.model.definition import Model
from hjbsolve.results import storage
from hjbsolve.rules.rule import Rule
from hjbsolve.scheme.grid import Grid


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ABC):
    """The optimal cost and rule. It is a `Solution`, or with age an `AgeingSolution`.

    Both also have the arrays ``values``, ``feedback`` and ``drift``, whose first index is the mode
    and whose last is the stock level in ``grid.x``.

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
    stationary
        The share of time in each state. With discounting, it is of discounted time from the start.
    trusted_from, trusted_to
        Outside these stock levels the domain's edges bend the feedback.
    measures
        Service measures in the long run under the optimal rule, each with its error.
    cost_parts, cost_part_errors
        The cost of holding, backlog, lost sales, production, modes, transitions and each decision.
        They sum to ``cost``.
    frequencies
        How often each jump between modes happens, in an average-cost model.
    option_use
        For each mode and option, its share of the time.
    history, notes
        Every test of convergence, and what a reader of these figures must know.
    """

    _KIND: ClassVar[str | None] = None  # in the header of its file
    _CSV_HEADER: ClassVar[tuple[str, ...]]

    model: Model
    method: str
    tol: float
    status: str
    cost: float
    cost_error: float
    errors: ErrorBudget
    extrapolated: bool
    grid: Grid
    stationary: Floats
    trusted_from: float
    trusted_to: float
    measures: dict[str, Estimate]
    history: tuple[Step, ...]
    notes: tuple[str, ...]
    cost_parts: dict[str, float] = field(default_factory=dict)
    cost_part_errors: dict[str, float] = field(default_factory=dict)
    frequencies: tuple[Frequency, ...] = ()
    option_use: tuple[OptionUse, ...] = ()

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def polished(self) -> bool:
        """Whether the grid's policy was carried over to the continuous problem."""
        return False

    @property
    def iterations(self) -> int:
        """The number of iterations on the last grid, or of the polish."""
        return self.history[-1].iteration

    @property
    @abstractmethod
    def rules(self) -> tuple[Rule, ...]:
        """The optimal policy: a `Rule` for each mode, which can be priced and simulated."""

    def mode_index(self, mode: int | str) -> int:
        """The number of a mode that is given by its name or its number."""
        names = self.model.mode_names
        if not isinstance(mode, str):
            return checks.whole("mode", mode, 0, len(names) - 1)
        if mode not in names:
            raise InputError(f"There is no mode {mode!r}. {checks.suggestion(mode, names)}")
        return names.index(mode)

    def save(self, path: StrPath) -> None:
        """Write a versioned ``.npz`` file, which `load_solution` reads."""
        storage.write(path, self, self._KIND)

    def to_csv(self, path: StrPath) -> None:
        """Write a row for each state. Each decision adds a column, with the option taken."""
        header = (*self._CSV_HEADER, *(f"decision: {d.name}" for d in self.model.decision_list))
        x = self.grid.x
        near_edge = 1 * ((x < self.trusted_from) | (x > self.trusted_to))
        with replacing(path) as file:
            options = (option.name for d in self.model.decision_list for option in d.options)
            mark = excel_mark(*header, *self.model.mode_names, *options)
            file.write((mark + csv_text([header])).encode(errors="backslashreplace"))
            for rows in self._csv_blocks(near_edge):
                file.write(csv_text(rows).encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.model.name!r}, {self.status}, cost={self.cost:.10g} "
            f"± {self.cost_error:.1e}, {self.grid}{self._other_axes})"
        )

    def _repr_html_(self) -> str:
        names, grid = self.model.mode_names, self.grid
        facts = {
            "model": self.model.name,
            "status": self.status,
            "cost": f"{self.cost:.10g} ± {self.cost_error:.1e}",
            "grid": f"{grid.nodes:,} nodes on [{grid.low:g}, {grid.high:g}]{self._other_axes}",
            "modes": ", ".join(names if len(names) <= 12 else [*names[:3], "…", names[-1]]),
        }
        rows = [*facts.items(), *(("note", note) for note in self.notes)]
        cells = (f"<tr><th>{key}</th><td>{html.escape(text)}</td></tr>" for key, text in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'

    @property
    def _other_axes(self) -> str:
        return ""

    @abstractmethod
    def _csv_blocks(self, near_edge: np.ndarray) -> Iterator[Iterable[tuple[Any, ...]]]:
        """The rows, a few at a time."""

    def _is_whole(self) -> bool:
        """Whether the parts that a file gave fit each other and the model."""
        modes = [use.mode for use in self.option_use]
        modes += [name for jump in self.frequencies for name in (jump.source, jump.target)]
        return (
            bool(self.history)
            and set(modes) <= set(self.model.mode_names)
            and self._are_options((use.decision, use.option) for use in self.option_use)
            and self.cost_parts.keys() == self.cost_part_errors.keys()
        )

    def _are_options(self, pairs: Iterable[tuple[str | None, str | None]]) -> bool:
        return set(pairs) <= {(d.name, o.name) for d in self.model.decision_list for o in d.options}

    def _inside(self, stock: ArrayLike) -> Floats:
        levels = np.asarray(stock, dtype=float)
        outside = ~((levels >= self.grid.low) & (levels <= self.grid.high))
        if outside.any():
            raise InputError(
                f"The stock level {levels[outside].flat[0]:g} is outside the grid "
                f"[{self.grid.low:g}, {self.grid.high:g}]: solve on a grid that holds it."
            )
        return levels

    def _nearest_node(self, stock: ArrayLike) -> Any:
        places = np.interp(self._inside(stock), self.grid.x, np.arange(self.grid.nodes))
        return np.rint(places).astype(int)
