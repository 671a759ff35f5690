"""`AgeingSolution`: the result of a solve with age."""

import html
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.ageing.region import Region
from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.quantities import AgeRung, ErrorBudget, Estimate, Frequency, OptionUse, Step
from hjbsolve.errors import InputError
from hjbsolve.files.writing import StrPath, csv_text, replacing
from hjbsolve.model.combinations import NO_OPTION
from hjbsolve.model.definition import Model
from hjbsolve.results.ageing.storage import write_fields
from hjbsolve.scheme.grid import Grid

_CSV_HEADER = ("mode", "age", "stock", "rate", "drift", "value", "mass", "chatters", "near_edge")


class ActionTable(NamedTuple):
    """What each numbered action does.

    ``picks`` has the place of the option that it takes for each decision, or -1. An action that
    chatters has two others as its ``pair``, and their mean ``rate``. Any other is its own pair.
    """

    rate: Floats
    drift: Floats
    picks: Indices
    pair: Indices


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgeingSolution:
    """The optimum of a model with age. Its arrays are indexed by mode, age and stock level.

    The arrays are those of the finest grid, with its first-order error. Age number j stands for
    the cell from ``ages[j]`` to the next, and the last for the limit. If the solver chose the grid,
    ``cost``, ``regions`` and the averages are extrapolated. The rest is as in `Solution`.

    Attributes
    ----------
    cost
        The average cost, or the discounted cost of a new machine at zero stock in the first mode.
    stock_error, age_error
        The two axes' parts of ``errors.discretisation``.
    policy, actions
        The number of the action in each state, and what the actions do.
    regions
        The hedging level and each other threshold over age, and where each option is taken.
    measures
        They include ``mean_age_at_failure`` and ``mean_age_at_service``, if those happen.
    option_use
        Each option's share of the time. Its ranges are among the ``regions``.
    """

    polished: ClassVar[bool] = False

    model: Model
    method: str
    tol: float
    status: str
    cost: float
    cost_error: float
    errors: ErrorBudget
    stock_error: float
    age_error: float
    extrapolated: bool
    grid: Grid
    ages: Floats
    policy: Indices
    actions: ActionTable
    values: Floats
    stationary: Floats
    trusted_from: float
    trusted_to: float
    regions: tuple[Region, ...]
    measures: dict[str, Estimate]
    cost_parts: dict[str, float]
    cost_part_errors: dict[str, float]
    frequencies: tuple[Frequency, ...]
    option_use: tuple[OptionUse, ...]
    rungs: tuple[AgeRung, ...]
    history: tuple[Step, ...]
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        for array in (self.ages, self.policy, self.values, self.stationary):
            array.flags.writeable = False

    @property
    def iterations(self) -> int:
        """The number of iterations on the last grid."""
        return self.history[-1].iteration

    @property
    def feedback(self) -> Floats:
        """The production rate in each state."""
        return self.actions.rate[self.policy]

    @property
    def drift(self) -> Floats:
        """The stock's speed in each state."""
        return self.actions.drift[self.policy]

    def rate_at(self, stock: ArrayLike, age: ArrayLike, mode: int | str = 0) -> Any:
        """The production rate at the node nearest a stock level, at any age."""
        return self.actions.rate[self.policy[self._state(stock, age, mode)]]

    def options_at(
        self, stock: float, age: float, mode: int | str = 0
    ) -> dict[str, dict[str, float]]:
        """For each decision, the options taken there, with their shares of the time."""
        pair = self.actions.pair[self.policy[self._state(stock, age, mode)]]
        falling, rising = self.actions.drift[pair].tolist()
        share = falling / (falling - rising) if rising > falling else 0.0
        taken = {}
        for decision, (low, high) in zip(
            self.model.decision_list, self._option_names(pair), strict=True
        ):
            shares = {low: 1.0} if low == high else {low: 1 - share, high: share}
            taken[decision.name] = {name: part for name, part in shares.items() if name}
        return taken

    def mode_index(self, mode: int | str) -> int:
        """The number of a mode that is given by its name or its number."""
        names = self.model.mode_names
        if isinstance(mode, str):
            return names.index(checks.known_mode("mode", mode, names))
        return checks.whole("mode", mode, 0, len(names) - 1)

    def save(self, path: StrPath) -> None:
        """Write a versioned ``.npz`` file, which `load_solution` reads."""
        write_fields(path, vars(self))

    def to_csv(self, path: StrPath) -> None:
        """Write a row for each state. Each decision adds a column, with the option taken."""
        x, actions = self.grid.x, self.actions
        near_edge = (1 * ((x < self.trusted_from) | (x > self.trusted_to))).tolist()
        decisions = [f"decision: {decision.name}" for decision in self.model.decision_list]
        with replacing(path) as file:
            file.write(csv_text([[*_CSV_HEADER, *decisions]]).encode(errors="backslashreplace"))
            for mode, name in enumerate(self.model.mode_names):
                for at, age in enumerate(self.ages.tolist()):
                    rows = self.policy[mode, at]
                    numbers = x, actions.rate[rows], actions.drift[rows], self.values[mode, at]
                    more = self.stationary[mode, at], 1 * (actions.pair[rows, 0] != rows)
                    columns = [column.tolist() for column in (*numbers, *more)]
                    cells = zip(*columns, near_edge, *self._option_names(rows), strict=True)
                    text = csv_text((name, age, *row) for row in cells)
                    file.write(text.encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        return (
            f"AgeingSolution({self.model.name!r}, {self.status}, cost={self.cost:.7g} "
            f"± {self.cost_error:.1e}, {self.grid} by {self.ages.size} ages)"
        )

    def _repr_html_(self) -> str:
        lines = "<br>".join(map(html.escape, (repr(self), *self.notes)))
        return f'<p class="tex2jax_ignore mathjax_ignore">{lines}</p>'

    def _option_names(self, rows: Any) -> list[Any]:
        picks = self.actions.picks[rows] - NO_OPTION
        return [
            np.array(["", *(option.name for option in d.options)], dtype=object)[picks[..., at]]
            for at, d in enumerate(self.model.decision_list)
        ]

    def _state(self, stock: ArrayLike, age: ArrayLike, mode: int | str) -> tuple[Any, Any, Any]:
        levels, ages, x = np.asarray(stock, dtype=float), np.asarray(age, dtype=float), self.grid.x
        if not ((levels >= x[0]) & (levels <= x[-1]) & (ages >= 0)).all():
            raise InputError(
                f"Give a stock level within the grid [{x[0]:g}, {x[-1]:g}], and an age from 0."
            )
        nodes = np.rint(np.interp(levels, x, np.arange(x.size))).astype(int)
        return self.mode_index(mode), np.searchsorted(self.ages, ages, "right") - 1, nodes


def restored(fields: dict[str, Any]) -> AgeingSolution:
    """The solution of the fields that `storage.read_fields` gave."""
    return AgeingSolution(**{**fields, "actions": ActionTable(**fields["actions"])})
