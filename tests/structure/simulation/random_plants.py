"""Seeded random models that combine every feature."""

import math
from functools import partial
from random import Random

import hjbsolve


def two_wells(far, depth, stock):
    """A cost with its minima at 0 and near ``far``."""
    return min(abs(stock) * (1 if stock > 0 else 4) + depth, 1.5 * abs(stock - far))


def saturating(stock):
    return math.sqrt(1 + abs(stock) * (1 if stock > 0 else 30))


def random_law(random, top):
    size, kind = random.uniform(0.1, 0.6), random.choice(["number", "table", "power"])
    if kind == "number" or not top:
        return size
    if kind == "power":
        beta = random.choice([0.5, 1, 2, 3])
        return {"a": size / top**beta, "beta": beta, "b": size / 5}
    rates = [*sorted(random.uniform(0.1, 0.95) * top for _ in range(3)), top]
    values = [size * random.uniform(0.2, 1.5) for _ in rates]
    return {"rates": rates, "failure_rates": sorted(values) if random.random() < 0.7 else values}


def random_plant(seed):
    random = Random(seed)
    tops = [random.uniform(5, 9), *(random.uniform(1, 7) for _ in range(random.randint(0, 2))), 0]
    modes = [{"name": f"m{index}", "max_rate": top} for index, top in enumerate(tops)]
    for mode in modes:
        if random.random() < 0.3:
            mode["demand"] = random.uniform(0.5, 3)
    count = len(modes)
    ways = {(i, (i + 1) % count) for i in range(count)} | {tuple(random.sample(range(count), 2))}
    transitions = [
        {"from": f"m{i}", "to": f"m{j}", "rate": random_law(random, tops[i]) if tops[i] else 1.0}
        for i, j in sorted(ways)
    ]
    keys = {"demand": random.uniform(1, 2.2), "holding_cost": 1, "backlog_cost": 8}
    if random.random() < 0.3:
        keys["discount_rate"] = random.uniform(0.05, 0.5)
    if random.random() < 0.4:
        keys["max_inventory"] = random.uniform(0.5, 6)
    if random.random() < 0.4:
        keys |= {"max_backlog": random.choice([0, 3]), "lost_sale_cost": random.uniform(0, 30)}
    wells = partial(two_wells, random.uniform(3, 8), random.uniform(0, 1))
    keys |= random.choice(
        [{}, {}, {"cost_exponent": 2}, {"running_cost": wells}, {"running_cost": saturating}]
    )
    return hjbsolve.Model(modes=modes, transitions=transitions, name=f"plant {seed}", **keys)
