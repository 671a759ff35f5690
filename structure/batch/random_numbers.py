"""Random numbers for a model's keys: over many decades, and just off a tie."""

import copy
import math
from collections.abc import Iterator
from random import Random
from typing import Any

from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.model.definition import COUNTS, Model
from hjbsolve.model.plain_data import Keys

Path = tuple[str | int, ...]

NEAR_TIES = (1e-16, 1e-3)
_SPEEDS = {"demand", "min_rate", "max_rate", "rates", "supply"}


def log_uniform(random: Random, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def nudged(random: Random, keys: Keys, share: float) -> Keys:
    """Move one number up or down by ``share``, and by one rounding step at the least.

    A number that equals the demand is the likeliest to move, since it breaks a tie.
    """
    numbers = {path: value for path, value in _numbers(keys) if path[-1] not in COUNTS}
    demands = {value for path, value in numbers.items() if path[-1] == "demand"}
    speeds = [path for path in numbers if _SPEEDS & set(path)]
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
