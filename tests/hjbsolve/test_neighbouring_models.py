"""Discounting, other costs, buffer limits and more modes."""

import math

import numpy as np
import pytest

import hjbsolve
from hjbsolve import Grid, Model, NotConvergedError
from tests.hjbsolve.closed_forms import (
    best_level,
    bielecki_kumar,
    discounted_value,
    one_level_average,
)
from tests.reference import EXAMPLES, expected, reference_model

ONE_MACHINE = [[-0.1, 0.1], [0.5, -0.5]]


def assert_optimum(solution, cost, level):
    assert abs(solution.cost - cost) <= solution.cost_error + 1e-11 * abs(cost)
    assert solution.cost_error <= 1e-6 * abs(solution.cost)
    stop = max((s for s in solution.switches if s.kind == "arrival"), key=lambda s: s.mass)
    # A minimiser finds the level only to the square root of the precision.
    assert abs(stop.stock - level) <= stop.error + 1e-6 * (8 + abs(level))


@pytest.mark.parametrize("name", ["discounted", "quadratic-cost", "bounded-buffer", "two-machines"])
def test_reference_costs(name):
    solution = hjbsolve.solve(hjbsolve.load(name))
    assert solution.model == reference_model(name)
    assert solution.cost == pytest.approx(expected(name)["cost"], rel=3e-6)
    assert solution.switches[0].stock == pytest.approx(
        expected(name)["hedging_level_about"], rel=5e-3
    )


@pytest.mark.parametrize(
    ("demand", "discount"), [(4, 0.05), (4, 1e-4), (4, 3), (5, 0.01), (5.6, 0.1)]
)
def test_discounting_gives_the_akella_kumar_value(demand, discount):
    solution = hjbsolve.solve(reference_model("one-level", demand=demand, discount_rate=discount))
    drifts = [6 - demand, -demand]
    value, level = best_level(
        lambda z: discounted_value(drifts, ONE_MACHINE, discount, 1, 20, z), 0, 120
    )
    assert_optimum(solution, value, level)
    assert solution.value_at(0) == pytest.approx(value, rel=5e-3)
    assert bool(solution.measures) == (demand < 5)


def test_two_machines_match_their_closed_form():
    generator = [[-0.2, 0.2, 0], [0.5, -0.6, 0.1], [0, 1, -1]]
    cost, level = best_level(
        lambda z: discounted_value([2, -1, -4], generator, 1e-15, 1, 20, z), 5, 20
    )
    assert_optimum(hjbsolve.solve(reference_model("two-machines")), 1e-15 * cost, level)


def test_a_vanishing_discount_gives_the_average_cost():
    average = expected("example3")["cost"]
    costs = [
        rate * hjbsolve.solve(reference_model("example3", discount_rate=rate)).cost
        for rate in (1e-3, 1e-4, 1e-5, 1e-10)
    ]
    gaps = average - np.array(costs)
    assert gaps[:2] / gaps[1:3] == pytest.approx(10, rel=0.02)
    assert abs(gaps[-1]) < 1e-6 * average


@pytest.mark.parametrize(
    ("demand", "inventory", "backlog"),
    [(4, 8, 10), (4, 100, 10), (4, 100, 0), (4, 0, 10), (5, 90, 4), (5.7, 60, 3), (4, 20, None)],
)
def test_a_finite_buffer_with_its_service_measures(demand, inventory, backlog):
    price = None if backlog is None else 50
    model = reference_model(
        "one-level",
        demand=demand,
        max_inventory=inventory,
        max_backlog=backlog,
        lost_sale_cost=price,
    )
    solution = hjbsolve.solve(model)
    cost, level = best_level(
        lambda z: one_level_average(model, z, lambda x: max(x, -20 * x), (), (price or 0) * demand),
        0,
        inventory,
    )
    assert_optimum(solution, cost, level)
    assert (solution.errors.truncation == 0) == (backlog is not None)
    truth = {
        "mean_inventory": one_level_average(model, level, lambda x: max(x, 0)),
        "mean_backlog": one_level_average(model, level, lambda x: max(-x, 0)),
        "backlog_probability": one_level_average(model, level, lambda x: x < 0),
        "availability": 0.5 / 0.6,
        "failures_per_time": 0.1 * 0.5 / 0.6,
        "lost_sales_per_time": one_level_average(model, level, lambda x: 0, (), demand),
    }
    for name, (value, error) in solution.measures.items():
        assert abs(value - truth[name]) <= error + 2e-7 * (truth[name] + 1e-9), name
        assert error <= 1e-4 * value


@pytest.mark.parametrize(
    ("cost", "breaks", "low", "high"),
    [
        (lambda x: (x - 300) ** 2, (), 250, 350),
        (lambda x: abs(x + 500) ** 1.5 - 100, (-500,), -520, -450),
        (lambda x: 1 - math.exp(-x * x / 100), (-30, 30), 0, 9),
        (lambda x: max(x - 7.3, 0.3 * (7.3 - x)), (7.3,), 7.3, 9),
        (lambda x: abs(x) + 50 * (x < 7.3), (7.3,), 8, 30),
        (lambda x: 9 * (x - 17.3) if x >= 17.3 else 20, (17.3,), 17.3, 30),
        (lambda x: min(abs(x) + 30, abs(x - 300) + (x - 300) ** 2 / 9), (240, 300), 290, 330),
    ],
    ids=["far", "backlog", "bounded", "kink", "jump", "jump-at-level", "two-wells"],
)
def test_any_running_cost(cost, breaks, low, high):
    model = reference_model("one-level", running_cost=cost)
    breaks = (*breaks, *np.arange(low - 80, high, 3))
    truth = best_level(lambda z: one_level_average(model, z, cost, breaks), low, high)
    assert_optimum(hjbsolve.solve(model), *truth)


