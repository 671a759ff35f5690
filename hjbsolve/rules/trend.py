"""A policy with age as a plant of its own, and whether it keeps the stock in bounds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.actions import Actions
from hjbsolve.model.axes import AGE, STOCK
from hjbsolve.model.combinations import NO_OPTION, Combination
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.plant import Plant
from hjbsolve.model.slabs import Tabulate
from hjbsolve.model.tabulation import own_cost
from hjbsolve.model.trend import Trend
from hjbsolve.rules.cells import check_count
from hjbsolve.rules.moves import check_rates, offers_taken
from hjbsolve.rules.rule import Rule, Taken

Move = tuple[float, Taken]
_NO_DRIFT = 1e-9  # of the demand
_FEW_STAGES = 24  # the ages at which so many begin are knots
_STEPS = 4  # for each cell of a curve


class RuleTrends:
    """``rules`` are checked against the model, and let nothing flow in above ``max_inventory``."""

    def __init__(self, model: Model, rules: Sequence[Rule]) -> None:
        check_count(model, rules)
        self.model, roof = model, model.stock_limits[1]
        self.rules = [
            Rule.in_stages({age: _capped(mode, own, roof) for age, own in rule.stages.items()})
            for mode, rule in zip(model.dynamics, rules, strict=True)
        ]
        self.ages = sorted({age for rule in rules for age in rule.later})

    def plant(self, restricted: Tabulate, trend: Trend | None = None) -> Plant:
        """The model's plant, with only some actions."""
        plant, knots = self.model.plant, self.ages if self.has_few_stages else ()
        axes = plant.axes[STOCK], plant.axes[AGE].with_knots(knots)
        return replace(plant, axes=axes, actions=(), restricted=restricted, known_trend=trend)

    @property
    def has_few_stages(self) -> bool:
        """Whether a grid can have a node wherever the rule changes."""
        return len(self.ages) <= _FEW_STAGES

    def trend(self, piece: int) -> Trend:
        """The stock's mean rise in deep backlog, for piece 0, or at high stock, for piece -1."""

        def only(mode: Dynamics, age: float) -> Actions:
            rule = self.rule_in(mode, age)
            table = self.table(mode, [(rule.rates[piece], rule.taken[piece])])
            return replace(table, choice=np.zeros(1, int), choices=table.choices[-1:])

        return self.plant(only).trend

    def runaway(self) -> tuple[int, float] | None:
        """The side to which the stock drifts away for ever, if it does, and its speed."""
        (floor, roof), modes = self.model.stock_limits, self.model.dynamics
        negligible = _NO_DRIFT * max(mode.demand for mode in modes)
        if self.model.discount_rate:
            return None
        if floor == -math.inf and (drift := self.trend(0).drift) <= negligible:
            return -1, max(-drift, 0.0)
        buys = any(
            rule.taken[-1] or rule.rates[-1] for own in self.rules for rule in own.stages.values()
        )
        if buys and roof == math.inf and (drift := self.trend(-1).drift) >= -negligible:
            return 1, max(drift, 0.0)
        return None

    def rule_in(self, mode: Dynamics, age: float) -> Rule:
        """What holds in a mode at an age."""
        return self.rules[self.model.mode_names.index(mode.name)].at_age(age)

    def table(self, mode: Dynamics, moves: Sequence[Move]) -> Actions:
        """The table of just some actions."""
        picks = [(NO_OPTION,) * len(mode.offers)]
        for _, taken in moves:
            chosen = {at: mode.offers[at].index(o) for at, o in offers_taken(mode, taken).items()}
            picks.append(tuple(chosen.get(at, NO_OPTION) for at in range(len(mode.offers))))
        distinct, count = list(dict.fromkeys(picks)), len(self.model.dynamics)
        choices = tuple(Combination.of(mode, pick, count) for pick in distinct)
        choice, rate = (
            np.array(list(map(distinct.index, picks[1:]))),
            np.array([m[0] for m in moves]),
        )
        supply, added, fee = (np.array(part)[choice] for part in [*zip(*choices, strict=True)][1:])
        jumps, targets = mode.jump_rates(rate), np.array(list(mode.targets), dtype=int)
        return Actions(
            drift=mode.drift(rate, supply),
            cost=own_cost(mode, rate, jumps) + fee,
            jumps=jumps + added[:, targets],
            targets=targets,
            rate=rate,
            sampled=np.zeros(rate.size, bool),
            chord_gap=0 * jumps,
            choice=choice,
            choices=choices,
            dynamics=mode,
        )


def _capped(mode: Dynamics, rule: Rule, roof: float) -> Rule:
    if rule.bands:
        raise InputError("A band does not cover a model with age.")
    check_rates(mode, (rule := rule.stepped(_STEPS)).rates)
    offers = [offers_taken(mode, taken) for taken in rule.taken]
    if roof == math.inf:
        return rule
    kept, above = sum(level < roof for level in rule.levels), sum(x <= roof for x in rule.levels)
    options = {mode.decisions[at]: o.name for at, o in offers[above].items() if not o.supply}
    standstills = {level: own for level, own in rule.standstills.items() if level <= roof}
    return Rule(
        [*rule.levels[:kept], roof],
        [*rule.rates[: kept + 1], mode.min_rate],
        standstills | ({roof: rule.mixtures[above]} if above in rule.mixtures else {}),
        [*rule.taken[: kept + 1], options],
        {piece: own for piece, own in rule.mixtures.items() if piece <= kept},
    )
