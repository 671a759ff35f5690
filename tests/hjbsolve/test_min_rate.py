"""``min_rate`` below, at and above the rate that holds the stock, against independent truth."""

import json
import math

import pytest
from validation.least_rates import plant_with_min_rate

import hjbsolve
import structure
from hjbsolve import Grid, InfeasibleError, InputError, Model
from hjbsolve.proof import checker
from structure.theory.machine import failed_assumption
from tests.hjbsolve.closed_forms import bielecki_kumar, never_stopping

THREE_LEVELS = Model(
    demand=3,
    repair_rate=0.8,
    holding_cost=2,
    backlog_cost=30,
    rates=[1, 4, 9],
    failure_rates=[0.02, 0.12, 0.2],
)
ONE_LEVEL = THREE_LEVELS.replace(rates=[9], failure_rates=[0.2])
ON_OFF = """
demand = 3
holding_cost = 1
backlog_cost = 10
modes = [{ name = "on", "Min Rate" = "5", max_rate = 5 }, { name = "off", max_rate = 0 }]
decisions = [
    { name = "stop", modes = ["on"], options = [{ name = "go", cost = 1, jumps = { off = 4 } }] },
    { name = "start", modes = ["off"], options = [{ name = "go", cost = 8, jumps = { on = 2 } }] },
]
"""


def two_modes(up=None, down=None, **changes):
    modes = [{"name": "up", "max_rate": 9, **(up or {})}, {"name": "down", "max_rate": 0}]
    modes[1] |= down or {}
    ways = [{"from": "up", "to": "down", "rate": 0.2}, {"from": "down", "to": "up", "rate": 0.8}]
    keys = {"demand": 3, "holding_cost": 2, "backlog_cost": 30, "transitions": ways}
    return keys | {"modes": modes} | changes


def assert_proved(model):
    solution, proof = hjbsolve.solve(model), hjbsolve.certify(model)
    assert solution.polished
    assert proof.lower - solution.cost_error <= solution.cost <= proof.upper + solution.cost_error
    return solution


def test_from_the_demand_up_the_optimum_holds_and_uses_a_level_that_the_envelope_skips():
    solution = assert_proved(THREE_LEVELS.replace(min_rate=3))
    assert solution.cost == pytest.approx(16.8828105, abs=5e-8)
    found = [(round(s.stock, 5), s.rate_below, s.rate_above) for s in solution.switches]
    assert found == [(2.96304, 9, 4), (5.18054, 4, 3)]


def test_a_law_from_the_demand_up():
    def law(rate):
        return 0.01 + 0.15 / (1 + math.exp(-1.5 * (rate - 5)))

    prices = {"repair_rate": 0.8, "holding_cost": 2, "backlog_cost": 35}
    solution = hjbsolve.solve(Model(demand=5, min_rate=5, max_rate=10, failure_law=law, **prices))
    assert solution.polished and 33.5359 < solution.cost <= 33.536


@pytest.mark.parametrize("least", [1, 3, 0.1 * 3 * 10, 3 + 1e-7, 3.3, 3.7])
@pytest.mark.parametrize("polish", [True, False])
def test_one_level_has_its_closed_form(least, polish):
    model = ONE_LEVEL.replace(min_rate=least, backlog_cost=3000)
    cost, level = (never_stopping if least > 3 + 1e-9 else bielecki_kumar)(model)
    solution = hjbsolve.solve(model, polish=polish)
    assert solution.polished == polish
    assert abs(solution.cost - cost) <= solution.cost_error + 1e-14 * cost
    assert abs(solution.switches[0].stock - level) <= solution.switches[0].error + 1e-12
    assert solution.feedback[0].min() == pytest.approx(least, rel=1e-15)
    assert (structure.extract(solution).hedging_level is None) == (least > 3 + 1e-9)


def test_plain_iteration_finds_the_same_optimum_of_a_grid_whose_top_is_reached():
    model, grid = ONE_LEVEL.replace(min_rate=3.6), Grid.uniform(-15, 15, 41)
    plain, fast = (hjbsolve.solve(model, grid=grid, method=m) for m in ("rvi", "accelerated-rvi"))
    assert fast.stationary[0, -1] > 1e-3
    assert abs(plain.cost - fast.cost) <= plain.cost_error + fast.cost_error
    assert any("too narrow" in note for note in fast.notes)


@pytest.mark.parametrize("options", [{}, {"polish": False}, {"method": "rvi", "tol": 1e-2}])
@pytest.mark.parametrize("least", [3, 5])
def test_a_discounted_stock_that_can_never_fall(options, least):
    modes = [{"name": "on", "min_rate": least, "max_rate": least}]
    model = Model(demand=3, holding_cost=1, backlog_cost=9, discount_rate=0.1, modes=modes)
    solution = hjbsolve.solve(model, **options)
    assert abs(solution.cost - (least - 3) / 0.1**2) <= solution.cost_error
    assert not any("makes nothing" in note for note in solution.notes)


def test_an_age_that_changes_nothing():
    model = ONE_LEVEL.replace(min_rate=3.3, backlog_cost=300)
    solution = hjbsolve.solve(model.replace(age={"limit": 9, "grows_with": "output"}), tol=1e-3)
    assert abs(solution.cost - never_stopping(model)[0]) <= solution.cost_error


def test_with_age_the_least_mean_output_is_that_of_renewal_reward():
    life = 10 * math.gamma(1 + 1 / 3)
    most = 3 * (life + 1 / 0.8) / life
    keys = {"rates": None, "failure_rates": None, "failure_law": {"shape": 3, "scale": 10}}
    model = ONE_LEVEL.replace(max_rate=9, age={"limit": 40, "grows_with": "time"}, **keys)
    assert model.replace(min_rate=0.999 * most).dynamics[0].min_rate == 0.999 * most
    with pytest.raises(InfeasibleError, match="cannot be brought down"):
        model.replace(min_rate=1.001 * most)


