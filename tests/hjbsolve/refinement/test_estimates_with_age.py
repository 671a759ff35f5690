"""Plants with age that are hard for a grid, against answers from elsewhere."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse.linalg import gmres
from validation.renewal import renewal_optimum

import hjbsolve
import structure
from hjbsolve.linear import march
from hjbsolve.model.plain_data import to_table
from hjbsolve.model.spacing import spaced
from hjbsolve.readout import slabs
from tests.reference import stored_plant


def service_ages(solution):
    (region,) = (region for region in solution.regions if region.kind == "option")
    return region.age_ranges[region.stocks.index(0.0)]


@pytest.mark.parametrize(
    ("name", "tol", "cost", "age"),
    [
        ("knee", 1e-4, 0.59001764, 502.70),
        ("knee", 1e-6, 0.59001764, 502.70),
        ("steep-wear", 1e-4, 0.50517163, 264.52),
        ("infant-failures", 1e-4, 0.27180037, None),
    ],
)
def test_a_switch_between_two_nodes_counts_in_the_estimate(name, tol, cost, age):
    solution = hjbsolve.solve(stored_plant(f"age-{name}"), tol=tol)
    assert abs(solution.cost - cost) <= solution.cost_error + 5e-9 <= 1.01 * tol * cost
    if age is not None:
        (ages,) = service_ages(solution)
        assert abs(ages.start - age) <= ages.start_error + 0.005 < 0.01 * age


@pytest.mark.parametrize("name", ["idle-for-ever", "idle-where-safe"])
def test_a_machine_that_can_idle_for_ever_at_any_age_converges(name):
    model = stored_plant(f"age-{name}")
    solution = hjbsolve.solve(model)
    assert abs(solution.cost - renewal_optimum(to_table(model)).cost) <= solution.cost_error


def test_a_rule_that_only_the_grids_error_makes_dearer_than_idling_counts():
    model = stored_plant("age-idling-nearly-ties")
    exact = renewal_optimum(to_table(model)).cost
    with pytest.raises(hjbsolve.NotConvergedError, match="Loosen tol to") as stop:
        hjbsolve.solve(model)
    assert abs(stop.value.solution.cost - exact) <= stop.value.solution.cost_error
    assert f"min_rate = {model.demand!r}" in stop.value.solution.notes[-1]
    running = hjbsolve.solve(model.replace(min_rate=model.demand))
    assert abs(running.cost - exact) <= running.cost_error


def test_no_plain_rule_beats_the_optimum_at_a_knee():
    solution = hjbsolve.solve(stored_plant("age-knee-with-stock"))
    assert solution.cost + solution.cost_error < 0.303733


def test_dear_failures_cost_a_little_more_than_their_maintenance_alone():
    model = stored_plant("age-dear-failures")
    solution = hjbsolve.solve(model, tol=1e-3)
    run = structure.simulate(model, policy=solution, horizon=2e5)
    assert 0 < solution.cost == pytest.approx(run.cost, abs=2 * run.half_width)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("fast-option", 4.70395),
        ("cubic-cost", 9919.24),
        ("split-chain", 8.1644706),
        ("rate-within-a-cell", 2.0992061),
        ("slow-rate-within-a-cell", 6.5841571),
        ("rate-beside-a-limit", 0.3390028),
    ],
)
def test_an_idle_age_leaves_the_cost_of_a_stiff_plant(name, cost):
    solution = hjbsolve.solve(stored_plant(f"age-{name}"))
    assert abs(solution.cost - cost) <= solution.cost_error + 2e-6 * cost


def test_a_cusp_of_the_cost_pins_the_level_and_needs_no_more_nodes():
    model = stored_plant("age-cubic-cost").replace(cost_exponent=0.4, backlog_cost=2)
    exact = hjbsolve.solve(model.replace(age=None, failure_law={"a": 0, "beta": 1, "b": 0.05}))
    solution = hjbsolve.solve(model, max_nodes=500_000)
    assert exact.switches[0].stock == 0
    assert abs(solution.cost - exact.cost) <= solution.cost_error


def test_a_heavy_load_has_the_cost_of_the_plant_with_no_age():
    model = stored_plant("age-heavy-load").replace(demand=5.3)
    exact = hjbsolve.solve(model.replace(age=None, failure_law={"a": 0, "beta": 1, "b": 0.05}))
    solution = hjbsolve.solve(model, tol=1e-3)
    assert abs(solution.cost - exact.cost) <= solution.cost_error


def test_laying_out_nodes_takes_memory_in_proportion_to_them():
    old = np.linspace(0, 1, 20_001)
    tracemalloc.start()
    nodes = spaced(old, np.diff(old), [0.0, 1.0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert nodes.size == old.size
    assert peak < 100 * old.nbytes


def test_memory_that_runs_out_leaves_a_partial_result(monkeypatch):
    solve = slabs.solve_on

    def short_of_memory(problem, tables, grid, last=None):
        if tables.ages.size > 100:
            raise MemoryError
        return solve(problem, tables, grid, last)

    monkeypatch.setattr(slabs, "solve_on", short_of_memory)
    with pytest.raises(hjbsolve.NotConvergedError, match="out-of-memory") as stop:
        hjbsolve.solve(stored_plant("age-knee"))
    assert stop.value.solution.cost == pytest.approx(0.59, rel=0.1)


def test_a_law_that_gmres_does_not_find_is_no_converged_result(monkeypatch):
    def hasty(*system, **options):
        return gmres(*system, **{**options, "restart": 2, "maxiter": 1})

    monkeypatch.setattr(march, "gmres", hasty)
    with pytest.raises(hjbsolve.NotConvergedError, match="stalled") as stop:
        hjbsolve.solve(hjbsolve.load("ageing-machine"))
    assert stop.value.solution.cost >= 0
    assert "Loosen tol" not in str(stop.value)


def test_a_service_lasts_through_the_ages_that_are_never_reached():
    solution = hjbsolve.solve(stored_plant("age-unreached-ages"))
    (ages,) = service_ages(solution)
    assert (round(ages.start, 1), ages.end) == (77.2, np.inf)
    policy = structure.extract(solution)
    assert "from an age of 77.2." in policy.rule()[0]
    assert max(row[0] for row in policy.option_tables(policy.regions[0])[0].rows) <= 100


@pytest.mark.parametrize("hazard", [{"shape": 2, "scale": 2}, {"ages": [0, 5], "values": [0.1, 1]}])
def test_a_repair_that_reads_the_frozen_age_gets_a_note(hazard):
    keys = to_table(stored_plant("age-weibull-repair"))
    keys["transitions"][1]["rate"] = hazard
    (note,) = hjbsolve.Model(**keys).notes
    assert note.startswith("transitions[1].rate reads the machine's age")
    assert "repair_phases" in note
    keys["transitions"][1]["rate"] = {"shape": 1, "scale": 2}
    assert not hjbsolve.Model(**keys).notes
