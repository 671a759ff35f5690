"""Other ways to write one plant, none of which can change its answer."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

from hjbsolve.model.definition import Model
from hjbsolve.model.modes import Mode, Transition
from hjbsolve.model.plain_data import to_table
from structure.batch.random_numbers import Keys, log_uniform, nudged

_MACHINE_KEYS = (
    "repair_rate", "rates", "failure_rates", "max_rate", "failure_law", "failure_cost", "machines",
    "repair_phases",
)  # fmt: skip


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
    return Restatement(keys, tuple(range(len(with_modes(keys)["modes"]))))


def in_other_units(random: Random, keys: Keys) -> Restatement:
    """Count the stock, the time and the money in other units."""
    stock, time, money = (log_uniform(random, 1e-3, 1e3) for _ in range(3))
    price = money / time / stock ** keys.get("cost_exponent", 1)
    factors = {
        **dict.fromkeys(("demand", "max_rate", "rates", "supply"), stock / time),
        **dict.fromkeys(("repair_rate", "discount_rate", "failure_rates", "rate", "b"), 1 / time),
        **dict.fromkeys(("holding_cost", "backlog_cost"), price),
        **dict.fromkeys(("max_inventory", "max_backlog"), stock),
        **dict.fromkeys(("lost_sale_cost", "production_cost"), money / stock),
        "failure_cost": money,
        "cost": money / time,
    }

    def convert(value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [convert(entry, key) for entry in value]
        if not isinstance(value, dict):
            return value * factors[key] if key in factors else value
        if key == "jumps":
            return {mode: rate / time for mode, rate in value.items()}
        table = {name: convert(entry, name) for name, entry in value.items()}
        if "from" in table and "cost" in table:  # paid at each jump, and not for a unit of time
            table["cost"] = value["cost"] * money
        if "beta" in table:
            table["a"] /= time * (stock / time) ** table["beta"]
        return table

    cost = money if "discount_rate" in keys else money / time
    return Restatement(convert(keys, ""), as_drawn(keys).origins, stock, stock / time, cost)


def in_other_order(random: Random, keys: Keys) -> Restatement:
    """Shuffle the modes and the transitions. The first stays if the start matters."""
    keys = with_modes(keys)
    order = list(range(len(keys["modes"])))
    first = keys["modes"][0]["name"]
    kept = int("discount_rate" in keys or all(way["to"] != first for way in keys["transitions"]))
    while order == sorted(order) and len(order) > kept + 1:
        order[kept:] = random.sample(order[kept:], len(order) - kept)
    keys["modes"] = [keys["modes"][mode] for mode in order]
    random.shuffle(keys["transitions"])
    for decision in keys.get("decisions", ()):
        random.shuffle(decision["options"])
    return Restatement(keys, tuple(order))


def with_twins(random: Random, keys: Keys) -> Restatement:
    """Split one mode in two alike, which share the jumps into it and may jump to each other."""
    origins, keys = as_drawn(keys).origins, with_modes(keys)
    options = [option for decision in keys.get("decisions", ()) for option in decision["options"]]
    entered = {way["to"] for way in keys["transitions"]}
    mode = random.choice([k for k in origins if keys["modes"][k]["name"] in entered])
    name = keys["modes"][mode]["name"]
    twin, share = f"{name} twin", random.choice((0.5, 0.3, 0.1))
    keys["modes"].append({**keys["modes"][mode], "name": twin})
    for way in list(keys["transitions"]):
        if way["from"] == name:
            keys["transitions"].append({**way, "from": twin})
        elif way["to"] == name:
            keys["transitions"].append({**way, "to": twin, "rate": _times(way["rate"], share)})
            way["rate"] = _times(way["rate"], 1 - share)
    for decision in keys.get("decisions", ()):
        if name in decision.get("modes", ()):
            decision["modes"].append(twin)
    for jumps in (option["jumps"] for option in options if name in option.get("jumps", ())):
        jumps[twin], jumps[name] = share * jumps[name], (1 - share) * jumps[name]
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


def with_modes(keys: Keys) -> Keys:
    """A copy in which the one-machine form is written as its modes."""
    if "modes" in keys:
        return copy.deepcopy(keys)
    model = Model(**keys)
    names = model.mode_names
    modes = [Mode(mode.name, mode.max_rate) for mode in model.dynamics]
    transitions = [
        Transition(mode.name, names[way.target], way.law, way.cost)
        for mode in model.dynamics
        for way in mode.exits
    ]
    others = copy.deepcopy({key: value for key, value in keys.items() if key not in _MACHINE_KEYS})

    def phases(name: str) -> list[str]:
        return [own for own in names if name in (own, own.partition(" (phase")[0])]

    for decision in others.get("decisions", ()):
        if "modes" in decision:
            decision["modes"] = [own for name in decision["modes"] for own in phases(name)]
        for option in (own for own in decision["options"] if "jumps" in own):
            option["jumps"] = {phases(name)[0]: rate for name, rate in option["jumps"].items()}
    return to_table(Model(**others, modes=modes, transitions=transitions))


def _times(law: Any, share: float) -> Any:
    if not isinstance(law, dict):
        return share * law
    if "beta" in law:
        return {**law, "a": share * law["a"], "b": share * law["b"]}
    return {**law, "failure_rates": [share * rate for rate in law["failure_rates"]]}
