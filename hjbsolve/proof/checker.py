"""Check a certificate that ``lower <= J* <= upper``. Run as ``python checker.py proof.json``.

This file needs only the standard library, and trusts nothing in the certificate. Given a continuous
function V of the stock x and the mode m, the residual of an action is

    r = g(x) + cost + drift V'(x, m) + sum_j jump_j [V(x, j) - V(x, m)] - discount V(x, m) - level

V is 0 at zero stock in the first mode. The level is the bound, times the discount if there is one.

- If r >= 0 for every action at every stock, and V is bounded above, no policy beats the bound.
- If r <= 0 under one policy, wherever that can go, and V is bounded below, it meets the bound.

``sign`` is +1 for the first claim and -1 for the second, so each test reads ``sign * r >= 0``.
Every number stands for exactly the decimal that is written. A polynomial is a list of integers,
constant first. The manual's page on the proof has the argument and the format.
"""

import decimal
import json
import math
import sys
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate, combinations_with_replacement, pairwise, product
from operator import mul
from typing import Any, NamedTuple

FORMAT_VERSION = 1
MAX_BYTES, MAX_DIGITS, MAX_SCALE = 20_000_000, 300, 700
MAX_MODES, MAX_OPTIONS, MAX_DEGREE, MAX_EXPONENT, MAX_HALVINGS = 64, 4096, 40, 32, 60
MAX_WORK = 5 * 10**8  # roughly in operations on integers: about a minute for each bound
WORK_BETWEEN_PAUSES = 10**5

Polynomial = list[int]
# The weights of 1, the drift, the cost and the rate of the jump to each mode, times any number > 0.
Action = tuple[int, ...]
_LABELS = ("name", "stock", "time", "money")
ZERO, ONE = Fraction(0), Fraction(1)


class Rejected(ValueError):
    """The certificate does not prove its bounds."""


# Reading ------------------------------------------------------------------------------------------


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def parse(data: bytes) -> Any:
    """JSON, with nothing that two readers could take in two ways."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(dict(pairs)) == len(pairs), "a key is repeated")
        return dict(pairs)

    def short(text: str) -> int:
        require(len(text) <= MAX_DIGITS, f"an integer has over {MAX_DIGITS} digits")
        return int(text)

    def exact(text: str) -> float:
        kept = decimal.Decimal(text) == decimal.Decimal(repr(float(text)))
        require(kept, f"a double does not keep the digits of {text[:40]}")
        return float(text)

    require(len(data) <= MAX_BYTES, f"the file is larger than {MAX_BYTES // 10**6} MB")
    try:
        return json.loads(data, object_pairs_hook=unique, parse_int=short, parse_float=exact)
    except (json.JSONDecodeError, UnicodeError, RecursionError, ArithmeticError) as error:
        raise Rejected(f"the file is cut short, or is not JSON ({error})") from None


def table(value: Any, what: str, needed: str, optional: str = "") -> dict[str, Any]:
    require(type(value) is dict, f"{what} is not a table of keys")
    for key in needed.split():
        require(key in value, f"{what} lacks the key {key}")
    for key in value:
        require(key in f"{needed} {optional}".split(), f"{what} has the unknown key {key[:40]!a}")
        require(key not in _LABELS or type(value[key]) is str, f"{what} needs text as its {key}")
    return value


def items(value: Any, what: str, least: int = 0, most: int = 20_000) -> list[Any]:
    count = least if least == most else f"{least} to {most}"
    require(type(value) is list and least <= len(value) <= most, f"{what} must list {count} items")
    return value


def whole(value: Any, what: str, least: int, most: int) -> int:
    require(type(value) is int and least <= value <= most, f"{what} must be {least} to {most}")
    return value


def number(value: Any, what: str, most: float = 1e150) -> Fraction:
    in_range = type(value) in (int, float) and (value == 0 or 1e-150 <= value <= most)  # not NaN
    require(in_range, f"{what} must be 0, or a number from 1e-150 to {most:g}")
    return Fraction(repr(value))


# Exact arithmetic ---------------------------------------------------------------------------------


class Budget:
    """Ends a check that would take too long, at the same point on every machine."""

    left, unpaused = MAX_WORK, 0  # the second is shared, since a check has several budgets
    pause: Callable[[], None] | None = None  # a caller's, who can end a check by raising in it

    def spend(self, work: int, size: int = 0) -> None:
        before = self.left
        self.left -= work * (1 + size.bit_length() // 1000) ** 2
        require(self.left >= 0, "it needs more work than the checker's limit")
        Budget.unpaused += before - self.left
        if Budget.pause and Budget.unpaused > WORK_BETWEEN_PAUSES:
            Budget.unpaused = 0
            Budget.pause()


@lru_cache(maxsize=10_000)
def power(base: Fraction, exponent: Fraction) -> tuple[Fraction, Fraction]:
    """Numbers below and above ``base ** exponent``, which are equal if the exponent is whole."""
    if exponent.denominator == 1 or base == 0:
        return (base ** math.ceil(exponent),) * 2
    # Each step is correctly rounded to 40 digits, and the argument of exp is below 20,000 in size.
    digits = decimal.Context(prec=40)
    x, p = (digits.divide(*value.as_integer_ratio()) for value in (base, exponent))
    near = digits.exp(digits.multiply(p, digits.ln(x)))
    slack = digits.scaleb(near, -30)
    return Fraction(digits.subtract(near, slack)), Fraction(digits.add(near, slack))


@lru_cache(maxsize=10_000)
def enclosure(u: Fraction, v: Fraction, exponent: Fraction) -> list[tuple[Fraction, Fraction]]:
    """The values at u, and those at v, of two lines between which a power lies from u to v."""
    if u == v:
        return [power(u, exponent)] * 2
    left, middle, right = (power(base, exponent) for base in (u, (u + v) / 2, v))
    # A convex or concave curve strays from its chord by at most twice what its middle does.
    sag = 2 * middle[0] - left[1] - right[1] if exponent > 1 else 0
    bulge = 2 * middle[1] - left[0] - right[0] if exponent < 1 else 0
    return [(low + sag, high + bulge) for low, high in (left, right)]


def whole_multiple(numbers: list[Fraction]) -> tuple[int, ...]:
    common = math.lcm(*(number.denominator for number in numbers))
    return tuple(number.numerator * (common // number.denominator) for number in numbers)


def shifted(p: Polynomial) -> Polynomial:
    """p(s + 1), by Horner's rule."""
    rest, result = p[::-1], []
    while rest:
        rest = list(accumulate(rest))
        result.append(rest.pop())
    return result


