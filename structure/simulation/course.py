"""Cut a policy into bands of age and pieces of stock, from the model's own dynamics.

The simulator checks the solver's tables of actions, so it takes nothing from them.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from hjbsolve.model.curves import Age, AgeCurve, InAge, Weibull, value_at
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics, failure_matrix
from hjbsolve.model.in_age import curves_in
from hjbsolve.model.laws import evaluate_law
from hjbsolve.rules.moves import holding, offers_taken
from hjbsolve.rules.rule import Mixture, Rule, Taken
from structure.simulation.age_kernel import FIRST_EXIT, Course

# Where the good share changes, a level is held by mixing two rates that are at most this far apart.
_SHARE_STEP = 0.01

# A production rate, and each decision's number with the name of its option.
_Action = tuple[float, tuple[tuple[int, str], ...]]


class _Piece(NamedTuple):
    top: float
    way: int
    rising: _Action
    falling: _Action


def build_course(model: Model, policy: Sequence[Rule]) -> Course:
    """The arrays of the kernel."""
    modes, age = model.dynamics, cast(Age, model.age)
    exits = max(1, *(len(mode.targets) for mode in modes))
    width = FIRST_EXIT + 2 * exits + max(sum(map(len, mode.offers)) for mode in modes)
    starts, lines, bands, numbers = [], [], [], dict[tuple[int, _Action], int]()
    pieces: list[tuple[float, int, int, int]] = []
    for index, (mode, rule) in enumerate(zip(modes, policy, strict=True)):
        curves = _curves(mode, model.lost_sale_cost or 0.0, exits, width)
        starts.append(ages := _band_ages(mode, rule, curves, age.limit))
        values = np.array([value_at(curve, ages) for curve in curves]).T
        slopes = np.pad(np.diff(values, axis=0) / np.diff(ages)[:, None], ((0, 1), (0, 0)))
        lines.append(np.stack([values, slopes], axis=2))
        shares = itertools.pairwise([*values[:, 0], values[-1, 0]])
        for start, ends in zip(ages.tolist(), shares, strict=True):
            bands.append(len(pieces))
            for top, way, *pair in _pieces(mode, rule.at_age(start), *sorted(ends)):
                high, low = (numbers.setdefault((index, own), len(numbers)) for own in pair)  # type: ignore[arg-type]
                pieces.append((top, way, high, low))
    columns = [_columns(modes[index], action, exits) for index, action in numbers]
    tops, ways, *pairs = map(np.array, zip(*pieces, strict=True))
    return Course(
        np.cumsum([0, *map(len, starts)]),
        np.concatenate(starts),
        np.ascontiguousarray(np.concatenate(lines)),
        np.array([*bands, len(pieces)]),
        tops,
        ways,
        np.column_stack(pairs),
        **{key: np.array([own[key] for own in columns]) for key in columns[0]},
        demand=np.array([mode.demand for mode in modes], dtype=float),
        max_rate=np.array([mode.max_rate for mode in modes], dtype=float),
        **_exits(modes, exits),
        by_output=age.grows_with == "output",
        floor=float(model.stock_limits[0]),
    )


def _curves(mode: Dynamics, lost_price: Any, exits: int, width: int) -> list[Any]:
    """What each of the kernel's lines follows."""
    factors: list[Any] = [1.0] * exits
    costs: list[Any] = [0.0] * exits
    for way in mode.exits:
        column = mode.targets[way.target]
        factors[column] = way.law if isinstance(way.law, AgeCurve) else way.age_factor or 1.0
        costs[column] = way.cost
    fees = [offer.cost for offers in mode.offers for offer in offers]
    curves = [mode.good_share, mode.production_cost, mode.cost, lost_price, *factors, *costs, *fees]
    return curves + [0.0] * (width - len(curves))


