"""Random plants with an age that cannot change their cost, each beside the plant with no age."""

import copy
from random import Random
from typing import NamedTuple

import numpy as np

from hjbsolve.errors import InfeasibleError
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import to_table
from structure.batch.random_numbers import Keys, log_uniform
from validation.draws import Draw, DrawWithDecisions
from validation.real_units import real_plant
from validation.restatements import with_modes, with_twins

_MOST_MODES = 6  # the work with age grows with the cube of their number


class Pair(NamedTuple):
    """The keys of two models with one cost."""

    without: Keys
    with_age: Keys


def idle_age_plant(seed: int, index: int) -> Pair:
    """A draw is made again only if it is infeasible or has too many modes."""
    random = Random(f"idle age:{seed}:{index}")
    while True:
        try:
            model = Model(**_plain_keys(random, index))
            if len(model.dynamics) <= _MOST_MODES:
                keys = _harder(random, model)
                return Pair(keys, _with_age(random, keys, Model(**keys)))
        except InfeasibleError:
            continue


def _plain_keys(random: Random, index: int) -> Keys:
    if index % 3 == 0:
        return real_plant(np.random.default_rng(random.getrandbits(64)))
    return random.choice([Draw, DrawWithDecisions])(random, rounded=index % 3 == 1).plant()


def _harder(random: Random, model: Model) -> Keys:
    """The model's keys as modes, at times with a heavy load or a very fast option."""
    keys = with_modes(to_table(model))
    if random.random() < 0.15 and model.trend.drift > 0:
        keys["demand"] += model.trend.drift * (1 - log_uniform(random, 1e-3, 0.1))
    if random.random() < 0.2:
        first, last = keys["modes"][0]["name"], keys["modes"][-1]["name"]
        rate = float(f"{log_uniform(random, 100, 1e6):.1g}")
        fee = keys["backlog_cost"] * model.trend.excursion * log_uniform(random, 0.1, 100)
        option = {"name": "crew", "jumps": {first: rate}, "cost": rate * float(f"{fee:.1g}")}
        decision = {"name": "fast", "modes": [last], "options": [option]}
        keys["decisions"] = [*keys.get("decisions", []), decision]
    return keys


def _with_age(random: Random, keys: Keys, model: Model) -> Keys:
    """Some jumps renew, and some rates are curves or hazards that are flat up to the limit.

    A solver could see through those. So in a third of the plants a working mode is split into
    twins, and the rate from one to the other does change with age.
    """
    working = {mode["name"] for mode in keys["modes"] if mode["max_rate"]}
    life = model.trend.longest_stay
    clock = random.choice(["time", "output"])
    span = life * (keys["modes"][0]["max_rate"] if clock == "output" else 1)
    limit = float(f"{span * log_uniform(random, 0.3, 10):.2g}")
    aged = {**copy.deepcopy(keys), "age": {"limit": limit, "grows_with": clock}}
    if random.random() < 0.5:
        twins = with_twins(random, aged)
        if (name := keys["modes"][twins.origins[-1]]["name"]) in working:
            aged, twin = twins.keys, twins.keys["modes"][-1]["name"]
            knee = {"ages": [0, limit * random.uniform(0.1, 0.8), limit]}
            rate = {**knee, "values": [0.1 / life, 0.1 / life, 10 / life]}
            aged["transitions"].append({"from": twin, "to": name, "rate": rate})
    for way in aged["transitions"]:
        if way["from"] not in working or random.random() < 0.2:
            way["renews"] = random.random() < 0.8
        if way["from"] in working and not isinstance(rate := way["rate"], dict) and rate:
            flat = {"ages": [0, limit, 2 * limit], "values": [rate, rate, 10 * rate]}
            way["rate"] = random.choice([rate, flat, {"shape": 1, "scale": 1 / rate}])
    return aged
