"""One grid of stock by age, against a linear programme that is built from a model's numbers."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import hjbsolve
from hjbsolve import Grid

X, AGES = np.linspace(-12, 8, 11), np.linspace(0, 12, 5)
DEMAND, TOP, SLOW, SERVICE_COST, PRICE = 2, 4, 3, 3, 40


def machine(clock, renews, discount, **changes):
    failure = {"from": "up", "to": "down", "cost": {"ages": [0, 12], "values": [5, 17]}}
    failure["rate"] = {"rates": [SLOW, TOP], "failure_rates": [1, 3]}
    failure["age_factor"] = {"ages": [0, 12], "values": [0.02, 0.26]}
    start = {"name": "start", "jumps": {"service": 5}}
    keys = {
        "demand": DEMAND,
        "holding_cost": 1,
        "backlog_cost": 6,
        "max_backlog": 12,
        "lost_sale_cost": PRICE,
        "max_inventory": 8,
        "discount_rate": discount,
        "age": {"limit": 12, "grows_with": clock},
        "modes": [
            {"name": name, "max_rate": TOP * (name == "up")} for name in ("up", "down", "service")
        ],
        "transitions": [
            failure,
            {"from": "down", "to": "up", "rate": 1, "renews": renews},
            {"from": "service", "to": "up", "rate": 3, "renews": True, "cost": SERVICE_COST},
        ],
        "decisions": [{"name": "service", "modes": ["up"], "options": [start]}],
    }
    return hjbsolve.Model(**keys | changes)


def programme(clock, renews, discount):
    """The least cost over all shares of time in each state and action that balance."""
    number = np.arange(3 * AGES.size * X.size).reshape(3, AGES.size, X.size)
    flows, costs = [], []
    for (mode, j, i), state in np.ndenumerate(number):
        age = min(AGES[j] + 1.5, 12) * (j > 0 or clock == "time")
        for rate, call in (
            itertools.product([0, DEMAND, SLOW, TOP], [0, 1]) if mode == 0 else [(0, 0)]
        ):
            drift, speed = rate - DEMAND, rate if clock == "output" else mode == 0
            if drift > 0 and i == X.size - 1:
                continue
            hazard = (0.02 + 0.02 * age) * (3 if rate > SLOW else 1)
            ways = [
                (number[mode, j, max(i + np.sign(drift), 0)], abs(drift) / 2),
                (number[mode, min(j + 1, AGES.size - 1), i], speed / 3),
                (number[0, 0, 6], discount),
                *[
                    [(number[1, j, i], hazard), (number[2, j, i], 5 * call)],
                    [(number[0, j * (not renews), i], 1)],
                    [(number[0, 0, i], 3)],
                ][mode],
            ]
            for target, flow in ways:
                flows += [(target, len(costs), flow), (state, len(costs), -flow)]
            flows.append((number.size, len(costs), 1))
            paid = [hazard * (5 + age), 0, 3 * SERVICE_COST][mode]
            costs.append(max(X[i], -6 * X[i]) + paid + PRICE * max(-drift, 0) * (i == 0))
    rows, columns, values = zip(*flows, strict=True)
    total = np.eye(1, number.size + 1, number.size)[0]
    return linprog(costs, A_eq=sparse.coo_array((values, (rows, columns))), b_eq=total).fun


@pytest.mark.parametrize("discount", [0, 0.1])
@pytest.mark.parametrize("renews", [True, False])
@pytest.mark.parametrize("clock", ["output", "time"])
def test_the_optimum_is_that_of_the_linear_programme(clock, renews, discount):
    model, least = machine(clock, renews, discount), programme(clock, renews, discount)
    solution = hjbsolve.solve(model, grid=Grid(X), age_nodes=AGES.size, tol=1e-9)
    # Fast switching between two rates is an action of the solver's, but of no use under this law.
    assert solution.cost * (discount or 1) == pytest.approx(least, rel=1e-7)
    assert sum(solution.cost_parts.values()) == pytest.approx(solution.cost)
    running = (solution.stationary.sum(axis=(0, 1)) * np.maximum(X, 0)).sum() / (discount or 1)
    assert solution.cost_parts["holding"] == pytest.approx(running, rel=1e-6)


def test_plain_iteration_reaches_the_same_optimum():
    options = {"grid": Grid(X), "age_nodes": AGES.size, "tol": 1e-6, "method": "rvi"}
    solution = hjbsolve.solve(machine("time", False, 0), **options)
    assert abs(solution.cost - programme("time", False, 0)) <= solution.cost_error < 1e-4


def test_a_cycle_of_three_modes_that_keeps_the_age():
    """Two phases of repair, neither of which renews, against the same with no age at all."""
    keys = {"demand": 1, "holding_cost": 1, "backlog_cost": 6, "rates": [3], "repair_rate": 1}
    plain = hjbsolve.Model(**keys, failure_rates=[0.2], repair_phases=2)
    names, rates = ["up", "first", "second"], [0.2, 2, 2]
    aged = hjbsolve.Model(
        **{key: keys[key] for key in ("demand", "holding_cost", "backlog_cost")},
        age={"limit": 5, "grows_with": "time"},
        modes=[{"name": name, "max_rate": 3 * (name == "up")} for name in names],
        transitions=[
            {"from": names[at], "to": names[(at + 1) % 3], "rate": rates[at]} for at in range(3)
        ],
    )
    grid = Grid.uniform(-40, 10, 51)
    found = hjbsolve.solve(aged, grid=grid, age_nodes=4, tol=1e-9)
    assert found.cost == pytest.approx(hjbsolve.solve(plain, grid=grid, tol=1e-9).cost, rel=1e-7)
    assert found.measures["age_limit_probability"].value == pytest.approx(1, abs=1e-6)


def test_a_saved_solution_comes_back(tmp_path):
    solution = hjbsolve.solve(machine("output", True, 0), grid=Grid(X), age_nodes=5)
    solution.save(tmp_path / "s.npz")
    loaded = hjbsolve.load_solution(tmp_path / "s.npz")
    for key in ("model", "cost", "regions", "measures", "frequencies", "option_use", "notes"):
        assert getattr(loaded, key) == getattr(solution, key)
    assert (loaded.feedback == solution.feedback).all()
    assert loaded.options_at(0, 12) == {"service": {"start": 1.0}}
    assert (loaded.rate_at(-12, 0), loaded.rate_at(8, 0, "down")) in [(SLOW, 0), (TOP, 0)]


def test_a_stored_file_with_age_still_opens():
    loaded = hjbsolve.load_solution(
        Path(__file__).parents[1] / "results/solution-with-age-format-2.npz"
    )
    fresh = hjbsolve.solve(machine("output", True, 0), grid=Grid(X), age_nodes=5)
    assert (loaded.model, loaded.cost) == (fresh.model, pytest.approx(fresh.cost))
    assert (loaded.feedback == fresh.feedback).all()
    assert loaded.options_at(0, 12) == {"service": {"start": 1.0}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age_nodes": 9}, "a grid of your own"),
        ({"grid": Grid(X), "age_nodes": 1}, "age_nodes"),
        ({"method": "rvi"}, "would take days"),
        ({"grid": Grid(X), "max_nodes": 100}, "more than max_nodes"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(hjbsolve.InputError, match=message):
        hjbsolve.solve(machine("time", True, 0), **options)


def test_a_grid_beyond_the_memory_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("hjbsolve.base.memory.free_bytes", lambda: 10**8)
    options = {"grid": Grid.uniform(-12, 8, 2001), "age_nodes": 2001, "progress": pytest.fail}
    with pytest.raises(MemoryError, match=r"0\.10 GB is free"):
        hjbsolve.solve(machine("time", True, 0), **options)