def _band_ages(mode: Dynamics, staged: Rule, curves: list[Any], limit: float) -> np.ndarray:
    """In a band the rule stays the same, every curve is linear, and no drift changes its sign."""
    knots = [age for _, curve in curves_in(curves) for age in cast(AgeCurve, curve).ages]
    ages = np.unique(np.minimum([0.0, *staged.later, *knots, limit], limit))
    if not isinstance(mode.good_share, AgeCurve):
        return ages
    shares, more = mode.good_share.at(ages), [ages]
    for at, start in enumerate(ages[:-1].tolist()):
        if (first := shares[at]) != (last := shares[at + 1]):
            rule, count = staged.at_age(start), math.ceil(abs(math.log(last / first)) / _SHARE_STEP)
            actions = [_action(mode, *own) for own in zip(rule.rates, rule.taken, strict=True)]
            ties = [
                (mode.demand - _supply(mode, own)) / own[0] for own in actions if own[0] > 1e-99
            ]
            parts = (np.append(np.geomspace(first, last, count + 1)[1:-1], ties) - first) / (
                last - first
            )
            more.append(ages[at] + parts[(parts > 0) & (parts < 1)] * (ages[at + 1] - ages[at]))
    return np.unique(np.concatenate(more))


def _pieces(mode: Dynamics, rule: Rule, least: float, most: float) -> Iterator[_Piece]:
    """A band's pieces, for good shares between two values. A level that is kept has no width."""
    middle = replace(mode, good_share=(least + most) / 2)

    def way(action: _Action) -> int:
        return int(np.sign(middle.drift(action[0], _supply(mode, action))))

    def kept(top: float, mixture: Mixture) -> _Piece | None:
        actions = [_action(mode, part[0], *part[2:]) for part in mixture]  # type: ignore[call-arg]
        if len(actions) == 1 and least < most and actions[0][0] > 0:
            lack, options = mode.demand - _supply(mode, actions[0]), actions[0][1]
            actions = [(min(lack / share, mode.max_rate), options) for share in (least, most)]
        rising, falling = max(actions, key=way), min(actions, key=way)
        return _Piece(top, 0, rising, falling) if way(rising) >= 0 >= way(falling) else None

    sides, last = list(zip(rule.rates, rule.taken, strict=True)), None
    for at, top in enumerate([*rule.levels, math.inf]):
        action = _action(mode, *sides[at])
        piece = kept(top, rule.mixtures[at]) if at in rule.mixtures else None
        piece = piece or _Piece(top, way(action), action, action)
        if last is not None and last.way > 0 > piece.way:
            mixture = rule.standstills.get(last.top) or holding(middle, sides[at - 1 : at + 1])
            yield kept(last.top, mixture) or _Piece(last.top, 0, last.rising, action)
        yield (last := piece)


def _action(mode: Dynamics, rate: float, taken: Taken | None = None) -> _Action:
    offers = offers_taken(mode, taken or {})
    return rate, tuple(sorted((decision, offer.name) for decision, offer in offers.items()))


def _supply(mode: Dynamics, action: _Action) -> float:
    names = dict(action[1])
    return mode.supply(tuple(map(names.get, range(len(mode.offers)))))


def _columns(mode: Dynamics, action: _Action, exits: int) -> dict[str, Any]:
    (rate, names), (law, added) = action, np.zeros((2, exits))
    for way in mode.exits:
        own = 1.0 if isinstance(way.law, InAge) else way.law
        law[mode.targets[way.target]] = evaluate_law(way.field, own, np.array([rate]))[0]
    offers = np.full(len(mode.offers), -1)
    every = ((decision, offer) for decision, own in enumerate(mode.offers) for offer in own)
    for line, (decision, offer) in enumerate(every, start=FIRST_EXIT + 2 * exits):
        if (decision, offer.name) in names:
            offers[decision] = line
            for target, extra in offer.jumps:
                added[mode.targets[target]] += extra
    supply = float(_supply(mode, action))
    return {"rate": float(rate), "supply": supply, "law": law, "added": added, "offers": offers}


def _exits(modes: Sequence[Dynamics], exits: int) -> dict[str, Any]:
    targets, renews = np.zeros((len(modes), exits), int), np.zeros((len(modes), exits), bool)
    weibull = np.zeros((len(modes), exits, 2))
    for index, mode in enumerate(modes):
        columns = mode.targets
        targets[index, : len(columns)] = list(columns)
        for way in mode.exits:
            renews[index, columns[way.target]] = way.renews
            if isinstance(way.law, Weibull):
                weibull[index, columns[way.target]] = way.law.shape, way.law.scale
    fails = np.take_along_axis(failure_matrix(modes), targets, axis=1)
    return {"targets": targets, "renews": renews, "fails": fails, "weibull": weibull}
