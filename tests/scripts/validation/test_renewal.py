"""The truth for plants with age, against two methods that share nothing with it."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from validation.renewal import renewal_optimum
from validation.renewal_plants import renewal_plant

from hjbsolve import Model

KNEE = {"ages": [0, 500, 1000], "values": [1e-4, 1e-4, 0.02]}
BATHTUB = {"ages": [0, 50, 500, 1000], "values": [0.01, 1e-4, 1e-4, 0.02]}
HUMPS = {"ages": [0, 100, 120, 140, 900, 1000], "values": [1e-4, 1e-4, 0.03, 1e-4, 1e-4, 0.05]}


def plant(hazard, call=None, clock="time", limit=2000, renews=True, **more):
    top = 100 if clock == "time" else 1
    keys = {
        "demand": top, "holding_cost": 1, "backlog_cost": 1, "max_backlog": 0,
        "lost_sale_cost": 100 / top, "age": {"limit": limit, "grows_with": clock},
        "modes": [{"name": "up", "max_rate": top}, {"name": "down", "max_rate": 0}],
        "transitions": [
            {"from": "up", "to": "down", "rate": hazard, "cost": 2000},
            {"from": "down", "to": "up", "rate": 0.1, "renews": renews},
        ],
    }  # fmt: skip
    if call:
        keys["modes"].append({"name": "service", "max_rate": 0})
        end = {"from": "service", "to": "up", "rate": 1, "renews": True, "cost": 50}
        keys["transitions"].append(end)
        option = {"name": "start", "jumps": {"service": call}}
        keys["decisions"] = [{"name": "service", "modes": ["up"], "options": [option]}]
    return keys | more


def cost_from_age(hazard, call, start, discount=0.0):
    """Renewal reward by quadrature, for `plant` with calls from an age on."""

    def exposure(age):
        if "shape" in hazard:
            return (age / hazard["scale"]) ** hazard["shape"]
        ages = [a for a in hazard["ages"] if a < age] + [age]
        values = np.interp(ages, hazard["ages"], hazard["values"])
        return np.diff(ages) @ (values[1:] + values[:-1]) / 2

    def survival(age):
        return np.exp(-exposure(age) - discount * age)

    bends = [age for age in hazard.get("ages", []) if 0 < age < start]
    before = quad(survival, 0, start, points=bends or None, epsabs=0, epsrel=1e-12)[0]
    waits = quad(lambda t: survival(start + t / call) * np.exp(-t), 0, 40, epsabs=0, epsrel=1e-12)
    working, services = before + waits[0] / call, waits[0]
    failures = 1 - services - discount * working
    cost = failures * (2000 + 100 / (0.1 + discount)) + services * 150 / (1 + discount)
    time = working + failures / (0.1 + discount) + services / (1 + discount)
    return cost / time / (discount or 1)


@pytest.mark.parametrize(
    ("hazard", "call", "discount"),
    [
        (KNEE, 1e5, 0),
        (KNEE, 1, 0.002),
        (BATHTUB, 1e6, 0),
        ({"shape": 100, "scale": 1500}, 1e6, 0),
        ({"shape": 1.5, "scale": 700}, 3, 0.001),
    ],
)
def test_it_is_the_least_renewal_reward_of_a_service_age(hazard, call, discount):
    found = renewal_optimum(plant(hazard, call, discount_rate=discount))
    ((start, end),) = found.calls[-1:]
    least = minimize_scalar(
        lambda age: cost_from_age(hazard, call, age, discount),
        bounds=(0.98 * start, 1.02 * start),
        options={"xatol": 1e-8},
    )
    assert found.cost == pytest.approx(least.fun, rel=1e-9)
    assert (start, end) == (pytest.approx(least.x, rel=1e-5), np.inf)


@pytest.mark.parametrize("shape", [0.1, 0.5, 1])
def test_a_hazard_that_does_not_rise_gets_no_service_and_is_frozen_at_the_limit(shape):
    def age_at(exposure):
        return 500 * exposure ** (1 / shape)

    last = (2000 / 500) ** shape
    life = quad(lambda e: age_at(e) * np.exp(-e), 0, last, epsabs=0, epsrel=1e-12)[0]
    life += np.exp(-last) * (2000 + 2000 / (shape * last))
    keys = plant({"shape": shape, "scale": 500}, 1e6)
    found = renewal_optimum(keys)
    assert (found.cost, found.calls) == (pytest.approx(3000 / (life + 10), rel=1e-10), ())


def chain_optimum(keys, cells):
    """Policy iteration on a chain of ages, whose error is of the first order."""
    (failure, repair, _), top, limit = keys["transitions"], keys["demand"], keys["age"]["limit"]
    call = keys["decisions"][0]["options"][0]["jumps"]["service"]
    node, width = np.arange(cells + 1), limit / cells
    hazard = np.interp((node + 0.5) * width, *failure["rate"].values())
    rate, calls = np.array([top, top, 0, 0])[:, None], np.array([0, call, 0, call])[:, None]
    speed = rate if keys["age"]["grows_with"] == "output" else np.ones((4, 1))
    ageing, lost = speed / width * (node < cells), keys["lost_sale_cost"] * top
    cost = lost * (1 - rate / top) + 2000 * hazard
    older, down, service = np.minimum(node + 1, cells), node + cells + 1, 2 * cells + 2
    policy, discount = np.zeros(cells + 1, int), keys["discount_rate"]
    while True:
        moves = [
            (node, older, ageing[policy, node]), (node, down, hazard),
            (node, service, calls[policy, 0]), (down, 0 if repair["renews"] else node, 0.1),
            ([service], 0, 1.0),
        ]  # fmt: skip
        rows, columns, rates = np.hstack([np.broadcast_arrays(*move) for move in moves])
        rows, columns, every = rows.astype(int), columns.astype(int), np.arange(service + 1)
        entries = np.concatenate([-rates, rates, np.full(every.size, discount)])
        places = np.concatenate([rows, rows, every]), np.concatenate([columns, rows, every])
        costs = np.concatenate([cost[policy, node], np.full(cells + 1, lost), [lost + 50]])
        v = spsolve(coo_array((entries, places)).tocsc(), costs)
        gains = cost + ageing * (v[older] - v[node]) + calls * (v[service] - v[node])
        if not (better := gains.min(axis=0) < gains[policy, node] - 1e-9).any():
            return v[0]
        policy = np.where(better, gains.argmin(axis=0), policy)


@pytest.mark.parametrize(
    ("keys", "ranges"),
    [
        (plant(HUMPS, 0.01, limit=1000), 2),
        (plant(KNEE, 0.05, renews=False), 1),
        (plant(KNEE, 0.01, "output", lost_sale_cost=2), 1),  # it idles while it waits
        (plant(BATHTUB, 0.002, "output", lost_sale_cost=4), 1),
    ],
)
def test_it_is_the_limit_of_a_chain_that_assumes_no_policy(keys, ranges):
    keys = keys | {"discount_rate": 1e-4}
    coarse, middle, fine = (chain_optimum(keys, cells) for cells in (2000, 4000, 8000))
    found = renewal_optimum(keys)
    assert found.cost == pytest.approx((8 * fine - 6 * middle + coarse) / 3, rel=5e-6)
    assert len(found.calls) == ranges


def test_a_new_machine_that_cannot_fail_stays_idle_if_sales_are_worth_less_than_its_wear():
    keys = plant({"shape": 3, "scale": 500}, 10, "output", lost_sale_cost=0.01)
    assert renewal_optimum(keys).cost == pytest.approx(0.01, rel=1e-12)


@pytest.mark.parametrize("change", [{"demand": 50}, {"max_backlog": 1}, {"cost_exponent": 2}])
def test_keys_that_it_does_not_cover_are_refused(change):
    with pytest.raises(ValueError, match="does not give the optimum"):
        renewal_optimum(plant(KNEE, 10) | change)


def test_the_plants_that_are_drawn_are_models_with_a_truth():
    for index in range(12):
        keys = renewal_plant(np.random.default_rng([0, index]))
        assert Model(**keys).age is not None
        assert 0 < renewal_optimum(keys).cost < np.inf