def nonnegative(p: Polynomial, budget: Budget, halvings: int = 0) -> bool:
    """True only if p(s) >= 0 for all s >= 0."""
    budget.spend(100 + len(p) ** 2, max(map(abs, p)))
    if min(p) >= 0:
        return True
    if p[0] < 0 or p[-1] < 0 or halvings == MAX_HALVINGS:
        return False
    # p(1 + 2s) covers s >= 1. With the coefficients reversed, which inverts s, it covers s <= 1.
    halves = ([c << k for k, c in enumerate(shifted(q))] for q in (p, p[::-1]))
    return all(nonnegative(half, budget, halvings + 1) for half in halves)


# The model ----------------------------------------------------------------------------------------


class StatedLaw:
    """A jump's rate at the production rate u: a step function of u, plus ``a * u**beta``."""

    def __init__(self, keys: Any) -> None:
        self.levels: list[Fraction] = []  # the last step reaches as far as the mode can run
        self.a, self.beta = ZERO, ONE
        if type(keys) is not dict:
            self.steps = [number(keys, "a jump's rate")]
        elif "rates" in keys:
            table(keys, "a table of levels", "rates failure_rates")
            levels = [number(u, "a level") for u in items(keys["rates"], "rates", 1)]
            steps = items(keys["failure_rates"], "failure_rates", len(levels), len(levels))
            require(all(u < v for u, v in pairwise(levels)), "rates must rise")
            self.levels, self.steps = levels[:-1], [number(q, "a failure rate") for q in steps]
        else:
            table(keys, "a law", "a beta b")
            self.a, self.steps = number(keys["a"], "a"), [number(keys["b"], "b")]
            self.beta = number(keys["beta"], "beta", MAX_EXPONENT)


class StatedExit(NamedTuple):
    """A jump that any of ``machines`` can make, each at the rate of the law."""

    target: int
    law: StatedLaw
    cost: Fraction
    machines: int = 1


