"""A given rule, or a band, in plain words."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from hjbsolve.base.quantities import OptionUse, Range
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from structure.advice.pricing import Band, Move
from structure.reports.labels import Labels, counted
from structure.shape.accounts import options_in_words
from structure.shape.standstills import Action, Standstill
from structure.shape.wording import Piece, level_format, listed, rate_in_words, rule_in_words
from structure.simulation.moves import Moves, holding
from structure.simulation.rules import Mixture, Rule


def rules_in_words(model: Model, rules: Sequence[Rule], only: Sequence[int] = ()) -> list[str]:
    """A line for each mode that can produce or takes an option, or for those of ``only``."""
    labels, lines = Labels.of(model), []
    for index in only or range(len(rules)):
        mode, rule, words = model.dynamics[index], rules[index], []
        spans = _spans(model, rule)
        if mode.max_rate > 0:
            keeping = dict(_rests(model, mode, rule, spans))
            pieces = [
                Piece(rule.rates[k], end)
                for k, (_, end) in spans.items()
                if k + 1 not in spans or end in keeping or rule.rates[k] != rule.rates[k + 1]
            ]
            words.append(rule_in_words(pieces, mode.holding_rate(), labels, keeping=keeping))
        if uses := list(_uses(mode, rule, spans)):
            words.append(options_in_words(uses, labels, model.stock_limits))
        lines += [_place(model, index) + " ".join(words)] * bool(words)
    return lines


Spans = dict[int, tuple[float, float]]


def _spans(model: Model, rule: Rule) -> Spans:
    """The ends of each piece that lies within the buffer."""
    floor, roof = model.stock_limits
    ends = enumerate(itertools.pairwise([-math.inf, *rule.levels, math.inf]))
    return {k: (max(a, floor), min(b, roof)) for k, (a, b) in ends if b > floor and a < roof}


def _rests(model: Model, mode: Dynamics, rule: Rule, spans: Spans) -> Iterator[tuple[float, str]]:
    """Each level at which a rising stock stops, and what is done there."""
    drift = Moves.of(mode, rule.rates, rule.options).drift(mode)
    for k, (_, end) in spans.items():
        if drift[k] > 0 and end < math.inf and (k + 1 not in spans or drift[k + 1] <= 0):
            above = (rule.rates[k + 1], rule.taken[k + 1]) if k + 1 in spans else (0.0, {})
            default = holding(mode, [(rule.rates[k], rule.taken[k]), above])
            mixture, count = rule.standstills.get(end, default), mode.machines
            apart = count > 1 and [part[1] for part in mixture] == [1 / count] * count
            speeds = tuple(part[0] / count for part in mixture) if apart else None
            yield end, Standstill(end, 0.0, math.nan, _actions(mixture), speeds).words()


def _actions(mixture: Mixture) -> tuple[Action, ...]:
    shares = defaultdict[tuple[float, tuple[tuple[str, str], ...]], float](float)
    for part in mixture:
        shares[part[0], tuple(part[2].items()) if len(part) == 3 else ()] += part[1]
    return tuple(
        Action(rate, dict(taken), share) for (rate, taken), share in sorted(shares.items())
    )


def _uses(mode: Dynamics, rule: Rule, spans: Spans) -> Iterator[OptionUse]:
    for decision, option in dict.fromkeys(pair for k in spans for pair in rule.taken[k].items()):
        taken = [rule.taken[k].get(decision) == option for k in spans]
        ranges = []
        for is_taken, group in itertools.groupby(
            zip(taken, spans.values(), strict=True), key=lambda p: p[0]
        ):
            ends = [end for _, span in group for end in span]
            ranges += [Range(ends[0], ends[-1], 0.0, 0.0)] * is_taken
        yield OptionUse(mode.name, decision, option, tuple(ranges), math.nan, math.nan)


def band_in_words(model: Model, band: Band) -> str:
    """One band, as a sentence."""
    labels, level = Labels.of(model), level_format([band.low, band.high])

    def doing(move: Move, unit: str = "") -> str:
        taken = listed([f"'{option}' for '{name}'" for name, option in move.options.items()])
        if not move.rate:
            return f"take {taken}" if taken else "stop"
        return f"run at {rate_in_words(move.rate, unit)}" + (taken and f" with {taken}")

    return (
        f"{_place(model, band.mode)}{_capital(doing(band.fast, labels.rate))} up to a stock of "
        f"{counted(level(band.high), labels.stock)}, then {doing(band.slow)} until it is down to "
        f"{level(band.low)}, and so on."
    )


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _place(model: Model, mode: int) -> str:
    alone = mode == 0 and not any(m.max_rate > 0 or any(m.offers) for m in model.dynamics[1:])
    return "" if alone else f"In mode '{model.mode_names[mode]}': "