def mean_power_of_the_shortfall(power):
    """One level: half the time the stock is an exponential distance below its hedging level."""
    return 0.5 * math.gamma(1 + power) / (0.5 / 4 - 0.1 / 2) ** power


@pytest.mark.parametrize(("cusp", "power"), [(3, 0.5), (-2, 0.25), (math.pi, 0.1)])
def test_the_stock_rests_on_a_cusp_of_the_cost(cusp, power):
    model = reference_model("one-level", running_cost=lambda x: abs(x - cusp) ** power)
    assert_optimum(hjbsolve.solve(model), mean_power_of_the_shortfall(power), cusp)


@pytest.mark.parametrize("exponent", [0.2, 1, 1.5, 2, 3])
def test_making_to_order_under_any_exponent(exponent):
    model = reference_model("one-level", max_inventory=0, cost_exponent=exponent)
    solution = hjbsolve.solve(model, max_nodes=100_000)
    assert_optimum(solution, model.backlog_cost * mean_power_of_the_shortfall(exponent), 0)


@pytest.mark.parametrize("room", [3e-5, 1e-4, 2e-4])
def test_a_limit_just_above_the_hedging_level_pins_only_the_coarser_grids(room):
    level = math.log(0.5 * (1 + 20)) / (0.5 / 4 - 0.1 / 2)  # Bielecki and Kumar
    solution = hjbsolve.solve(reference_model("one-level", max_inventory=level * (1 + room)))
    assert_optimum(solution, level + 4 / (0.1 + 0.5), level)


@pytest.mark.parametrize("exponent", [0.5, 3])
def test_cost_exponents(exponent):
    model = reference_model("one-level", cost_exponent=exponent)
    truth = best_level(lambda z: one_level_average(model, z, lambda x: model.cost_at(x)[0]), 20, 60)
    assert_optimum(hjbsolve.solve(model), *truth)


def test_a_cost_with_too_many_jumps_gets_no_confident_answer():
    def cost(x):
        return math.ceil(abs(x) * 1.7)

    model = reference_model("one-level", running_cost=cost)
    with pytest.raises(NotConvergedError) as caught:
        hjbsolve.solve(model, max_nodes=150_000)
    partial, jumps = caught.value.solution, np.arange(-600, 9) / 1.7
    truth = min(one_level_average(model, k / 1.7, cost, jumps) for k in range(6))
    assert abs(partial.cost - truth) <= partial.cost_error


@pytest.mark.parametrize("name", [*EXAMPLES[:3], "concave-table"])
def test_the_reports_machine_as_two_modes(name):
    machine = reference_model(name)
    table = {"rates": machine.rates, "failure_rates": machine.failure_rates}
    model = Model(
        demand=machine.demand,
        holding_cost=machine.holding_cost,
        backlog_cost=machine.backlog_cost,
        modes=[{"name": "on", "max_rate": machine.rates[-1]}, {"name": "off", "max_rate": 0}],
        transitions=[
            {"from": "on", "to": "off", "rate": table},
            {"from": "off", "to": "on", "rate": machine.repair_rate},
        ],
    )
    ours, theirs = hjbsolve.solve(model), hjbsolve.solve(machine)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-9)
    assert [s.stock for s in ours.switches] == pytest.approx([s.stock for s in theirs.switches])


def test_ten_modes_that_lump_into_two():
    """Five copies of each mode, shuffled at any rates, change nothing."""
    names = [f"{state}{k}" for state in ("up", "down") for k in range(5)]
    transitions = []
    for k in range(5):
        transitions += [
            {"from": f"up{k}", "to": f"down{(k + 2) % 5}", "rate": 0.1},
            {"from": f"down{k}", "to": f"up{k}", "rate": 0.5},
            {"from": f"up{k}", "to": f"up{(k + 1) % 5}", "rate": 0.3 * (k + 1)},
        ]
    modes = [{"name": name, "max_rate": 6 * name.startswith("up")} for name in names]
    model = Model(demand=4, holding_cost=1, backlog_cost=20, modes=modes, transitions=transitions)
    assert_optimum(hjbsolve.solve(model), *bielecki_kumar(reference_model("one-level")))


def test_a_grid_may_not_pass_the_buffers_limits():
    with pytest.raises(hjbsolve.InputError, match="passes the buffer's limits"):
        hjbsolve.solve(reference_model("bounded-buffer"), grid=Grid.uniform(-20, 8, 29))


def test_a_cost_that_falls_for_ever_has_no_optimum():
    with pytest.raises(NotConvergedError) as caught:
        hjbsolve.solve(reference_model("one-level", running_cost=lambda x: -x), max_nodes=30_000)
    assert caught.value.solution.cost_error == math.inf


def test_a_mode_that_does_best_to_rise_at_high_stock():
    """Running fast brings on the failure that clears the stock, so no top is high enough."""
    table = {"rates": [4.5, 5], "failure_rates": [0.01, 2]}
    model = Model(
        holding_cost=1,
        backlog_cost=9,
        modes=[
            {"name": "up", "max_rate": 5, "demand": 1},
            {"name": "off", "max_rate": 0, "demand": 6},
        ],
        transitions=[
            {"from": "up", "to": "off", "rate": table},
            {"from": "off", "to": "up", "rate": 0.5},
        ],
    )
    free, walled = hjbsolve.solve(model), hjbsolve.solve(model.replace(max_inventory=400))
    assert abs(free.cost - walled.cost) <= free.cost_error + walled.cost_error
    assert free.rate_at(free.trusted_to) > 4.5
    assert (free.settled, free.switches[-1].kind) == (True, "step")