class StatedMode:
    """A mode's actions: a production rate u for each working machine, and a set of options."""

    def __init__(
        self, keys: dict[str, Any], machines: int, exits: list[StatedExit], count: int
    ) -> None:
        self.top, self.exits = number(keys["max_rate"], "max_rate"), exits
        self.bottom = number(keys.get("min_rate", 0), "min_rate") if self.top else ZERO
        require(self.bottom <= self.top, "min_rate is above max_rate")
        self.output = machines * number(keys.get("good_share", 1), "good_share", 1)
        self.price = machines * number(keys.get("production_cost", 0), "production_cost")
        self.demand = number(keys.get("demand"), "demand")
        cost = number(keys.get("cost", 0), "cost")
        # For each set of options, the weights of an action before production and the exits.
        self.options = [[ONE, -self.demand, cost, *[ZERO] * count]]
        levels = (u for way in exits for u in way.law.levels if self.bottom < u < self.top)
        self.cuts = sorted({self.bottom, *levels, self.top})
        self.pieces = [(self.bottom, self.bottom), *pairwise(self.cuts)]
        self.curves = sorted({way.law.beta for way in exits if way.law.a} - {0, 1})
        self.terms, self.corners = cache(self._terms), cache(self._corners)

    def _terms(self, piece: int, options: int, budget: Budget) -> list[tuple[int, ...]]:
        """On one piece, each weight of an action is a sum of multiples of 1, u and each curve."""
        powers, count = [0, 1, *self.curves], 2 + len(self.curves)
        budget.spend((20 * len(self.options[0]) + 200 * len(self.exits)) * count)
        terms = [[weight] + [ZERO] * (count - 1) for weight in self.options[options]]
        terms[1][1], terms[2][1] = self.output, self.price
        for target, law, cost, machines in self.exits:
            for weight, times in ((2, machines * cost), (3 + target, machines)):
                terms[weight][0] += times * law.steps[bisect_left(law.levels, self.cuts[piece])]
                if law.a:
                    terms[weight][powers.index(law.beta)] += times * law.a
        every = whole_multiple([term for row in terms for term in row])
        return [every[at : at + count] for at in range(0, len(every), count)]

    def _corners(self, u: Fraction, v: Fraction, options: int, budget: Budget) -> set[Action]:
        """Actions whose blends include every action with a rate in (u, v], or the rate u == v."""
        terms, actions = self.terms(bisect_left(self.cuts, v), options, budget), set()
        budget.spend(2 ** len(self.curves) * (100 + 5 * len(terms)) * len(terms[0]))
        ends = [enclosure(u, v, beta) for beta in self.curves]
        for end, rate in enumerate((u, v)[: 1 + (u < v)]):
            for powers in product(*(values[end] for values in ends)):
                point = whole_multiple([ONE, rate, *powers])
                actions.add(action := tuple(sum(map(mul, point, row)) for row in terms))
                budget.spend(10 * len(action) + 300 * len(ends), action[0])
        return actions

    def chosen(self, choice: Any, budget: Budget) -> set[Action]:
        """The corners of a policy's choice: one action, or two that are mixed to stand still."""
        found = []
        for entry in items(choice, "a policy's choice", 1, 2):
            rate, options = items(entry, "a policy's action", 2, 2)
            rate = number(rate, "a policy's rate")
            require(rate <= self.top, "a policy runs faster than max_rate")
            require(rate >= self.bottom, "a policy runs slower than min_rate")
            options = whole(options, "a policy's set of options", 0, len(self.options) - 1)
            found.append(self.corners(rate, rate, options, budget))
        if len(found) == 1:
            return found[0]
        budget.spend(len(found[0]) * len(found[1]) * 10 * len(self.options[0]))
        pairs = list(product(*found))
        require(all(a[1] < 0 < b[1] for a, b in pairs), "a pair must fall and then rise")
        return {tuple(b[1] * i - a[1] * j for i, j in zip(a, b, strict=True)) for a, b in pairs}


def listed_modes(keys: dict[str, Any]) -> dict[str, StatedMode]:
    """The modes of a model that lists them."""
    modes = items(keys["modes"], "modes", 1, MAX_MODES)
    for mode in modes:
        table(mode, "a mode", "name max_rate", "min_rate demand good_share production_cost cost")
    names = [mode["name"] for mode in modes]
    require(len(set(names)) == len(names), "two modes have the same name")
    exits: dict[str, list[StatedExit]] = {name: [] for name in names}
    for way in items(keys.get("transitions", []), "transitions", 0, MAX_MODES**2):
        table(way, "a transition", "from to rate", "cost failure")
        require(type(way.get("failure", True)) is bool, "failure is neither true nor false")
        require(way["from"] in names and way["to"] in names, "a transition names no mode")
        cost = number(way.get("cost", 0), "cost")
        exits[way["from"]].append(StatedExit(names.index(way["to"]), StatedLaw(way["rate"]), cost))
    return {
        mode["name"]: StatedMode(keys | mode, 1, exits[mode["name"]], len(names)) for mode in modes
    }


