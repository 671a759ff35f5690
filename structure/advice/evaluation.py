"""`evaluate`: what a given rule costs, and how much more than the best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hjbsolve.base.quantities import Estimate
from hjbsolve.base.tolerance import DEFAULT_TOL
from hjbsolve.errors import InputError
from hjbsolve.model.accounts import STOCK_PARTS
from hjbsolve.model.definition import Model
from hjbsolve.polish.failure import Unpolished
from hjbsolve.pricing.price import UNBOUNDED, UNKNOWN, Priced, price, shortfall
from hjbsolve.pricing.steps import Runaway
from hjbsolve.results.kinds import AnySolution
from hjbsolve.results.notes import NO_LONG_RUN
from hjbsolve.results.result import Result
from hjbsolve.results.solution_with_age import AgeingSolution
from hjbsolve.rules.phrases import service, services
from hjbsolve.rules.rule import Rule
from hjbsolve.rules.thresholds import ByMode
from hjbsolve.scheme.monitor import Monitor
from hjbsolve.solver import check_options, solve_or_partial
from structure.advice.words import bands_in_words, rules_in_words
from structure.reports.labels import Labels, counted, excess_in_words, headed, relative, rounded
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.shape.accounts import part_heading
from structure.shape.ageing import AgeingPolicy
from structure.shape.extraction import extract
from structure.shape.overview import MANY_MODES
from structure.shape.policy import Policy
from structure.shape.request import RuleRequest


@dataclass(frozen=True, kw_only=True)
class RuleEvaluation(Report):
    """A rule's cost and service measures on the continuous problem, beside the ``optimum``.

    Attributes
    ----------
    status
        ``"converged"``; ``"cannot-keep-up"`` or ``"overflows"`` if the backlog or the stock grows
        without bound, so that ``cost`` is infinite; or ``"not-converged"`` if the rule's cost or
        the optimum's missed the tolerance.
    rule
        The rule in plain words.
    """

    status: str
    rule: tuple[str, ...]
    cost: float
    cost_error: float
    cost_parts: dict[str, Estimate]
    measures: dict[str, Estimate]
    optimum: Policy | AgeingPolicy
    notes: tuple[str, ...]

    @property
    def optimal_cost(self) -> float:
        """The least cost of any policy."""
        return self.optimum.cost

    @property
    def excess_cost(self) -> float:
        """The rule's cost less the least."""
        return self.cost - self.optimum.cost

    @property
    def excess_error(self) -> float:
        """The error of that difference."""
        return self.cost_error + self.optimum.cost_error

    @property
    def excess_share(self) -> float | None:
        """The excess as a share of the least cost, if that is above zero."""
        return relative(self.excess_cost, self.optimum.cost)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve evaluate --json`` prints. An infinite cost becomes None."""
        record = {"model": self.optimum.model, **vars(self), "optimum": self.optimum.to_dict()}
        for key in ("optimal_cost", "excess_cost", "excess_error", "excess_share"):
            record[key] = getattr(self, key)
        record["measures"] = {name: figure._asdict() for name, figure in self.measures.items()}
        record["cost_parts"] = {name: part.value for name, part in self.cost_parts.items()}
        record["cost_part_errors"] = {name: part.error for name, part in self.cost_parts.items()}
        return as_plain({**record, "cost_error": self.cost_error if self.measured else None})

    @property
    def measured(self) -> bool:
        """Whether the rule has a finite cost."""
        return math.isfinite(self.cost)

    def opening(self) -> list[str]:
        """The rule and its cost, then the best rule and its."""
        labels = self.optimum.labels
        if self.measured:
            excess = excess_in_words(self.cost, self.optimal_cost, self.excess_error, labels)
            verdict = f"costs {labels.cost_in_words(self.cost)}, which is {excess} than the best"
        else:
            verdict = {
                "cannot-keep-up": "cannot keep up with demand",
                "overflows": "lets the stock grow without bound",
            }.get(self.status, "could not be priced")
        rule = [*self.rule]
        if len(rule) > MANY_MODES and isinstance(self.optimum, Policy):
            rule = self.optimum.overview.kept(rule)
        rule += ["--json gives it for every mode."] * (len(rule) < len(self.rule))
        return [f"Your rule {verdict}:", *rule, "", *self.optimum.opening()]

    def table(self) -> Table:
        """The cost and the measures under both rules."""
        ours = {"cost": Estimate(self.cost, self.cost_error), **self.measures}
        best = {"cost": self.optimal_cost} | {k: v for k, (v, _) in self.optimum.measures.items()}
        columns = [Column("quantity"), Column("value", "your rule", ".7g")]
        columns += [Column("error", format=".1e"), Column("optimum", "best rule", ".7g")]
        columns.append(Column("excess", "difference", "+.4g"))
        rows = []
        for name, (value, error) in ours.items():
            other, error = best.get(name, math.nan), error if self.measured else math.nan
            rows.append((self.optimum.labels.heading(name), value, error, other, value - other))
        theirs, labels = self.optimum.cost_parts, self.optimum.labels
        used = [name for name, part in self.cost_parts.items() if part.value or theirs[name]]
        for name in used if set(used) - set(STOCK_PARTS) else ():  # those follow from the measures
            (value, error), heading = self.cost_parts[name], f"cost of {part_heading(name)}"
            rows.append(
                (headed(heading, labels.cost), value, error, theirs[name], value - theirs[name])
            )
        return Table(columns, as_plain(rows), f"{self.optimum.model}: {self.status}", self.notes)

    def summary(self) -> Table:
        """That table with the words under it, which ``--table`` writes."""
        return replace(self.table(), notes=[*filter(None, self.opening()), *self.notes])

    def tables(self) -> list[Table]:
        """What the command prints."""
        return [self.table()]


@dataclass(frozen=True, kw_only=True)
class PlainRuleEvaluation(RuleEvaluation):
    """The best rule found with one ``hedging_level``, and a ``service_age`` or no service."""

    hedging_level: float
    service_age: float | None

    def opening(self) -> list[str]:
        """The same, for a rule that the user did not give."""
        first, *others = super().opening()
        return [first.replace("Your rule", "The best plain rule that was found", 1), *others]


def evaluate(
    model: Model,
    *,
    rates: ByMode | None = None,
    thresholds: ByMode | None = None,
    take: Sequence[str] | None = None,
    policy: AnySolution | Sequence[Rule] | None = None,
    band: float | None = None,
    service_age: float | None = None,
    **options: Any,
) -> RuleEvaluation:
    """Price a rule with no simulation, and set it beside the optimum.

    Parameters
    ----------
    rates, thresholds
        Policy (7): ``rates[k]`` just below ``thresholds[k]``, and nothing above them all. Each is
        one list for all the modes that can produce, a list for each of them, or a dictionary of
        lists by mode. The default rates are the optimum's.
    take
        Options to take with them, each as ``"[DECISION: ]OPTION [in MODE] [above X] [below X]"``.
    policy
        Instead, a `Rule` for each mode, or the solution of this model or of another like it. With
        thresholds or a band, a solution takes the optimum's place.
    band
        Instead, the optimum with a band of this width wherever it chatters, or else on the first
        mode's hedging level. ``rates`` may then give the slow and the fast rate.
    service_age
        With age, call the service from this age on. A phrase of ``take`` may also end in
        ``from age A``. With no rule at all, the best hedging level and service age are searched.
    options
        Those of `hjbsolve.solve`, for the optimum. The rule's own cost must meet ``tol`` too.

    Raises
    ------
    InputError
        If the rule does not fit the model. One that cannot keep up with demand is a result.

    Examples
    --------
    >>> import hjbsolve
    >>> result = evaluate(hjbsolve.load("example3"), rates=[15], thresholds=[2])
    >>> round(result.cost, 4), round(result.excess_share, 2)
    (4.1653, 0.4)
    """
    if not isinstance(model, Model):
        raise InputError("evaluate needs a Model: make one with hjbsolve.load or hjbsolve.Model.")
    request = RuleRequest(
        model=model, policy=policy, rates=rates, thresholds=thresholds, take=take, band=band,
        service_age=service_age,
    )  # fmt: skip
    if request.is_empty and model.age is None:
        raise InputError("Give the rule in one way: as thresholds with their rates, or as a band.")
    if request.is_empty and services(model):
        service(model)  # refuses a choice of several before the solve
    check_options(DEFAULT_TOL, max_seconds=options.get("max_seconds"))
    monitor = Monitor(
        options.get("max_iterations"), options.get("max_seconds"), options.get("progress")
    )
    solution, shortcoming = solve_or_partial(model, **options)
    kind: Any = RuleEvaluation
    if isinstance(solution, AgeingSolution) and request.is_empty:
        from structure.advice.plain_rule import best_plain_rule  # it has kernels of its own

        plain = best_plain_rule(solution, monitor)
        rules, notes, kind = (
            plain.rules(model),
            list[str](),
            partial(PlainRuleEvaluation, **plain._asdict()),
        )
    else:
        rules, notes = request.rules(lambda: solution)
    notes += [f"For the best rule: {shortcoming}"] * bool(shortcoming)
    status, priced = _priced(model, rules, solution, monitor, options.get("max_nodes"), notes)
    words = [] if band is not None else rules_in_words(model, rules)
    words += bands_in_words(model, rules) + ["Elsewhere, follow the best rule."] * (
        band is not None
    )
    optimum = extract(solution)
    theirs = optimum.notes if model.age or not solution.extrapolated else model.notes
    return kind(
        status=status,
        rule=tuple(words),
        cost=priced.cost.value,
        cost_error=priced.cost.error,
        cost_parts=priced.cost_parts,
        measures=priced.measures,
        optimum=optimum,
        notes=(*notes, *theirs),
    )


def _priced(
    model: Model,
    rules: Sequence[Rule],
    best: Result,
    monitor: Monitor,
    max_nodes: int | None,
    notes: list[str],
) -> tuple[str, Priced]:
    """The status and the figures. What must be known of them is added to ``notes``."""
    try:
        priced = price(model, rules, best.tol, monitor, max_nodes)
    except Runaway as runaway:
        notes.append(_runaway_in_words(runaway.side, runaway.speed, Labels.of(model).rate))
        return "cannot-keep-up" if runaway.side < 0 else "overflows", UNBOUNDED
    except Unpolished as reason:
        notes.append(f"The rule could not be priced, because {reason}. Try simulate.")
        return "not-converged", UNKNOWN
    notes += [f"Under this rule: {note}" for note in priced.notes]
    if model.max_backlog != 0 and (lacking := shortfall(model, rules)) is not None:
        notes.append(_shortfall_in_words(model, lacking))
    if "availability" not in priced.measures:
        notes.append(NO_LONG_RUN)
    size = max(abs(best.cost), sum(abs(part.value) for part in priced.cost_parts.values()))
    is_rough = model.age is None and priced.cost.error > best.tol * size
    if missed := is_rough or priced.status != "converged":
        remedy = ": loosen tol" if is_rough else f" ({priced.status})"
        notes.append(f"The rule's cost did not reach the tolerance {best.tol:g}{remedy}.")
    return "not-converged" if missed or best.status != "converged" else "converged", priced


def _shortfall_in_words(model: Model, lacking: float) -> str:
    limit = "the discount" if model.max_backlog is None else "max_backlog"
    miss = _misses("falls short of", lacking, Labels.of(model).rate)
    return (
        f"This rule cannot keep up with demand: in deep backlog its mean output {miss}. "
        f"Only {limit} keeps its cost finite."
    )


def _runaway_in_words(side: int, speed: float, unit: str) -> str:
    if side < 0:
        return (
            f"In deep backlog its mean output {_misses('falls short of', speed, unit)}, so the "
            "backlog grows without bound. Give it a rate there with a larger mean output."
        )
    return f"At high stock its mean output {_misses('exceeds', speed, unit)}: lower the rate there."


def _misses(verb: str, speed: float, unit: str) -> str:
    if not speed:
        return "only just meets the demand"
    return f"{verb} the demand by {counted(rounded(speed), unit)}"
