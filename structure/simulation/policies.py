"""`simulate`: run the computed policy, the user's thresholds, or a hysteresis band."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.results.kinds import AnySolution
from hjbsolve.results.result import Result
from hjbsolve.results.solution import Solution
from hjbsolve.rules.rule import Band, Rule
from hjbsolve.rules.thresholds import ByMode, threshold_rules
from hjbsolve.solver import solve
from structure.reports.labels import Labels, headed
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.shape.accounts import part_heading
from structure.shape.request import RuleRequest
from structure.simulation.estimates import Simulation
from structure.simulation.horizons import checked_settings
from structure.simulation.run import simulate_rules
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
        if self.band is not None:
            own["band"] = {key: value for key, value in vars(self.band).items() if value != {}}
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


def simulate(
    model: Model,
    *,
    policy: AnySolution | Sequence[Rule] | None = None,
    thresholds: ByMode | None = None,
    rates: ByMode | None = None,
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
    policy, thresholds, rates, take, band, service_age
        The rule, as in `structure.evaluate`. By default it is the optimum. A level that is kept by
        chattering is simulated in the limit of fast switching.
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
    request = RuleRequest(
        model=model, policy=policy, rates=rates, thresholds=thresholds, take=take, band=band,
        service_age=service_age,
    )  # fmt: skip
    checked_settings(seed, confidence)  # before the solve
    optimum, reference = cache(lambda: solve(model, **options)), None
    if band is not None and policy is None and failed_assumption(model) is None:
        (rules, reference), notes = _exact_band(model, band, rates), list[str]()
    else:
        rules, notes = request.rules(optimum)
    own_band = next((own for rule in rules for own in rule.bands), None)
    if own_band is not None and band is not None:
        words = _band_words(own_band)
    elif thresholds is not None:
        words, reference = _thresholds(request, rules)
    elif isinstance(policy, Sequence):
        words = "the given rules"
    else:
        solution = policy or optimum()
        words, reference = _computed(solution), _reference(model, solution)
        notes += [_GRID_POLICY] * (model.age is not None and solution.extrapolated)
    words += f", taking {', '.join(np.ravel(take))}" if take else ""
    words += "" if service_age is None else f", with the service from an age of {service_age:g}"
    settings: dict[str, Any] = {"seed": seed, "horizon": horizon, "confidence": confidence}
    run = simulate_rules(model, rules, progress=progress, **settings)
    if model.discount_rate:
        with suppress(InputError):  # in the long run, the stock may drift away
            run = _with_measures(
                run, simulate_rules(model.replace(discount_rate=0), rules, **settings)
            )
    return PolicySimulation(
        **vars(replace(run, notes=(*run.notes, *notes))),
        model=model.name,
        mode_names=model.mode_names,
        policy=words,
        band=own_band,
        reference=reference,
        labels=Labels.of(model),
    )


def _with_measures(run: Simulation, long_run: Simulation) -> Simulation:
    """The time at the age limit is left out, since the solver discounts it."""
    measures = {k: own for k, own in long_run.measures.items() if k != "age_limit_probability"}
    notes = (f"For the service measures: {note}" for note in long_run.notes)
    return replace(run, measures=measures, notes=(*run.notes, *notes))


def _computed(solution: Result) -> str:
    if not isinstance(solution, Solution):
        return "the computed policy of the finest grid"
    chatters = any(switch.chattering for switch in solution.switches)
    return "the computed policy" + chatters * ", chattering infinitely fast"


def _reference(model: Model, solution: Result) -> Reference | None:
    if solution.model != model or solution.status != "converged":
        return None
    measures = {name: estimate.value for name, estimate in solution.measures.items()}
    source = "solver" if solution.extrapolated else "given grid"
    return Reference(source, solution.cost, measures, solution.cost_parts)


def _thresholds(request: RuleRequest, rules: Sequence[Rule]) -> tuple[str, Reference | None]:
    """Policy (7) in a few words, and its cost by (42) if that covers it."""
    model = request.model
    if any(mode.max_rate > 0 for mode in model.dynamics[1:]):
        return "the given thresholds", None
    rule, roof = rules[0], model.stock_limits[1]
    steps = [
        (u, x)
        for u, x, above in zip(rule.rates, rule.levels, rule.rates[1:], strict=False)
        if u != above
    ]
    words = f"the rate {', '.join(f'{rate:g} below {level:g}' for rate, level in steps[::-1])}"
    words += f", stopped by max_inventory at {roof:g}" if rule.levels[-1] > roof else ""
    try:
        return words, Reference(
            "exact", stationary_law(model, rule.rates[-2::-1], rule.levels[::-1]).cost
        )
    except InputError:
        return words, None


def _exact_band(model: Model, width: float, rates: Any) -> tuple[list[Rule], Reference]:
    """The theory's own band, which is the best placed."""
    exact = hysteresis(model, width, rates=rates)
    up, *others = threshold_rules(model, exact.below_rates, exact.below_thresholds)[0]
    rules = [replace(up, bands=[Band(exact.low, exact.high, *exact.rates)]), *others]
    return rules, Reference("exact", exact.cost, {"switch_frequency": exact.switch_frequency})


def _band_words(band: Band) -> str:
    return (
        f"the rate {band.fast:g} up to {band.high:.6g}, then {band.slow:g} down to {band.low:.6g}"
    )