def machine_modes(keys: dict[str, Any]) -> dict[str, StatedMode]:
    """The modes of alike machines. Each lists their stages: 0 for up, or a phase of repair."""
    if "failure_law" in keys:
        top, law = (
            keys["max_rate"],
            StatedLaw(table(keys["failure_law"], "failure_law", "a beta b")),
        )
    else:
        law = StatedLaw({key: keys[key] for key in ("rates", "failure_rates")})
        top = keys["rates"][-1]
    machines = whole(keys.get("machines", 1), "machines", 1, MAX_MODES)
    phases = whole(keys.get("repair_phases", 1), "repair_phases", 1, MAX_MODES)
    require(math.comb(machines + phases, phases) <= MAX_MODES, f"it has over {MAX_MODES} modes")
    states = list(combinations_with_replacement(range(phases + 1), machines))
    repair, failure_cost = (
        StatedLaw(keys["repair_rate"]),
        number(keys.get("failure_cost", 0), "a cost"),
    )
    require(type(keys["repair_rate"]) is not dict, "repair_rate must be a number")
    modes = {}
    for state in states:
        exits = []
        for stage in set(state):
            at, count = state.index(stage), state.count(stage)
            moved = sorted([*state[:at], (stage + 1) % (phases + 1), *state[at + 1 :]])
            way = (repair, ZERO, count * phases) if stage else (law, failure_cost, count)
            exits.append(StatedExit(states.index(tuple(moved)), *way))
        up = state.count(0)
        name = f"{up} up" if machines > 1 else "up" if up else "down"
        if phases > 1 and up < machines:
            name += f" (phase{'s' * (machines - up > 1)} {' '.join(map(str, state[up:]))})"
        modes[name] = StatedMode(keys | {"max_rate": top if up else 0}, up, exits, len(states))
    return modes


def add_options(decision: Any, modes: dict[str, StatedMode], budget: Budget) -> None:
    """Let the modes of a decision take any one of its options, or none."""
    table(decision, "a decision", "name options", "modes")
    names, changes = list(modes), [[ZERO] * (3 + len(modes))]
    for option in items(decision["options"], "options"):
        table(option, "an option", "name", "cost supply jumps")
        jumps = option.get("jumps", {})
        require(type(jumps) is dict and set(jumps) <= set(names), "an option's jump names no mode")
        numbers = [option.get("supply", 0), option.get("cost", 0)]
        numbers += [jumps.get(name, 0) for name in names]
        budget.spend(200 * len(numbers))
        changes.append([ZERO, *(number(value, "an option's number") for value in numbers)])
    where = items(decision.get("modes", names), "a decision's modes")
    require(all(name in names for name in where), "a decision names no mode")
    for mode in (modes[name] for name in names if name in where):
        require(len(mode.options) * len(changes) <= MAX_OPTIONS, "too many sets of options")
        budget.spend(len(mode.options) * len(changes) * 100 * len(changes[0]))
        pairs = product(mode.options, changes)
        mode.options = [[a + b for a, b in zip(*pair, strict=True)] for pair in pairs]


class StatedPlant:
    """A model file's keys. ``price`` and ``limit`` are by side: -1 for backlog, +1 for stock."""

    def __init__(self, keys: Any) -> None:
        shared = (
            "name units demand holding_cost backlog_cost discount_rate cost_exponent max_inventory "
            "max_backlog lost_sale_cost production_cost good_share decisions min_rate"
        )
        require(type(keys) is dict, "the model is not a table of keys")
        if "modes" in keys:
            modes = listed_modes(table(keys, "the model", "modes", f"{shared} transitions"))
        else:
            needed = "max_rate failure_law" if "failure_law" in keys else "rates failure_rates"
            shared += " failure_cost machines repair_phases"
            modes = machine_modes(table(keys, "the model", f"repair_rate {needed}", shared))
        table(keys.get("units", {}), "units", "", "stock time money")
        budget = Budget()
        for decision in items(keys.get("decisions", []), "decisions"):
            add_options(decision, modes, budget)
        self.names, self.modes = list(modes), list(modes.values())

        self.discount = number(keys.get("discount_rate", 0), "discount_rate")
        self.exponent = number(keys.get("cost_exponent", 1), "cost_exponent", MAX_EXPONENT)
        require(self.exponent > 0, "cost_exponent is 0")
        self.limit: dict[int, Fraction | None] = {}
        self.price: dict[int, Fraction] = {}
        sides = (-1, "backlog_cost", "max_backlog"), (1, "holding_cost", "max_inventory")
        for side, price, limit in sides:
            self.limit[side] = number(keys[limit], limit) if limit in keys else None
            self.price[side] = number(keys.get(price, 0 if self.limit[side] == 0 else None), price)
        require(self.limit != {-1: 0, 1: 0}, "max_inventory and max_backlog are both 0")
        require(("max_backlog" in keys) == ("lost_sale_cost" in keys), "a floor needs its price")
        self.lost_sale_cost = number(keys.get("lost_sale_cost", 0), "lost_sale_cost")


# The two bounds -----------------------------------------------------------------------------------


class Cell(NamedTuple):
    """The stock levels ``start + s * step``: s is 0 at a point, 0 to 1 in a span, >= 0 in a tail.

    ``cost`` bounds g from the safe side, and ``values`` is V in each mode. Both are polynomials in
    s, in units of ``2**-scale``.
    """

    kind: str
    start: Fraction
    step: Fraction
    cost: Polynomial
    values: list[Polynomial]
    policy: Any


