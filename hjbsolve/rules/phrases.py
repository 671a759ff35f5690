"""Add options to a rule, from phrases such as "supplier in down below 2.5"."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.numerals import parse_number
from hjbsolve.model.axes import AGE
from hjbsolve.model.definition import Model
from hjbsolve.rules.rule import Rule

_MOST_PHRASES = 1000
_FORM = "'[DECISION: ]OPTION [in MODE] [above X] [below X] [from age A]'"
_END = re.compile(r"(.*\S) (above|below|from age) (\S+)", re.S)


class Taking(NamedTuple):
    """An option, in some modes, between two stock levels and two ages."""

    decision: str
    option: str
    modes: Sequence[str]
    above: float = -math.inf
    below: float = math.inf
    since: float = 0.0
    until: float = math.inf


def parse_takings(
    model: Model, take: Sequence[str] | str | None, service_age: float | None = None
) -> list[Taking]:
    """Read phrases, and add the model's one service from ``service_age`` on.

    A phrase with no mode holds wherever the decision is open, and one with no level at any stock.
    """
    takings = []
    if take:
        if not model.decisions:
            raise InputError("The model has no decisions, so there is no option to take.")
        known = _phrases(model)
        phrases = [take] if isinstance(take, str) else checks.sequence("take", take, _MOST_PHRASES)
        takings += [_read(checks.name("An entry of take", phrase), known) for phrase in phrases]
    if service_age is not None:
        if model.age is None:
            raise InputError("service_age needs a model with age.")
        takings.append(
            service(model)._replace(since=checks.non_negative("service_age", service_age))
        )
    if oldest := max((taking.since for taking in takings), default=0.0):
        if model.age is None:
            raise InputError("'from age' needs a model with age.")
        if oldest > (limit := model.plant.axes[AGE].high):
            raise InputError(
                f"The age {oldest:g} is never reached: the model's limit is {limit:g}."
            )
    return takings


def with_options(
    model: Model, rules: Sequence[Rule], takings: Sequence[Taking], ranked: bool = False
) -> list[Rule]:
    """The same rules, with these options too. If two of one decision overlap, they must be
    ``ranked``, and the first is taken.

    Examples
    --------
    >>> import hjbsolve
    >>> model, rules = hjbsolve.load("subcontracting"), [Rule([5], [6, 0]), Rule([], [0])]
    >>> up, down = with_options(model, rules, parse_takings(model, "supplier below 2"))
    >>> up.levels, up.rates, down.options
    ((2.0, 5.0), (6.0, 6.0, 0.0), ({'buy in': 'supplier'}, {}))
    """
    policy = []
    for mode, rule in zip(model.mode_names, rules, strict=True):
        own, stages = [taking for taking in takings if mode in taking.modes], {}
        ends = {age for taking in own for age in (taking.since, taking.until)}
        for age in sorted(ends.union(rule.stages) - {math.inf}):
            due = [taking for taking in own if taking.since <= age < taking.until]
            stages[age] = _overlaid(replace(rule.at_age(age), later={}), mode, due, ranked)
        policy.append(Rule.in_stages(stages))
    return policy


def services(model: Model) -> list[Taking]:
    """Each option that adds a jump out of modes that can produce, with those modes."""
    found = defaultdict(list)
    for mode in model.dynamics:
        for decision, offers in zip(mode.decisions, mode.offers, strict=True):
            for offer in offers:
                if offer.jumps and mode.max_rate > 0:
                    found[decision, offer.name].append(mode.name)
    return [Taking(*names, modes) for names, modes in found.items()]


def service(model: Model) -> Taking:
    """The model's one service."""
    if not (found := services(model)):
        raise InputError("The model has no service: no option adds a jump while it can produce.")
    if len(found) > 1:
        raise InputError(
            "Several options could be the service: name one with take, as in "
            f"'{found[0].decision}: {found[0].option} from age 10'."
        )
    return found[0]


def _phrases(model: Model) -> dict[str, list[Taking]]:
    """Every way to name an option and its modes, with all that each could mean."""
    known = defaultdict(list)
    for decision in model.decision_list:
        modes = list(filter(decision.is_open_in, model.mode_names))
        places = {"": modes} | {f" in {mode}": [mode] for mode in modes}
        for mode in modes if model.repair_phases > 1 else ():
            if " (" in mode:
                places.setdefault(f" in {mode.partition(' (')[0]}", []).append(mode)
        for option, (place, where) in itertools.product(decision.options, places.items()):
            for name in (option.name, f"{decision.name}: {option.name}"):
                known[name + place].append(Taking(decision.name, option.name, where))
    return known


def _read(phrase: str, known: dict[str, list[Taking]]) -> Taking:
    rest, ends = (
        phrase if phrase in known else phrase.replace("\xa0", " ").strip(),
        dict[str, float](),
    )
    while rest not in known and (found := _END.fullmatch(rest)) and found[2] not in ends:
        is_age = found[2] == "from age"
        rest, what = found[1], f"The {'age' if is_age else 'stock level'} in {phrase!r}"
        check = checks.non_negative if is_age else checks.finite
        ends[found[2]] = check(what, parse_number(found[3], what))
    if rest not in known:
        hint = checks.suggestion(rest, list(known))[:200].rstrip(".")
        raise InputError(f"{rest!r} is no option that can be taken. The form is {_FORM}. {hint}")
    first, *others = known[rest]
    if others:
        raise InputError(
            f"Several decisions have the option {first.option!r}: name one, as in "
            f"{f'{first.decision}: {first.option}'!r}."
        )
    levels = ends.get("above", -math.inf), ends.get("below", math.inf)
    taking = Taking(*first[:3], *levels, since=ends.get("from age", 0.0))
    if taking.above >= taking.below:
        raise InputError(f"No stock level fits {phrase!r}: swap its two levels.")
    return taking


def _overlaid(rule: Rule, mode: str, takings: Sequence[Taking], ranked: bool) -> Rule:
    rule = rule.with_levels(end for own in takings for end in own[3:5] if math.isfinite(end))
    options = []
    for start, before in zip((-math.inf, *rule.levels), rule.taken, strict=True):
        taken: dict[str, str] = {}
        for taking in (t for t in takings if t.above <= start < t.below):
            other = taken.setdefault(taking.decision, taking.option)
            if other != taking.option and not ranked:
                raise InputError(
                    f"In mode {mode!r} the rule takes both {other!r} and {taking.option!r}: give "
                    "the options of one decision ranges that do not overlap."
                )
        options.append({**before, **taken})
    return replace(rule, options=options)
