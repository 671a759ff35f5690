"""From rates and thresholds to a rule for each mode."""

from collections.abc import Mapping, Sequence
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.ties import snapped
from structure.shape.policy import Policy
from structure.simulation.rules import MAX_PIECES, Rule, threshold_rule

# One list for all the modes that produce, a list for each of them in order, or a list by name.
ByMode = Sequence[float] | Sequence[Sequence[float]] | Mapping[str, Sequence[float]]


def spelt_rules(
    model: Model, rates: ByMode | None, thresholds: ByMode, best: Policy | None
) -> tuple[list[Rule], list[str]]:
    """Policy (7) in each mode that can produce, and notes. ``best`` gives rates that are None."""
    levels = _by_mode(model, "thresholds", thresholds)[0]
    speeds, shared = ({}, False) if rates is None else _by_mode(model, "rates", rates)
    top, rules, notes = max(mode.max_rate for mode in model.dynamics), [], []
    for index, mode in enumerate(model.dynamics):
        if mode.name not in levels:
            rules.append(Rule((), (0.0,)))
            continue
        try:
            own = _best_rates(best, index, levels[mode.name]) if best else speeds[mode.name]
            rule = threshold_rule(own, levels[mode.name])
        except InputError as error:
            raise InputError(
                f"In mode {mode.name!r}: {error}" if len(levels) > 1 else error
            ) from None
        # The solver's own open ends stay, but a user's 0.1 * 3 is the level 0.3.
        used = rule.rates if best else snapped(rule.rates, [*mode.steps, mode.max_rate]).tolist()
        if shared and mode.max_rate < max(used) <= top:
            used = [min(rate, mode.max_rate) for rate in used]
            notes.append(
                f"In mode '{mode.name}' the rates are cut to its limit, {mode.max_rate:g}."
            )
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


def _best_rates(best: Policy, mode: int, thresholds: Sequence[float]) -> Sequence[float]:
    own, count = best.modes[mode], len(checks.sequence("thresholds", thresholds, MAX_PIECES))
    if own.curve is not None or len(own.rates) != count:
        has = "follows a curve" if own.curve else f"has {len(own.rates)} thresholds, not {count}"
        raise InputError(f"The best rule {has}, so it lends no rates: give one for each threshold.")
    return own.rates
