"""Random plants with a ``min_rate`` below, at or above the rate that holds the stock."""

import copy
from itertools import count
from random import Random

from hjbsolve.errors import InfeasibleError
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from validation.plants import random_plant

_DRAWS_FOR_EACH = 1001  # odd, so that every kind of numbers comes up


def plant_with_min_rate(seed: int, index: int) -> Keys:
    """The keys of a plant of `random_plant`, with a least rate in some modes."""
    random = Random(f"min_rate:{seed}:{index}")
    draws = (random_plant(seed, index * _DRAWS_FOR_EACH + k, index % 3 == 0)[0] for k in count())
    return next(filter(None, (with_min_rate(random, keys) for keys in draws)))


def with_min_rate(random: Random, keys: Keys) -> Keys | None:
    """Add least rates to a plant. If that leaves no finite optimum, the result is None."""
    keys, modes = copy.deepcopy(keys), Model(**keys).dynamics
    for place, mode in zip(keys.get("modes", [keys]), modes, strict=False):
        share = mode.good_share if isinstance(mode.good_share, float) else 1.0
        hold, top = mode.demand / share, mode.max_rate
        below = [0.0, random.uniform(0, hold), hold, hold]
        above = [top, random.uniform(hold, top), hold * (1 + 10 ** random.uniform(-9, -1))]
        levels = [random.choice([hold, *mode.steps])]
        rates = [u for u in below + above + levels if u <= hold or "max_inventory" not in keys]
        place["min_rate"] = float(min(random.choice(rates), top) / mode.machines)
    try:
        return keys if any(mode.min_rate for mode in Model(**keys).dynamics) else None
    except InfeasibleError:
        return None