class Claim:
    """One bound, with the function V that is to prove it."""

    def __init__(self, plant: StatedPlant, sign: int, bound: Any, proof: Any) -> None:
        self.plant, self.sign, self.budget = plant, sign, Budget()
        self.name, self.count = "lower" if sign > 0 else "upper", len(plant.modes)
        table(proof, f"{self.name}_proof", "scale origin below above" + " modes rest" * (sign < 0))
        self.unit = 1 << whole(proof["scale"], "scale", 0, MAX_SCALE)
        self.level = number(bound, self.name) * (plant.discount or 1) * self.unit
        self.modes = items(proof.get("modes", list(range(self.count))), "modes", 1, self.count)
        require(0 in [whole(m, "a mode", 0, self.count - 1) for m in self.modes], "no first mode")
        origin = self.integers(self.by_mode(proof["origin"]), MAX_MODES)
        require(origin[0] == 0, "V must be 0 at zero stock in the first mode")
        zero = Cell("point", ZERO, ONE, [0], [[value] for value in origin], proof.get("rest"))
        below, above = self.side(-1, zero, proof["below"]), self.side(1, zero, proof["above"])
        self.line = [*reversed([*below]), zero, *above]  # points and cells in turn, lowest first
        tests = sum(len(mode.pieces) * len(mode.options) if sign > 0 else 1 for mode in plant.modes)
        self.budget.spend(100 * tests * len(self.line))  # so that too many are refused at once
        self.rows = lru_cache(maxsize=2)(self._rows)

    def by_mode(self, value: Any) -> list[Any]:
        return items(value, "each list by mode", self.count, self.count)

    def integers(self, value: Any, most: int) -> Polynomial:
        require(all(type(c) is int for c in items(value, "V", 0, most)), "V must be integers")
        return value

    def side(self, side: int, point: Cell, cells: Any) -> Iterator[Cell]:
        """Each cell and then its far end, outwards from zero. V is continuous by construction."""
        limit = self.plant.limit[side]
        for index, keys in enumerate(items(cells, "the cells"), 1):
            table(keys, "a cell", "to rise", "policy rest" * (self.sign < 0))
            near, tail = abs(point.start), keys["to"] is None
            far = 2 * near if tail else number(keys["to"], "a cell's end")
            require(far > near, "the cells must lead away from zero")
            require(limit is None or (far <= limit and not tail), "a cell passes the stock's limit")
            rises = [self.integers(rise, MAX_DEGREE) for rise in self.by_mode(keys["rise"])]
            values = [start + rise for start, rise in zip(point.values, rises, strict=True)]
            cost = self.running_cost(side, near, far - near, 0 if tail else len(rises[0]))
            kind, step = "tail" if tail else "span", side * (far - near)
            yield Cell(kind, side * near, step, cost, values, keys.get("policy"))
            if tail:
                require(index == len(cells), "a cell follows a tail")
                bounded = all(self.sign * c <= 0 for rise in rises for c in rise)
                require(bounded, f"V is unbounded the wrong way in the {self.name} bound's tail")
                return
            cost, values = self.running_cost(side, far, ZERO, 0), [[sum(p)] for p in values]
            yield (point := Cell("point", side * far, ONE, cost, values, keys.get("rest")))
        require(self.sign < 0 or abs(point.start) == limit, "the lower bound leaves stock out")

    def running_cost(self, side: int, near: Fraction, width: Fraction, degree: int) -> Polynomial:
        """A polynomial below g at the distance ``near + s * width``, or above it if sign < 0."""
        p, above = self.plant.exponent, self.sign < 0
        series = [self.unit * self.plant.price[side] * power(near or width, p)[above]]
        if near == 0:  # for s <= 1, s**p lies between the whole powers on either side of p
            series = [ZERO] * (math.floor(p) if above else math.ceil(p)) + series
        # For all s >= 0, Taylor's remainder has the sign of the first term that is left out.
        while near and (term := series[-1] * ((p + 1 - len(series)) * width / near / len(series))):
            self.budget.spend(100, term.denominator)
            if len(series) > degree and self.sign * term > 0:
                break
            series.append(term)
        self.budget.spend(1000, series[-1].denominator)
        return [math.ceil(c) if above else math.floor(c) for c in series]

    def _rows(self, at: int) -> list[Polynomial]:
        """1, g, V in each mode and then its derivative in each, to be tested on all s >= 0."""
        cell = self.line[at]
        slopes = ([k * c for k, c in enumerate(p)][1:] for p in cell.values)
        terms = max(map(len, rows := [[1], cell.cost, *cell.values, *slopes]))
        self.budget.spend(len(rows) * (20 + terms**2))
        rows = [row + [0] * (terms - len(row)) for row in rows]
        # (1 + s)^n p(1 / (1 + s)) on s >= 0 has the signs of p on (0, 1].
        return [shifted(row[::-1]) for row in rows] if cell.kind == "span" else rows

    def factors(self, at: int, m: int, slope: Fraction | None = None) -> list[list[int]]:
        """For each power of s, what an action's weights multiply, to give a multiple of sign * r.

        At a point, V' is ``slope``.
        """
        rows = self.rows(at)
        per, slopes = 1 / self.line[at].step, rows[2 + self.count + m]
        if slope is not None:
            per, slopes = slope, [self.unit]
        numbers = whole_multiple([ONE, per, self.plant.discount, self.level])
        common, per_slope, discount, level = (self.sign * n for n in numbers)
        self.budget.spend(300 + 3 * len(rows) * len(slopes), common)
        return [
            [common * g - discount * v[m] - level * one, per_slope * dv, common * self.unit * one]
            + [common * (other - v[m]) for other in v]
            for dv, one, g, *v in zip(slopes, *rows[: 2 + self.count], strict=True)
        ]

    def holds(self, factors: list[list[int]], actions: set[Action]) -> bool:
        """True only if sign * r >= 0 for each action, and so for their blends."""
        self.budget.spend(len(actions) * len(factors) * len(factors[0]))
        residuals = ([sum(map(mul, action, row)) for row in factors] for action in actions)
        return all(nonnegative(r, self.budget) for r in residuals)

    def lower_holds(self, at: int, m: int) -> bool:
        """Test every action in a cell, or at the floor. Continuity covers the other points."""
        cell, mode, slope = self.line[at], self.plant.modes[m], None
        if cell.kind == "point":
            if at > 0:
                return True
            # To lose a sale is to fall along the slope -lost_sale_cost, which may be the cheaper.
            above, slope = self.line[1], -self.plant.lost_sale_cost
            rise = [k * c for k, c in enumerate(above.values[m])]
            inside = sum(rise if above.step < 0 else rise[:2]) / (above.step * self.unit)
            slope = max(slope, inside)
        factors, passed = self.factors(at, m, slope), set[Action]()

        def for_rates(u: Fraction, v: Fraction, options: int, halvings: int = 0) -> bool:
            corners = mode.corners(u, v, options, self.budget)
            if self.holds(factors, corners - passed):
                passed.update(corners)
                return True
            if not mode.curves or u == v or halvings == MAX_HALVINGS:
                return False
            return all(for_rates(*h, options, halvings + 1) for h in pairwise((u, (u + v) / 2, v)))

        return all(for_rates(*piece, k) for piece in mode.pieces for k in range(len(mode.options)))

    def policy(self, at: int, m: int) -> set[Action]:
        choice = self.by_mode(self.line[at].policy)[m]
        actions = self.plant.modes[m].chosen(choice, self.budget)
        may_mix = self.line[at].kind == "point" and len(self.line) > 1
        require(len(choice) == 1 or may_mix, "a pair may stand only at the end of a cell")
        entered = {j for action in actions for j in range(self.count) if action[3 + j]}
        require(entered <= set(self.modes), "the policy enters a mode that it does not cover")
        return actions

    def upper_holds(self, at: int, m: int) -> bool:
        """Test the policy in a cell, or at a point where neither neighbour's action takes over."""
        cell, slope = self.line[at], None
        if cell.kind == "point":
            if at + 1 < len(self.line) and all(a[1] >= 0 for a in self.policy(at + 1, m)):
                return True
            if at > 0 and all(a[1] <= 0 for a in self.policy(at - 1, m)):
                return True
            floor, slope = -cell.start == self.plant.limit[-1], -self.plant.lost_sale_cost
            rests = all(a[1] == 0 or (a[1] < 0 and floor) for a in self.policy(at, m))
            require(rests, "the policy moves where it must rest")
        return self.holds(self.factors(at, m, slope), self.policy(at, m))

    def check(self, progress: Callable[[int, int], None] | None = None) -> None:
        test = self.lower_holds if self.sign > 0 else self.upper_holds
        for at, cell in enumerate(self.line):
            for m in self.modes:
                if not test(at, m):
                    where = f"in mode {m}, at or just beyond the stock {float(cell.start):.9g}"
                    raise Rejected(f"the {self.name} bound fails {where}")
            if progress:
                progress(at + 1, len(self.line))


