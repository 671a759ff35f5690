"""From rates and thresholds to a rule for each mode."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.ties import snapped
from hjbsolve.rules.moves import check_rates
from hjbsolve.rules.rule import MAX_PIECES, Rule

# One list for all the modes that produce, a list for each of them in order, or a list by name.
ByMode = Sequence[float] | Sequence[Sequence[float]] | Mapping[str, Sequence[float]]


def threshold_rules(
    model: Model, rates: ByMode | Callable[[int, int], Sequence[float]], thresholds: ByMode
) -> tuple[list[Rule], list[str]]:
    """Policy (7) in each mode that can produce, and notes.

    ``rates`` may be a function, from a mode's number and its number of thresholds.

    Examples
    --------
    >>> import hjbsolve
    >>> (up, down), _ = threshold_rules(hjbsolve.load("example3"), [13, 15], [0, -1.5])
    >>> up.levels, up.rates
    ((-1.5, 0.0), (15.0, 13.0, 0.0))
    """
    levels = _by_mode(model, "thresholds", thresholds)[0]
    speeds, shared = ({}, False) if callable(rates) else _by_mode(model, "rates", rates)
    top, rules, notes = max(mode.max_rate for mode in model.dynamics), [], []
    for index, mode in enumerate(model.dynamics):
        if mode.name not in levels:
            rules.append(Rule((), (0.0,)))
            continue
        try:
            count = len(checks.sequence("thresholds", levels[mode.name], MAX_PIECES))
            own = rates(index, count) if callable(rates) else speeds[mode.name]
            rule = _threshold_rule(own, levels[mode.name], mode.min_rate)
        except InputError as error:
            raise InputError(
                f"In mode {mode.name!r}: {error}" if len(levels) > 1 else error
            ) from None
        # The solver's own open ends stay, but a user's 0.1 * 3 is the level 0.3.
        used = (
            rule.rates
            if callable(rates)
            else snapped(rule.rates, [*mode.steps, mode.max_rate]).tolist()
        )
        if shared and mode.max_rate < max(used) <= top:
            used = [min(rate, mode.max_rate) for rate in used]
            notes.append(
                f"In mode '{mode.name}' the rates are cut to its limit, {mode.max_rate:g}."
            )
        check_rates(mode, used)
        rules.append(Rule(rule.levels, used))
    return rules, notes


def _by_mode(model: Model, name: str, given: Any) -> tuple[dict[str, Any], bool]:
    """Each mode's list, and whether they share one."""
    producing = [mode.name for mode in model.dynamics if mode.max_rate > 0]
    if isinstance(given, Mapping):
        for mode in given:
            if mode not in model.mode_names:
                hint = checks.suggestion(mode, model.mode_names)
                raise InputError(f"There is no mode {mode!r}. {hint}")
        if missing := [mode for mode in producing if mode not in given]:
            raise InputError(f"The mode {missing[0]!r} can produce: give its {name} too.")
        return {mode: given[mode] for mode in producing}, False
    entries = checks.sequence(name, given, MAX_PIECES)
    if not any(hasattr(entry, "__len__") and not isinstance(entry, str) for entry in entries):
        return dict.fromkeys(producing, entries), True
    if len(entries) != len(producing):
        raise InputError(
            f"There are {len(entries)} lists of {name}: give one, or one for each mode that can "
            f"produce ({', '.join(map(repr, producing))})."
        )
    return dict(zip(producing, entries, strict=True)), False


def _threshold_rule(rates: Sequence[float], thresholds: Sequence[float], least: float) -> Rule:
    """``rates[k]`` just below ``thresholds[k]``, and the ``least`` rate above them all."""
    rates = checks.sequence("rates", rates, MAX_PIECES)
    falling = [
        checks.finite(f"thresholds[{k}]", level)
        for k, level in enumerate(checks.sequence("thresholds", thresholds, MAX_PIECES))
    ]
    if len(rates) != len(falling):
        raise InputError(
            f"There are {len(rates)} rates and {len(falling)} thresholds: give one for each rate."
        )
    if any(later > earlier for earlier, later in itertools.pairwise(falling)):
        raise InputError("thresholds must not rise: list the hedging level first.")
    # Of equal thresholds, only the last has any stock just below it.
    below = dict(zip(falling, rates, strict=True))
    levels = sorted(below)
    return Rule(levels, [*(below[level] for level in levels), least])
