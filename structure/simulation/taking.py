"""Add options to a rule, from phrases such as "supplier in down below 2.5"."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.numerals import parse_number
from hjbsolve.model.definition import Model
from structure.simulation.rules import Rule

_MOST_PHRASES = 1000
_FORM = "'[DECISION: ]OPTION [in MODE] [above X] [below X]'"
_END = re.compile(r"(.*\S) (above|below) (\S+)", re.S)


class Taking(NamedTuple):
    """An option, in some modes, between two stock levels and two ages."""

    decision: str
    option: str
    modes: Sequence[str]
    above: float = -math.inf
    below: float = math.inf
    since: float = 0.0
    until: float = math.inf


def with_options(model: Model, rules: Sequence[Rule], take: Sequence[str] | str) -> list[Rule]:
    """The same rates, with each option taken where its phrase says.

    A phrase with no mode holds wherever the decision is open, and one with no level at any stock.

    Examples
    --------
    >>> import hjbsolve
    >>> rules = [Rule([5], [6, 0]), Rule([], [0])]
    >>> up, down = with_options(hjbsolve.load("subcontracting"), rules, "supplier below 2")
    >>> up.levels, up.rates, down.options
    ((2.0, 5.0), (6.0, 6.0, 0.0), ({'buy in': 'supplier'}, {}))
    """
    if not model.decisions:
        raise InputError("The model has no decisions, so there is no option to take.")
    known = _phrases(model)
    phrases = [take] if isinstance(take, str) else checks.sequence("take", take, _MOST_PHRASES)
    takings = [_read(checks.name("An entry of take", phrase), known) for phrase in phrases]
    return [
        overlaid(rule, mode, [taking for taking in takings if mode in taking.modes])
        for mode, rule in zip(model.mode_names, rules, strict=True)
    ]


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
    rest, ends = phrase if phrase in known else phrase.strip(), dict[str, float]()
    while rest not in known and (found := _END.fullmatch(rest)) and found[2] not in ends:
        rest, what = found[1], f"The stock level in {phrase!r}"
        ends[found[2]] = checks.finite(what, parse_number(found[3], what))
    if rest not in known:
        hint = checks.suggestion(rest, list(known))[:200].rstrip(".")
        raise InputError(f"{rest!r} is no option that can be taken. The form is {_FORM}. {hint}")
    first, *others = known[rest]
    if others:
        raise InputError(
            f"Several decisions have the option {first.option!r}: name one, as in "
            f"{f'{first.decision}: {first.option}'!r}."
        )
    taking = Taking(*first[:3], ends.get("above", -math.inf), ends.get("below", math.inf))
    if taking.above >= taking.below:
        raise InputError(f"No stock level fits {phrase!r}: swap its two levels.")
    return taking


def overlaid(rule: Rule, mode: str, takings: Sequence[Taking], ranked: bool = False) -> Rule:
    """A mode's rule, with these options in place of its own. Only ``ranked`` ones may overlap."""
    ends = {end for taking in takings for end in taking[3:5] if math.isfinite(end)}
    levels, rates, options = sorted({*rule.levels, *ends}), [], []
    for start in (-math.inf, *levels):
        rates.append(rule.rates[sum(level <= start for level in rule.levels)])
        taken: dict[str, str] = {}
        for taking in (t for t in takings if t.above <= start < t.below):
            other = taken.setdefault(taking.decision, taking.option)
            if other != taking.option and not ranked:
                raise InputError(
                    f"In mode {mode!r} the rule takes both {other!r} and {taking.option!r}: give "
                    "the options of one decision ranges that do not overlap."
                )
        options.append(taken)
    return Rule(levels, rates, rule.standstills, options)