def test_a_file_of_an_on_off_machine_is_solved_proved_and_saved(tmp_path):
    (path := tmp_path / "switch.toml").write_text(ON_OFF)
    solution = assert_proved(model := hjbsolve.load(path))
    assert solution.measures["availability"].value == pytest.approx(3 / 5, rel=1e-10)
    solution.save(tmp_path / "saved.npz")
    assert hjbsolve.load_solution(tmp_path / "saved.npz").model == model
    assert hjbsolve.load(path, **{"modes.on.min_rate": 2}).dynamics[0].min_rate == 2


@pytest.mark.parametrize("ceiling", [None, 0.5])
@pytest.mark.parametrize(
    "tie",
    [
        {"machines": 3, "demand": 5, "min_rate": 5 / 3},
        {"machines": 3, "demand": 3.3, "min_rate": 1.1},
        {"good_share": 0.7, "min_rate": 4.285714285715},
        {"demand": 4, "min_rate": 4.000000000001},
    ],
)
def test_a_least_output_that_ties_with_the_demand_holds_the_stock(tie, ceiling):
    solution = assert_proved(THREE_LEVELS.replace(**tie, max_inventory=ceiling))
    assert structure.extract(solution).hedging_level is not None
    assert not any("infimum" in note for note in solution.notes)


def test_each_machine_has_the_least_speed_and_a_mode_may_have_its_own():
    machines = THREE_LEVELS.replace(machines=2, min_rate=1.25)
    assert [mode.min_rate for mode in machines.dynamics] == [2.5, 1.25, 0]
    for up, expected in ({}, 2), ({"min_rate": 0}, 0), ({"min_rate": 3}, 3):
        assert [m.min_rate for m in Model(**two_modes(up, min_rate=2)).dynamics] == [expected, 0]


@pytest.mark.parametrize("index", range(8))
def test_random_plants_lie_in_their_certificates(index):
    model = Model(**plant_with_min_rate(2, index))
    proof = hjbsolve.certify(model, width=1e-4)
    for solution in hjbsolve.solve(model), hjbsolve.solve(model, polish=False, tol=1e-3):
        error = solution.cost_error
        assert proof.lower - error <= solution.cost <= proof.upper + error


@pytest.mark.parametrize(
    ("keys", "words", "in_checker"),
    [
        (two_modes(min_rate=-1), "must not be negative", "min_rate must be"),
        (two_modes(min_rate=10), "a min_rate of its own", "above max_rate"),
        (two_modes({"min_rate": 10}), r"modes\[0\].min_rate is 10, above", "above max_rate"),
        (two_modes(down={"min_rate": 1}), "max_rate 0 of mode 'down'", "above max_rate"),
        (two_modes(min_rate=3.1, max_inventory=50), "stopped at max_inv", "through max_inv"),
        (two_modes(min_rate=5), "exceeds the demand by 1. ", "brought down"),
        (two_modes(min_rate=3.75), "equals the demand", "brought down"),
        (two_modes(min_rate=4, max_backlog=1, lost_sale_cost=1), "brought down", "brought down"),
    ],
)
def test_the_model_and_the_checker_refuse_alike(keys, words, in_checker):
    with pytest.raises(InputError, match=words):
        Model(**keys)
    with pytest.raises(checker.Rejected, match=in_checker):
        checker.check_model(keys, checker.StatedPlant(keys))


def test_a_faster_rate_that_fails_sooner_can_bring_the_stock_down():
    with pytest.raises(InfeasibleError):
        THREE_LEVELS.replace(min_rate=3.8)
    with pytest.raises(InputError, match="above the top rate 9"):
        THREE_LEVELS.replace(min_rate=9.5)
    solution = assert_proved(THREE_LEVELS.replace(min_rate=3.8, failure_rates=[0.02, 0.12, 0.9]))
    assert solution.switches[-1].rate_above == math.nextafter(4, 9)
    assert any("infimum" in note for note in solution.notes)


@pytest.mark.parametrize(("least", "words"), [(0, "lower bound fails"), (3.1, "slower than min")])
def test_a_certificate_does_not_pass_for_another_least_rate(least, words):
    proof = json.loads(hjbsolve.certify(THREE_LEVELS.replace(min_rate=3)).data)
    proof["model"]["min_rate"] = least
    with pytest.raises(checker.Rejected, match=words):
        checker.verify(json.dumps(proof).encode())


@pytest.mark.parametrize(
    ("least", "rates"), [(1, (2, 3, 4, 5)), (3, (3, 3 + 2 / 3, 3 + 4 / 3, 5)), (5, (5,))]
)
def test_a_law_is_discretised_over_its_range(least, rates):
    law = {"rates": None, "failure_rates": None, "failure_law": {"a": 0.01, "beta": 2, "b": 0}}
    model = ONE_LEVEL.replace(max_rate=5, min_rate=least, discount_rate=1, **law)
    assert model.discretise(4).rates == pytest.approx(rates)


def test_the_theory_does_not_cover_it_and_the_batches_move_it():
    model = THREE_LEVELS.replace(min_rate=3)
    assert "min_rate" in failed_assumption(model)
    rows = structure.sweep(THREE_LEVELS, {"min_rate": [3, 5]}, workers=1).rows
    assert [row["status"] for row in rows] == ["converged", "infeasible"]
    assert rows[0]["cost"] == pytest.approx(16.8828105)
    words = " ".join(structure.sensitivity(model, keys=["min_rate"], workers=1).opening())
    assert "cannot be brought down at 3.6" in words
