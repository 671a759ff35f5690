"""`Rule`: the policy of one mode, as plain data. A whole policy is a rule for each mode."""

import bisect
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.rules.curve import RateCurve

MAX_PIECES = 1_000_000
SHARE_ROUNDING = 1e-6

Kind = TypeVar("Kind")
# The option that is taken, for each decision that takes one.
Taken = Mapping[str, str]
Mixture = Sequence[tuple[float, float] | tuple[float, float, Taken]]


@dataclass(frozen=True)
class Band:
    """Hysteresis: ``fast`` up to ``high``, then ``slow`` down to ``low``, each with its options.

    On entering the mode inside the band, as after a repair, production starts fast.
    """

    low: float
    high: float
    slow: float
    fast: float
    slow_options: Taken = field(default_factory=dict, hash=False)
    fast_options: Taken = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for key in ("low", "high", "slow", "fast"):
            check = checks.finite if key in ("low", "high") else _rate
            object.__setattr__(self, key, check(f"The band's {key}", getattr(self, key)))
        if self.low >= self.high:
            raise InputError(
                f"The band runs from {self.low:g} to {self.high:g}: give it a positive width."
            )


@dataclass(frozen=True)
class Rule:
    """The feedback of one mode: ``rates[k]`` holds from ``levels[k - 1]`` up to ``levels[k]``.

    ``options``, if given, has an entry for each rate, as ``{"buy in": "supplier"}`` or ``{}``.

    The stock stands still at a level that it can leave in neither direction, and at a buffer limit
    that it is pushed against. The production rate then just meets the mode's demand, or, at the
    backlog limit, is the rate just above it, unless the limit is one of the levels. The options are
    those above the level, or else those below. If no rate between the two sides' can hold the stock
    so, the two sides are mixed.

    ``standstills`` overrides that: it maps a level or a buffer limit to pairs (rate, share of
    time), which stand for infinitely fast switching. A pair may have its options as a third entry.
    It has no effect where the stock moves on. ``mixtures`` does the same for the whole interval of
    ``rates[k]``, under the key k.

    ``curves`` has a `RateCurve` under the key k if the rate varies on that interval. Each of the
    ``bands`` takes the place of what it covers. With age, ``later`` maps an age to the rule that
    takes this one's place from then on.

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
    curves: Mapping[int, RateCurve] = field(default_factory=dict, hash=False)
    bands: Sequence[Band] = ()
    later: Mapping[float, "Rule"] = field(default_factory=dict, hash=False)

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
        curves = {
            checks.whole("A key of curves", piece, 0, len(levels)): _of_kind(
                "curves", own, RateCurve
            )
            for piece, own in self.curves.items()
        }
        bands = tuple(
            sorted((_of_kind("bands", own, Band) for own in self.bands), key=lambda b: b.low)
        )
        if any(above.low <= below.high for below, above in itertools.pairwise(bands)):
            raise InputError("Two bands overlap: give narrower ones.")
        later = {
            checks.positive("An age of later", age): _of_kind("later", own, Rule)
            for age, own in self.later.items()
        }
        if any(own.later for own in later.values()):
            raise InputError("A later rule has later ones of its own: give them all to the first.")
        options, later = options if any(options) else (), dict(sorted(later.items()))
        checked = levels, rates, standstills, options, mixtures, curves, bands, later
        for key, value in zip(list(vars(self)), checked, strict=True):
            object.__setattr__(self, key, value)

    @property
    def taken(self) -> Sequence[Taken]:
        """The options beside each rate, even if the rule takes none."""
        return self.options or [{}] * len(self.rates)

    @classmethod
    def in_stages(cls, stages: Mapping[float, "Rule"]) -> "Rule":
        """Join the rules that hold from each age on. The first age is 0."""
        return replace(stages[0], later={age: rule for age, rule in stages.items() if age})

    @property
    def stages(self) -> dict[float, "Rule"]:
        """The inverse of `in_stages`."""
        return {0.0: replace(self, later={}) if self.later else self, **self.later}

    def at_age(self, age: float) -> "Rule":
        """The rule that holds at an age. Its ``later`` is to be ignored."""
        return [self, *self.later.values()][bisect.bisect_right(list(self.later), age)]

    def rate_at(self, stock: ArrayLike) -> Any:
        """The rate at each stock level, or at a level that just above it. Bands play no part."""
        x = np.asarray(stock, dtype=float)
        pieces = np.searchsorted(self.levels, x, "right")
        rates = np.array(np.take(self.rates, pieces))
        for piece, curve in self.curves.items():
            rates[pieces == piece] = curve(x[pieces == piece])
        return rates[()]

    def with_levels(self, more: Iterable[float]) -> "Rule":
        """The same rule, cut into more pieces."""
        levels = sorted({*self.levels, *more})
        return self._of_pieces(levels, np.searchsorted(self.levels, [-math.inf, *levels], "right"))

    def with_piece(self, low: float, high: float, rate: float, taken: Taken) -> "Rule":
        """The same rule, with one action from one level to another."""
        below, above = (x for x in self.levels if x < low), (x for x in self.levels if x > high)
        levels = [*below, low, high, *above]
        pieces = np.searchsorted(self.levels, [-math.inf, *levels], "right")
        pieces[at := levels.index(high)] = -1
        rule = self._of_pieces(levels, pieces)
        return replace(
            rule,
            rates=[*rule.rates[:at], rate, *rule.rates[at + 1 :]],
            options=[*rule.taken[:at], taken, *rule.taken[at + 1 :]],
            standstills={x: own for x, own in rule.standstills.items() if not low <= x <= high},
        )

    def parts_for(self, steps: int) -> int:
        """The argument of `stepped` that gives at least about so many steps in all."""
        return math.ceil(steps / (sum(len(curve.series) for curve in self.curves.values()) or 1))

    def stepped(self, parts: int) -> "Rule":
        """The same rule, with so many steps in place of each cell of each curve."""
        if not self.curves:
            return self
        ends, steps = [-math.inf, *self.levels, math.inf], []
        for piece, curve in self.curves.items():
            steps += [x for x in curve.steps(parts).tolist() if ends[piece] < x < ends[piece + 1]]
        rule = self.with_levels(steps)
        edges = np.array([-math.inf, *rule.levels, math.inf])
        middles = (edges[1:] + edges[:-1]) / 2
        return replace(rule, rates=self.rate_at(middles).tolist(), curves={})

    def _of_pieces(self, levels: Sequence[float], pieces: np.ndarray) -> "Rule":
        """A rule whose pieces are these of this one."""
        old = pieces.tolist()
        return replace(
            self,
            levels=levels,
            rates=[self.rates[k] for k in old],
            options=[self.options[k] for k in old] if self.options else (),
            mixtures={new: self.mixtures[k] for new, k in enumerate(old) if k in self.mixtures},
            curves={new: self.curves[k] for new, k in enumerate(old) if k in self.curves},
        )


def _of_kind(name: str, value: object, kind: type[Kind]) -> Kind:
    if not isinstance(value, kind):
        raise InputError(f"Each of a rule's {name} must be a {kind.__name__}, not {value!r}.")
    return value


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
