"""Solves with age on the grids that the solver chooses, against closed forms."""

import math

import numpy as np
import pytest

import hjbsolve
from hjbsolve.refinement.richardson import extrapolate_table
from tests.reference import stored_plant

COSTS = {"demand": 1, "holding_cost": 1, "backlog_cost": 10}


def machine(hazard, limit, clock="time"):
    return hjbsolve.Model(
        **COSTS,
        age={"limit": limit, "grows_with": clock},
        modes=[{"name": "up", "max_rate": 2}, {"name": "down", "max_rate": 0}],
        transitions=[
            {"from": "up", "to": "down", "rate": hazard},
            {"from": "down", "to": "up", "rate": 0.5, "renews": True},
        ],
    )


@pytest.mark.parametrize(
    ("hazard", "clock"),
    [({"shape": 1, "scale": 10}, "time"), ({"ages": [0, 9], "values": [0.1, 0.1]}, "output")],
)
def test_a_hazard_that_ignores_age_gives_the_answer_without_age(hazard, clock):
    solution = hjbsolve.solve(machine(hazard, 20, clock))
    plain = hjbsolve.solve(
        hjbsolve.Model(**COSTS, rates=[2], failure_rates=[0.1], repair_rate=0.5), polish=False
    )
    assert solution.tol == 1e-4
    assert abs(solution.cost - plain.cost) <= solution.cost_error <= 1e-4 * plain.cost
    for level, error in solution.regions[0].curve:
        assert abs(level - plain.switches[0].stock) <= error < 0.1
    for name, (value, _) in plain.measures.items():
        assert abs(solution.measures[name].value - value) <= solution.measures[name].error + 1e-12
    assert not solution.notes


def test_a_weibull_machine_has_the_availability_of_the_renewal_formula():
    solution = hjbsolve.solve(machine({"shape": 2.5, "scale": 10}, 40))
    life = 10 * math.gamma(1 + 1 / 2.5)
    for name, exact in (
        ("availability", life / (life + 2)),
        ("failures_per_time", 1 / (life + 2)),
        ("mean_age_at_failure", life),
    ):
        value, error = solution.measures[name]
        assert abs(value - exact) <= error < 0.01 * exact
    assert "mean_age_at_service" not in solution.measures


def test_an_age_limit_that_matters_gets_a_note():
    solution = hjbsolve.solve(machine({"shape": 2, "scale": 10}, 10), tol=1e-2)
    # It survives to the limit with the chance 1 / e, and then runs for 5 and is down for 2.
    life = 5 * math.sqrt(math.pi) * math.erf(1) + 5 / math.e
    assert f"age limit of 10 for {100 * 7 / math.e / (life + 2):.3g}%" in solution.notes[0]


@pytest.mark.parametrize(
    ("options", "status"),
    [({"max_seconds": 1e-3}, "max-seconds"), ({"max_nodes": 3000}, "max-nodes")],
)
def test_a_cap_gives_a_partial_result_that_claims_no_more_than_it_knows(options, status):
    with pytest.raises(hjbsolve.NotConvergedError, match=status) as stop:
        hjbsolve.solve(machine({"shape": 1, "scale": 10}, 20), **options)
    plain = hjbsolve.solve(
        hjbsolve.Model(**COSTS, rates=[2], failure_rates=[0.1], repair_rate=0.5), polish=False
    )
    assert abs(stop.value.solution.cost - plain.cost) <= stop.value.solution.cost_error


def test_errors_of_opposite_signs_do_not_hide_each_other():
    h, k = np.meshgrid(*[0.5 ** np.arange(5)] * 2, indexing="ij")
    found = extrapolate_table(7 + (h + h**2 + h**3) - (k + k**2 + k**3) + 3 * h * k)
    assert found.value == pytest.approx(7, abs=1e-12)
    assert min(found.errors) > 1e-3


def test_the_margin_for_ties_does_not_make_the_iteration_go_in_circles():
    solution = hjbsolve.solve(stored_plant("ties-in-circles-with-age"), tol=1e-3)
    assert max(step.iteration for step in solution.history) < 20


def test_near_ties_do_not_stall_the_iteration():
    """Settling each age once undid every greedy step on this plant's survey."""
    solution = hjbsolve.solve(stored_plant("near-ties-with-age"), tol=1e-3)
    assert max(step.iteration for step in solution.history) < 20
