"""Random machines on which to test the theorem, and the model files that reproduce them.

A machine is built in units where the demand is 1. Its rates are placed around the demand as its
class asks, and its failure rates are given their shape. The repair rate is then the one that gives
the load that was drawn. So every draw is feasible and of its class, and none is thrown away.
"""

import math
from collections.abc import Mapping
from itertools import accumulate, pairwise
from random import Random
from typing import Any

import numpy as np
import tomli_w

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InfeasibleError
from hjbsolve.model.definition import Model
from structure.batch.random_numbers import NEAR_TIES, log_uniform, nudged
from structure.reports.tables import visible

SHAPES = ("convex", "affine", "concave", "irregular")
MOST_LEVELS = 50

# For each class of machine, the places that the demand can have and the shapes that allow them.
_CLASSES = (
    # Condition (i)
    {"below every level": SHAPES},
    # Condition (ii)
    {"straight stretch": ("convex", "affine", "irregular")},
    # On the envelope, with neither condition: as in Example 4, and as in Example 5.
    {"corner": ("convex", "irregular"), "first level": SHAPES},
    # Off the envelope
    {"between levels": SHAPES, "raised level": ("concave", "irregular")},
)
_INNER_LEVELS = ("straight stretch", "corner", "raised level")
_LOADS = (0.05, 0.99)


def random_machine(seed: int, index: int) -> tuple[dict[str, Any], str]:
    """Draw machine number ``index`` of the series that ``seed`` names.

    Machines take the four classes in turn: Condition (i) of Theorem 2; Condition (ii); the demand
    on the convex envelope with neither condition; the demand off the envelope.

    Returns
    -------
    keys : dict
        The keys of a `hjbsolve.Model`.
    shape : str
        The shape of the failure rates: convex, affine, concave or irregular.

    Examples
    --------
    >>> keys, shape = random_machine(seed=1, index=0)
    >>> keys["demand"] < min(keys["rates"])
    True
    """
    seed, index = checks.whole("seed", seed, 0), checks.whole("index", index, 0)
    random = Random(f"{seed}:{index}")
    places = _CLASSES[index % len(_CLASSES)]
    place = random.choice(list(places))
    shape = random.choice(places[place])
    fewest = _fewest_levels(place, shape)
    levels = min(int(log_uniform(random, fewest, MOST_LEVELS + 1)), MOST_LEVELS)

    # The largest mean output. Its margin over the demand spreads evenly over the decades.
    output = 1 + log_uniform(random, 1 / _LOADS[1] - 1, 1 / _LOADS[0] - 1)
    top = output * (1 + log_uniform(random, 0.01, 4))
    rates = _draw_rates(random, place, levels, top)
    failures = _draw_failure_rates(random, place, shape, rates)
    # Level i has the mean output U_i q_up / (q_up + q_i). This is the least q_up to reach `output`.
    able = rates > output
    repair = np.min(failures[able] * output / (rates[able] - output))

    demand, repair_rate = log_uniform(random, 1e-2, 1e4), log_uniform(random, 1e-3, 1e2)
    holding_cost = log_uniform(random, 1e-3, 1e3)
    keys = {
        "demand": demand,
        "repair_rate": repair_rate,
        "holding_cost": holding_cost,
        "backlog_cost": holding_cost * log_uniform(random, 0.1, 1e4),
        "rates": (rates * demand).tolist(),
        "failure_rates": (failures * (repair_rate / repair)).tolist(),
    }
    return keys, shape


def tied_machine(seed: int, index: int) -> tuple[dict[str, Any], str]:
    """Draw a machine of small round numbers, as `random_machine` draws one of any numbers.

    The demand is often a level, and levels often lie on one line. Every other machine has one
    number moved off its tie. The second result is ``"round"`` or ``"near tie"``.
    """
    seed, index = checks.whole("seed", seed, 0), checks.whole("index", index, 0)
    random = Random(f"tied:{seed}:{index}")
    while True:
        unit, levels = random.choice((1, 1, 10)), random.randint(1, 7)
        rates = sorted(random.sample(range(1, 13), levels))
        slopes = [random.choice((1, 1, 2, 2, 3, 5)) for _ in rates]
        if random.random() < 0.5:
            slopes.sort()
        rises = (slope * step for slope, step in zip(slopes, np.diff([0, *rates]), strict=True))
        demand = random.choice(rates) if random.random() < 0.7 else random.randint(1, 9)
        per = random.choice((100, 100, 1000))
        keys: dict[str, Any] = {
            "demand": demand / unit,
            "repair_rate": random.choice((0.1, 0.2, 0.25, 0.5, 1, 2)),
            "holding_cost": random.choice((1, 1, 2, 5)),
            "backlog_cost": random.choice((1, 2, 5, 10, 20, 50, 100)),
            "rates": [rate / unit for rate in rates],
            "failure_rates": [
                int(q) / per for q in accumulate(rises, initial=random.randint(0, 3))
            ][1:],
        }
        try:
            Model(**keys)
            if index % 2:
                return nudged(random, keys, log_uniform(random, *NEAR_TIES)), "near tie"
        except InfeasibleError:
            continue
        return keys, "round"


