"""A transition's key ``failure`` reaches everything that counts failures."""

import pytest

import hjbsolve
import structure
from hjbsolve import InputError, Model
from hjbsolve.model.plain_data import to_table

SHIFT_ENDS = {("up", "night"): False}
AGE = {"age": {"limit": 20, "grows_with": "time"}}


def shifts(marks, **more):
    """Eight hours on and sixteen off, so the machine is up for 1/3 · 5/6 of the time."""
    rates = {
        ("up", "down"): 0.1,
        ("down", "up"): 0.5,
        ("up", "night"): 1 / 8,
        ("down", "night down"): 1 / 8,
        ("night", "up"): 1 / 16,
        ("night down", "down"): 1 / 16,
    }
    ways = {ends: {"from": ends[0], "to": ends[1], "rate": rate} for ends, rate in rates.items()}
    for ends, mark in marks.items():
        ways[ends]["failure"] = mark
    if "age" in more:
        ways["down", "up"]["renews"] = True
    modes = [{"name": "up", "max_rate": 6}, {"name": "down", "max_rate": 0}]
    modes += [{"name": name, "max_rate": 0, "demand": 0} for name in ("night", "night down")]
    costs = {"holding_cost": 1, "backlog_cost": 20}
    return Model(demand=3, modes=modes, transitions=[*ways.values()], **costs, **more)


@pytest.mark.parametrize(
    ("marks", "failures"),
    [
        ({}, 5 / 18 * (0.1 + 1 / 8)),
        (SHIFT_ENDS, 5 / 18 * 0.1),
        (SHIFT_ENDS | {("down", "night down"): True}, 5 / 18 * 0.1 + 1 / 18 / 8),
    ],
)
def test_every_method_counts_the_marked_transitions(marks, failures):
    model = shifts(marks)
    solution = hjbsolve.solve(model)
    on_grids = hjbsolve.solve(model, tol=1e-3, polish=False)
    for result in (solution, on_grids, structure.evaluate(model, policy=solution)):
        assert result.measures["failures_per_time"].value == pytest.approx(failures, rel=1e-8)
    run = structure.simulate(model, policy=solution, horizon=1e6)
    assert run.measures["failures_per_time"].value == pytest.approx(failures, rel=0.02)


def test_the_age_at_failure_leaves_out_what_is_no_failure():
    """Only shifts end here, but for a hazard that starts at the age limit."""
    keys = to_table(shifts(SHIFT_ENDS, **AGE))
    keys["transitions"][0]["rate"] = {"ages": [0, 19, 20], "values": [0, 0, 0.5]}
    model = Model(**keys)
    solution = hjbsolve.solve(model, tol=1e-2)
    run = structure.simulate(model, policy=solution, horizon=3e5)
    for measures in (solution.measures, run.measures):
        assert 19.5 < measures["mean_age_at_failure"].value <= 20.01
        # A life lasts about 21.5 working hours and a repair 2, in a third of the time.
        assert measures["failures_per_time"].value == pytest.approx(1 / 3 / 23.5, rel=0.03)


def test_the_mark_is_saved_and_certified_and_changes_no_cost(tmp_path):
    model = shifts(SHIFT_ENDS)
    solution = hjbsolve.solve(model)
    solution.save(tmp_path / "shifts.npz")
    assert hjbsolve.load_solution(tmp_path / "shifts.npz").model == model != shifts({})
    assert solution.cost == hjbsolve.solve(shifts({})).cost
    certificate = hjbsolve.certify(model, width=1e-3)
    assert certificate.lower <= solution.cost <= certificate.upper


@pytest.mark.parametrize("mark", ["false", 0, [True]])
def test_the_mark_is_true_or_false(mark):
    with pytest.raises(InputError, match=r"transitions\[2\].failure is .*true or false"):
        shifts({("up", "night"): mark})
