"""A feedback in plain words."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from hjbsolve.base.quantities import Chattering
from hjbsolve.model.ties import TIE
from structure.reports.labels import Labels, counted, percent, rounded

_MOST_STEPS = 8
MOST_SPEEDS = 5


class RateStep(NamedTuple):
    """A rate, or None for a smooth curve, and the stock up to which it is used."""

    rate: float | None
    end: float


def level_format(levels: Iterable[float]) -> Callable[[float], str]:
    """Write stock levels with four digits, or with as many more as it takes to tell them apart."""
    distinct = sorted({level for level in levels if math.isfinite(level)})
    for digits in range(4, 13):
        shown = [float(rounded(level, digits)) for level in distinct]
        gaps = zip(itertools.pairwise(distinct), itertools.pairwise(shown), strict=True)
        if all(abs((d - c) - (b - a)) <= (b - a) / 10 for (a, b), (c, d) in gaps):
            break
    return lambda level: rounded(level, digits)


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def rate_in_words(rate: float, unit: str = "") -> str:
    """A production rate. The open end of a step is the next float above it."""
    below = math.nextafter(rate, 0)
    if rate and float(f"{below:.12g}") == below:
        return f"just above {counted(rounded(below, 6), unit)}"
    return counted(rounded(rate, 6), unit)


def speeds_in_words(speeds: Sequence[float]) -> str:
    """The speed of each machine. Of many, those that are alike are counted.

    Examples
    --------
    >>> speeds_in_words([2, 2, 3]), speeds_in_words([2] * 27 + [3] * 12)
    ('2, 2 and 3', '2 (27 of them) and 3 (12 of them)')
    """
    if len(speeds) <= MOST_SPEEDS:
        return listed(list(map(rate_in_words, speeds)))
    return listed([f"{rate_in_words(u)} ({n} of them)" for u, n in Counter(speeds).items()])


def rule_in_words(
    pieces: Sequence[RateStep],
    holding_rate: float,
    labels: Labels,
    hedging_level: float | None = None,
    chattering: Chattering | None = None,
    keeping: Mapping[float, str] | None = None,
) -> str:
    """One mode's feedback, from low stock to high.

    ``keeping`` lists every level at which the stock rests, with what is done there. Without it,
    that is read from the rates.

    Examples
    --------
    >>> pieces = [RateStep(9, -5.3), RateStep(7, 4), RateStep(0, math.inf)]
    >>> print(rule_in_words(pieces, 5, Labels()).replace(". ", ".\\n"))
    Run at 9 below a stock of -5.3, and at 7 up to 4.
    At 4, hold the stock there by running at 5.
    Above that, stop.
    """
    level = level_format(piece.end for piece in pieces)
    sentences, steps = [], list[RateStep]()

    def how(stock: float) -> str:
        mixture = chattering if stock == hedging_level else None
        return (keeping or {}).get(stock) or _keeping(holding_rate, mixture)

    if hedging_level is not None and all(piece.end > hedging_level for piece in pieces):
        lowest = counted(level(hedging_level), labels.stock)  # there is no stock below it
        sentences.append(f"At a stock of {lowest}, {how(hedging_level)}.")
    for piece, above in zip(pieces, [*pieces[1:], None], strict=True):
        steps.append(piece)
        rests = piece.end == hedging_level or _comes_to_rest(piece, above, holding_rate)
        rests = rests if keeping is None else piece.end in keeping
        if rests or above is None:
            steps[-1] = piece if rests else RateStep(piece.rate, math.inf)  # it needs no limit
            sentences.append(_climb(steps, level, labels, is_first=not sentences))
            steps = []
        if rests:
            sentences.append(f"At {level(piece.end)}, {how(piece.end)}.")
    return " ".join(sentences)


def _comes_to_rest(piece: RateStep, above: RateStep | None, holding_rate: float) -> bool:
    if piece.rate is None or piece.rate <= holding_rate * (1 + TIE):
        return False
    if above is None:
        return math.isfinite(piece.end)
    return above.rate is not None and above.rate < holding_rate * (1 - TIE)


def _keeping(holding_rate: float, chattering: Chattering | None) -> str:
    if chattering is None:
        how = f"running at {rate_in_words(holding_rate)}" if holding_rate else "stopping"
        return f"hold the stock there by {how}"
    slow, fast = map(rate_in_words, chattering.rates)
    return (
        f"keep the stock there by switching ever faster between {slow} and {fast}, with "
        f"{percent(chattering.high_share)} of the time at {fast}"
    )


def _climb(
    steps: Sequence[RateStep], level: Callable[[float], str], labels: Labels, *, is_first: bool
) -> str:
    """The steps between two standstills. Only the first rate and level carry their units."""
    clauses, running = [], False
    for index, (rate, end) in enumerate(steps):
        opens = is_first and not index
        if len(steps) > _MOST_STEPS and 2 <= index < len(steps) - 2:
            if index == len(steps) - 3:
                clauses.append(f"through {len(steps) - 4:,} more steps up to {level(end)}")
            continue
        if rate is None:
            action = "follow the curve's table"
        elif rate:
            action = "at " if running else "run at "
            action += rate_in_words(rate, labels.rate if opens else "")
        else:
            action = "stop"
        running = bool(rate)
        if math.isinf(end):
            where = " at any stock" if opens else " above that" if index else ""
        elif opens:
            where = f" below a stock of {counted(level(end), labels.stock)}"
        else:
            where = f" up to {level(end)}"
        clauses.append(action + where)
    text = ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    if is_first:
        return f"{text[0].upper()}{text[1:]}."
    return f"Above that, {text.replace(', and stop above that', ', then stop')}."
