"""Random plants of every class that the solver accepts.

Every other plant has the small round numbers that people type, so exact ties are common. In a
third of those, one number then moves off its tie by a share between 1e-16 and 1e-3. A draw is made
again only if it is infeasible.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.model.definition import Model

Keys = dict[str, Any]
Path = tuple[str | int, ...]

MOST_MODES = 8
NEAR_TIES = (1e-16, 1e-3)
_SLOW_JUMPS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2)
_FAST_JUMPS = (0.2, 0.25, 0.5, 1, 2)


def random_plant(seed: int, index: int) -> tuple[Keys, str]:
    """Draw plant number ``index`` of the series that ``seed`` names.

    Returns
    -------
    keys : dict
        The keys of a `hjbsolve.Model`.
    numbers : str
        ``"continuous"``, ``"round"`` or ``"near tie"``.

    Examples
    --------
    >>> [random_plant(1, index)[1] for index in range(4)]
    ['continuous', 'round', 'continuous', 'near tie']
    """
    seed, index = checks.whole("seed", seed, 0), checks.whole("index", index, 0)
    random = Random(f"plant:{seed}:{index}")
    numbers = "continuous" if index % 2 == 0 else "near tie" if index % 6 == 3 else "round"
    while True:
        keys = _Draw(random, rounded=numbers != "continuous").plant()
        try:
            Model(**keys)
            if numbers == "near tie":
                keys = nudged(random, keys, log_uniform(random, *NEAR_TIES))
        except InfeasibleError:
            continue
        return keys, numbers


def nudged(random: Random, keys: Keys, share: float) -> Keys:
    """Move one number up or down by ``share``, and by one rounding step at the least.

    A number that equals the demand is the likeliest to move, since it breaks a tie.
    """
    numbers = dict(_numbers(keys))
    demands = {value for path, value in numbers.items() if path[-1] == "demand"}
    speeds = [path for path in numbers if {"demand", "max_rate", "rates"} & set(path)]
    tied = [path for path in speeds if numbers[path] in demands]
    while True:
        path = random.choice(random.choice([tied or speeds, tied or speeds, [*numbers]]))
        value, way = numbers[path], random.choice((-1, 1))
        step = max(share * value, math.ulp(value))
        moved: Any = copy.deepcopy(keys)
        holder = moved
        for part in path[:-1]:
            holder = holder[part]
        holder[path[-1]] = value + way * step
        try:
            Model(**moved)
        except InfeasibleError:
            raise
        except InputError:  # a table now stops short of its mode's top rate, which is no plant
            if share:
                continue
            raise
        return moved


def log_uniform(random: Random, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _numbers(value: Any, path: Path = ()) -> Iterator[tuple[Path, float]]:
    """Every number but zero, with the way to it."""
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(entry, (*path, key))
    elif not isinstance(value, str) and value:
        yield path, value


@dataclass
class _Draw:
    """One attempt. Without ``rounded``, each number is spread around the round one."""

    random: Random
    rounded: bool

    def plant(self) -> Keys:
        random = self.random
        # Tenths have no exact binary form, so their ties hold only to rounding.
        unit, demand = random.choice((1, 1, 1, 10)), random.randint(1, 6)
        keys = self._machine(demand, unit) if random.random() < 0.25 else self._modes(demand, unit)
        keys["demand"] = self._spread(demand / unit)
        keys["holding_cost"] = self._pick((1, 1, 2, 5))
        keys["backlog_cost"] = self._pick((1, 2, 5, 10, 20, 50, 100))
        if random.random() < 0.25:
            keys["discount_rate"] = self._pick((0.001, 0.01, 0.05, 0.1, 0.5))
        if random.random() < 0.25:
            keys["cost_exponent"] = self._pick((0.5, 1.5, 2, 2, 3))
        if random.random() < 0.25:
            keys["max_inventory"] = self._pick((0, 1, 2, 5, 10, 20)) / unit
        if random.random() < 0.25:
            backlogs = (0, 0, 2, 5, 10, 50)[2 * (keys.get("max_inventory") == 0) :]
            keys["max_backlog"] = self._pick(backlogs) / unit
            keys["lost_sale_cost"] = self._pick((0, 5, 10, 50, 200))
        return keys

    def _machine(self, demand: int, unit: int) -> Keys:
        top = self.random.randint(demand, 3 * demand + 2)
        max_rate, repair_rate = self._spread(top / unit), self._pick(_FAST_JUMPS)
        if self.random.random() < 0.25:
            law = self._power_law(max_rate)
            return {"repair_rate": repair_rate, "max_rate": max_rate, "failure_law": law}
        return {"repair_rate": repair_rate, **self._table(top, max_rate, unit)}

    def _modes(self, demand: int, unit: int) -> Keys:
        """A ring of wear that ends in a repair, with further jumps between any two modes."""
        random = self.random
        count = min(int(log_uniform(random, 2, MOST_MODES + 1)), MOST_MODES)
        tops = [random.randint(demand + 1, 3 * demand + 1)]
        tops += sorted((random.randint(0, 2 * demand) for _ in range(count - 1)), reverse=True)
        tops[-1] *= random.random() < 0.3
        modes = [
            {"name": f"m{mode}", "max_rate": self._spread(top / unit)}
            for mode, top in enumerate(tops)
        ]
        if random.random() < 0.25:
            for mode in random.sample(modes, random.randint(1, count - 1)):
                mode["demand"] = self._spread(random.randint(0, 2 * demand) / unit)
        pairs: set[tuple[int, ...]] = {(mode, (mode + 1) % count) for mode in range(count)}
        pairs |= {tuple(random.sample(range(count), 2)) for _ in range(random.randint(0, count))}
        laws = random.random() < 0.15
        transitions = []
        for source, target in sorted(pairs):
            max_rate: Any = modes[source]["max_rate"]
            rate: Any = self._pick(_SLOW_JUMPS if target > source else _FAST_JUMPS)
            if max_rate and random.random() < (0.5 if target > source else 0.1):
                table = not laws or random.random() < 0.3
                rate = (
                    self._table(tops[source], max_rate, unit)
                    if table
                    else self._power_law(max_rate)
                )
            transitions.append({"from": f"m{source}", "to": f"m{target}", "rate": rate})
        return {"modes": modes, "transitions": transitions}

    def _table(self, top: int, max_rate: float, unit: int) -> Keys:
        random = self.random
        slower = random.sample(range(1, top), min(random.randint(0, 4), top - 1))
        rates = [level / unit for level in sorted(slower)]
        if not self.rounded:
            rates = sorted(random.uniform(0, max_rate) for _ in slower)
        hundredths = [random.randint(1, 5)]
        for _ in slower:
            hundredths.append(hundredths[-1] + random.choice((1, 1, 2, 2, 3, 5, 10)))
        failure_rates = sorted(self._spread(count / 100) for count in hundredths)
        if random.random() < 0.1:
            random.shuffle(failure_rates)
        return {"rates": [*rates, max_rate], "failure_rates": failure_rates}

    def _power_law(self, max_rate: float) -> Keys:
        beta = self._pick((0.5, 1, 2, 2, 3))
        a = self._pick(_SLOW_JUMPS) / max_rate**beta
        return {
            "a": float(f"{a:.0e}") if self.rounded else a,
            "beta": beta,
            "b": self._pick((0.01, 0.02, 0.05)),
        }

    def _pick(self, choices: Sequence[float]) -> float:
        return self._spread(self.random.choice(choices))

    def _spread(self, number: float) -> float:
        return number if self.rounded else number * log_uniform(self.random, 0.75, 1.33)