# Keys that are no model, or another one to the solver ---------------------------------------------
# This part only refuses, so no bound rests on it.

MAX_LEVELS, MAX_DECISIONS, MAX_LABEL, SMALLEST, LARGEST = 10_000, 64, 40, 1e-50, 1e50
TIE = 2e-12  # the solver takes rates this close for equal


def check_model(keys: dict[str, Any], plant: StatedPlant) -> None:
    """Refuse what `StatedPlant` can read, but a model file may not hold."""
    for key in ("demand", "repair_rate", "max_rate", "good_share"):  # even if no mode reads it
        require(number(keys.get(key, 1), key), f"{key} is 0")
    for key in ("production_cost", "min_rate"):
        number(keys.get(key, 0), key)
    for mode in keys.get("modes", ()):
        least = number(mode.get("min_rate", 0), "min_rate")
        require(mode["max_rate"] or not least, "min_rate is above max_rate")
    for mode in (keys, *keys.get("modes", ())):
        require(number(mode.get("good_share", 1), "good_share", 1), "good_share is 0")
    check_values(keys, "the model")
    require(any(mode.demand for mode in plant.modes), "demand is 0 in every mode")
    for side in (-1, 1):
        require(plant.price[side] or plant.limit[side] is not None, "a price of 0 needs a limit")
    labels = keys.get("units", {}).values()
    require(all(len(label) <= MAX_LABEL for label in labels), "a unit's label is too long")
    decisions = items(keys.get("decisions", []), "decisions", 0, MAX_DECISIONS)
    for decision in decisions:
        items(decision["options"], "options", 1)
        items(decision.get("modes", plant.names), "a decision's modes", 1, len(plant.names))
    for entries in (keys.get("modes", ()), decisions, *(d["options"] for d in decisions)):
        names = [entry["name"] for entry in entries]
        distinct = all(map(str.strip, names)) and len(set(names)) == len(names)
        require(distinct, "a name is blank, or is given twice")
    check_transitions(keys.get("transitions", []), plant)
    for mode in plant.modes:
        check_rates(mode)
    if "modes" in keys:
        check_reach(plant.modes, plant.discount > 0)
    slowest = [mode.output * mode.bottom - mode.demand for mode in plant.modes if mode.bottom]
    stops = plant.limit[1] is None or all(drift <= 0 for drift in slowest)
    require(stops, "min_rate would push the stock through max_inventory")
    if not plant.discount:
        margin = Fraction(TIE) * max(mode.demand for mode in plant.modes)
        check_capacity(plant.modes, margin, plant.limit[-1] is not None)
        falls = all(drift < -margin for drift in slowest) or can_drift(plant.modes, margin, -1)
        require(falls, "min_rate keeps the stock from being brought down")


