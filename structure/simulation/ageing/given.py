"""A rule that the user gave for a machine that ages, and whether it keeps the stock in bounds."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hjbsolve.model.actions import Actions
from hjbsolve.model.ageing.plant import AgeingPlant
from hjbsolve.model.combinations import NO_OPTION, Combination
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.tabulation import own_cost
from hjbsolve.model.trend import Trend
from structure.simulation.ageing.stages import Stages
from structure.simulation.moves import offers_taken
from structure.simulation.rules import Rule, Taken

Move = tuple[float, Taken]
_NO_DRIFT = 1e-9  # of the demand


@dataclass(frozen=True)
class GivenPolicy:
    """A model, and the stages of each of its modes."""

    model: Model
    policy: Sequence[Stages]

    def trend(self, piece: int) -> Trend:
        """The stock's mean rise in deep backlog, for piece 0, or at high stock, for piece -1."""

        def only(mode: Dynamics, age: float) -> Actions:
            rule = self._rule(mode.name, age)
            table = self._actions(mode, [(rule.rates[piece], rule.taken[piece])])
            return replace(table, choice=np.zeros(1, int), choices=table.choices[-1:])

        return replace(self._plant, restricted=only).trend

    def runaway(self) -> tuple[int, float] | None:
        """The side to which the stock drifts away for ever, if it does, and its speed."""
        (floor, roof), modes = self.model.stock_limits, self.model.dynamics
        negligible = _NO_DRIFT * max(mode.demand for mode in modes)
        if self.model.discount_rate:
            return None
        if floor == -math.inf and (drift := self.trend(0).drift) <= negligible:
            return -1, max(-drift, 0.0)
        buys = any(rule.taken[-1] or rule.rates[-1] for own in self.policy for rule in own.rules)
        if buys and roof == math.inf and (drift := self.trend(-1).drift) >= -negligible:
            return 1, max(drift, 0.0)
        return None

    @property
    def _plant(self) -> AgeingPlant:
        marks = tuple(sorted({age for stages in self.policy for age in stages.ages}))
        return replace(self.model.ageing_plant, marks=marks)

    def _rule(self, mode: str, age: float) -> Rule:
        stages = self.policy[self.model.mode_names.index(mode)]
        return stages.rules[bisect.bisect_right(stages.ages, age) - 1]

    def _actions(self, mode: Dynamics, moves: Sequence[Move]) -> Actions:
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
