"""Seeded random machines over many decades of scale."""

import numpy as np

import hjbsolve


def random_table(seed):
    rng = np.random.default_rng(seed)

    def decades(low, high):
        return 10 ** rng.uniform(low, high)

    count = int(rng.choice([1, 2, 3, 5, 10, 25, 50]))
    rates = np.cumsum(rng.uniform(0.05, 1, count)) + rng.choice([0, decades(-1, 2)])
    shares = rates / rates[-1]
    shape = seed % 4
    if shape == 3:
        curve = np.cumsum(rng.exponential(size=count) ** 2 + 1e-3) / count
    else:
        curve = shares ** [rng.uniform(1.1, 5), 1, rng.uniform(0.2, 0.9)][shape]
    failure_rates = decades(-3, 1) * (curve + decades(-3, 0))
    capacity = np.max(rates / (1 + failure_rates))
    demand = capacity * (1 - decades(-6, -1) if rng.random() < 0.3 else rng.uniform(0.02, 0.9))
    slower = rates[rates < demand]
    if slower.size and rng.random() < 0.5:
        demand = slower[-1]
    stock, time, money = decades(-4, 4), decades(-4, 4), decades(-4, 4)
    return hjbsolve.Model(
        demand=demand * (stock / time),
        repair_rate=1 / time,
        holding_cost=money,
        backlog_cost=money * decades(-2, 5),
        rates=rates * (stock / time),
        failure_rates=failure_rates / time,
    )