def check_values(value: Any, key: str) -> None:
    if type(value) is dict:
        for inner, entry in value.items():
            check_values(entry, inner)
    elif type(value) is list:
        for entry in items(value, key, 0, MAX_LEVELS):
            check_values(entry, key)
    elif type(value) in (int, float) and value:
        require(SMALLEST <= value <= LARGEST, f"{key[:40]!a} must be 0, or from 1e-50 to 1e+50")
        kept = Fraction(repr(value)) == Fraction(repr(float(value)))
        require(kept, f"a double does not keep the digits of {value}")


def check_transitions(ways: list[dict[str, Any]], plant: StatedPlant) -> None:
    require(len({(way["from"], way["to"]) for way in ways}) == len(ways), "a transition repeats")
    for way in ways:
        require(way["from"] != way["to"], "a transition leads from a mode to itself")
        if type(way["rate"]) is dict and "rates" in way["rate"]:
            top = float(plant.modes[plant.names.index(way["from"])].top)
            require(way["rate"]["rates"][-1] * (1 + TIE) >= top, "a table stops short of max_rate")


def check_rates(mode: StatedMode) -> None:
    """Refuse a rate that the solver would move to one that it ties with, and a huge jump rate."""
    anchors = [float(mode.top)]

    def check_apart(u: float) -> None:
        near = anchors[bisect_left(anchors, u * (1 - TIE))]
        require(near == u or near > u * (1 + TIE), f"the rates {u} and {near} tie: merge them")

    for _, law, _, machines in mode.exits:
        for u in (levels := [float(u) for u in law.levels if u < mode.top]):
            check_apart(u)
        anchors = sorted(anchors + levels)
        fastest = max(law.steps[: len(levels) + 1]) + law.a * power(mode.top, law.beta)[0]
        overflows = power(machines * mode.top, law.beta)[0] > sys.float_info.max
        require(machines * fastest <= LARGEST and not overflows, "a jump's rate is too large")
    check_apart(float(mode.bottom))


def check_reach(modes: list[StatedMode], discounted: bool) -> None:
    """Refuse a mode that is never reached, and a long-run average that the start would decide."""

    def targets(weights: Iterable[Sequence[int | Fraction]]) -> set[int]:
        return {j for row in weights for j, rate in enumerate(row[3:]) if rate}

    budget, every = Budget(), set(range(len(modes)))
    forced = [[targets(mode.corners(u, u, 0, budget)) for u in mode.cuts] for mode in modes]
    reach = [targets(mode.options).union({m}, *forced[m]) for m, mode in enumerate(modes)]
    for via, onward in enumerate(reach):
        for reached in reach:
            reached |= onward if via in reached else set()
    require(reach[0] == every, "no transition or option leads to some mode")
    if discounted or (last := every.intersection(*reach)) == every:
        return
    avoiding = every - last
    for _ in modes:
        avoiding = {m for m in avoiding if any(ways <= avoiding for ways in forced[m])}
    require(not avoiding, "the average can depend on the mode in which the plant starts")
    ends = [modes[m] for m in last]
    makes = any(mode.top or len({option[1] for option in mode.options}) > 1 for mode in ends)
    require(makes, "the plant would end up making nothing")
    require(any(mode.demand for mode in ends), "the plant would end up with no demand")


