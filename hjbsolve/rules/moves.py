"""What a production rate and some options do in a mode, worked out from the model's dynamics.

The simulator checks the solver's tables of actions, so it takes nothing from them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.errors import InputError
from hjbsolve.model.dynamics import Dynamics, Offer
from hjbsolve.rules.rule import Mixture, Rule, Taken

_FEW_ULPS = 8 * EPSILON


class Moves(NamedTuple):
    """A row for each move, all of it for a unit of time.

    ``transitions`` and ``added`` are the rates of the jumps to each of the mode's targets, by the
    model's transitions and by options. ``costs`` has production, the mode, transitions, and each
    decision.
    """

    rate: Floats
    supply: Floats
    transitions: Floats
    added: Floats
    costs: Floats

    @classmethod
    def of(cls, mode: Dynamics, rates: Sequence[float], options: Sequence[Taken]) -> "Moves":
        """Check some rates and their options against the mode."""
        check_rates(mode, rates)
        rate = np.clip(rates, mode.min_rate, mode.max_rate)
        transitions, columns = mode.jump_rates(rate), mode.targets
        supply, added = np.zeros(rate.size), np.zeros_like(transitions)
        costs = np.zeros((rate.size, 3 + len(mode.decisions)))
        costs[:, 0], costs[:, 1] = mode.production_cost * rate, mode.cost
        for way in mode.exits:
            costs[:, 2] += way.cost * transitions[:, columns[way.target]]
        for row, taken in enumerate(options):
            for decision, offer in offers_taken(mode, taken).items():
                supply[row] += offer.supply
                costs[row, 3 + decision] = offer.cost
                for target, extra in offer.jumps:
                    added[row, columns[target]] += extra
        return cls(rate, supply, transitions, added, costs)

    def drift(self, mode: Dynamics) -> Floats:
        """The stock's speed."""
        drift = mode.good_share * self.rate + self.supply - mode.demand
        if mode.good_share < 1 or mode.machines > 1 or self.supply.any():
            return mode.drift(self.rate, self.supply)  # the model's own numbers have been rounded
        negligible = max(_FEW_ULPS * mode.demand, np.finfo(float).tiny)
        return np.where(np.abs(drift) <= negligible, 0.0, drift)

    def at(self, rows: np.ndarray) -> "Moves":
        """Some of the rows, as a copy."""
        return Moves(*(part[rows] for part in self))

    def mix_into(self, other: "Moves", row: int, shares: Floats) -> None:
        """Make a row of ``other`` the mean of these."""
        for own, theirs in zip(self, other, strict=True):
            theirs[row] = shares @ own


def check_rates(mode: Dynamics, rates: Sequence[float]) -> None:
    """Refuse a production rate that the mode does not allow."""
    if max(rates) > mode.max_rate * (1 + _FEW_ULPS):
        asked, bound = max(rates), f"below that mode's limit, {mode.max_rate:.12g}"
    elif min(rates) < mode.min_rate * (1 - _FEW_ULPS):
        asked, bound = min(rates), f"above that mode's min_rate, {mode.min_rate:.12g}"
    else:
        return
    raise InputError(
        f"The policy asks for the rate {asked:.12g} in mode {mode.name!r}: keep it at or {bound}."
    )


def offers_taken(mode: Dynamics, taken: Taken) -> dict[int, Offer]:
    """The option of each decision that takes one, by the decision's number."""
    found = {}
    for decision, option in taken.items():
        if decision not in mode.decisions:
            hint = checks.suggestion(decision, mode.decisions) if mode.decisions else "It has none."
            raise InputError(f"The model has no decision {decision!r}. {hint}")
        index = mode.decisions.index(decision)
        offers = {offer.name: offer for offer in mode.offers[index]}
        if not offers:
            raise InputError(f"The decision {decision!r} cannot be taken in mode {mode.name!r}.")
        if not isinstance(option, str) or option not in offers:
            hint = checks.suggestion(option, offers)
            raise InputError(f"The decision {decision!r} has no option {option!r}. {hint}")
        found[index] = offers[option]
    return found


def on_floor(mode: Dynamics, rule: Rule, floor: float) -> Mixture | None:
    """What a rule does at a level that is the backlog limit, if the stock falls to it.

    The rate below that level is never used otherwise. So it is meant for the level itself, cut to
    what holds the stock.
    """
    if floor not in rule.levels:
        return None
    at = rule.levels.index(floor)
    sides = [(rule.rates[piece], rule.taken[piece]) for piece in (at, at + 1)]
    below, above = Moves.of(mode, *zip(*sides, strict=True)).drift(mode)
    if above >= 0:
        return None
    return holding(mode, sides) if below > 0 else ((sides[0][0], 1.0, sides[0][1]),)


def holding(mode: Dynamics, sides: Sequence[tuple[float, Taken]]) -> Mixture:
    """How a rule keeps the stock still by default, from the rate and options on each side.

    The first side is the lower. The others are tried in turn for the upper one.
    """
    rates = [min(rate, mode.max_rate) for rate, _ in sides]
    supplies = [sum(o.supply for o in offers_taken(mode, taken).values()) for _, taken in sides]
    for side in (1, 0):
        hold = mode.holding_rate(supplies[side])
        if min(rates) * (1 - _FEW_ULPS) <= hold <= max(rates) * (1 + _FEW_ULPS):
            return ((min(hold, mode.max_rate), 1.0, sides[side][1]),)
    rise, *_, fall = mode.drift(rates, supplies).tolist()
    share = fall / (fall - rise) if fall < rise else 1.0
    return (rates[0], share, sides[0][1]), (rates[-1], 1 - share, sides[-1][1])
