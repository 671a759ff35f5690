"""`simulate`: run the computed policy, the user's thresholds, or a hysteresis band."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.results.ageing.solution import AgeingSolution
from hjbsolve.results.solution import Solution
from hjbsolve.solver import solve
from structure.reports.labels import Labels, headed
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.shape.accounts import part_heading
from structure.shape.extraction import extract
from structure.simulation.computed import computed_rules
from structure.simulation.estimates import Simulation
from structure.simulation.horizons import checked_settings
from structure.simulation.rules import Band, Rule, threshold_rules
from structure.simulation.run import simulate_rules
from structure.simulation.taking import with_options
from structure.theory.hysteresis import hysteresis
from structure.theory.machine import failed_assumption
from structure.theory.stationary import stationary_law

_GRID_POLICY = (
    "This policy's thresholds have the grid's error. That hardly moves the cost, but shifts its "
    "parts and the measures by about the errors that solve gives for them."
)


@dataclass(frozen=True)
class Reference:
    """What another method gives for the same policy.

    ``source`` is ``"solver"``, ``"exact"``, or ``"given grid"``, whose cost has that grid's error.
    """

    source: str
    cost: float
    measures: dict[str, float] = field(default_factory=dict, hash=False)
    cost_parts: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class PolicySimulation(Simulation, Report):
    """A `Simulation`, with the policy in words, and its cost by another method if there is one."""

    model: str
    mode_names: tuple[str, ...]
    policy: str
    band: Band | None
    reference: Reference | None
    labels: Labels = field(default_factory=Labels)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve simulate --json`` prints."""
        own = {key: getattr(self, key) for key in ("model", "policy", "band", "reference")}
        return as_plain({**super().to_dict(), **own})

    def tables(self) -> list[Table]:
        """The cost, its parts and the service measures, each beside its reference."""
        columns = [Column("quantity"), Column("simulated")]
        columns.append(Column("half_width", f"± ({100 * self.confidence:g}%)", ".2g"))
        figures = {"cost": (self.cost, self.half_width)}
        figures |= {name: (m.value, m.half_width) for name, m in self.measures.items()}
        rows: list[list[Any]] = [[self.labels.heading(k), *pair] for k, pair in figures.items()]
        if self.reference is not None:
            columns.append(Column("reference", self.reference.source, ".7g"))
            known = {"cost": self.reference.cost, **self.reference.measures}
            rows = [[*row, known.get(name)] for row, name in zip(rows, figures, strict=True)]
        run = f"{self.events:,} events in a time of {self.horizon:g}, with the seed {self.seed}."
        expected = self.reference.cost_parts if self.reference else {}
        parts = [
            [headed(part_heading(name), self.labels.cost), *astuple(part), expected.get(name)]
            for name, part in self.cost_parts.items()
            if part.value or expected.get(name)
        ]
        shown = columns[: 3 + bool(expected)]
        return [
            Table(columns, rows, f"{self.model}: {self.policy}", [run, *self.notes]),
            Table(shown, [row[: len(shown)] for row in parts], "Cost by part"),
        ]


class _Plan(NamedTuple):
    words: str
    rules: Sequence[Rule]
    reference: Reference | None = None
    band: Band | None = None