def check_capacity(modes: list[StatedMode], margin: Fraction, has_floor: bool) -> None:
    """Refuse a demand that cannot be met. With a floor, refuse one that a tie decides."""
    if not has_floor:
        require(can_drift(modes, margin), "the demand cannot be met")
        return
    Budget().spend(100 * sum(len(mode.options) * len(mode.cuts) for mode in modes))
    drifts = (
        (mode.output * u + drift, mode.demand)
        for mode in modes
        for drift, u in product({option[1] for option in mode.options}, mode.cuts)
    )
    if any(0 < abs(drift) <= TIE * demand for drift, demand in drifts):
        decided = can_drift(modes, margin) or not can_drift(modes, -margin)
        require(decided, "the demand ties with the most that can be made: make them equal")


def can_drift(modes: list[StatedMode], least: Fraction, way: int = 1) -> bool:
    """Whether some policy's mean drift, times ``way``, is above ``least``, by policy iteration."""
    budget, count = Budget(), len(modes)

    def tried(mode: StatedMode, rate: Fraction) -> Iterator[tuple[Action, Fraction]]:
        """The ends of each piece, or along a curve some rates that crowd towards the last one."""
        near = (rate + way * mode.top / 2**k for k in range(1, 25) for way in (-1, 1))
        above = (u + mode.top / 2**50 for u in mode.cuts)
        points = {u for u in (*mode.cuts, *above, rate, *near) if mode.bottom <= u <= mode.top}
        spans = [(u, u) for u in points] if mode.curves else mode.pieces
        for (u, v), options in product(spans, range(len(mode.options))):
            budget.spend(100 * count)
            yield from ((action, v) for action in mode.corners(u, v, options, budget))

    with decimal.localcontext(prec=300):
        # So slight a discount makes every policy's equations regular, and moves no verdict.
        slight, gain = decimal.Decimal("1e-100"), decimal.Decimal(float(least))
        rates, before = [mode.top for mode in modes], decimal.Decimal("-inf")
        policy = [min(mode.corners(mode.top, mode.top, 0, budget)) for mode in modes]
        while True:
            budget.spend(10 * count**3)
            rows: list[Any] = [[*(-q for q in a[3:]), way * a[1] - gain * a[0]] for a in policy]
            for m, action in enumerate(policy):
                rows[m][m] += sum(action[3:]) + slight * action[0]
            for m, pivot in enumerate(rows):
                pivot[:] = [c / pivot[m] for c in pivot]
                for row in (row for row in rows if row[m] and row is not pivot):
                    row[:] = [c - row[m] * p for c, p in zip(row, pivot, strict=True)]
            values = [row[-1] for row in rows]
            if values[0] > 0 or sum(values) <= before:
                return values[0] > 0
            before = sum(values, decimal.Decimal(0))
            for m, mode in enumerate(modes):
                gaps = [0, way, 0, *(value - values[m] for value in values)]
                found = ((sum(map(mul, a, gaps)) / a[0], a, u) for a, u in tried(mode, rates[m]))
                _, policy[m], rates[m] = max(found)


# The verdict --------------------------------------------------------------------------------------


def verify(data: bytes, progress: Callable[[int, int], None] | None = None) -> dict[str, Any]:
    """Return the certificate if it proves its bounds, and else raise `Rejected`."""
    proof = parse(data)
    version = proof.get("format_version") if type(proof) is dict else None
    require(version is not None, "the file has no format_version, so it is no certificate")
    known = type(version) is int and version == FORMAT_VERSION
    require(known, f"this checker reads only format {FORMAT_VERSION}, and not {version!a:.20}")
    table(proof, "the certificate", "format_version model lower upper lower_proof upper_proof")
    plant = StatedPlant(proof["model"])
    lower = Claim(plant, +1, proof["lower"], proof["lower_proof"])
    upper = Claim(plant, -1, proof["upper"], proof["upper_proof"])
    upper.check(progress)
    lower.check(progress)
    check_model(proof["model"], plant)
    return proof


def main(arguments: list[str]) -> int:
    try:
        (path,) = arguments
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        print(f"Give one certificate that can be read: {error}", file=sys.stderr)
        return 2
    try:
        proof = verify(data)
    except Rejected as error:
        print(f"Not proved: {error}.")
        return 1
    print(f"Proved: {proof['lower']} <= J* <= {proof['upper']}, for {json.dumps(proof['model'])}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
