"""A policy with age: in each mode, a `Rule` for each stage of the machine's life."""

import bisect
import re
from collections.abc import Sequence
from typing import NamedTuple

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.numerals import parse_number
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from structure.simulation.moves import offers_taken
from structure.simulation.rules import Rule
from structure.simulation.taking import Taking, overlaid, with_options

_MOST_PHRASES = 100
_FROM_AGE = re.compile(r"(.*\S) from age (\S+)\s*", re.S)


class Stages(NamedTuple):
    """``rules[k]`` holds from ``ages[k]`` to the next. The first age is 0."""

    ages: Sequence[float]
    rules: Sequence[Rule]


def staged(
    model: Model,
    rules: Sequence[Rule],
    take: Sequence[str] | str | None = None,
    service_age: float | None = None,
) -> list[Stages]:
    """The same rules at all ages, with the options of ``take`` and a service from ``service_age``.

    A phrase is as in `with_options`, and may end in "from age A".

    Examples
    --------
    >>> import hjbsolve
    >>> rules = [Rule([8], [6, 0]), Rule([], [0]), Rule([], [0])]
    >>> up = staged(hjbsolve.load("ageing-machine"), rules, "start above 2 from age 30")[0]
    >>> up.ages, up.rules[1].levels
    ([0.0, 30.0], (2.0, 8.0))
    """
    if len(rules) != len(model.dynamics):
        raise InputError(f"The model has {len(model.dynamics)} modes: give a rule for each.")
    given = [take] if isinstance(take, str) else take
    phrases = [_dated(p) for p in checks.sequence("take", given, _MOST_PHRASES)] if given else []
    if service_age is not None:
        phrases += [(p, checks.non_negative("service_age", service_age)) for p in service(model)]
    limit = model.ageing_plant.age.limit
    if (oldest := max((age for _, age in phrases), default=0.0)) > limit:
        raise InputError(f"The age {oldest:g} is never reached: the model's limit is {limit:g}.")
    ages, stages = sorted({0.0, *(age for _, age in phrases)}), []
    for start in ages:
        due = [phrase for phrase, age in phrases if age <= start]
        own = with_options(model, rules, due) if due else rules
        roof = model.stock_limits[1]
        stages.append([_capped(*pair, roof) for pair in zip(model.dynamics, own, strict=True)])
    return [Stages(ages, own) for own in zip(*stages, strict=True)]


def combined(model: Model, production: Sequence[Stages], takings: Sequence[Taking]) -> list[Stages]:
    """Each mode's stages, with some options. Of one decision's, the first that is due is taken."""
    policy, roof = [], model.stock_limits[1]
    for mode, stages in zip(model.dynamics, production, strict=True):
        own, rules = [taking for taking in takings if mode.name in taking.modes], []
        ends = {age for taking in own for age in (taking.since, taking.until)}
        ages = sorted(ends.union(stages.ages) - {float("inf")})
        for age in ages:
            rule = stages.rules[bisect.bisect_right(stages.ages, age) - 1]
            due = [taking for taking in own if taking.since <= age < taking.until]
            rules.append(_capped(mode, overlaid(rule, mode.name, due, ranked=True), roof))
        policy.append(Stages(ages, rules))
    return policy


def services(model: Model) -> dict[str, list[str]]:
    """Each option that adds a jump out of modes that can produce, with those modes."""
    found: dict[str, list[str]] = {}
    for mode in model.dynamics:
        for decision, offers in zip(mode.decisions, mode.offers, strict=True):
            for offer in offers:
                if offer.jumps and mode.max_rate > 0:
                    found.setdefault(f"{decision}: {offer.name}", []).append(mode.name)
    return found


def service(model: Model) -> list[str]:
    """The phrases that take the model's one service."""
    if not (found := services(model)):
        raise InputError("The model has no service: no option adds a jump while it can produce.")
    (name, modes), *others = found.items()
    if others:
        raise InputError(
            f"Several options could be the service: name one with take, as in '{name} from age 10'."
        )
    return [f"{name} in {mode}" for mode in modes]


def _dated(phrase: object) -> tuple[str, float]:
    text = checks.name("An entry of take", phrase)
    if not (found := _FROM_AGE.fullmatch(text)):
        return text, 0.0
    what = f"The age in {text!r}"
    return found[1], checks.non_negative(what, parse_number(found[2], what))


def _capped(mode: Dynamics, rule: Rule, roof: float) -> Rule:
    """Check a rule against its mode, and let nothing flow in above ``max_inventory``."""
    if rule.standstills or rule.mixtures:
        raise InputError("With age, a given rule cannot have standstills or mixtures of its own.")
    if max(rule.rates) > mode.max_rate:
        raise InputError(
            f"The policy asks for the rate {max(rule.rates):.12g} in mode {mode.name!r}: keep it "
            f"at or below that mode's limit, {mode.max_rate:.12g}."
        )
    offers = [offers_taken(mode, taken) for taken in rule.taken]
    if roof == float("inf"):
        return rule
    kept = sum(level < roof for level in rule.levels) + 1
    above = offers[sum(level <= roof for level in rule.levels)]
    options = {mode.decisions[at]: offer.name for at, offer in above.items() if not offer.supply}
    levels, rates = [*rule.levels[: kept - 1], roof], [*rule.rates[:kept], 0.0]
    return Rule(levels, rates, options=[*rule.taken[:kept], options])
