"""The decisions that a controller may take besides the production rate, and their options."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.curves import as_cost

MAX_DECISIONS = 64
MAX_COMBINATIONS = 4096  # in any one mode


@dataclass(frozen=True)
class Option:
    """What taking an option does, each for a unit of time.

    It costs ``cost``, adds ``supply`` to the stock, and adds to the rate of the jump to each mode
    that ``jumps`` names.
    """

    name: str
    cost: float = 0.0
    supply: float = 0.0
    jumps: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Decision:
    """At most one of the ``options`` is taken at a time. ``modes`` is None for every mode."""

    name: str
    options: tuple[Option, ...]
    modes: tuple[str, ...] | None = None

    def is_open_in(self, mode: str) -> bool:
        """Whether the options can be taken in a mode."""
        return self.modes is None or mode in self.modes

    def spelled_out(self, groups: Mapping[str, Sequence[str]]) -> "Decision":
        """A name of ``groups`` stands for all its modes in ``modes``, and its first in a jump."""
        options = []
        for option in self.options:
            jumps: dict[str, float] = defaultdict(float)
            for mode, rate in option.jumps:
                jumps[groups.get(mode, [mode])[0]] += rate
            options.append(replace(option, jumps=tuple(sorted(jumps.items()))))
        modes = (mode for name in self.modes or () for mode in groups.get(name, [name]))
        return Decision(self.name, tuple(options), self.modes and tuple(dict.fromkeys(modes)))


def as_decisions(
    entries: Any, modes: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> tuple[Decision, ...] | None:
    """Check the key ``decisions``. ``groups`` gives names that stand for several modes.

    Those names are kept as written, so that they follow a later change of the modes.
    """
    if entries is None or (isinstance(entries, list | tuple) and not entries):
        return None
    known = list(dict.fromkeys([*modes, *groups]))
    decisions = tuple(
        _as_decision(f"decisions[{index}]", entry, known)
        for index, entry in enumerate(checks.sequence("decisions", entries, MAX_DECISIONS))
    )
    checks.distinct("decisions", [decision.name for decision in decisions])
    in_full = [decision.spelled_out(groups) for decision in decisions]
    for mode in modes:
        count = math.prod(len(d.options) + 1 for d in in_full if d.is_open_in(mode))
        if count > MAX_COMBINATIONS:
            raise InputError(
                f"The decisions have {count:,} combinations of options in mode {mode!r}, above the "
                f"limit of {MAX_COMBINATIONS:,}: give fewer, or open each in fewer modes."
            )
    return decisions


def _as_decision(where: str, entry: object, known: Sequence[str]) -> Decision:
    given = vars(entry) if isinstance(entry, Decision) else entry
    table = checks.keys(where, given, ("name", "options"), ("modes",))
    name = checks.name(f"{where}.name", table["name"])
    entries = checks.sequence(f"{where}.options", table["options"], MAX_COMBINATIONS - 1)
    options = tuple(
        _as_option(f"{where}.options[{index}]", option, known)
        for index, option in enumerate(entries)
    )
    checks.distinct(f"options of {name!r}", [option.name for option in options])
    if table.get("modes") is None:
        return Decision(name, options)
    listed = checks.sequence(f"{where}.modes", table["modes"], len(known))
    names = (checks.known_mode(f"{where}.modes", mode, known) for mode in listed)
    return Decision(name, options, tuple(dict.fromkeys(names)))


def _as_option(where: str, entry: object, known: Sequence[str]) -> Option:
    given = {**vars(entry), "jumps": dict(entry.jumps)} if isinstance(entry, Option) else entry
    table = checks.keys(where, given, ("name",), ("cost", "supply", "jumps"))
    amounts = {
        key: check(f"{where}.{key}", table[key])
        for key, check in (("cost", as_cost), ("supply", checks.non_negative))
        if table.get(key) is not None
    }
    rates = {} if table.get("jumps") is None else table["jumps"]
    if not isinstance(rates, Mapping):
        raise InputError(f"{where}.jumps must be a table of modes and rates, as {{ up = 0.5 }}.")
    jumps: dict[str, float] = {}
    for mode, rate in rates.items():
        target = checks.known_mode(f"{where}.jumps", mode, known)
        if rate is not None:
            added = checks.non_negative(f"{where}.jumps.{mode}", rate)
            jumps[target] = jumps.get(target, 0.0) + added
    name = checks.name(f"{where}.name", table["name"])
    return Option(name, **amounts, jumps=tuple(sorted(jumps.items())))
