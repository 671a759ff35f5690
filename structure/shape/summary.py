"""`Summary`: what the short form of every result has, with age or without."""

from abc import abstractmethod
from dataclasses import dataclass, field, fields
from typing import Any

from hjbsolve.base.quantities import ErrorBudget, Estimate, Frequency, OptionUse
from hjbsolve.model.plain_data import to_table
from hjbsolve.results.result import Result
from structure.reports.labels import Labels
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table


@dataclass(frozen=True, kw_only=True)
class NearestRule:
    """A rule that a machine can follow, in place of one that chatters.

    ``kind`` is ``"band"``, which switches at the edges of a band of some ``width``, or ``"hold"``.
    With age it is ``"stages"``, and stands in for a map of stock by age.
    ``excess_share`` is its extra cost as a share of the optimum.
    """

    kind: str
    words: str
    cost: float
    cost_error: float
    excess_share: float | None
    width: float | None = None
    switch_frequency: float | None = None


@dataclass(frozen=True, kw_only=True)
class Summary(Report):
    """A `hjbsolve.Result` without its arrays. `structure.advise` fills in ``nearest_rules``."""

    model: str
    status: str
    method: str
    tol: float
    cost: float
    cost_error: float
    errors: ErrorBudget
    extrapolated: bool
    nodes: int
    domain: tuple[float, float]
    lowest_stock: float
    measures: dict[str, Estimate]
    notes: tuple[str, ...]
    model_keys: dict[str, Any] = field(default_factory=dict)
    nearest_rules: tuple[NearestRule, ...] = ()
    cost_parts: dict[str, float] = field(default_factory=dict)
    cost_part_errors: dict[str, float] = field(default_factory=dict)
    frequencies: tuple[Frequency, ...] = ()
    option_use: tuple[OptionUse, ...] = ()
    polished: bool = False

    @staticmethod
    def _fields_of(result: Result) -> dict[str, Any]:
        own = {
            "model": result.model.name,
            "nodes": result.grid.nodes,
            "domain": (result.grid.low, result.grid.high),
            "lowest_stock": result.model.stock_limits[0],
            "model_keys": to_table(result.model),
            "nearest_rules": (),
        }
        return {
            f.name: own[f.name] if f.name in own else getattr(result, f.name)
            for f in fields(Summary)
        }

    @property
    def labels(self) -> Labels:
        """The units of the model's quantities."""
        return Labels.of(self.model_keys)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve solve --json`` prints. What is infinite or not known becomes None."""
        measures = {name: estimate._asdict() for name, estimate in self.measures.items()}
        return as_plain({**vars(self), "measures": measures, "rule": self.rule()})

    @abstractmethod
    def rule(self) -> list[str]:
        """The rule in plain words."""

    def opening(self) -> list[str]:
        """The rule, what it costs, and what to run in its place if no one can follow it."""
        what = "The best rule" if self.extrapolated else "The best rule on the given grid"
        if self.status != "converged":
            what = f"The run did not converge ({self.status}). Its last rule"
        lines = [f"{what} costs {self.labels.cost_in_words(self.cost)}:", *self._gist()]
        leads = "The nearest rule that one can follow:", "Or, with no switching back and forth:"
        for lead, rule in zip(leads, self.nearest_rules, strict=False):
            lines += ["", lead, rule.words]
        return lines

    def _gist(self) -> list[str]:
        return self.rule()

    def _measure_rows(self) -> list[tuple[str, float, float]]:
        return [(self.labels.heading(name), *figure) for name, figure in self.measures.items()]


def quantities(rows: Any, title: str, notes: Any = (), format: str = ".7g") -> Table:
    """A table of names, values and errors."""
    columns = [Column("quantity"), Column("value", format=format), Column("error", format=".1e")]
    return Table(columns, as_plain(rows), title, notes)