def simulate(
    model: Model,
    *,
    policy: Solution | Sequence[Rule] | None = None,
    thresholds: Sequence[float] | None = None,
    rates: Sequence[float] | None = None,
    take: Sequence[str] | None = None,
    band: float | None = None,
    service_age: float | None = None,
    seed: int = 0,
    horizon: float | None = None,
    confidence: float = 0.95,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> PolicySimulation:
    """Simulate a policy event by event, with no time step.

    Parameters
    ----------
    policy
        A `Solution`, whose feedback is run, or a `Rule` for each mode. By default the model is
        solved. A level that is kept by chattering is simulated in the limit of fast switching.
    thresholds, rates
        Run policy (7) instead, which holds at the demand: ``rates[k]`` just below
        ``thresholds[k]``. The default rates are those of the computed policy.
    take
        The options to take with those thresholds, as in `structure.evaluate`.
    band
        Keep the first mode's hedging level by hysteresis, in a band of this width. ``rates`` may
        then give the slow and the fast rate.
    service_age
        With age and thresholds, call the service from this age on.
    seed, horizon, confidence, progress
        The seed; the time to average over, by default about a second of work; the level of the
        intervals; and a function that is told the share of the run that is done.
    options
        Those of `hjbsolve.solve`.

    Raises
    ------
    InputError
        If the policy does not fit the model, or has no finite average cost.

    Examples
    --------
    >>> import hjbsolve
    >>> run = simulate(hjbsolve.load("example3"), horizon=1e6)
    >>> round(run.reference.cost, 4), abs(run.cost - run.reference.cost) < 2 * run.half_width
    (2.9782, True)
    """
    if not isinstance(model, Model):
        raise InputError("simulate needs a Model: make one with hjbsolve.load or hjbsolve.Model.")
    if thresholds is not None and band is not None:
        raise InputError("thresholds and band are two different policies: give one of them.")
    if rates is not None and thresholds is None and band is None:
        raise InputError("rates came alone: give thresholds or a band with them.")

    if take and thresholds is None:
        raise InputError("take came alone: give the rule's thresholds with it.")

    if model.age is not None:
        if band is not None:
            model.refuse_age("A band")
        settings = {
            "seed": seed,
            "horizon": horizon,
            "confidence": confidence,
            "progress": progress,
        }
        return _with_age(model, (policy, rates, thresholds, take, service_age), settings, options)
    if service_age is not None:
        raise InputError("service_age needs a model with age.")

    def solution() -> Solution:
        return policy if isinstance(policy, Solution) else solve(model, **options)

    if policy is not None and not isinstance(policy, Solution):
        if not isinstance(policy, Sequence) or not all(isinstance(r, Rule) for r in policy):
            raise InputError(
                "policy must be the Solution that solve gave, or a Rule for each mode."
            )
        if thresholds is not None or band is not None:
            raise InputError("Rules are a whole policy: leave out thresholds and band.")
        plan = _Plan("the given rules", policy)
    elif thresholds is not None:
        plan = _thresholds(model, thresholds, _rates_of(solution()) if rates is None else rates)
        if take:
            rules, phrases = with_options(model, plan.rules, take), np.ravel(take)
            plan = _Plan(f"{plan.words}, taking {', '.join(phrases)}", rules)
    elif band is None:
        plan = _computed(model, solution())
    elif policy is None and failed_assumption(model) is None:
        plan = _exact_band(model, band, rates)
    else:
        plan = _band_around(model, solution(), checks.positive("band", band), rates)
    run = simulate_rules(
        model,
        plan.rules,
        band=plan.band,
        seed=seed,
        horizon=horizon,
        confidence=confidence,
        progress=progress,
    )
    return _described(run, model, plan)


def _with_age(
    model: Model,
    rule: tuple[Any, Any, Any, Any, Any],
    settings: dict[str, Any],
    options: dict[str, Any],
) -> PolicySimulation:
    from structure.simulation.ageing import plans, run  # they have a kernel of their own

    checked_settings(settings["seed"], settings["confidence"])  # before the solve
    plan = plans.plan_with_age(model, *rule, lambda: solve(model, **options))
    found = run.simulate_stages(model, plan.stages, plan.trend, **settings)
    if plan.solution is not None and plan.solution.extrapolated:
        found = replace(found, notes=(*found.notes, _GRID_POLICY))
    return _described(found, model, _Plan(plan.words, (), _reference(model, plan.solution)))


def _described(run: Simulation, model: Model, plan: _Plan) -> PolicySimulation:
    return PolicySimulation(
        **vars(run),
        model=model.name,
        mode_names=model.mode_names,
        policy=plan.words,
        band=plan.band,
        reference=plan.reference,
        labels=Labels.of(model),
    )


def _computed(model: Model, solution: Solution) -> _Plan:
    words = "the computed policy"
    if any(switch.chattering for switch in solution.switches):
        words += ", chattering infinitely fast"
    return _Plan(words, computed_rules(solution), _reference(model, solution))


def _reference(model: Model, solution: Solution | AgeingSolution | None) -> Reference | None:
    if solution is None or solution.model != model or solution.status != "converged":
        return None
    measures = {name: estimate.value for name, estimate in solution.measures.items()}
    source = "solver" if solution.extrapolated else "given grid"
    return Reference(source, solution.cost, measures, solution.cost_parts)


def _rates_of(solution: Solution) -> tuple[float, ...]:
    computed = extract(solution)
    if computed.curve is not None or not computed.rates:
        raise InputError("The computed policy has no list of rates: give one for each threshold.")
    return computed.rates


def _thresholds(model: Model, thresholds: Sequence[float], rates: Sequence[float]) -> _Plan:
    rules = threshold_rules(model, rates, thresholds)
    steps = (f"{rate:g} below {level:g}" for rate, level in zip(rates, thresholds, strict=True))
    try:
        reference = Reference("exact", stationary_law(model, rates, thresholds).cost)
    except InputError:  # (42) cannot price this model or these rates, but simulation may
        reference = None
    words, roof = f"the rate {', '.join(steps)}", model.stock_limits[1]
    words += f", stopped by max_inventory at {roof:g}" if thresholds[0] > roof else ""
    return _Plan(words, rules, reference)


def _exact_band(model: Model, width: float, rates: Sequence[float] | None) -> _Plan:
    exact = hysteresis(model, checks.positive("band", width), rates=rates)
    band = Band(exact.low, exact.high, *exact.rates)
    reference = Reference("exact", exact.cost, {"switch_frequency": exact.switch_frequency})
    rules = threshold_rules(model, exact.below_rates, exact.below_thresholds)
    return _Plan(_band_words(band), rules, reference, band)


def _band_around(
    model: Model, solution: Solution, width: float, rates: Sequence[float] | None
) -> _Plan:
    """A band centred on the computed hedging level, and moved inside the buffer's limits."""
    computed, rules = extract(solution), computed_rules(solution)
    floor, roof = model.stock_limits
    if computed.hedging_level is None:
        raise InputError("The first mode has no hedging level to put a band on: leave out band.")
    if width > roof - floor:
        raise InputError(f"band is {width:g}: keep it within the buffer's size, {roof - floor:g}.")
    high = min(max(computed.hedging_level + width / 2, floor + width), roof)
    low = max(high - width, floor)
    if rates is not None:
        pair = checks.sequence("rates", rates, 2)
        if len(pair) < 2:
            raise InputError("A band needs two rates: give the slow one, then the fast one.")
    elif computed.chattering is not None and len(set(computed.chattering.options)) > 1:
        raise InputError("This band would switch an option: price it with evaluate --band.")
    elif computed.chattering is not None:
        pair = list(computed.chattering.rates)
    else:
        below = sum(level <= low for level in rules[0].levels)
        pair = [0.0, computed.rates[0] if computed.curve is None else rules[0].rates[below]]
    band = Band(low, high, *pair)
    return _Plan(_band_words(band), rules, None, band)


def _band_words(band: Band) -> str:
    return (
        f"the rate {band.fast:g} up to {band.high:.6g}, then {band.slow:g} down to {band.low:.6g}"
    )
