"""`evaluate`: what a given rule costs, and how much more than the best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from hjbsolve.base import checks
from hjbsolve.base.quantities import Estimate
from hjbsolve.base.tolerance import DEFAULT_TOL
from hjbsolve.errors import InputError
from hjbsolve.model.accounts import STOCK_PARTS
from hjbsolve.model.definition import Model
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.steps import Runaway
from hjbsolve.results.solution import NotConvergedError, Solution
from hjbsolve.scheme.monitor import Monitor
from hjbsolve.solver import check_options, solve
from structure.advice.nearest import bands_of, steady_rules
from structure.advice.pricing import Band, Priced, price_rules, shortfall
from structure.advice.spelling import ByMode, spelt_rules
from structure.advice.words import band_in_words, rules_in_words
from structure.reports.labels import Labels, counted, excess_in_words, headed, relative, rounded
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.shape.accounts import part_heading
from structure.shape.extraction import extract
from structure.shape.overview import MANY_MODES
from structure.shape.policy import Policy
from structure.simulation.ageing.stages import service, services
from structure.simulation.computed import computed_rules
from structure.simulation.rules import Rule
from structure.simulation.taking import with_options

_UNBOUNDED = Priced(Estimate(math.inf, 0.0), {}, {})
_UNKNOWN = Priced(Estimate(math.nan, math.inf), {}, {})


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
    optimum: Policy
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
        rule = self.optimum.overview.kept(rule) if len(rule) > MANY_MODES else rule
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
    policy: Solution | Sequence[Rule] | None = None,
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
        Instead, a `Rule` for each mode, or the `Solution` of this model or of another like it.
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
    if model.age is not None:
        if band is not None:
            model.refuse_age("A band")
        return _with_age(model, (rates, thresholds, policy, take, service_age), options)
    if service_age is not None:
        raise InputError("service_age needs a model with age.")
    if sum(way is not None for way in (thresholds, policy, band)) != 1:
        raise InputError("Give the rule in one way: as thresholds with their rates, or as a band.")
    if policy is not None and rates is not None:
        raise InputError("A policy has its own rates: leave out rates.")
    if take and thresholds is None:
        raise InputError("take came alone: give the rule's thresholds with it.")
    (rules, notes), bands = _given(model, rates, thresholds, policy), []
    if take:  # a slip in a phrase is refused before the solve
        with_options(model, [Rule((), (0.0,))] * len(model.dynamics), take)
    try:
        solution = solve(model, **options)
    except NotConvergedError as error:
        solution = error.solution
        notes.append(f"For the best rule: {error}")
    optimum = extract(solution)
    if band is not None:
        rules = steady_rules(solution)
        bands = bands_of(solution, rules, checks.positive("band", band), _pair(rates))
    elif thresholds is not None and rates is None:
        rules = spelt_rules(model, None, thresholds, optimum)[0]
    if take:
        rules = with_options(model, rules, take)
    elif thresholds is not None and model.decisions:
        notes.append("This rule takes no option of any decision. Add them with take.")

    status, priced = _priced(model, rules, bands, solution, notes)
    words = [band_in_words(model, band) for band in bands]
    words = [*words, "Elsewhere, follow the best rule."] if bands else rules_in_words(model, rules)
    return RuleEvaluation(
        status=status,
        rule=tuple(words),
        cost=priced.cost.value,
        cost_error=priced.cost.error,
        cost_parts=priced.cost_parts,
        measures=priced.measures,
        optimum=optimum,
        notes=(*notes, *(note for note in optimum.notes if not solution.extrapolated)),
    )


def _with_age(model: Model, rule: tuple[Any, ...], options: dict[str, Any]) -> RuleEvaluation:
    """``rule`` holds the arguments of `spelt_stages`."""
    from structure.advice.ageing import pricing, spelling, tuning  # they have kernels of their own

    spelt = None if all(part is None for part in rule) else spelling.spelt_stages(model, *rule)
    if spelt is None and services(model):
        service(model)  # refuses a choice of several before the solve
    kind: Any = RuleEvaluation
    notes, found = [], {}
    check_options(DEFAULT_TOL, max_seconds=options.get("max_seconds"))
    monitor = Monitor(
        options.get("max_iterations"), options.get("max_seconds"), options.get("progress")
    )
    try:
        solution = solve(model, **options)
    except NotConvergedError as error:
        solution = error.solution
        notes.append(f"For the best rule: {error}")
    if spelt is None:
        plain = tuning.best_plain_rule(cast(Any, solution), monitor)
        spelt = spelling.spelt_stages(
            model, None, None, plain.rules(model), None, plain.service_age
        )
        spelt, kind, found = spelt._replace(notes=[]), PlainRuleEvaluation, plain._asdict()
    notes, unit = spelt.notes + notes, Labels.of(model).rate
    if (runaway := spelt.given.runaway()) is not None:
        notes.append(_runaway_in_words(*runaway, unit))
        status, priced = "cannot-keep-up" if runaway[0] < 0 else "overflows", _UNBOUNDED
    else:
        ended, priced, more = pricing.price_stages(
            spelt.given, solution.tol, monitor, options.get("max_nodes")
        )
        notes += [f"Under this rule: {note}" for note in more]
        if (lacking := -spelt.given.trend(0).drift) > 0:
            notes.append(_shortfall_in_words(model, lacking))
        if ended != "converged":
            notes.append(f"The rule's cost did not reach the tolerance {solution.tol:g} ({ended}).")
        status = "converged" if ended == solution.status == "converged" else "not-converged"
    return kind(
        status=status,
        rule=tuple(spelt.words),
        cost=priced.cost.value,
        cost_error=priced.cost.error,
        cost_parts=priced.cost_parts,
        measures=priced.measures,
        optimum=extract(solution),
        notes=(*notes, *solution.notes),
        **found,
    )


def _given(
    model: Model, rates: ByMode | None, thresholds: ByMode | None, policy: Any
) -> tuple[Sequence[Rule], list[str]]:
    """A rule that needs nothing of the optimum. A slip in it is then refused before the solve."""
    if isinstance(policy, Solution):
        return computed_rules(policy), []
    if policy is not None:
        if not isinstance(policy, Sequence) or not all(isinstance(r, Rule) for r in policy):
            raise InputError("policy must be a Solution, or a Rule for each mode.")
        return policy, []
    if thresholds is None or rates is None:
        return [], []
    return spelt_rules(model, rates, thresholds, None)


def _pair(rates: Any) -> list[float] | None:
    if rates is None:
        return None
    pair = [checks.non_negative("rates", rate) for rate in checks.sequence("rates", rates, 2)]
    if len(pair) < 2:
        raise InputError("A band needs two rates: give the slow one, then the fast one.")
    return pair


def _priced(
    model: Model, rules: Sequence[Rule], bands: list[Band], solution: Solution, notes: list[str]
) -> tuple[str, Priced]:
    """The status and the figures. What must be known of them is added to ``notes``."""
    unit = Labels.of(model).rate
    try:
        priced = price_rules(model, rules, bands)
    except Runaway as runaway:
        notes.append(_runaway_in_words(runaway.side, runaway.speed, unit))
        return "cannot-keep-up" if runaway.side < 0 else "overflows", _UNBOUNDED
    except Unpolished as reason:
        notes.append(f"The rule could not be priced, because {reason}. Try simulate.")
        return "not-converged", _UNKNOWN
    if (lacking := shortfall(model, rules)) is not None:
        notes.append(_shortfall_in_words(model, lacking))
    size = max(abs(solution.cost), sum(abs(part.value) for part in priced.cost_parts.values()))
    if missed := priced.cost.error > solution.tol * size:
        notes.append(f"The rule's cost did not reach the tolerance {solution.tol:g}: loosen tol.")
    return "not-converged" if missed or solution.status != "converged" else "converged", priced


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
