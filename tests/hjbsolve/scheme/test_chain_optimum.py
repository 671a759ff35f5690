"""One grid's optimum, against dense linear algebra and linear programming on the same chain."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import hjbsolve
from hjbsolve import Grid, Model
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.model.scales import Scales
from hjbsolve.readout.line import solve_afresh
from hjbsolve.readout.problem import Problem
from hjbsolve.scheme.monitor import Monitor


def random_model(seed):
    """Two to four modes whose exits depend on the rate in any way at all."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 5))
    modes = [
        {"name": f"m{k}", "max_rate": float(random.choice([0, 2, 5, 7]))} for k in range(count)
    ]
    modes[0]["max_rate"] = 7.0
    modes[-1]["demand"] = float(random.choice([1, 3, 6]))
    transitions = []
    for source in range(count):
        for target in range(count):
            if target == (source + 1) % count or (target != source and random.random() < 0.4):
                table = {"rates": [1, 3, 4, 7], "failure_rates": random.uniform(0.05, 1, 4)}
                rate = table if random.random() < 0.6 else random.uniform(0.05, 1)
                transitions.append({"from": f"m{source}", "to": f"m{target}", "rate": rate})
    return Model(
        demand=3,
        holding_cost=1,
        backlog_cost=random.uniform(1, 9),
        max_backlog=8,
        lost_sale_cost=random.uniform(0, 30),
        modes=modes,
        transitions=transitions,
        discount_rate=random.choice([0, 0.1]),
    )


def random_grid(seed):
    inner = np.random.default_rng(seed).uniform(-8, 6, 18)
    return Grid(np.sort([-8, 0, 6, *inner]))


def equation(model, x, mode, node, rate):
    """A row of the generator and its cost, written out from the definition of the scheme."""
    dynamics, row = model.dynamics[mode], np.zeros((len(model.dynamics), x.size))
    drift, cost = round(rate - dynamics.demand, 12), model.cost_at(x[node])[0]
    if drift < 0 and node == 0:
        cost -= drift * model.lost_sale_cost
    elif drift:
        beside = node + int(np.sign(drift))
        row[mode, beside] = drift / (x[beside] - x[node])
    for way in dynamics.exits:
        row[way.target, node] = way.law(rate) if callable(way.law) else way.law
    row[mode, node] = -row.sum()
    return row.ravel(), cost


def linear_programme(model, grid, price=lambda mode, rate: 0):
    """The optimum over a fine set of rates, as the cheapest balanced occupation measure."""
    rows, costs, states = [], [], []
    for mode, dynamics in enumerate(model.dynamics):
        rates = np.arange(0, dynamics.max_rate + 0.25, 0.5)
        for rate in (*rates, *np.nextafter(rates[1:-1], np.inf)):
            for node in range(grid.nodes - (round(rate - dynamics.demand, 12) > 0)):
                row, cost = equation(model, grid.x, mode, node, rate)
                rows.append(row)
                costs.append(cost + price(mode, rate))
                states.append(mode * grid.nodes + node)
    flows, discount = np.array(rows).T, model.discount_rate
    np.subtract.at(flows, (states, range(len(states))), discount)
    start = np.zeros(len(flows) + 1)
    start[grid.origin], start[-1] = -discount, 1
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    best = linprog(costs, A_eq=np.vstack([flows, np.ones(len(costs))]), b_eq=start, options=tight)
    return best.fun / (discount or 1)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("method", ["accelerated-rvi", "rvi"])
def test_the_cost_is_that_of_the_linear_programme(seed, method):
    model, grid = random_model(seed), random_grid(seed)
    solution = hjbsolve.solve(model, grid=grid, method=method, tol=1e-9)
    best = linear_programme(model, grid)
    assert solution.cost == pytest.approx(best, rel=1e-7)
    last_grid = [step for step in solution.history if step.nodes == grid.nodes]
    assert all(step.lower - 1e-7 * best <= best <= step.upper + 1e-7 * best for step in last_grid)


@pytest.mark.parametrize("seed", range(24))
def test_values_and_mass_solve_the_policys_equations(seed):
    model, grid = random_model(seed), random_grid(seed)
    solution = hjbsolve.solve(model, grid=grid)
    states = np.ndenumerate(solution.feedback)
    rows, costs = map(
        np.array, zip(*(equation(model, grid.x, *at, u) for at, u in states), strict=True)
    )
    values, mass, discount = (
        solution.values.ravel(),
        solution.stationary.ravel(),
        model.discount_rate,
    )
    due = discount * values if discount else solution.cost
    assert costs + rows @ values == pytest.approx(due, rel=1e-7)
    restarts = discount * (np.eye(mass.size)[grid.origin] - mass)
    assert mass @ rows + restarts == pytest.approx(0, abs=1e-10)
    assert mass.sum() == pytest.approx(1)
    assert mass @ costs / (discount or 1) == pytest.approx(solution.cost, rel=1e-10)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("plain", [False, True])
def test_actions_with_costs_of_their_own(seed, plain):
    model, grid = random_model(seed), random_grid(seed)

    def price(mode, rate):
        """Linear on each step of the tables, so that the programme's finer rates cannot win."""
        return (mode - 1.5) * 4 + (2 + seed - 3 * mode) * rate

    tables = [replace(t, cost=price(mode, t.rate)) for mode, t in enumerate(model.plant.actions)]
    plant = replace(model.plant, actions=tuple(tables))
    problem = Problem(plant, Scales.of(plant), Tolerance(1e-9, 0), Monitor(), plain)
    assert solve_afresh(problem, grid).cost == pytest.approx(
        linear_programme(model, grid, price), rel=1e-7
    )


def test_screening_many_controls_loses_none():
    random = np.random.default_rng(5)
    rates = np.sort(random.uniform(1, 9, 80))
    failure_rates = 0.01 + 0.002 * rates**2 + random.uniform(0, 1e-3, 80)
    model = hjbsolve.load("discounted", discount_rate=0, rates=rates, failure_rates=failure_rates)
    solution = hjbsolve.solve(model, grid=Grid.uniform(-150, 40, 3001))
    slopes, gap = solution.slopes[0], solution.gaps[1, 1:-1]
    drift = rates[:, None] - model.demand
    hamiltonian = (
        drift * np.where(drift > 0, slopes[1:], slopes[:-1]) + failure_rates[:, None] * gap
    )
    residual = hamiltonian.min(axis=0) + model.cost_at(solution.grid.x[1:-1]) - solution.cost
    assert residual.min() > -1e-8 * solution.cost