def model_file_text(keys: Mapping[str, Any], comment: str) -> str:
    """A TOML model file that holds ``keys`` to the last digit, under ``comment``."""
    heading = "".join(f"# {visible(line)}".rstrip() + "\n" for line in comment.splitlines())
    return heading + tomli_w.dumps(keys)


def _fewest_levels(place: str, shape: str) -> int:
    for_place = 1 if place == "below every level" else 3 if place in _INNER_LEVELS else 2
    # A convex table needs a corner besides its straight stretch.
    if shape == "irregular" or (shape, place) == ("convex", "straight stretch"):
        return 4
    return for_place if shape == "affine" else 3


def _ladder(random: Random, low: float, high: float, steps: int) -> list[float]:
    """Climb from ``low`` to ``high`` in uneven steps. Both ends are included, exactly."""
    heights = list(accumulate(log_uniform(random, 1, 10) for _ in range(steps)))
    return [low, *(low + (high - low) * height / heights[-1] for height in heights[:-1]), high]


def _draw_rates(random: Random, place: str, levels: int, top: float) -> Floats:
    if place == "below every level":
        return np.array(_ladder(random, 1, top, levels)[1:])
    if place == "first level":
        return np.array(_ladder(random, 1, top, levels - 1))
    at_demand = [1.0] if place in _INNER_LEVELS else []
    others = levels - len(at_demand)
    below = random.randint(1, others - 1)
    slow = _ladder(random, random.uniform(0.05, 0.95), 1, below)[:-1]
    return np.array([*slow, *at_demand, *_ladder(random, 1, top, others - below)[1:]])


def _draw_failure_rates(random: Random, place: str, shape: str, rates: Floats) -> Floats:
    if rates.size == 1:
        return np.ones(1)
    demand_level = int(np.searchsorted(rates, 1.0))
    corners = _draw_corners(random, place, shape, rates.size, demand_level)
    steepening = math.log(log_uniform(random, 1.5, 1000))
    slopes = np.exp(_ladder(random, 0, steepening, len(corners) - 1)[1:])
    if shape == "concave":
        slopes = slopes[::-1]
    if place == "straight stretch" and demand_level in corners:
        after = corners.index(demand_level)
        slopes[after] = slopes[after - 1]
    heights = np.append(0, np.cumsum(slopes * np.diff(rates[corners])))
    rise = np.interp(rates, rates[corners], heights)
    if shape == "irregular":
        # Levels between two corners leave the chord for somewhere below the upper corner.
        for left, right in pairwise(corners):
            inner = rise[left + 1 : right]
            lifts = [random.uniform(0.02, 0.98) for _ in inner]
            inner[:] = np.sort(inner + (rise[right] - inner) * lifts)
    return 1 + log_uniform(random, 0.05, 100) * rise / rise[-1]


def _draw_corners(
    random: Random, place: str, shape: str, levels: int, demand_level: int
) -> list[int]:
    """The levels at which the slope may change. In an irregular table they are the envelope."""
    if shape == "affine":
        return [0, levels - 1]
    if shape != "irregular":
        return list(range(levels))
    # At least one inner level is on the envelope and one above it, so the table bends both ways.
    inner = random.sample(range(1, levels - 1), levels - 2)
    if place in _INNER_LEVELS:
        inner.remove(demand_level)
        inner.insert(len(inner) if place == "raised level" else 0, demand_level)
    return sorted([0, *inner[: random.randint(1, len(inner) - 1)], levels - 1])
