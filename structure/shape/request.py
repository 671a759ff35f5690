"""`RuleRequest`: the one parser of a user's rule, for pricing and for simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.results.kinds import AnySolution
from hjbsolve.results.result import Result
from hjbsolve.rules.cells import check_count
from hjbsolve.rules.phrases import parse_takings, with_options
from hjbsolve.rules.rule import Rule as Rule
from hjbsolve.rules.thresholds import ByMode, threshold_rules
from structure.shape.bands import with_bands
from structure.shape.extraction import extract


@dataclass(frozen=True, kw_only=True)
class RuleRequest:
    """The arguments of `structure.evaluate` that give a rule. A slip is refused at once."""

    model: Model
    policy: AnySolution | Sequence[Rule] | None
    rates: ByMode | None
    thresholds: ByMode | None
    take: Sequence[str] | None
    band: float | None
    service_age: float | None

    def __post_init__(self) -> None:
        model, policy, is_solved = self.model, self.policy, isinstance(self.policy, Result)
        if self.band is not None:
            model.refuse_age("A band")
            checks.positive("band", self.band)
        if self.thresholds is not None and self.band is not None:
            raise InputError("thresholds and band are two different policies: give one of them.")
        if self.rates is not None and self.thresholds is None and self.band is None:
            raise InputError(
                "rates came alone: give thresholds or a band with them."
                if policy is None
                else "A policy has its own rates: leave out rates."
            )
        if isinstance(policy, Result):
            if (policy.model.age is None) != (model.age is None):
                raise InputError("Only one of the policy's model and this one has an age.")
        elif policy is not None:
            if not isinstance(policy, Sequence) or not all(isinstance(r, Rule) for r in policy):
                raise InputError("policy must be a Solution, or a Rule for each mode.")
            if self.thresholds is not None or self.band is not None:
                raise InputError("Rules are a whole policy: leave out thresholds and band.")
        if self.thresholds is None and (policy is None or is_solved):
            for name in ("take", "service_age"):
                if getattr(self, name) not in (None, [], ()):
                    parse_takings(model, None, self.service_age)
                    raise InputError(f"{name} came alone: give the rule's thresholds with it.")
        parse_takings(model, self.take, self.service_age)
        if self.thresholds is not None and (self.rates is not None or model.age is not None):
            threshold_rules(
                model, self._top_rate if self.rates is None else self.rates, self.thresholds
            )

    @property
    def is_empty(self) -> bool:
        """Whether no rule is given at all."""
        return self.policy is None and self.thresholds is None and self.band is None

    def rules(self, optimum: Callable[[], AnySolution]) -> tuple[list[Rule], list[str]]:
        """A rule for each mode, and notes. ``optimum`` serves where the policy is no solution."""
        model, policy, notes = self.model, self.policy, list[str]()

        def base() -> AnySolution:
            return optimum() if policy is None or isinstance(policy, Sequence) else policy

        def best_rates(mode: int, count: int) -> Sequence[float]:
            own = extract(base().without_age()).modes[mode]
            if own.curve is not None or len(own.rates) != count:
                has = (
                    "follows a curve"
                    if own.curve
                    else f"has {len(own.rates)} thresholds, not {count}"
                )
                raise InputError(
                    f"The best rule {has}, so it lends no rates: give one for each threshold."
                )
            return own.rates

        if self.thresholds is not None:
            default = best_rates if model.age is None else self._top_rate
            rules, notes = threshold_rules(
                model, default if self.rates is None else self.rates, self.thresholds
            )
            if model.decisions and not self.take and self.service_age is None:
                ways = "take" if model.age is None else "service_age or take"
                notes.append(f"This rule takes no option of any decision. Add them with {ways}.")
        elif self.band is not None:
            rules = with_bands(model, base().without_age(), self.band, self._pair())
        else:
            rules = list(policy if isinstance(policy, Sequence) else base().rules)
        check_count(model, rules)
        takings = parse_takings(model, self.take, self.service_age)
        return with_options(model, rules, takings) if takings else rules, notes

    def _top_rate(self, mode: int, count: int) -> Sequence[float]:
        if count > 1:
            raise InputError("With age, several thresholds need their rates: give one for each.")
        return [self.model.dynamics[mode].max_rate]

    def _pair(self) -> list[float] | None:
        if self.rates is None:
            return None
        pair = [
            checks.non_negative("rates", own) for own in checks.sequence("rates", self.rates, 2)
        ]
        if len(pair) < 2:
            raise InputError("A band needs two rates: give the slow one, then the fast one.")
        return pair
