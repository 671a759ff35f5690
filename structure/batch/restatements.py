"""Other ways to write one plant, none of which can change its answer."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

from structure.batch.plants import Keys, log_uniform, nudged

_MACHINE_KEYS = ("repair_rate", "rates", "failure_rates", "max_rate", "failure_law")


@dataclass(frozen=True)
class Restatement:
    """``origins`` gives, for each mode, its number in the plant as drawn.

    A stock level, a production rate and the optimal cost are the drawn ones times these factors.
    """

    keys: Keys
    origins: tuple[int, ...]
    stock: float = 1.0
    rate: float = 1.0
    cost: float = 1.0


def as_drawn(keys: Keys) -> Restatement:
    """The plant itself."""
    return Restatement(keys, tuple(range(len(_with_modes(keys)["modes"]))))


def in_other_units(random: Random, keys: Keys) -> Restatement:
    """Count the stock, the time and the money in other units."""
    stock, time, money = (log_uniform(random, 1e-3, 1e3) for _ in range(3))
    price = money / time / stock ** keys.get("cost_exponent", 1)
    factors = {
        **dict.fromkeys(("demand", "max_rate", "rates"), stock / time),
        **dict.fromkeys(("repair_rate", "discount_rate", "failure_rates", "rate", "b"), 1 / time),
        **dict.fromkeys(("holding_cost", "backlog_cost"), price),
        **dict.fromkeys(("max_inventory", "max_backlog"), stock),
        "lost_sale_cost": money / stock,
    }

    def convert(value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [convert(entry, key) for entry in value]
        if not isinstance(value, dict):
            return value * factors[key] if key in factors else value
        table = {name: convert(entry, name) for name, entry in value.items()}
        if "beta" in table:
            table["a"] /= time * (stock / time) ** table["beta"]
        return table

    cost = money if "discount_rate" in keys else money / time
    return Restatement(convert(keys, ""), as_drawn(keys).origins, stock, stock / time, cost)


def in_other_order(random: Random, keys: Keys) -> Restatement:
    """Shuffle the modes and the transitions. A discounted cost starts in the first, which stays."""
    keys = _with_modes(keys)
    order = list(range(len(keys["modes"])))
    kept = int("discount_rate" in keys)
    while order == sorted(order) and len(order) > kept + 1:
        order[kept:] = random.sample(order[kept:], len(order) - kept)
    keys["modes"] = [keys["modes"][mode] for mode in order]
    random.shuffle(keys["transitions"])
    return Restatement(keys, tuple(order))


def with_twins(random: Random, keys: Keys) -> Restatement:
    """Split one mode in two alike, which share the jumps into it and may jump to each other."""
    origins, keys = as_drawn(keys).origins, _with_modes(keys)
    mode = random.choice(origins)
    name = keys["modes"][mode]["name"]
    twin, share = f"{name} twin", random.choice((0.5, 0.3, 0.1))
    keys["modes"].append({**keys["modes"][mode], "name": twin})
    for way in list(keys["transitions"]):
        if way["from"] == name:
            keys["transitions"].append({**way, "from": twin})
        elif way["to"] == name:
            keys["transitions"].append({**way, "to": twin, "rate": _times(way["rate"], share)})
            way["rate"] = _times(way["rate"], 1 - share)
    if random.random() < 0.5:
        keys["transitions"].append({"from": name, "to": twin, "rate": 0.1})
    return Restatement(keys, (*origins, mode))


def one_rounding_step_away(random: Random, keys: Keys) -> Restatement:
    """Move one number to the next that a float can hold."""
    return Restatement(nudged(random, keys, 0.0), as_drawn(keys).origins)


RESTATEMENTS: dict[str, Callable[[Random, Keys], Restatement]] = {
    "units": in_other_units,
    "order": in_other_order,
    "twins": with_twins,
    "rounding": one_rounding_step_away,
}


def _with_modes(keys: Keys) -> Keys:
    """A copy in which one machine is written as its two modes."""
    if "modes" in keys:
        return copy.deepcopy(keys)
    failure = keys.get("failure_law") or {key: keys[key] for key in ("rates", "failure_rates")}
    return {
        **{key: value for key, value in keys.items() if key not in _MACHINE_KEYS},
        "modes": [
            {"name": "up", "max_rate": keys.get("max_rate") or keys["rates"][-1]},
            {"name": "down", "max_rate": 0},
        ],
        "transitions": [
            {"from": "up", "to": "down", "rate": failure},
            {"from": "down", "to": "up", "rate": keys["repair_rate"]},
        ],
    }


def _times(law: Any, share: float) -> Any:
    if not isinstance(law, dict):
        return share * law
    if "beta" in law:
        return {**law, "a": share * law["a"], "b": share * law["b"]}
    return {**law, "failure_rates": [share * rate for rate in law["failure_rates"]]}
