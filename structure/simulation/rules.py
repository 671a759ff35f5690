"""Policies to simulate, as plain data."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model

MAX_PIECES = 1_000_000
SHARE_ROUNDING = 1e-6

# The option that is taken, for each decision that takes one.
Taken = Mapping[str, str]
Mixture = Sequence[tuple[float, float] | tuple[float, float, Taken]]


@dataclass(frozen=True)
class Rule:
    """The feedback of one mode: ``rates[k]`` holds from ``levels[k - 1]`` up to ``levels[k]``.

    ``options``, if given, has an entry for each rate, as ``{"buy in": "supplier"}`` or ``{}``.

    The stock stands still at a level that it can leave in neither direction, and at a buffer
    limit that it is pushed against. The production rate then just meets the mode's demand, or, at
    the backlog limit, is the rate just above it. The options are those above the level, or else
    those below. If no rate between the two sides' can hold the stock so, the two sides are mixed.

    ``standstills`` overrides that: it maps a level or a buffer limit to pairs (rate, share of
    time), which stand for infinitely fast switching. A pair may have its options as a third entry.
    It has no effect where the stock moves on. ``mixtures`` does the same for the whole interval of
    ``rates[k]``, under the key k.

    Examples
    --------
    >>> Rule([20.9], [8, 0], standstills={20.9: ((2, 2 / 3), (8, 1 / 3))}).rates
    (8.0, 0.0)
    """

    levels: Sequence[float]
    rates: Sequence[float]
    standstills: Mapping[float, Mixture] = field(default_factory=dict, hash=False)
    options: Sequence[Taken] = field(default=(), hash=False)
    mixtures: Mapping[int, Mixture] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        levels = tuple(checks.finite(f"levels[{k}]", x) for k, x in enumerate(self.levels))
        rates = tuple(
            _rate(f"rates[{k}]", rate)
            for k, rate in enumerate(checks.sequence("rates", self.rates, MAX_PIECES))
        )
        if len(rates) != len(levels) + 1:
            raise InputError(
                f"A rule has {len(levels)} levels and {len(rates)} rates: give one more rate "
                "than levels."
            )
        if any(higher <= lower for lower, higher in itertools.pairwise(levels)):
            raise InputError("A rule's levels must be strictly increasing: sort them.")
        standstills = {
            checks.finite("A level of standstills", level): _mixture(pairs)
            for level, pairs in self.standstills.items()
        }
        options = tuple(map(_taken, self.options))
        if options and len(options) != len(rates):
            raise InputError(
                f"A rule has {len(rates)} rates and {len(options)} entries of options: give one "
                "for each rate, and {} where no option is taken."
            )
        mixtures = {
            checks.whole("A key of mixtures", piece, 0, len(levels)): _mixture(pairs)
            for piece, pairs in self.mixtures.items()
        }
        checked = levels, rates, standstills, options if any(options) else (), mixtures
        for key, value in zip(list(vars(self)), checked, strict=True):
            object.__setattr__(self, key, value)

    @property
    def taken(self) -> Sequence[Taken]:
        """The options beside each rate, even if the rule takes none."""
        return self.options or [{}] * len(self.rates)


@dataclass(frozen=True)
class Band:
    """Hysteresis in the first mode: ``fast`` up to ``high``, then ``slow`` down to ``low``.

    The mode's rule applies below ``low``, and ``slow`` above ``high``. On entering the mode inside
    the band, as after a repair, production starts fast.
    """

    low: float
    high: float
    slow: float
    fast: float

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            check = checks.finite if key in ("low", "high") else _rate
            object.__setattr__(self, key, check(f"The band's {key}", value))
        if self.low >= self.high:
            raise InputError(
                f"The band runs from {self.low:g} to {self.high:g}: give it a positive width."
            )


def threshold_rules(
    model: Model, rates: Sequence[float], thresholds: Sequence[float]
) -> tuple[Rule, ...]:
    """Policy (7) for one machine: ``rates[k]`` just below ``thresholds[k]``, and 0 above them all.

    Examples
    --------
    >>> import hjbsolve
    >>> up, down = threshold_rules(hjbsolve.load("example3"), [13, 15], [0, -1.5])
    >>> up.levels, up.rates
    ((-1.5, 0.0), (15.0, 13.0, 0.0))
    """
    if len(model.dynamics) < 2 or any(mode.max_rate > 0 for mode in model.dynamics[1:]):
        raise InputError(
            "One list of thresholds describes one machine that is up or down. For other models, "
            "use evaluate, simulate the computed policy, or give a Rule for each mode."
        )
    return threshold_rule(rates, thresholds), *[Rule((), (0.0,))] * (len(model.dynamics) - 1)


def threshold_rule(rates: Sequence[float], thresholds: Sequence[float]) -> Rule:
    """The same, in any one mode."""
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
    return Rule(levels, [*(below[level] for level in levels), 0.0])


def _rate(name: str, value: object) -> float:
    # Not checks.non_negative: the open end of a step at 0 is the smallest float.
    rate = checks.finite(name, value)
    if rate < 0:
        raise InputError(f"{name} is {rate:g}: it must not be negative.")
    return rate


def _mixture(pairs: Mixture) -> Mixture:
    mixture: list[Any] = []
    for rate, share, *options in pairs:
        pair = _rate("A standstill's rate", rate), _rate("A standstill's share", share)
        mixture.append((*pair, *filter(None, map(_taken, options[:1]))))
    total = math.fsum(part[1] for part in mixture)
    if abs(total - 1) > SHARE_ROUNDING:
        raise InputError(f"A standstill's shares add up to {total:.7g}: make them add up to 1.")
    return tuple(mixture)


def _taken(options: object) -> Taken:
    if not isinstance(options, Mapping):
        raise InputError(
            f"A rule's options must map a decision's name to an option's, not be {options!r}."
        )
    return {decision: option for decision, option in options.items() if option is not None}
