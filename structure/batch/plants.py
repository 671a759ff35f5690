"""Random plants of every class that the solver accepts.

Every other plant has the small round numbers that people type, so exact ties are common. In a
third of those, one number then moves off its tie by a share between 1e-16 and 1e-3. A draw is made
again only if it is infeasible.
"""

import copy
import math
from collections.abc import Iterator
from functools import lru_cache
from random import Random
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.model.definition import COUNTS, Model
from structure.batch.draws import Draw, DrawWithDecisions, Keys, log_uniform

Path = tuple[str | int, ...]

NEAR_TIES = (1e-16, 1e-3)


def random_plant(seed: int, index: int, decisions: bool = False) -> tuple[Keys, str]:
    """Draw plant number ``index`` of the series that ``seed`` names.

    With ``decisions`` it is another series, whose plants have the keys of cost and of decision.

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
    return copy.deepcopy(_drawn(seed, index, decisions))


@lru_cache(maxsize=1)  # each restatement asks for the same plant, and checking a draw takes time
def _drawn(seed: int, index: int, decisions: bool) -> tuple[Keys, str]:
    random = Random(f"{'decisions' if decisions else 'plant'}:{seed}:{index}")
    draw = DrawWithDecisions if decisions else Draw
    numbers = "continuous" if index % 2 == 0 else "near tie" if index % 6 == 3 else "round"
    while True:
        keys = draw(random, rounded=numbers != "continuous").plant()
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
    numbers = {path: value for path, value in _numbers(keys) if path[-1] not in COUNTS}
    demands = {value for path, value in numbers.items() if path[-1] == "demand"}
    speeds = [path for path in numbers if {"demand", "max_rate", "rates", "supply"} & set(path)]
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
        except InputError:  # a table now stops short of its top rate, or a share has passed 1
            if share or path[-1] == "good_share":
                continue
            raise
        return moved


def _numbers(value: Any, path: Path = ()) -> Iterator[tuple[Path, float]]:
    """Every number but zero, with the way to it."""
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(entry, (*path, key))
    elif not isinstance(value, str) and value:
        yield path, value
